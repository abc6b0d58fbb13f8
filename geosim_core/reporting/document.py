"""What a report is made of."""

import io
import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from geosim_core.model.chart import Chart
from geosim_core.reporting.cells import in_unit, tonne_units, without_tonnes
from geosim_core.reporting.figures import DRAWING, draw_chart

VERDICT_COLOURS = {"pass": "#1a7f37", "warning": "#b35900", "error": "#c62828"}
_MOST_ROWS = 80
_WEIGHED = re.compile(r"\((kg|oz)\)")
_DOTS_PER_INCH, _PLATE_DOTS_PER_INCH = 130, 220


@dataclass(frozen=True)
class Text:
    """Plain text, never markup. A `part` starts a page, and a `section` is about one object."""

    text: str
    style: Literal["part", "section", "heading", "lead", "alert", "body", "warning", "caption", "signature"] = "body"


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]


@dataclass(frozen=True)
class Picture:
    """A PNG that is to be printed at this size, in inches."""

    png: bytes
    width: float
    height: float
    title: str
    caption: str


Block = Text | Table | Chart | Picture


def _cell(value: Any, tonnes: tuple[float, str] | None) -> str:
    if pd.isna(value):
        return ""
    if tonnes and np.isfinite(value):
        return in_unit(value, tonnes)
    if isinstance(value, float | np.floating):
        size = abs(float(value))
        if size < 1000:
            return f"{value:.4g}"
        # Coordinates keep their decimals; tonnages have no use for them.
        return f"{value:,.2f}".removesuffix(".00") if size < 1e7 else f"{value:,.0f}"
    return str(value)


def _column(values: pd.Series, tonnes: tuple[float, str] | None) -> list[str]:
    """Numbers of about one size get the same decimals, so that they line up."""
    if _WEIGHED.search(str(values.name)) and values.dtype.kind == "f":  # no more exact than the tonnes
        values = values.map(lambda value: float(f"{value:.3g}"))
    texts = [_cell(value, tonnes) for value in values]
    sizes = values.dropna().abs() if values.dtype.kind == "f" and not tonnes else pd.Series([0.0])
    if len(sizes) and 1e-3 < sizes.min() <= sizes.max() < min(10 * sizes.min(), 1000):
        decimals = max(len(text.partition(".")[2]) for text in texts)
        return ["" if pd.isna(value) else f"{value:.{decimals}f}" for value in values]
    return texts


def table_blocks(
    title: str, frame: pd.DataFrame, most: int = _MOST_ROWS, rest: str = "The project holds them all."
) -> list[Block]:
    numeric = [pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes]
    tonnes = tonne_units(frame)
    columns = [_column(values, own) for (_, values), own in zip(frame.head(most).items(), tonnes, strict=True)]
    header = [without_tonnes(name) if own else str(name) for name, own in zip(frame, tonnes, strict=True)]
    blocks: list[Block] = [Text(title, "heading"), Table(header, list(map(list, zip(*columns, strict=True))), numeric)]
    if len(frame) > most:
        blocks.append(Text(f"The first {most} of {len(frame):,} rows. {rest}", "caption"))
    return blocks


def figure_picture(figure: Figure, title: str, caption: str, dots_per_inch: int = _PLATE_DOTS_PER_INCH) -> Picture:
    figure.set_dpi(dots_per_inch)
    FigureCanvasAgg(figure).print_png(stream := io.BytesIO())  # savefig would draw it twice
    return Picture(stream.getvalue(), figure.get_figwidth(), figure.get_figheight(), title, caption)


def chart_picture(chart: Chart) -> Picture:
    with DRAWING:
        return figure_picture(draw_chart(chart), chart.title, chart.caption, _DOTS_PER_INCH)
