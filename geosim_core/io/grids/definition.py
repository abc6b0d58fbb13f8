"""Where a grid's cells are, as far as a file's header or the user says."""

import re
from dataclasses import dataclass, fields

import numpy as np

from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import Triple, triple

Shape = tuple[int, int, int]


@dataclass(frozen=True)
class GridDefinition:
    """None is unknown."""

    shape: Shape | None = None
    corner: Triple | None = None
    cell_size: Triple | None = None
    azimuth: float | None = None

    @classmethod
    def of(cls, grid: Grid) -> "GridDefinition":
        return cls(grid.shape, grid.corner, grid.cell_size, grid.azimuth)

    def over(self, other: "GridDefinition") -> "GridDefinition":
        """This definition, with its gaps filled from the other."""
        pairs = [(getattr(self, field.name), getattr(other, field.name)) for field in fields(self)]
        return GridDefinition(*(second if first is None else first for first, second in pairs))

    def grid(self, label: str, count: int, monitor: Monitor) -> Grid:
        """The grid, with unit cells at the origin where nothing says otherwise. `count` is the file's rows."""
        if self.shape is None:
            raise InputError(
                f"{label} has {count:,} rows, and neither coordinates nor a grid in its header. "
                "Give `shape`, the number of cells along x, y and z.",
                "shape",
            )
        if self.cell_size is None:
            monitor.note(f"{label} states no cell size, so it is 1. Set `cell_size` to change that.")
        if self.corner is None:
            monitor.note(f"{label} states no position, so its corner is at 0, 0, 0. Set `corner` to change that.")
        return Grid(self.corner or (0, 0, 0), self.cell_size or (1, 1, 1), self.shape, self.azimuth or 0.0)


def leading_numbers(line: str) -> list[float]:
    """The numbers that a line starts with."""
    found = []
    for word in line.replace(",", " ").split():
        if not re.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([ed][+-]?[0-9]{1,2})?", word := word.lower()):
            break
        found.append(float(word.replace("d", "e")))
    return found


def whole_shape(numbers: list[float]) -> Shape | None:
    if len(numbers) not in (2, 3) or not all(1 <= number < 2**31 and number.is_integer() for number in numbers):
        return None
    nx, ny, nz = [*map(int, numbers), 1][:3]
    return nx, ny, nz


def header_definition(preamble: list[str]) -> GridDefinition:
    """What the lines above a GSLIB file's names say of its grid."""
    if not preamble:
        return GridDefinition()
    if len(preamble) >= 5 and preamble[1].lower() == "grid":
        shape, corner, size = (leading_numbers(line) for line in preamble[2:5])
        if len(shape) == len(corner) == len(size) and whole_shape(shape):
            return GridDefinition(whole_shape(shape), triple([*corner, 0][:3]), triple([*size, 1][:3]))
    counts = leading_numbers(preamble[-1])[1:] if len(preamble) > 1 else []
    title = re.sub(r"^[^\W\d][\w.-]*\s+(?=[0-9]+\s+[0-9]+\s+[0-9]+\s*$)", "", preamble[0])
    # SGeMS titles its exports "name (100x130x30)".
    if sized := re.search(r"\(([0-9]+)x([0-9]+)x([0-9]+)\)", title):
        title = " ".join(sized.groups())
    for numbers in (counts, leading_numbers(title)):
        if len(numbers) >= 9 and numbers is counts and whole_shape(numbers[:3]):
            first, steps = np.array(numbers[3:6]), np.array(numbers[6:9])
            return GridDefinition(whole_shape(numbers[:3]), triple(first - steps / 2), triple(steps))
        if whole_shape(numbers[:3]):
            return GridDefinition(whole_shape(numbers[:3]))
    return GridDefinition()
