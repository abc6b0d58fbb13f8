"""DXF, release 12: shells and wireframes as faces, paths as 3D polylines."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from geosim_core.io.export.names import NameRule, upper_identifier
from geosim_core.io.export.sheet import Column, Sheet
from geosim_core.io.export.shells import shell_faces
from geosim_core.io.export.writing import Writing
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor

_LAYERS = NameRule(upper_identifier, 31)
# AutoCAD's blue, green, yellow, red and magenta, from the lowest cut-off up.
_GRADE_COLOURS = (5, 3, 2, 1, 6)


def write_dxf(writing: Writing) -> None:
    """Each shell or path has its own layer."""
    # ezdxf is slow to import, and every command loads this module.
    from ezdxf.addons import r12writer

    sheet = writing.sheet
    with io.TextIOWrapper(writing.create(), "ascii") as stream, r12writer(stream) as drawing:
        if sheet.grid is not None:
            _draw_shells(drawing, writing, sheet.grid)
        elif sheet.lines:
            layers = writing.fit([name for name, _ in sheet.lines], _LAYERS)
            for (_, rows), layer in zip(sheet.lines, layers, strict=True):
                drawing.add_polyline(sheet.vertices[rows].tolist(), layer=layer)
        else:
            (layer,) = writing.fit([sheet.name], _LAYERS)
            add = drawing.add_point if sheet.triangles is None else drawing.add_3dface
            shapes = sheet.vertices if sheet.triangles is None else sheet.vertices[sheet.triangles]
            for number, shape in enumerate(shapes):
                if number % 5000 == 0:
                    writing.monitor.progress(number / len(shapes))
                add(shape.tolist(), layer=layer)
    if sheet.grid is None and sheet.columns:
        writing.monitor.note("DXF holds shapes only. Export to CSV or OMF for the values on them.")


def _nearest_colour(colour: str) -> int:
    from ezdxf.colors import aci2rgb

    palette = np.array([aci2rgb(index) for index in range(1, 256)])
    return int(np.square(palette - list(bytes.fromhex(colour[1:7]))).sum(axis=1).argmin()) + 1


def _shells(writing: Writing) -> Iterator[tuple[str, Column, float, int]]:
    """The name, column, cut-off or class code, and colour of each shell."""
    grades = sorted(writing.options.shell_grades)
    if not writing.sheet.columns:
        raise InputError(f"'{writing.sheet.name}' has no variable to make shells from.", "source")
    if grades and all(column.classes for column in writing.sheet.columns):
        raise InputError("Classes get a shell each, so leave the grades of the shells empty.", "shell_grades")
    for column in writing.sheet.columns:
        if column.classes is not None:
            for code, (name, colour) in enumerate(zip(column.classes.names, column.classes.colours, strict=True)):
                yield f"{column.name} {name}", column, code, _nearest_colour(colour)
        elif not grades:
            raise InputError("A grid goes to DXF as grade shells. Give the grade of each shell.", "shell_grades")
        else:
            for rank, grade in enumerate(grades):
                label = f"{grade:.10g}".replace("-", "minus")
                yield f"{column.name} {label}", column, grade, _GRADE_COLOURS[rank % len(_GRADE_COLOURS)]


def _inside(sheet: Sheet, column: Column, level: float, monitor: Monitor) -> np.ndarray:
    compare = np.greater_equal if column.classes is None else np.equal
    return np.concatenate([compare(sheet.read(column, rows), level) for rows in sheet.blocks(monitor)])


def _draw_shells(drawing: Any, writing: Writing, grid: Grid) -> None:
    shells = list(_shells(writing))
    layers = writing.fit([name for name, *_ in shells], _LAYERS)
    empty = []
    for number, ((name, column, level, colour), layer) in enumerate(zip(shells, layers, strict=True)):
        monitor = writing.monitor.part(number / len(shells), (number + 1) / len(shells))
        inside = _inside(writing.sheet, column, level, monitor.part(0, 0.1))
        if not inside.any():
            empty.append(name)
        for faces in shell_faces(grid, inside, monitor.part(0.1, 1)):
            for face in faces.tolist():
                drawing.add_3dface(face, layer=layer, color=colour)
    if len(empty) == len(shells):
        raise InputError("No cell reaches the grade of any shell. Choose lower grades.", "shell_grades")
    if empty:
        writing.monitor.warn(f"These shells enclose no cell and were left out: {', '.join(empty)}.")
