"""Setting a training image against the samples: how it must lie, and whether it is of any use."""

from dataclasses import dataclass, replace

import numpy as np

from geosim_core.engine.bending import Bending
from geosim_core.engine.bent_fit import fit_along_field
from geosim_core.engine.likelihood import drilled_holes
from geosim_core.engine.local_axes import LocalAxes
from geosim_core.engine.variogram_fit import Layout, fit_variogram
from geosim_core.methods.patches.alignment import Alignment, PairFit, pair_differences, reach, sample_pairs
from geosim_core.methods.patches.pattern import Pattern
from geosim_core.methods.patches.trial import Hidden, clearly_worse
from geosim_core.methods.patches.turns import Turns, facing_signs, image_axes
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.samples import Samples, some_rows
from geosim_core.model.variogram import VariogramModel

FEWEST_SAMPLES = 30
_MOST_SAMPLES = 20_000
# In squared error. Kriging is fitted to these very samples, and a sound image may lose to it by a tenth.
_MUCH_WORSE = 1.2


@dataclass(frozen=True, eq=False)
class Placing:
    """`found` is what the samples ask for. `matrix` is what is done: it maps the image's lengths to the grid's.

    Along a field, the result's `own` axes are then turned to the field's. The `errors` are the root mean squares of
    hidden samples, from the image and from kriging. `model` is the samples' stationary variogram.
    """

    pattern: Pattern
    grid: Grid
    axes: LocalAxes | None
    bending: Bending | None
    found: Alignment
    matrix: np.ndarray
    model: VariogramModel
    fitted: bool
    reversed: bool = False
    errors: tuple[float, float] | None = None
    worse: bool = False
    set_aside: bool = False

    @property
    def own(self) -> np.ndarray:
        return self.found.own

    @property
    def normal(self) -> int | None:
        """The axis along which the grid or the image is one cell thick, if any."""
        return next(
            (axis for axis in (2, 1, 0) if 1 in (self.grid.shape[axis], self.pattern.codes.shape[2 - axis])), None
        )

    def turns(self, monitor: Monitor) -> Turns:
        if self.axes is None:
            return Turns.uniform(self.grid, self.matrix)
        return Turns.along(self.axes, self.own, self.matrix, monitor)


@dataclass(frozen=True, eq=False)
class _Points:
    """Samples at `xyz`, with these `codes` and `values` of a pattern whose axes are its `own`."""

    xyz: np.ndarray
    codes: np.ndarray
    values: np.ndarray
    grid: Grid
    own: np.ndarray
    bending: Bending | None

    @property
    def shifted(self) -> np.ndarray:
        """Rounded so that ties fall the same way wherever the origin is."""
        return (self.xyz - self.xyz[0]).round(6)

    def separations(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """(n, m, 3) along the axes of the image as it is given."""
        apart = self.shifted[ends] - self.shifted[starts, None]
        if self.bending is None:
            return apart @ self.grid.axes.T
        signs = facing_signs(self.bending.frames_at(self.xyz[starts]), self.own @ self.grid.axes, self.bending.usual)
        return (self.bending.straightened(self.xyz[starts], apart) * signs[:, None]) @ self.own


def place_image(
    pattern: Pattern,
    samples: Samples,
    codes: np.ndarray,
    grid: Grid,
    axes: LocalAxes | None,
    fit: bool,
    monitor: Monitor,
) -> Placing:
    """The samples have these `codes` of the pattern. Unless asked to `fit`, the image stays as it is given.

    Where a field's axes are not in the order of their ranges, the samples choose which order the image follows: lines
    drawn in plan may stand for steep veins or for flat channels.
    """
    if axes is None or len(samples) < FEWEST_SAMPLES or (ranked := axes.by_range()).order == axes.order:
        return _placed(pattern, samples, codes, grid, axes, fit, monitor)
    given = _placed(pattern, samples, codes, grid, axes, fit, monitor.part(0, 0.5))
    other = _placed(pattern, samples, codes, grid, ranked, fit, monitor.part(0.5, 1).quiet())
    assert given.errors is not None and other.errors is not None
    if given.errors[0] <= other.errors[0]:
        return given
    monitor.note("The image's bodies lie along the field's longest axis, and are thinnest along its shortest.")
    return other


def _placed(
    pattern: Pattern,
    samples: Samples,
    codes: np.ndarray,
    grid: Grid,
    axes: LocalAxes | None,
    fit: bool,
    monitor: Monitor,
) -> Placing:
    own, directed = image_axes(pattern, grid)
    if axes is not None and not directed:
        monitor.warn("The training image is much the same in every direction, so the field changes little.")
    rows, bending = some_rows(len(samples), _MOST_SAMPLES), None if axes is None else Bending.of(axes, samples.xyz)
    points = _Points(samples.xyz[rows], codes[rows], pattern.features[codes[rows]].astype(float), grid, own, bending)
    holes, fitting = samples.take(rows).holes, monitor.part(0, 0.4).quiet()
    local_model, model = _variograms(points.xyz, points.values, samples.weights[rows], holes, bending, fitting)
    as_given = Placing(pattern, grid, axes, bending, Alignment(np.eye(3), np.ones(3), own), np.eye(3), model, fit)
    if len(samples) < FEWEST_SAMPLES:
        monitor.warn(f"With only {len(samples)} samples, the training image cannot be checked against them.")
        return as_given
    found = _aligned(as_given, points, directed and axes is None, monitor.part(0.4, 0.6))

    holes = drilled_holes(Layout.of(points.xyz).points, holes)
    hidden = Hidden.among(points.shifted @ model.ellipsoid.matrix.T, holes)
    groups = hidden.rows if holes is None else holes[hidden.rows]
    apart = points.separations(hidden.rows, np.column_stack([hidden.rows, hidden.neighbours]))
    seen = apart @ (grid.axes if bending is None else own.T)
    kriged = hidden.kriging_errors(points.values, local_model.covariance(seen[:, :, None] - seen[:, None]))

    def errors_of(matrix: np.ndarray) -> np.ndarray:
        offsets = apart[:, 1:] @ np.linalg.inv(matrix).T / grid.cell_size
        return hidden.image_errors(points.values, offsets, pattern, monitor.part(0.8, 0.8))

    # Pairs can be swayed by the chance features of a small image, so what they ask for must also predict better.
    tried = [replace(as_given.found, gains=found.gains)]
    tried += [replace(found, stretch=np.ones(3))] * found.turned + [found] * bool((found.stretch != 1).any())
    trials = [errors_of(each.matrix) for each in tried]
    best = int(np.argmin(np.sum(trials, axis=1)))
    used, reverse = best if fit else 0, False
    matrix, errors = tried[used].matrix, trials[used]
    if fit and not pattern.is_symmetric((0, 1, 2)):
        other = errors_of(-matrix)
        if reverse := clearly_worse(errors, other, groups):
            matrix, errors = -matrix, other
    spread = points.values.var(axis=0).sum()
    return replace(
        as_given,
        found=tried[best],
        matrix=matrix,
        reversed=reverse,
        errors=(float(np.sqrt(errors.mean() / spread)), float(np.sqrt(kriged.mean() / spread))),
        worse=clearly_worse(errors, kriged, groups),
        set_aside=fit and clearly_worse(errors, kriged, groups, _MUCH_WORSE),
    )


def _aligned(placing: Placing, points: _Points, may_turn: bool, monitor: Monitor) -> Alignment:
    pattern, grid, size = placing.pattern, placing.grid, np.asarray(placing.grid.cell_size)
    thick = np.greater(grid.shape, 1) & np.greater(pattern.codes.shape[::-1], 1)
    if not thick.any():
        return placing.found
    # Halfway to a sphere, since the image may lie any way.
    lengths = reach(pattern) * size
    lengths = np.where(thick & (points.bending is None), lengths, lengths[thick].mean())
    first, second, blocks = sample_pairs(points.shifted @ grid.axes.T / np.sqrt(lengths * lengths[thick].mean()))
    differences, sill = pair_differences(pattern.features, points.codes, first, second)
    pairs = PairFit(pattern, size, points.separations(first, second[:, None])[:, 0], differences, sill, blocks, monitor)
    found = pairs.turn(placing.own, placing.normal) if may_turn else placing.found
    return pairs.stretched(found, int(thick.sum()))


def warn_if_flat(shape: tuple[int, ...], grid: Grid, monitor: Monitor) -> None:
    """`shape` is that of the image's volume."""
    for axis, cells, own in zip("xyz", grid.shape, shape[::-1], strict=True):
        if own == 1 and cells > 1:
            monitor.warn(
                f"The training image is one cell thick along {axis}, so the grid's {cells} slices along {axis} are "
                "simulated independently of each other. Use a 3D image, or none."
            )


def _variograms(
    xyz: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray,
    holes: np.ndarray | None,
    bending: Bending | None,
    monitor: Monitor,
) -> tuple[VariogramModel, VariogramModel]:
    """The samples' model along any field, and in the world. Of several features, it is of their widest spread."""
    centred = values - values.mean(axis=0)
    if bending is not None:
        model = fit_along_field(xyz, centred, holes, bending, monitor=monitor)
        return model, bending.in_world(model)
    widest = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    model = fit_variogram(xyz, widest, weights, holes=holes, sill=1.0, monitor=monitor)
    return model, model
