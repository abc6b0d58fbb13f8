"""Whether an image predicts hidden samples as well as kriging does with no image."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geosim_core.methods.patches.pattern import Pattern
from geosim_core.model.monitor import Monitor

_HIDDEN, _NEIGHBOURS, _SEARCHED = 400, 10, 300
_REPLICATES, _FEWEST_REPLICATES, _ALIKE = 3000, 200, 100
_CLEAR_ERRORS = 2.0
_RIDGE = 0.01


@dataclass(frozen=True, eq=False)
class Hidden:
    """Sample `rows[n]` is predicted from the first `counts[n]` of its `neighbours`, which are in other holes."""

    rows: np.ndarray
    neighbours: np.ndarray
    counts: np.ndarray

    @classmethod
    def among(cls, places: np.ndarray, holes: np.ndarray | None) -> "Hidden":
        """`places` are scaled so that near ones are alike."""
        rows = np.sort(np.random.default_rng(0).permutation(len(places))[:_HIDDEN])
        holes = np.arange(len(places)) if holes is None else holes
        near = KDTree(places).query(
            places[rows], min(_NEIGHBOURS + min(np.bincount(holes).max(), _SEARCHED), len(places))
        )[1]
        apart = holes[near] != holes[rows, None]
        order = np.argsort(~apart, axis=1, kind="stable")[:, :_NEIGHBOURS]
        return cls(rows, np.take_along_axis(near, order, axis=1), np.minimum(apart.sum(axis=1), _NEIGHBOURS))

    def kriging_errors(self, values: np.ndarray, covariances: np.ndarray) -> np.ndarray:
        """Squared, of simple kriging. `covariances` (n, 1 + m, 1 + m) are of each hidden sample and its neighbours."""
        centred, errors = values - values.mean(axis=0), []
        for row, near, count, own in zip(self.rows, self.neighbours, self.counts, covariances, strict=True):
            errors.append(centred[row] - _weights(own[: count + 1, : count + 1]) @ centred[near[:count]])
        return np.square(errors).sum(axis=1)

    def image_errors(self, values: np.ndarray, offsets: np.ndarray, pattern: Pattern, monitor: Monitor) -> np.ndarray:
        """Squared. The neighbours lie at these `offsets` (n, m, 3) in the image's cells.

        The replicates give the best linear prediction, which is corrected by its errors in those most alike.
        """
        codes, known = pattern.part()
        image = pattern.features[codes.ravel()] - pattern.features[codes[known]].mean(axis=0)
        centres = np.flatnonzero(known)
        centres = np.sort(np.random.default_rng(0).permutation(centres)[:_REPLICATES])
        sizes, strides = np.array(codes.shape[::-1]), np.cumprod([1, *codes.shape[:0:-1]])
        starts, centred, errors = np.unravel_index(centres, sizes, order="F"), values - values.mean(axis=0), []
        for number, (row, near, count) in enumerate(zip(self.rows, self.neighbours, self.counts, strict=True)):
            monitor.progress(number / len(self.rows))
            whole, steps, used = np.ones(len(centres), bool), [0], list[int]()
            for other, offset in zip(near[:count], np.round(offsets[number]).astype(int), strict=False):
                inside = whole & known.ravel().take(centres + offset @ strides, mode="clip")
                for axis in np.flatnonzero(offset):
                    inside &= (starts[axis] >= -offset[axis]) & (starts[axis] < sizes[axis] - offset[axis])
                if inside.sum() >= min(_FEWEST_REPLICATES, len(centres) / 4):
                    whole, steps, used = inside, [*steps, offset @ strides], [*used, other]
            replicates = image[np.array(steps)[:, None] + centres[whole]]
            flat = replicates.reshape(len(steps), -1)
            weights = _weights(flat @ flat.T)
            unlike = np.abs(weights) @ np.square(replicates[1:] - centred[used, None]).sum(axis=2)
            last = min(_ALIKE, len(unlike) - 1)
            alike = replicates[:, unlike <= np.partition(unlike, last)[last]].mean(axis=1)
            errors.append(centred[row] - alike[0] - weights @ (centred[used] - alike[1:]))
        return np.square(errors).sum(axis=1)


def _weights(covariances: np.ndarray) -> np.ndarray:
    ridge = (_RIDGE * covariances[0, 0] + 1e-12) * np.eye(len(covariances) - 1)
    return np.linalg.solve(covariances[1:, 1:] + ridge, covariances[0, 1:])


def clearly_worse(errors: np.ndarray, than: np.ndarray, groups: np.ndarray, factor: float = 1.05) -> bool:
    """By more than chance, and by this `factor`. Errors in one of the `groups` go together."""
    gaps = np.bincount(np.unique(groups, return_inverse=True)[1], errors - than)
    beyond_chance = gaps.sum() > _CLEAR_ERRORS * gaps.std() * np.sqrt(len(gaps))
    return bool(beyond_chance and errors.sum() > factor * than.sum())
