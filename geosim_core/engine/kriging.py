"""Kriging of scattered values, in any number of dimensions."""

from dataclasses import dataclass, field

import numpy as np

from geosim_core.engine.neighbourhood import Search
from geosim_core.engine.point_search import PointSearch
from geosim_core.engine.sequence import RUN
from geosim_core.engine.solver import Solution, Solver, stabilised
from geosim_core.model.chunks import map_chunks
from geosim_core.model.compiled import compiled
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.variogram import VariogramModel, reducing_matrix

DIAGNOSTICS = ("slope", "efficiency", "samples", "holes", "distance", "pass")


@dataclass(frozen=True, eq=False)
class Kriged:
    """The `estimate`, the kriging `variance` and any `diagnostics`: all NaN where the search found too few samples."""

    estimate: np.ndarray
    variance: np.ndarray
    diagnostics: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def empty(cls, count: int, diagnostics: bool = False) -> "Kriged":
        extra = {name: np.full(count, np.nan) for name in DIAGNOSTICS if diagnostics}
        return cls(np.full(count, np.nan), np.full(count, np.nan), extra)

    def put(self, rows: np.ndarray | slice, piece: "Kriged") -> None:
        self.estimate[rows], self.variance[rows] = piece.estimate, piece.variance
        for name, values in self.diagnostics.items():
            values[rows] = piece.diagnostics[name]


@dataclass(frozen=True, eq=False)
class Weighed:
    """For m targets: the first `counts` of their `neighbours` (m, most), the `solution`, and the search `passes`."""

    neighbours: np.ndarray
    counts: np.ndarray
    solution: Solution
    passes: np.ndarray | float = 1.0


@dataclass(frozen=True, eq=False)
class Known:
    """The `values` at `points`, which weights turn into estimates about a `mean`. `holes` numbers their drillholes."""

    points: np.ndarray
    values: np.ndarray
    mean: float | None
    holes: np.ndarray | None

    def estimate(self, targets: np.ndarray, weighed: Weighed, diagnostics: bool) -> Kriged:
        mean, solution = self.mean or 0.0, weighed.solution
        estimate = _weighed_sums(solution.weights, weighed.neighbours, self.values, float(mean))
        extra = self._diagnose(targets, weighed) if diagnostics else {}

        def where_found(values: np.ndarray | float) -> np.ndarray:
            return np.where(weighed.counts, values, np.nan)

        extra = {name: where_found(values) for name, values in extra.items()}
        return Kriged(where_found(estimate), where_found(solution.variance), extra)

    def _diagnose(self, targets: np.ndarray, weighed: Weighed) -> dict[str, np.ndarray]:
        """The slope of the true grade's regression on the estimate, and the efficiency, are Krige's (1997)."""
        solution, neighbours = weighed.solution, weighed.neighbours
        explained = solution.support_variance - solution.variance
        covariance, spread = explained - solution.multiplier, explained - 2 * solution.multiplier
        used = np.arange(neighbours.shape[1]) < weighed.counts[:, None]
        squares = ((self.points[neighbours] - targets[:, None]) ** 2).sum(axis=2)
        holes = np.full(len(targets), np.nan)
        if self.holes is not None:
            own = self.holes[neighbours].astype(np.int64)
            own = np.where(own < 0, -2 - neighbours, own)  # a sample in no hole counts as one
            holes = 1.0 + (np.diff(np.sort(np.where(used, own, own[:, :1]), axis=1), axis=1) != 0).sum(axis=1)
        return {
            "slope": np.divide(covariance, spread, out=np.ones(len(targets)), where=solution.multiplier != 0),
            "efficiency": explained / solution.support_variance,
            "samples": weighed.counts,
            "holes": holes,
            "distance": np.sqrt(np.where(used, squares, np.inf).min(axis=1)),
            "pass": np.broadcast_to(weighed.passes, len(targets)),
        }


@compiled
def _weighed_sums(weights: np.ndarray, neighbours: np.ndarray, values: np.ndarray, mean: float) -> np.ndarray:
    sums = np.empty(len(weights))
    for target in range(len(sums)):
        total = 0.0
        for place in range(weights.shape[1]):
            total += weights[target, place] * (values[neighbours[target, place]] - mean)
        sums[target] = mean + total
    return sums


def block_points(grid: Grid, counts: tuple[int, int, int]) -> np.ndarray | None:
    """World offsets from a cell's centre of the points that stand for it. None for the centre alone."""
    if max(counts) == 1:
        return None
    return ((np.indices(counts).reshape(3, -1).T + 0.5) / counts - 0.5) @ grid.steps


def first_pass(
    distances: np.ndarray, counts: np.ndarray, reaches: np.ndarray, least: int
) -> tuple[np.ndarray, np.ndarray]:
    """How many neighbours each target keeps, and the number of the first pass that finds the `least` it needs.

    `distances` (m, most) rise along each row, and are those of the widest pass. `reaches` rise too.
    """
    used = np.arange(distances.shape[1]) < counts[:, None]
    within = np.array([(used & (distances <= reach)).sum(axis=1) for reach in reaches])
    number = (within >= least).argmax(axis=0)
    kept = within[number, np.arange(len(counts))]
    return np.where(kept >= least, kept, 0).astype(np.int32), number + 1.0


class Kriging:
    """Ordinary kriging, or simple kriging about a known `mean`: of points, or of the mean over `block` offsets.

    `passes` are rising multiples of the search's radii, tried in turn until one finds enough samples.
    """

    def __init__(
        self,
        points: np.ndarray,
        values: np.ndarray,
        model: VariogramModel,
        search: Search,
        *,
        mean: float | None = None,
        block: np.ndarray | None = None,
        holes: np.ndarray | None = None,
        passes: tuple[float, ...] = (),
        monitor: Monitor = LOG_ONLY,
    ) -> None:
        self._known = Known(points, np.asarray(values, dtype=np.float64), mean, holes)
        self._passes, self._reducing = np.array(passes), reducing_matrix(search.ellipsoid, points.shape[1])
        self._search = PointSearch(points, search.widened(max(passes, default=1.0)), holes)
        self._solver = Solver(stabilised(model, monitor), points.shape[1], ordinary=mean is None, block=block)

    def at(
        self, targets: np.ndarray, monitor: Monitor = LOG_ONLY, diagnostics: bool = False, **limits: np.ndarray | None
    ) -> Kriged:
        """Krige `targets` (m, dimensions). `limits` are those of `PointSearch.find`, one per target."""
        kriged = Kriged.empty(len(targets), diagnostics)

        def work(start: int, stop: int) -> None:
            own = {name: limit[start:stop] for name, limit in limits.items() if limit is not None}
            found = self._search.find(targets[start:stop], **own)
            passes: np.ndarray | float = 1.0
            if len(self._passes):
                distances = np.linalg.norm(found.separations @ self._reducing.T, axis=2)
                found.counts[:], passes = first_pass(distances, found.counts, self._passes, self._search.search.least)
            weighed = Weighed(found.neighbours, found.counts, self._solver.solve(found, monitor), passes)
            kriged.put(slice(start, stop), self._known.estimate(targets[start:stop], weighed, diagnostics))

        map_chunks(work, len(targets), RUN, monitor)
        return kriged
