"""Reading the binary files of SGeMS: Cartesian grids and point sets."""

import math
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geosim_core.io.meaning.stored import number_variable
from geosim_core.io.source import damage_reported, read_bytes
from geosim_core.io.table.layout import distinct_names
from geosim_core.io.table.options import AUTOMATIC, TableOptions
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import triple
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Variable

MAGIC = b"\xb2\x11\x17\x5d"


def is_sgems_binary(path: Path) -> bool:
    return read_bytes(path, most=4) == MAGIC


@dataclass
class _Cursor:
    content: bytes
    options: TableOptions
    position: int = len(MAGIC)

    def take(self, size: int) -> bytes:
        if self.position + size > len(self.content):
            raise EOFError(f"it ends after {len(self.content):,} bytes, and needs {self.position + size:,} or more")
        self.position += size
        return self.content[self.position - size : self.position]

    def count(self) -> int:
        return struct.unpack(">I", self.take(4))[0]

    def text(self) -> str:
        return self.take(self.count()).rstrip(b"\0").decode("latin-1")

    def floats(self, count: int) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.frombuffer(self.take(4 * count), ">f4").astype(np.float64)

    def names(self) -> list[str]:
        return distinct_names([self.text() for _ in range(self.count())])

    def variables(self, names: list[str], count: int, monitor: Monitor) -> dict[str, Variable]:
        options = self.options.for_arrays(names, monitor)
        return {name: number_variable(name, self.floats(count), "", monitor, options) for name in names}


def read_sgems_binary(
    path: Path, monitor: Monitor = LOG_ONLY, options: TableOptions = AUTOMATIC
) -> BlockModel | PointSet:
    cursor = _Cursor(read_bytes(path, monitor), options)
    with damage_reported(path, "SGeMS file"):
        kind, _name, _version = cursor.text(), cursor.text(), cursor.count()
        if kind == "Point_set":
            count, names = cursor.count(), cursor.names()
            xyz = cursor.floats(3 * count).reshape(count, 3)
            return PointSet(xyz, cursor.variables(names, count, monitor))
        if kind != "Cgrid":
            raise InputError(f"{path.name} holds a SGeMS '{kind[:40]}'. GeoSim reads Cartesian grids and point sets.")
        shape = cursor.count(), cursor.count(), cursor.count()
        # Through text, so that a size stored as 0.1 in single precision is 0.1.
        size, first = np.array([float(str(np.float32(number))) for number in cursor.floats(6)]).reshape(2, 3)
        variables = cursor.variables(cursor.names(), math.prod(shape), monitor)
        monitor.note("The SGeMS origin was taken as the centre of the first cell.")
        return BlockModel(Grid(triple(first - size / 2), triple(size), shape), variables)
