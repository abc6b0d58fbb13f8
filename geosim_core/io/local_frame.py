"""Rotated Datamine models, whose XC, YC and ZC are in a frame of their own."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from geosim_core.io.meaning import Reading
from geosim_core.model.errors import InputError


def constant(reading: Reading, name: str) -> float | None:
    """The value of a field that Datamine repeats on every row, in any case."""
    if (spelt := next((each for each in reading.table.names if each.upper() == name), None)) is None:
        return None
    # As written: an origin of -999 is a place, not a missing code.
    values = reading.table.sample(spelt)
    return float(values[0]) if len(values) and abs(values[0]) < 1e12 and (values == values[0]).all() else None


@dataclass(frozen=True, eq=False)
class LocalFrame:
    """The local point `origin` lies at `pivot` in the world. `axes` are the local ones, as rows."""

    origin: np.ndarray
    pivot: np.ndarray
    axes: np.ndarray

    @classmethod
    def of(cls, reading: Reading) -> "LocalFrame | None":
        pivot = [constant(reading, f"{axis}0") for axis in "XYZ"]
        turns = [(constant(reading, f"ANGLE{n}"), constant(reading, f"ROTAXIS{n}")) for n in "123"]
        if all(angle is None for angle, _ in turns) or (None in pivot and not any(angle for angle, _ in turns)):
            return None
        if None in pivot or any(angle and axis not in (0, 1, 2, 3) for angle, axis in turns):
            if reading.columns["x"].upper() != "XC":
                return None
            raise InputError(
                f"{reading.table.label} is a rotated model with no X0, Y0 and Z0, or no ROTAXIS for an angle, so its "
                "blocks cannot be placed. Export those fields, or world coordinates."
            )
        rotation = Rotation.identity()
        for angle, axis in turns:
            if angle and axis:
                # Clockwise, seen from the positive end of an axis that the earlier turns have moved.
                rotation *= Rotation.from_euler("xyz"[int(axis) - 1], -angle, degrees=True)
        origin = [constant(reading, f"{axis}MORIG") or 0.0 for axis in "XYZ"]
        return cls(np.array(origin), np.array(pivot, float), rotation.as_matrix().T)

    @property
    def azimuth(self) -> float | None:
        """None if the frame is tilted."""
        level = np.allclose(self.axes[2], (0, 0, 1), atol=1e-9)
        return round(float(np.degrees(np.arctan2(*self.axes[1, :2]))), 9) + 0.0 if level else None

    def to_world(self, local: np.ndarray) -> np.ndarray:
        return (local - self.origin) @ self.axes + self.pivot
