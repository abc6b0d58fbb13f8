"""Fitting a moving-average kernel, and simulating with one."""

from typing import Annotated, Literal

import numpy as np
from pydantic import PositiveFloat

from geosim_core.methods.moving_average import (
    FitOptions,
    KernelFit,
    find_shape,
    fit_kernel,
    lattice_of,
    measure_along_axes,
    measure_target,
    prepare_simulator,
)
from geosim_core.methods.moving_average.annealing import Norm, Regulariser
from geosim_core.methods.moving_average.charts import fit_charts, fit_tables
from geosim_core.methods.moving_average.kernel_fit import Start
from geosim_core.methods.moving_average.resampling import with_errors
from geosim_core.methods.moving_average.simulator import MovingAverageSimulator
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.numbers import figures
from geosim_core.model.orientation import Ellipsoid, Triple
from geosim_core.model.points import PointSet
from geosim_core.model.samples import Samples, select_samples
from geosim_core.operations.data.flattening import FlatteningSettings, flattened_samples
from geosim_core.operations.modelling.method import Simulation, SimulationParameters
from geosim_core.operations.modelling.tails import TailSettings
from geosim_core.operations.moving_average.cost import cost_facts, moving_average_cost
from geosim_core.stats.lags import Lags
from geosim_core.stats.normal_scores import normal_scores
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option

_GIVEN = ("anisotropy", ["given"])
_POOR_FIT = 0.1
_MOST_RESAMPLES = 50


class KernelSettings(Parameters):
    anisotropy: Literal["automatic", "none", "given"] = option(
        "automatic", "Anisotropy", "Find the directions of continuity from the samples, use none, or give them."
    )
    ranges: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = option(
        None,
        "Ranges",
        "Rough practical ranges. Their ratios shape the kernel; its profile is still fitted.",
        unit="length",
        parts=("major", "semi-major", "minor"),
        blank="not given",
        when=_GIVEN,
    )
    angles: Triple = option(
        (0.0, 0.0, 0.0),
        "Angles",
        "Of the major axis: azimuth clockwise from north, dip negative downward, and rake about it.",
        unit="°",
        parts=("azimuth", "dip", "rake"),
        when=_GIVEN,
    )
    fit_to: Literal["automatic", "all_directions", "axes"] = option(
        "automatic",
        "Fit to",
        "Automatic: along the axes, leaning on the likelihood model where pairs are few. All directions: one "
        "variogram of the pairs alone, as in the paper.",
        advanced=True,
    )
    lag: float | None = option(
        None,
        "Lag",
        "Distance between the variogram's points. Given one, the kernel is fitted to the pairs alone.",
        unit="length",
        advanced=True,
        gt=0,
    )
    lag_count: int = option(10, "Lags", "How many lags to fit.", advanced=True, when=("lag", None), ge=1, le=100)
    radius: float | None = option(
        None,
        "Radius",
        "Of the kernel, along the major axis. Nothing correlates beyond twice this. Too small a radius fits poorly.",
        unit="length",
        advanced=True,
        gt=0,
    )
    bands: int | None = option(
        None, "Bands", "Shells of equal weight around the centre cell, at most one a lag.", advanced=True, ge=1, le=50
    )
    start: Start = option(
        "even", "Initial kernel", "Even gives each band the same share of the variance.", advanced=True
    )
    start_range: float | None = option(
        None,
        "Initial range",
        "The scale a of exp(−2r²/a²), or the diameter of the sphere.",
        unit="length",
        advanced=True,
        when=("start", ["gaussian", "spherical"]),
        gt=0,
    )
    beta: float = option(
        0.4, "β", "Weight of the penalty. 0 fits the variogram alone, noise and all.", advanced=True, ge=0
    )
    regulariser: Regulariser = option(
        "second_derivative",
        "Penalty",
        "What β discourages: bends or slopes in the kernel's profile, large weights, or leaving the initial kernel.",
        advanced=True,
    )
    norm: Norm = option(
        "euclidean", "Norm", "How the penalty adds up over the bands: the 0, 1, 2 or ∞ norm.", advanced=True
    )
    chains: int = option(
        30, "Chains", "Independent fits. Each realization draws one of them.", advanced=True, ge=1, le=500
    )
    resample: bool = option(
        True,
        "Uncertain variogram",
        "Each chain fits a variogram that other drilling might have given. Untick for all to fit the same one.",
        advanced=True,
    )
    steps: int = option(6000, "Iterations", "Annealing steps in each chain.", advanced=True, ge=1, le=100_000)
    temperature: float = option(
        0.1, "Initial temperature", "The relative rise in cost that is often accepted at first.", advanced=True, gt=0
    )


class _FitInputs(Parameters):
    samples: Annotated[str, Input(PointSet)] = option(REQUIRED, "Samples", "The samples or composites to fit.")
    variable: Annotated[str, VariableOf("samples", "grades")] = option(REQUIRED, "Variable", "The grade to fit.")
    grid: Annotated[str, Input(BlockModel)] = option(REQUIRED, "Grid", "Its cells are the kernel's cells.")
    kernel: KernelSettings = option(KernelSettings(), "Kernel", "How the kernel is shaped and fitted.")
    seed: int = option(1, "Seed", "The same seed gives the same kernels.", ge=0)


class KernelFitParameters(FlatteningSettings, _FitInputs):
    pass


class MovingAverageParameters(TailSettings, SimulationParameters):
    fit: Annotated[str, Input(KernelFit)] | None = option(
        None, "Kernel fit", "Kernels fitted earlier, to use again.", blank="fit now"
    )
    conditional: bool = option(True, "Honour the samples", "Untick for fields that share only the samples' statistics.")
    kernel: KernelSettings = option(
        KernelSettings(), "Kernel", "How the kernel is shaped and fitted.", advanced=True, when=("fit", [None])
    )


def _require_spread(samples: Samples) -> None:
    if not np.ptp(samples.values):
        raise InputError(f"Every sample of '{samples.name}' is {samples.values[0]:g}, so nothing varies.", "variable")


def _fit(settings: KernelSettings, seed: int, samples: Samples, grid: Grid, context: Context, end: float) -> KernelFit:
    monitor = context.monitor.part(0, end)
    lattice = lattice_of(grid, samples.xyz)
    scores = normal_scores(samples.values, xyz=samples.xyz).scores
    scored = Samples(samples.xyz, scores, holes=samples.holes)
    shape = None
    if settings.anisotropy == "given":
        if settings.ranges is None:
            raise InputError("Give the three ranges, or leave the anisotropy automatic.", "kernel")
        shape = Ellipsoid(settings.ranges, settings.angles)
    elif settings.anisotropy == "automatic":
        shape = find_shape(scored, monitor.part(0, 0.2, "Finding the anisotropy"))
    measuring, by_axis = monitor.part(0.2, 0.5, "Computing variograms"), settings.fit_to != "all_directions"
    if shape is not None and by_axis and settings.lag is None:
        target = measure_along_axes(scored, lattice, shape, measuring)
    else:
        lags = Lags(settings.lag, settings.lag_count) if settings.lag else None
        by_axis = settings.fit_to == "axes" or (by_axis and shape is not None)
        target = measure_target(samples.xyz, scores, lattice, shape, by_axis=by_axis, lags=lags, monitor=measuring)
    if settings.resample and settings.chains > 1:
        resampling = monitor.part(0.5, 0.6, "Resampling the variograms")
        target = with_errors(target, scored, min(settings.chains, _MOST_RESAMPLES), seed, resampling)
    given = settings.model_dump(exclude={"resample", "anisotropy", "ranges", "angles", "fit_to", "lag", "lag_count"})
    options = FitOptions(**given, seed=seed)
    return fit_kernel(
        target, lattice, options, variable=samples.name, grid_shape=grid.shape, monitor=monitor.part(0.6, 1)
    )


def _present(fit: KernelFit, context: Context) -> None:
    context.show(*fit_charts(fit))
    for title, table in fit_tables(fit).items():
        context.tabulate(title, table)
    ranges = fit.radii.ranges
    shape = f"is round, with radius {figures(ranges[0], 4)}"
    if np.ptp(ranges):
        shape = (
            "has radii {}, {} and {}, at ".format(*(figures(each, 4) for each in ranges)) + fit.radii.describe_angles()
        )
    context.monitor.note(f"The kernel {shape}. Every fitted lag is within {fit.worst_error:.3f} of its target.")
    errors = np.concatenate([np.abs(curve.errors) for curve in fit.lags if curve.in_cost])
    if len(errors) < 3:
        context.monitor.warn("Fewer than three lags could be fitted, so the kernel is little more than a guess.")
    if errors.mean() > _POOR_FIT:
        context.monitor.warn(
            "The kernel misses its variograms widely: see their plots. A trend, a variogram of few pairs, too small a "
            "radius or too large a β can cause that."
        )


def _fit_only(parameters: KernelFitParameters, context: Context) -> KernelFit:
    grid = context.load(parameters.grid, BlockModel).grid
    samples = select_samples(
        context.load(parameters.samples, PointSet), parameters.variable, grid, monitor=context.monitor
    )
    _require_spread(samples)
    if flattening := parameters.flattening(context):
        samples = flattened_samples(samples, flattening, context.monitor)
    fit = _fit(parameters.kernel, parameters.seed, samples, grid, context, 1.0)
    _present(fit, context)
    return fit


def _reused(fit: KernelFit, samples: Samples, grid: Grid, context: Context) -> KernelFit:
    if fit.variable != samples.name:
        context.monitor.warn(f"The kernel was fitted to '{fit.variable}', and is used here for '{samples.name}'.")
    lattice = lattice_of(grid, samples.xyz)
    if fit.lattice.matches(lattice):
        return fit
    context.monitor.note("The kernel was fitted for other cells, so it was fitted again to the same variograms.")
    monitor = context.monitor.part(0, 0.7)
    return fit_kernel(fit.target, lattice, fit.options, variable=fit.variable, grid_shape=grid.shape, monitor=monitor)


def _prepare(
    parameters: MovingAverageParameters, samples: Samples, grid: Grid, context: Context
) -> MovingAverageSimulator:
    _require_spread(samples)
    transform = parameters.scores_of(samples)
    if parameters.fit is None:
        fit = _fit(parameters.kernel, parameters.seed, samples, grid, context, 0.7)
    else:
        fit = _reused(context.load(parameters.fit, KernelFit), samples, grid, context)
        if bool(context.entry(parameters.fit).settings.get("flatten_to")) != bool(parameters.flatten_to):
            made, used = ("true", "flattened") if parameters.flatten_to else ("flattened", "true")
            context.monitor.warn(f"The kernel was made in {made} coordinates, and is used in {used} ones.")
    _present(fit, context)
    xyz = samples.xyz if parameters.conditional else None
    return prepare_simulator(fit, grid, transform, xyz, context.monitor.part(0.7, 1, "Preparing the convolution"))


OPERATIONS = [
    Simulation(
        key="moving_average",
        title="Moving-average simulation",
        summary="Fast simulation of a grade with no variogram model to fit: a kernel is fitted to the experimental "
        "variogram and smooths random noise. A good first method for any grade.",
        section="Moving average",
        rank=20,
        parameters=MovingAverageParameters,
        prepare=_prepare,
        cost_of=moving_average_cost,
        cost_facts=cost_facts,
        any_cell_size=True,
        manual="moving-average",
    ),
    Operation(
        key="kernel_fit",
        title="Fit a moving-average kernel",
        summary="Fits and plots the kernels without simulating, so that you can inspect them and use them again.",
        menu="Model",
        section="Moving average",
        rank=21,
        parameters=KernelFitParameters,
        run=_fit_only,
        manual="moving-average",
    ),
]
