"""Fitting a variogram model, or typing one in."""

from typing import Annotated

import numpy as np

from geosim_core.engine.variogram_fit import fit_variogram
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import triple
from geosim_core.model.points import PointSet
from geosim_core.model.variogram import WHOLE_VARIABLE, VariogramModel, Variography, model_key
from geosim_core.operations.variography.charts import model_table
from geosim_core.operations.variography.models import show_model
from geosim_core.operations.variography.settings import StructureSettings
from geosim_core.operations.variography.subjects import Subject, SubjectParameters, source_option, subjects
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import Input, VariableOf, option


class ModelParameters(SubjectParameters):
    samples: Annotated[str, Input(PointSet, BlockModel)] | None = source_option(None, blank="none: a typed model")  # type: ignore[assignment]
    variable: Annotated[str, VariableOf("samples")] | None = option(  # type: ignore[assignment]
        None, "Variable", "A grade; or classes, each of which gets its own model.", blank="none", when=("samples", None)
    )
    nugget: float | None = option(
        None, "Nugget", "The jump at zero distance. Automatic: fitted, or 0 if the structures are given.", ge=0
    )
    structures: list[StructureSettings] = option(
        [], "Structures", "With none, one or two are fitted, and their anisotropy is found from the data."
    )
    isotropic: bool = option(False, "Fit without anisotropy", "The same range in every direction.", advanced=True)
    decluster: bool = option(True, "Decluster", "Give less weight to closely spaced samples.", advanced=True)

    def typed_model(self) -> VariogramModel | None:
        structures = tuple(one.structure() for one in self.structures)
        return VariogramModel(self.nugget or 0.0, structures) if structures else None


def model_subjects(parameters: ModelParameters, context: Context) -> list[Subject]:
    if parameters.samples is None:
        return []
    if parameters.variable is None:
        raise InputError("Choose the variable to model.", "variable")
    return list(subjects(parameters, context, decluster=parameters.decluster))


def fitted_model(parameters: ModelParameters, subject: Subject, monitor: Monitor) -> VariogramModel:
    samples, sill = subject.samples, 1.0 if subject.transform == "normal_scores" else None
    return fit_variogram(
        samples.xyz,
        samples.values,
        samples.declustering,
        holes=samples.holes,
        sill=sill,
        nugget=parameters.nugget,
        isotropic=parameters.isotropic,
        monitor=monitor,
    )


def make_model(parameters: ModelParameters, context: Context) -> Variography:
    typed, found = parameters.typed_model(), model_subjects(parameters, context)
    if found:
        models = {}
        for number, subject in enumerate(found):
            monitor = context.monitor.part(number / len(found), (number + 1) / len(found))
            model = typed or fitted_model(parameters, subject, monitor.part(0, 0.7))
            models[model_key(subject.key, subject.domain)] = model
            show_model(subject.samples, model, context, monitor.part(0.7, 1))
        xyz = np.vstack([subject.samples.xyz for subject in found])
        bounds, flattened = (triple(xyz.min(axis=0)), triple(xyz.max(axis=0))), parameters.flatten_to is not None
        domains = tuple(dict.fromkeys(subject.domain for subject in found if subject.domain))
        made = Variography(models, parameters.variable or "", found[0].transform, bounds, domains, flattened)
    elif typed is not None:
        domain = parameters.domain_name or ""
        key = model_key(parameters.class_name or WHOLE_VARIABLE, domain)
        made = Variography({key: typed}, transform=parameters.transform, domains=(domain,) * bool(domain))
    else:
        raise InputError("Choose samples to fit a model to, or give its structures.", "samples")
    context.tabulate("Variogram model", model_table(made.models))
    return made


OPERATIONS = [
    Operation(
        key="variogram_model",
        title="Variogram model",
        summary="Fit a model and its anisotropy, adjust it by hand, and keep it for kriging and simulation.",
        menu="Analyse",
        section="Variograms",
        rank=22,
        parameters=ModelParameters,
        run=make_model,
        manual="classical",
    )
]
