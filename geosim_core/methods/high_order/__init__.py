"""High-order sequential simulation of grades (Yao 2020, chapters 4 to 7)."""

from geosim_core.methods.high_order.settings import HighOrderSettings
from geosim_core.methods.high_order.simulator import HighOrder

__all__ = ["HighOrder", "HighOrderSettings"]
