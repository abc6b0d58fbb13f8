"""Locally varying anisotropy: shortest paths through a field of ellipsoids, and kriging and simulation along them."""

from geosim_core.methods.lva.kriging import lva_krige
from geosim_core.methods.lva.paths import LvaPath, distance_grid, shortest_path
from geosim_core.methods.lva.sgs import lva_simulator
from geosim_core.methods.lva.spaces import LvaSearch

__all__ = ["LvaPath", "LvaSearch", "distance_grid", "lva_krige", "lva_simulator", "shortest_path"]
