"""One pass over an ensemble that keeps just what the checks need, however large it is."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import OUTSIDE, Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.samples import Samples, assign_to_cells
from geosim_core.model.variable import NO_CLASS
from geosim_core.qa.checks.fitted import Fitted
from geosim_core.stats.normal_scores import normal_scores

_MOST_CELLS = 200_000
_MOST_VALUES = 20_000_000
_MOVES = 24
_LONGEST_MOVE = 0.2
_LEAST_KEPT = 0.7
_MOST_SAMPLED = 0.95
_MOST_CLASSES = 4
_RARE = 0.03


@dataclass(frozen=True, eq=False)
class Moved:
    """A realization drilled with the same pattern elsewhere: the cell centres `xyz`, and its `values` there.

    `rows` are the samples that stay in the model, among those that set a cell. `position` is the realization's.
    """

    position: int
    rows: np.ndarray
    xyz: np.ndarray
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class Feature:
    """What the spatial checks look at: normal scores of a grade, or the presence of one class."""

    name: str
    of: Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Evidence:
    """Values (realization, n) are floats, with NaN for missing, even where they are class codes.

    `at_samples` are in the cells that the samples `setting` set, and `scattered` in `cells`: all, or a fair part.
    """

    ensemble: Ensemble
    samples: Samples
    setting: np.ndarray
    at_samples: np.ndarray
    cells: np.ndarray
    scattered: np.ndarray
    moved: list[Moved]
    features: list[Feature]
    monitor: Monitor

    @cached_property
    def fitted(self) -> Fitted | None:
        return Fitted.of(self.samples, self.monitor.part(1, 1, "Fitting the samples").quiet())


def _features(samples: Samples) -> list[Feature]:
    if not np.ptp(samples.values):
        return []
    if samples.classes is None:
        # Realizations are float32, and a tied grade must still equal itself.
        table = normal_scores(samples.values.astype(np.float32), samples.weights)
        return [Feature(samples.name, lambda values: table.transform(values.astype(np.float32)))]
    shares = np.bincount(samples.values, samples.weights) / samples.weights.sum()
    common = [code for code in np.argsort(-shares)[:_MOST_CLASSES] if shares[code] >= _RARE]
    # Of two classes, each is the other's absence.
    codes = common[-1:] if np.count_nonzero(shares) == 2 else common
    return [Feature(samples.classes.names[code], lambda values, code=code: 1.0 * (values == code)) for code in codes]  # type: ignore[misc]


def read_cells(ensemble: Ensemble, values: np.ndarray, cells: np.ndarray) -> np.ndarray:
    found = values[cells].astype(np.float32)
    missing = (cells == OUTSIDE) | (found == NO_CLASS if ensemble.classes else False)
    return np.where(missing, np.nan, found)


def _move(
    ensemble: Ensemble, position: int, values: np.ndarray, indices: np.ndarray, rng: np.random.Generator
) -> Moved:
    """As far as leaves most of the samples in the model: in a thin or folded one, that is not far.

    Reading the honoured samples again would pass any realization. Where no other move fits, nothing is read.
    """
    grid, own = ensemble.grid, ensemble.grid.cells_at(indices)
    here = np.isfinite(read_cells(ensemble, values, own)).sum()
    spread = np.minimum(np.ptp(indices, axis=0) + 1, grid.shape)
    longest = _LONGEST_MOVE * np.maximum(spread, np.minimum(np.subtract(grid.shape, 1), 8))
    for attempt in range(100):
        shift = (rng.uniform(-1, 1, 3) * longest * 0.9**attempt).round().astype(np.int64)
        cells = grid.cells_at(indices + shift)
        cells = cells[rows := np.flatnonzero(np.isfinite(read_cells(ensemble, values, cells)))]
        fits = len(cells) >= max(_LEAST_KEPT * here, 1) and shift.any()
        if fits and (not ensemble.conditional or np.isin(cells, own).mean() <= _MOST_SAMPLED):
            break
    else:
        cells = own[rows := np.flatnonzero(np.isfinite(read_cells(ensemble, values, own)) & (not ensemble.conditional))]
    return Moved(position, rows, grid.centres(cells), read_cells(ensemble, values, cells))


def _fair_part(grid: Grid, count: int, rng: np.random.Generator) -> np.ndarray:
    size = min(grid.active_count, _MOST_CELLS, _MOST_VALUES // count)
    picked = np.sort(rng.choice(grid.active_count, size, replace=False))
    return picked if grid.mask is None else np.flatnonzero(grid.mask)[picked]


def gather(ensemble: Ensemble, samples: Samples, monitor: Monitor) -> Evidence:
    grid, count, rng = ensemble.grid, len(ensemble.realizations), np.random.default_rng(0)
    assigned = assign_to_cells(samples.xyz, grid, Monitor().quiet()).inside()
    in_use = grid.active[assigned.cells]
    if not in_use.any():
        raise InputError(
            "No sample lies in a cell of the simulation, so there is nothing to check it against.", "source"
        )
    own_cells, cells = assigned.cells[in_use], _fair_part(grid, count, rng)
    drilled = np.linspace(0, count, _MOVES, endpoint=False).astype(int)
    indices = assigned.indices[in_use]
    at_samples, scattered, moved = [], [], []
    for position, values in enumerate(ensemble.realizations.values()):
        monitor.progress(position / count, "Reading the realizations")
        at_samples.append(read_cells(ensemble, values, own_cells))
        scattered.append(read_cells(ensemble, values, cells))
        moved += [_move(ensemble, position, values, indices, rng) for _ in drilled[drilled == position]]
    setting = assigned.samples[in_use]
    return Evidence(
        ensemble, samples, setting, np.array(at_samples), cells, np.array(scattered), moved, _features(samples), monitor
    )
