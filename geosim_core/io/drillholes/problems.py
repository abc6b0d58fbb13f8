"""The validation table: each fault found, and what was done about it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geosim_core.model.monitor import Monitor

# Gaps, overlaps and overshoots up to this length are rounding, and are put right without a word.
SLACK = 1e-3
_LISTED_OF_A_KIND = 2000
_NAMED = 8
_COLUMNS = {
    "Problem": "str",
    "Hole": "str",
    "From": float,
    "To": float,
    "Table": "str",
    "Row": "Int64",
    "Action": "str",
}


@dataclass
class Problems:
    monitor: Monitor
    parts: list[pd.DataFrame] = field(default_factory=list)
    counts: list[tuple[str, int, str, str]] = field(default_factory=list)

    def add(
        self,
        problem: str,
        action: str,
        table: str,
        where: np.ndarray,
        *,
        rows: ArrayLike,
        holes: ArrayLike,
        starts: ArrayLike = np.nan,
        ends: ArrayLike = np.nan,
        warning: bool = True,
        advice: str = "",
    ) -> None:
        """Record the problem for each row in the mask `where`."""
        if not (count := int(where.sum())):
            return
        listed = np.flatnonzero(where)[:_LISTED_OF_A_KIND]
        hole, start, end, row = (np.broadcast_to(part, where.shape)[listed] for part in (holes, starts, ends, rows))
        self.parts.append(
            pd.DataFrame(dict(zip(_COLUMNS, (problem, hole, start, end, table, row, action), strict=True)))
        )
        self.counts.append((problem, count, table, action))
        say = self.monitor.warn if warning else self.monitor.note
        names = [str(name)[:30] for name in dict.fromkeys(hole) if name]
        where_found = ": " + ", ".join(names[:_NAMED]) + ", …" * (len(names) > _NAMED) if warning and names else ""
        say(f"{table}: {problem[0].lower()}{problem[1:]} ({count:,}){where_found}. {action}. {advice}".rstrip())

    def listing(self) -> pd.DataFrame:
        rows = pd.concat(self.parts, ignore_index=True) if self.parts else pd.DataFrame(columns=list(_COLUMNS))
        return rows.astype(_COLUMNS)

    def summary(self) -> pd.DataFrame:
        return pd.DataFrame(self.counts, columns=["Problem", "Count", "Table", "Action"])
