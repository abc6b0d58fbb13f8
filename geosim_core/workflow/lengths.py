"""The unit of length that a step works in, and hands on to its result."""

from dataclasses import dataclass

from geosim_core.model.errors import InputError
from geosim_core.model.units import LENGTH_NAMES
from geosim_core.project.entry import Entry


@dataclass
class Lengths:
    """An import sets `unit` to what its file says. It is empty while nobody has said."""

    unit: str = ""


def common_length_unit(inputs: dict[str, Entry]) -> str:
    """The unit that the inputs state. One that states none, such as a typed grid, goes with the others."""
    stated = {entry.length_unit: name for name, entry in inputs.items() if entry.length_unit}
    if len(stated) > 1:
        each = " and ".join(f"'{name}' is in {LENGTH_NAMES[unit]}" for unit, name in stated.items())
        raise InputError(f"{each}. Use Units to convert one of them, or to correct its unit.")
    return next(iter(stated), "")
