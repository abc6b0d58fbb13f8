"""Importing drillholes."""

from geosim_core.io.drillholes import Database, Source, read_database
from geosim_core.io.drillholes.directions import DipsFrom
from geosim_core.io.drillholes.sources import COLLAR, INTERVALS, SURVEY
from geosim_core.io.drillholes.surveys import DipSign
from geosim_core.io.meaning import Account, Role
from geosim_core.model.drillholes import Drillholes
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor
from geosim_core.model.units import LengthUnit
from geosim_core.operations.data.tables import (
    TableParameters,
    TablePath,
    accounting,
    column_option,
    length_unit_option,
    projection_option,
)
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Parameters, option


class _HoleTable(TableParameters):
    hole: str | None = column_option("Hole", "the hole's name")


class CollarTable(_HoleTable):
    x: str | None = column_option("Easting (x)", "the collar's easting")
    y: str | None = column_option("Northing (y)", "the collar's northing")
    z: str | None = column_option("Elevation (z)", "the collar's elevation")
    length: str | None = column_option("Hole length", "the length of the hole", may_lack=True)
    azimuth: str | None = column_option("Azimuth", "the hole's azimuth at its collar", may_lack=True)
    dip: str | None = column_option("Dip", "the hole's dip at its collar", may_lack=True)


class SurveyTable(_HoleTable):
    depth: str | None = column_option("Depth", "the depth of each measurement")
    azimuth: str | None = column_option("Azimuth", "the azimuth in degrees")
    dip: str | None = column_option("Dip", "the dip in degrees")


class IntervalTable(_HoleTable):
    depth_from: str | None = column_option("From", "the depth where each interval starts")
    depth_to: str | None = column_option("To", "the depth where each interval ends")
    length: str | None = column_option("Length", "each interval's length, in a table with no To")


class ImportDrillholesParameters(Parameters):
    collar: TablePath = option(REQUIRED, "Collars", "One row a hole, with its name, x, y and z.")
    survey: TablePath | None = option(
        None,
        "Surveys",
        "Azimuth and dip by depth. Without it, holes follow the collar table or are vertical.",
        blank="none",
    )
    intervals: list[TablePath] = option(
        REQUIRED, "Intervals", "Assays, lithology and any other tables with a hole, a from and a to.", min_length=1
    )
    downward_dip: DipSign | None = option(
        None,
        "Dips that point down",
        "The sign of a downward hole's dip, or either if all holes go down. Automatic: the sign that most holes have.",
    )
    length_unit: LengthUnit | None = length_unit_option()
    dips_from: DipsFrom | None = option(
        None,
        "Dips are measured from",
        "Automatic: the horizontal, unless the column's name says otherwise.",
        advanced=True,
    )
    interval_angles: bool | None = option(
        None,
        "Directions from the intervals",
        "With no survey table, whether an interval table's azimuth and dip are those of the hole. Automatic: if the "
        "collars give none, and they change gently down each hole.",
        advanced=True,
    )
    projection: str | None = projection_option()
    collar_table: CollarTable = option(CollarTable(), "Collar table", "How to read the collars.", advanced=True)
    survey_table: SurveyTable = option(SurveyTable(), "Survey table", "How to read the surveys.", advanced=True)
    interval_tables: list[IntervalTable] = option(
        [], "Interval tables", "How to read each interval table, in the same order.", advanced=True
    )

    def read(self, monitor: Monitor, account: Account) -> Database:
        if len(self.interval_tables) > len(self.intervals):
            raise InputError("`interval_tables` has more entries than `intervals` has files.", "interval_tables")

        def source(path: TablePath, table: TableParameters, kind: tuple[Role, ...], key: str) -> Source:
            return Source(path, table.table_options(), {role.key: getattr(table, role.key) for role in kind}, key)

        tables = self.interval_tables + [IntervalTable()] * len(self.intervals)
        return read_database(
            source(self.collar, self.collar_table, COLLAR, "collar_table"),
            source(self.survey, self.survey_table, SURVEY, "survey_table") if self.survey else None,
            [source(path, tables[n], INTERVALS, f"interval_tables.{n + 1}") for n, path in enumerate(self.intervals)],
            self.downward_dip,
            monitor,
            account=account,
            projection=self.projection,
            dips_from=self.dips_from,
            interval_angles=self.interval_angles,
        )


def import_drillholes(parameters: ImportDrillholesParameters, context: Context) -> Drillholes:
    with accounting(parameters.length_unit, context) as account:
        database = parameters.read(context.monitor, account)
        if len(database.summary):
            context.tabulate("Validation summary", database.summary)
            context.tabulate("Validation", database.problems)
        else:
            context.monitor.note(
                "Validation found no overlaps, gaps, duplicates, unknown holes or depths past the end."
            )
    return database.drillholes


OPERATIONS = [
    Operation(
        key="import_drillholes",
        title="Import drillholes",
        summary="Collar, survey and interval tables, checked, desurveyed by minimum curvature and merged.",
        menu="Data",
        section="Import",
        rank=11,
        parameters=ImportDrillholesParameters,
        run=import_drillholes,
        manual="drillholes",
    ),
]
