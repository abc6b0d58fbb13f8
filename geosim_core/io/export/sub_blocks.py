"""A fine grid as sub-blocks of larger parent cells.

Along each axis a sub-block spans either one cell or its whole parent. Packages that split a parent evenly can then
place it, and a reader can tell the parents from the sizes alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product

import numpy as np

from geosim_core.io.export.sheet import Column, Derived, Load, Sheet, held
from geosim_core.model.averaging import Gathering
from geosim_core.model.grid import Grid
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import triple
from geosim_core.model.units import DENSITY_UNIT, names_density
from geosim_core.model.variable import Variable

_MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True, eq=False, kw_only=True)
class SubBlockSheet(Sheet):
    """`grid` has the parents. Each row is a box of `spans` cells of the `fine` grid, from the cell indices `lows`."""

    fine: Grid
    lows: np.ndarray
    spans: np.ndarray
    by_row: tuple[np.ndarray | None, np.ndarray | None] = field(default=(None, None))

    @property
    def row_count(self) -> int:
        return len(self.lows)

    @property
    def mask(self) -> None:
        return None

    @property
    def rock(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        return self.by_row

    def cells(self, rows: np.ndarray) -> np.ndarray:
        assert self.grid is not None
        return self.grid.cells_at((self.local(rows) // self.grid.cell_size).astype(np.int64))

    def local(self, rows: np.ndarray) -> np.ndarray:
        return (self.lows[rows] + self.spans[rows] / 2) * self.fine.cell_size

    def sizes(self, rows: np.ndarray) -> Sequence[float] | np.ndarray:
        return (self.spans[rows] * self.fine.cell_size).round(9).T

    def blocks(
        self, monitor: Monitor, width: int = 1, *, z_fastest: bool = False, masked_too: bool = True
    ) -> Iterator[np.ndarray]:
        """The rows are always in Datamine's order of the parents."""
        return super().blocks(monitor, width)


def as_sub_blocks(sheet: Sheet, factors: np.ndarray, average: bool, monitor: Monitor) -> SubBlockSheet:
    """Merges cells that are alike in every column; or, to `average` their grades by mass, in every class."""
    fine = sheet.grid
    assert fine is not None
    require_memory(64 * fine.cell_count, "Making sub-blocks", "Use larger cells.", "parent_size")
    parents = Grid(
        fine.corner, triple(factors * fine.cell_size), tuple(-(-np.array(fine.shape) // factors)), fine.azimuth
    )
    firsts, spans, box = _boxes(_likeness(sheet, average, monitor), fine, parents, factors)
    used = np.flatnonzero(box >= 0)
    if average:
        require_memory(8 * len(firsts) * len(sheet.columns), "Averaging sub-blocks", "Export fewer realizations.")
        total = partial(np.bincount, box[used], minlength=len(firsts))
        gathering = Gathering(total, fine.shares[used], _densities(sheet, used, monitor))
        columns = [_averaged(column, used, gathering, monitor) for column in sheet.columns]
        fill = None if fine.fill is None else (gathering.block_volumes / spans.prod(axis=1)).astype(np.float32)
        rock = fill, None if fine.density is None else gathering.block_densities
    else:
        columns = [_picked(column, firsts) for column in sheet.columns]
        rock = (
            None if fine.fill is None else fine.fill[firsts],
            None if fine.density is None else fine.density[firsts],
        )
    monitor.note(f"{len(used):,} cells are written as {len(firsts):,} sub-blocks of {parents.describe()}.")
    return SubBlockSheet(
        sheet.name,
        columns,
        parents,
        length_unit=sheet.length_unit,
        fine=fine,
        lows=fine.indices(firsts),
        spans=spans,
        by_row=rock,
    )


def _densities(sheet: Sheet, cells: np.ndarray, monitor: Monitor) -> np.ndarray | None:
    """The grid's own, or those of the one column that holds a density for every cell."""
    if (own := sheet.rock[1]) is not None:
        return own[cells]
    named = [column.load()[cells] for column in sheet.columns if _is_density(column)]
    if len(named) == 1 and (named[0] > 0).all():
        return named[0]
    monitor.note("The cells have no one density each, so the grades of merged cells are averaged by volume.")
    return None


def _is_density(column: Column) -> bool:
    return column.classes is None and (column.unit == DENSITY_UNIT or names_density(column.name.removesuffix("_mean")))


def _likeness(sheet: Sheet, classes_only: bool, monitor: Monitor) -> np.ndarray:
    """A 64-bit digest of each cell's values, so that only one column is in memory at a time. Zero outside the mask."""
    assert sheet.grid is not None
    loads: list[Load] = []
    for column in sheet.columns:
        if column.classes or not classes_only:
            loads += filter(None, (column.load, column.cover, column.density))
    loads += [held(values) for values in sheet.rock if values is not None and not classes_only]
    digest = np.zeros(sheet.row_count, np.uint64)
    for number, load in enumerate(loads):
        monitor.progress(number / len(loads))
        values = np.asarray(load()[:], np.float64)
        digest ^= np.where(np.isnan(values), np.nan, values + 0.0).view(np.uint64)
        for _ in range(2):
            digest = (digest ^ digest >> np.uint64(32)) * _MIXER + np.uint64(1)
    return np.where(sheet.grid.active, digest | np.uint64(1), 0)


def _boxes(likeness: np.ndarray, fine: Grid, parents: Grid, factors: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each box's first cell and its size in cells, by parent; and the box of each cell, or -1."""
    padding = [(0, int(more)) for more in (factors * parents.shape - fine.shape)[::-1]]
    # Indexed by parent and then by cell within it, for z, y and x in turn.
    shape = np.column_stack([parents.shape, factors])[::-1].ravel()
    left = np.pad(fine.volume(likeness), padding).reshape(shape)
    cells = np.pad(fine.volume(np.arange(fine.cell_count)), padding).reshape(shape)
    first_of, firsts, spans = np.full(left.shape, -1), [], []
    for span in sorted(set(product(*((1, int(factor)) for factor in factors))), key=lambda s: (-np.prod(s), s[2], s)):
        axes = tuple(5 - 2 * axis for axis in range(3) if span[axis] > 1)
        least = left.min(axis=axes, keepdims=True)
        alike, first = (least > 0) & (least == left.max(axis=axes, keepdims=True)), cells.min(axis=axes, keepdims=True)
        np.copyto(first_of, first, where=alike)
        np.copyto(left, 0, where=alike)
        firsts.append(first[alike])
        spans.append(np.tile(span, (len(firsts[-1]), 1)))
    starts = np.concatenate(firsts)
    order = np.lexsort((starts, np.ravel_multi_index(tuple((fine.indices(starts) // factors).T), parents.shape)))
    box_at = np.full(fine.cell_count + 1, -1)
    box_at[starts[order]] = np.arange(len(order))
    nx, ny, nz = fine.shape
    first_of = first_of.reshape((factors * parents.shape)[::-1])[:nz, :ny, :nx].ravel()
    return starts[order], np.concatenate(spans)[order], box_at[first_of]


def _picked(column: Column, cells: np.ndarray) -> Column:
    def pick(load: Load) -> Load:
        return lambda: Derived(load().dtype, lambda rows: load()[cells[rows]])

    cover, density = (load and pick(load) for load in (column.cover, column.density))
    return replace(column, load=pick(column.load), cover=cover, density=density)


def _averaged(column: Column, cells: np.ndarray, gathering: Gathering, monitor: Monitor) -> Column:
    monitor.progress(1.0)
    cover, density = (None if load is None else load()[cells] for load in (column.cover, column.density))
    variable = Variable(column.load()[cells], column.classes, column.unit, cover, density)
    found = gathering.average(variable, by_mass=not _is_density(column))
    own_cover, own_density = (None if part is None else held(part) for part in (found.cover, found.density))
    return replace(column, load=held(found.values), cover=own_cover, density=own_density)
