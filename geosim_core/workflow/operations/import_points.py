"""Importing samples."""

from geosim_core.io.points import points_from_table
from geosim_core.io.table import read_table
from geosim_core.model.points import PointSet
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Parameters, option
from geosim_core.workflow.tables import TableParameters, TablePath, column_option


class _Source(Parameters):
    path: TablePath = option(REQUIRED, "File", "A table with one sample a row: CSV, text, Geo-EAS, Excel or Parquet.")
    x: str | None = column_option("Easting (x)", "the easting")
    y: str | None = column_option("Northing (y)", "the northing")
    z: str | None = column_option("Elevation (z)", "the elevation", may_lack=True)
    hole: str | None = column_option("Drillhole", "the name of each sample's drillhole", may_lack=True)


class ImportPointsParameters(TableParameters, _Source):
    pass


def import_points(parameters: ImportPointsParameters, context: Context) -> PointSet:
    monitor = context.monitor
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
