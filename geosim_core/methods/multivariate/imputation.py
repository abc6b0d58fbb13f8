"""Drawing the grades that a sample lacks, from its other grades and from its neighbours.

A mixture of Gaussians gives a variable's distribution given the others (Silva and Deutsch, 2018). Where a sample falls
in that distribution is a standard Gaussian residual, which is simulated from the residuals of its neighbours.
Conditioning on the others is what allows for rich samples getting the extra assays.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from geosim_core.engine.gaussian import GaussianRun, runs_through
from geosim_core.engine.variogram_fit import fit_variogram
from geosim_core.methods.multivariate.constraints import Constraints
from geosim_core.methods.multivariate.mixture import Conditional, Mixture, fit_mixture
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.stats.normal_scores import NormalScores, normal_scores

# Each round scores the variables on the histogram that the last one completed.
_ROUNDS = 3
_TAIL = 0.15
# A variable in this many times the samples that have them all learns its relations from all of its own.
_WORTH_A_MIXTURE = 1.1


@dataclass(frozen=True, eq=False)
class _Gap:
    """One variable's missing values. `rows` lists the `known` ones and then the rest, in the order of the `runs`.

    The residuals are those given the `partners`: the variables that most of the samples in the gap have.
    """

    column: int
    rows: np.ndarray
    known: int
    partners: np.ndarray
    runs: list[GaussianRun] | None = None


@dataclass(frozen=True, eq=False)
class Imputer:
    """The `scales` and `scores` are of the values over their `rooms`, which say much about a missing one."""

    values: np.ndarray
    rooms: np.ndarray
    constraints: Constraints
    scales: list[NormalScores]
    scores: np.ndarray
    mixtures: dict[int, Mixture]
    gaps: list[_Gap]

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """The values (n, variables) with every gap filled, within the constraints."""
        values, scores = self.values.copy(), self.scores.copy()
        for gap in self.gaps:
            missing, residuals = gap.rows[gap.known :], rng.standard_normal(len(gap.rows), np.float32)
            if gap.runs is not None:
                residuals[: gap.known] = self.residuals(gap, scores)
                for run in gap.runs:
                    run.draw(residuals, rng)
            drawn = np.empty(len(missing))
            for own, conditional in self._conditionals(gap.column, scores[missing]):
                drawn[own] = conditional.from_gaussian(residuals[gap.known :][own].astype(float))
            scale = self.scales[gap.column]
            wanted = _extended(scale, drawn) * (room := self.rooms[missing, gap.column])
            allowed = values[missing, gap.column] = np.clip(
                wanted, *self.constraints.bounds(gap.column, values[missing])
            )
            moved = np.clip(scale.transform(allowed / room), -4, 4)
            scores[missing, gap.column] = np.where(allowed == wanted, drawn, moved)
        return values

    def residuals(self, gap: _Gap, scores: np.ndarray) -> np.ndarray:
        known, found = scores[gap.rows[: gap.known]], np.empty(gap.known)
        for own, conditional in self._conditionals(gap.column, np.where(gap.partners, known, np.nan)):
            found[own] = conditional.to_gaussian(known[own, gap.column])
        return found

    def _conditionals(self, column: int, scores: np.ndarray) -> Iterator[tuple[np.ndarray, Conditional]]:
        """For the rows that have the same variables."""
        has = np.isfinite(scores)
        patterns = has @ (1 << np.arange(has.shape[1]))
        for pattern in np.unique(patterns):
            rows = np.flatnonzero(patterns == pattern)
            known = np.flatnonzero(has[rows[0]])
            yield rows, self.mixtures[column].given(column, known, scores[np.ix_(rows, known)])


def fit_imputer(
    xyz: np.ndarray, values: np.ndarray, holes: np.ndarray | None, constraints: Constraints, monitor: Monitor = LOG_ONLY
) -> Imputer:
    """`values` (n, variables) has NaN where one is missing, and enough rows that have them all."""
    rng, known = np.random.default_rng(0), np.isfinite(values)
    gaps, filled = [], known.all(axis=0)
    order = [column for column in np.argsort(-known.sum(axis=0), kind="stable").tolist() if not filled[column]]
    if constraints.closed:
        # The last takes what is left, with the errors of all the others.
        order.sort(key=lambda column: np.nanmean(values[:, column]) * constraints.summed.get(column, 0))
    for column in order:
        own = known[:, column]
        rows = np.r_[np.flatnonzero(own), rng.permutation(np.flatnonzero(~own))]
        gaps.append(_Gap(column, rows, int(own.sum()), filled | (known[~own].mean(axis=0) > 0.5)))
        filled = filled | (np.arange(len(filled)) == column)
    rooms = constraints.rooms(values)
    completed = values / rooms
    for number in range(_ROUNDS):
        monitor.progress(0.5 * number / _ROUNDS)
        there, scores, scales = np.isfinite(completed), np.full(values.shape, np.nan), []
        for column, own in enumerate(there.T):
            scales.append(normal_scores(completed[own, column], None, xyz[own], seed=column))
            scores[own, column] = scales[-1].scores
        mixtures = _mixtures(scores, known, order)
        scores[~known] = np.nan
        imputer = Imputer(values, rooms, constraints, scales, scores, mixtures, gaps)
        completed = imputer.draw(rng) / rooms
    spatial, scores = [], imputer.scores.copy()
    for number, gap in enumerate(gaps):
        share = monitor.part(0.5 + 0.5 * number / len(gaps), 0.5 + 0.5 * (number + 1) / len(gaps)).quiet()
        own, residuals = gap.rows[: gap.known], imputer.residuals(gap, scores)
        model = fit_variogram(xyz[own], residuals, holes=None if holes is None else holes[own], sill=1.0, monitor=share)
        spatial.append(replace(gap, runs=runs_through(xyz[gap.rows], gap.known, model, share.part(1, 1))))
        lacking = gap.rows[gap.known :]
        scores[lacking, gap.column] = np.clip(scales[gap.column].transform(completed[lacking, gap.column]), -4, 4)
    return replace(imputer, gaps=spatial)


def _mixtures(scores: np.ndarray, known: np.ndarray, columns: list[int]) -> dict[int, Mixture]:
    """The samples with every variable may be the rich ones. The others count once a round has filled their gaps."""
    complete, filled = known.all(axis=1), np.isfinite(scores).all(axis=1)
    rows = {column: known[:, column] & filled for column in columns}
    own = {
        column: fit_mixture(scores[each])
        for column, each in rows.items()
        if each.sum() > _WORTH_A_MIXTURE * complete.sum()
    }
    return own if len(own) == len(columns) else dict.fromkeys(columns, fit_mixture(scores[complete])) | own


def unlike_the_assayed(values: np.ndarray, column: int) -> float:
    """The share of the samples lacking this column whose other values lie beyond nearly all of those that have it."""
    has = np.isfinite(values[:, column])
    low, high = np.nanquantile(values[has], [0.005, 0.995], axis=0)
    beyond = ((values[~has] < low) | (values[~has] > high)).mean(axis=0)
    by_chance = 0.01 + 8 / np.isfinite(values[has]).sum(axis=0)
    return float(np.where(beyond > by_chance, beyond, 0).max())


def _extended(scale: NormalScores, scores: np.ndarray) -> np.ndarray:
    """Back-transformed, but going on below the lowest assay as the logarithms do: the poorest may lack theirs."""
    values = np.interp(scores, scale.knot_scores, scale.knot_values)
    first, later = np.quantile(scale.scores, [0, _TAIL])
    lowest, higher = np.interp([first, later], scale.knot_scores, scale.knot_values)
    if lowest <= 0 or later <= first:
        return values
    slope = np.log(higher / lowest) / (later - first)
    return np.where(scores < first, lowest * np.exp(slope * np.minimum(scores - first, 0)), values)
