"""Reading grids and block models."""

from geosim_core.io.grids.definition import GridDefinition
from geosim_core.io.grids.reader import read_grid

__all__ = ["GridDefinition", "read_grid"]
