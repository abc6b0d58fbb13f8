"""Surpac strings (.str) and triangulations (.dtm), as text or binary. Points are northing, easting, elevation."""

import itertools
import struct
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

import numpy as np

from geosim_core.io.source import as_text, damage_reported, extension, read_bytes, stem
from geosim_core.io.wireframes.meshes import Parts
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor

Point = tuple[float, float, float, float]
"""String number, easting, northing and elevation. String 0 ends a line."""

_POINT, _INTEGER, _TRIANGLE = struct.Struct(">i3d"), struct.Struct(">i"), struct.Struct(">7i")
_OBJECT, _TRISOLATION, _FACE, _LAST = 1, 2, 3, -1


def _is_binary(content: bytes) -> bool:
    return b"\n\0\0\0\0" in content[:2000]


def _binary_points(content: bytes, header_lines: int) -> tuple[list[Point], int]:
    """The points up to END, and where the file goes on. Each is followed by its description and a zero byte."""
    position = len(b"".join(line + b"\n" for line in content[:5000].split(b"\n")[:header_lines])) + 5
    points: list[Point] = []
    while True:
        string, north, east, elevation = _POINT.unpack_from(content, position)
        end = content.index(b"\0", position + _POINT.size)
        if not string and content[position + _POINT.size : end].strip(b", ") == b"END":
            return points, end + 1
        points.append((string, east, north, elevation))
        position = end + 1


def _text_points(rows: list[str], first_row: int, path: Path) -> list[Point]:
    points = []
    for number, row in enumerate(rows, first_row):
        try:
            string, north, east, elevation = map(float, (row if row.strip() else "0,0,0,0").split(",")[:4])
        except ValueError:
            raise InputError(f"{path.name}, line {number}: '{row[:60]}' is not a point of a Surpac string.") from None
        points.append((string, east, north, elevation))
    return points


def _rows(content: bytes, path: Path, kind: str) -> list[str]:
    rows = as_text(content, path).strip().split("\n")
    if not rows[-1].rstrip(", ").upper().endswith("END"):
        raise InputError(f"{path.name} is cut short, or is not a Surpac {kind} file: it does not end with END.")
    return rows


def _points(path: Path, monitor: Monitor) -> list[Point]:
    """After a title and an axis."""
    if _is_binary(content := read_bytes(path, monitor)):
        with damage_reported(path, "Surpac string file"):
            return _binary_points(content, 2)[0]
    return _text_points(_rows(content, path, "string")[2:], 3, path)


def read_surpac_lines(path: Path, monitor: Monitor) -> list[tuple[str, np.ndarray]]:
    runs = itertools.groupby(_points(path, monitor), key=lambda point: point[0])
    monitor.note("Surpac strings were read as northing, easting, elevation.")
    return [(f"String {string:g}", np.array(list(run))[:, 1:]) for string, run in runs if string]


def string_file(path: Path) -> Path | None:
    """The .str beside a .dtm: that of the same name, or else the one that its first line names."""
    named = PureWindowsPath(read_bytes(path, most=500).decode("cp1252", "replace").lstrip("ï»¿").split(",")[0]).name
    beside = {each.name.casefold(): each for each in path.parent.iterdir()}
    wanted = (f"{name}{ending}".casefold() for name in (f"{stem(path)}.str", named.strip()) for ending in ("", ".gz"))
    return next((beside[name] for name in wanted if name in beside and ".str" in name), None)


def files_read_with(path: Path) -> list[Path]:
    """For a .dtm, its .str: where that should be, if it is not found."""
    if extension(path) != ".dtm":
        return []
    try:
        found = string_file(path)
    except (InputError, OSError):
        found = None
    return [found or path.with_name(f"{stem(path)}.str")]


def _binary_faces(content: bytes) -> Iterator[tuple[int, tuple[int, ...]]]:
    position, part = _binary_points(content, 1)[1], 1
    while (kind := _INTEGER.unpack_from(content, position)[0]) != _LAST:
        if kind not in (_OBJECT, _TRISOLATION, _FACE):
            raise ValueError(f"a record is of the unknown kind {kind}")
        if kind == _FACE:
            yield part, _TRIANGLE.unpack_from(content, position + 4)[1:4]
        elif kind == _OBJECT:
            part = _INTEGER.unpack_from(content, position + 4)[0]
        position = content.index(b"\0", position + 4 + (_TRIANGLE if kind == _FACE else _INTEGER).size) + 1


def _text_faces(content: bytes, path: Path) -> Iterator[tuple[int, tuple[int, ...]]]:
    part = None
    for cells in (row.replace(" ", "").upper().split(",") for row in _rows(content, path, "triangulation")[1:-1]):
        if cells[0] == "OBJECT":
            part = int(cells[1])
        elif part is not None and cells[0] not in ("TRISOLATION", ""):
            yield part, (int(cells[1]), int(cells[2]), int(cells[3]))


def read_dtm(path: Path, monitor: Monitor) -> Parts:
    """Triangles number the records of the string file from 1, counting those that end a line."""
    content = read_bytes(path, monitor)
    if (strings := string_file(path)) is None:
        raise InputError(f"{path.name} holds only triangles. Put its points, {stem(path)}.str, in the same folder.")
    points = np.array([(0, 0, 0, 0), *_points(strings, monitor)], float)
    objects: dict[str, list[tuple[int, ...]]] = {}
    with damage_reported(path, "Surpac triangulation"):
        for part, face in _binary_faces(content) if _is_binary(content) else _text_faces(content, path):
            objects.setdefault(f"Object {part}", []).append(face)
        faces = {name: np.array(listed, np.int64) for name, listed in objects.items()}
    if any(each.min() < 1 or each.max() >= len(points) or not points[each, 0].all() for each in faces.values()):
        raise InputError(f"{path.name} uses points that {strings.name} does not have. They were not saved together.")
    monitor.note(f"The points were read from {strings.name}, as northing, easting, elevation.")
    return {name: points[each, 1:] for name, each in faces.items()}
