"""Grades from patches of a training image."""

from collections.abc import Callable
from functools import partial

import numpy as np

from geosim_core.engine.bootstrap import Bootstrapped, steering_weights
from geosim_core.methods.high_order.grade_image import GradeImage
from geosim_core.methods.high_order.learning import STEERING_EDGES
from geosim_core.methods.high_order.settings import HighOrderSettings
from geosim_core.methods.patches.cells import CellPass
from geosim_core.methods.patches.passes import Annealing, Patches
from geosim_core.methods.patches.pattern import TOP, filled
from geosim_core.methods.patches.turns import Turns
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples, assign_to_cells

_EDGES = np.array([0, *STEERING_EDGES, 1])
_LEVELS = np.linspace(0, 1, 201)
_HOW = Annealing(noise=0.56, reuse=0.03, steering=0.3, settling=0.8, raising=np.full(TOP + 1, 1.12), easing=0.96)
_FIELD_STEPS = 1000
_FEWEST_CORRECTED, _MEASURED_CELLS, _CELLS_AT_ONCE = 500, 500_000, 500_000


def _ranked(codes: np.ndarray, measured: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A rising map under which the `measured` rows of a field have the quantiles `codes`."""
    counts = np.bincount((measured[:, 0].clip(0, 1) * _FIELD_STEPS).astype(int), minlength=_FIELD_STEPS + 1)
    table = np.round(np.interp((np.cumsum(counts) - counts / 2) / len(measured), _LEVELS, codes)).astype(np.uint8)
    return lambda rows: table.take((rows[:, 0] * _FIELD_STEPS).astype(np.int32), mode="clip")


class PatchGrades(Bootstrapped):
    """A simulator that honours the `samples`, and is steered to the histogram of those with `steering_weights`."""

    def __init__(
        self,
        samples: Samples,
        grid: Grid,
        image: GradeImage,
        turns: Turns,
        settings: HighOrderSettings,
        monitor: Monitor = LOG_ONLY,
    ) -> None:
        assignment, scale, coding = assign_to_cells(samples.xyz, grid, monitor), image.scale, image.coding
        self._samples, self._inside, self.scale, self.coding = samples, assignment.inside(), scale, coding
        own, replicates = scale.scaled[assignment.samples], settings.patch_replicates
        self.patches = Patches.of(
            image.pattern, turns, grid, assignment.indices, coding.coarse(own), monitor, replicates
        )
        shares = filled(image.shares, np.isfinite(image.shares))
        values = scale.quantiles(shares)
        codes = coding.fine(values), coding.guide(values), coding.fine(own)
        # Cells take shares and not grades, which may be tied at zero or a detection limit, and could not be ranked.
        self._cells = CellPass.of(self.patches, shares, *codes, settings.neighbours)
        self._sampled = np.interp(own[self.patches.lattice.rows], scale.knots, scale.shares)
        self.steering_weights = steering_weights(samples, grid, monitor) if settings.steering else None
        order = np.argsort(scale.scaled)
        weights = (samples.weights if self.steering_weights is None else self.steering_weights)[order]
        self._rising, weights = scale.scaled[order][weights > 0], weights[weights > 0]
        self._below = (np.cumsum(weights) - weights / 2) / weights.sum()
        steps = np.linspace(-1, 1, 2001)
        self._guides = np.interp(np.arange(TOP + 1), coding.coarse(steps), coding.guide(steps)).astype(np.uint8)

    def _wanted(self, rng: np.random.Generator) -> Callable[[np.ndarray], np.ndarray]:
        """The quantiles of one realization's scaled grades."""
        edges = _EDGES
        if self.bootstrap is not None and self.steering_weights is not None:
            edges = np.append(0, np.cumsum(self.bootstrap.shares(np.diff(_EDGES), rng)))
        return lambda shares: np.interp(np.interp(shares, edges, _EDGES), self._below, self._rising)

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        wanted, lattice = self._wanted(rng.spawn(1)[0]), self.patches.lattice
        codes = self.coding.coarse(wanted(_LEVELS))
        mean = np.array([np.trapezoid(codes / TOP, _LEVELS)])
        settle = None if self.steering_weights is None else partial(_ranked, codes)
        laid = self.patches.anneal(_HOW, mean, settle, rng, monitor.part(0, 0.7))
        drawn, path = self._cells.draw(self._guides[laid], rng, monitor.part(0.7, 1))
        reached, aimed = self.scale.shares, self.scale.knots
        if self.steering_weights is not None and len(path) >= _FEWEST_CORRECTED:
            shares = np.linspace(0, 1, min(len(path), 2001))
            # The samples' cells count too. If they cluster in ore, the others must be poorer than the whole.
            drawn[lattice.slots] = self._sampled
            used = drawn[lattice.active]
            measured = used if len(used) <= _MEASURED_CELLS else rng.choice(used, _MEASURED_CELLS)
            reached, tied = np.unique(np.quantile(measured, shares), return_inverse=True)
            aimed = wanted(np.bincount(tied, shares) / np.bincount(tied))
        values = lattice.to_grid(drawn, np.nan)
        for start in range(0, len(values), _CELLS_AT_ONCE):
            monitor.progress(1.0)
            own = values[start : start + _CELLS_AT_ONCE]
            own[:] = self.scale.to_grades(np.interp(own, reached, aimed))
        values[self._inside.cells] = self._samples.values[self._inside.samples]
        values[~lattice.grid.active] = np.nan
        return values
