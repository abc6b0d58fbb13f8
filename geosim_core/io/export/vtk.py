"""VTK files, written without VTK: XML image data (.vti), XML polygonal data (.vtp), and the legacy form of both."""

import struct
from collections.abc import Iterable, Iterator
from typing import BinaryIO
from xml.sax.saxutils import quoteattr

import numpy as np

from geosim_core.io.export.names import NameRule, one_line
from geosim_core.io.export.sheet import Column, Sheet
from geosim_core.io.export.writing import Writing, class_key
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor

_GHOSTS, _HIDDEN_CELL = "vtkGhostType", 32
_XML_TYPES = {"u1": "UInt8", "i8": "Int64", "f4": "Float32", "f8": "Float64"}


def write_vtk(writing: Writing) -> None:
    """Classes are numbers, explained by a text field named after their array. Masked cells are NaN and hidden."""
    sheet, suffix = writing.sheet, writing.path.suffix.lower()
    modern = ".vtp" if sheet.grid is None else ".vti"
    if suffix not in (modern, ".vtk"):
        raise InputError(f"VTK holds the {sheet.shape} '{sheet.name}' in a file ending in {modern} or .vtk.", "path")
    names = writing.column_names(NameRule(ignores_case=False), [_GHOSTS])
    keys = {
        f"{name} classes": class_key(column.classes)
        for name, column in zip(names, sheet.columns, strict=True)
        if column.classes
    }
    if units := writing.units_as_json(names):
        keys["geosim_units"] = [units]
    with writing.create() as stream:
        (_write_legacy if suffix == ".vtk" else _write_xml)(stream, writing, names, keys)


def _type_of(column: Column) -> str:
    return "f4" if column.load().dtype == np.float32 else "f8"


def _values(writing: Writing, column: Column, monitor: Monitor) -> Iterator[np.ndarray]:
    return (writing.numbers(column, rows) for rows in writing.sheet.blocks(monitor))


def _ghosts(grid: Grid) -> np.ndarray:
    return np.uint8(_HIDDEN_CELL) * ~grid.active


def _cells(sheet: Sheet) -> tuple[np.ndarray, np.ndarray]:
    """The vertices of all cells, end to end, and how many each cell has."""
    if sheet.triangles is not None:
        return sheet.triangles.ravel(), np.full(len(sheet.triangles), 3)
    sizes = np.array([len(rows) for _, rows in sheet.lines]) if sheet.lines else np.ones(sheet.row_count, int)
    return np.arange(sheet.row_count), sizes


def _spaced(numbers: Iterable[float]) -> str:
    return " ".join(f"{number:.17g}" for number in numbers)


class _Appended:
    """The arrays that follow the XML, each declared before any is read."""

    def __init__(self) -> None:
        self.arrays: list[tuple[str, int, Iterable[np.ndarray]]] = []
        self.offset = 0

    def declare(self, name: str, dtype: str, count: int, pieces: Iterable[np.ndarray], components: int = 1) -> str:
        offset, size = self.offset, count * components * np.dtype(dtype).itemsize
        self.arrays.append((dtype, size, pieces))
        self.offset += 8 + size
        return (
            f'<DataArray type="{_XML_TYPES[dtype]}" Name={quoteattr(name)} NumberOfComponents="{components}" '
            f'format="appended" offset="{offset}"/>\n'
        )

    def write(self, stream: BinaryIO) -> None:
        for dtype, size, pieces in self.arrays:
            stream.write(struct.pack("<Q", size))
            stream.writelines(piece.astype(f"<{dtype}").tobytes() for piece in pieces)


def _write_xml(stream: BinaryIO, writing: Writing, names: list[str], keys: dict[str, list[str]]) -> None:
    sheet, grid, appended = writing.sheet, writing.sheet.grid, _Appended()
    data = "".join(
        appended.declare(name, _type_of(column), sheet.row_count, _values(writing, column, monitor))
        for name, (column, monitor) in zip(names, writing.each_column(), strict=True)
    )
    if grid is not None:
        if grid.mask is not None:
            data += appended.declare(_GHOSTS, "u1", grid.cell_count, [_ghosts(grid)])
        kind, extent = "ImageData", "0 {} 0 {} 0 {}".format(*grid.shape)
        frame = (
            f' WholeExtent="{extent}" Origin="{_spaced(grid.corner)}" Spacing="{_spaced(grid.cell_size)}"'
            f' Direction="{_spaced(grid.axes.T.ravel() + 0.0)}"'
        )
        piece = f'<Piece Extent="{extent}">\n<CellData>\n{data}</CellData>\n'
    else:
        kind, frame, tag = "PolyData", "", {"points": "Verts", "lines": "Lines", "wireframe": "Polys"}[sheet.shape]
        joined, sizes = _cells(sheet)
        piece = (
            f'<Piece NumberOfPoints="{sheet.row_count}" NumberOf{tag}="{len(sizes)}">\n'
            f"<PointData>\n{data}</PointData>\n"
            f"<Points>\n{appended.declare('Points', 'f8', sheet.row_count, [sheet.vertices], 3)}</Points>\n"
            f"<{tag}>\n{appended.declare('connectivity', 'i8', len(joined), [joined])}"
            f"{appended.declare('offsets', 'i8', len(sizes), [np.cumsum(sizes)])}</{tag}>\n"
        )
    fields = "".join(
        f'<Array type="String" Name={quoteattr(name)} NumberOfTuples="{len(lines)}" format="ascii">'
        f"{_spaced(np.frombuffer(b''.join(line.encode() + bytes(1) for line in lines), np.int8))}</Array>\n"
        for name, lines in keys.items()
    )
    stream.write(
        f'<?xml version="1.0"?>\n<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        f"<{kind}{frame}>\n<FieldData>\n{fields}</FieldData>\n{piece}</Piece>\n</{kind}>\n"
        '<AppendedData encoding="raw">\n_'.encode()
    )
    appended.write(stream)
    stream.write(b"\n</AppendedData>\n</VTKFile>\n")


def _escaped(name: str) -> str:
    return "".join(chr(byte) if 32 < byte < 127 and byte not in b'%"' else f"%{byte:02X}" for byte in name.encode())


def _corner_rows(grid: Grid, monitor: Monitor) -> Iterator[np.ndarray]:
    lattice = Grid(grid.corner, grid.cell_size, tuple(np.add(grid.shape, 1)), grid.azimuth)
    for rows in Sheet("", [], lattice).blocks(monitor):
        yield grid.to_world(lattice.indices(rows) * grid.cell_size)


def _write_legacy(stream: BinaryIO, writing: Writing, names: list[str], keys: dict[str, list[str]]) -> None:
    sheet, grid = writing.sheet, writing.sheet.grid

    def section(heading: str, dtype: str = "", pieces: Iterable[np.ndarray] = ()) -> None:
        stream.write(f"{heading}\n".encode())
        stream.writelines(piece.astype(f">{dtype}").tobytes() for piece in pieces)
        stream.write(b"\n" if dtype else b"")

    kind = "POLYDATA" if grid is None else "STRUCTURED_GRID"
    section(f"# vtk DataFile Version 4.2\nGeoSim: {one_line(sheet.name)[:60]}\nBINARY\nDATASET {kind}")
    if keys:
        section(f"FIELD classes {len(keys)}")
    for name, lines in keys.items():
        # Each string starts with its length, whose top two bits say that it takes four bytes.
        packed = b"".join(struct.pack(">I", 1 << 30 | len(line)) + line for line in map(str.encode, lines))
        section(f"{_escaped(name)} 1 {len(lines)} string", "u1", [np.frombuffer(packed, np.uint8)])
    if grid is not None:
        corners = np.add(grid.shape, 1)
        heading = f"DIMENSIONS {_spaced(corners)}\nPOINTS {corners.prod()} double"
        section(heading, "f8", _corner_rows(grid, writing.monitor.part(0, 0)))
    else:
        section(f"POINTS {sheet.row_count} double", "f8", [sheet.vertices])
        joined, sizes = _cells(sheet)
        listed = np.insert(joined, np.cumsum(sizes) - sizes, sizes)
        tag = {"points": "VERTICES", "lines": "LINES", "wireframe": "POLYGONS"}[sheet.shape]
        section(f"{tag} {len(sizes)} {len(listed)}", "i4", [listed])
    masked = grid is not None and grid.mask is not None
    if names or masked:
        section(f"{'POINT' if grid is None else 'CELL'}_DATA {sheet.row_count}\nFIELD values {len(names) + masked}")
    for name, (column, monitor) in zip(names, writing.each_column(), strict=True):
        dtype = _type_of(column)
        heading = f"{_escaped(name)} 1 {sheet.row_count} {'float' if dtype == 'f4' else 'double'}"
        section(heading, dtype, _values(writing, column, monitor))
    if grid is not None and masked:
        section(f"{_GHOSTS} 1 {sheet.row_count} unsigned_char", "u1", [_ghosts(grid)])
