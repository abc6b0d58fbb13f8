"""Drawing an ensemble's missing realizations into the project, without ever mixing those of two models."""

import numpy as np

from geosim_core import __version__
from geosim_core.engine.driver import draw_realizations
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.workflow.operation import PlannedEnsemble
from geosim_core.workflow.step import Step


class CannotContinue(InputError):
    """More realizations would come from another model than the stored ones. `step` runs them all again."""

    def __init__(self, entry: Entry, step: Step) -> None:
        super().__init__(
            f"'{entry.name}' was drawn by GeoSim {entry.version}, and GeoSim {__version__} would not continue it "
            "exactly: its realizations would come from two different models. Run it again instead."
        )
        self.step = step


def fill(project: Project, entry: Entry, plan: PlannedEnsemble, monitor: Monitor, scheduler: str | None) -> None:
    stored = _stored(project, entry)
    missing = [index for index in range(entry.planned) if index not in stored.realizations]

    def store(index: int, values: np.ndarray) -> None:
        assert values.size == (1 + stored.extra_rows) * stored.grid.cell_count
        project.add_realization(entry, index, _as_stored(values, stored))

    draw_realizations(plan.simulator, missing, plan.seed, store, monitor, scheduler)


def draws_the_same(
    project: Project, entry: Entry, plan: PlannedEnsemble, monitor: Monitor, scheduler: str | None
) -> bool:
    """Whether the plan gives the first and the last stored realization again, to the bit.

    Trying is surer than a list of what each release changed.
    """
    stored = _stored(project, entry)
    if not stored.realizations or (stored.classes, stored.varying) != (plan.ensemble.classes, plan.ensemble.varying):
        return False
    same: list[bool] = []

    def compare(index: int, values: np.ndarray) -> None:
        same.append(np.array_equal(_as_stored(values, stored), stored.rows(index), equal_nan=True))

    ends = sorted({min(stored.realizations), max(stored.realizations)})
    draw_realizations(plan.simulator, ends, plan.seed, compare, monitor, scheduler)
    return all(same)


def _stored(project: Project, entry: Entry) -> Ensemble:
    stored = project.load(entry)
    assert isinstance(stored, Ensemble)
    return stored


def _as_stored(values: np.ndarray, ensemble: Ensemble) -> np.ndarray:
    return values.astype(np.float32 if ensemble.classes is None else ensemble.classes.dtype, copy=False)
