"""Which imports suit files dropped on the window."""

import math
from pathlib import Path
from typing import Any

from geosim_core.io.columns import has_roles
from geosim_core.io.grids.definition import header_definition
from geosim_core.io.grids.lattice import fit_lattice
from geosim_core.io.meaning import Account, Reading, interpret
from geosim_core.io.meaning.roles import SAMPLES
from geosim_core.io.omf import is_omf
from geosim_core.io.omf2 import open_omf
from geosim_core.io.points import read_places, repeats_its_collars
from geosim_core.io.sgems import is_sgems_binary
from geosim_core.io.source import QUIET, damage_reported, extension, read_bytes
from geosim_core.io.table import Table, read_table, sheets_holding
from geosim_core.io.wireframes.surpac import string_file
from geosim_core.model.errors import InputError
from geosim_core.workflow.step import Step

_BY_EXTENSION = {
    **dict.fromkeys((".stl", ".obj", ".dtm", ".ts", ".tsurf"), "import_wireframe"),
    **dict.fromkeys((".npy", ".vti"), "import_grid"),
    ".str": "import_lines",
}
_BY_OMF_CONTENT = {
    "block models": "import_grid",
    "surfaces": "import_wireframe",
    "points": "import_points",
    "lines": "import_lines",
}
_DRILLHOLE_ROLES = {"collar": ("hole", "x", "y"), "survey": ("at", "azimuth", "dip"), "intervals": ("from", "to")}
_FEWEST_BLOCKS = 200


def import_steps_for(paths: list[Path], drilling: bool = False) -> list[Step]:
    """One import for each file, except that drillhole tables share one. It looks inside the files.

    A table of holes and coordinates is collars beside other drillhole tables or if `drilling`, and otherwise samples.
    """
    points_of_solids = [
        string_file(path) for path in paths if extension(path) == ".dtm" and path.is_file() and path.stat().st_size
    ]
    uses = [(use, str(path)) for path in paths if path not in points_of_solids for use in _uses(path)]
    drilling |= any(use in ("survey", "intervals") for use, _ in uses)
    tables: dict[str, Any] = {}
    steps = []
    for use, path in uses:
        if use == "intervals":
            tables.setdefault(use, []).append(path)
        elif use in _DRILLHOLE_ROLES and use not in tables and (drilling or "collar" in Path(path).name.casefold()):
            tables[use] = path
        else:
            steps.append(Step("import_points" if use in _DRILLHOLE_ROLES else use, settings={"path": path}))
    return [Step("import_drillholes", settings=tables), *steps] if tables else steps


def _uses(path: Path) -> list[str]:
    """Keys of operations, or of `import_drillholes`. An unreadable file goes to a form that will say why."""
    try:
        if extension(path) in _BY_EXTENSION:
            return [_BY_EXTENSION[extension(path)]]
        if extension(path) == ".dxf":
            start = read_bytes(path, most=20_000_000).rpartition(b"ENTITIES")[2].partition(b"ENDSEC")[0]
            faces = any(sign in start for sign in (b"3DFACE", b"MESH", b"Mesh", b"INSERT", b"\n 71"))
            return ["import_wireframe" if faces or b"LINE" not in start else "import_lines"]
        if is_omf(path):
            with damage_reported(path, "OMF file"):
                held = open_omf(path).contents()
            return [key for content, key in _BY_OMF_CONTENT.items() if content in held] or ["import_points"]
        if is_sgems_binary(path):
            return ["import_grid" if b"Cgrid" in read_bytes(path, most=20) else "import_points"]
        sheets = {key: sheets_holding(path, roles) for key, roles in _DRILLHOLE_ROLES.items()}
        if set(sheets["intervals"]) - set(sheets["collar"]) and sheets["collar"]:
            return [key for key, found in sheets.items() if found]
        table = read_table(path, monitor=QUIET, preview=True)
        reading = interpret(table, SAMPLES, monitor=QUIET, variables=False)
        return ["collar", "intervals"] if repeats_its_collars(reading) else [_use_of_table(table, reading)]
    except InputError:
        return ["import_points"]


def _use_of_table(table: Table, reading: Reading) -> str:
    names = table.names
    if not has_roles(names, "x", "y"):
        for key in ("survey", "intervals"):
            if has_roles(names, *_DRILLHOLE_ROLES[key]):
                return key
        return "import_grid" if header_definition(table.preamble).shape or len(names) < 3 else "import_points"
    if has_roles(names, "hole"):
        return "import_points" if has_roles(names, "from", "to") else "collar"
    if has_roles(names, "dx", "dy", "dz") or table.stated.grid:
        return "import_grid"
    xyz = read_places(reading.settled(), Account(), QUIET)
    grid = fit_lattice(xyz) if len(xyz) >= _FEWEST_BLOCKS and math.isfinite(xyz.sum()) else None
    return "import_grid" if grid and grid.cell_count < 5 * len(xyz) else "import_points"
