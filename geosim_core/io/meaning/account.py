"""The record of what an import decided."""

from dataclasses import dataclass, field

import pandas as pd

from geosim_core.io.labels import LENGTHS, spelt_unit
from geosim_core.model.monitor import Monitor
from geosim_core.model.units import METRES


@dataclass(frozen=True)
class Decision:
    """For one column. `role` is empty for a variable, and `missing` lists the codes that it was found to hold."""

    table: str
    column: str
    role: str = ""
    classes: bool = False
    unit: str = ""
    missing: tuple[str, ...] = ()
    why: str = ""


@dataclass
class Account:
    """Filled in by a reader. `given_unit` is the user's word on the coordinates, and `length_unit` the outcome."""

    given_unit: str | None = None
    length_unit: str = ""
    # What the file says of its coordinates, whatever the user does.
    written_unit: str = ""
    decisions: list[Decision] = field(default_factory=list)

    def state_unit(self, written: str, label: str, monitor: Monitor) -> None:
        """Take note of the one unit that a file states for all its lengths."""
        unit = spelt_unit(written) or written
        if self.given_unit or unit in METRES:
            self.length_unit = self.given_unit or unit
        elif unit in LENGTHS or unit in ("inches", "yards", "miles"):
            monitor.warn(
                f"{label} says that its lengths are in {unit}. They were not converted, and tonnes will be wrong "
                "unless they are metres. Set `length_unit` if the file is mistaken."
            )

    def frame(self) -> pd.DataFrame:
        rows = [
            (
                *(each.table, each.column, each.role or "Variable", "classes" if each.classes else "numbers"),
                *(each.unit, ", ".join(each.missing), each.why),
            )
            for each in self.decisions
        ]
        return pd.DataFrame(rows, columns=["Table", "Column", "Role", "Type", "Unit", "Missing codes", "Why"])
