"""Running modelling steps on folds of the samples, and scoring them on the rest."""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.spatial import KDTree

from geosim_core.engine.driver import draw_realizations
from geosim_core.model.errors import InputError
from geosim_core.model.findings import Findings
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.monitor import Note
from geosim_core.model.points import PointSet
from geosim_core.model.samples import MERGE_DISTANCE, Samples
from geosim_core.model.variable import Classes
from geosim_core.operations.modelling.hold_out import HeldOutContext
from geosim_core.qa.scoring import Scores, score_classes, score_estimates, score_realizations
from geosim_core.workflow.operation import Context, PlannedEnsemble
from geosim_core.workflow.step import Step

BASELINE = "Histogram only"
_BASELINE_DRAWS = 400


@dataclass(frozen=True, eq=False)
class Trial:
    """The `samples` taken from the `points` named `samples_name`, each in one of the `folds`."""

    samples_name: str
    points: PointSet
    samples: Samples
    folds: np.ndarray
    grid: Grid

    def training_points(self, fold: int) -> PointSet:
        """Rows that were merged or have no value go with the nearest sample: their other variables could tell."""
        xyz = np.array(self.points.xyz)
        if self.points.planar:
            xyz[:, 2] = self.samples.xyz[0, 2]
        distance, nearest = KDTree(self.samples.xyz).query(xyz)
        held = self.folds[nearest] == fold
        if self.points.hole_variable is not None and self.samples.holes is not None:
            holes = self.points.variables[self.points.hole_variable].values
            own = np.setdiff1d(self.samples.holes[self.folds == fold], self.samples.holes[self.folds != fold])
            held |= np.isin(holes, own) & (distance > MERGE_DISTANCE)
        return self.points.take(~held)

    def tested(self, fold: int) -> np.ndarray:
        """The fold's samples in cells that are in use and that no training sample sets."""
        cells = self.grid.locate(self.samples.xyz)
        in_use = self.grid.uses(cells)
        return np.flatnonzero((self.folds == fold) & in_use & ~np.isin(cells, cells[self.folds != fold]))


def _score_draws(values: np.ndarray, drawn: Classes | None, samples: Samples, rows: np.ndarray) -> Scores:
    if samples.classes is None or drawn is None:
        return score_realizations(values, samples.values[rows], np.random.default_rng(rows[0]))
    # A fold that lacks a numeric rock code numbers the others differently.
    codes = np.array([*map(samples.classes.names.index, drawn.names), -1])[values]
    return score_classes(codes, samples.values[rows], len(samples.classes))


def score_step(step: Step, samples: Samples, rows: np.ndarray, cells: np.ndarray, context: Context) -> Scores:
    monitor = context.monitor
    result = step.operation.run(step.parameters(), replace(context, monitor=monitor.part(0, 0.3)))
    if isinstance(result, BlockModel):
        estimate, truth = result.variable("estimate").values[cells], samples.values[rows]
        if "variance" in result.variables:
            return score_estimates(estimate, result.variable("variance").values[cells], truth)
        # A yardstick has no variance, so it is given that of its own errors.
        squares = ((estimate - truth) ** 2)[np.isfinite(estimate)]
        return score_estimates(estimate, np.full(len(rows), squares.mean() if len(squares) else np.nan), truth)
    assert isinstance(result, PlannedEnsemble)
    drawn = np.empty((result.ensemble.planned, len(cells)), np.float32 if samples.classes is None else np.int64)

    row = result.ensemble.names.index(samples.name)

    def keep(index: int, values: np.ndarray) -> None:
        drawn[index] = np.atleast_2d(values)[row, cells]

    draw_realizations(result.simulator, range(len(drawn)), result.seed, keep, monitor.part(0.3, 1))
    return _score_draws(drawn, result.ensemble.classes, samples, rows)


def score_baseline(trial: Trial, fold: int, rows: np.ndarray) -> Scores:
    """The training histogram, wherever the sample is."""
    shares = (np.arange(_BASELINE_DRAWS) + 0.5) / _BASELINE_DRAWS
    values = np.quantile(trial.samples.values[trial.folds != fold], shares, method="inverted_cdf")
    values = values if trial.samples.classes else values.astype(np.float32)
    return _score_draws(np.repeat(values[:, None], len(rows), axis=1), trial.samples.classes, trial.samples, rows)


def cross_validate(trial: Trial, steps: dict[str, Step], context: Context) -> tuple[dict[str, Scores], np.ndarray]:
    """The scores of each step and of the baseline, on the rows of the samples that all of them predicted."""
    monitor, grid = context.monitor, trial.grid
    tested = {fold: rows for fold in np.unique(trial.folds) if len(rows := trial.tested(fold))}
    if not tested:
        raise InputError("No held-out sample has a cell of the grid to itself. Use smaller cells.", "grid")
    parts: dict[str, list[Scores]] = {name: [] for name in [*steps, BASELINE]}
    remade: set[str] = set()
    samples_entry, runs = context.entry(trial.samples_name), len(tested) * len(steps)
    for number, (fold, rows) in enumerate(tested.items()):
        cells = grid.locate(trial.samples.xyz[rows])
        view = HeldOutContext(
            context.project,
            inputs=context.inputs,
            lengths=context.lengths,
            samples=samples_entry,
            stand_ins={samples_entry.id: trial.training_points(fold)},
            remade=remade,
        )
        parts[BASELINE].append(score_baseline(trial, fold, rows))
        for run, (name, step) in enumerate(steps.items(), number * len(steps)):

            def report(done: float, text: str, run: int = run, title: str = f"{name}, fold {number + 1}") -> None:
                monitor.progress((run + done) / runs, title)

            def forward(note: Note, name: str = name, first: bool = number == 0) -> None:
                if note.warning and first:
                    monitor.on_note(replace(note, text=f"{note.text} [{name}, first fold]"))

            own = replace(view, monitor=replace(monitor, on_progress=report, on_note=forward), findings=Findings())
            try:
                parts[name].append(score_step(step, trial.samples, rows, cells, own))
            except InputError as error:
                raise InputError(f"{name}, fold {number + 1}: {error}") from error
    if remade:
        monitor.note(f"Made again for each fold, without its samples: {', '.join(sorted(remade))}.")
    rows = np.concatenate(list(tested.values()))
    common = np.isfinite([np.concatenate([part.score for part in own]) for own in parts.values()]).all(axis=0)
    monitor.count(
        len(trial.samples) - len(rows),
        "samples are outside the grid or share a cell with another fold, and are not scored.",
    )
    monitor.count(
        int((~common).sum()), "samples were left empty by some method, and are scored for none.", warning=True
    )
    if not common.any():
        raise InputError("There is no held-out sample that all of the methods predicted.")
    joined = {
        name: Scores(*(np.concatenate([getattr(part, each.name) for part in own])[common] for each in fields(Scores)))
        for name, own in parts.items()
    }
    return joined, rows[common]
