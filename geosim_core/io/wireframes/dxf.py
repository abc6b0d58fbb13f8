"""The faces and polylines of DXF files, by layer."""

import io
import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from geosim_core.io.meaning import Account
from geosim_core.io.source import QUIET, as_text, as_utf8, damage_reported, read_bytes, require_size
from geosim_core.io.wireframes.meshes import Parts, fan
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor

_KIND = "DXF file"
_BINARY = b"AutoCAD Binary DXF"
# Inches and millimetres are what CAD programs write when nobody has chosen, so they say nothing of a mine.
_UNITS = {2: "ft", 21: "ft", 6: "m", 7: "km", 5: "cm", 10: "yards", 3: "miles"}
_DEEPEST_BLOCK = 8
_MOST_COPIES = 10_000
_MOST_ENTITIES = 5_000_000
# The library makes a Python object of every entity.
_MEMORY_PER_BYTE = 15
# It logs each blemish that it repairs, which would otherwise reach standard error.
logging.getLogger("ezdxf").addHandler(logging.NullHandler())


def _decoded(content: bytes, path: Path) -> str:
    """From AutoCAD 2007 on a DXF file is UTF-8. Older ones name their code page, though some are UTF-8 even so."""
    from ezdxf.tools.codepage import toencoding

    page = re.search(rb"\$DWGCODEPAGE\s+3\s+(\S+)", content[:100_000])
    try:
        content.decode()
    except UnicodeDecodeError:
        if page:
            return as_utf8(
                content.decode(toencoding(page[1].decode("latin-1")), "replace").encode(), path, monitor=QUIET
            ).decode()
    return as_text(content, path)


def _layer(entity: Any) -> str:
    from ezdxf.lldxf.encoding import decode_mif_to_unicode

    escaped = re.sub(r"\\U\+([0-9A-Fa-f]{4})", lambda found: chr(int(found[1], 16)), entity.dxf.layer)
    whole = escaped.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return decode_mif_to_unicode(whole) if "\\M+" in whole else whole


def _entities(path: Path, monitor: Monitor, account: Account) -> Iterator[Any]:
    from ezdxf.document import Drawing
    from ezdxf.lldxf import tagger

    content = read_bytes(path)
    require_size(path, len(content), _MEMORY_PER_BYTE)
    if content.startswith(b"AC10"):
        raise InputError(f"{path.name} is a DWG drawing. Save it as DXF.")
    if content.startswith(_BINARY):
        tags, expected = tagger.binary_tags_loader(content), len(content) / 6
    else:
        text = _decoded(content, path).strip()
        if text[-3:].upper() != "EOF":
            raise InputError(f"{path.name} is cut short, or is not a DXF file: it does not end with EOF.")
        tags, expected = tagger.ascii_tags_loader(io.StringIO(text + "\n")), text.count("\n") / 2

    def watched() -> Iterator[Any]:
        for number, tag in enumerate(tags):
            if number % 20_000 == 0:
                monitor.progress(0.6 * min(number / (expected + 1), 1), f"Reading {path.name}")
            yield tag

    drawing = Drawing.load(_with_trimmed_keywords(watched()))
    # The library gives a drawing with no header a unit of its own choosing.
    if b"$INSUNITS" in content[:100_000].replace(b"\0", b""):
        account.state_unit(_UNITS.get(drawing.header.get("$INSUNITS", 0), ""), path.name, monitor)
    space = drawing.modelspace()
    for number, entity in enumerate(_unblocked(space)):
        if number % 2000 == 0:
            monitor.progress(0.8 + 0.2 * min(number / len(space), 1))
        if number > _MOST_ENTITIES:
            raise InputError(f"{path.name} has more than {_MOST_ENTITIES:,} entities, which is the limit.")
        yield entity


def _with_trimmed_keywords(tags: Iterable[Any]) -> Iterator[Any]:
    """Mine packages pad names with spaces."""
    for tag in tags:
        yield type(tag)(tag.code, tag.value.strip()) if tag.code in (0, 2, 8) else tag


def _unblocked(entities: Iterable[Any], depth: int = 0, layer: str = "0") -> Iterator[Any]:
    """Blocks replaced by their contents. As in CAD programs, what is on layer 0 takes the `layer` of its insertion."""
    if depth > _DEEPEST_BLOCK:
        raise ValueError("its blocks contain themselves")
    for entity in entities:
        if layer != "0" and entity.dxf.is_supported("layer") and entity.dxf.layer == "0":
            entity.dxf.layer = layer
        if entity.dxftype() != "INSERT":
            yield entity
            continue
        if entity.mcount > _MOST_COPIES:
            raise ValueError(f"a block is repeated {entity.mcount:,} times")
        for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
            yield from _unblocked(copy.virtual_entities(), depth + 1, entity.dxf.layer)


def _polygons(entity: Any) -> list[list[Any]] | None:
    kind = entity.dxftype()
    if kind == "3DFACE":
        corners = entity.wcs_vertices()
        # A triangle repeats a corner as its fourth: the third by the standard, the first in Vulcan's files.
        return [corners[:3] if corners[3:] == corners[:1] else corners]
    if kind == "MESH":
        mesh = entity.get_data()
        return [[mesh.vertices[index] for index in face] for face in mesh.faces]
    if kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh):
        from ezdxf.render import MeshBuilder

        return list(MeshBuilder.from_polyface(entity).faces_as_vertices())
    return None


def _polyline(entity: Any) -> list[Any] | None:
    kind = entity.dxftype()
    if kind == "LINE":
        return [entity.dxf.start, entity.dxf.end]
    if kind == "LWPOLYLINE" or (kind == "POLYLINE" and (entity.is_2d_polyline or entity.is_3d_polyline)):
        points = list(entity.vertices_in_wcs() if kind == "LWPOLYLINE" else entity.points_in_wcs())
        return points + points[:1] if entity.is_closed else points
    return None


def _report_others(others: Counter[str], wanted: str, monitor: Monitor) -> None:
    for kind, count in others.items():
        monitor.count(count, f"{kind} entities are not {wanted}, and were left out.")


def read_dxf_faces(path: Path, monitor: Monitor, account: Account) -> Parts:
    layers: dict[str, list[Any]] = defaultdict(list)
    others: Counter[str] = Counter()
    with damage_reported(path, _KIND):
        for entity in _entities(path, monitor, account):
            if (polygons := _polygons(entity)) is None:
                others[entity.dxftype()] += 1
            for polygon in polygons or []:
                layers[_layer(entity)] += fan([tuple(corner) for corner in polygon])
        if not layers and others.keys() & {"LINE", "LWPOLYLINE", "POLYLINE"}:
            raise InputError(f"{path.name} has lines but no faces, so it is not a wireframe. Import it as strings.")
        _report_others(others, "faces", monitor)
        return {layer: np.array(corners, dtype=float).reshape(-1, 3, 3) for layer, corners in layers.items()}


def read_dxf_lines(path: Path, monitor: Monitor, account: Account) -> list[tuple[str, np.ndarray]]:
    """Each line's layer and vertices."""
    lines = []
    others: Counter[str] = Counter()
    with damage_reported(path, _KIND):
        for entity in _entities(path, monitor, account):
            if points := _polyline(entity):
                lines.append((_layer(entity), np.array([tuple(point) for point in points], dtype=float)))
            else:
                others[entity.dxftype()] += 1
    _report_others(others, "lines", monitor)
    return lines
