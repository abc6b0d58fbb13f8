"""What every writer is given: places, and columns of values that are read only when they are needed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.lines import Lines
from geosim_core.model.monitor import Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.model.units import unit_in_name
from geosim_core.model.variable import NO_CLASS, Classes, Variable

Shape = Literal["grid", "points", "lines", "wireframe"]

_VALUES_PER_BLOCK = 1_000_000
# Each block maps each realization's file again, which short blocks would not repay.
_FEWEST_ROWS = 2048
# Micrometres: turning a grid leaves rounding noise in the digits beyond.
_COORDINATE_DECIMALS = 6


@dataclass(frozen=True, eq=False)
class Derived:
    """Stands in for an array whose rows are worked out as they are read."""

    dtype: np.dtype
    rows: Callable[[Any], np.ndarray]

    def __getitem__(self, rows: Any) -> np.ndarray:
        return self.rows(rows)


Load = Callable[[], np.ndarray | Derived]


@dataclass(frozen=True, eq=False)
class Column:
    """`load` gives a value for every cell or vertex, perhaps mapped from disk. The rest is as in a `Variable`."""

    name: str
    load: Load
    classes: Classes | None = None
    unit: str = ""
    cover: Load | None = None
    density: Load | None = None


@dataclass(frozen=True, eq=False)
class Sheet:
    """Rows are the cells of `grid`, or else the `vertices`, which `lines` (by name) or `triangles` may join."""

    name: str
    columns: list[Column]
    grid: Grid | None = None
    vertices: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    lines: list[tuple[str, np.ndarray]] = field(default_factory=list)
    triangles: np.ndarray | None = None
    length_unit: str = ""

    @property
    def shape(self) -> Shape:
        if self.grid is not None:
            return "grid"
        return "lines" if self.lines else "points" if self.triangles is None else "wireframe"

    @property
    def row_count(self) -> int:
        return len(self.vertices) if self.grid is None else self.grid.cell_count

    @property
    def mask(self) -> np.ndarray | None:
        return None if self.grid is None else self.grid.mask

    @property
    def rock(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        """Each row's filled share and density, if the grid has them."""
        return (None, None) if self.grid is None else (self.grid.fill, self.grid.density)

    @property
    def units(self) -> list[str]:
        """In words that a reader can pick out again, as in "Au in ppm"."""
        grades = [f"{column.name} in {column.unit}" for column in self.columns if column.unit]
        return [f"lengths in {self.length_unit}", *grades] if self.length_unit else grades

    def xyz(self, rows: np.ndarray) -> np.ndarray:
        return self.vertices[rows] if self.grid is None else tidy(self.grid.to_world(self.local(rows)))

    def cells(self, rows: np.ndarray) -> np.ndarray:
        """The cell of the grid that each row lies in."""
        return rows

    def local(self, rows: np.ndarray) -> np.ndarray:
        """Centres along the grid's axes, from its corner."""
        assert self.grid is not None
        return (self.grid.indices(rows) + 0.5) * self.grid.cell_size

    def sizes(self, rows: np.ndarray) -> Sequence[float] | np.ndarray:
        """Along each axis: one size, or one for each row."""
        assert self.grid is not None
        return self.grid.cell_size

    def read(self, column: Column, rows: np.ndarray) -> np.ndarray:
        """Floats or codes, missing where they are not finite or lie outside the mask."""
        values = np.asarray(column.load()[rows])
        if column.classes is None:
            values = values if values.dtype.kind == "f" else values.astype(np.float64)
            values[np.isinf(values)] = np.nan
        if self.mask is not None:
            values[~self.mask[rows]] = np.nan if column.classes is None else NO_CLASS
        return values

    def blocks(
        self, monitor: Monitor, width: int = 1, *, z_fastest: bool = False, masked_too: bool = True
    ) -> Iterator[np.ndarray]:
        """Row numbers, in runs short enough that `width` columns of them take little memory and time."""
        size = max(_VALUES_PER_BLOCK // (width + 3), _FEWEST_ROWS)
        for start in range(0, self.row_count, size):
            monitor.progress(start / self.row_count)
            rows = np.arange(start, min(start + size, self.row_count))
            if self.grid is not None and z_fastest:
                rows = np.ravel_multi_index(np.unravel_index(rows, self.grid.shape), self.grid.shape, order="F")
            if self.mask is not None and not masked_too:
                rows = rows[self.mask[rows]]
            if len(rows):
                yield rows


def tidy(coordinates: np.ndarray) -> np.ndarray:
    return np.round(coordinates, _COORDINATE_DECIMALS) + 0.0


def held(values: np.ndarray) -> Load:
    return lambda: values


def columns_of(variables: Mapping[str, Variable]) -> list[Column]:
    columns = []
    for name, each in variables.items():
        cover, density = (None if part is None else held(part) for part in (each.cover, each.density))
        columns.append(Column(name, held(each.values), each.classes, each.unit or unit_in_name(name), cover, density))
    return columns


def realization_columns(ensemble: Ensemble, indices: Sequence[int]) -> list[Column]:
    def column(index: int) -> Column:
        def rock(name: Literal["cover", "density"]) -> Load | None:
            return (lambda: ensemble.rock(index)[name]) if name in ensemble.varying else None

        load, unit = partial(ensemble.realizations.__getitem__, index), ensemble.unit_of(ensemble.name)
        return Column(f"{ensemble.name}_{index + 1:03d}", load, ensemble.classes, unit, rock("cover"), rock("density"))

    return list(map(column, indices))


def sheet_of(item: Ensemble | BlockModel | PointSet | Lines | Surface, name: str) -> Sheet:
    """The whole of an object, with all its variables or realizations."""
    if isinstance(item, Ensemble):
        return Sheet(name, realization_columns(item, sorted(item.realizations)), item.grid)
    if isinstance(item, BlockModel):
        return Sheet(name, columns_of(item.variables), item.grid)
    if isinstance(item, PointSet):
        return Sheet(name, columns_of(item.variables), vertices=np.asarray(item.xyz, float))
    if isinstance(item, Surface):
        return Sheet(name, [], vertices=np.asarray(item.vertices, float), triangles=np.asarray(item.triangles))
    return _sheet_of_lines(item, name)


def _sheet_of_lines(item: Lines, name: str) -> Sheet:
    lines = [line for line in item.lines if not line.reference]
    if not lines:
        raise InputError(f"'{name}' has no path to export.", "source")
    lengths = [len(line.vertices) for line in lines]
    variables = {
        key: Variable(np.concatenate([line.variables[key].values for line in lines]), first.classes)
        for key, first in lines[0].variables.items()
        if all(key in line.variables for line in lines)
    }
    if len(lines) > 1:
        classes = Classes.named(line.name for line in lines)
        variables["line"] = Variable(np.repeat(np.arange(len(lines), dtype=classes.dtype), lengths), classes)
    rows = np.split(np.arange(sum(lengths)), np.cumsum(lengths)[:-1])
    return Sheet(
        name,
        columns_of(variables),
        vertices=np.concatenate([line.vertices for line in lines], dtype=float),
        lines=[(line.name, own) for line, own in zip(lines, rows, strict=True)],
    )
