"""Preparing what a high-order simulation learns from: the scale, the search, the image and the samples' matches."""

from dataclasses import dataclass, replace

import numpy as np

from geosim_core.engine.bent_fit import fit_along_field
from geosim_core.engine.grid_search import GridSearch
from geosim_core.engine.steering import steering_weights
from geosim_core.engine.variogram_fit import fit_variogram
from geosim_core.methods.high_order.bent import Straight
from geosim_core.methods.high_order.cells import Model
from geosim_core.methods.high_order.histogram import STEERING_EDGES
from geosim_core.methods.high_order.image import Image, lay_out, no_image, search_radii
from geosim_core.methods.high_order.legendre import BINS, bins_of, legendre_basis
from geosim_core.methods.high_order.matches import MOST_CENTRES, Matches, match_samples, no_matches
from geosim_core.methods.high_order.prototypes import make_prototypes
from geosim_core.methods.high_order.sample_scan import RATIO_ORDER
from geosim_core.methods.high_order.scale import Scale, image_shares, scale_samples
from geosim_core.methods.high_order.settings import HighOrderSettings, Mode
from geosim_core.methods.patches.pattern import cropped_to
from geosim_core.methods.patches.placing import warn_if_flat
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import Ellipsoid, angles_from_axes, triple
from geosim_core.model.samples import Samples
from geosim_core.model.variogram import VariogramModel
from geosim_core.stats.cumulants import Tolerance

# An image of up to twice this many cells is scanned whole.
_SCANNED_CELLS = 10_000
_PUBLISHED_PROTOTYPES = 20
_PUBLISHED_ANGLE = 25.0
_SERIES_ANGLE, _SERIES_LAG_CELLS = 30.0, 2


@dataclass(frozen=True, eq=False)
class Learned:
    mode: Mode
    scale: Scale
    ellipsoid: Ellipsoid
    search: GridSearch
    model: Model
    steering_weights: np.ndarray | None
    variogram: VariogramModel | None


def learn(
    samples: Samples,
    indices: np.ndarray,
    grid: Grid,
    volume: np.ndarray | None,
    settings: HighOrderSettings,
    monitor: Monitor,
    straight: Straight | None = None,
    variogram: VariogramModel | None = None,
) -> Learned:
    """`indices` are the lattice cells of the samples, and `volume` is the training image, indexed [k, j, i].

    Along a field, all is learned of the `straight` pattern. With no image, the samples' `variogram` is fitted here.
    """
    mode, published = settings.mode_for(volume is not None), settings.as_published
    volume = None if volume is None or mode == "samples" else volume
    scale = scale_samples(samples, "linear", volume) if published else scale_samples(samples)
    rules = settings.rules(mode, float(np.cov(scale.scaled, aweights=samples.weights)))
    if mode in ("samples", "multiscale") and len(samples) < settings.least_replicates:
        raise InputError(
            f"Mode '{mode}' learns from the samples, and needs at least {settings.least_replicates}: "
            f"there are {len(samples)}. Use mode 'kernel' with a training image.",
            "samples",
        )
    if volume is None:
        fitting = monitor.part(0.0, 0.4, "Measuring continuity")
        variogram = _variogram(samples, scale, straight, fitting)
        ellipsoid = _sample_search(variogram, grid, settings)
    else:
        ranking = monitor.part(0.0, 0.2, "Reading the training image")
        volume = scale.from_grades(volume) if published else scale.quantiles(image_shares(volume, ranking))
        ellipsoid = _image_search(volume, grid, settings, monitor.part(0.2, 0.4, "Reading the training image"))
    search = GridSearch.build(grid, ellipsoid, indices, 200_000 if volume is None else 60_000)
    if not len(search.table) and grid.cell_count > 1:
        raise InputError("The search reaches no other cell. Make its radius larger than a cell.", "search_radius")
    image = no_image() if volume is None else _image(volume, search, settings, mode)
    matches = _matches(
        samples,
        scale,
        search,
        ellipsoid,
        settings,
        mode,
        variogram if volume is None else None,
        straight,
        monitor.part(0.4, 1.0, "Matching samples"),
    )
    weights = steering_weights(samples, grid, variogram, monitor) if rules.steering else None
    rules = rules._replace(steering=0.0) if weights is None else rules
    prototypes = settings.prototypes or (_PUBLISHED_PROTOTYPES if published else None)
    model = Model(
        rules,
        legendre_basis(settings.order, damped=not published),
        legendre_basis(RATIO_ORDER, damped=True),
        make_prototypes(settings.order, settings.divisions, settings.prototype_width, prototypes),
        image,
        matches,
        *_steering_classes(scale, samples.weights if weights is None else weights),
    )
    return Learned(mode, scale, ellipsoid, search, model, weights, variogram)


def _variogram(samples: Samples, scale: Scale, straight: Straight | None, monitor: Monitor) -> VariogramModel:
    if straight is None:
        return fit_variogram(samples.xyz, scale.scaled, samples.weights, holes=samples.holes, monitor=monitor)
    model = fit_along_field(samples.xyz, scale.scaled[:, None], samples.holes, straight.bending, monitor=monitor)
    angles = triple(angles_from_axes(straight.world))
    return replace(model, structures=tuple(replace(one, angles=angles) for one in model.structures))


def scanned_cells(known: int, settings: HighOrderSettings) -> int:
    """About how many of an image's `known` cells are scanned for each cell simulated."""
    if settings.replicates is None:
        return known if known <= 2 * _SCANNED_CELLS else _SCANNED_CELLS
    return known if settings.replicates < 0 else min(settings.replicates, known)


def checked_image(volume: np.ndarray, grid: Grid, monitor: Monitor) -> np.ndarray:
    """Cropped to its values."""
    known = np.isfinite(volume)
    volume = cropped_to(np.where(known, volume, np.nan), known)
    if np.nanmin(volume) == np.nanmax(volume):
        raise InputError("The training image has the same value everywhere, so it has no patterns.", "training_image")
    warn_if_flat(volume.shape, grid, monitor)
    return volume.astype(np.float64)


def _along_grid(radii: np.ndarray, grid: Grid) -> Ellipsoid:
    return Ellipsoid(triple(radii[[1, 0, 2]]), (grid.azimuth, 0.0, 0.0))


def _sample_search(variogram: VariogramModel, grid: Grid, settings: HighOrderSettings) -> Ellipsoid:
    if settings.search_radius is not None:
        return _along_grid(np.array(settings.search_radius), grid)
    ellipsoid = variogram.ellipsoid
    steps = np.linalg.norm(grid.steps @ ellipsoid.matrix.T, axis=1)[np.greater(grid.shape, 1)]
    # However short the ranges, the search reaches a few cells along every axis.
    return Ellipsoid(triple(np.multiply(ellipsoid.ranges, max(1.0, 2.5 * steps.max(initial=0)))), ellipsoid.angles)


def _image_search(volume: np.ndarray, grid: Grid, settings: HighOrderSettings, monitor: Monitor) -> Ellipsoid:
    shape = np.array(volume.shape[::-1])
    if settings.search_radius is None:
        radii = search_radii(volume, monitor)
    else:
        radii = np.divide(settings.search_radius, grid.cell_size)
        if ((radii > shape / 2) & (shape > 1) & np.greater(grid.shape, 1)).any():
            monitor.warn("The search radius was cut to half the size of the training image.")
        radii = np.minimum(radii, shape / 2)
    return _along_grid(np.where(shape > 1, radii, 0.5) * grid.cell_size, grid)


def _image(volume: np.ndarray, search: GridSearch, settings: HighOrderSettings, mode: Mode) -> Image:
    tolerance = None
    if mode == "series":
        lag = settings.lag_tolerance or _SERIES_LAG_CELLS * max(search.grid.cell_size[:2])
        tolerance = Tolerance(lag, settings.angle_tolerance or _SERIES_ANGLE, settings.bandwidth or lag)
    return lay_out(volume, search, scanned_cells(int(np.isfinite(volume).sum()), settings), tolerance)


def _matches(
    samples: Samples,
    scale: Scale,
    search: GridSearch,
    ellipsoid: Ellipsoid,
    settings: HighOrderSettings,
    mode: Mode,
    variogram: VariogramModel | None,
    straight: Straight | None,
    monitor: Monitor,
) -> Matches:
    if mode in ("series", "kernel"):
        return no_matches()
    centres = MOST_CENTRES
    if mode == "samples" and settings.replicates is not None:
        centres = len(samples) if settings.replicates < 0 else max(settings.replicates, settings.least_replicates)
    return match_samples(
        samples,
        scale,
        search,
        ellipsoid,
        centres=centres,
        lag=settings.lag_tolerance,
        angle=settings.angle_tolerance or (_PUBLISHED_ANGLE if settings.as_published else None),
        bandwidth=settings.bandwidth,
        own=None if settings.as_published else variogram,
        frames_at=None if straight is None else straight.frames_at,
        monitor=monitor,
    )


def _steering_classes(scale: Scale, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bins at which the classes start and end, and each class's share of the weighted samples."""
    edges = np.unique([0, *bins_of(scale.quantiles(STEERING_EDGES)), BINS]).astype(np.int64)
    return edges, np.histogram(bins_of(scale.scaled), edges, weights=weights)[0] / weights.sum()
