"""Importing wireframes and strings."""

from pathlib import Path
from typing import Annotated

from geosim_core.io.wireframes import read_lines, read_surface
from geosim_core.io.wireframes.surpac import files_read_with
from geosim_core.model.lines import Lines
from geosim_core.model.surface import Surface
from geosim_core.model.units import LengthUnit
from geosim_core.operations.data.tables import accounting, length_unit_option
from geosim_core.stats.solids import is_solid, open_edge_count
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, File, Parameters, option

_WIREFRAME = File("Wireframes (*.dxf *.obj *.stl *.omf *.dtm *.ts *.gz);;All files (*)", companions=files_read_with)


class ImportWireframeParameters(Parameters):
    path: Annotated[Path, _WIREFRAME] = option(
        REQUIRED,
        "File",
        "A solid or a surface as DXF, OBJ, STL, OMF, GOCAD .ts, or Surpac .dtm with its .str beside it.",
    )
    part: str | None = option(None, "Part", "The one layer, group or element to take.", blank="all")
    length_unit: LengthUnit | None = length_unit_option()


class ImportLinesParameters(Parameters):
    path: Annotated[Path, File("Strings (*.dxf *.str *.omf *.gz);;All files (*)")] = option(
        REQUIRED, "File", "Polylines as DXF, Surpac strings or OMF."
    )
    part: str | None = option(None, "Part", "The one layer, string or element to take.", blank="all")
    length_unit: LengthUnit | None = length_unit_option()


def import_wireframe(parameters: ImportWireframeParameters, context: Context) -> Surface:
    with accounting(parameters.length_unit, context) as account:
        surface = read_surface(parameters.path, parameters.part, context.monitor, account)
    if not (open_edges := open_edge_count(surface)):
        context.monitor.note("It is a closed solid.")
    elif is_solid(surface):
        context.monitor.warn(f"The solid is not closed: it has {open_edges:,} open edges. Flagging allows for them.")
    else:
        context.monitor.note("It is a surface, not a closed solid.")
    return surface


def import_lines(parameters: ImportLinesParameters, context: Context) -> Lines:
    with accounting(parameters.length_unit, context) as account:
        return read_lines(parameters.path, parameters.part, context.monitor, account)


OPERATIONS = [
    Operation(
        key="import_wireframe",
        title="Import a wireframe",
        summary="A solid that encloses a domain, or a surface such as the topography or the base of oxidation.",
        menu="Data",
        section="Import",
        rank=13,
        parameters=ImportWireframeParameters,
        run=import_wireframe,
        manual="import",
    ),
    Operation(
        key="import_lines",
        title="Import strings",
        summary="Section outlines, pit crests or other polylines, to show beside the data.",
        menu="Data",
        section="Import",
        rank=14,
        parameters=ImportLinesParameters,
        run=import_lines,
        manual="import",
    ),
]
