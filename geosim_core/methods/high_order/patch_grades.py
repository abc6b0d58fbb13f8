"""Grades from patches of a training image."""

from collections.abc import Callable
from functools import partial

import numpy as np

from geosim_core.engine.bootstrap import Bootstrapped
from geosim_core.engine.steering import steering_weights
from geosim_core.methods.high_order.grade_image import GradeImage
from geosim_core.methods.high_order.histogram import FEWEST_CORRECTED, STEERING_EDGES, Histogram, turn_to_grades
from geosim_core.methods.high_order.settings import HighOrderSettings
from geosim_core.methods.patches.cells import CellPass
from geosim_core.methods.patches.passes import Annealing, Patches
from geosim_core.methods.patches.pattern import TOP, filled
from geosim_core.methods.patches.placing import Placing
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples, assign_to_cells

_CLASS_SHARES = np.diff([0, *STEERING_EDGES, 1])
_LEVELS = np.linspace(0, 1, 201)
_HOW = Annealing(noise=0.56, reuse=0.03, steering=0.3, settling=0.8, raising=np.full(TOP + 1, 1.12), easing=0.96)
_FIELD_STEPS = 1000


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
        image: GradeImage,
        placing: Placing,
        settings: HighOrderSettings,
        monitor: Monitor = LOG_ONLY,
    ) -> None:
        grid, turns, self.model = placing.grid, placing.turns(monitor), placing.model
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
        self._sampled = scale.scaled[self._inside.samples[grid.active[self._inside.cells]]]
        self.steering_weights = steering_weights(samples, grid, self.model, monitor) if settings.steering else None
        self._histogram = Histogram.of(
            scale, samples.weights if self.steering_weights is None else self.steering_weights
        )
        steps = np.linspace(-1, 1, 2001)
        self._guides = np.interp(np.arange(TOP + 1), coding.coarse(steps), coding.guide(steps)).astype(np.uint8)

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        wanted, lattice = self._histogram, self.patches.lattice
        if self.bootstrap is not None and self.steering_weights is not None:
            wanted = wanted.with_shares(_CLASS_SHARES, self.bootstrap.shares(_CLASS_SHARES, rng.spawn(1)[0]))
        codes = self.coding.coarse(wanted.quantiles(_LEVELS))
        mean = np.array([np.trapezoid(codes / TOP, _LEVELS)])
        settle = None if self.steering_weights is None else partial(_ranked, codes)
        laid = self.patches.anneal(_HOW, mean, settle, rng, monitor.part(0, 0.7))
        drawn, path = self._cells.draw(self._guides[laid], rng, monitor.part(0.7, 1))
        to_scaled = self.scale.shares, self.scale.knots
        if self.steering_weights is not None and len(path) >= FEWEST_CORRECTED:
            to_scaled = wanted.correction(drawn[path], self._sampled, rng)
        values = lattice.to_grid(drawn, np.nan)
        turn_to_grades(values, to_scaled, self.scale, monitor)
        values[self._inside.cells] = self._samples.values[self._inside.samples]
        values[~lattice.grid.active] = np.nan
        return values
