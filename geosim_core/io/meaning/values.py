"""One column's values: numbers or classes, in which unit, and with which missing codes."""

from dataclasses import dataclass

import numpy as np

from geosim_core.io.labels import LENGTHS, nature_of, unit_in_name
from geosim_core.io.meaning.angles import written_angle
from geosim_core.io.meaning.classes import number_classes, settle_case, text_classes
from geosim_core.io.meaning.codes import blank_codes, check_extremes, settle_negatives
from geosim_core.io.meaning.companions import parse_with_companions
from geosim_core.io.source import Question
from geosim_core.io.table import Table
from geosim_core.io.table.numbers import CELL_UNITS, MISSING_WORDS, Parsed, distinct_cells, matches
from geosim_core.io.table.options import BELOW_DETECTION
from geosim_core.model.monitor import Monitor
from geosim_core.model.units import conversion
from geosim_core.model.variable import Variable

# Whole numbers with no more values than this, beside words such as TR or BD, are codes rather than assays.
_FEW_CODES = 10


@dataclass(frozen=True, eq=False)
class Values:
    variable: Variable
    missing: tuple[str, ...] = ()
    why: str = ""


@dataclass(frozen=True, eq=False)
class Column:
    table: Table
    name: str
    monitor: Monitor

    def as_place(self, angle: str = "") -> Values:
        """A coordinate, depth or size; or an `angle`, which may be written as a bearing if that is "azimuth"."""
        parsed = parse_with_companions(self.table, self.name)
        if isinstance(parsed, Parsed):
            limits = parsed.below | parsed.above
            parsed.values[limits] = np.nan
            unreadable = parsed.unreadable | limits
            if angle and unreadable.any():
                unreadable &= ~self._read_angles(parsed.values, unreadable, angle == "azimuth")
            self._refuse(unreadable, "")
        values, missing = self._without_codes(parsed, "place")
        return Values(Variable(values, unit=self._in_one_unit(parsed)), missing)

    def as_variable(self) -> Values:
        table, name = self.table, self.name
        nature = nature_of(name, table.unit(name))
        if name in table.options.class_columns:
            return self._as_words("As chosen")
        if name in table.options.number_columns:
            return self._as_numbers(parse_with_companions(table, name), nature, "As chosen")
        if name in table.stated.classes:
            return self._as_words("The file says so")
        if table.has_only_words(name):
            return self._as_words("Words")
        parsed = parse_with_companions(table, name)
        values = parsed.values if isinstance(parsed, Parsed) else parsed
        whole = _is_whole(values)
        if nature == "code":
            return self._as_codes(parsed, values, whole)
        if whole and nature != "grade" and self._has_false_exponents():
            return self._as_words("Codes such as 1E2")
        if isinstance(parsed, Parsed) and (why := self._why_words(parsed, nature, whole)):
            return self._as_words(why)
        return self._as_numbers(parsed, nature, "Named as a grade" if nature == "grade" else "Numbers")

    def _has_false_exponents(self) -> bool:
        if not self.table.is_text(self.name):
            return False
        return bool(matches(distinct_cells(self.table.text(self.name))[0], "^[0-9]+[DEQdq][0-9]$").any())

    def _as_codes(self, parsed: np.ndarray | Parsed, values: np.ndarray, whole: bool) -> Values:
        name = self.name
        if isinstance(parsed, Parsed) or self._has_false_exponents():
            spellings = distinct_cells(self.table.text(name))[0].to_pylist()
            if any(cell.lower() not in MISSING_WORDS and any(map(str.isalpha, cell)) for cell in spellings):
                return self._as_words("Named as a code")
        if isinstance(parsed, Parsed) and (parsed.unreadable | parsed.below | parsed.above).any():
            return self._as_words("Named as a code")
        if not whole:
            if len(np.unique(values[np.isfinite(values)])) <= min(50, len(values) / 2):
                self.monitor.warn(f"'{name}' has decimals, so it was read as numbers. If codes, see `class_columns`.")
            return self._as_numbers(parsed, "", "Decimal numbers")
        values, missing = self._without_codes(parsed, "code")
        if not np.isfinite(values).any():
            return Values(Variable(values), missing, "Empty")
        self.monitor.note(f"'{name}' looks like codes, so it was read as classes and will not be averaged.")
        return Values(number_classes(values), missing, "Named as a code, and whole numbers")

    def _why_words(self, parsed: Parsed, nature: str, whole: bool) -> str:
        """Why a column with some text in it is classes, or "" if it is numbers."""
        table, name, asking = self.table, self.name, self.table.options.unreadable == "ask"
        numbers, words = parsed.values[np.isfinite(parsed.values)], int(parsed.unreadable.sum())
        assay = nature == "grade" and bool(table.unit(name))
        if not len(numbers):
            return "Words" if words or (parsed.below.any() and not assay) else ""
        if assay:
            return ""
        if words > len(numbers) and whole:
            return "Mostly words"
        if words > len(numbers) and asking:
            self.monitor.warn(
                f"'{name}' has some decimal numbers but more words, so it was read as classes. "
                'If it is a grade, set `unreadable` to "missing".'
            )
            return "Mostly words"
        odd = parsed.unreadable
        if not nature and whole and len(np.unique(numbers)) <= _FEW_CODES:
            odd = odd | (parsed.below & np.isnan(parsed.values))
        if odd.any() and asking and whole:
            first = int(odd.argmax())
            self.monitor.warn(
                f"{table.where(first, name)}: '{table.cell(first, name)}' stands among whole numbers, so the column "
                'was read as classes. If it is a grade, correct the cell or set `unreadable` to "missing".'
            )
            return "Words among whole numbers"
        return ""

    def _as_numbers(self, parsed: np.ndarray | Parsed, nature: str, why: str) -> Values:
        if isinstance(parsed, Parsed):
            self._refuse(parsed.unreadable, ", or list the column in `class_columns`")
            unstated = parsed.below & np.isnan(parsed.values)
        values, missing = self._without_codes(parsed, nature)
        unit = self._in_one_unit(parsed)
        if isinstance(parsed, Parsed):
            self._settle_limits(parsed, unstated)
        settle_negatives(values, self.name, nature, self.table.options, self.monitor)
        check_extremes(values, self.name, unit, self.monitor)
        return Values(Variable(values, unit=unit), missing, why)

    def _as_words(self, why: str) -> Values:
        codes, default = self._given_codes(), self.table.stated.defaults.get(self.name, "").lower()
        words = [*MISSING_WORDS, default] if codes is None else [f"{code:.12g}" for code in codes]
        variable, missing = text_classes(self.table.text(self.name), words)
        if missing:
            count = int((~variable.known).sum()) - self.table.blank_count(self.name)
            listed = ", ".join(f"'{word}'" for word in missing)
            text = f"cells of '{self.name}' say that the class is missing: {listed}."
            self.monitor.count(count, text, warning=bool({w.lower() for w in missing} - {*MISSING_WORDS}) and not codes)
        return Values(settle_case(variable, self.name, self.table.options.merge_case, self.monitor), missing, why)

    def _given_codes(self) -> tuple[float, ...] | None:
        return self.table.options.column_codes.get(self.name, self.table.options.missing_codes)

    def _without_codes(self, parsed: np.ndarray | Parsed, nature: str) -> tuple[np.ndarray, tuple[str, ...]]:
        table, name, monitor = self.table, self.name, self.monitor
        if isinstance(parsed, Parsed):
            values, worded = parsed.values, parsed.worded_missing
        else:
            values, worded = parsed, np.isnan(parsed)
            if not table.is_text(name) or not worded.any() or worded.sum() == table.blank_count(name):
                worded = worded[:0]
            else:
                worded &= matches(table.text(name), ".")
        if count := int(worded.sum()):
            example = table.cell(int(worded.argmax()), name)
            monitor.count(count, f"cells of '{name}' hold text such as '{example}', and were taken as missing.")
        missing: tuple[str, ...] = ()
        if self._given_codes() is None and (default := table.default_number(name)) is not None:
            missing = blank_codes(values, name, nature, (default,), monitor)
            if missing and default >= 0:
                monitor.warn(f"The file's default for '{name}' is {default:g}. If that is a value, set `column_codes`.")
        return values, missing + blank_codes(values, name, nature, self._given_codes(), monitor)

    def _in_one_unit(self, parsed: np.ndarray | Parsed) -> str:
        """The column's unit. Cells that state another are converted in place."""
        name, unit = self.name, self.table.unit(self.name)
        named = unit_in_name(name)
        if named and unit != named and conversion(named, unit) != 1 and name not in self.table.options.units:
            self.monitor.warn(f"'{name}' is said by its file to be in {unit}, and was read so. If not, set `units`.")
        if not isinstance(parsed, Parsed) or not parsed.units.any():
            return unit
        counts = np.bincount(parsed.units[np.isfinite(parsed.values)], minlength=len(CELL_UNITS))
        if not unit and counts[1:].any():
            unit = CELL_UNITS[1 + int(counts[1:].argmax())]
            text = f"cells of '{name}' state no unit, and were taken to be in {unit} like the rest. See `units`."
            self.monitor.count(counts[0], text, warning=True)
        for code in np.flatnonzero(counts[1:]) + 1:
            if (own := CELL_UNITS[code]) == unit:
                continue
            cells = parsed.units == code
            factor = LENGTHS[own] / LENGTHS[unit] if {own, unit} <= LENGTHS.keys() else conversion(own, unit)
            if factor is None:
                parsed.values[cells] = np.nan
                self._refuse(cells, "", f"in {unit}")
            else:
                parsed.values[cells] *= float(f"{factor:.14g}")
                text = f"cells of '{name}' are in {own}, and were converted to {unit}."
                self.monitor.count(counts[code], text, warning=True)
        return unit

    def _read_angles(self, values: np.ndarray, doubtful: np.ndarray, azimuth: bool) -> np.ndarray:
        spellings, position = distinct_cells(self.table.text(self.name))
        angles = np.array([written_angle(cell, azimuth) for cell in spellings.to_pylist()], float)[position]
        read = doubtful & np.isfinite(angles)
        if read.any():
            values[read], first = angles[read], int(read.argmax())
            example = f"'{self.table.cell(first, self.name)}' is {angles[first]:.8g}°"
            self.monitor.count(int(read.sum()), f"cells of '{self.name}' were read as written angles: {example}.")
        return read

    def _refuse(self, unreadable: np.ndarray, advice: str, wanted: str = "a number") -> None:
        table, name, count = self.table, self.name, int(unreadable.sum())
        if count and table.options.unreadable == "ask":
            first = int(unreadable.argmax())
            others = f", nor are {count - 1:,} more cells below it" if count > 1 else ""
            raise Question(
                f"{table.where(first, name)}: '{table.cell(first, name)}' is not {wanted}{others}. "
                f'Correct the file, or set `unreadable` to "missing"{advice}.',
                "unreadable",
                {"Treat such cells as missing": "missing"},
            )
        self.monitor.count(count, f"cells of '{name}' are not {wanted}, and were taken as missing.", warning=True)

    def _settle_limits(self, parsed: Parsed, unstated: np.ndarray) -> None:
        name, monitor, values, below = self.name, self.monitor, parsed.values, parsed.below
        if unstated.any():
            stated = values[below & (values > 0)]
            known = stated if len(stated) else values[values > 0]
            values[unstated] = limit = known.min() if len(known) else 0.0
            monitor.count(int(unstated.sum()), f"cells of '{name}' state no detection limit: {limit:g} was assumed.")
        share, rule = BELOW_DETECTION[self.table.options.below_detection]
        values[below] *= share
        monitor.count(int(below.sum()), f"values of '{name}' are below detection, and were taken as {rule}.")
        monitor.count(int(parsed.above.sum()), f"values of '{name}' are over the limit, and were taken as the limit.")


def _is_whole(values: np.ndarray) -> bool:
    return not any((np.abs(part - np.round(part)) > 0).any() for part in map(_finite, (values[:1000], values)))


def _finite(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)]
