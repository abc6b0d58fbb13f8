"""The keys of an export."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import PositiveFloat, field_validator

from geosim_core.io.export.formats import FORMATS
from geosim_core.model.drillholes import Drillholes
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.grid import BlockModel
from geosim_core.model.lines import Lines
from geosim_core.model.lva_field import LvaField
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.workflow.overwriting import overwrite_option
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
    "omf2",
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
TEXT_FORMATS = [key for key in FORMATS if key.endswith("csv") or key == "gslib"]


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
    also: Annotated[list[str], Input(Ensemble, BlockModel)] = option(
        [],
        "Also",
        "Other models on the same cells, such as rock types and density, to write as more columns of one block model.",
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
        [],
        "Probability above",
        "For each of these grades, a column with the share of realizations at or above it.",
        unit="grade",
    )
    parent_size: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = option(
        None,
        "Parent block",
        "For CSV and Datamine: write the cells as sub-blocks of parents this large, a whole number of cells.",
        unit="length",
        parts=("x", "y", "z"),
        blank="no sub-blocks",
    )
    merge: Literal["identical", "same_classes"] = option(
        "identical",
        "Merge cells",
        "Within a parent, merge the cells that are alike in every column; or those of the same classes, whose grades "
        "are then averaged by mass.",
        when=("parent_size", None),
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
    units_in_names: bool = option(
        False, "Units in names", "End each grade's column with its unit, as in Au_ppm.", advanced=True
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
        when=("format", [None, *TEXT_FORMATS]),
    )
    longest_name: int | None = option(
        None,
        "Longest name",
        "Column names in CSV and GSLIB files are shortened to this. Datamine Studio has taken 24 since 2018.",
        unit="characters",
        blank="the format's own",
        advanced=True,
        when=("format", [None, *TEXT_FORMATS]),
        ge=8,
    )
    overwrite_input: bool = overwrite_option()

    @field_validator("realizations", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        if isinstance(value, int):
            raise ValueError(f'Write realizations = "1-{value}" for the first {value}, or [{value}] for that one.')
        return (", ".join(map(str, value)) or "none") if isinstance(value, list) else value
