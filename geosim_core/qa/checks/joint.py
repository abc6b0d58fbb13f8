"""Whether grades that were simulated together keep the samples' relations and their constraints."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples
from geosim_core.qa.checks.verdict import Check, Verdict, against_samples, mean_of_known, not_checked, worst
from geosim_core.stats.normal_scores import normal_scores
from geosim_core.stats.univariate import weighted_rank_correlation

_CELLS, _PAIRS, _POINTS, _PLOTTED, _REALIZATIONS = 20_000, 2000, 1500, 6, 40
_FEWEST = 20
# Each lag is the distance to a sample's n-th nearest neighbour.
_NEIGHBOURS = (1, 2, 4, 8, 16, 32, 64, 128, 256, 512)
SPARSELY_ASSAYED = 0.8
_ROUNDING = 1e-5


@dataclass(frozen=True)
class Limit:
    """The sum of some variables, each times its factor, never exceeds `most`."""

    name: str
    factors: dict[str, float]
    most: float


@dataclass(frozen=True, eq=False)
class _Pair:
    """The samples that have both variables, with the second's `values`. They are `sparse` if many have only one."""

    one: Ensemble
    other: Ensemble
    samples: Samples
    values: np.ndarray
    sparse: bool

    @property
    def title(self) -> str:
        return f"{self.one.name} and {self.other.name}"

    @property
    def noise(self) -> float:
        """Of a correlation near zero. Samples of one hole are far from independent."""
        holes = len(self.samples) if self.samples.holes is None else 4 * len(np.unique(self.samples.holes))
        return (2 if self.sparse else 1) / float(np.sqrt(min(len(self.samples), holes)))


def check_relations(ensemble: Ensemble, monitor: Monitor = LOG_ONLY) -> tuple[list[Check], pd.DataFrame]:
    """The checks, and a table of the correlations."""
    members = [ensemble.of(each.name) for each in ensemble.members if each.samples is not None]
    pairs = list(filter(None, (_pair(one, other) for one, other in combinations(members, 2))))
    if not pairs:
        return [not_checked("Correlations", "Too few samples have two of the variables.")], pd.DataFrame()
    rng, indices = np.random.default_rng(0), list(ensemble.realizations)[:_REALIZATIONS]
    used = np.flatnonzero(ensemble.grid.active)
    cells = np.sort(rng.choice(used, min(len(used), _CELLS), replace=False))
    rows, verdicts, scatters, crossed = [], [], [], []
    for number, pair in enumerate(pairs):
        monitor.progress(0.5 * number / len(pairs))
        observed = weighted_rank_correlation(pair.samples.values, pair.values, pair.samples.weights)
        drawn = [(pair.one.realizations[index][cells], pair.other.realizations[index][cells]) for index in indices]
        shares = ensemble.grid.shares[cells]
        found = np.array([weighted_rank_correlation(first, second, shares) for first, second in drawn])
        if not np.isfinite([observed, *found]).all():
            continue
        rows.append(
            (pair.one.name, pair.other.name, len(pair.samples), observed, found.mean(), found.min(), found.max())
        )
        hint = "The samples may mix populations with different relations: simulate by domain."
        tolerance = max(0.05, 2 * (1 - observed**2) * pair.noise)
        verdicts.append(
            Verdict(
                "Correlations", f"Gap in rank correlation ({pair.title})", abs(found.mean() - observed), tolerance, hint
            )
        )
        scatters.append((abs(observed), pair, drawn[0]))
    if not verdicts:
        return [not_checked("Correlations", "The variables do not vary.")], pd.DataFrame()
    strongest = sorted(scatters, key=lambda each: -each[0])[:_PLOTTED]
    for number, (_, pair, _) in enumerate(strongest):
        monitor.progress(0.5 + 0.5 * number / len(strongest))
        crossed += _cross_variogram(pair, indices, used, rng)
    caption = "The strongest relations. The first realization's cells should cover the samples' cloud, and no more."
    checks = [
        Check([worst(verdicts)], [Chart("Correlations", [_scatter(*each[1:], rng) for each in strongest], caption)])
    ]
    if crossed:
        caption = "Of normal scores, with the samples' own separations laid over the realizations."
        chart = Chart("Cross variograms", [panel for _, panel in crossed], caption)
        checks.append(Check([worst([verdict for verdict, _ in crossed])], [chart]))
    else:
        checks.append(not_checked("Cross variograms", "Too few pairs of samples lie in different cells."))
    columns = ["Variable", "With", "Samples", "Rank correlation of samples", "Of realizations", "Lowest", "Highest"]
    return checks, pd.DataFrame(rows, columns=columns).round(3)


def check_limits(ensemble: Ensemble, limits: list[Limit], monitor: Monitor = LOG_ONLY) -> list[Check]:
    verdicts = []
    for limit in limits:
        broken = 0
        for index in ensemble.realizations:
            monitor.progress(0.0)
            terms = [ensemble.of(name).realizations[index] * factor for name, factor in limit.factors.items()]
            slack = _ROUNDING * np.maximum(np.abs(terms[0]), limit.most)
            negative = np.any(
                [term * factor < 0 for term, factor in zip(terms, limit.factors.values(), strict=True)], axis=0
            )
            broken += int(((np.sum(terms, axis=0, dtype=float) > limit.most + slack) | negative).sum())
        hint = "The realizations were changed after they were simulated."
        verdicts.append(Verdict(limit.name, "Cells that break it, or are below zero", broken, 0.0, hint))
    return [Check(verdicts)] if verdicts else []


def _pair(one: Ensemble, other: Ensemble) -> _Pair | None:
    assert one.samples is not None and other.samples is not None
    distances, rows = KDTree(other.samples.xyz).query(one.samples.xyz)
    if (both := distances == 0).sum() < _FEWEST:
        return None
    samples = replace(one.samples.take(both), declustering=one.samples.weights[both])
    sparse = both.sum() < SPARSELY_ASSAYED * max(len(one.samples), len(other.samples))
    return _Pair(one, other, samples, other.samples.values[rows[both]], bool(sparse))


def _scatter(pair: _Pair, drawn: tuple[np.ndarray, np.ndarray], rng: np.random.Generator) -> Panel:
    series = []
    for (x, y), label, colour in (
        (drawn, "Cells", "#56b4e9"),
        ((pair.samples.values, pair.values), "Samples", "#d55e00"),
    ):
        shown = rng.permutation(len(x))[: _POINTS if label == "Cells" else _POINTS // 3]
        series.append(Series("points", x[shown], y[shown], label, colour))
    x_scale, y_scale = map(_scale, (pair.samples.values, pair.values))
    return Panel("", pair.one.name, pair.other.name, series, x_scale=x_scale, y_scale=y_scale)


def _scale(values: np.ndarray) -> Literal["linear", "log"]:
    return "log" if values.min() > 0 and values.max() > 8 * np.median(values) else "linear"


def _cross_variogram(
    pair: _Pair, indices: list[int], used: np.ndarray, rng: np.random.Generator
) -> list[tuple[Verdict, Panel]]:
    samples, grid = pair.samples, pair.one.grid
    ranks = [rank + 1 for rank in _NEIGHBOURS if rank <= len(samples) / 4]
    heads = rng.choice(len(samples), _PAIRS, p=samples.weights / samples.weights.sum())
    distances, tails = KDTree(samples.xyz).query(samples.xyz[heads], ranks)
    places = grid.lattice_indices(samples.xyz)
    steps, starts = places[tails] - places[heads, None], rng.choice(used, _PAIRS)
    ends = grid.cells_at(grid.indices(starts)[:, None] + steps)
    kept = steps.any(axis=2) & grid.uses(ends)
    if not (lags := kept.sum(axis=0) >= 5 * _FEWEST).any():
        return []
    scales = [normal_scores(each.astype(np.float32), samples.weights) for each in (samples.values, pair.values)]

    def semivariances(variables: list[np.ndarray], first: np.ndarray, second: np.ndarray) -> np.ndarray:
        one, other = (
            scale.transform(values[second].astype(np.float32))
            - scale.transform(values[first].astype(np.float32))[:, None]
            for scale, values in zip(scales, variables, strict=True)
        )
        return mean_of_known(np.where(kept, one * other / 2, np.nan))[lags]

    observed = semivariances([samples.values, pair.values], heads, tails)
    drawn = np.array(
        [
            semivariances([each.realizations[index] for each in (pair.one, pair.other)], starts, ends)
            for index in indices
        ]
    )
    gap = float(np.sqrt(np.mean((mean_of_known(drawn) - observed) ** 2)))
    hint = "The relation differs between short and long distances. Simulate by domain, or try another method."
    verdict = Verdict("Cross variograms", f"Typical gap ({pair.title})", gap, max(0.12, 2 * pair.noise), hint)
    both = np.vstack([drawn, observed])
    from_zero = (0 if np.nanmin(both) > 0 else None, 0 if np.nanmax(both) < 0 else None)
    x = mean_of_known(np.where(kept, distances, np.nan))[lags]
    return [
        (
            verdict,
            Panel(
                pair.title,
                "Distance",
                "Cross semivariance",
                against_samples(x, drawn, observed),
                x_limits=(0, None),
                y_limits=from_zero,
            ),
        )
    ]
