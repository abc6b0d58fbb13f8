"""What the Gaussian methods share: from each realization's normal scores to its grades."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from geosim_core.engine.bootstrap import Bootstrapped
from geosim_core.engine.simulator import BatchSimulator, Streams
from geosim_core.model.monitor import Monitor
from geosim_core.stats.normal_scores import NormalScores

_CELLS_AT_ONCE = 2_000_000


class GaussianSimulator(BatchSimulator, Bootstrapped):
    """With no `transform` it draws the Gaussian field itself."""

    transform: NormalScores | None

    @abstractmethod
    def fields(self, streams: Streams, scores: Sequence[np.ndarray | None], monitor: Monitor) -> Iterator[np.ndarray]:
        """Flat float32 fields of mean zero. Each has its `scores` at the samples, or else the samples' own values."""

    def draw_batch(self, streams: Streams, monitor: Monitor) -> Iterator[np.ndarray]:
        if self.transform is None:
            return self.fields(streams, [None] * len(streams), monitor)
        return self.draw_with(streams, [self.transform] * len(streams), monitor)

    def draw_with(self, streams: Streams, tables: Sequence[NormalScores], monitor: Monitor) -> Iterator[np.ndarray]:
        """Each realization from its own table of the same samples."""
        if bootstrap := self.bootstrap:
            tables = list(tables)
            for number, rng in enumerate(streams.values()):
                monitor.progress(0.0)
                tables[number] = bootstrap.rescored(tables[number], rng.spawn(1)[0])
        fields = self.fields(streams, [table.scores for table in tables], monitor.part(0, 0.97))
        for table, field in zip(tables, fields, strict=True):
            for start in range(0, len(field), _CELLS_AT_ONCE):
                monitor.progress(0.97)
                table.back_transform(cells := field[start : start + _CELLS_AT_ONCE], out=cells)
            yield field
