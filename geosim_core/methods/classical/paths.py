"""The paths of SGS and SIS: one for each realization, or one along which a batch of them advance together."""

from collections.abc import Iterator

import numpy as np

from geosim_core.engine.bending import Bending
from geosim_core.engine.bent_sequence import BYTES_PER_CELL, BentSequence
from geosim_core.engine.neighbourhood import Search
from geosim_core.engine.path import visiting_path
from geosim_core.engine.sequence import GridSequence, Visits, batch_size_for, working_memory
from geosim_core.engine.simulator import Streams
from geosim_core.model.grid import Grid
from geosim_core.model.memory import free_memory, require_memory
from geosim_core.model.monitor import Monitor
from geosim_core.model.samples import Samples


class Paths:
    """With a `shared_seed` there is one path. A realization takes `bytes_per_slot` while it is drawn."""

    def __init__(
        self,
        samples: Samples | None,
        grid: Grid,
        search: Search,
        multigrid: bool,
        shared_seed: int | None,
        bytes_per_slot: int,
        monitor: Monitor,
        bending: Bending | None = None,
    ) -> None:
        walking = working_memory(grid) + (BYTES_PER_CELL * grid.active_count if bending else 0)
        walking *= monitor.workers if shared_seed is None else 1
        require_memory(walking, f"Simulating {grid.describe()}", "Use larger cells or fewer workers.", "grid")
        self.sequence = (
            BentSequence(samples, grid, search, bending, monitor)
            if bending
            else GridSequence(samples, grid, search, monitor)
        )
        self._multigrid, self._shared_seed = multigrid, shared_seed
        each = bytes_per_slot * self.sequence.size
        affordable = int((free_memory() - walking) / 2 // each)
        self.batch_size = 1 if shared_seed is None else max(min(batch_size_for(each), affordable), 1)

    def visits(self, streams: Streams, monitor: Monitor) -> Iterator[Visits]:
        if self._shared_seed is None:
            (rng,) = streams.values()
        else:
            rng = np.random.default_rng(self._shared_seed)
        sequence = self.sequence
        path = visiting_path(sequence.grid, rng, sequence.known, multigrid=self._multigrid, monitor=monitor)
        return sequence.visits(path, monitor)
