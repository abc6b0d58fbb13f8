"""Wireframes."""

from dataclasses import dataclass

import numpy as np

from geosim_core.model.kinds import Item


@dataclass(frozen=True, eq=False)
class Surface(Item, kind="surface", label="Wireframe"):
    """World `vertices` (n, 3), and `triangles` (m, 3) that index them."""

    vertices: np.ndarray
    triangles: np.ndarray

    def describe(self) -> str:
        return f"{len(self.triangles):,} triangles"
