"""The one tolerant table reader behind every import."""

from geosim_core.io.table.options import TableOptions
from geosim_core.io.table.reader import read_table, sheets_holding
from geosim_core.io.table.table import Table

__all__ = ["Table", "TableOptions", "read_table", "sheets_holding"]
