"""Drawing realizations along an anisotropy field. A batch of them share one path, as its search is most of the work."""

from collections.abc import Iterator

import numpy as np

from geosim_core.engine.bending import ALONG_FIELD, Bending
from geosim_core.engine.bootstrap import Bootstrapped
from geosim_core.engine.neighbourhood import Search
from geosim_core.engine.simulator import BatchSimulator, Streams
from geosim_core.methods.categorical.replicates import in_space
from geosim_core.methods.categorical.simulator import SEARCH_RANGES, CategoricalFit, Drawing
from geosim_core.methods.categorical.tables import Tables, Trend
from geosim_core.methods.classical.paths import Paths
from geosim_core.model.chunks import map_ahead
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import Ellipsoid, triple
from geosim_core.model.samples import Samples
from geosim_core.model.variable import NO_CLASS

# A lag's direction is rounded to a point of a lattice this far from its centre, and its length to this ratio.
_DIRECTION_STEPS, _LENGTH_RATIO = 6, 1.09


class _AnyLag:
    """The model tabulated by direction and length, for lags that follow no lattice."""

    def __init__(self, fit: CategoricalFit, monitor: Monitor) -> None:
        self._reducing = fit.model.reducing
        size, steps = len(self._reducing), _DIRECTION_STEPS
        self._shortest = 0.5 * min(fit.samples.grid.cell_size) * np.diag(self._reducing).min()
        self._count = max(int(np.log(2 * SEARCH_RANGES / self._shortest) / np.log(_LENGTH_RATIO)), 0) + 1
        lattice = np.indices([2 * steps + 1] * size).reshape(size, -1).T - steps
        radii = np.linalg.norm(lattice, axis=1)
        shell = np.abs(radii - steps) < 0.9
        self._directions = (shell.cumsum() - 1).reshape([2 * steps + 1] * size)
        lengths = self._shortest * _LENGTH_RATIO ** np.arange(self._count)
        lags = (lattice[shell] / radii[shell, None])[:, None] * lengths[:, None]
        self._tables = Trend.at(lags.reshape(-1, size), fit.model, fit.options, monitor).tables(fit.residuals)

    def tables(self, separations: np.ndarray) -> Tables:
        """With a row for each straightened separation."""
        lags = separations.reshape(-1, 3)[:, : len(self._reducing)] @ self._reducing.T
        lengths = np.maximum(np.sqrt(np.einsum("ij,ij->i", lags, lags)), 1e-12)
        directions = self._directions[
            tuple((lags.T * (_DIRECTION_STEPS / lengths) + _DIRECTION_STEPS + 0.5).astype(int))
        ]
        steps = (np.log(lengths / self._shortest) / np.log(_LENGTH_RATIO) + 0.5).clip(0, self._count - 1).astype(int)
        return self._tables._replace(
            lags=in_space(lags), entries=self._tables.entries[directions * self._count + steps]
        )


class BentSimulator(BatchSimulator, Bootstrapped):
    def __init__(
        self, fit: CategoricalFit, samples: Samples, bending: Bending, path_seed: int, monitor: Monitor = LOG_ONLY
    ) -> None:
        self.fit, self._model, self.steering_weights = fit, _AnyLag(fit, monitor), fit.steering_weights
        self.model = fit.model.variogram(fit.samples)
        ranges = SEARCH_RANGES / np.diag(fit.model.reducing)
        search = Search(Ellipsoid(triple([*ranges, ranges[-1]][:3]), ALONG_FIELD), fit.options.neighbour_count)
        self._paths = Paths(samples, fit.samples.grid, search, True, path_seed, 1, monitor.quiet(), bending)

    @property
    def batch_size(self) -> int:
        return self._paths.batch_size

    def draw_batch(self, streams: Streams, monitor: Monitor) -> Iterator[np.ndarray]:
        fit, sequence = self.fit, self._paths.sequence
        states = np.zeros((len(streams), sequence.size), np.uint8)
        states[:, sequence.sample_slots] = fit.samples.codes + 1
        drawings = [Drawing(fit, None, self.bootstrap, rng) for rng in streams.values()]
        visits = self._paths.visits(streams, monitor)
        for run, tables in map_ahead(
            lambda run: (run, self._model.tables(run.found.separations)), visits, monitor.workers
        ):
            for state, drawing in zip(states, drawings, strict=True):
                drawing.fill(state, run.slots, tables, run.found)
        for drawing in drawings:
            drawing.count_fallbacks(monitor)
        codes = np.array([NO_CLASS, *fit.samples.present], fit.classes.dtype)
        return (codes[sequence.crop(state, 0)] for state in states)
