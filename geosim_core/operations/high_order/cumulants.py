"""Comparing the patterns of samples, training images and realizations."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import PositiveFloat

from geosim_core.methods.high_order.scale import image_shares, scale_samples
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import triple
from geosim_core.model.points import PointSet
from geosim_core.model.samples import Samples, select_samples
from geosim_core.operations.high_order.image_input import ImageVariable, image_variable_option, load_image
from geosim_core.qa.cumulant_maps import Maps, Template, cumulant_charts, likeness_table
from geosim_core.qa.image_conflicts import compare_cumulants, compare_histograms, compare_variograms
from geosim_core.stats.cumulants import Cumulants, Tolerance
from geosim_core.stats.declustering import with_declustering
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option

_MOST_REALIZATIONS = 20
_LAGS = 8


def _samples(name: str, variable: str, context: Context) -> Samples:
    samples = select_samples(context.load(name, PointSet), variable, monitor=context.monitor)
    return with_declustering(samples, context.monitor.part(0, 0.05))


class CumulantParameters(Parameters):
    samples: Annotated[str, Input(PointSet)] | None = option(
        None, "Samples", "Automatic: those behind the simulation, if one is chosen."
    )
    variable: Annotated[str, VariableOf("samples", "grades")] | None = option(
        None, "Variable", "The samples' grade. Automatic: the simulation's, or their only one.", when=("samples", None)
    )
    training_image: Annotated[str, Input(BlockModel)] | None = option(
        None, "Training image", "Or any other grid of grades.", blank="none"
    )
    training_variable: ImageVariable = image_variable_option()
    simulation: Annotated[str, Input(Ensemble)] | None = option(
        None, "Simulation", "Its first realization is shown, and the mean map of up to 20.", blank="none"
    )
    plane: Literal["xy", "xz", "yz"] | None = option(
        None, "Plane", "The grid axes along which the two arms run. The third arm, for fourth order, runs across."
    )
    lags: int = option(_LAGS, "Lags", "Steps along each arm.", advanced=True, ge=2, le=30)
    lag: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = option(
        None,
        "Lag",
        "One step along each axis, rounded to whole cells. Automatic: from the spacing of the samples.",
        unit="length",
        parts=("x", "y", "z"),
        advanced=True,
    )
    lag_tolerance: float | None = option(
        None,
        "Lag tolerance",
        "How far along an arm a sample may lie from its end. Automatic: half a lag.",
        unit="length",
        advanced=True,
        gt=0,
    )
    angle_tolerance: float = option(
        22.5, "Angle tolerance", "How far a sample may stray from an arm.", unit="°", advanced=True, gt=0, le=45
    )
    bandwidth: float | None = option(
        None,
        "Bandwidth",
        "How far a sample may lie to the side of an arm. Automatic: one lag.",
        unit="length",
        advanced=True,
        gt=0,
    )


def _chosen_samples(parameters: CumulantParameters, ensemble: Ensemble | None, context: Context) -> Samples | None:
    if parameters.samples is None:
        return ensemble.samples if ensemble else None
    grades = [name for name, classes in context.entry(parameters.samples).variables.items() if not classes]
    implied = [ensemble.name] if ensemble and ensemble.name in grades else grades
    if parameters.variable is None and len(implied) != 1:
        raise InputError("Choose the samples' variable.", "variable")
    return _samples(parameters.samples, parameters.variable or implied[0], context)


def _lattice_around(samples: Samples) -> Grid:
    """Cells so small that rounding a lag to them hardly changes it."""
    extent = np.ptp(samples.xyz, axis=0)
    size = 10.0 ** np.floor(np.log10(extent.max() / 200 or 1.0))
    nx, ny, nz = (extent // size).astype(int) + 1
    return Grid(triple(samples.xyz.min(axis=0)), (size, size, size), (nx, ny, nz))


def _of_ensemble(template: Template, ensemble: Ensemble, monitor: Monitor) -> dict[str, Maps]:
    indices = sorted(ensemble.realizations)[:_MOST_REALIZATIONS]
    parts = [monitor.part(number / len(indices), (number + 1) / len(indices)) for number in range(len(indices))]
    each = [template.of_grid(ensemble.realizations[i], ensemble.grid, p) for i, p in zip(indices, parts, strict=True)]
    maps = {f"Realization {indices[0] + 1}": each[0]}
    if len(each) > 1:
        third, fourth = (
            Cumulants(np.mean([one.values for one in order], axis=0), order[0].counts)
            for order in zip(*each, strict=True)
        )
        maps[f"Mean of {len(each)} realizations"] = third, fourth
    return maps


def show_cumulants(parameters: CumulantParameters, context: Context) -> None:
    ensemble = None if parameters.simulation is None else context.load(parameters.simulation, Ensemble)
    if ensemble and ensemble.others:
        ensemble = ensemble.of(parameters.variable if parameters.variable in ensemble.names else None)
    if ensemble and ensemble.classes:
        raise InputError(f"'{parameters.simulation}' simulates classes, and cumulants need a grade.", "simulation")
    samples, grid, image = _chosen_samples(parameters, ensemble, context), ensemble.grid if ensemble else None, None
    name = samples.name if samples else ensemble.name if ensemble else None
    if parameters.training_image is not None:
        image = load_image(context, parameters.training_image, parameters.training_variable, name, grid)
    grid = grid or (image[1] if image else _lattice_around(samples) if samples else None)
    if grid is None:
        raise InputError("Choose samples, a training image or a simulation.", "samples")
    template, maps = Template.choose(grid, samples, parameters.lags, parameters.plane, parameters.lag), {}
    if samples:
        tolerances = [
            Tolerance(parameters.lag_tolerance or lag / 2, parameters.angle_tolerance, parameters.bandwidth or lag)
            for lag in template.lengths
        ]
        maps["Samples"] = template.of_samples(samples, tolerances, context.monitor.part(0.05, 0.3, "Samples"))
    if image:
        maps["Training image"] = template.of_grid(*image, context.monitor.part(0.3, 0.4, "Training image"))
    if ensemble:
        maps |= _of_ensemble(template, ensemble, context.monitor.part(0.4, 1.0, "Realizations"))
    steps = (f"{length:g} along {template.arm_name(arm)}" for arm, length in enumerate(template.lengths))
    context.monitor.note(f"The arms take steps of {', '.join(steps)}.")
    context.show(*cumulant_charts(template, maps, name or str(parameters.training_image)))
    context.tabulate("Likeness of the maps", likeness_table(maps))


class ConflictParameters(Parameters):
    training_image: Annotated[str, Input(BlockModel)] = option(REQUIRED, "Training image", "A grid of grades.")
    training_variable: ImageVariable = image_variable_option()
    samples: Annotated[str, Input(PointSet)] = option(REQUIRED, "Samples", "Those to be simulated from.")
    variable: Annotated[str, VariableOf("samples", "grades")] = option(REQUIRED, "Variable", "Their grade.")
    grid: Annotated[str, Input(BlockModel)] | None = option(
        None,
        "Grid to simulate",
        "Needed if its cells differ from the image's, since a simulation reads the image cell for cell.",
        blank="same cells as the image",
    )


def show_conflicts(parameters: ConflictParameters, context: Context) -> None:
    samples, monitor = _samples(parameters.samples, parameters.variable, context), context.monitor
    like = None if parameters.grid is None else context.load(parameters.grid, BlockModel).grid
    values, grid = load_image(context, parameters.training_image, parameters.training_variable, samples.name, like)
    scale, template = scale_samples(samples), Template.choose(grid, samples, _LAGS)
    histogram, histograms = compare_histograms(samples, values[np.isfinite(values)])
    scaled = replace(samples, values=scale.scaled)
    mapped = scale.quantiles(image_shares(grid.volume(values), monitor.part(0.05, 0.2))).ravel()
    by_direction, variograms = compare_variograms(scaled, mapped, grid, monitor.part(0.2, 0.7, "Variograms"))
    maps = {
        "Samples": template.of_samples(scaled, None, monitor.part(0.7, 0.75, "Cumulants")),
        "Training image": template.of_grid(mapped, grid, monitor.part(0.75, 0.85, "Cumulants")),
    }
    by_order = compare_cumulants(scaled, template, maps["Samples"], maps["Training image"], monitor.part(0.85, 1.0))
    comparisons = [histogram, *by_direction, *by_order]
    conflicts = [each for each in comparisons if each.verdict == "Conflict"]
    for each in conflicts:
        monitor.warn(f"{each.what}: conflict. {each.advice}")
    if not conflicts:
        measured = sum(each.verdict == "Agrees" for each in comparisons)
        monitor.note(f"No conflict was found in the {measured} of {len(comparisons)} comparisons that could be made.")
    context.show(variograms, histograms, *cumulant_charts(template, maps, f"scaled {samples.name}"))
    rows = [(each.what, each.verdict, each.measure, each.gap, each.allowed) for each in comparisons]
    context.tabulate("Conflicts", pd.DataFrame(rows, columns=["Statistic", "Verdict", "Measure", "Gap", "Allowed"]))


OPERATIONS = [
    Operation(
        key="cumulants",
        title="Spatial cumulants",
        summary="Maps of how three or four points vary together, which a variogram cannot show: for samples, a "
        "training image and realizations, side by side.",
        menu="Analyse",
        section="Patterns",
        rank=30,
        parameters=CumulantParameters,
        run=show_cumulants,
        manual="training-images",
    ),
    Operation(
        key="image_conflicts",
        title="Compare an image with samples",
        summary="Shows where a training image conflicts with the samples, in histogram, variograms and cumulants.",
        menu="Data",
        section="Training images",
        rank=54,
        parameters=ConflictParameters,
        run=show_conflicts,
        manual="training-images",
    ),
]
