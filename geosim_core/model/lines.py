"""Polylines, such as shortest paths."""

from dataclasses import dataclass, field

import numpy as np

from geosim_core.model.kinds import Item
from geosim_core.model.variable import Variable


@dataclass(frozen=True, eq=False)
class Polyline:
    """World `vertices` (n, 3), with variables given at each vertex. A `reference` line is shown but not exported."""

    name: str
    vertices: np.ndarray
    variables: dict[str, Variable] = field(default_factory=dict)
    reference: bool = False


@dataclass(frozen=True, eq=False)
class Lines(Item, kind="lines", label="Paths"):
    lines: list[Polyline]

    def describe(self) -> str:
        return self.lines[0].name if len(self.lines) == 1 else f"{len(self.lines):,} lines"
