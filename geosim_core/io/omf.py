"""Reading Open Mining Format version 1: a JSON index, and arrays as zlib streams."""

import json
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from geosim_core.io.labels import spelt_unit
from geosim_core.io.meaning.stored import number_variable
from geosim_core.io.source import Question, damage_reported, extension, read_bytes, require_size
from geosim_core.io.table.layout import distinct_names
from geosim_core.io.table.options import AUTOMATIC, TableOptions
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.variable import NO_CLASS, Classes, Variable, unknown_name

MAGIC = b"\x84\x83\x82\x81"
KIND = "OMF file"
_CONTENTS = {
    "PointSetElement": "points",
    "LineSetElement": "lines",
    "SurfaceElement": "surfaces",
    "VolumeElement": "block models",
}


def is_omf(path: Path) -> bool:
    if extension(path) == ".omf" or (start := read_bytes(path, most=4)) == MAGIC:
        return True
    # Version 2 is a ZIP, which names the format in its closing comment.
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 100))
        return start.startswith(b"PK") and b"Open Mining Format" in file.read()


@dataclass(frozen=True)
class OmfFile:
    """Use it within `damage_reported`: the index is followed without checks."""

    path: Path
    content: bytes
    index: dict[str, Any]
    project: dict[str, Any]
    u_fastest: ClassVar[bool] = False

    @classmethod
    def read(cls, path: Path, monitor: Monitor = LOG_ONLY) -> "OmfFile":
        content = read_bytes(path, monitor)
        if not content.startswith(MAGIC):
            raise InputError(f"{path.name} is not an OMF file.")
        with damage_reported(path, KIND):
            index = json.loads(content[struct.unpack_from("<Q", content, 52)[0] :])
            return cls(path, content, index, next(part for part in index.values() if part["__class__"] == "Project"))

    @property
    def length_unit(self) -> str:
        return str(self.project.get("units") or "").casefold()

    def sub_blocks(self, element: dict[str, Any]) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """Each one's parent (i, j, k), and its lowest and highest corner as shares of that parent."""
        return None

    def contents(self) -> set[str]:
        return {_CONTENTS.get(self.index[key]["__class__"], "unknown elements") for key in self.project["elements"]}

    def elements(self, *contents: str) -> dict[str, dict[str, Any]]:
        """The elements that hold "points", "lines", "surfaces" or "block models", by name."""
        every = [self.index[key] for key in self.project["elements"]]
        found = [element for element in every if _CONTENTS.get(element["__class__"]) in contents]
        if not found:
            held = " and ".join(sorted(self.contents())) or "nothing"
            raise InputError(f"{self.path.name} holds no {contents[0]}. It holds {held}.")
        names = [element.get("name") or f"Part {number}" for number, element in enumerate(found, 1)]
        return dict(zip(distinct_names(names), found, strict=True))

    def one_element(self, part: str | None, *contents: str) -> dict[str, Any]:
        elements = self.elements(*contents)
        return elements[choose_part(self.path, list(elements), part)]

    def geometry(self, element: dict[str, Any]) -> dict[str, Any]:
        return self.index[element["geometry"]]

    def origin(self, element: dict[str, Any]) -> np.ndarray:
        return np.add(self.project.get("origin", [0.0] * 3), self.geometry(element).get("origin", [0.0] * 3))

    def array(self, key: Any) -> np.ndarray:
        stored = self.index[key]["array"]
        if isinstance(stored, list):
            return np.array(stored)
        if stored["dtype"] not in ("<f8", "<i8"):
            raise ValueError(f"unknown number type {stored['dtype']}")
        stream, raw = zlib.decompressobj(), bytearray()
        pending = self.content[stored["start"] : stored["start"] + stored["length"]]
        while pending and not stream.eof:
            raw += stream.decompress(pending, 50_000_000)
            pending = stream.unconsumed_tail
            require_size(self.path, len(raw), 2)
        raw += stream.flush()
        if not stream.eof:
            raise ValueError("an array is incomplete")
        return np.frombuffer(raw, stored["dtype"])

    def vertices(self, element: dict[str, Any]) -> np.ndarray:
        return self.array(self.geometry(element)["vertices"]).reshape(-1, 3) + self.origin(element)

    def variables(
        self, element: dict[str, Any], location: str, count: int, monitor: Monitor, options: TableOptions = AUTOMATIC
    ) -> dict[str, Variable]:
        attributes = [self.index[key] for key in element.get("data", [])]
        found = {}
        titles = distinct_names([attribute.get("name", "") for attribute in attributes])
        options = options.for_arrays(titles, monitor)
        for name, attribute in zip(titles, attributes, strict=True):
            kind = attribute["__class__"]
            if attribute["location"] != location or kind not in ("ScalarData", "MappedData", "StringData"):
                monitor.warn(f"'{name}' is not one number or class for each of the {location}, and was left out.")
                continue
            values = self.array(attribute["array"])
            if values.shape != (count,):
                raise ValueError(f"'{name}' has {values.size} values for {count} {location}")
            if kind == "ScalarData":
                unit = spelt_unit(str(attribute.get("description") or "").partition("Unit:")[2])
                found[name] = number_variable(name, values.astype(np.float64), unit, monitor, options)
            elif kind == "StringData":
                names, codes = np.unique(values, return_inverse=True)
                classes = Classes.named(map(str, names))
                found[name] = Variable(codes.astype(classes.dtype), classes)
            else:
                found[name] = self._mapped(attribute, values)
        return found

    def _mapped(self, attribute: dict[str, Any], codes: np.ndarray) -> Variable:
        legends = [self.index[self.index[key]["values"]] for key in attribute.get("legends", [])]
        listed = {legend["__class__"]: legend["array"] for legend in legends[::-1]}
        if "StringArray" not in listed:
            return Variable(np.where(codes < 0, np.nan, codes))
        classes = Classes.named(distinct_names([str(name) for name in listed["StringArray"]]))
        if codes.max(initial=NO_CLASS) >= len(classes):
            raise ValueError("a class has no name")
        if isinstance(colours := listed.get("ColorArray"), list) and len(colours) == len(classes):
            classes = Classes(classes.names, tuple("#" + bytes(colour[:3]).hex() for colour in colours))
        return Variable(np.maximum(codes, NO_CLASS).astype(classes.dtype), classes)


def choose_part(path: Path, names: list[str], part: str | None) -> str:
    if part is not None and part not in names:
        raise unknown_name("part", part, names, "part")
    if part is None and len(names) > 1:
        listed = ", ".join(f"'{name}'" for name in names[:30])
        message = f"Which part of {path.name} should be read? Set `part` to one of {listed}."
        raise Question(message, "part", {name: name for name in names})
    return part or names[0]
