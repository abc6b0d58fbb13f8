"""Headers of more than one row: groups above the names, and units or Vulcan's descriptions below them."""

import re
from collections.abc import Callable

from geosim_core.io.columns import is_known_name
from geosim_core.io.labels import spelt_unit, unit_in_name
from geosim_core.io.table.table import Stated

VULCAN_ROW = re.compile(r"(?:variable )?(description|type|default)s?\W*", re.IGNORECASE)


def _fitted(row: list[str], width: int) -> list[str]:
    return (row + [""] * width)[:width]


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """A name from two rows. A group's name reaches over the empty cells to its right, as a merged cell does."""
    names, group, is_variable = [], "", False
    for top, low in zip(upper, lower, strict=True):
        if top:
            is_variable = (is_variable and top == group) or bool(spelt_unit(low))
            group = top
        if not low or low == top or (spelt_unit(low) and top):
            names.append(top)
        elif group and ((is_variable and not is_known_name(low)) or lower.count(low) > 1):
            names.append(f"{group} {low}")
        else:
            names.append(low)
    return names


def read_headers(
    upper: list[str], names: list[str], under: list[list[str]], distinct: Callable[[list[str]], list[str]]
) -> tuple[list[str], Stated]:
    """From the row above the names, the names, and the rows between them and the data."""
    width = len(names)
    described = {kind[1].lower(): ["", *row[1:]] for row in under if (kind := VULCAN_ROW.fullmatch(row[0]))}
    under = [_fitted(row, width) for row in under if not VULCAN_ROW.fullmatch(row[0])]
    unit_rows, upper = list(under), _fitted(upper, width)
    titled = sum(map(bool, upper)) < 2 or upper[0].endswith(":")
    if any(upper) and all(spelt_unit(cell) for cell in upper[1:] if cell) and any(upper[1:]):
        unit_rows.append(upper)
    elif not titled and any(
        top and (not name or spelt_unit(name) or names.count(name) > 1) for top, name in zip(upper, names, strict=True)
    ):
        unit_rows.append(names)
        names = _joined(upper, names)
    elif under and not all(names):
        joined = _joined(names, under[0])
        names = [
            both if not name or (position + 1 < width and not names[position + 1] and both) else name
            for position, (name, both) in enumerate(zip(names, joined, strict=True))
        ]
    names = distinct(names)

    def by_name(row: list[str], read: Callable[[str], str] = str) -> dict[str, str]:
        return {name: found for name, cell in zip(names, row, strict=False) if (found := read(cell))}

    units = by_name(described.get("description", []), unit_in_name)
    for row in unit_rows:
        units = by_name(row, spelt_unit) | units
    worded = tuple(name for name, kind in by_name(described.get("type", [])).items() if kind.lower() == "name")
    return names, Stated(units, by_name(described.get("default", [])), worded)
