"""How far the samples' histogram may be from the deposit's: a spatial bootstrap.

A Gaussian field with the samples' variogram is drawn at the samples and over the grid. The deposit is taken to differ
from the real samples as that field differs from its own samples.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri

from geosim_core.engine.gaussian import GaussianRun, runs_through
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.variogram import VariogramModel
from geosim_core.stats.normal_scores import NormalScores
from geosim_core.stats.univariate import weighted_quantiles

_MOST_SAMPLES = 50_000
_FEWEST_CELLS, _CELLS_PER_SAMPLE = 5000, 3
_KNOTS, _LEAST_SLOPE = 13, 0.2
_PILOTS = 64
# A rare class's draws are far out in a tail, so its error must be measured more closely, where that is cheap.
_STEERING_PILOTS, _PILOT_VALUES = 500, 4_000_000
# With a range as long as the deposit the drawn variance swings widely, but the short lags are still well known.
_MOST_STRETCH = 1.2
# A steered total varies only as its target does, and the variogram and the declustering have errors of their own.
# Classes need more, since steering takes them only part of the way.
_ALLOWANCE, _CLASS_ALLOWANCE = 1.2, 1.4
# No class that was sampled is drawn with less than this part of its share.
_LEAST_PART = 0.02


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The `runs` draw at places in a random order. The first of `rows` are samples with these `weights`; then cells.

    The model was fitted to scores of variance 1, so the samples' `usual_spread` under it stands for 1. The
    `usual_errors` are those of the samples' mean: about that of all such ground, and about the grid's.
    """

    runs: list[GaussianRun]
    rows: np.ndarray
    weights: np.ndarray
    usual_spread: float = 1.0
    usual_errors: tuple[float, float] = (1.0, 1.0)

    @classmethod
    def of(
        cls, xyz: np.ndarray, weights: np.ndarray, model: VariogramModel, grid: Grid | None, monitor: Monitor = LOG_ONLY
    ) -> "Bootstrap":
        """Only a method that steers needs the `grid`."""
        rng, used = np.random.default_rng(0), np.flatnonzero(weights > 0)
        used = used if len(used) <= _MOST_SAMPLES else np.sort(rng.choice(used, _MOST_SAMPLES, replace=False))
        places = xyz[used]
        if grid is not None:
            cells = np.flatnonzero(grid.active)
            count = min(max(_FEWEST_CELLS, _CELLS_PER_SAMPLE * len(used)), len(cells))
            # One from each run of cells, since an even stride could keep to one row.
            chosen = (np.arange(count) * len(cells) + rng.integers(len(cells) - count + 1, size=count)) // count
            places = np.vstack([places, grid.centres(cells[chosen])])
        order = rng.permutation(len(places))
        runs = runs_through(places[order], 0, model.with_sill(1.0), monitor)
        made = cls(runs, np.argsort(order), weights[used] / weights[used].sum())
        more = 0 if grid is None else min(_STEERING_PILOTS, _PILOT_VALUES // len(places))
        fields = (made.field(rng) for _ in range(max(_PILOTS, more)))
        pilots = np.array([(made._spread(field[0]), *made._errors(*field)) for field in fields])
        ground, whole = np.sqrt(np.mean(pilots[:, 1:] ** 2, axis=0)) + 1e-6
        return replace(made, usual_spread=float(pilots[:_PILOTS, 0].mean()), usual_errors=(ground, whole))

    def _errors(self, at_samples: np.ndarray, at_cells: np.ndarray) -> tuple[float, float]:
        mean = float(self.weights @ at_samples)
        return -mean, at_cells.sum() / max(len(at_cells), 1) - mean

    def _spread(self, values: np.ndarray) -> float:
        return float(np.sqrt(self.weights @ (values - self.weights @ values) ** 2)) + 1e-9

    def field(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """At the samples, and at the cells."""
        values = np.zeros(len(self.rows), np.float32)
        for run in self.runs:
            run.draw(values, rng)
        at_samples, at_cells = np.split(values[self.rows].astype(float), [len(self.weights)])
        return at_samples, at_cells

    def rescored(self, table: NormalScores, rng: np.random.Generator) -> NormalScores:
        """The same grades with the scores that they might have had, had the whole deposit been ranked."""
        drawn = self.field(rng)[0]
        reach = float(np.clip(ndtri(1 - (self.weights**2).sum()), 0.5, 3.0))
        knots = np.linspace(-reach, reach, _KNOTS)
        mean = self.weights @ drawn
        spread = self._spread(drawn)
        scale = np.clip(spread / self.usual_spread, 1 / _MOST_STRETCH, _MOST_STRETCH) / spread
        moved = weighted_quantiles((drawn - mean) * scale, self.weights, ndtr(knots))
        moved = np.maximum.accumulate(moved - _LEAST_SLOPE * knots) + _LEAST_SLOPE * knots
        shifts = mean + moved - knots
        scores, knot_scores = (own + np.interp(own, knots, shifts) for own in (table.scores, table.knot_scores))
        return NormalScores(scores, knot_scores, table.knot_values)

    def shares(self, sampled: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The grid's shares of rising classes of grade, given the samples'."""
        at_samples, at_cells = self.field(rng)
        below = np.cumsum(sampled)[:-1].clip(1e-6, 1 - 1e-6)
        found = np.searchsorted(np.sort(at_cells), weighted_quantiles(at_samples, self.weights, below))
        shifts = _ALLOWANCE * (ndtri((found + 0.5) / (len(at_cells) + 1)) - ndtri(below))
        moved = ndtr(ndtri(below) + shifts)
        # Grades that were sampled only outside the grid stay out of it.
        first, last = np.flatnonzero(sampled)[[0, -1]]
        moved[:first], moved[last:] = 0, 1
        return np.diff(np.maximum.accumulate(moved), prepend=0, append=1)

    def draw_proportions(self, classes: int, rng: np.random.Generator) -> "ProportionErrors":
        """For classes in no order. The variogram is that of their indicators."""
        ground, whole = np.transpose([self._errors(*self.field(rng)) for _ in range(classes)])
        return ProportionErrors(ground, whole, self.usual_errors)


@dataclass(frozen=True, eq=False)
class ProportionErrors:
    """How far each class's share of all such ground, and of the grid, is from the samples'; and how far is `usual`.

    Each is for an indicator of variance 1.
    """

    in_ground: np.ndarray
    in_grid: np.ndarray
    usual: tuple[float, float]

    def of_ground(self, sampled: np.ndarray) -> np.ndarray:
        return _moved(sampled, self.in_ground / self.usual[0], self.usual[0])

    def of_grid(self, sampled: np.ndarray) -> np.ndarray:
        return _moved(sampled, self.in_grid / self.usual[1], _CLASS_ALLOWANCE * self.usual[1])


def _moved(proportions: np.ndarray, scores: np.ndarray, error: float) -> np.ndarray:
    """The Dirichlet draw at these normal scores. However large the error, a rare class keeps its share on average."""
    count = max(1 / error**2 - 1, 1.0)
    drawn = gammaincinv(count * proportions + 1e-12, ndtr(scores.clip(-5, 5))) + 1e-200 * proportions
    return (1 - _LEAST_PART) * drawn / drawn.sum() + _LEAST_PART * proportions


class Bootstrapped:
    """A simulator whose realizations each draw their own histogram, once it is given a `bootstrap`.

    It offers any stationary `model` that it has. If it steers, it aims at the samples with the `steering_weights`.
    """

    bootstrap: Bootstrap | None = None
    model: VariogramModel | None = None
    steering_weights: np.ndarray | None = None
