"""The high-order simulator: the path, and the data events along it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geosim_core.engine.bootstrap import Bootstrapped
from geosim_core.engine.grid_search import as_bits, nearest_in_turn
from geosim_core.engine.path import visiting_path
from geosim_core.methods.high_order.cells import Events, Model, Work, new_work, simulate_cells
from geosim_core.methods.high_order.learning import learn
from geosim_core.methods.high_order.legendre import BINS
from geosim_core.methods.high_order.passes import RUN
from geosim_core.methods.high_order.prototypes import learn_mixture
from geosim_core.methods.high_order.settings import HighOrderSettings
from geosim_core.model.grid import OUTSIDE, Grid
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples, assign_to_cells

BYTES_PER_CELL = 32
# On reaching each share of the path, the cells drawn so far are drawn again so many times. These few cells settle
# where the bodies run, and the first of them were drawn knowing little.
REVISITS = ((0.03, 3), (0.08, 2), (0.2, 1))
_COMPARISONS_AT_ONCE = 3e8
_MOST_CELLS_AT_ONCE = 2048
_FEWEST_CORRECTED, _MEASURED_CELLS = 500, 500_000


@dataclass(frozen=True, eq=False)
class Inspection:
    """One cell's data event and conditional density, on [−1, 1].

    Neighbours lie at index `offsets`, nearest first, and the first `used` counted. The replicates' centres give the
    `histogram`, and it the Legendre `series`, to which prototypes at these `means` were fitted with these `shares`.
    """

    offsets: np.ndarray
    values: np.ndarray
    sampled: np.ndarray
    used: int
    effective: float
    histogram: np.ndarray
    series: np.ndarray
    means: np.ndarray
    shares: np.ndarray


def _last_correction(drawn: np.ndarray, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """A rising map that closes what steering leaves, which cannot favour a grade that no replicate offers."""
    if not model.rules.steering or len(drawn) < _FEWEST_CORRECTED:
        return np.array([-1.0, 1.0]), np.array([-1.0, 1.0])
    reached = np.quantile(drawn, np.cumsum(model.shares)[:-1].clip(0, 1))
    return np.concatenate([[-1], reached, [1]]), 2 * model.edges / BINS - 1


class HighOrder(Bootstrapped):
    """A simulator that honours the `samples`. A `training_image` is indexed [k, j, i], with NaN at its gaps.

    The image is read cell for cell: a step of one cell in it stands for a step of one cell in the `grid`.
    """

    def __init__(
        self,
        samples: Samples,
        grid: Grid,
        training_image: np.ndarray | None = None,
        settings: HighOrderSettings | None = None,
        monitor: Monitor = LOG_ONLY,
    ) -> None:
        settings = settings or HighOrderSettings()
        size = grid.cell_count * BYTES_PER_CELL * monitor.workers
        require_memory(size, f"Simulating {grid.describe()}", "Use larger cells or fewer workers.", "grid")
        self._samples, self._assignment = samples, assign_to_cells(samples.xyz, grid, monitor)
        self.learned = learned = learn(samples, self._assignment.indices, grid, training_image, settings, monitor)
        rules, self.steering_weights, self.model = learned.model.rules, learned.steering_weights, learned.variogram
        revisit = rules.sharp < rules.neighbours if settings.revisit is None else settings.revisit
        self.revisits = REVISITS if revisit and not rules.published else ()
        self._steps = learned.search.table[:, 3].copy()

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        search, model, inside = self.learned.search, self.learned.model, self._assignment.inside()
        if self.bootstrap is not None and self.steering_weights is not None:
            model = model._replace(shares=self.bootstrap.shares(model.shares, rng.spawn(1)[0]))
        field = self._field()
        work, informed = self._work(model), as_bits(np.isfinite(field))
        path = search.slots(visiting_path(search.grid, rng, inside.cells, multigrid=False, monitor=monitor))
        visits = len(path) * (1 + sum(share * times for share, times in self.revisits))
        comparisons = max(model.image.scanned * RUN, len(model.matches.weights)) * model.rules.neighbours
        at_once = int(np.clip(_COMPARISONS_AT_ONCE / comparisons, 1, _MOST_CELLS_AT_ONCE))
        done = unmatched = 0
        for stage in self._stages(path, rng):
            for start in range(0, len(stage), at_once):
                monitor.progress(min(done / visits, 1.0))
                events = self._events(stage[start : start + at_once], informed)
                unmatched += simulate_cells(field, self._steps, events, model, work, rng)
                done += len(events.slots)
        monitor.count(unmatched, "times no replicate resembled a cell's neighbours, and it was drawn without them.")
        reached, wanted = _last_correction(field[path[:_MEASURED_CELLS]], model)
        values = search.crop(field)
        for start in range(0, len(values), 500_000):
            monitor.progress(1.0)
            own = values[start : start + 500_000]
            own[:] = self.learned.scale.to_grades(np.interp(own, reached, wanted))
        values[inside.cells] = self._samples.values[inside.samples]
        values[~search.grid.active] = np.nan
        return values

    def inspect(self, cell: int, cells: np.ndarray, grades: np.ndarray, seed: int = 0) -> Inspection:
        """What would be drawn from in `cell`, if besides the samples these other `cells` had these `grades`.

        The `seed` chooses the part of a large image that is scanned.
        """
        search, scale, model = self.learned.search, self.learned.scale, self.learned.model
        field, slot, slots = self._field(), search.slots(np.array([cell])), search.slots(cells)
        sampled = np.isfinite(field)
        field[slots] = np.where(sampled[slots], field[slots], scale.from_grades(grades))
        field[slot] = np.nan
        work, events = self._work(model), self._events(slot, as_bits(np.isfinite(field)))
        simulate_cells(field, self._steps, events, model, work, np.random.default_rng(seed))
        rows, mixture = events.rows[0, : events.counts[0]], work.mixture
        size = learn_mixture(work.series, model.prototypes, mixture)
        return Inspection(
            offsets=search.offsets[rows],
            values=work.values[: len(rows)],
            sampled=sampled[slot + self._steps[rows]],
            used=int(work.outcome[0]),
            effective=float(work.outcome[1]),
            histogram=work.histograms[0] / work.histograms[0].sum(),
            series=work.series,
            means=model.prototypes.means[mixture.members[:size]],
            shares=mixture.shares[:size],
        )

    def _stages(self, path: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
        start = 0
        for share, times in self.revisits:
            stop = int(share * len(path))
            yield path[start:stop]
            for _ in range(times):
                yield rng.permutation(path[:stop])
            start = stop
        yield path[start:]

    def _field(self) -> np.ndarray:
        """Scaled values by slot: the samples', and NaN elsewhere."""
        search = self.learned.search
        field, slots = np.full(search.size, np.nan, np.float32), search.slots_at(self._assignment.indices)
        field[slots[slots != OUTSIDE]] = self.learned.scale.scaled[self._assignment.samples[slots != OUTSIDE]]
        return field

    def _work(self, model: Model) -> Work:
        """Steering starts as if the samples were declustered, or it would begin by opposing their clustering."""
        work = new_work(model)
        work.filled[:] = model.shares * max(len(self._assignment.inside().cells), 100)
        return work

    def _events(self, slots: np.ndarray, informed: np.ndarray) -> Events:
        """The neighbours of these slots if they are visited in turn. Marks them `informed`."""
        search, model = self.learned.search, self.learned.model
        counts, rows = np.zeros(len(slots), np.int32), np.zeros((len(slots), model.rules.neighbours), np.int32)
        nearest_in_turn(informed, slots, search.shape, search.table, rows, counts)
        return Events(slots, counts, rows)
