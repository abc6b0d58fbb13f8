"""Running a simulation's own step again without some of its holes, within a few seconds."""

from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.findings import Findings
from geosim_core.model.grid import OUTSIDE, BlockModel, Grid
from geosim_core.model.kinds import Item
from geosim_core.model.monitor import Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.samples import select_samples
from geosim_core.operations.checking.trials import Trial, score_baseline, score_step
from geosim_core.qa.checks.hidden import Hidden
from geosim_core.qa.folds import deal_folds, spatial_blocks
from geosim_core.qa.scoring import Scores
from geosim_core.workflow.operation import Context, Kind, format_duration
from geosim_core.workflow.step import Step

Effort = Literal["quick", "all", "none"]
_FOLDS, _DRAWS, _FEWEST_HOLES = 4, 10, 12
# In forecast seconds on one thread, which are the same on every computer: what to spend, and what to refuse.
_BUDGET, _TOO_LONG = 6.0, 60.0
_MOST_HIDDEN = 3000
_STRIDE = 4
# On the demo, simulating only the cells around them puts up to this share more hidden samples inside an interval.
_LEEWAY = 0.04


@dataclass(frozen=True, kw_only=True)
class _Standing(Context):
    """Loads `stand_ins` by name. Every other input stays as the simulation had it, since that is what is checked."""

    stand_ins: dict[str, Item]

    def load(self, name: str, *kinds: type[Kind]) -> Kind:
        item = self.stand_ins.get(name)
        return item if isinstance(item, kinds) else super().load(name, *kinds)


def _around(grid: Grid, cells: np.ndarray, sampled: np.ndarray) -> Grid:
    """These cells and those that touch them, the `sampled` cells, and a coarse lattice over the rest.

    With the last two, a steered method aims at the histogram that it had, and does not force it on the hidden holes.
    """
    indices, keep = grid.indices(cells), np.zeros(grid.cell_count, bool)
    for step in np.ndindex(3, 3, 3):
        near = grid.cells_at(indices + step - 1)
        keep[near[near != OUTSIDE]] = True
    keep[sampled[sampled != OUTSIDE]] = True
    grid.volume(keep)[::_STRIDE, ::_STRIDE, ::_STRIDE] = True
    return grid.masked(keep)


def hide_holes(ensemble: Ensemble, step: Step, effort: Effort, context: Context) -> Hidden | str:
    """How the step predicts them, or why it cannot be tried."""
    if effort == "none":
        return "It was switched off."
    if not ensemble.conditional:
        return "The simulation is unconditional."
    try:
        return _hide(ensemble, replace(step, settings=step.settings | {"realizations": _DRAWS}), effort, context)
    except InputError as error:
        return f"It cannot be run without some holes. {error}"


def _hide(ensemble: Ensemble, step: Step, effort: Effort, context: Context) -> Hidden | str:
    names, quiet = step.settings, context.monitor.quiet()
    points, model = context.load(names["samples"], PointSet), context.load(names["grid"], BlockModel)
    samples = select_samples(points, ensemble.name, model.grid, classes=bool(ensemble.classes), monitor=quiet)
    by_hole = samples.holes is not None and len(np.unique(samples.holes)) >= _FEWEST_HOLES
    if len(samples) < _FEWEST_HOLES:
        return "The samples are too few."
    groups = samples.groups(True) if by_hole else spatial_blocks(samples.xyz)[0]
    trial = Trial(names["samples"], points, samples, deal_folds(groups, _FOLDS, 0), model.grid)
    tested = {fold: rows for fold in range(_FOLDS) if len(rows := trial.tested(fold))}
    if not tested:
        return "No hidden sample would have a cell to itself."

    sampled = model.grid.locate(samples.xyz)

    def view(fold: int, whole: bool, monitor: Monitor) -> _Standing:
        grid = model.grid if whole else _around(model.grid, sampled[tested[fold]], sampled)
        stand_ins: dict[str, Item] = {names["samples"]: trial.training_points(fold)}
        stand_ins[names["grid"]] = replace(model, grid=grid)
        return _Standing(context.project, monitor, Findings(), lengths=context.lengths, stand_ins=stand_ins)

    def seconds(whole: bool) -> float:
        assert step.operation.cost is not None
        return step.operation.cost(step.parameters(), view(min(tested), whole, replace(quiet, workers=1))).seconds

    # Fewer cells leave more of each search to the samples, which flatters a method. So they must save half the time.
    whole = effort == "all" or seconds(True) <= min(max(_BUDGET / 2, 2 * seconds(False)), _TOO_LONG)
    if effort == "quick":
        tested = {fold: rows[np.argsort(groups[rows], kind="stable")[:_MOST_HIDDEN]] for fold, rows in tested.items()}
        if (each := seconds(whole)) > _TOO_LONG:
            return f"It would take over {format_duration(each)}. Set Hidden holes to 'all' to run it."
        tested = dict(list(tested.items())[: max(int(_BUDGET / each), 1)])
    parts, usual = [], []
    for number, (fold, rows) in enumerate(tested.items()):
        monitor = quiet.part(number / len(tested), (number + 1) / len(tested), "Hidden holes")
        parts.append(score_step(step, samples, rows, sampled[rows], view(fold, whole, monitor)))
        usual.append(score_baseline(trial, fold, rows).score)
    known = np.isfinite(np.concatenate([part.score for part in parts]))
    rows = np.concatenate(list(tested.values()))[known]
    scores = Scores(*(np.concatenate([getattr(part, each.name) for part in parts])[known] for each in fields(Scores)))
    how = (
        f"{len(rows):,} samples in {len(np.unique(groups[rows])):,} {'holes' if by_hole else 'blocks'} were hidden, a "
        f"quarter of the drilling at a time, and {'the grid' if whole else 'the cells around them'} simulated again."
    )
    baseline, leeway = np.concatenate(usual)[known], 0.0 if whole else _LEEWAY
    return Hidden(samples.xyz[rows], samples.values[rows], groups[rows], scores, baseline, _DRAWS, how, leeway)
