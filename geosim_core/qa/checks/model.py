"""The variogram model that a simulation was given: whether it suits the samples, and whether it came out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from geosim_core.engine.covariance_fit import refit_on_axes
from geosim_core.engine.likelihood import Groups, Targets, losses
from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.model.monitor import Monitor
from geosim_core.model.samples import Samples
from geosim_core.model.variogram import VariogramModel
from geosim_core.qa.checks.evidence import Evidence, read_cells
from geosim_core.qa.checks.fitted import Fitted
from geosim_core.qa.checks.patterns import TOO_FEW
from geosim_core.qa.checks.variograms import named_axes
from geosim_core.qa.checks.verdict import Check, Tolerances, Verdict, against_samples, not_checked
from geosim_core.qa.scoring import grouped_error
from geosim_core.stats.variograms import FEW_PAIRS

SUITS, KEPT = "Model suits samples", "Model kept"
_TARGETS, _NEIGHBOURS = 1500, 20
# Below this, a nugget changes the likelihood much and the realizations little.
_LEAST_NUGGET = 0.08
# The model decides lags shorter than the drilling, up to this share of the sill. Farther out, the samples take over.
_SHORT_LAGS = 0.55
_LEAST_SILL, _FEWEST_TO_SCORE = 0.5, 30
_LAGS, _HEADS, _REALIZATIONS = 8, 3000, 12


@dataclass(frozen=True)
class Given:
    """A simulation's `models`, by the name of the grade or the class, which hold in the coordinates of `place`.

    An `obstacle` says why they cannot be compared with the samples or the realizations.
    """

    models: Mapping[str, VariogramModel] = field(default_factory=dict)
    place: Callable[[np.ndarray], np.ndarray] | None = None
    obstacle: str = ""

    def placed(self, xyz: np.ndarray) -> np.ndarray:
        return xyz if self.place is None else self.place(xyz)


def check_model(evidence: Evidence, given: Given, tolerances: Tolerances, monitor: Monitor) -> list[Check]:
    if not given.models and not given.obstacle:
        return []
    if given.obstacle or evidence.fitted is None:
        return [not_checked(name, given.obstacle or TOO_FEW) for name in (SUITS, KEPT)]
    return [
        _check_suits(evidence, given, tolerances, monitor.part(0, 0.7)),
        _check_kept(evidence, given, tolerances, monitor.part(0.7, 1)),
    ]


def _loss(model: VariogramModel, groups: Groups, xyz: np.ndarray, values: np.ndarray) -> np.ndarray:
    sills = np.array([each.sill for each in model.structures]) / model.sill
    sills *= min(1, (1 - _LEAST_NUGGET) / sills.sum())
    reduced = np.array([xyz[groups.rows] @ each.ellipsoid.matrix.T for each in model.structures])
    return losses(groups, reduced, values[groups.rows], [each.shape for each in model.structures], sills).loss


def _check_suits(evidence: Evidence, given: Given, tolerances: Tolerances, monitor: Monitor) -> Check:
    """By how much better the likeliest model predicts each sample from its neighbours."""
    samples, fitted, verdicts, charts = evidence.samples, evidence.fitted, [], []
    if given.place is not None:
        moved = Samples(given.place(samples.xyz), samples.values, "", samples.classes, samples.weights, samples.holes)
        fitted = Fitted.of(moved, monitor)
    assert fitted is not None
    layout, holes = fitted.layout, fitted.holes
    xyz, targets = layout.points @ layout.frame * layout.length, Targets.drawn(len(layout.points), holes, _TARGETS)
    groups, tested = targets.groups(fitted.covariance.ranking(layout.points), _NEIGHBOURS), targets.order[targets.ranks]
    for feature in evidence.features:
        if (model := given.models.get(feature.name)) is None:
            continue
        monitor.progress(1)
        values, best = fitted.values, fitted.model
        if samples.classes is not None:
            values = feature.of(samples.values[fitted.rows])[:, None]
            values = (values - values.mean()) / (values.std() or 1.0)
            best = layout.model(refit_on_axes(layout.points, values, holes, fitted.covariance))
        gains = _loss(model, groups, xyz, values) - _loss(best, groups, xyz, values)
        error = grouped_error(gains, tested if holes is None else holes[tested])
        figure, chance = 100 * np.expm1([max(gains.mean(), 0), tolerances.chance * error])
        measure = f"How much worse it predicts samples than the likeliest model, in % ({feature.name})"
        hint = f"The samples favour {best.describe()}, with {best.ellipsoid.describe_angles()}."
        part = feature.name * bool(samples.classes)
        verdicts.append(Verdict(SUITS, measure, figure, max(100 * tolerances.model, chance), hint, part))
        caption = "The likeliest model is the one under which the samples are best predicted by their neighbours."
        charts.append(Chart(f"{SUITS}: {feature.name}", _side_by_side(evidence, model, best), caption))
    return Check(verdicts, charts)


def _side_by_side(evidence: Evidence, model: VariogramModel, best: VariogramModel) -> list[Panel]:
    panels, grid = [], evidence.ensemble.grid
    for title, axis in named_axes(model, grid).items():
        reach = 1.2 / min(np.linalg.norm(each.ellipsoid.matrix @ axis) for each in (model, best))
        distance = np.linspace(1e-9, 1, 100) * min(reach, np.abs(grid.axes @ axis) @ grid.extent)
        series = [
            Series("line", distance, model.gamma(distance[:, None] * axis) / model.sill, "Model", 0),
            Series("dashed", distance, best.gamma(distance[:, None] * axis), "Likeliest for the samples", "#d55e00"),
        ]
        panels.append(Panel(title, "Distance", "Semivariance", series, x_limits=(0, None), y_limits=(0, None)))
    return panels


def _steps(evidence: Evidence, model: VariogramModel, axis: np.ndarray) -> np.ndarray:
    """Whole numbers of cells along the axis, out to the range or a third of the grid."""
    grid = evidence.ensemble.grid
    in_cells = grid.axes @ axis / grid.cell_size
    shortest = 1 / np.abs(in_cells).max()
    room = 1 / (3 * np.abs(in_cells) / grid.shape).max()
    lengths = np.linspace(shortest, max(min(1 / np.linalg.norm(model.ellipsoid.matrix @ axis), room), shortest), _LAGS)
    steps = np.unique(np.rint(lengths[:, None] * in_cells).astype(np.int64), axis=0)
    return steps[np.argsort(np.linalg.norm(steps @ grid.steps, axis=1))]


def _between_samples(model: VariogramModel, cells: np.ndarray, xyz: np.ndarray) -> float:
    """The usual share of the sill across the gap between samples in which a cell lies."""
    cells, xyz, matrix = cells - xyz[0], xyz - xyz[0], model.ellipsoid.matrix
    nearest = KDTree(xyz @ matrix.T).query(cells @ matrix.T)[1]
    return float(np.median(model.gamma(2 * (cells - xyz[nearest])))) / model.sill


def _check_kept(evidence: Evidence, given: Given, tolerances: Tolerances, monitor: Monitor) -> Check:
    ensemble, grid, verdicts, charts = evidence.ensemble, evidence.ensemble.grid, [], []
    if len(evidence.samples) < _FEWEST_TO_SCORE:
        return not_checked(KEPT, f"It takes {_FEWEST_TO_SCORE} samples.")
    heads = np.random.default_rng(0).permutation(evidence.cells)[:_HEADS]
    indices, start = grid.indices(heads), given.placed(grid.centres(heads))
    for feature in evidence.features:
        if (model := given.models.get(feature.name)) is None:
            continue
        panels, variance = [], np.cov(feature.of(evidence.samples.values), aweights=evidence.samples.weights)
        if ensemble.classes:
            # A class's sill goes with its share, and each realization has its own.
            shares = [feature.of(row[np.isfinite(row)]).mean() for row in evidence.scattered[:_REALIZATIONS]]
            sampled, variance = variance, np.mean([share * (1 - share) for share in shares])
            if variance < _LEAST_SILL * sampled:
                reason = "The class is far rarer or commoner in the model than in the samples."
                verdicts += not_checked(KEPT, reason, feature.name).verdicts
                continue
        short = min(_between_samples(model, start, given.placed(evidence.samples.xyz)), _SHORT_LAGS)
        for title, axis in named_axes(model, grid).items():
            part, steps = title.lower() + f", {feature.name}" * bool(ensemble.classes), _steps(evidence, model, axis)
            tails = np.array([grid.cells_at(indices + step) for step in steps])
            ends = [given.placed(grid.centres(heads) + step @ grid.steps) for step in steps]
            wanted, simulated, used = model.gamma(np.array(ends) - start) / model.sill, [], np.zeros(tails.shape)
            for index in list(ensemble.realizations)[:_REALIZATIONS]:
                monitor.progress(1)
                read = read_cells(ensemble, ensemble.realizations[index], np.vstack([heads, tails]))
                values = np.where(np.isfinite(read), feature.of(np.nan_to_num(read)), np.nan)
                known = np.isfinite(squares := (values[1:] - values[0]) ** 2)
                if known.any():
                    simulated.append(np.nansum(squares, axis=1) / np.maximum(known.sum(axis=1), 1) / 2 / variance)
                    used += known
            if not (enough := used.sum(axis=1) >= 10 * FEW_PAIRS * max(len(simulated), 1)).any():
                verdicts += not_checked(KEPT, "The model is too thin that way.", part).verdicts
                continue
            expected, found = np.average(wanted[enough], axis=1, weights=used[enough]), np.array(simulated)[:, enough]
            telling = expected < short
            telling[0] = True
            gaps = (found - expected)[:, telling]
            chance = np.sqrt(gaps.var(axis=0).mean() / max(len(gaps) - 1, 1))
            hint = (
                f"The realizations are {'less continuous' if gaps.mean() > 0 else 'smoother'} than their variogram "
                "model: too few neighbours or too small a search, or samples that disagree with the model."
            )
            if ensemble.classes and gaps.mean() > 0:
                hint += " SIS itself speckles thin or minor classes: compare it with high-order rock types."
            measure = f"Typical gap at short lags, as a share of the sill ({title.lower()}, {feature.name})"
            figure = float(np.sqrt(np.mean(gaps.mean(axis=0) ** 2)))
            verdicts.append(Verdict(KEPT, measure, figure, tolerances.variogram + 2 * chance, hint, part))
            distance = np.linalg.norm(steps[enough] @ grid.steps, axis=1)
            series = [*against_samples(distance, found, expected)[:2], Series("points", distance, expected, "Model", 5)]
            panels.append(Panel(title, "Distance", "Semivariance", series, x_limits=(0, None), y_limits=(0, None)))
        caption = "Pairs of cells all over the realizations, over the samples' variance, against the model given."
        charts += [Chart(f"{KEPT}: {feature.name}", panels, caption)] if panels else []
    return Check(verdicts, charts)
