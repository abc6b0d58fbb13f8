"""Reading a wireframe, or strings, from a file of any supported kind."""

import itertools
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from geosim_core.io.meaning import Account
from geosim_core.io.omf import KIND, OmfFile, choose_part, is_omf
from geosim_core.io.omf2 import open_omf
from geosim_core.io.points import require_coordinates
from geosim_core.io.source import damage_reported, extension
from geosim_core.io.wireframes.dxf import read_dxf_faces, read_dxf_lines
from geosim_core.io.wireframes.gocad import read_tsurf
from geosim_core.io.wireframes.meshes import Parts, read_obj, read_stl
from geosim_core.io.wireframes.surpac import read_dtm, read_surpac_lines
from geosim_core.model.errors import InputError
from geosim_core.model.lines import Lines, Polyline
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.surface import Surface


def _omf_corners(file: OmfFile, element: dict[str, Any]) -> np.ndarray:
    geometry = file.geometry(element)
    if "triangles" in geometry:
        return file.vertices(element)[file.array(geometry["triangles"]).reshape(-1, 3)]
    along_u, along_v = (np.cumsum([0.0, *geometry[f"tensor_{axis}"]]) for axis in "uv")
    axis_u, axis_v = np.array(geometry["axis_u"], dtype=float), np.array(geometry["axis_v"], dtype=float)
    nodes = file.origin(element) + along_v[:, None, None] * axis_v + along_u[:, None] * axis_u
    if geometry.get("offset_w"):
        nodes += file.array(geometry["offset_w"]).reshape(*nodes.shape[:2], 1) * np.cross(axis_u, axis_v)
    low, right, high, left = nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]
    return np.stack([low, right, high, low, high, left], axis=2).reshape(-1, 3, 3)


def _read_omf(path: Path, monitor: Monitor, account: Account) -> Parts:
    file = open_omf(path, monitor)
    account.state_unit(file.length_unit, path.name, monitor)
    with damage_reported(path, KIND):
        return {name: _omf_corners(file, element) for name, element in file.elements("surfaces").items()}


_WITH_UNITS = {".dxf": read_dxf_faces, ".omf": _read_omf, ".ts": read_tsurf, ".tsurf": read_tsurf}
_WITHOUT_UNITS = {".obj": read_obj, ".stl": read_stl, ".dtm": read_dtm}


def read_parts(path: Path, monitor: Monitor = LOG_ONLY, account: Account | None = None) -> Parts:
    kind = ".omf" if is_omf(path) else extension(path)
    if kind in _WITH_UNITS:
        found = _WITH_UNITS[kind](path, monitor, account or Account())
    elif kind in _WITHOUT_UNITS:
        found = _WITHOUT_UNITS[kind](path, monitor)
    else:
        raise InputError(
            f"{path.name} is not a wireframe that GeoSim reads. Use DXF, OBJ, STL, OMF, Surpac .dtm or GOCAD .ts."
        )
    parts = {name or "unnamed": corners for name, corners in found.items() if len(corners)}
    if not parts:
        raise InputError(f"{path.name} has no triangles.")
    return parts


def read_surface(
    path: Path, part: str | None = None, monitor: Monitor = LOG_ONLY, account: Account | None = None
) -> Surface:
    """A wireframe, gzipped or not: one layer, group or element, or with no `part` all of them.

    Corners at the same place become one vertex, and triangles with no area for that reason are dropped.
    """
    parts = read_parts(path, monitor, account)
    if part is not None:
        parts = {part: parts[choose_part(path, list(parts), part)]}
    elif len(parts) > 1:
        listed = ", ".join(f"'{name}'" for name in itertools.islice(parts, 20))
        monitor.warn(f"The {len(parts):,} parts of {path.name} were joined: {listed}. Set `part` to take one.")
    corners = np.concatenate(list(parts.values())).reshape(-1, 3)
    require_coordinates(corners, path.name)
    order = np.lexsort(corners.T)
    fresh = np.r_[True, (np.diff(corners[order], axis=0) != 0).any(axis=1)]
    numbers = np.empty(len(corners), np.int64)
    numbers[order] = np.cumsum(fresh) - 1
    triangles = numbers.reshape(-1, 3)
    collapsed = (triangles == np.roll(triangles, 1, axis=1)).any(axis=1)
    if collapsed.all():
        raise InputError(f"The triangles of {path.name} have no area.")
    monitor.count(int(collapsed.sum()), "triangles have two corners at one place, and were dropped.")
    return Surface(corners[order[fresh]], triangles[~collapsed])


def _omf_lines(path: Path, monitor: Monitor, account: Account) -> list[tuple[str, np.ndarray]]:
    file = open_omf(path, monitor)
    account.state_unit(file.length_unit, path.name, monitor)
    lines = []
    with damage_reported(path, KIND):
        for name, element in file.elements("lines").items():
            vertices, segments = file.vertices(element), file.array(file.geometry(element)["segments"]).reshape(-1, 2)
            for run in np.split(segments, np.flatnonzero(segments[1:, 0] != segments[:-1, 1]) + 1):
                lines.append((name, vertices[np.r_[run[:1, 0], run[:, 1]]]))
    return lines


def read_lines(
    path: Path, part: str | None = None, monitor: Monitor = LOG_ONLY, account: Account | None = None
) -> Lines:
    """The polylines of a DXF, OMF or Surpac string file: those of one layer, element or string, or all."""
    reader = _omf_lines if is_omf(path) else read_dxf_lines if extension(path) == ".dxf" else None
    every = reader(path, monitor, account or Account()) if reader else read_surpac_lines(path, monitor)
    found = [(name, vertices) for name, vertices in every if len(vertices) > 1]
    if not found:
        raise InputError(f"{path.name} has no lines.")
    totals = Counter(name for name, _ in found)
    wanted = totals if part is None else [choose_part(path, list(totals), part)]
    seen: Counter[str] = Counter()
    lines = []
    for name, vertices in found:
        if name in wanted:
            require_coordinates(vertices, path.name)
            seen[name] += 1
            lines.append(Polyline(f"{name} ({seen[name]})" if totals[name] > 1 else name, vertices))
    return Lines(lines)
