"""Open Mining Format, version 1: compressed arrays, then a JSON index of objects that name each other by id."""

import json
import struct
import uuid
import zlib
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any, BinaryIO

import numpy as np

from geosim_core.io.export.names import NameRule, one_line
from geosim_core.io.export.sheet import Column, Sheet
from geosim_core.io.export.writing import Writing
from geosim_core.io.omf import MAGIC
from geosim_core.model.monitor import Monitor

_HEADER = struct.Struct("<4s32s16sQ")
_ELEMENT_COLOUR = [0, 114, 178]


class _Index:
    """Written array by array, where the `omf` package would need the whole ensemble in memory."""

    def __init__(self, stream: BinaryIO) -> None:
        self.stream = stream
        self.objects: dict[str, dict[str, Any]] = {}

    def add(self, kind: str, **fields: Any) -> str:
        key, now = str(uuid.uuid4()), datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        self.objects[key] = {"date_created": now, "date_modified": now, **fields, "__class__": kind}
        return key

    def add_named(self, kind: str, name: str, description: str = "", **fields: Any) -> str:
        return self.add(kind, name=one_line(name), description=description, **fields)

    def add_array(self, kind: str, dtype: str, pieces: Iterable[np.ndarray]) -> str:
        start, packer = self.stream.tell(), zlib.compressobj(1)
        for piece in pieces:
            self.stream.write(packer.compress(piece.astype(dtype).tobytes()))
        self.stream.write(packer.flush())
        return self.add(kind, array={"start": start, "dtype": dtype, "length": self.stream.tell() - start})


def write_omf(writing: Writing) -> None:
    sheet = writing.sheet
    names = writing.column_names(NameRule())
    with writing.create() as stream:
        stream.seek(_HEADER.size)
        index = _Index(stream)
        data = [
            _add_data(index, writing, column, name, monitor)
            for name, (column, monitor) in zip(names, writing.each_column(), strict=True)
        ]
        kind, fields = _element(index, sheet)
        element = index.add_named(kind, sheet.name, data=data, color=_ELEMENT_COLOUR, **fields)
        project = index.add_named(
            "Project",
            sheet.name,
            author="",
            revision="",
            units=sheet.length_unit,
            elements=[element],
            origin=[0.0, 0.0, 0.0],
        )
        start = stream.tell()
        stream.write(json.dumps(index.objects).encode())
        stream.seek(0)
        stream.write(_HEADER.pack(MAGIC, b"OMF-v0.9.0", uuid.UUID(project).bytes, start))


def _add_data(index: _Index, writing: Writing, column: Column, name: str, monitor: Monitor) -> str:
    sheet, classes = writing.sheet, column.classes
    blocks = sheet.blocks(monitor, z_fastest=True)
    location = "vertices" if sheet.grid is None else "cells"
    if classes is None or not writing.options.class_names:
        array = index.add_array("ScalarArray", "<f8", (writing.numbers(column, rows) for rows in blocks))
        return index.add_named(
            "ScalarData", name, column.unit and f"Unit: {column.unit}", location=location, array=array
        )
    array = index.add_array("ScalarArray", "<i8", (sheet.read(column, rows) for rows in blocks))
    colours = [list(bytes.fromhex(colour[1:7])) for colour in classes.colours]
    legends = [
        index.add_named("Legend", "name", values=index.add("StringArray", array=list(classes.names))),
        index.add_named("Legend", "colour", values=index.add("ColorArray", array=colours)),
    ]
    return index.add_named("MappedData", name, location=location, array=array, legends=legends)


def _element(index: _Index, sheet: Sheet) -> tuple[str, dict[str, Any]]:
    if (grid := sheet.grid) is not None:
        volume: dict[str, Any] = {"origin": list(grid.corner)}
        for letter, axis, size, cells in zip("uvw", grid.axes, grid.cell_size, grid.shape, strict=True):
            volume |= {f"axis_{letter}": (axis + 0.0).tolist(), f"tensor_{letter}": [size] * cells}
        return "VolumeElement", {"subtype": "volume", "geometry": index.add("VolumeGridGeometry", **volume)}
    shared = {"origin": [0.0, 0.0, 0.0], "vertices": index.add_array("Vector3Array", "<f8", [sheet.vertices])}
    if sheet.lines:
        segments = index.add_array("Int2Array", "<i8", (np.c_[rows[:-1], rows[1:]] for _, rows in sheet.lines))
        geometry = index.add("LineSetGeometry", segments=segments, **shared)
        return "LineSetElement", {"subtype": "line", "geometry": geometry}
    if sheet.triangles is not None:
        triangles = index.add_array("Int3Array", "<i8", [sheet.triangles])
        geometry = index.add("SurfaceGeometry", triangles=triangles, **shared)
        return "SurfaceElement", {"subtype": "surface", "geometry": geometry, "textures": []}
    return "PointSetElement", {"subtype": "point", "geometry": index.add("PointSetGeometry", **shared), "textures": []}
