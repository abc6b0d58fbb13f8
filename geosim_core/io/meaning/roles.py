"""Which column plays which part. Coordinates are chosen as a set, by their names and their values."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geosim_core.io.columns import NO_COLUMN, axis_family, candidates, has_roles, named_column, rank, which_column
from geosim_core.io.labels import nature_of, words_of
from geosim_core.io.source import Question
from geosim_core.io.table import Table
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor, Note
from geosim_core.model.units import MASS_SHARES


@dataclass(frozen=True)
class Role:
    """A column that an import needs: its `key` in the settings, and the list of names that it is `guessed_as`."""

    key: str
    title: str
    guessed_as: str
    may_lack: bool = False


X, Y, Z = Role("x", "Easting", "x"), Role("y", "Northing", "y"), Role("z", "Elevation", "z", may_lack=True)
SAMPLES = (X, Y, Z, Role("hole", "Drillhole", "hole", may_lack=True))

_LEVEL = re.compile(r"level|nivel|niveau|bench|banco|bancada|alt|msnm|masl|hoehe|hohe|kote|kot|amsl|ahd|tvdss|elev\w+")
_VAGUE_HOLES = ("id", "name", "nombre", "nom", "nome", "site", "site_id", "siteid", "collar")
_ELEMENT = re.compile(r"[YN]( \(\d+\))?", re.IGNORECASE)
# A coordinate above this is of a national grid, whose other coordinate is never as small as an assay.
_NATIONAL = 100_000


def _size(table: Table, name: str) -> float:
    values = np.abs(table.sample(name))
    return float(np.median(values)) if len(values) else 0.0


def _fitting(table: Table, axis: str) -> list[str]:
    """The columns whose names could be this axis, unless their units or their values say otherwise."""
    named = [name for name in table.names if rank(name, axis) and table.unit(name) not in MASS_SHARES]
    numeric = [name for name in named if len(table.sample(name))] if len(named) > 1 else named
    return numeric or named


def _is_assay(table: Table, x: str, y: str) -> bool:
    return bool(_ELEMENT.fullmatch(y)) and _size(table, x) > _NATIONAL and _size(table, y) < _NATIONAL / 50


def _plan(table: Table, x: str | None, y: str | None, monitor: Monitor) -> tuple[str, str]:
    eastings, northings = [x] if x else _fitting(table, "x"), [y] if y else _fitting(table, "y")

    def merit(pair: tuple[str, str]) -> tuple[int, bool, int]:
        """Lower is better: the kind of name, then being named alike, then being named plainly."""
        ranks = [rank(name, axis) or (0, 0) for name, axis in zip(pair, "xy", strict=True)]
        return max(tier for tier, _ in ranks), axis_family(pair[0]) != axis_family(pair[1]), max(c for _, c in ranks)

    # A name with unknown words in it, such as "Best_X", counts only beside its like.
    pairs = [
        pair
        for pair in itertools.product(eastings[:20], northings[:20])
        if pair[0] != pair[1] and (x or y or merit(pair)[2] < 2 or not merit(pair)[1])
    ]
    if y is None:
        large = (name for name in table.names[:200] if name not in eastings and _size(table, name) > _NATIONAL)
        if (sound := [pair for pair in pairs if not _is_assay(table, *pair)]) or (pairs and any(large)):
            pairs = sound
    if not pairs:
        axis = "y" if x or (not y and len(candidates(eastings, "x")) == 1) else "x"
        raise which_column(table.names, axis, table.label, axis, "No name says so, or its values do not fit")
    alike = [pair for pair in pairs if not merit(pair)[1]]
    # Longitude and latitude give way to any projected pair; otherwise names that match come first.
    projected = [pair for pair in pairs if merit(pair)[0] < 3] or pairs
    pool = [pair for pair in projected if pair in alike] or projected
    best = min(pool, key=lambda pair: (merit(pair), abs(table.names.index(pair[0]) - table.names.index(pair[1]))))
    for position, (axis, given) in enumerate((("x", x), ("y", y))):
        own = best[position]
        rivals = [
            name for name in dict.fromkeys(pair[position] for pair in pairs) if rank(name, axis) == rank(own, axis)
        ]
        if best in alike and (position or y):
            # Once one coordinate is settled, only a name like it can be the other, and an element can only come second.
            mates = {pair[position] for pair in alike if pair[1 - position] == best[1 - position]}
            rivals = [name for name in rivals if name in mates and not _ELEMENT.fullmatch(name)]
        rivals = [name for name in rivals if not np.array_equal(table.sample(name), table.sample(own))]
        if rivals and not given:
            raise which_column(sorted([own, *rivals], key=table.names.index), axis, table.label, axis, "Several fit")
    if not x and (others := [pair for pair in alike if not set(pair) & set(best)]):
        say = monitor.warn if merit(best)[2] and merit(others[0])[0] == merit(best)[0] else monitor.note
        say(f"'{best[0]}' and '{best[1]}' were taken, and not the other grid's '{others[0][0]}' and '{others[0][1]}'.")
    return best


def _elevation(table: Table, x: str, y: str, role: Role, monitor: Monitor) -> str | None:
    named = [name for name in _fitting(table, "z") if name not in (x, y)]
    grid = axis_family(x)[1]
    same_grid = [name for name in named if axis_family(name)[1] == grid]
    best = candidates(same_grid, "z", loose=True) or candidates(named, "z")
    if len(best) > 1 and not all(np.array_equal(table.sample(name), table.sample(best[0])) for name in best):
        raise which_column(best, "z", table.label, "z", "Several fit")
    if best:
        return best[0]
    if not role.may_lack:
        raise which_column(table.names, "z", table.label, "z", "No name says so")
    others = [name for name in table.names[:200] if name not in (x, y) and len(table.sample(name))]
    possible = [name for name in others if nature_of(name, table.unit(name)) not in ("grade", "code")]
    named += [name for name in possible if any(map(_LEVEL.fullmatch, words_of(name)))]
    stacked = place_count(table, (x, y)) <= 0.6 * min(len(table), 5000) and possible
    if named or stacked:
        why = f"'{named[0]}' may be one" if named else "Many rows share an easting and a northing"
        raise Question(
            f"Which column of {table.label} holds the elevation (z)? {why}. "
            f'Set `z` to its name, or to "{NO_COLUMN}" if the data are 2D.',
            "z",
            {name: name for name in (*named, *possible)} | {"None: the data are 2D": NO_COLUMN},
        )
    following = table.names[max(map(table.names.index, (x, y))) + 1 :][:1]
    if following and following[0] in possible and len(others) > 1:
        low, high = np.quantile(table.sample(following[0]), (0.05, 0.95))
        # Whatever its language, an elevation is large beside its spread.
        level = low > 50 and low < high < 2 * low and not nature_of(following[0], "")
        if level or not (rank(x, "x") and rank(y, "y")):
            monitor.warn(f"The data were taken as 2D. If '{following[0]}' is the elevation, set `z`.")
    return None


def place_count(table: Table, names: Sequence[str]) -> int:
    """Of different places among the first rows."""
    return len(set(zip(*(table.text(name).slice(0, 5000).to_pylist() for name in names), strict=True)))


def _samples_or_collars(table: Table, chosen: tuple[str, ...], collars: bool, monitor: Monitor) -> tuple[str, ...]:
    """A table may give each row's own place and its collar's. Only their values tell which is which."""
    families: dict[object, dict[str, str]] = {}
    for axis in "xyz":
        for name in _fitting(table, axis):
            if name not in chosen and (rank(name, axis) or (0,))[0] < 3:
                families.setdefault(axis_family(name)[1], {}).setdefault(axis, name)
    for other in (tuple(family.values()) for family in families.values() if len(family) == 3):
        rows = min(len(table), 5000)
        if any(table.text(name).slice(0, rows).to_pylist().count("") > rows / 10 for name in other):
            continue
        own, theirs = place_count(table, chosen), place_count(table, other)
        if 1 < theirs < 0.7 * own if collars else own < 0.7 * theirs:
            why = "change down each hole" if collars else "repeat from row to row, as a collar's do"
            monitor.warn(f"{', '.join(other)} were taken, and not {', '.join(chosen)}, which {why}. See `x`.")
            return other
    return chosen


def _other(table: Table, role: Role, taken: Sequence[str], monitor: Monitor) -> str | None:
    names = [name for name in table.names if name not in taken]
    if role.guessed_as != "hole":
        names = [name for name in names if table.unit(name) not in MASS_SHARES]
    if role.guessed_as == "length" and has_roles(names, "from", "to"):
        # Beside a from and a to, a plain "Length" is the sample's.
        names = [name for name in names if (rank(name, "length") or (1,))[0] == 0]
    found = candidates(names, role.guessed_as)
    if not found and role.key == "hole" and not role.may_lack and table.names[0].casefold() in _VAGUE_HOLES:
        return table.names[0]
    if len(found) > 1 and role.guessed_as != "hole":
        found = [name for name in found if len(table.sample(name))] or found
        # The same depths in two units, as in From_m and From_ft, need no question.
        if len({table.unit(name) for name in found} & {"m", "ft"}) == len(found):
            found = [name for name in found if table.unit(name) == "m"] or found
    if len(found) > 1 and not (role.may_lack and role.key in ("azimuth", "dip", "dx", "dy", "dz")):
        raise which_column(found, role.guessed_as, table.label, role.key, "Several fit")
    if len(found) > 1 and role.key in ("azimuth", "dip"):
        monitor.warn(f"'{found[0]}' of {table.label} was taken as the {role.key}, and not '{found[1]}'.")
    if not found and not role.may_lack:
        raise which_column(table.names, role.guessed_as, table.label, role.key, "No name says so")
    return found[0] if found else None


def _has_only_lengths(table: Table, found: Mapping[str, str]) -> bool:
    """Whether intervals have a length and no To. A To of any name shows itself by giving the next row's From."""
    if "depth_from" not in found or candidates(table.names, "to") or not (spans := candidates(table.names, "span")):
        return False
    starts = table.sample(found["depth_from"])
    others = (table.sample(name) for name in table.names[:200] if name not in (*spans, *found.values()))
    return not any(
        len(ends) == len(starts) > 1 and (ends > starts).all() and np.mean(ends[:-1] == starts[1:]) > 0.3
        for ends in others
    )


def choose_columns(
    table: Table, roles: Sequence[Role], given: Mapping[str, str | None], monitor: Monitor
) -> tuple[dict[str, str], dict[str, InputError]]:
    """The column for each key that has one, and the question for each that needs an answer."""
    found: dict[str, str] = {}
    lacking = set()
    of_plan: list[Note] = []
    doubts: dict[str, InputError] = {}
    for role in roles:
        if (name := given.get(role.key)) is None:
            continue
        if role.may_lack and name not in table.names and name.casefold() in ("", NO_COLUMN):
            lacking.add(role.key)
            continue
        try:
            if (name := named_column(table.names, name, role.key)) in found.values():
                raise InputError(f"The column '{name}' of {table.label} is chosen twice.", role.key)
            found[role.key] = name
        except InputError as error:
            doubts[role.key] = error
    for role in roles:
        if role.key in {*found, *lacking, *doubts}:
            continue
        # An interval ends at its To or, failing that, after its length.
        if role.key == "depth_to" and (
            "length" in found or ("length" not in lacking and _has_only_lengths(table, found))
        ):
            continue
        if role.guessed_as == "span" and "depth_to" in {*found, *doubts}:
            continue
        try:
            if role.key in ("x", "y") and not doubts.keys() & {"x", "y"}:
                found["x"], found["y"] = _plan(
                    table, found.get("x"), found.get("y"), replace(monitor, on_note=of_plan.append)
                )
                continue
            if role.key == "z" and {"x", "y"} <= found.keys():
                name = _elevation(table, found["x"], found["y"], role, monitor)
            else:
                name = _other(table, role, list(found.values()), monitor)
            if name is not None:
                found[role.key] = name
        except Question as question:
            doubts[question.field or role.key] = question
    first = found.get("x")
    if found.keys() >= set("xyz") and not any(given.get(axis) for axis in "xyz"):
        collars = any(role.key == "z" and not role.may_lack for role in roles)
        found |= zip(
            "xyz", _samples_or_collars(table, tuple(found[key] for key in "xyz"), collars, monitor), strict=True
        )
    for note in of_plan if found.get("x") == first else ():
        monitor.on_note(note)
    return {role.key: found[role.key] for role in roles if role.key in found}, doubts
