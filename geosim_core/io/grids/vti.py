"""VTK image data (.vti), as GeoSim and ParaView write it, read without VTK."""

import base64
import json
import math
import re
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from xml.etree import ElementTree

import numpy as np

from geosim_core.io.meaning import Account
from geosim_core.io.meaning.stored import number_variable
from geosim_core.io.source import damage_reported, read_bytes, require_size
from geosim_core.io.table import TableOptions
from geosim_core.io.table.layout import distinct_names
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import triple
from geosim_core.model.variable import NO_CLASS, Classes, Variable

_GHOSTS = "vtkGhostType"
_HIDDEN = {"CellData": 32, "PointData": 2}


def is_vtk_xml(path: Path) -> bool:
    return b"<VTKFile" in read_bytes(path, most=300)


@dataclass(frozen=True)
class _Arrays:
    path: Path
    root: ElementTree.Element
    appended: memoryview
    encoded: bool

    def read(self, array: ElementTree.Element) -> np.ndarray:
        order: Literal["<", ">"] = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        kind = np.dtype(array.attrib["type"].lower().replace("string", "int8")).newbyteorder(order)
        if array.get("format") == "ascii":
            return np.array((array.text or "").split(), float).astype(kind)
        count = np.dtype(self.root.get("header_type", "UInt32").lower()).newbyteorder(order)
        inline = array.get("format") == "binary"
        data = (
            memoryview((array.text or "").strip().encode()) if inline else self.appended[int(array.attrib["offset"]) :]
        )

        def take(start: int, size: int) -> tuple[bytes, int]:
            if not (inline or self.encoded):
                return bytes(data[start : start + size]), start + size
            end = start + 4 * math.ceil(size / 3)
            return base64.b64decode(data[start:end])[:size], end

        first = int(np.frombuffer(take(0, count.itemsize)[0], count)[0])
        if not (compressor := self.root.get("compressor")):
            return np.frombuffer(take(0, count.itemsize + first)[0], kind, offset=count.itemsize)
        if compressor != "vtkZLibDataCompressor":
            raise InputError(f"{self.path.name} is compressed by {compressor}. Save it with ZLib, or uncompressed.")
        header, position = take(0, (3 + first) * count.itemsize)
        _, block, _, *sizes = np.frombuffer(header, count).tolist()
        require_size(self.path, block * first, 3)
        packed, ends = take(position, sum(sizes))[0], np.cumsum(sizes)
        parts = (
            zlib.decompressobj().decompress(packed[e - s : e], block or 1) for s, e in zip(sizes, ends, strict=True)
        )
        return np.frombuffer(b"".join(parts), kind)


def _with_names(values: np.ndarray, key: list[str]) -> Variable:
    """From lines such as "1 = granite"."""
    numbers, names = zip(*(line.split(" = ", 1) for line in key), strict=True)
    classes = Classes.named(names)
    codes = np.full(len(values), NO_CLASS, classes.dtype)
    for code, number in enumerate(numbers):
        codes[values == values.dtype.type(number)] = code
    return Variable(codes, classes)


def read_vti(path: Path, options: TableOptions, account: Account, monitor: Monitor) -> BlockModel:
    """Values on points, with none on cells, become cells centred on those points."""
    content = read_bytes(path, monitor)
    with damage_reported(path, "VTK image file"):
        found = re.search(rb"<AppendedData([^>]*)>\s*_", content)
        root = ElementTree.fromstring(content[: found.start()] + b"</VTKFile>" if found else content)
        appended = memoryview(content)[found.end() if found else 0 :]
        arrays = _Arrays(path, root, appended, found is not None and b"base64" in found[1])
        if (image := root.find("ImageData")) is None or len(image.findall("Piece")) != 1:
            raise InputError(f"{path.name} is not VTK image data in one piece. Save it as .vti.")

        def numbers(key: str, default: str = "") -> np.ndarray:
            return np.array(image.get(key, default).split(), float)

        where = (
            "PointData"
            if image.find("Piece/CellData/*") is None and image.find("Piece/PointData/*") is not None
            else "CellData"
        )
        low, high = numbers("WholeExtent").reshape(3, 2).T
        spacing, axes = numbers("Spacing", "1 1 1"), numbers("Direction", "1 0 0 0 1 0 0 0 1").reshape(3, 3).T
        nx, ny, nz = (max(int(count), 1) for count in high - low + (where == "PointData"))
        corner = numbers("Origin", "0 0 0") + ((low - 0.5 * (where == "PointData")) * spacing) @ axes
        azimuth = round(math.degrees(math.atan2(*axes[1, :2])), 9) + 0.0
        grid = Grid(triple(corner), triple(spacing), (nx, ny, nz), azimuth)
        if not np.allclose(axes, grid.axes, atol=1e-6):
            raise InputError(f"{path.name} is tilted or mirrored, and GeoSim's grids turn only about the vertical.")
        texts = {
            each.get("Name"): arrays.read(each).tobytes().decode().rstrip("\0").split("\0")
            for each in image.iterfind("FieldData/*[@type='String']")
        }
        units = json.loads(texts.get("geosim_units", ["{}"])[0])
        account.state_unit(units.get("length", ""), path.name, monitor)
        stored, variables = image.findall(f"Piece/{where}/*"), {}
        names = distinct_names([each.get("Name", "") for each in stored])
        options = options.for_arrays(names, monitor)
        for name, array in zip(names, stored, strict=True):
            if array.get("NumberOfComponents", "1") != "1" or array.get("type") == "String":
                monitor.warn(f"'{name}' is not one number for each cell, and was left out.")
            elif len(values := arrays.read(array)) != grid.cell_count:
                raise ValueError(f"'{name}' has {len(values):,} values for {grid.cell_count:,} cells")
            elif name == _GHOSTS:
                grid = grid.filled(values & _HIDDEN[where] == 0)
            elif key := texts.get(f"{name} classes"):
                variables[name] = _with_names(values, key)
            else:
                with np.errstate(invalid="ignore"):
                    values = values.astype(np.float32 if array.get("type") == "Float32" else float)
                variables[name] = number_variable(
                    name, values, units.get("columns", {}).get(name, ""), monitor, options
                )
        return BlockModel(grid, variables)
