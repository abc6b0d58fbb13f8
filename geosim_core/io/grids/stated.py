"""The parent grid that a table of blocks states: in Leapfrog's header, Datamine's fields or Parquet's metadata."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from geosim_core.io.grids.definition import GridDefinition, leading_numbers, whole_shape
from geosim_core.io.local_frame import LocalFrame, constant
from geosim_core.io.meaning import Reading
from geosim_core.model.orientation import Triple, triple


def _three(numbers: Any) -> Triple | None:
    usable = isinstance(numbers, list) and len(numbers) == 3 and all(isinstance(n, int | float) for n in numbers)
    return triple(numbers) if usable and np.abs(numbers).max() < 1e12 else None


def _sizes(numbers: Any) -> Triple | None:
    return found if (found := _three(numbers)) and min(found) > 1e-9 else None


def _leapfrog(preamble: list[str]) -> GridDefinition:
    pairs = (line.lstrip('#" \t').partition(":") for line in preamble)
    said = {key.strip().casefold(): leading_numbers(re.sub(r"[;x×]", " ", value)) for key, _, value in pairs}

    def first(*keys: str) -> list[float]:
        return next((said[key][:3] for key in keys if key in said), [])

    size = _sizes(first("parent block size", "block size"))
    if size is None or any(first("dip")) or any(first("pitch")):
        return GridDefinition(cell_size=size)
    shape = whole_shape(first("size in parent blocks", "size in blocks"))
    return GridDefinition(shape, _three(first("minimum corner", "base point")), size, (first("azimuth") or [0.0])[0])


def _parent_size(reading: Reading, origin: np.ndarray, shape: tuple[int, int, int], sizes: np.ndarray) -> np.ndarray:
    """The least size that lets each sub-block end inside the parent that IJK gives it."""
    named = {name.upper(): each.variable.values for name, each in reading.values.items()}
    if not {"IJK", "XC", "YC", "ZC"} <= named.keys() or len(sizes) != len(named["IJK"]):
        return sizes.max(axis=0)
    numbers = named["IJK"]
    if not ((numbers >= 0) & (numbers < np.prod(shape, dtype=float))).all():
        return sizes.max(axis=0)
    indices = np.column_stack([numbers // (shape[1] * shape[2]), numbers // shape[2] % shape[1], numbers % shape[2]])
    ends = np.column_stack([named[f"{axis}C"] for axis in "XYZ"]) + sizes / 2 - origin
    least = np.fmax.reduce(ends / (indices + 1), axis=0)
    return np.where(least > 1.01 * sizes.max(axis=0), np.round(least, 6), sizes.max(axis=0))


def stated_grid(reading: Reading, sizes: np.ndarray | None) -> GridDefinition:
    recorded = reading.table.stated.grid
    origin = _three([constant(reading, f"{axis}MORIG") for axis in "XYZ"])
    shape = whole_shape([constant(reading, f"N{axis}") or 0.0 for axis in "XYZ"])
    if origin is None or shape is None or sizes is None:
        if "corner" not in recorded:
            return _leapfrog(reading.table.preamble)
        counts, turn = _three(recorded.get("shape")), _three([recorded.get("azimuth", 0), 0, 0])
        stated = GridDefinition(counts and whole_shape(list(counts)), _three(recorded["corner"]))
        return replace(stated, cell_size=_sizes(recorded.get("cell_size")), azimuth=turn and turn[0])
    size = _sizes(recorded.get("cell_size"))
    if size is None or (sizes.max(axis=0) > 1.01 * np.array(size)).any():
        size = triple(_parent_size(reading, np.array(origin), shape, sizes))
    if (frame := LocalFrame.of(reading)) is None:
        return GridDefinition(shape, origin, size, 0.0)
    return (
        GridDefinition() if frame.azimuth is None else GridDefinition(shape, triple(frame.pivot), size, frame.azimuth)
    )
