"""Importing samples."""

from pathlib import Path
from typing import Annotated

from geosim_core.io.point_files import read_binary_points
from geosim_core.io.points import points_from_table
from geosim_core.io.table import read_table
from geosim_core.model.points import PointSet
from geosim_core.model.units import LengthUnit
from geosim_core.operations.data.tables import TABLE_PATTERNS, TableParameters, column_option, length_unit_option
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, File, Parameters, option


class _Source(Parameters):
    path: Annotated[Path, File(f"Samples ({TABLE_PATTERNS} *.omf);;All files (*)")] = option(
        REQUIRED,
        "File",
        "A table with one sample a row (CSV, text, Geo-EAS, Excel or Parquet), or OMF or SGeMS points.",
    )
    x: str | None = column_option("Easting (x)", "the easting")
    y: str | None = column_option("Northing (y)", "the northing")
    z: str | None = column_option("Elevation (z)", "the elevation", may_lack=True)
    hole: str | None = column_option("Drillhole", "the name of each sample's drillhole", may_lack=True)
    length_unit: LengthUnit | None = length_unit_option()


class ImportPointsParameters(TableParameters, _Source):
    part: str | None = option(None, "Part", "Which point set to take from an OMF file with several.", advanced=True)


def import_points(parameters: ImportPointsParameters, context: Context) -> PointSet:
    monitor = context.monitor
    if (points := read_binary_points(parameters.path, parameters.part, monitor)) is not None:
        return points
    table = read_table(parameters.path, parameters.table_options(), monitor.part(0, 0.6), roles=("x", "y"))
    return points_from_table(table, parameters.x, parameters.y, parameters.z, parameters.hole, monitor.part(0.6, 1))


OPERATIONS = [
    Operation(
        key="import_points",
        title="Import samples",
        summary="Samples or composites that already have coordinates. The layout and the columns are worked out.",
        menu="Data",
        section="Import",
        rank=10,
        parameters=ImportPointsParameters,
        run=import_points,
        manual="import",
    )
]
