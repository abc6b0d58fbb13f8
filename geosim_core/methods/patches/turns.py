"""How an image is turned to lie in the grid: one way everywhere, or along a field."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from geosim_core.engine.bending import usual_frame
from geosim_core.engine.local_axes import LocalAxes
from geosim_core.methods.patches.pattern import Pattern
from geosim_core.model.grid import Grid
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor

# Two directions whose rates of change differ by less than this cannot be told apart.
_ALIKE = 1.15
# How far a field may stray from a patch at its rim, as a share of its radii, in most of the grid.
_MOST_STRAYING, _MOST_OF_GRID = 0.5, 0.75
_PROBES, _SHORTEST, _SHORTENING = 500, 3.0, 0.85


@dataclass(frozen=True, eq=False)
class Turns:
    """Each of `inward` (n, 3, 3) maps an offset in the grid's cells to one in the image's: `matrix @ offset`.

    `labels` gives every cell of the grid its number among them, or is None if there is only one.
    """

    inward: np.ndarray
    labels: np.ndarray | None = None

    @classmethod
    def uniform(cls, grid: Grid, placing: np.ndarray | None = None) -> "Turns":
        """`placing` maps lengths along the image's axes to lengths along the grid's."""
        return cls(in_cells(np.eye(3) if placing is None else np.linalg.inv(placing), grid)[None])

    @classmethod
    def along(cls, axes: LocalAxes, own: np.ndarray, placing: np.ndarray, monitor: Monitor = LOG_ONLY) -> "Turns":
        """After the `placing`, the image's `own` major, minor and third axes, as rows, go along the field's."""
        frames, labels = axes.palette(monitor=monitor)
        frames = frames * facing_signs(frames, own, usual_frame(frames, np.bincount(labels)))[..., None]
        return cls(in_cells(np.linalg.inv(placing) @ own.T @ frames, axes.grid), labels)

    @property
    def outward(self) -> np.ndarray:
        return np.linalg.inv(self.inward)

    def spread(self, radii: np.ndarray) -> np.ndarray:
        """How far an ellipsoid with these `radii` in the image reaches along the grid's axes, for each turn."""
        return np.linalg.norm(self.outward * radii, axis=2)

    def within_bends(self, radii: np.ndarray, grid: Grid) -> np.ndarray:
        """Patches are straight. These `radii`, shortened where a long one would leave the bed that it starts in."""
        if self.labels is None:
            return radii
        cells = np.random.default_rng(0).choice(np.flatnonzero(grid.active), _PROBES)
        starts, outward, radii = grid.indices(cells), self.outward[self.labels[cells]], radii.copy()
        for axis in np.argsort(-radii):
            while radii[axis] > _SHORTEST:
                steps = outward[:, :, axis] * radii[axis]
                halfway = np.round(starts + steps / 2).astype(int).clip(0, np.subtract(grid.shape, 1))
                there = self.outward[self.labels[grid.cells_at(halfway)]][:, :, axis] * radii[axis]
                there *= np.sign((there * steps).sum(axis=1))[:, None]
                strayed = np.linalg.solve(outward, (there - steps)[..., None])[..., 0] / np.maximum(radii, 1)
                if np.quantile(np.linalg.norm(strayed, axis=1), _MOST_OF_GRID) <= _MOST_STRAYING:
                    break
                radii[axis] *= _SHORTENING
        return radii

    def inscribed(self, radii: np.ndarray) -> np.ndarray:
        """Radii along the grid's axes that stay within such an ellipsoid, over all the turns.

        Smoothing by its `spread` would blur thin beds that dip.
        """
        return np.square(self.inward / np.maximum(radii, 1e-6)[:, None]).sum(axis=1).mean(axis=0) ** -0.5


def in_cells(of_lengths: np.ndarray, grid: Grid) -> np.ndarray:
    size = np.asarray(grid.cell_size)
    return of_lengths * size / size[:, None]


def resampled(volume: np.ndarray, outward: np.ndarray) -> np.ndarray:
    """The image with each offset of (i, j, k) mapped by `outward`. Cells take the nearest value; corners are gaps."""
    if np.allclose(outward, np.eye(3)):
        return volume
    matrix, shape = outward[::-1, ::-1], np.array(volume.shape)
    larger = np.maximum(np.ceil(np.abs(matrix) @ shape - 1e-6), 1).astype(int)
    require_memory(larger.prod() * 8, "The turned image", "Crop it.", "training_image")
    inward = np.linalg.inv(matrix)
    offset = (shape - 1) / 2 - inward @ (larger - 1) / 2
    return ndimage.affine_transform(volume, inward, offset, tuple(larger), order=0, mode="grid-constant", cval=np.nan)


def facing_signs(frames: np.ndarray, own: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """A field's axes have no sign. These (n, 3) make each face as the `usual` one does, and that as the image's `own`.

    So no limb is upside down.
    """
    usual = usual * np.where((usual * own).sum(axis=1) < 0, -1, 1)[:, None]
    signs = np.where((frames * usual).sum(axis=2) < 0, -1, 1)
    signs[:, 1] = signs[:, 0] * signs[:, 2] * np.sign(np.linalg.det(frames))
    return signs


def image_axes(pattern: Pattern, grid: Grid) -> tuple[np.ndarray, bool]:
    """The directions in which the image changes least to most, as right-handed rows of lengths along the grid's axes.

    On a flat grid or image the third is its normal. Also returns whether the image has any direction.
    """
    codes, known = pattern.part()
    free = np.flatnonzero(np.greater(grid.shape, 1) & np.greater(codes.shape[::-1], 1))
    if not len(free):
        return np.eye(3), False
    widths = np.where(np.isin(range(3), free), np.minimum(pattern.lags, np.median(pattern.lags[free])), 0)
    # The same length each way, or the smoothing would have a direction of its own.
    widths = np.where(widths > 0, (widths * grid.cell_size)[free].min() / np.array(grid.cell_size), 0)
    smooth = ndimage.gaussian_filter(pattern.features[codes], [*widths[::-1], 0])
    slopes = np.array([np.gradient(smooth, grid.cell_size[axis], axis=2 - axis)[known].ravel() for axis in free])
    rates, vectors = np.linalg.eigh(slopes.astype(float) @ slopes.T)
    axes = np.zeros((3, 3))
    axes[: len(free), free] = vectors.T
    axes[len(free) :] = np.delete(np.eye(3), free, axis=0)
    major, third = (row * np.sign(row[np.abs(row).argmax()]) for row in axes[[0, 2]])
    return np.array([major, np.cross(third, major), third]), bool(rates[-1] > _ALIKE * rates[0])
