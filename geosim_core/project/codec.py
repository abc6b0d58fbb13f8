"""Dataclasses to and from JSON, with arrays in .npy files and tables in Parquet files beside it.

Reading follows the dataclass's own annotations, never a type named in the file, so a project cannot run code.
"""

import dataclasses
import functools
import json
import re
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd

from geosim_core.model.files import patiently, replacing

Record = TypeVar("Record")

_FILE_NAME = re.compile(r"[a-z]+-\d+\.(npy|parquet)")
# Smaller arrays, such as a plot's curves, stay in the JSON so that a project is not thousands of files.
_INLINE_SIZE = 512
# Smaller files are read whole, because every mapping holds a file descriptor.
_MAPPED_BYTES = 4_000_000


def own_file(path: Path) -> Path:
    """Refuse a link, which could lead out of the project."""
    if path.is_symlink():
        raise ValueError(f"{path.name} is a link, and a project may only hold its own files")
    return path


def _read_json(path: Path) -> Any:
    # Windows refuses to open a file while another thread is replacing it.
    return json.loads(patiently(lambda: own_file(path).read_text(encoding="utf-8")))


def read_array(path: Path, mapped: bool = False) -> np.ndarray:
    # Copy-on-write keeps the file safe, and gives numba the same array type as in memory.
    mapped = mapped or own_file(path).stat().st_size > _MAPPED_BYTES
    return np.asarray(patiently(lambda: np.load(own_file(path), mmap_mode="c" if mapped else None, allow_pickle=False)))


def write_record(record: Any, path: Path) -> None:
    """Write `path`, and files named after it for what is large."""
    written: list[Path] = []

    def beside(suffix: str) -> Path:
        written.append(path.with_name(f"{path.stem}-{len(written)}{suffix}"))
        return written[-1]

    def encode(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            if value.size <= _INLINE_SIZE and value.dtype.kind in "biuf":
                return {"dtype": value.dtype.name, "shape": value.shape, "values": value.ravel().tolist()}
            np.save(target := beside(".npy"), value, allow_pickle=False)
            return {"file": target.name}
        if isinstance(value, pd.DataFrame):
            _with_uniform_columns(value).to_parquet(target := beside(".parquet"), index=False)
            return {"file": target.name}
        if isinstance(value, np.generic):
            return value.item()
        kind: type = type(value)
        return {name: getattr(value, name) for name in _stored_fields(kind)}

    path.write_text(json.dumps(record, default=encode, ensure_ascii=False), encoding="utf-8")


def rewrite_field(path: Path, name: str, value: Any) -> None:
    """Replace one field of a stored record with a value that holds no arrays."""
    record = _read_json(path) | {name: value}
    with replacing(path, rescue=False) as temporary:
        temporary.write_text(json.dumps(record, default=dataclasses.asdict, ensure_ascii=False), encoding="utf-8")


def read_record(kind: type[Record], path: Path) -> Record:
    return _decode(kind, _read_json(path), path.parent)


def read_field(kind: Any, path: Path, name: str) -> Any:
    """One field of a stored record, without the arrays and tables of the rest."""
    return _decode(kind, _read_json(path)[name], path.parent)


def _with_uniform_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Parquet wants one type per column, so a column that mixes numbers and words is stored as text."""
    mixed = [name for name in table if pd.api.types.infer_dtype(table[name]) in ("mixed", "mixed-integer")]
    return table.astype(dict.fromkeys(mixed, "str"))


@functools.cache
def _stored_fields(kind: type) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind) if field.metadata.get("stored", True)}


def _decode(kind: Any, value: Any, folder: Path) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        if value is None and NoneType in arguments:
            return None
        others = [argument for argument in arguments if argument is not NoneType]
        return _decode(others[0], value, folder) if len(others) == 1 else value
    if kind is np.ndarray and "file" not in value:
        return np.array(value["values"], dtype=value["dtype"]).reshape(value["shape"])
    if kind in (np.ndarray, pd.DataFrame):
        if not _FILE_NAME.fullmatch(value["file"]):
            raise ValueError(f"{value['file']!r} is not the name of one of the object's files")
        path = own_file(folder / value["file"])
        try:
            return read_array(path) if kind is np.ndarray else pd.read_parquet(path)
        except (ValueError, EOFError, OSError) as error:
            raise ValueError(f"{path.name} cannot be read ({error})") from error
    if origin is tuple and Ellipsis not in arguments:
        return tuple(_decode(member, part, folder) for member, part in zip(arguments, value, strict=True))
    if origin in (list, tuple):
        return origin(_decode(arguments[0], part, folder) for part in value)
    if origin is dict:
        return {key: _decode(arguments[1], part, folder) for key, part in value.items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        fields = _stored_fields(kind)
        return kind(**{name: _decode(fields[name], value[name], folder) for name in fields if name in value})
    if (kind is str and not isinstance(value, str)) or (kind in (int, float) and not isinstance(value, int | float)):
        raise ValueError(f"{value!r} is not of type {kind.__name__}")
    if kind not in (Any, str, int, float, bool) and origin is not Literal:
        raise TypeError(f"{kind} cannot be stored in a project")
    return value
