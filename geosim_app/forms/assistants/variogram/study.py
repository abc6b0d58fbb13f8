"""The slow work behind the editor. It runs on a worker thread, and reuses whatever the settings have not changed."""

from dataclasses import dataclass, replace

import numpy as np

from geosim_core.model.errors import InputError
from geosim_core.model.orientation import Ellipsoid
from geosim_core.model.variogram import VariogramModel
from geosim_core.operations.variography.subjects import Subject
from geosim_core.operations.variography.variogram_model import ModelParameters, fitted_model, model_subjects
from geosim_core.stats.axis_variograms import axis_variograms, empty_axis_variograms
from geosim_core.stats.variograms import ExperimentalVariogram
from geosim_core.workflow.operation import Context

# The points stay where they are until a range has changed by this factor, so that a curve can be brought to them.
_STRETCH = 1.7
_OF_THE_MODEL = {"nugget", "structures", "isotropic"}


@dataclass(frozen=True, eq=False)
class Study:
    """`variograms` were gathered on `ellipsoid`. `subjects` are those of every class; none for a model with no data."""

    parameters: ModelParameters
    subjects: list[Subject]
    subject: Subject | None
    model: VariogramModel
    ellipsoid: Ellipsoid
    variograms: list[ExperimentalVariogram]


def _same(one: ModelParameters, other: ModelParameters, ignoring: set[str]) -> bool:
    return one.model_dump(exclude=ignoring) == other.model_dump(exclude=ignoring)


def study(parameters: ModelParameters, context: Context, earlier: Study | None) -> Study:
    if earlier and _same(parameters, earlier.parameters, _OF_THE_MODEL | {"class_name"}):
        subjects = earlier.subjects
    else:
        subjects = model_subjects(parameters.model_copy(update={"class_name": None}), context)
    wanted = [one for one in subjects if parameters.class_name in (None, one.key)]
    if subjects and not wanted:
        raise InputError(f"'{parameters.variable}' has no class '{parameters.class_name}'.")
    subject, model = next(iter(wanted), None), parameters.typed_model()
    if earlier and _same(parameters, earlier.parameters, set()):
        return earlier
    if model is None:
        if subject is None:
            raise InputError("Choose samples to fit a model to, or add a structure in the form.")
        model = fitted_model(parameters, subject, context.monitor)
    ellipsoid = model.ellipsoid
    if earlier and earlier.subject is subject and parameters.structures:
        stretch = np.abs(np.log(np.divide(ellipsoid.ranges, earlier.ellipsoid.ranges))).max()
        if stretch < np.log(_STRETCH):
            ellipsoid = replace(ellipsoid, ranges=earlier.ellipsoid.ranges)
        if np.allclose(ellipsoid.matrix, earlier.ellipsoid.matrix, rtol=0, atol=2e-3 / min(ellipsoid.ranges)):
            return replace(earlier, parameters=parameters, model=model)
    found = axis_variograms(subject.samples, ellipsoid, context.monitor) if subject else []
    return Study(parameters, subjects, subject, model, ellipsoid, found or empty_axis_variograms(ellipsoid))
