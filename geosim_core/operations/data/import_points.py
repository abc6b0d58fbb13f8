"""Importing samples."""

from pathlib import Path
from typing import Annotated

from geosim_core.io.meaning.roles import SAMPLES
from geosim_core.io.point_files import read_binary_points
from geosim_core.io.points import points_from_table
from geosim_core.io.projection import project
from geosim_core.io.table import read_table
from geosim_core.model.points import PointSet
from geosim_core.model.units import LengthUnit
from geosim_core.operations.data.tables import (
    TABLE_PATTERNS,
    TableParameters,
    accounting,
    column_option,
    length_unit_option,
    projection_option,
    u_fastest_option,
)
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, File, Parameters, option


class _Source(Parameters):
    path: Annotated[Path, File(f"Samples ({TABLE_PATTERNS} *.omf);;All files (*)")] = option(
        REQUIRED,
        "File",
        "A table with one sample a row (CSV, text, Geo-EAS, Excel, Parquet or Datamine), or OMF or SGeMS points.",
    )
    x: str | None = column_option("Easting (x)", "the easting")
    y: str | None = column_option("Northing (y)", "the northing")
    z: str | None = column_option("Elevation (z)", "the elevation", may_lack=True)
    hole: str | None = column_option("Drillhole", "the name of each sample's drillhole", may_lack=True)
    length_unit: LengthUnit | None = length_unit_option()
    projection: str | None = projection_option()


class ImportPointsParameters(TableParameters, _Source):
    part: str | None = option(None, "Part", "Which point set to take from an OMF file with several.", advanced=True)
    u_fastest: bool = u_fastest_option()


def import_points(parameters: ImportPointsParameters, context: Context) -> PointSet:
    path, monitor, options = parameters.path, context.monitor, parameters.table_options()
    with accounting(parameters.length_unit, context) as account:
        points = read_binary_points(path, parameters.part, monitor, options, account, parameters.u_fastest)
        if points is None:
            table = read_table(path, options, monitor.part(0, 0.6), roles=("x", "y"))
            given = {role.key: getattr(parameters, role.key) for role in SAMPLES}
            points = points_from_table(table, given, monitor.part(0.6, 1), account, parameters.projection)
        elif parameters.projection:
            account.length_unit = project(points.xyz, parameters.projection, monitor)
    return points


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
