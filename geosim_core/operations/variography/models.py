"""The variogram that a method uses: the one given, or one fitted on the spot. Either way it is shown."""

from typing import Any

import numpy as np

from geosim_core.engine.neighbourhood import Search
from geosim_core.engine.point_search import PointSearch
from geosim_core.engine.variogram_fit import fit_samples, fit_variogram
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.numbers import figures
from geosim_core.model.samples import Samples
from geosim_core.model.variogram import WHOLE_VARIABLE, Transform, VariogramModel, Variography
from geosim_core.operations.variography.charts import model_chart, model_table
from geosim_core.stats.axis_variograms import axis_variograms
from geosim_core.workflow.operation import Context
from geosim_core.workflow.parameters import option

_FEW_NEIGHBOURS = 8
_PROBED_CELLS = 2000
_KINDS_OF_VALUE = {"none": "the grades themselves", "normal_scores": "normal scores", "indicator": "an indicator"}


def show_model(samples: Samples, model: VariogramModel, context: Context, monitor: Monitor) -> None:
    if variograms := axis_variograms(samples, model.ellipsoid, monitor):
        context.show(model_chart(f"Variogram model of {samples.name}", variograms, model))


def domain_variograms_option() -> Any:
    text = (
        "Models made for single domains. Each replaces the variogram above in its own; any domain left over is fitted."
    )
    return option([], "Domains' variograms", text, advanced=True, when=("domain", None))


def given_models(
    name: str, samples: Samples, variable: str, transform: Transform, flattened: bool, context: Context
) -> dict[str, VariogramModel]:
    """The stored models by class for the samples' domain, with a warning if they were made for something else."""
    stored, domain = context.load(name, Variography), samples.domain
    if stored.domains and not domain:
        if len(stored.domains) > 1:
            raise InputError(
                f"'{name}' holds a model for each of several domains. Model by domain to use it.", "domain"
            )
        domain = stored.domains[0]
        context.monitor.warn(
            f"The variogram '{name}' is that of the domain '{domain}', and is used for all the samples."
        )
    if not (models := stored.models_in(domain)):
        return {}
    if stored.variable and stored.flattened != flattened:
        made, used = ("flattened", "true") if stored.flattened else ("true", "flattened")
        context.monitor.warn(f"The variogram '{name}' was made in {made} coordinates, and is used in {used} ones.")
    if stored.variable and stored.variable != variable:
        context.monitor.warn(f"The variogram '{name}' is that of '{stored.variable}', not of '{variable}'.")
    if stored.variable and stored.transform != transform:
        context.monitor.warn(
            f"The variogram '{name}' is that of {_KINDS_OF_VALUE[stored.transform]}, and this method works on "
            f"{_KINDS_OF_VALUE[transform]}, whose nugget and ranges may differ."
        )
    return models


def _is_of_codes(name: str, context: Context) -> bool:
    """Whether it has a model for each whole-number code, though its step asked for no indicators.

    Release 1.0 read such codes as numbers, so there the same step gave one model of them.
    """
    stored, made_with = context.load(name, Variography), context.entry(name).settings
    asked = made_with.get("transform", "none") != "none" or made_with.get("class_name")
    numbered = all(key.removeprefix("-").isdecimal() for key in stored.models)
    return bool(stored.variable) and numbered and not asked and set(stored.models) != {"0", "1"}


def _of_codes_as_numbers(
    name: str, samples: Samples, transform: Transform, context: Context, monitor: Monitor
) -> VariogramModel:
    stored, made_with = context.load(name, Variography), context.entry(name).settings
    if made_with.get("structures"):
        model, done = next(iter(stored.models.values())), "The model typed in it is used"
    else:
        model = fit_variogram(
            samples.xyz,
            samples.values,
            samples.declustering,
            holes=samples.holes,
            nugget=made_with.get("nugget") if transform == "none" else None,
            isotropic=made_with.get("isotropic", False),
            monitor=monitor,
        )
        done = f"One was fitted to the numbers instead: {model.describe()}"
    context.monitor.warn(
        f"'{stored.variable}' was read as codes, so '{name}' has a variogram for each. {done}. A mean of codes is "
        "no class: if they are quantities, import them with `number_columns`."
    )
    return model


def grade_model(
    settings: Any, variable: str, samples: Samples, transform: Transform, context: Context, monitor: Monitor
) -> VariogramModel:
    """The model of `samples`, whose values are already transformed. That of normal scores has a total sill of 1.

    `settings` name a `variogram`, and may have `domain_variograms` and `flatten_to`. With None, one is fitted.
    """
    sill, model = 1.0 if transform == "normal_scores" else None, None
    names = [*filter(None, [settings and settings.variogram]), *getattr(settings, "domain_variograms", [])]
    for name in names:
        if _is_of_codes(name, context):
            model = _of_codes_as_numbers(name, samples, transform, context, monitor.part(0, 0.7))
            made_for = transform
        elif models := given_models(
            name, samples, variable, transform, bool(getattr(settings, "flatten_to", None)), context
        ):
            if set(models) == {"0", "1"}:  # a flag is its own indicator
                models = {WHOLE_VARIABLE: models["1"]}
            if WHOLE_VARIABLE not in models:
                raise InputError(
                    f"'{name}' holds the variograms of classes, and this needs that of a grade.", "variogram"
                )
            model, made_for = models[WHOLE_VARIABLE], context.load(name, Variography).transform
    if model is None:
        model = fit_samples(samples, sill, monitor.part(0, 0.7))
        missing = "No variogram given is of this domain" if names else "No variogram was given"
        context.monitor.note(f"{missing}, so one was fitted: {model.describe()}.")
    else:
        if sill is None and made_for != transform:
            sill = float(np.cov(samples.values, aweights=samples.weights, ddof=0)) or None
        if sill is not None and not np.isclose(model.sill, sill, rtol=1e-3):
            context.monitor.note(
                f"The variogram's total sill was scaled from {figures(model.sill, 4)} to {figures(sill, 4)}."
            )
        model = model.with_sill(sill or model.sill)
    show_model(samples, model, context, monitor.part(0.7, 1))
    context.tabulate("Variogram model", model_table({WHOLE_VARIABLE: model}))
    return model


def warn_of_poor_settings(
    samples: Samples, grid: Grid, model: VariogramModel, search: Search, monitor: Monitor
) -> None:
    """Say what will look wrong, before the user finds it."""
    reach = model.ellipsoid
    cells = np.flatnonzero(grid.active)
    probes = grid.centres(np.random.default_rng(0).choice(cells, min(len(cells), _PROBED_CELLS), replace=False))
    unreached = np.mean(PointSearch(samples.xyz, Search(reach, 1)).find(probes).counts == 0) if len(cells) else 0
    if unreached > 0.5:
        monitor.warn(
            f"About {unreached:.0%} of the cells are beyond the variogram's range from every sample. An estimate will "
            "be flat there, with bull's-eyes at the samples, and realizations will owe nothing to nearby samples."
        )
    steps = grid.steps[np.array(grid.shape) > 1]
    if len(steps) and model.covariance(steps).max() < 0.1 * model.sill:
        monitor.warn("Neighbouring cells are all but unrelated under this variogram, so realizations will be speckle.")
    if min(search.most, 8 * (search.per_octant or search.most)) < min(_FEW_NEIGHBOURS, len(samples)):
        monitor.warn(
            f"With only {search.most} neighbours, an estimate will show steps and streaks, and realizations will "
            "not reproduce the variogram. Use 16 or more."
        )
    if np.linalg.norm(reach.axes * np.array(reach.ranges)[:, None] @ search.ellipsoid.matrix.T, axis=1).max() > 2:
        monitor.warn(
            "The search reaches less than half the variogram's range along an axis. An estimate may show rings "
            "around the samples, and realizations will be less continuous than the variogram."
        )
