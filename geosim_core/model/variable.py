"""Values attached to samples, intervals or cells: numbers, or classes with names and colours."""

import difflib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geosim_core.model.errors import InputError
from geosim_core.model.units import unit_in_name

NO_CLASS = -1
MOST_CLASSES = 100

# Okabe and Ito's colour-blind-safe set, continued with Tol's muted one.
PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442"),
    *("#332288", "#999933", "#882255", "#44aa99", "#aa4499", "#777777"),
)

_BOOKKEEPING = re.compile(
    r"^(id|from|to|length|depth|[xyz])\b|hole|bhid|dhid|ident|sonda|furo|weight|uncapped", re.IGNORECASE
)
_GRADE_WORDS = re.compile(r"(?<!un)capped|estimate", re.IGNORECASE)
_ROCK_WORDS = re.compile(r"rock|lith|lito|roca|roch|facies|class", re.IGNORECASE)


@dataclass(frozen=True)
class Classes:
    """Code `k` is called `names[k]` and drawn in `colours[k]`."""

    names: tuple[str, ...]
    colours: tuple[str, ...]

    @classmethod
    def named(cls, names: Iterable[str]) -> "Classes":
        names = tuple(names)
        return cls(names, tuple(PALETTE[code % len(PALETTE)] for code in range(len(names))))

    def __len__(self) -> int:
        return len(self.names)

    @property
    def dtype(self) -> np.dtype:
        """The smallest signed integer that holds every code."""
        return np.min_scalar_type(-len(self) - 1)


@dataclass(frozen=True, eq=False)
class Variable:
    """Floats with NaN for missing; or, with `classes`, integer codes with `NO_CLASS` for missing.

    A value averaged from smaller cells may stand for only part of its block's rock. `cover` is then that part's share
    of the block's filled volume, and `density` its own, in place of the grid's.
    """

    values: np.ndarray
    classes: Classes | None = None
    unit: str = ""
    cover: np.ndarray | None = None
    density: np.ndarray | None = None

    @classmethod
    def from_column(cls, column: pd.Series) -> "Variable":
        """Numbers stay numbers; anything else becomes classes."""
        if pd.api.types.is_numeric_dtype(column):
            return cls(column.to_numpy(dtype=np.float64, na_value=np.nan))
        labels = pd.Categorical(column)
        classes = Classes.named(map(str, labels.categories))
        return cls(labels.codes.astype(classes.dtype), classes)

    def to_column(self) -> np.ndarray | pd.Categorical:
        if self.classes is None:
            return self.values
        return pd.Categorical.from_codes(self.values, categories=list(self.classes.names))

    @property
    def known(self) -> np.ndarray:
        return np.isfinite(self.values) if self.classes is None else self.values != NO_CLASS

    def take(self, selection: np.ndarray | slice) -> "Variable":
        cover, density = (None if part is None else part[selection] for part in (self.cover, self.density))
        return Variable(self.values[selection], self.classes, self.unit, cover, density)

    def codes_as_numbers(self) -> "Variable":
        """Classes that are all named by whole numbers, as those numbers. Any other variable is returned as it is."""
        if not self.classes or not all(re.fullmatch(r"-?[0-9]+", name) for name in self.classes.names):
            return self
        return Variable(np.array([*map(float, self.classes.names), np.nan])[self.values])

    def as_classes(self, name: str, field: str = "variable") -> "Variable":
        """Treat each distinct number as a class, as with numeric rock codes."""
        if self.classes is not None:
            return self
        known = self.known
        distinct, codes = np.unique(self.values[known], return_inverse=True)
        if len(distinct) > MOST_CLASSES:
            raise InputError(
                f"'{name}' has {len(distinct):,} different values, so it looks like a grade. "
                "Choose a rock-type variable, or make classes from this one with cut-offs.",
                field,
            )
        classes = Classes.named(f"{value:.12g}" for value in distinct)
        values = np.full(len(known), NO_CLASS, classes.dtype)
        values[known] = codes
        return Variable(values, classes)


def unknown_name(what: str, name: str, choices: Iterable[str], field: str | None = None) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one suggested."""
    choices = list(choices)
    folded = {choice.casefold(): choice for choice in choices}
    if close := difflib.get_close_matches(name.casefold(), folded, n=1):
        return InputError(f"There is no {what} '{name}'. Did you mean '{folded[close[0]]}'?", field)
    listed = ", ".join(f"'{choice}'" for choice in choices[:40])
    return InputError(f"There is no {what} '{name}'." + (f" Choose from {listed}." if listed else ""), field)


def _likeliest(variables: Mapping[str, bool], classes: bool, hint: re.Pattern[str]) -> str | None:
    def unlikeliness(name: str) -> tuple[bool, ...]:
        return (
            bool(_BOOKKEEPING.search(name)),
            variables[name] != classes and not hint.search(name),
            not hint.search(name),
        )

    return min((name for name in variables if classes or not variables[name]), key=unlikeliness, default=None)


def likely_grade(variables: Mapping[str, bool]) -> str | None:
    """Of `variable_kinds`, the one to offer first as a grade."""
    return _likeliest(variables, False, _GRADE_WORDS)


def likely_classes(variables: Mapping[str, bool]) -> str | None:
    """Of `variable_kinds`, the one to offer first as rock types."""
    return _likeliest(variables, True, _ROCK_WORDS)


class HasVariables:
    """Shared by the items that carry named variables."""

    variables: Mapping[str, Variable]

    def variable(self, name: str, field: str = "variable") -> Variable:
        if name not in self.variables:
            raise unknown_name("variable", name, self.variables, field)
        return self.variables[name]

    def unit_of(self, name: str) -> str:
        """The variable's own unit, or the one that its name gives."""
        return self.variable(name).unit or unit_in_name(name)

    def variable_kinds(self) -> dict[str, bool]:
        return {name: variable.classes is not None for name, variable in self.variables.items()}
