"""An ensemble's realizations on disk, one .npy file each."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from geosim_core.model.errors import InputError
from geosim_core.model.files import replacing
from geosim_core.project.codec import read_array

_NAME = re.compile(r"realization-(\d{5})\.npy")


def _path(folder: Path, index: int) -> Path:
    return folder / f"realization-{index + 1:05d}.npy"


def finished_indices(folder: Path) -> list[int]:
    return sorted(int(match[1]) - 1 for path in folder.iterdir() if (match := _NAME.fullmatch(path.name)))


def write_realization(folder: Path, index: int, values: np.ndarray) -> None:
    with replacing(_path(folder, index), rescue=False) as temporary, temporary.open("wb") as stream:
        np.save(stream, values, allow_pickle=False)


class StoredRealizations(Mapping[int, np.ndarray]):
    """The realizations finished when this was made. Each access maps the file anew, so dropping it frees the memory.

    A file with `extra_rows` has the values in its first row. With `extras`, this gives the rows after it instead.
    """

    def __init__(self, folder: Path, cell_count: int, extra_rows: int = 0, *, extras: bool = False) -> None:
        self._folder = folder
        self._shape = (1 + extra_rows, cell_count) if extra_rows else (cell_count,)
        self._part = slice(1, None) if extras else 0 if extra_rows else slice(None)
        self._indices = dict.fromkeys(finished_indices(folder))

    def __getitem__(self, index: int) -> np.ndarray:
        if index not in self._indices:
            raise KeyError(index)
        path = _path(self._folder, index)
        try:
            values = read_array(path, mapped=True)
            if values.shape != self._shape:
                raise ValueError(f"it has {values.size:,} cells instead of {np.prod(self._shape):,}")
        except (ValueError, EOFError, OSError) as error:
            raise InputError(
                f"Realization {index + 1} is damaged: {path} ({error}). "
                "Delete that file, reopen the project and resume the run to draw it again."
            ) from error
        return values[self._part]

    def __contains__(self, index: object) -> bool:
        return index in self._indices

    def __iter__(self) -> Iterator[int]:
        return iter(self._indices)

    def __len__(self) -> int:
        return len(self._indices)
