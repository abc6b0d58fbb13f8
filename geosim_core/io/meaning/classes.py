"""Columns of names and codes."""

import re
from collections import defaultdict
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geosim_core.io.table.numbers import distinct_cells
from geosim_core.model.monitor import Monitor
from geosim_core.model.variable import NO_CLASS, Classes, Variable

_DIGITS = re.compile("[0-9]+")
_MOST_SORTED = 50_000


def natural_order(name: str) -> str:
    """A sort key that puts DH2 before DH10."""
    return _DIGITS.sub(lambda number: number[0].zfill(20), name)


def text_classes(cells: pa.ChunkedArray, missing: Collection[str] = ()) -> tuple[Variable, tuple[str, ...]]:
    """Each spelling as a class: "007" stays "007". Also those of the `missing` words, in lower case, that it holds."""
    spellings, position = distinct_cells(cells)
    absent = pc.is_in(pc.utf8_lower(spellings), pa.array(["", *missing]))
    distinct = spellings.filter(pc.invert(absent))
    if len(distinct) > _MOST_SORTED:
        names = distinct.take(pc.sort_indices(distinct)).to_pylist()
    else:
        names = sorted(distinct.to_pylist(), key=natural_order)
    classes = Classes.named(names)
    codes = pc.fill_null(pc.index_in(spellings, value_set=pa.array(names, pa.string())), NO_CLASS)
    found = tuple(filter(None, spellings.filter(absent).to_pylist()))
    return Variable(np.asarray(codes).astype(classes.dtype)[position], classes), found


def number_classes(values: np.ndarray) -> Variable:
    known = np.isfinite(values)
    distinct, codes = np.unique(values[known], return_inverse=True)
    classes = Classes.named(f"{value + 0:.0f}" if value % 1 == 0 else f"{value:.12g}" for value in distinct)
    coded = np.full(len(values), NO_CLASS, classes.dtype)
    coded[known] = codes
    return Variable(coded, classes)


def settle_case(variable: Variable, name: str, merge: bool, monitor: Monitor) -> Variable:
    """Name every set of classes that differ only in case. With `merge`, each takes its commonest spelling."""
    assert variable.classes is not None
    names = variable.classes.names
    if len({each.casefold() for each in names}) == len(names):
        return variable
    alike = defaultdict(list)
    for code, spelling in enumerate(names):
        alike[spelling.casefold()].append(code)
    listed = "; ".join(" and ".join(f"'{names[c]}'" for c in codes) for codes in alike.values() if len(codes) > 1)
    if not merge:
        monitor.warn(f"'{name}' has classes that differ only in case, kept apart: {listed}. See `merge_case`.")
        return variable
    monitor.note(f"In '{name}', these classes were merged: {listed}.")
    counts = np.bincount(variable.values[variable.known], minlength=len(names))
    classes = Classes.named(names[max(codes, key=lambda code: counts[code])] for codes in alike.values())
    merged = np.full(len(names) + 1, NO_CLASS, classes.dtype)
    for code, codes in enumerate(alike.values()):
        merged[codes] = code
    return Variable(merged[variable.values], classes)
