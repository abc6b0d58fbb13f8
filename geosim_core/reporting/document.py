"""What a report is made of."""

import io
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from geosim_core.model.chart import Chart
from geosim_core.reporting.figures import draw_chart

VERDICT_COLOURS = {"pass": "#1a7f37", "warning": "#b35900", "error": "#c62828"}
_MOST_ROWS = 80
_DOTS_PER_INCH = 130


@dataclass(frozen=True)
class Text:
    """Plain text, never markup. A `section` starts a part of the report."""

    text: str
    style: Literal["section", "heading", "body", "warning", "caption"] = "body"


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]


Block = Text | Table | Chart


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float | np.floating):
        size = abs(float(value))
        if size < 1000:
            return f"{value:.4g}"
        # Coordinates keep their decimals; tonnages have no use for them.
        return f"{value:,.2f}".removesuffix(".00") if size < 1e7 else f"{value:,.0f}"
    return str(value)


def table_blocks(title: str, frame: pd.DataFrame) -> list[Block]:
    rows = [[_cell(value) for value in row] for row in frame.head(_MOST_ROWS).itertuples(index=False)]
    numeric = [pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes]
    blocks: list[Block] = [Text(title, "heading"), Table([*map(str, frame.columns)], rows, numeric)]
    if len(frame) > _MOST_ROWS:
        blocks.append(Text(f"The first {_MOST_ROWS} of {len(frame):,} rows. The project holds them all.", "caption"))
    return blocks


def chart_picture(chart: Chart) -> tuple[bytes, float, float]:
    """A PNG, and its width and height in inches."""
    figure, stream = draw_chart(chart), io.BytesIO()
    figure.savefig(stream, format="png", dpi=_DOTS_PER_INCH)
    return stream.getvalue(), figure.get_figwidth(), figure.get_figheight()
