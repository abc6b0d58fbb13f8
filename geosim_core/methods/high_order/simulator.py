"""The high-order simulator: the path, and the data events along it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geosim_core.engine.bending import Bending
from geosim_core.engine.bent_sequence import BYTES_PER_CELL as BENT_BYTES_PER_CELL
from geosim_core.engine.bootstrap import Bootstrapped
from geosim_core.engine.grid_search import as_bits, nearest_in_turn
from geosim_core.engine.path import visiting_path
from geosim_core.methods.high_order.bent import BentEvents, Straight
from geosim_core.methods.high_order.cells import Events, Model, Work, new_work, simulate_cells
from geosim_core.methods.high_order.histogram import FEWEST_CORRECTED, Histogram, turn_to_grades
from geosim_core.methods.high_order.learning import learn
from geosim_core.methods.high_order.passes import RUN
from geosim_core.methods.high_order.prototypes import learn_mixture
from geosim_core.methods.high_order.settings import HighOrderSettings
from geosim_core.methods.patches.placing import Placing
from geosim_core.model.grid import OUTSIDE, Grid
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples, assign_to_cells

BYTES_PER_CELL = 32
_COMPARISONS_AT_ONCE = 3e8
_MOST_CELLS_AT_ONCE = 2048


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


class HighOrder(Bootstrapped):
    """A simulator that honours the `samples`. A `training_image` is indexed [k, j, i], with NaN at its gaps.

    The image is read cell for cell: a step of one cell in it stands for a step of one cell in the `grid`. With a
    `bending`, templates turn along a field, whose axes stand for those that the image has in its `placing`.
    """

    def __init__(
        self,
        samples: Samples,
        grid: Grid,
        training_image: np.ndarray | None = None,
        settings: HighOrderSettings | None = None,
        monitor: Monitor = LOG_ONLY,
        bending: Bending | None = None,
        placing: Placing | None = None,
    ) -> None:
        settings = settings or HighOrderSettings()
        size = grid.cell_count * (BYTES_PER_CELL if bending is None else BENT_BYTES_PER_CELL) * monitor.workers
        require_memory(size, f"Simulating {grid.describe()}", "Use larger cells or fewer workers.", "grid")
        self._samples, self._assignment = samples, assign_to_cells(samples.xyz, grid, monitor)
        straight = None
        if bending is not None:
            straight = Straight.nearest_to(bending, grid) if placing is None else Straight(bending, grid, placing.own)
        variogram = None if placing is None else placing.model
        learned = learn(samples, self._assignment.indices, grid, training_image, settings, monitor, straight, variogram)
        self.learned, self.steering_weights, self.model = learned, learned.steering_weights, learned.variogram
        self._histogram = None if self.steering_weights is None else Histogram.of(learned.scale, self.steering_weights)
        self.bent = None
        if straight is not None:
            self.bent = BentEvents(samples, straight, learned.search, learned.ellipsoid, learned.model.rules.neighbours)

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        search, model, inside = self.learned.search, self.learned.model, self._assignment.inside()
        if self.bootstrap is not None and self.steering_weights is not None:
            model = model._replace(shares=self.bootstrap.shares(model.shares, rng.spawn(1)[0]))
        field, work = self._field(), self._work(model)
        path = self._slots(visiting_path(search.grid, rng, inside.cells, multigrid=False, monitor=monitor))
        comparisons = max(model.image.scanned * RUN, len(model.matches.weights)) * model.rules.neighbours
        at_once = int(np.clip(_COMPARISONS_AT_ONCE / comparisons, 1, _MOST_CELLS_AT_ONCE))
        done = unmatched = 0
        for events in self._along(path, field, at_once, monitor):
            monitor.progress(done / len(path))
            unmatched += simulate_cells(field, events, model, work, rng)
            done += len(events.slots)
        monitor.count(unmatched, "times no replicate resembled a cell's neighbours, and it was drawn without them.")
        values = search.crop(field) if self.bent is None else field[: search.grid.cell_count]
        scale, to_scaled = self.learned.scale, (np.array([-1.0, 1.0]), np.array([-1.0, 1.0]))
        if self._histogram is not None and len(path) >= FEWEST_CORRECTED:
            wanted = self._histogram.with_shares(self.learned.model.shares, model.shares)
            sampled = scale.scaled[inside.samples[search.grid.active[inside.cells]]]
            to_scaled = wanted.correction(field[path], sampled, rng)
        turn_to_grades(values, to_scaled, scale, monitor)
        values[inside.cells] = self._samples.values[inside.samples]
        values[~search.grid.active] = np.nan
        return values

    def inspect(self, cell: int, cells: np.ndarray, grades: np.ndarray, seed: int = 0) -> Inspection:
        """What would be drawn from in `cell`, if besides the samples these other `cells` had these `grades`.

        The `seed` chooses the part of a large image that is scanned.
        """
        search, scale, model = self.learned.search, self.learned.scale, self.learned.model
        field, slot, slots = self._field(), self._slots(np.array([cell])), self._slots(cells)
        sampled = np.isfinite(field)
        field[slots] = np.where(sampled[slots], field[slots], scale.from_grades(grades))
        field[slot] = np.nan
        events = next(self._along(slot, field, 1, LOG_ONLY)) if self.bent is None else self.bent.at(cell, field)
        work = self._work(model)
        simulate_cells(field, events, model, work, np.random.default_rng(seed))
        rows, mixture = events.rows[0, : events.counts[0]], work.mixture
        size = learn_mixture(work.series, model.prototypes, mixture)
        return Inspection(
            offsets=search.offsets[rows],
            values=work.values[: len(rows)],
            sampled=sampled[events.others[0, : len(rows)]],
            used=int(work.outcome[0]),
            effective=float(work.outcome[1]),
            histogram=work.histograms[0] / work.histograms[0].sum(),
            series=work.series,
            means=model.prototypes.means[mixture.members[:size]],
            shares=mixture.shares[:size],
        )

    def _slots(self, cells: np.ndarray) -> np.ndarray:
        return self.learned.search.slots(cells) if self.bent is None else cells

    def _field(self) -> np.ndarray:
        """Scaled values by slot: the samples', and NaN elsewhere."""
        search = self.learned.search
        size, slots = search.size, search.slots_at(self._assignment.indices)
        if self.bent is not None:
            size, slots = self.bent.sequence.size, self.bent.sequence.sample_slots
        field = np.full(size, np.nan, np.float32)
        field[slots[slots != OUTSIDE]] = self.learned.scale.scaled[self._assignment.samples[slots != OUTSIDE]]
        return field

    def _work(self, model: Model) -> Work:
        """Steering starts as if the samples were declustered, or it would begin by opposing their clustering."""
        work = new_work(model)
        work.filled[:] = model.shares * max(len(self._assignment.inside().cells), 100)
        return work

    def _along(self, path: np.ndarray, field: np.ndarray, at_once: int, monitor: Monitor) -> Iterator[Events]:
        """The data events of the slots on a path, so many at a time."""
        if self.bent is not None:
            yield from self.bent.along(path, at_once, monitor)
            return
        search, most, informed = self.learned.search, self.learned.model.rules.neighbours, as_bits(np.isfinite(field))
        steps = np.append(search.table[:, 3], 0)
        for start in range(0, len(path), at_once):
            slots = path[start : start + at_once]
            counts, rows = np.zeros(len(slots), np.int32), np.zeros((len(slots), most), np.int32)
            nearest_in_turn(informed, slots, search.shape, search.table, rows, counts)
            yield Events(slots, counts, rows, slots[:, None] + steps[rows])
