"""Finding the separator, the column names and the first row of data from the start of a table."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, field, replace

from geosim_core.io.columns import is_known_name, rank
from geosim_core.io.labels import stated_units
from geosim_core.io.table.headers import VULCAN_ROW, read_headers
from geosim_core.io.table.numbers import looks_numeric, stands_for_number
from geosim_core.io.table.options import SEPARATORS, HashRows, TableOptions
from geosim_core.io.table.table import Stated
from geosim_core.model.errors import InputError

MOST_COLUMNS = 20_000
LATEST_NAMES = 300
# The rest of the sample shows what data look like.
SAMPLE_ROWS = LATEST_NAMES + 100
COMMENT = r'^\s*"?(#($|[^NVDR])|#[NVDR][a-z]|//|!|%\s|--\s|\*\s|\*\*|```)'
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_LABORATORY_ROW = re.compile(
    r"(units?|lor|lod|ldl|udl|method|scheme|((lower|upper) )?detection( limits?)?):?", re.IGNORECASE
)
_LATEST_COUNT_LINE = 12


@dataclass(frozen=True)
class Layout:
    """Data begin at the zero-based line `start`. `wrapped` records run on from line to line, as Fortran allows."""

    names: list[str]
    start: int
    separator: str = ","
    preamble: list[str] = field(default_factory=list)
    named: bool = True
    geoeas: bool = False
    wrapped: bool = False
    skipped_rows: int = 0
    stated: Stated = field(default_factory=Stated)
    hash_rows: HashRows | None = None

    def holds_data(self, row: list[str]) -> bool:
        """Whether a row that starts like a comment is data, as that of sample "#2" is."""
        placed = any(rank(self.names[0], axis) for axis in "xyz")
        return _is_hashed_data(row, len(self.names), self.hash_rows or ("comments" if placed else None))


def fills_the_columns(row: list[str], width: int) -> bool:
    filled = max((number for number, cell in enumerate(row, 1) if cell), default=0)
    return filled <= width <= len(row) and sum(map(looks_numeric, row[1:])) >= min(2, max(1, width - 2))


def _is_hashed_data(row: list[str], width: int, choice: HashRows | None) -> bool:
    start = "." if choice == "data" else r"#[^\s#]|![^\s!]|\*\*[^\s*]"
    return choice != "comments" and bool(re.match(start, row[0])) and fills_the_columns(row, width)


def split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [bare or quoted.replace('""', '"') for quoted, bare in _SPACED_CELL.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def is_comment(line: str) -> bool:
    return re.match(COMMENT, line) is not None


def text_layout(lines: list[str], options: TableOptions) -> Layout:
    given = SEPARATORS[options.separator] if options.separator else None
    if options.header_row is None and (layout := _geoeas_layout(lines, given)):
        return layout
    lines = lines[: SAMPLE_ROWS + (options.header_row or 0)]
    if declared := re.fullmatch(r'"?sep=([,;|\t])"?', lines[0].strip(" "), re.IGNORECASE):
        given, lines = given or declared[1], ["", *lines[1:]]
    separator = given or _likeliest_separator([line for line in lines if line.strip() and not is_comment(line)])
    return cell_layout(
        _join_quoted([split_line(line, separator) for line in lines], lines, separator), options, separator
    )


def has_single_spaces(lines: list[str]) -> bool:
    """Whether exactly one space separates the values, so that two in a row stand around an empty one."""
    lines = [line for line in lines[:SAMPLE_ROWS] if line.strip()]
    if len(lines) < 2 or any(mark in line for line in lines for mark in '\t,;|"'):
        return False
    width = len(lines[0].split())
    return all(line.count(" ") == width - 1 for line in lines) and any(len(line.split()) < width for line in lines)


def _join_quoted(rows: list[list[str]], lines: list[str], separator: str) -> list[list[str]]:
    """A quoted cell with line breaks: its record moves to its last line, leaving the others empty."""
    opened = re.compile(rf'(^|{re.escape(separator)})"[^"]*$')
    number = 0
    while separator != " " and number < len(lines):
        if lines[number].count('"') % 2 and opened.search(lines[number]):
            last = number + 1
            while last < len(lines) and not lines[last].count('"') % 2:
                last += 1
            if last < len(lines):
                record = split_line(" ".join(lines[number : last + 1]), separator)
                rows[number : last + 1] = [record] + [[]] * (last - number)
                if not any(map(looks_numeric, record)):
                    rows[number], rows[last] = [], record
                number = last
        number += 1
    return rows


def _mostly_numbers(line: str) -> bool:
    words = re.split(r"[\s,;|]+", line)
    return 2 * sum(map(looks_numeric, words)) > len(words)


def _geoeas_layout(lines: list[str], given: str | None) -> Layout | None:
    for position in (*range(1, _LATEST_COUNT_LINE), 0):
        line = lines[position].strip().rstrip(",;") if position < len(lines) else ""
        if not (match := re.match(r"([0-9]{1,5})(\s|$)", line)) or not 0 < int(match[1]) <= MOST_COLUMNS:
            continue
        count = int(match[1])
        filled = [number for number in range(position + 1, len(lines)) if lines[number].strip()][: count + 50]
        names = [lines[number].strip().rstrip(",;") for number in filled[:count]]
        if len(names) < count or any(map(_mostly_numbers, names)):
            continue
        start, preamble = filled[count - 1] + 1, [line.strip() for line in lines[: position + 1]]
        length_unit, units = stated_units(preamble[0])
        layout = Layout(distinct_names(names), start, " ", preamble, geoeas=True)
        layout = replace(layout, stated=Stated(units, length_unit=length_unit))
        body = [lines[number] for number in filled[count:] if not is_comment(lines[number])]
        for separator in [given] if given else [" ", "\t", ";", ","]:
            rows = [split_line(line, separator) for line in body]
            fitting = sum(len(row) == count and any(map(stands_for_number, row)) for row in rows)
            if 2 * fitting > len(rows):
                wrapped = (
                    count == 1 and all(looks_numeric(cell) for row in rows for cell in row) and fitting < len(rows)
                )
                return replace(layout, separator=separator, wrapped=wrapped)
        if position == 1 and all(looks_numeric(cell) for line in body for cell in line.split()):
            return replace(layout, wrapped=True)
    return None


def _likeliest_separator(lines: list[str]) -> str:
    # Wide tables show their separator in a few lines.
    most = min(max(8, 100_000 // max(map(len, lines), default=1)), 120)
    # The top may be all titles.
    lines = lines if len(lines) <= most else lines[: most // 3] + lines[-2 * most // 3 :]

    def score(separator: str) -> float:
        rows = [split_line(line, separator) for line in lines]
        body = [row for row in rows if any(map(looks_numeric, row))] or rows
        width, count = max(Counter(map(len, body)).items(), key=lambda pair: pair[::-1], default=(0, 0))
        if width < 2:
            return 0.0
        named = any(len(row) >= width and not any(map(looks_numeric, row)) for row in rows[:30])
        cells = [cell for row in body for cell in row if cell]
        numeric = sum(map(looks_numeric, cells)) / max(len(cells), 1)
        return count / len(body) + 0.5 * named + numeric + (numeric > 0) - 0.3 * (separator == " ")

    text = "".join(lines).replace("\t", "\t ")
    present = [separator for separator in SEPARATORS.values() if separator in text]
    scores = {separator: score(separator) for separator in present}
    return max(scores, key=scores.__getitem__) if any(scores.values()) else " "


def cell_layout(rows: list[list[str]], options: TableOptions, separator: str = ",") -> Layout:
    """The layout of rows already cut into cells."""
    plain = [number for number, row in enumerate(rows) if any(row) and not is_comment(row[0])]
    hashed = {
        number
        for number, row in enumerate(rows)
        if plain and number > plain[0] and any(row) and _is_hashed_data(row, len(rows[plain[-1]]), options.hash_rows)
    }
    if not (filled := sorted(hashed.union(plain))):
        raise InputError("it has no rows of data.")
    late = [rows[number] for number in filled[len(filled) // 2 :]]
    late = [row for row in late if any(map(looks_numeric, row))] or late
    width = max(Counter(map(len, late)).items(), key=lambda pair: pair[::-1])[0]
    if max(map(len, rows)) > MOST_COLUMNS:
        raise InputError(f"it has {max(map(len, rows)):,} columns, and the limit is {MOST_COLUMNS:,}.")
    numbers = max(sum(map(looks_numeric, row)) for row in late)

    def is_data(row: list[str]) -> bool:
        if not numbers:
            return row is not rows[filled[0]]
        spread = separator != " " or len(row) == width
        if not spread or VULCAN_ROW.fullmatch(row[0]) or sum(map(looks_numeric, row)) < min(numbers, 2):
            return False
        return not is_names(row)

    def is_names(row: list[str]) -> bool:
        """Whether it has names such as x and y above numbers."""
        pairs = zip(row[:50], late[-1], strict=False)
        return (
            sum(looks_numeric(below) and not looks_numeric(cell) and is_known_name(cell) for cell, below in pairs) > 1
        )

    if options.header_row:
        header: int | None = options.header_row - 1
        if options.header_row > len(rows) or not any(rows[options.header_row - 1]):
            raise InputError(f"row {options.header_row} is empty, so it cannot hold the names.", "header_row")
    else:
        first = next((number for number in filled if is_data(rows[number])), len(rows))
        # Details above a table may hold numbers too, but not under such names.
        named = next((number for number in filled[:LATEST_NAMES] if is_names(rows[number])), -1)
        if named > first and sum(map(looks_numeric, rows[first])) < numbers:
            first = named + 1
        header = None if options.header_row == 0 else _header(rows[:first], width, separator)
    if header is None:
        start = next((number for number in filled if is_data(rows[number])), filled[0])
        names = distinct_names([""] * width)
        above = [" ".join(row).strip() for row in rows[:start] if any(row)]
        return Layout(names, start, separator, above, named=False, skipped_rows=len(above), hash_rows=options.hash_rows)
    start = header + 1
    while (
        start < len(rows) and numbers and start not in hashed and _describes_columns(rows[start], rows[start - 1], late)
    ):
        start += 1
    names = _uncommented(rows[header], width)
    while len(names) > width and not names[-1]:
        names.pop()
    above = [separator.join(row).strip(separator) for row in rows[:header] if any(row)]
    skipped = len(above) + sum(map(any, rows[header + 1 : start]))
    upper = rows[header - 1] if header and separator != " " and header - 1 in plain else []
    under = [row for row in rows[header + 1 : start] if any(row) and not is_comment(row[0])]
    # With spaces between them, cells line up with the names only if there are as many.
    under = [row for row in under if separator != " " or len(row) == len(names)]
    names, stated = read_headers(upper, names, under, distinct_names)
    return Layout(names, start, separator, above, skipped_rows=skipped, stated=stated, hash_rows=options.hash_rows)


def _uncommented(row: list[str], width: int) -> list[str]:
    if not is_comment(row[0]) or (len(row) == width and row[0] == "#"):
        return list(row)
    first = row[0].lstrip("#/!%*- ")
    return [first, *row[1:]] if first else row[1:]


def _header(above: list[list[str]], width: int, separator: str) -> int | None:
    """Of the rows above the data, the one that looks most like names."""

    def merit(number: int) -> tuple[int, bool, int, int]:
        row = above[number]
        known = sum(map(is_known_name, _uncommented(row, width)[:50]))
        return known if known > 1 else 0, not is_comment(row[0]), min(sum(map(bool, row)), width), -number

    def fits(row: list[str]) -> bool:
        names = _uncommented(row, width)
        if separator == " " or is_comment(row[0]):
            return len(names) == width or (sum(map(is_known_name, names[:50])) > 1 and not is_comment(row[0]))
        return 2 * sum(map(bool, names)) >= min(width, 4) and (sum(map(bool, names)) > 1 or width == 1)

    return max((number for number, row in enumerate(above) if any(row) and fits(row)), key=merit, default=None)


def _describes_columns(row: list[str], before: list[str], data: list[list[str]]) -> bool:
    """Whether a row under the names holds units, types or a rule rather than values."""
    if not any(row) or is_comment(row[0]) or VULCAN_ROW.fullmatch(row[0]):
        return True
    if _LABORATORY_ROW.fullmatch(row[0]) and not any(other[0] == row[0] for other in data if other is not row):
        return True
    # Under its types, a Micromine block model has a row of origins and sizes.
    if before[:1] == ["REAL"] and any(cell.upper() in ("CENTRE", "CENTER", "CORNER") for cell in row[6:7]):
        return True
    return not any(map(looks_numeric, row)) and row not in data[1:]


def distinct_names(names: list[str]) -> list[str]:
    """Blank names become "Column 3", and a repeated one "Cu (2)"."""
    result: dict[str, None] = {}
    repeats: Counter[str] = Counter()
    for number, written in enumerate(names, 1):
        name = base = " ".join(written.strip().splitlines()) or f"Column {number}"
        while name in result:
            repeats[base] += 1
            name = f"{base} ({repeats[base] + 1})"
        result[name] = None
    return list(result)
