"""Open Mining Format, version 2.0: a ZIP of Parquet arrays and a JSON index."""

import gzip
import json
import zipfile
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from geosim_core.io.export.names import NameRule, one_line
from geosim_core.io.export.sheet import Column, Sheet
from geosim_core.io.export.writing import Writing
from geosim_core.io.omf2 import INDEX
from geosim_core.model.monitor import Monitor

_VERSION = b"Open Mining Format 2.0-beta.1"
_LENGTHS = {"m": "meters", "ft": "feet", "": ""}

Json = dict[str, Any]


def _array(
    archive: zipfile.ZipFile, names: Iterable[str], kind: pa.DataType, pieces: Iterable[Any], nullable: bool = False
) -> Json:
    """Each piece has a run of values for each name. The standard fixes the names, and which may be null."""
    schema = pa.schema([pa.field(name, kind, nullable) for name in names])
    filename, count = f"{len(archive.filelist) + 1}.parquet", 0
    with (
        archive.open(filename, "w", force_zip64=True) as member,
        pa.parquet.ParquetWriter(member, schema, compression="gzip", compression_level=1, store_schema=False) as writer,
    ):
        for piece in pieces:
            batch = pa.record_batch([pa.array(values, kind, from_pandas=True) for values in piece], schema=schema)
            writer.write_batch(batch)
            count += len(batch)
    return {"filename": filename, "item_count": count}


def _attribute(archive: zipfile.ZipFile, writing: Writing, column: Column, name: str, monitor: Monitor) -> Json:
    sheet, classes = writing.sheet, column.classes
    if classes is None or not writing.options.class_names:
        numbers = ([writing.numbers(column, rows, dtype=np.float64)] for rows in sheet.blocks(monitor))
        data = {"type": "Number", "values": _array(archive, ["number"], pa.float64(), numbers, nullable=True)}
    else:
        codes = (sheet.read(column, rows) for rows in sheet.blocks(monitor))
        indices = ([np.ma.masked_array(each.astype(np.uint32), each < 0)] for each in codes)
        colours = np.array([[*bytes.fromhex(colour[1:7]), 255] for colour in classes.colours], np.uint8).reshape(-1, 4)
        data = {
            "type": "Category",
            "values": _array(archive, ["index"], pa.uint32(), indices, nullable=True),
            "names": _array(archive, ["name"], pa.string(), [[classes.names]]),
            "gradient": _array(archive, "rgba", pa.uint8(), [colours.T]),
        }
    location = "Vertices" if sheet.grid is None else "Primitives"
    return {"name": one_line(name), "units": column.unit, "location": location, "data": data}


def _geometry(archive: zipfile.ZipFile, sheet: Sheet) -> Json:
    if (grid := sheet.grid) is not None:
        return {
            "type": "BlockModel",
            "orient": {"origin": list(grid.corner), **dict(zip("uvw", (grid.axes + 0.0).tolist(), strict=True))},
            "grid": {"type": "Regular", "size": list(grid.cell_size), "count": list(grid.shape)},
        }
    vertices = {"vertices": _array(archive, "xyz", pa.float64(), [sheet.vertices.T])}
    if sheet.lines:
        ends = np.concatenate([np.c_[rows[:-1], rows[1:]] for _, rows in sheet.lines])
        return {"type": "LineSet", **vertices, "segments": _array(archive, "ab", pa.uint32(), [ends.T])}
    if sheet.triangles is not None:
        return {"type": "Surface", **vertices, "triangles": _array(archive, "abc", pa.uint32(), [sheet.triangles.T])}
    return {"type": "PointSet", **vertices}


def write_omf2(writing: Writing) -> None:
    sheet, names = writing.sheet, writing.column_names(NameRule())
    with writing.create() as stream, zipfile.ZipFile(stream, "w") as archive:
        archive.comment = _VERSION
        element: Json = {"name": one_line(sheet.name), "geometry": _geometry(archive, sheet)}
        element["attributes"] = [
            _attribute(archive, writing, column, name, monitor)
            for name, (column, monitor) in zip(names, writing.each_column(), strict=True)
        ]
        project = {
            "name": element["name"],
            "units": _LENGTHS[sheet.length_unit],
            "application": "GeoSim",
            "date": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
            "elements": [element],
        }
        archive.writestr(INDEX, gzip.compress(json.dumps(project).encode()))
