"""Reading and validating a drillhole database: collars, surveys and interval tables."""

from geosim_core.io.drillholes.database import Database, read_database
from geosim_core.io.drillholes.sources import Source

__all__ = ["Database", "Source", "read_database"]
