"""Importing and compositing drillholes."""

from typing import Annotated, Literal

from geosim_core.io.drillholes import Database, Source, read_database
from geosim_core.io.drillholes.sources import COLLAR, INTERVALS, SURVEY
from geosim_core.io.drillholes.surveys import DipSign
from geosim_core.model.drillholes import Drillholes
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor
from geosim_core.model.points import PointSet
from geosim_core.qa.sample_charts import length_chart
from geosim_core.stats import compositing
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option
from geosim_core.workflow.tables import TableParameters, TablePath, column_option


class _HoleTable(TableParameters):
    hole: str | None = column_option("Hole", "the hole's name")


class CollarTable(_HoleTable):
    x: str | None = column_option("Easting (x)", "the collar's easting")
    y: str | None = column_option("Northing (y)", "the collar's northing")
    z: str | None = column_option("Elevation (z)", "the collar's elevation")
    length: str | None = column_option("Hole length", "the length of the hole", may_lack=True)


class SurveyTable(_HoleTable):
    depth: str | None = column_option("Depth", "the depth of each measurement")
    azimuth: str | None = column_option("Azimuth", "the azimuth in degrees")
    dip: str | None = column_option("Dip", "the dip in degrees from the horizontal")


class IntervalTable(_HoleTable):
    depth_from: str | None = column_option("From", "the depth where each interval starts")
    depth_to: str | None = column_option("To", "the depth where each interval ends")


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
        None, "Dips that point down", "The sign of a downward hole's dip. Automatic: the sign that most holes have."
    )
    collar_table: CollarTable = option(CollarTable(), "Collar table", "How to read the collars.", advanced=True)
    survey_table: SurveyTable = option(SurveyTable(), "Survey table", "How to read the surveys.", advanced=True)
    interval_tables: list[IntervalTable] = option(
        [], "Interval tables", "How to read each interval table, in the same order.", advanced=True
    )

    def read(self, monitor: Monitor) -> Database:
        if len(self.interval_tables) > len(self.intervals):
            raise InputError("`interval_tables` has more entries than `intervals` has files.", "interval_tables")

        def source(path: TablePath, table: TableParameters, kind: dict[str, str], key: str) -> Source:
            return Source(path, table.table_options(), {name: getattr(table, name) for name in kind}, key)

        tables = self.interval_tables + [IntervalTable()] * len(self.intervals)
        return read_database(
            source(self.collar, self.collar_table, COLLAR, "collar_table"),
            source(self.survey, self.survey_table, SURVEY, "survey_table") if self.survey else None,
            [source(path, tables[n], INTERVALS, f"interval_tables.{n + 1}") for n, path in enumerate(self.intervals)],
            self.downward_dip,
            monitor,
        )


class CompositeParameters(Parameters):
    drillholes: Annotated[str, Input(Drillholes)] = option(REQUIRED, "Drillholes", "The holes to composite.")
    length: float | None = option(
        None,
        "Length",
        "Length of a composite, often the bench height or half of it. Automatic: the usual sample length.",
        unit="length",
        gt=0,
    )
    domain: Annotated[str, VariableOf("drillholes", "classes")] | None = option(
        None, "Domain", "No composite crosses a boundary between these classes.", blank="none"
    )
    residual: compositing.Residual = option(
        "merge",
        "Short residuals",
        "What becomes of a last piece under half the length: merge it with the composite above, keep it, drop it, "
        "or spread it so that the run's composites are equal.",
    )
    unsampled: Literal["ignore", "zero"] = option(
        "ignore",
        "Unsampled core",
        "Leave it out of the averages, or count it as zero where barren core was not assayed.",
        advanced=True,
    )
    least_sampled: float = option(
        0.0,
        "Least sampled",
        "A composite gets no grade unless this much of the length was assayed.",
        unit="%",
        advanced=True,
        ge=0,
        le=100,
    )


def import_drillholes(parameters: ImportDrillholesParameters, context: Context) -> Drillholes:
    database = parameters.read(context.monitor)
    if len(database.summary):
        context.tabulate("Validation summary", database.summary)
        context.tabulate("Validation", database.problems)
    else:
        context.monitor.note("Validation found no overlaps, gaps, duplicates, unknown holes or depths past the end.")
    return database.drillholes


def composite(parameters: CompositeParameters, context: Context) -> PointSet:
    holes = context.load(parameters.drillholes, Drillholes)
    length = parameters.length or compositing.usual_length(holes)
    if parameters.length is None:
        context.monitor.note(f"Composites are {length:g} long, the usual sample length.")
    sample_lengths = compositing.sample_lengths(holes)
    if parameters.unsampled == "zero":
        if parameters.domain is not None:
            codes = holes.variable(parameters.domain, "domain").as_classes(parameters.domain, "domain")
            holes = holes.with_variables({parameters.domain: codes})
        holes = compositing.with_unsampled_as_zero(holes)
    made = compositing.composite(
        holes, length, parameters.domain, parameters.residual, parameters.least_sampled / 100, context.monitor
    )
    context.tabulate("Metal balance", compositing.metal_balance(holes, made))
    context.show(length_chart(sample_lengths, made.lengths, length))
    return made.points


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
    Operation(
        key="composite",
        title="Composite",
        summary="Samples of one length from drillholes, weighted by length, ready for variograms and modelling.",
        menu="Data",
        section="Drillholes",
        rank=20,
        parameters=CompositeParameters,
        run=composite,
        manual="drillholes",
    ),
]
