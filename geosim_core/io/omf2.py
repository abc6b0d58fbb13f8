"""Reading Open Mining Format version 2: a ZIP of a JSON index and Parquet arrays."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geosim_core.io.labels import spelt_unit
from geosim_core.io.meaning.classes import text_classes
from geosim_core.io.meaning.stored import number_variable
from geosim_core.io.omf import KIND, OmfFile
from geosim_core.io.source import damage_reported, read_bytes, require_size, require_unpacked_size
from geosim_core.io.table.layout import distinct_names
from geosim_core.io.table.options import AUTOMATIC, TableOptions
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.variable import NO_CLASS, Classes, Variable

INDEX = "index.json.gz"
_LARGEST_INDEX = 100_000_000
_CLASSES = {
    "PointSet": "PointSetElement",
    "LineSet": "LineSetElement",
    "Surface": "SurfaceElement",
    "GridSurface": "SurfaceElement",
    "BlockModel": "VolumeElement",
}
_LOCATIONS = {"vertices": "Vertices", "cells": "Primitives", "sub-blocks": "Subblocks"}


def open_omf(path: Path, monitor: Monitor = LOG_ONLY) -> OmfFile:
    """A file of either version."""
    return (Omf2File if read_bytes(path, most=2) == b"PK" else OmfFile).read(path, monitor)


def _flattened(elements: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    for element in elements:
        geometry = element["geometry"]
        yield from _flattened(geometry.get("elements", [])) if geometry["type"] == "Composite" else [element]


@dataclass(frozen=True)
class Omf2File(OmfFile):
    """Its index is recast in the shape of version 1's, so that both versions share what is built on it."""

    u_fastest = True

    @classmethod
    def read(cls, path: Path, monitor: Monitor = LOG_ONLY) -> "Omf2File":
        content = read_bytes(path, monitor)
        with damage_reported(path, KIND), zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "project.json" in archive.namelist():
                raise InputError(
                    f"{path.name} is in the Python library's alpha dialect of OMF 2, which is not the standard's. "
                    "Export it as OMF 1, OMF 2.0 or CSV."
                )
            require_unpacked_size(path, archive)
            text = zlib.decompressobj(31).decompress(archive.read(INDEX), _LARGEST_INDEX + 1)
            if len(text) > _LARGEST_INDEX:
                raise InputError(f"The index of {path.name} is past the limit of 100 MB.")
            project = json.loads(text)
            elements = {
                str(number): element | {"__class__": _CLASSES.get(element["geometry"]["type"])}
                for number, element in enumerate(_flattened(project.get("elements", [])))
            }
            return cls(path, content, elements, project | {"elements": list(elements)})

    def geometry(self, element: dict[str, Any]) -> dict[str, Any]:
        geometry = dict(element["geometry"])
        if grid := geometry.get("grid"):
            orient = geometry.get("orient", {})
            geometry |= {"origin": orient.get("origin", [0.0] * 3), "offset_w": geometry.get("heights")}
            for number, axis in enumerate("uvw" if geometry["type"] == "BlockModel" else "uv"):
                geometry[f"axis_{axis}"] = orient.get(axis, np.eye(3)[number])
                if grid["type"] == "Regular":
                    require_size(self.path, 8 * grid["count"][number])
                    geometry[f"tensor_{axis}"] = np.full(grid["count"][number], grid["size"][number], float)
                else:
                    geometry[f"tensor_{axis}"] = self.array(grid[axis]).ravel()
        return geometry

    def _table(self, stored: dict[str, Any]) -> pa.Table:
        import pyarrow.parquet as pq

        with zipfile.ZipFile(io.BytesIO(self.content)) as archive:
            file = pq.ParquetFile(pa.BufferReader(archive.read(stored["filename"])))
        require_size(self.path, 8 * file.metadata.num_rows * file.metadata.num_columns, 3)
        table = file.read(use_threads=False)
        table.validate(full=True)
        return table

    def array(self, key: Any) -> np.ndarray:
        return np.column_stack([np.asarray(column) for column in self._table(key).columns])

    def sub_blocks(self, element: dict[str, Any]) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        if not (found := element["geometry"].get("subblocks")):
            return None
        rows = self.array(found["subblocks"]).astype(float)
        scale = np.array(found["count"] if found["type"] == "Regular" else (1, 1, 1), float)
        return rows[:, :3].astype(np.int64), rows[:, 3:6] / scale, rows[:, 6:] / scale

    def variables(
        self, element: dict[str, Any], location: str, count: int, monitor: Monitor, options: TableOptions = AUTOMATIC
    ) -> dict[str, Variable]:
        attributes, found = element.get("attributes", []), {}
        elsewhere = {"cells": "Subblocks", "sub-blocks": "Primitives"}.get(location)
        titles = distinct_names([attribute.get("name", "") for attribute in attributes])
        options = options.for_arrays(titles, monitor)
        for name, attribute in zip(titles, attributes, strict=True):
            data = attribute["data"]
            if attribute["location"] == elsewhere:
                continue
            usable = attribute["location"] == _LOCATIONS[location]
            usable &= data["type"] in ("Number", "Boolean", "Category", "Text")
            if not usable or pa.types.is_temporal((cells := self._table(data["values"]).column(0)).type):
                monitor.warn(f"'{name}' is not one number or class for each of the {location}, and was left out.")
                continue
            if len(cells) != count:
                raise ValueError(f"'{name}' has {len(cells)} values for {count} {location}")
            if data["type"] == "Text":
                found[name] = text_classes(pc.fill_null(cells, ""))[0]
            elif data["type"] == "Category":
                found[name] = self._categories(data, np.asarray(pc.fill_null(pc.cast(cells, pa.int64()), NO_CLASS)))
            else:
                values = np.array(pc.cast(cells, pa.float64(), safe=False), float)
                found[name] = number_variable(name, values, spelt_unit(attribute.get("units", "")), monitor, options)
        return found

    def _categories(self, data: dict[str, Any], codes: np.ndarray) -> Variable:
        classes = Classes.named(distinct_names(self._table(data["names"]).column(0).to_pylist()))
        if codes.max(initial=NO_CLASS) >= len(classes):
            raise ValueError("a class has no name")
        if data.get("gradient") and len(colours := self.array(data["gradient"])) == len(classes):
            classes = Classes(classes.names, tuple("#" + bytes(colour[:3].tolist()).hex() for colour in colours))
        return Variable(codes.astype(classes.dtype), classes)
