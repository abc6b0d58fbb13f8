"""The samples as the fits see them, and pairs of them at every scale."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geosim_core.engine.bending import Bending, BentSearch, unlimited
from geosim_core.engine.neighbourhood import Search
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import CellAssignment, Samples, assign_to_cells

_MOST_CENTRES = 2000
_PROBES = 2000
_NEAREST = 64
_THINNING = 4
_MOST_PAIRS = 60_000
_RANK_POWER = 2.0
# Pairs share samples, so together they are worth far fewer independent observations than their number.
_EVIDENCE_PER_SAMPLE = 0.2


@dataclass(frozen=True, eq=False)
class CellSamples:
    """One sample per lattice cell. `codes` index `present`, the classes that were sampled at all.

    `places` are lengths along the grid's `axes`: those along which the grid or the samples have any extent.
    With a `bending`, lags between samples are measured along its axes instead.
    """

    grid: Grid
    assignment: CellAssignment
    axes: np.ndarray
    present: np.ndarray
    codes: np.ndarray
    weights: np.ndarray
    proportions: np.ndarray
    holes: np.ndarray | None = None
    bending: Bending | None = None

    @classmethod
    def of(
        cls, samples: Samples, grid: Grid, monitor: Monitor = LOG_ONLY, bending: Bending | None = None
    ) -> "CellSamples":
        assignment = assign_to_cells(samples.xyz, grid, monitor)
        present, codes = np.unique(samples.values, return_inverse=True)
        spread = grid.thick_axes(assignment.indices)
        # A line of cells is treated as a plane.
        axes = np.sort(np.argsort(~spread, kind="stable")[: max(int(spread.sum()), 2)])
        # Samples that lose their cell hand their weight to the one that keeps it.
        _, cell = np.unique(grid.lattice_indices(samples.xyz), axis=0, return_inverse=True)
        weights = np.bincount(cell, samples.weights)[cell[assignment.samples]]
        proportions = np.bincount(codes, samples.weights) / samples.weights.sum()
        kept, holes = assignment.samples, None if samples.holes is None else samples.holes[assignment.samples]
        return cls(grid, assignment, axes, present, codes[kept], weights / weights.mean(), proportions, holes, bending)

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def places(self) -> np.ndarray:
        return self.lengths(self.assignment.indices)

    @property
    def xyz(self) -> np.ndarray:
        return self._centres(self.assignment.indices)

    def lags(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(n, m, dimensions) from each of the samples `first` (n,) to its `second` (n, m)."""
        starts, ends = self.assignment.indices[first], self.assignment.indices[second]
        if self.bending is None:
            return self.lengths(ends - starts[:, None])
        separations = (ends - starts[:, None]) @ self.grid.steps
        return self.bending.straightened(self._centres(starts), separations)[..., : len(self.axes)]

    def nearest(
        self, indices: np.ndarray, among: np.ndarray, reducing: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """For lattice `indices`, the nearest samples as positions `among` some, and their reduced distances."""
        if self.bending is None:
            tree = KDTree(self.places[among] @ reducing.T)
            return tree.query(self.lengths(indices) @ reducing.T, k=np.arange(count) + 1)[::-1]
        search = Search(unlimited(1 / np.diag(reducing)), count)
        found = BentSearch(self.xyz[among], search, self.bending, spare=2).find(self._centres(indices))
        return found.neighbours, np.linalg.norm(found.separations[..., : len(reducing)] @ reducing.T, axis=2)

    def gaps(self, reducing: np.ndarray) -> np.ndarray:
        """From cells spread through the grid, the distance to the nearest sample, measured through `reducing`."""
        cells = np.flatnonzero(self.grid.active)
        probes = self.grid.indices(np.random.default_rng(0).choice(cells, min(len(cells), _PROBES)))
        return self.nearest(probes, np.arange(len(self)), reducing, 1)[1][:, 0]

    def _centres(self, indices: np.ndarray) -> np.ndarray:
        return self.grid.to_world((indices + 0.5) * self.grid.cell_size)

    def lengths(self, offsets: np.ndarray) -> np.ndarray:
        return (offsets * np.asarray(self.grid.cell_size))[..., self.axes]


@dataclass(frozen=True, eq=False)
class Pairs:
    """`lags` (n, dimensions) from a sample of class `first` to one of class `second`."""

    lags: np.ndarray
    first: np.ndarray
    second: np.ndarray
    weights: np.ndarray

    def take(self, selection: np.ndarray | slice) -> "Pairs":
        return Pairs(self.lags[selection], self.first[selection], self.second[selection], self.weights[selection])


def _centres(codes: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """All of each rare class and a part of each common one, with the number of samples that each stands for."""
    counts = np.bincount(codes)
    quotas = np.arange(1, _MOST_CENTRES + 1)
    quota = quotas[np.minimum(counts, quotas[:, None]).sum(axis=1) <= _MOST_CENTRES].max()
    chosen = np.concatenate([rng.permutation(np.flatnonzero(codes == code))[:quota] for code in range(len(counts))])
    return chosen, np.maximum(counts / quota, 1)[codes[chosen]]


def sample_pairs(samples: CellSamples, reducing: np.ndarray, rng: np.random.Generator) -> Pairs:
    """Pairs weighted by the inverse of how many samples are nearer, with distance measured through `reducing`.

    Ever thinner subsets supply the far pairs, so that closely sampled holes still reach one another.
    """
    shuffled = rng.permutation(len(samples))
    centres, standing_for = _centres(samples.codes, rng)
    parts = []
    thinning = 1
    while thinning == 1 or thinning * _NEAREST < len(samples):
        subset = shuffled[::thinning]
        ranks = np.arange(1 if thinning == 1 else _NEAREST // _THINNING, min(_NEAREST + 1, len(subset)))
        if len(ranks):
            found = subset[
                samples.nearest(samples.assignment.indices[centres], subset, reducing, ranks[-1] + 1)[0][:, ranks]
            ]
            weight = thinning / (thinning * ranks + 2.0) ** _RANK_POWER
            parts.append((np.repeat(np.arange(len(centres)), len(ranks)), found.ravel(), np.tile(weight, len(centres))))
        thinning *= _THINNING
    if not parts:
        return Pairs(samples.places[:0], samples.codes[:0], samples.codes[:0], np.empty(0))
    centre, other, weight = map(np.concatenate, zip(*parts, strict=True))
    chance = np.minimum(weight * _MOST_PAIRS / weight.sum(), 1) if len(weight) > _MOST_PAIRS else np.ones(len(weight))
    kept = rng.permutation(np.flatnonzero(rng.random(len(weight)) < chance))
    first, second = centres[centre[kept]], other[kept]
    weights = (weight / chance * standing_for[centre])[kept] * np.sqrt(samples.weights[first] * samples.weights[second])
    weights *= _EVIDENCE_PER_SAMPLE * len(samples) / weights.sum()
    return Pairs(samples.lags(first, second[:, None])[:, 0], samples.codes[first], samples.codes[second], weights)


def group_lags(
    lags: np.ndarray, fineness: float, apart: np.ndarray | None = None, weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The group of each lag, and each group's mean lag. Lags are grouped only with the same value of `apart`.

    Those of a group differ by up to 1 / `fineness` in direction, and half of that, relatively, in length.
    """
    lengths = np.maximum(np.linalg.norm(lags, axis=1), 1e-12)
    keys = np.round(2 * fineness * np.log(lengths)).astype(np.int64)
    for part in (*np.round(fineness * lags / lengths[:, None]).T, *([] if apart is None else [apart])):
        keys = keys * 256 + part.astype(np.int64)
    _, group = np.unique(keys, return_inverse=True)
    weights = np.ones(len(lags)) if weights is None else weights
    sums = np.column_stack([np.bincount(group, weights * part) for part in lags.T])
    return group, sums / np.bincount(group, weights)[:, None]
