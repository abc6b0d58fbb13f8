"""The slow work behind the editor. It runs on a worker thread, and reuses whatever the settings have not changed."""

from dataclasses import dataclass, replace

from geosim_core.model.errors import InputError
from geosim_core.model.orientation import Ellipsoid
from geosim_core.model.variogram import VariogramModel
from geosim_core.operations.variography.subjects import Subject
from geosim_core.operations.variography.variogram_model import ModelParameters, fitted_model, model_subjects
from geosim_core.stats.axis_variograms import axis_variograms, empty_axis_variograms
from geosim_core.stats.variograms import ExperimentalVariogram
from geosim_core.workflow.operation import Context

_OF_THE_MODEL = {"nugget", "structures", "isotropic"}


@dataclass(frozen=True)
class Gathering:
    """How pairs are gathered. A new `turn` gathers them afresh, on the axes that the model has by then."""

    lag: float | None = None
    tolerance: float | None = None
    turn: int = 0


@dataclass(frozen=True, eq=False)
class Study:
    """`variograms` were gathered on `ellipsoid`. `subjects` are of every class and domain, if there are data."""

    parameters: ModelParameters
    subjects: list[Subject]
    subject: Subject | None
    model: VariogramModel
    ellipsoid: Ellipsoid
    variograms: list[ExperimentalVariogram]
    gathering: Gathering


def _same(one: ModelParameters, other: ModelParameters, ignoring: set[str]) -> bool:
    return one.model_dump(exclude=ignoring) == other.model_dump(exclude=ignoring)


def study(parameters: ModelParameters, context: Context, earlier: Study | None, gathering: Gathering) -> Study:
    """The points stay still while the model is changed by hand, so that a curve can be brought to them."""
    if earlier and _same(parameters, earlier.parameters, _OF_THE_MODEL | {"class_name", "domain_name"}):
        subjects = earlier.subjects
    else:
        subjects = model_subjects(parameters.model_copy(update={"class_name": None, "domain_name": None}), context)
    if parameters.domain_name not in (None, *(one.domain for one in subjects)):
        # A thinly sampled domain is taken only when it is named.
        subjects = subjects + model_subjects(parameters.model_copy(update={"class_name": None}), context)
    wanted = [
        one
        for one in subjects
        if parameters.class_name in (None, one.key) and parameters.domain_name in (None, one.domain)
    ]
    if subjects and not wanted:
        raise InputError(f"'{parameters.variable}' has no class '{parameters.class_name}'.")
    subject, model = next(iter(wanted), None), parameters.typed_model()
    if earlier and _same(parameters, earlier.parameters, set()):
        model = earlier.model
    if model is None:
        if subject is None:
            raise InputError("Choose samples to fit a model to, or add a structure in the form.")
        model = fitted_model(parameters, subject, context.monitor)
    ellipsoid = model.ellipsoid
    if earlier and subject and earlier.subject is subject and (parameters.structures or model is earlier.model):
        if gathering == earlier.gathering:
            return replace(earlier, parameters=parameters, model=model)
        ellipsoid = earlier.ellipsoid if gathering.turn == earlier.gathering.turn else ellipsoid
    found = subject and axis_variograms(
        subject.samples, ellipsoid, context.monitor, lag=gathering.lag, tolerance=gathering.tolerance
    )
    return Study(parameters, subjects, subject, model, ellipsoid, found or empty_axis_variograms(ellipsoid), gathering)
