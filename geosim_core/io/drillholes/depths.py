"""Bringing every table's depths into the unit of the coordinates."""

from collections.abc import Sequence

import numpy as np

from geosim_core.io.labels import LENGTHS
from geosim_core.io.meaning import Account, Reading
from geosim_core.model.monitor import Monitor
from geosim_core.model.units import LENGTH_NAMES, METRES

_KEYS = ("length", "depth", "depth_from", "depth_to")


def _stated(reading: Reading, key: str) -> str:
    """A From with no unit is in that of its To."""
    own = [reading.unit(each) for each in (key, *_KEYS)]
    return next((unit for unit in own if unit in LENGTHS), reading.table.stated.length_unit)


def _deepest(reading: Reading) -> float:
    depths = np.concatenate([reading[key] for key in _KEYS if key in reading.columns])
    return float(np.quantile(depths[depths > 0], 0.9)) if (depths > 0).any() else np.nan


def reconcile_depths(readings: Sequence[Reading], account: Account, monitor: Monitor) -> None:
    """Converts in place, and settles `account.length_unit` if the collars did not."""
    columns = [(reading, key) for reading in readings for key in _KEYS if key in reading.columns]
    stated = {unit: reading for reading, key in columns if (unit := _stated(reading, key))}
    if not stated:
        return
    only = next(iter(stated)) if len(stated) == 1 else ""
    target = account.length_unit or (only if only in METRES else "m")
    if not account.length_unit and target == "ft":
        monitor.warn(
            "Depths are in feet, and the collars state no unit, so they were taken to be in feet too. If they are "
            'metres, set `length_unit` to "m", and the depths will be converted.'
        )
    account.length_unit = target
    # The user's unit stands for that which the collars state, wherever it is stated.
    as_target = {target, account.written_unit}
    depths = {reading: _deepest(reading) for reading, _ in columns}
    for reading, key in columns:
        name, unit = f"'{reading.columns[key]}' of {reading.table.label}", _stated(reading, key)
        if not unit and only and only not in as_target:
            factor = LENGTHS[only] / LENGTHS[target]
            ratio = depths[reading] / depths[stated[only]]
            # The tables describe the same holes, so the unit is the one in which they reach the same depth.
            unit = target if key != "depth" and abs(np.log(ratio / factor)) < abs(np.log(ratio)) else only
            monitor.warn(f"{name} states no unit, and was taken to be in {unit}. If not, set its table's `units`.")
        elif not unit and not only:
            monitor.warn(f"{name} states no unit, and was taken to be in {target}. If not, set its table's `units`.")
        if unit and unit not in as_target:
            reading[key][:] = np.round(reading[key] * (LENGTHS[unit] / LENGTHS[target]), 9)
            monitor.warn(f"{name} is in {unit}, and was converted to {LENGTH_NAMES[target]}, like the coordinates.")
