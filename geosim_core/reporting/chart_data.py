"""The numbers behind a chart, as one long table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from geosim_core.io.export.names import spreadsheet_safe
from geosim_core.model.chart import Chart, Image, Series

_ROW_NAMES = {
    "band": ("low", "high"),
    "errors": ("low", "value", "high"),
    "boxes": ("lower whisker", "lower quartile", "median", "upper quartile", "upper whisker"),
}
_COLUMNS = ["panel", "series", "part", "x label", "y label", "x", "x end", "category", "y", "value", "class", "count"]


def _series_parts(series: Series, categories: list[str]) -> Iterator[dict[str, object]]:
    common: dict[str, object] = {"series": series.label}
    if series.style == "level":
        yield common | {"y": series.y}
    elif series.style == "upright":
        yield common | {"x": series.x}
    elif series.style == "histogram":
        yield common | {"x": series.x[:-1], "x end": series.x[1:], "y": series.y}
    else:
        common |= {"x": series.x, "value": series.shades, "count": series.counts}
        if categories:
            common["category"] = [dict(enumerate(categories)).get(position) for position in series.x]
        rows = np.atleast_2d(series.y)
        numbers = [str(row + 1) if series.style == "bundle" else None for row in range(len(rows))]
        for part, row in zip(_ROW_NAMES.get(series.style, numbers), rows, strict=True):
            yield common | {"part": part, "y": row}


def _image_part(image: Image) -> dict[str, object]:
    left, right, bottom, top = image.extent
    rows, columns = image.values.shape
    y, x = (np.indices((rows, columns)) + 0.5).reshape(2, -1)
    part = {"series": image.label, "x": left + x * (right - left) / columns, "y": bottom + y * (top - bottom) / rows}
    if image.classes is None:
        return part | {"value": image.values.ravel()}
    names = dict(enumerate(image.classes.names))
    return part | {"class": [names.get(code) for code in image.values.ravel()]}


def chart_table(chart: Chart) -> pd.DataFrame:
    """One row per plotted point or image cell. Columns that the chart does not use are left out.

    It is meant for a spreadsheet, so text that would start a formula gets an apostrophe before it.
    """
    frames = []
    for panel in chart.panels:
        parts = [] if panel.image is None else [_image_part(panel.image)]
        parts += [part for series in panel.series for part in _series_parts(series, panel.categories)]
        labels = {"panel": panel.title, "x label": panel.x_label, "y label": panel.y_label}
        frames += [pd.DataFrame({k: v for k, v in (labels | part).items() if v is not None}) for part in parts]
    frames = [frame for frame in frames if len(frame)]
    if not frames:
        return pd.DataFrame(columns=["panel", "series", "x", "y"])
    table = pd.concat(frames, ignore_index=True)
    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = table[name].fillna("").astype(str)
            table[name] = table[name].map({text: spreadsheet_safe(text) for text in table[name].unique()})
    return table[[name for name in _COLUMNS if name in table]]
