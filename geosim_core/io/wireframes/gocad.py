"""GOCAD triangulated surfaces (.ts)."""

import re
from pathlib import Path

import numpy as np

from geosim_core.io.labels import spelt_unit
from geosim_core.io.meaning import Account
from geosim_core.io.source import as_text, read_bytes
from geosim_core.io.wireframes.meshes import Parts, lines_of_words, vertex
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor
from geosim_core.model.units import conversion


def read_tsurf(path: Path, monitor: Monitor, account: Account) -> Parts:
    """One part for each surface in the file. Depths become elevations."""
    parts: dict[str, list[list[list[float]]]] = {}
    points: dict[str, list[float]] = {}
    name, keyword, upward, vertical_scale = "", "", 1.0, 1.0
    for number, words in lines_of_words(as_text(read_bytes(path, monitor), path), monitor):
        keyword = words[0].upper()
        try:
            if keyword == "GOCAD":
                points, name, upward, vertical_scale = {}, "", 1.0, 1.0
            elif not name and (named := re.match(r"(?:HEADER ?\{ ?|HDR )?name ?: ?([^}]+)", " ".join(words))):
                name = named[1].strip()
            elif keyword == "ZPOSITIVE" and words[1].casefold() == "depth":
                upward = -1.0
                monitor.note(f"{path.name} gives depths, which were made elevations.")
            elif keyword == "AXIS_UNIT":
                plan, height = (spelt_unit(words[position].strip('"')) for position in (1, 3))
                vertical_scale = conversion(height, plan) or 1.0
                account.state_unit(plan, path.name, monitor)
            elif keyword in ("VRTX", "PVRTX"):
                x, y, z = vertex(words[1:], path, number)
                points[words[1]] = [x, y, z * upward * vertical_scale]
            elif keyword in ("ATOM", "PATOM"):
                points[words[1]] = points[words[2]]
            elif keyword == "TRGL":
                parts.setdefault(name, []).append([points[words[position]] for position in (1, 2, 3)])
        except (KeyError, IndexError):
            text = " ".join(words)[:60]
            raise InputError(f"{path.name}, line {number}: '{text}' is incomplete or uses an unknown vertex.") from None
    if keyword != "END":
        raise InputError(f"{path.name} is cut short, or is not a GOCAD surface: it does not end with END.")
    return {name: np.array(corners) for name, corners in parts.items()}
