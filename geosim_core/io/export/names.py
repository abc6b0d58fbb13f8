"""Fitting names to a format's limits without letting two become one."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import count

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def one_line(text: str) -> str:
    """Line breaks and other control characters become spaces."""
    return re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]+", " ", text).strip()


def spreadsheet_safe(text: str) -> str:
    """One line that a spreadsheet will not take for a formula. Signed numbers are left alone."""
    text = one_line(text)
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text) else text


def plain_ascii(text: str) -> str:
    letters = (letter for letter in unicodedata.normalize("NFKD", one_line(text)) if not unicodedata.combining(letter))
    return "".join(letter if letter.isascii() else "_" for letter in letters)


def identifier(text: str) -> str:
    """Letters, digits and underscores, starting with a letter. A decimal point becomes `p`."""
    text = re.sub(r"(?<=\d)\.(?=\d)", "p", plain_ascii(text))
    text = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")
    return text if text[:1].isalpha() else f"v{text}"


def upper_identifier(text: str) -> str:
    return identifier(text).upper()


def lower_identifier(text: str) -> str:
    return identifier(text).lower()


@dataclass(frozen=True)
class NameRule:
    """`clean` gives an allowed spelling, of at most `longest` characters. Most programs ignore case in names."""

    clean: Callable[[str], str] = one_line
    longest: int = 10_000
    ignores_case: bool = True

    def fit(self, names: Sequence[str], reserved: Iterable[str] = ()) -> list[str]:
        """Distinct names, none of them `reserved`. Those that are allowed as they stand are served first."""
        key = str.casefold if self.ignores_case else str
        taken = set(map(key, reserved))
        cleaned = [self.clean(name) or "unnamed" for name in names]
        fitted = [self._shorten(name) for name in cleaned]
        for position in sorted(range(len(names)), key=lambda at: key(fitted[at]) != key(names[at])):
            wanted, numbers = fitted[position], count(2)
            while key(fitted[position]) in taken:
                ending = f"_{next(numbers)}"
                fitted[position] = wanted[: self.longest - len(ending)].rstrip("_") + ending
            taken.add(key(fitted[position]))
        return fitted

    def _shorten(self, name: str) -> str:
        if len(name) <= self.longest:
            return name
        # The ending tells realizations and summaries apart, so the start gives way.
        start, _, ending = name.rpartition("_")
        if not start:
            return name[: self.longest]
        ending = ending[: max(self.longest - 3, self.longest // 2)]
        return f"{start[: self.longest - len(ending) - 1].rstrip('_')}_{ending}"
