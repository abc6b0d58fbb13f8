"""Cutting delimited text into columns, a block at a time."""

import csv
import itertools
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from geosim_core.io.labels import spelt_unit, words_of
from geosim_core.io.table.layout import COMMENT, MOST_COLUMNS, SAMPLE_ROWS, Layout, fills_the_columns, split_line
from geosim_core.io.table.numbers import looks_numeric, matches
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor, Note

LONGEST_LINE = 1_000_000
_BLOCK = 4_000_000
_TAIL = 50_000
_PADDING = " \t\u00a0\u200b\ufeff\x0b\x0c"
# How far past a block's end the closing quote of a cell with line breaks is looked for.
_QUOTE_REACH = 200
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average", "promedio", "moyenne"}
_STATISTICS = {"min", "max", "minimum", "maximum", "median", "avg", "count", "std", "stdev", "std dev", "sd", "cv"}


def first_lines(content: bytes) -> list[str]:
    """Enough to hold the longest header and a sample of the data."""
    start = content[: 4 * LONGEST_LINE]
    lines = start.decode(errors="replace").split("\n", MOST_COLUMNS + SAMPLE_ROWS)
    if len(lines) > 1 and (len(start) < len(content) or len(lines) > MOST_COLUMNS + SAMPLE_ROWS):
        lines.pop()
    if max(map(len, lines)) > LONGEST_LINE:
        raise InputError(f"it has a line of over {LONGEST_LINE:,} characters, so it is not a table.")
    return lines


def _count(content: bytes | memoryview, character: str) -> int:
    return int(np.count_nonzero(np.frombuffer(content, np.uint8) == ord(character)))


def _may_have_comments(block: bytes) -> bool:
    return any(sign[:1] in block and sign in block for sign in (b"#", b"//", b"!", b"%", b"--", b"*", b"`"))


def _may_be_padded(block: bytes, separator: str) -> bool:
    return b" " in block or (b"\t" in block and separator != "\t") or not block.isascii()


def _regular_columns(block: bytes, line_count: int, layout: Layout) -> list[pa.Array] | None:
    """The quick way, for a block whose every line is one whole row of data. None for any other."""
    if layout.separator == " " or (b'"' in block and f'{layout.separator} "'.encode() in block):
        return None
    names = [str(number) for number in range(len(layout.names))]
    try:
        table = pa.csv.read_csv(
            pa.BufferReader(block),
            pa.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            pa.csv.ParseOptions(delimiter=layout.separator),
            pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != line_count or table.column(0).num_chunks != 1:
        return None
    columns = [cells.chunk(0) for cells in table.columns]
    if _may_be_padded(block, layout.separator):
        columns = [_trimmed(cells) for cells in columns]
    first = columns[0]
    if pc.any(pc.equal(first, layout.names[0])).as_py() or (
        _may_have_comments(block) and matches(first, COMMENT).any()
    ):
        return None
    if not pc.min(pc.binary_length(first)).as_py() and not np.all(
        sum(np.asarray(pc.binary_length(c)) for c in columns)
    ):
        return None
    return columns


def _trimmed(cells: pa.Array) -> pa.Array:
    text = np.frombuffer(cells.buffers()[2] or b"", np.uint8)
    return pc.utf8_trim(cells, _PADDING) if len(text) and (text.view(np.int8) <= ord(" ")).any() else cells


def _blocks(content: bytes, start: int) -> Iterator[bytes]:
    while start < len(content):
        # The last block is short, because it takes the slower way that looks for a footer.
        size = min(_BLOCK, len(content) - start - _TAIL) if len(content) - start > 2 * _TAIL else _BLOCK
        end = content.find(b"\n", start + size) + 1 or len(content)
        if content.find(b'"', start, end) >= 0 and _count(memoryview(content)[start:end], '"') % 2:
            reach = end
            for _ in range(_QUOTE_REACH):
                reach = content.find(b"\n", reach) + 1 or len(content)
                if content.count(b'"', end, reach) % 2:
                    end = reach
                    break
        for inside in range(start, end, LONGEST_LINE // 2):
            first, last = content.rfind(b"\n", start, inside) + 1 or start, content.find(b"\n", inside, end)
            line = content[first : min(end if last < 0 else last, first + 4 * LONGEST_LINE + 4)]
            if len(line) > LONGEST_LINE and len(line.decode(errors="replace")) > LONGEST_LINE:
                raise InputError(f"it has a line of over {LONGEST_LINE:,} characters, so it is not a table.")
        yield content[start:end]
        start = end


@contextmanager
def tallied(monitor: Monitor) -> Iterator[Monitor]:
    """A monitor for counting row by row, which reports the totals at the end."""
    notes: Counter[Note] = Counter()
    yield replace(monitor, on_note=lambda note: notes.update([note]))
    for note, count in notes.items():
        monitor.count(count, note.text, warning=note.warning)


def is_data_after_all(row: list[str], layout: Layout, monitor: Monitor) -> bool:
    """For a row that starts like a comment. Says what became of it."""
    doubt, sign = layout.hash_rows is None, row[0][:1]
    if layout.holds_data(row):
        monitor.count(1, f"rows start with {sign} and were read as data. See `hash_rows`.", warning=doubt)
        return True
    if fills_the_columns(row, len(layout.names)):
        monitor.count(
            1, f"rows start with {sign} and were skipped, though they look like data. See `hash_rows`.", warning=doubt
        )
    else:
        monitor.count(1, "comment rows were skipped.")
    return False


def _records(block: bytes, first_row: int, layout: Layout, monitor: Monitor) -> tuple[pa.ListArray, np.ndarray]:
    """The trimmed cells of each line that is not blank or a comment, and the lines' numbers."""
    separator = layout.separator
    every = pc.split_pattern(pa.array([block], pa.binary()).view(pa.string()), "\n").flatten()
    keep = np.asarray(pc.binary_length(pc.ascii_trim(every, separator + " \t"))) > 0
    if _may_have_comments(block):
        with tallied(monitor) as tally:
            for number in np.flatnonzero(matches(every, COMMENT)):
                keep[number] = is_data_after_all(split_line(every[number].as_py(), separator), layout, tally)
    lines, rows = every.filter(keep), np.flatnonzero(keep) + first_row
    if separator == " ":
        records = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
    else:
        records = pc.split_pattern(lines, separator)
    cells = records.flatten()
    if separator != " " and _may_be_padded(block, separator):
        cells = pc.utf8_trim(cells, _PADDING)
    if b'"' in block:
        opens, closes = pc.starts_with(cells, '"'), pc.ends_with(cells, '"')
        whole = pc.and_(closes, pc.greater(pc.binary_length(cells), 1))
        if pc.any(pc.and_not(opens, whole)).as_py() or (b'""' in block and matches(cells, '^".*".').any()):
            return _quoted_records(every.to_pylist(), keep, first_row, separator)
        cells = pc.if_else(opens, pc.utf8_trim(cells, _PADDING + '"'), cells)
    return pa.ListArray.from_arrays(records.offsets, cells), rows


def _quoted_records(
    lines: list[str], keep: np.ndarray, first_row: int, separator: str
) -> tuple[pa.ListArray, np.ndarray]:
    """The slow way, for quoted cells that hold separators, quotes or line breaks."""
    numbers = np.flatnonzero(keep)
    if separator == " ":
        records, starts = [split_line(lines[number], " ") for number in numbers], list(range(len(numbers)))
    else:
        records, starts = [], [0]
        kept = (lines[number].replace(f'" {separator}', f'"{separator}').rstrip(" ") + "\n" for number in numbers)
        reader = csv.reader(kept, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for record in reader:
                records.append([cell.strip().replace("\n", " ") for cell in record])
                starts.append(reader.line_num)
        except csv.Error as error:
            row = first_row + numbers[min(starts[-1], len(numbers) - 1)]
            raise InputError(f"row {row} has a quotation mark that is not closed, or text after one.") from error
    return pa.array(records, pa.list_(pa.string())), numbers[starts[: len(records)]] + first_row


def split_columns(content: bytes, layout: Layout, monitor: Monitor) -> tuple[list[pa.ChunkedArray], np.ndarray]:
    """One array of text per name, and the number of each row in the file."""
    offset = 0
    for _ in range(layout.start):
        offset = content.find(b"\n", offset) + 1 or len(content)
    blocks, first_row = [], layout.start + 1
    for block in _blocks(content, offset):
        monitor.progress(offset / len(content))
        top, line_count = first_row, _count(block, "\n")
        offset, first_row = offset + len(block), first_row + line_count
        if offset < len(content) and (regular := _regular_columns(block, line_count, layout)):
            blocks.append((regular, np.arange(top, first_row)))
            continue
        records, rows = _records(block, top, layout, monitor)
        if len(rows) and not layout.wrapped:
            if offset == len(content):
                records, rows = without_footer(records, rows, layout, monitor)
                unfinished = len(rows) > 1 and rows[-1] == first_row
                if unfinished and len(records[-1]) < min(len(layout.names), len(records[-2])):
                    raise InputError(f"it stops in the middle of row {first_row}, so it seems to be cut short.")
            blocks.append(square_up(records, rows, layout, monitor))
        elif len(rows):
            blocks.append(([records.flatten()], np.repeat(rows, np.diff(records.offsets))))
    width = len(layout.names)
    columns = [pa.chunked_array(parts, pa.string()) for parts in zip(*(cells for cells, _ in blocks), strict=True)]
    rows = np.concatenate([rows for _, rows in blocks]) if blocks else np.zeros(0, int)
    if layout.wrapped and blocks:
        if len(rows) % width:
            raise InputError(f"its {len(rows):,} values do not fill rows of {width}, so it seems to be cut short.")
        return [columns[0].take(np.arange(column, len(rows), width)) for column in range(width)], rows[::width]
    return columns, rows


def without_footer(
    records: pa.ListArray, rows: np.ndarray, layout: Layout, monitor: Monitor
) -> tuple[pa.ListArray, np.ndarray]:
    """Drop closing remarks and totals."""
    end = len(rows)
    labels = [(records[row].as_py() or [""])[0].casefold().rstrip(":.") for row in range(max(0, end - 40), end)]
    closing = list(itertools.takewhile(lambda label: label in _TOTALS | _STATISTICS, reversed(labels)))
    # Alone, or on other rows too, MIN is as likely to be the code of a rock.
    statistics = {label for label in closing if labels.count(label) == 1} if len(set(closing)) > 1 else set()
    while end > max(1, len(rows) - 20) and len(layout.names) > 1:
        cells = [cell for cell in records[end - 1].as_py() if cell] or [""]
        total = cells[0].casefold().rstrip(":.") in _TOTALS | statistics
        phrase = " ".join(cells)
        remark = (len(cells) == 1 or layout.separator == " ") and not looks_numeric(cells[0])
        remark &= (" " in phrase or phrase.casefold() in ("end", "eof")) and sum(map(looks_numeric, cells)) < 2
        if not (total or remark):
            break
        monitor.note(f"Row {rows[end - 1]} was skipped as a closing remark or total: '{phrase[:60]}'.")
        end -= 1
    return records[:end], rows[:end]


def _require_same_names(row: list[str], layout: Layout, number: int) -> None:
    """Files pasted one under another may have other columns, or the same in another order."""
    for cell, name in zip(row, layout.names, strict=False):
        written, known = words_of(cell), words_of(name)
        if not set(written) <= set(known) and spelt_unit(cell) != layout.stated.units.get(name):
            raise InputError(
                f"row {number} starts the names again, but has '{cell[:40]}' where the first have '{name}'. "
                "Give the parts the same columns, or import each by itself."
            )


def square_up(
    records: pa.ListArray, rows: np.ndarray, layout: Layout, monitor: Monitor
) -> tuple[list[pa.Array], np.ndarray]:
    """Give every row one cell per name, and drop repeats of the header."""
    width, cells = len(layout.names), records.values
    offsets = np.asarray(records.offsets)
    starts, lengths = offsets[:-1], np.diff(offsets)
    wrong = lengths != width
    if wrong.any() and layout.separator != " ":
        filled = np.concatenate([[0], np.cumsum(np.asarray(pc.binary_length(cells)) > 0)])
        wrong = filled[offsets[1:]] > filled[np.minimum(starts + width, offsets[1:])]
    if wrong.any():
        first = int(wrong.argmax())
        hint = "Look for a separator inside a value, or a missing name."
        if lengths[first] < width:
            hint = "With spaces between values, a gap needs a code such as -999. The file may also be cut short."
        raise InputError(f"row {rows[first]} has {lengths[first]} values for {width} columns. {hint}")
    if len(rows) * width > 20 * len(cells) + 1_000_000:
        raise InputError(f"its rows are far shorter than its {width:,} names, so it is not a table.")
    if short := int((lengths < width).sum()):
        monitor.count(short, "rows end early, and their last columns were taken as missing.", warning=True)
        cells = pa.concat_arrays([cells, pa.array([""])])
    keep = np.ones(len(rows), bool)
    for column, name in enumerate(layout.names[:2]):
        keep &= np.asarray(pc.equal(cells.take(starts + np.minimum(column, lengths - 1)), name))
        if not keep.any():
            break
    if keep.any():
        for repeat in np.flatnonzero(keep):
            _require_same_names(records[int(repeat)].as_py(), layout, rows[repeat])
        monitor.count(int(keep.sum()), "rows repeat the column names, and were skipped.")
        starts, lengths, rows = starts[~keep], lengths[~keep], rows[~keep]
    if short:
        return [
            cells.take(np.where(column < lengths, starts + column, len(cells) - 1)) for column in range(width)
        ], rows
    return [cells.take(starts + column) for column in range(width)], rows
