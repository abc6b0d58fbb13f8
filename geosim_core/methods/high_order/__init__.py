"""High-order simulation of grades: cell by cell (Yao 2020, chapters 4 to 7), or by patches."""

from geosim_core.methods.high_order.prepare import prepare_high_order
from geosim_core.methods.high_order.settings import HighOrderSettings
from geosim_core.methods.high_order.simulator import HighOrder

__all__ = ["HighOrder", "HighOrderSettings", "prepare_high_order"]
