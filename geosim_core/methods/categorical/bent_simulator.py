"""Drawing realizations along an anisotropy field."""

import numpy as np

from geosim_core.engine.bending import ALONG_FIELD, Bending
from geosim_core.engine.bent_sequence import BYTES_PER_CELL, BentSequence
from geosim_core.engine.bootstrap import Bootstrapped
from geosim_core.engine.neighbourhood import Search
from geosim_core.engine.path import visiting_path
from geosim_core.methods.categorical.replicates import in_space
from geosim_core.methods.categorical.simulator import SEARCH_RANGES, CategoricalFit, Drawing
from geosim_core.methods.categorical.tables import Tables, Trend
from geosim_core.model.memory import require_memory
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


class BentSimulator(Bootstrapped):
    """Each realization has its own path: with so few neighbours, a shared one would show in the probabilities."""

    def __init__(self, fit: CategoricalFit, samples: Samples, bending: Bending, monitor: Monitor = LOG_ONLY) -> None:
        grid = fit.samples.grid
        needed = BYTES_PER_CELL * grid.active_count * monitor.workers
        require_memory(needed, f"Simulating {grid.describe()}", "Use larger cells or fewer workers.", "grid")
        self.fit, self._lags, self.steering_weights = fit, _AnyLag(fit, monitor), fit.steering_weights
        self.model = fit.model.variogram(fit.samples)
        ranges = np.multiply(SEARCH_RANGES, self.model.ellipsoid.ranges)
        search = Search(Ellipsoid(triple(ranges), ALONG_FIELD), fit.options.neighbour_count)
        self._sequence = BentSequence(samples, grid, search, bending, monitor.quiet())

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        fit, sequence = self.fit, self._sequence
        state = np.zeros(sequence.size, np.uint8)
        state[sequence.sample_slots] = fit.samples.codes + 1
        path = visiting_path(sequence.grid, rng, sequence.known, monitor=monitor)
        drawing = Drawing(fit, None, self.bootstrap, rng)
        for run in sequence.visits(path, monitor):
            drawing.fill(state, run.slots, self._lags.tables(run.found.separations), run.found)
        drawing.count_fallbacks(monitor)
        return np.array([NO_CLASS, *fit.samples.present], fit.classes.dtype)[sequence.crop(state, 0)]
