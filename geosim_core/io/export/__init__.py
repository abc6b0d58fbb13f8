"""Writing grids, ensembles, samples, paths and shells for other programs."""

from geosim_core.io.export.formats import write_sheet
from geosim_core.io.export.sheet import sheet_of
from geosim_core.io.export.writing import ExportOptions

__all__ = ["ExportOptions", "sheet_of", "write_sheet"]
