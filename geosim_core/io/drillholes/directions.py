"""Azimuths and dips as a table gives them, made degrees from north and from the horizontal."""

import re
from typing import Literal

import numpy as np

from geosim_core.io.columns import says_from_vertical
from geosim_core.io.meaning import Reading
from geosim_core.io.source import Question
from geosim_core.model.monitor import Monitor

DipsFrom = Literal["horizontal", "vertical"]
# Single precision, and conversion from radians, leave a vertical hole this far past 90°.
_ROUNDING = 0.01


def read_directions(reading: Reading, dips_from: DipsFrom | None, monitor: Monitor) -> tuple[np.ndarray, np.ndarray]:
    """NaN where the table gives none. A vertical hole needs no azimuth."""
    azimuths, dips = (
        reading[key] * (0.9 if reading.unit(key) == "gon" else 1)
        if key in reading.columns
        else np.full(len(reading.table), np.nan)
        for key in ("azimuth", "dip")
    )
    if re.search(r"(?<![a-z])mag", (bearing := reading.columns.get("azimuth", "")).casefold()):
        monitor.warn(f"'{bearing}' of {reading.table.label} seems to be magnetic, and was used with no declination.")
    if len(known := dips[np.isfinite(dips)]):
        name = f"'{reading.columns['dip']}' of {reading.table.label}"
        steep = (known > 90 + _ROUNDING) & (known <= 180)
        if dips_from == "vertical" or (
            dips_from is None and says_from_vertical(reading.columns["dip"]) and known.min() >= 0
        ):
            dips = np.abs(dips) - 90
            say = monitor.note if dips_from else monitor.warn
            say(f"{name} was read as the angle from the vertical, so that 30 is a dip of 60°. See `dips_from`.")
        elif dips_from is None and steep.mean() > 0.5:
            raise Question(
                f"Most values of {name} are between 90 and 180. Are they angles from the vertical? Set `dips_from`.",
                "dips_from",
                {"From the vertical": "vertical", "From the horizontal": "horizontal"},
            )
        elif ((known >= 270) & (known <= 360)).mean() > 0.5:
            dips = np.where(dips >= 270, dips - 360, dips)
            monitor.warn(f"{name} runs round the whole circle, so 300 was read as -60.")
        elif len(known) > 4 and np.abs(known).max() < 1.571 < np.abs(known).max() * 3 and not (azimuths > 6.284).any():
            monitor.warn(f"{name} looks like radians, and was read as degrees. Convert it in the file.")
    dips = np.where(np.abs(dips) <= 90 + _ROUNDING, np.clip(dips, -90, 90), dips)
    return np.where(np.isnan(azimuths) & (np.abs(dips) == 90), 0, azimuths), dips
