"""Plots described as data, so that one renderer draws them for the window and the report, and any can be saved."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from geosim_core.model.variable import Classes


@dataclass(frozen=True, eq=False)
class Series:
    """Values against `x`. Series with the same label share a colour and a legend entry across a chart.

    - `line`, `dashed`, `points`, `marked` (a line with points): `y` (n,).
    - `bundle`: thin lines, one per row of `y` (m, n), such as one per realization.
    - `band`: the area between the two rows of `y` (2, n).
    - `bars`: `y` (n,) at positions `x`; several in one panel stand side by side.
    - `histogram`: `y` (n,) between the edges `x` (n + 1,).
    - `errors`: rows of `y` (3, n) are low, value and high.
    - `boxes`: rows of `y` (5, n) are whisker, quartile, median, quartile and whisker.
    - `level`, `upright`: guides across the panel at each `y`, or at each `x`; leave the other empty.

    For points, `counts` (such as pairs) sets the marker size, and `shades` colours them on a scale named by the label.
    `colour` is a hex code or a position in the palette; leave it unless the series is a class.
    """

    style: Literal[
        "line",
        "dashed",
        "points",
        "marked",
        "bundle",
        "band",
        "bars",
        "histogram",
        "errors",
        "boxes",
        "level",
        "upright",
    ]
    x: np.ndarray
    y: np.ndarray
    label: str = ""
    colour: str | int | None = None
    counts: np.ndarray | None = None
    shades: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Image:
    """`values` [row, column] with row 0 at the bottom, over `extent` (left, right, bottom, top).

    Give the same `limits` to images that are to be compared. A `diverging` scale is centred on zero.
    """

    values: np.ndarray
    extent: tuple[float, float, float, float]
    label: str = ""
    limits: tuple[float, float] | None = None
    diverging: bool = False
    classes: Classes | None = None


@dataclass(frozen=True, eq=False)
class Panel:
    """One pair of axes. `categories` name the x positions 0, 1, 2 and so on.

    A `note` stands in a box in its corner. In a `downhole` panel, x is a depth, and runs down the page.
    """

    title: str
    x_label: str
    y_label: str
    series: list[Series] = field(default_factory=list)
    image: Image | None = None
    x_scale: Literal["linear", "log"] = "linear"
    y_scale: Literal["linear", "log", "probability"] = "linear"
    x_limits: tuple[float | None, float | None] = (None, None)
    y_limits: tuple[float | None, float | None] = (None, None)
    categories: list[str] = field(default_factory=list)
    equal_axes: bool = False
    note: str = ""
    downhole: bool = False


@dataclass(frozen=True, eq=False)
class Chart:
    """Panels filled in row by row, `columns` wide (chosen if None). The `caption` says how to read it."""

    title: str
    panels: list[Panel]
    caption: str = ""
    columns: int | None = None
