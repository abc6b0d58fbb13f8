"""Exporting to mine software."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import field_validator

from geosim_core.io.export.formats import FORMATS, format_of, write_sheet
from geosim_core.io.export.sheet import Sheet, columns_of, realization_columns, sheet_of
from geosim_core.io.export.writing import ExportOptions, Receipt, class_key
from geosim_core.model.drillholes import Drillholes
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.lines import Lines
from geosim_core.model.lva_field import LvaField
from geosim_core.model.memory import format_bytes
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.model.variable import unknown_name
from geosim_core.tonnage.summaries import summarise
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, File, Input, Parameters, VariableOf, option

FormatKey = Literal[
    "csv",
    "leapfrog_csv",
    "vulcan_csv",
    "surpac_csv",
    "micromine_csv",
    "datamine_csv",
    "datamine",
    "omf",
    "gslib",
    "sgems",
    "vtk",
    "parquet",
    "dxf",
]
Summary = Literal["mean", "sd", "p10", "p50", "p90", "most_likely", "probabilities", "entropy"]

_FILTERS = ";;".join(
    f"{each.title} ({' '.join('*' + extension for extension in each.extensions)})"
    for each in FORMATS.values()
    if each.extensions
)
_TEXT_FORMATS = [key for key in FORMATS if key.endswith("csv") or key == "gslib"]
_RANGE = re.compile(r"(\d{1,9})(?:-(\d{1,9}))?")
_MOST_LISTED = 12


class ExportParameters(Parameters):
    source: Annotated[str, Input(Ensemble, BlockModel, PointSet, Drillholes, Lines, Surface, LvaField)] = option(
        REQUIRED, "Source", "The simulation, grid, samples, drillholes, paths, wireframe or field to write."
    )
    path: Annotated[Path, File(_FILTERS, write=True)] = option(
        REQUIRED, "File", "A file of this name is replaced, but only once the new one is complete."
    )
    format: FormatKey | None = option(
        None,
        "Format",
        "A CSV named after a mine package has that package's columns, names and missing value.",
        blank="from the extension",
    )
    realizations: str = option(
        "all", "Realizations", "Which realizations of a simulation to write: all, none, or numbers as in 1-5, 12."
    )
    summaries: list[Summary] = option(
        [],
        "Summaries",
        "Extra columns from all of a simulation's realizations. Grades have the mean, standard deviation and "
        "percentiles. Classes have the most likely class, each class's probability, and entropy.",
    )
    cutoffs: list[float] = option(
        [], "Probability above", "For each of these grades, a column with the share of realizations at or above it."
    )
    shell_grades: list[float] = option(
        [],
        "Grade shells",
        "For DXF: each shell encloses the cells at or above one of these grades. Classes get a shell each.",
        when=("format", [None, "dxf"]),
    )
    variables: Annotated[list[str], VariableOf("source")] = option(
        [], "Variables", "Which variables of a grid, samples or paths to write. Choose none for all.", advanced=True
    )
    class_names: bool = option(
        True, "Class names", "Write classes by name where the format allows. Otherwise as numbers.", advanced=True
    )
    masked_cells: bool = option(
        False,
        "Rows for masked cells",
        "Give cells outside the grid's mask a row of missing values. Formats that need every cell always do.",
        advanced=True,
    )
    missing: float | None = option(
        None,
        "Missing value",
        "The number written for a missing value in CSV and GSLIB files.",
        blank="the format's own",
        advanced=True,
        when=("format", [None, *_TEXT_FORMATS]),
    )
    longest_name: int | None = option(
        None,
        "Longest name",
        "Column names in CSV and GSLIB files are shortened to this. Datamine Studio has taken 24 since 2018.",
        unit="characters",
        blank="the format's own",
        advanced=True,
        when=("format", [None, *_TEXT_FORMATS]),
        ge=8,
    )

    @field_validator("realizations", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        if isinstance(value, int):
            raise ValueError(f'Write realizations = "1-{value}" for the first {value}, or [{value}] for that one.')
        return (", ".join(map(str, value)) or "none") if isinstance(value, list) else value


def _chosen_realizations(text: str, ensemble: Ensemble) -> list[int]:
    text = re.sub(r"\s*[-–]\s*", "-", text.strip().lower())
    if text in ("all", "", "none"):
        return [] if text == "none" else sorted(ensemble.realizations)
    chosen: dict[int, None] = {}
    for part in re.split(r"[,;\s]+", text.strip(",; ")):
        match = _RANGE.fullmatch(part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise InputError(f"'{part}' names no realizations. Write all, none, or as in 1-5, 12.", "realizations")
        for number in range(int(match[1]), int(match[2] or match[1]) + 1):
            if number - 1 not in ensemble.realizations:
                raise InputError(
                    f"There is no realization {number}: {len(ensemble.realizations)} are finished, counted from 1.",
                    "realizations",
                )
            chosen[number - 1] = None
    return list(chosen)


def _ensemble_sheet(ensemble: Ensemble, parameters: ExportParameters, context: Context, share: float) -> Sheet:
    for name in parameters.variables:
        if name != ensemble.name:
            raise unknown_name("variable", name, [ensemble.name], "variables")
    columns = realization_columns(ensemble, _chosen_realizations(parameters.realizations, ensemble))
    if len(ensemble.realizations) < ensemble.planned:
        context.monitor.warn(f"Only {len(ensemble.realizations)} of {ensemble.planned} realizations are finished.")
    if parameters.summaries or parameters.cutoffs:
        monitor = context.monitor.part(0, share, "Summarising")
        found = summarise(ensemble, parameters.summaries, parameters.cutoffs, monitor)
        columns += columns_of({f"{ensemble.name}_{name}": variable for name, variable in found.items()})
    if not columns:
        raise InputError("Choose at least one realization or summary.", "realizations")
    return Sheet(parameters.source, columns, ensemble.grid)


def _chosen_variables(sheet: Sheet, parameters: ExportParameters, shells: bool, context: Context) -> Sheet:
    for key in ("realizations", "summaries", "cutoffs"):
        if getattr(parameters, key) not in ("all", "", []):
            raise InputError(f"'{sheet.name}' is not a simulation, so `{key}` does not apply.", key)
    columns = {column.name: column for column in sheet.columns}
    for name in parameters.variables:
        if name not in columns:
            raise unknown_name("variable", name, columns, "variables")
    names = list(dict.fromkeys(parameters.variables or columns))
    if shells and not parameters.variables and len(names) > 1:
        suited = (name for name in names if (columns[name].classes is None) == bool(parameters.shell_grades))
        names = [next(suited, names[0])]
        context.monitor.note(f"The shells are of '{names[0]}'. Choose variables for others.")
    return replace(sheet, columns=[columns[name] for name in names])


def export(parameters: ExportParameters, context: Context) -> None:
    key = parameters.format or format_of(parameters.path)
    item: Any = context.load(parameters.source, Ensemble, BlockModel, PointSet, Drillholes, Lines, Surface, LvaField)
    if isinstance(item, LvaField):
        item = item.to_block_model()
    elif isinstance(item, Drillholes):
        item = item.to_points()
        context.monitor.note("Each interval is written as the point at its middle, with its hole and depths.")
    shells = key == "dxf" and isinstance(item, Ensemble | BlockModel)
    if parameters.shell_grades and not shells:
        raise InputError("Grade shells are made from a grid or a simulation, and go in a .dxf file.", "shell_grades")
    for name in ("missing", "longest_name"):
        if getattr(parameters, name) is not None and key not in _TEXT_FORMATS:
            context.monitor.warn(f"`{name}` has no effect on {FORMATS[key].title} files.")
    summarising = 0.4 if parameters.summaries or parameters.cutoffs else 0.0
    if isinstance(item, Ensemble):
        sheet = _ensemble_sheet(item, parameters, context, summarising)
    else:
        sheet = _chosen_variables(sheet_of(item, parameters.source), parameters, shells, context)
    options = ExportOptions(
        parameters.class_names,
        parameters.masked_cells,
        parameters.missing,
        parameters.longest_name,
        tuple(dict.fromkeys(parameters.shell_grades)),
    )
    _report(write_sheet(sheet, parameters.path, key, options, context.monitor.part(summarising, 1, "Writing")), context)


def _listed(parts: list[str]) -> str:
    rest = len(parts) - _MOST_LISTED
    return "; ".join(parts[:_MOST_LISTED]) + (f"; and {rest:,} more, in the table" if rest > 0 else "")


def _report(receipt: Receipt, context: Context) -> None:
    for path in receipt.files:
        context.monitor.note(f"Wrote {path} ({format_bytes(path.stat().st_size)}).")
    if changes := [f"'{old}' is {new}" for old, new in receipt.renamed if old.casefold() != new.casefold()]:
        context.monitor.note(f"Names changed to suit the format: {_listed(changes)}.")
    if receipt.renamed:
        context.tabulate("Changed names", pd.DataFrame(receipt.renamed, columns=["Name", "In the file"]))
    rows = []
    for classes, name in receipt.coded.items():
        context.monitor.note(f"The classes of '{name}' are written as numbers: {_listed(class_key(classes))}.")
        rows += [(name, number, label) for number, label in enumerate(classes.names, 1)]
    if rows:
        context.tabulate("Class numbers", pd.DataFrame(rows, columns=["Variable", "Number", "Class"]))


OPERATIONS = [
    Operation(
        key="export",
        title="Export",
        summary="Write a simulation, grid, samples or paths for mine software, or grade shells as DXF.",
        menu="Export",
        section="Export",
        rank=10,
        parameters=ExportParameters,
        run=export,
        kept=False,
        manual="export",
    )
]
