"""Grades that add up to no more than a total, or are part of another grade.

Each becomes its share of the room that the earlier ones leave. The logit of that share is a log-ratio of a sequential
binary partition; but normal scores follow, so no logarithm is taken, and zeros need no replacing.
"""

from dataclasses import dataclass, field

import numpy as np

# Of the total: what rounding in an assay table, or in float32, may add.
ROUNDING = 1e-6


@dataclass(frozen=True)
class Constraints:
    """Columns, by number. `summed` gives what one unit of each adds to the `total`, and `parts` each part's whole and
    what one unit of the part is in it. A `closed` composition always reaches its total.
    """

    total: float | None = None
    summed: dict[int, float] = field(default_factory=dict)
    parts: dict[int, tuple[int, float]] = field(default_factory=dict)
    closed: bool = False

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Of the values (n, variables) that are known."""
        return np.nan_to_num(values[:, list(self.summed)]) @ np.array(list(self.summed.values()))

    def to_shares(self, values: np.ndarray) -> np.ndarray:
        shares, room = values.copy(), np.full(len(values), self.total or 0.0)
        for column, scale in self.summed.items():
            shares[:, column] = _share(values[:, column] * scale, room)
            room = room - values[:, column] * scale
        if self.closed:
            shares[:, list(self.summed)[-1]] = 1
        for part, (whole, scale) in self.parts.items():
            shares[:, part] = _share(values[:, part] * scale, values[:, whole])
        return shares

    def from_shares(self, shares: np.ndarray) -> None:
        """Turn rows (variables, n) of shares into grades, in place."""
        room = np.full(shares.shape[1], (self.total or 0.0) * (1 - ROUNDING / 4))
        for column, scale in self.summed.items():
            shares[column] = (taken := shares[column] * room) / scale
            room = np.maximum(room - taken, 0)
        for part, (whole, scale) in self.parts.items():
            shares[part] *= shares[whole] / scale

    def rooms(self, values: np.ndarray) -> np.ndarray:
        """The room that each value is a share of, as far as the columns with no gaps tell it. Elsewhere 1."""
        full, rooms = np.isfinite(values).all(axis=0), np.ones(values.shape)
        left = np.full(len(values), self.total or 0.0)
        for column in sorted(self.summed, key=lambda column: not full[column]):
            rooms[:, column] = left
            left = left - values[:, column] * self.summed[column] if full[column] else left
        for part, (whole, _) in self.parts.items():
            if full[whole]:
                rooms[:, part] = values[:, whole]
        return np.maximum(rooms, 1e-12)

    def bounds(self, column: int, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the rows' known values leave possible for this column, which they lack."""
        low, high = np.full(len(values), -np.inf), np.full(len(values), np.inf)
        least = values.copy()
        for part, (whole, scale) in self.parts.items():
            least[:, whole] = np.fmax(least[:, whole], values[:, part] * scale)
            if column == part:
                low, high = np.zeros(len(values)), np.fmin(high, values[:, whole] / scale)
            elif column == whole:
                low = np.fmax(np.maximum(low, 0), values[:, part] * scale)
        if self.total is not None and column in self.summed:
            least[:, column] = 0
            high = np.maximum(self.total * (1 - ROUNDING / 4) - self.sums(least), 0) / self.summed[column]
            last = np.isnan(values[:, list(self.summed)]).sum(axis=1) == 1
            low = np.where(last & self.closed, high, np.maximum(low, 0))
        return low, np.maximum(low, high)


def _share(amount: np.ndarray, room: np.ndarray) -> np.ndarray:
    # Rounded, so that what is tied in the assay table stays tied.
    return np.clip(np.divide(amount, room, out=np.zeros(len(room)), where=room > 0), 0, 1).round(12)
