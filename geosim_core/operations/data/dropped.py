"""Which imports suit files dropped on the window."""

import math
from pathlib import Path
from typing import Any

from geosim_core.io.columns import has_roles
from geosim_core.io.grids.definition import header_definition
from geosim_core.io.grids.lattice import fit_lattice
from geosim_core.io.omf import OmfFile, is_omf
from geosim_core.io.points import Axes
from geosim_core.io.sgems import is_sgems_binary
from geosim_core.io.source import QUIET, damage_reported, extension, read_bytes
from geosim_core.io.table import Table, read_table, sheets_holding
from geosim_core.model.errors import InputError
from geosim_core.workflow.step import Step

_BY_EXTENSION = {".stl": "import_wireframe", ".obj": "import_wireframe", ".str": "import_lines", ".npy": "import_grid"}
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
    uses = [(use, str(path)) for path in paths for use in _uses(path)]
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
                held = OmfFile.read(path).contents()
            return [key for content, key in _BY_OMF_CONTENT.items() if content in held] or ["import_points"]
        if is_sgems_binary(path):
            return ["import_grid" if b"Cgrid" in read_bytes(path, most=20) else "import_points"]
        sheets = {key: sheets_holding(path, roles) for key, roles in _DRILLHOLE_ROLES.items()}
        if set(sheets["intervals"]) - set(sheets["collar"]) and sheets["collar"]:
            return [key for key, found in sheets.items() if found]
        return [_use_of_table(read_table(path, monitor=QUIET, preview=True))]
    except InputError:
        return ["import_points"]


def _use_of_table(table: Table) -> str:
    names = table.names
    if not has_roles(names, "x", "y"):
        for key in ("survey", "intervals"):
            if has_roles(names, *_DRILLHOLE_ROLES[key]):
                return key
        return "import_grid" if header_definition(table.preamble).shape or len(names) < 3 else "import_points"
    if has_roles(names, "hole"):
        return "import_points" if has_roles(names, "from", "to") else "collar"
    if has_roles(names, "dx", "dy", "dz"):
        return "import_grid"
    xyz = Axes.find(table).read(table, QUIET)
    grid = fit_lattice(xyz) if len(xyz) >= _FEWEST_BLOCKS and math.isfinite(xyz.sum()) else None
    return "import_grid" if grid and grid.cell_count < 5 * len(xyz) else "import_points"
