"""STL and OBJ files."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from geosim_core.io.source import as_text, read_bytes
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor

Parts = dict[str, np.ndarray]
"""The corners (m, 3, 3) of the triangles of each named part."""

_STL_HEADER = 84
_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def read_stl(path: Path, monitor: Monitor) -> Parts:
    content = read_bytes(path, monitor)
    count = int.from_bytes(content[80:_STL_HEADER], "little")
    needed = _STL_HEADER + count * _STL_FACET.itemsize
    # Binary files may start with "solid" too, so their length decides.
    if needed != len(content) and re.match(rb"(?is)\W*solid.*(facet|endsolid)", content[:2000].replace(b"\0", b"")):
        return _text_stl(as_text(content, path), path, monitor)
    if needed > len(content):
        raise InputError(
            f"{path.name} is cut short, or is not an STL file: it has {len(content):,} bytes, and the "
            f"{count:,} triangles it announces need {needed:,}."
        )
    with np.errstate(invalid="ignore"):
        corners = np.frombuffer(content, _STL_FACET, count, _STL_HEADER)["corners"].astype(np.float64)
    if count and np.abs(corners).max() > 1e6:
        rounding = np.spacing(np.float32(min(np.abs(corners).max(), 1e30)))
        monitor.note(f"Binary STL holds coordinates of this size only to the nearest {rounding:g}.")
    return {"": corners}


def vertex(words: list[str], path: Path, number: int) -> list[float]:
    try:
        x, y, z = (float(word.replace(",", ".").lower().replace("d", "e")) for word in words[1:4])
    except ValueError:
        raise InputError(f"{path.name}, line {number}: '{' '.join(words)[:60]}' is not three coordinates.") from None
    return [x, y, z]


def lines_of_words(text: str, monitor: Monitor) -> Iterator[tuple[int, list[str]]]:
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if number % 50_000 == 0:
            monitor.progress(number / len(lines))
        if words := line.partition("#")[0].split():
            yield number, words


def _text_stl(text: str, path: Path, monitor: Monitor) -> Parts:
    parts: dict[str, list[list[float]]] = {}
    corners = parts.setdefault("", [])
    keyword = ""
    for number, words in lines_of_words(text, monitor):
        keyword = words[0].lower()
        if keyword == "vertex":
            corners.append(vertex(words, path, number))
        elif keyword == "solid":
            corners = parts.setdefault(" ".join(words[1:]), [])
        elif keyword in ("endloop", "endsolid") and len(corners) % 3:
            raise InputError(f"{path.name}, line {number}: a facet does not have three vertices.")
    if keyword != "endsolid" or any(len(corners) % 3 for corners in parts.values()):
        raise InputError(f"{path.name} is cut short: it does not end with 'endsolid'.")
    return {name: np.array(corners).reshape(-1, 3, 3) for name, corners in parts.items()}


def fan(corners: list) -> list[list]:
    """A polygon as triangles about its first corner."""
    return [[corners[0], corners[middle], corners[middle + 1]] for middle in range(1, len(corners) - 1)]


def read_obj(path: Path, monitor: Monitor) -> Parts:
    vertices: list[list[float]] = []
    parts: dict[str, list[list[int]]] = {}
    faces = parts.setdefault("", [])
    for number, words in lines_of_words(as_text(read_bytes(path, monitor), path).replace("\\\n", " "), monitor):
        keyword = words[0].lower()
        if keyword == "v":
            vertices.append(vertex(words, path, number))
        elif keyword in ("o", "g"):
            faces = parts.setdefault(" ".join(words[1:]), [])
        elif keyword == "f":
            try:
                written = [int(word.partition("/")[0][:15]) for word in words[1:]]
            except ValueError:
                written = []
            if len(written) < 3 or 0 in written or min(written) < -len(vertices):
                raise InputError(f"{path.name}, line {number}: '{' '.join(words)[:60]}' is not a face.")
            faces += fan([index - 1 if index > 0 else len(vertices) + index for index in written])
    indices = {name: np.array(faces) for name, faces in parts.items() if faces}
    if (highest := max((int(part.max()) + 1 for part in indices.values()), default=0)) > len(vertices):
        raise InputError(f"A face of {path.name} uses vertex {highest:,}, and the file has {len(vertices):,}.")
    points = np.array(vertices)
    return {name: points[part] for name, part in indices.items()}
