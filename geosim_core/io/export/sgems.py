"""SGeMS's binary grids and point sets: big-endian, and single precision throughout."""

import struct

import numpy as np

from geosim_core.io.export.layouts import is_rotated
from geosim_core.io.export.names import NameRule, identifier
from geosim_core.io.export.writing import Writing
from geosim_core.io.sgems import MAGIC
from geosim_core.model.errors import InputError

_MISSING = -9966699.0
_VERSION = 100
_NOTICED_SHIFT = 1e-3


def _string(text: str) -> bytes:
    return struct.pack(">I", len(text) + 1) + text.encode("ascii") + b"\0"


def write_sgems(writing: Writing) -> None:
    """A grid's origin is the centre of its first cell."""
    sheet, grid = writing.sheet, writing.sheet.grid
    if grid is not None and is_rotated(grid):
        raise InputError(
            f"An SGeMS grid cannot be rotated, and '{sheet.name}' is turned by {grid.azimuth:g}°. "
            "Export to GSLIB, which SGeMS loads as points, or to OMF, VTK or Datamine.",
            "format",
        )
    names = writing.column_names(NameRule(identifier))
    listed = struct.pack(">I", len(names)) + b"".join(map(_string, names))
    places = sheet.vertices if grid is None else grid.centres(np.array([0]))
    if (shift := np.abs(places.astype(np.float32) - places).max()) > _NOTICED_SHIFT:
        writing.monitor.warn(
            f"SGeMS holds coordinates in single precision, which moves them by up to {shift:.3g}. "
            "Every other format keeps them exact."
        )
    if grid is None:
        kind, body = "Point_set", struct.pack(">I", len(places)) + listed + places.astype(">f4").tobytes()
    else:
        kind, body = "Cgrid", struct.pack(">3I6f", *grid.shape, *grid.cell_size, *places[0]) + listed
    with writing.create() as stream:
        stream.write(MAGIC + _string(kind) + _string(identifier(sheet.name)) + struct.pack(">i", _VERSION) + body)
        for column, monitor in writing.each_column():
            for rows in sheet.blocks(monitor):
                stream.write(writing.numbers(column, rows, _MISSING).astype(">f4").tobytes())
