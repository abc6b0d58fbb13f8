"""Small deposits with known truths, and how honestly an ensemble of each states its own error."""

from dataclasses import dataclass

import numpy as np

from geosim_core import api
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.variable import Classes, Variable
from tests.support.bench import GRADE, points_of, waves

ROCK = "rock"
_QUIET = {"monitor": api.Monitor().quiet()}


@dataclass(frozen=True)
class Case:
    """Ore is what lies above the second of the `cutoffs`, and a halo above the first."""

    grid: Grid
    truth: np.ndarray
    cells: np.ndarray
    cutoffs: tuple
    holes: np.ndarray | None = None
    vertical_ratio: float = 1.0


def scattered(seed):
    """Lognormal grades in a plane, and 100 random samples."""
    rng, grid = np.random.default_rng([1, seed]), Grid((0, 0, 0), (10, 10, 10), (44, 44, 1))
    scores = np.sqrt(0.8) * waves(rng, (110, 110, 1e9))(grid.centres()) + rng.normal(0, np.sqrt(0.2), grid.cell_count)
    return Case(grid, np.exp(0.8 * scores), rng.choice(grid.cell_count, 100, replace=False), (1.3, 1.3))


def drilled(seed):
    """Layered grades with two ranges, and 25 vertical holes on a rough pattern."""
    rng, grid = np.random.default_rng([2, seed]), Grid((0, 0, 0), (10, 10, 4), (20, 20, 7))
    xyz = grid.centres()
    scores = 0.75 * waves(rng, (160, 110, 24))(xyz) + 0.55 * waves(rng, (45, 45, 10))(xyz)
    collars = 4 * np.argwhere(np.ones((5, 5))) + rng.integers(1, 4, (25, 2))
    cells = (collars @ [1, 20])[:, None] + 400 * np.arange(7)
    truth = np.exp(0.6 * (scores + rng.normal(0, 0.35, len(xyz))))
    return Case(grid, truth, cells.ravel(), (0.9, 1.6), np.repeat(np.arange(25), 7), 0.17)


def infilled(seed):
    """Winding rich bands in poor ground. A pattern of 100 samples, and 40 more beside the rich ones."""
    rng, grid = np.random.default_rng([3, seed]), Grid((0, 0, 0), (10, 10, 10), (44, 44, 1))
    xyz = grid.centres()
    band = np.exp(-((waves(rng, (150, 260, 1e9), True)(xyz) / 0.4) ** 2))
    truth = (0.3 + 1.5 * band) * np.exp(0.25 * waves(rng, (80, 80, 1e9))(xyz) + rng.normal(0, 0.15, len(xyz)))
    first = ((np.argwhere(np.ones((10, 10))) + rng.random((100, 2))) * 4.4).astype(int)
    near = first[np.argsort(-truth[first @ [1, 44]])[:20]].repeat(2, axis=0) + rng.integers(-2, 3, (40, 2))
    return Case(grid, truth, np.unique(np.vstack([first, near.clip(0, 43)]) @ [1, 44]), (1.0, 1.0))


KINDS = (scattered, drilled, infilled)


def realizations(project, kind, seed, method, count, **keys):
    """Of the grade or the rock, as the method takes; and the truth. `image` gives it another deposit of the kind."""
    case = kind(seed)
    rocks = np.digitize(case.truth, np.unique(case.cutoffs))
    names = Classes.named([f"rock {code}" for code in range(len(set(case.cutoffs)) + 1)])
    points = points_of(case.grid.centres(case.cells), case.truth[case.cells], case.holes)
    api.put(project, "samples", points.with_variables({ROCK: Variable(rocks[case.cells].astype(names.dtype), names)}))
    api.put(project, "grid", BlockModel(case.grid))
    if keys.pop("image", False):
        other = kind(seed + 10_000).truth
        shown = Variable(np.digitize(other, np.unique(case.cutoffs)).astype(names.dtype), names)
        api.put(project, "image", BlockModel(case.grid, {GRADE: Variable(other), ROCK: shown}))
        keys["training_image"] = "image"
    if method == "lva_sgs":
        even = {"azimuth": 0, "dip": 0, "rake": 0, "r1": 1, "r2": case.vertical_ratio}
        columns = {name: Variable(np.full(case.grid.cell_count, float(each))) for name, each in even.items()}
        api.put(project, "angles", BlockModel(case.grid, columns))
        api.run(project, "lva_field", "field", source="angles", **_QUIET)
        keys["field"] = "field"
    of_rocks = method in ("sis", "high_order_categorical")
    inputs = {"samples": "samples", "grid": "grid", "variable": ROCK if of_rocks else GRADE, "seed": seed}
    drawn = api.run(project, method, "result", realizations=count, **inputs, **keys, **_QUIET).realizations
    return np.array([drawn[index] for index in drawn]), rocks if of_rocks else case.truth, case.cells


def outcome(drawn, truth, sampled):
    """The total is the mean grade, or the share of ore. The score is the CRPS, or for classes the Brier score."""
    count, hidden = len(drawn), np.setdiff1d(np.arange(len(truth)), sampled)
    own, true = drawn[:, hidden], truth[hidden]
    if truth.dtype.kind == "f":
        totals, total = drawn.mean(axis=1, dtype=float), truth.mean()
        # A rank with its place within the gap drawn by lot is uniform for any number of realizations.
        ranks = ((own < true).sum(axis=0) + np.random.default_rng(0).random(len(true))) / (count + 1)
        pairs = (2 * np.arange(count) - count + 1) @ np.sort(own, axis=0) / (count * (count - 1))
        score = np.mean(np.abs(own - true).mean(axis=0) - pairs) / truth.std()
    else:
        totals, total = (drawn == truth.max()).mean(axis=1), (truth == truth.max()).mean()
        chances = np.array([(own == code).mean(axis=0) for code in range(truth.max() + 1)])
        hits = np.arange(len(chances))[:, None] == true
        score = ((chances - hits) ** 2 - chances * (1 - chances) / (count - 1)).sum(axis=0).mean()
        lots = np.random.default_rng(0).random(len(true))
        ranks = ((own < true).sum(axis=0) + lots * ((own == true).sum(axis=0) + 1)) / (count + 1)
    low, high = np.quantile(totals, [0.1, 0.9])
    return {
        "error": (totals.mean() - total) / total,
        "spread": totals.std(ddof=1) / total,
        "held": float(low <= total <= high),
        "in 90": np.mean(np.abs(ranks - 0.5) < 0.45),
        "in 50": np.mean(np.abs(ranks - 0.5) < 0.25),
        "score": score,
    }
