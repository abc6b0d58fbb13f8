"""What colours mean, in the window and in reports."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgba_array
from matplotlib.ticker import LogLocator, MaxNLocator

from geosim_core.model.units import conversion, with_unit
from geosim_core.model.variable import MOST_CLASSES, Classes, Variable

COLOUR_MAPS = {
    "viridis": "Viridis",
    "plasma": "Plasma",
    "inferno": "Inferno",
    "cividis": "Cividis",
    "RdYlBu_r": "Blue to red",
    "turbo": "Rainbow",
    "gray": "Grey",
}
MOST_CUTOFFS = 11
_MOST_RANKED = 200_000
# Grades whose high end is this many times their median show little on a linear scale.
_SKEW_FOR_LOG = 6
_MOST_CODES, _LEAST_REPEATS = 20, 3


def _some_known(values: np.ndarray) -> np.ndarray:
    if len(values) > _MOST_RANKED:
        values = values[np.sort(np.random.default_rng(0).integers(len(values), size=_MOST_RANKED))]
    return values[np.isfinite(values)]


def can_be_classes(variable: Variable) -> bool:
    """Whether it holds classes, or numbers that could be their codes: whole ones, or a few that are much repeated."""
    if variable.classes is not None:
        return True
    distinct = np.unique(values := _some_known(variable.values))
    few = len(distinct) <= min(_MOST_CODES, len(values) / _LEAST_REPEATS)
    return 0 < len(distinct) <= MOST_CLASSES and (few or not (distinct % 1).any())


def as_shown(variable: Variable) -> Variable:
    """A few whole numbers with no unit are rock codes, and get a colour each."""
    if variable.classes is not None or variable.unit:
        return variable
    distinct = np.unique(values := _some_known(variable.values))
    if not 1 < len(distinct) <= min(_MOST_CODES, len(values) / _LEAST_REPEATS) or (distinct % 1).any():
        return variable
    every = np.unique(variable.values[variable.known])
    return variable.as_classes("") if len(every) <= MOST_CLASSES and not (every % 1).any() else variable


def format_value(variable: Variable, row: int, unit: str = "") -> str:
    value = variable.values[row]
    if variable.classes is not None:
        return variable.classes.names[value] if value >= 0 else "none"
    if not np.isfinite(value):
        return "none"
    return f"{float(f'{value:.4g}') if abs(value) < 1e4 else round(float(value)):.10g} {unit}".strip()


@dataclass(frozen=True)
class Scale:
    """Everything shown with the same `name` and unit shares a scale: classes, bins between `cutoffs`, or a ramp.

    A value equal to a cut-off is in the bin above it. Bins without `bin_colours` are spread along the colour map.
    """

    name: str
    low: float = 0.0
    high: float = 1.0
    log: bool = False
    classes: Classes | None = None
    colour_map: str = "viridis"
    unit: str = ""
    cutoffs: tuple[float, ...] = ()
    bin_colours: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: str, variable: Variable, unit: str = "") -> "Scale":
        """From the 2nd to the 98th percentile, so that a few extreme values do not take all the colours."""
        if variable.classes is not None:
            return cls(name, classes=variable.classes)
        unit = unit or variable.unit
        if not len(values := _some_known(variable.values)):
            return cls(name, unit=unit)
        low, median, high = np.percentile(values, [2, 50, 98])
        if low == high:
            low, high = values.min(), values.max()
        return cls(name, float(low), float(high), bool(low > 0 and high > _SKEW_FOR_LOG * median), unit=unit)

    @property
    def title(self) -> str:
        return with_unit(self.name, self.unit)

    @property
    def suffix(self) -> str:
        """The unit to write after a value, unless the name has given it."""
        return self.unit if self.title != self.name else ""

    def is_like(self, other: "Scale") -> bool:
        """Copper in ppm must not be read off the legend of copper in per cent."""
        units = self.unit, other.unit
        same_unit = not all(units) or self.unit == other.unit or conversion(*units) == 1
        return self.name == other.name and same_unit and (self.classes is None) == (other.classes is None)

    def chosen(self, choices: Mapping[str, Any]) -> "Scale":
        """With what a user set (the keys of `views.Legend`), and a range that can be drawn."""
        if self.classes is not None:
            own, names = choices.get("class_colours", {}), self.classes.names
            colours = tuple(own.get(name, usual) for name, usual in zip(names, self.classes.colours, strict=True))
            return replace(self, classes=Classes(names, colours))
        scale = replace(self, **{key: choices[key] for key in ("low", "high", "log", "colour_map") if key in choices})
        low, high = scale.low, scale.high
        if high <= low:
            high = low + (abs(low) or 1.0)
        if scale.log and low <= 0 < high:
            low = high / 1000
        cutoffs, colours = tuple(sorted(set(choices.get("cutoffs", ())))), tuple(choices.get("bin_colours", ()))
        if cutoffs and len(colours) != len(cutoffs) + 1:
            colours = tuple(map(to_hex, colormaps[scale.colour_map](np.linspace(0.04, 0.96, len(cutoffs) + 1))))
        return replace(scale, low=low, high=high, log=scale.log and low > 0, cutoffs=cutoffs, bin_colours=colours)

    def positions(self, values: np.ndarray) -> np.ndarray:
        """Where values fall on the ramp, from 0 to 1."""
        low, high = self.low, self.high
        if self.log:
            values, low, high = np.log(np.maximum(values, low)), float(np.log(low)), float(np.log(high))
        return np.clip((values - low) / (high - low), 0, 1)

    def colours(self, values: np.ndarray) -> np.ndarray:
        """RGBA bytes. Missing values are transparent."""
        if self.classes is not None:
            return _bytes(self.classes.colours)[values]
        if self.cutoffs:
            # In the values' own precision, so that a stored 0.7 is not just below the cut-off 0.7.
            bins = np.searchsorted(np.array(self.cutoffs, np.result_type(values, np.float32)), values, "right")
            return _bytes(self.bin_colours)[np.where(np.isnan(values), -1, bins)]
        return colormaps[self.colour_map](self.positions(values), bytes=True)

    def key(self) -> list[tuple[str, str]]:
        """A text and a colour for each class or bin, the highest bin first. None for a ramp."""
        if self.classes is not None:
            return list(zip(self.classes.names, self.classes.colours, strict=True))
        if not self.cutoffs:
            return []
        between = (f"{low:.6g} to {high:.6g}" for low, high in pairwise(self.cutoffs))
        texts = [f"< {self.cutoffs[0]:.6g}", *between, f"≥ {self.cutoffs[-1]:.6g}"]
        return list(zip(texts, self.bin_colours, strict=True))[::-1]

    def ticks(self) -> np.ndarray:
        """Round values along the ramp."""
        wide = self.log and self.high > 10 * self.low
        locator = LogLocator(subs=(1, 2, 5) if self.high < 500 * self.low else (1,)) if wide else MaxNLocator(5)
        return np.array([each for each in locator.tick_values(self.low, self.high) if self.low <= each <= self.high])


def legends_of(scales: Iterable[Scale]) -> list[Scale]:
    """One for each set of like scales, with every class that any of them has."""
    legends: list[Scale] = []
    for scale in scales:
        if (place := next((at for at, each in enumerate(legends) if each.is_like(scale)), None)) is None:
            legends.append(scale)
        elif scale.classes is not None:
            key = dict(legends[place].key()) | dict(scale.key())
            legends[place] = replace(scale, classes=Classes(tuple(key), tuple(key.values())))
    return legends


def _bytes(colours: tuple[str, ...]) -> np.ndarray:
    return (255 * to_rgba_array([*colours, "none"])).round().astype(np.uint8)
