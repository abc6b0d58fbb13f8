"""The one step from a table as written to what it means."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from geosim_core.io.columns import rank
from geosim_core.io.meaning.account import Decision
from geosim_core.io.meaning.classes import text_classes
from geosim_core.io.meaning.companions import warn_of_row_by_row_meanings
from geosim_core.io.meaning.roles import Role, choose_columns
from geosim_core.io.meaning.values import Column, Values
from geosim_core.io.table import Table
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.variable import Variable


@dataclass(frozen=True, eq=False)
class Reading:
    """`columns` names the column for each role's key. `questions` are what must be answered, by key or column."""

    table: Table
    columns: dict[str, str]
    questions: dict[str, InputError]
    values: dict[str, Values] = field(default_factory=dict)
    decisions: list[Decision] = field(default_factory=list)

    def __getitem__(self, key: str) -> np.ndarray:
        """The numbers of a role, as written."""
        return self.variable(key).values

    def variable(self, key: str) -> Variable:
        return self.values[self.columns[key]].variable

    def unit(self, key: str) -> str:
        return self.variable(key).unit if key in self.columns else ""

    def variables(self, *kept: str) -> dict[str, Variable]:
        """The columns with no role, and those with the roles `kept`, in the file's order."""
        used = {name for key, name in self.columns.items() if key not in kept}
        return {name: each.variable for name, each in self.values.items() if name not in used}

    def settled(self) -> "Reading":
        """Raises the first question."""
        for question in self.questions.values():
            raise question
        return self


def interpret(
    table: Table,
    roles: Sequence[Role] = (),
    given: Mapping[str, str | None] | None = None,
    monitor: Monitor = LOG_ONLY,
    *,
    variables: bool = True,
) -> Reading:
    """Decide every column's role, type, unit and missing codes. Without `variables`, only those with a role."""
    given = given or {}
    reading = Reading(table, *choose_columns(table, roles, given, monitor))
    role_of = {reading.columns[role.key]: role for role in roles if role.key in reading.columns}
    for position, name in enumerate(table.names):
        monitor.progress(position / len(table.names), f"Reading {name}")
        if (role := role_of.get(name)) is None and not variables:
            continue
        try:
            found = reading.values[name] = _values(Column(table, name, monitor), role)
        except InputError as question:
            reading.questions[f"column {name}"] = question
            found = Values(Variable(np.zeros(0), unit=table.unit(name)), why="Needs an answer")
        why = found.why or ("As chosen" if role and given.get(role.key) else "Its name and its values")
        classes, unit = found.variable.classes is not None, found.variable.unit
        reading.decisions.append(
            Decision(table.label, name, role.title if role else "", classes, unit, found.missing, why)
        )
    warn_of_row_by_row_meanings(table, "x" in reading.columns, monitor)
    return reading


def _values(column: Column, role: Role | None) -> Values:
    if role is None:
        return column.as_variable()
    if role.guessed_as == "hole":
        return Values(text_classes(column.table.text(column.name))[0])
    geographic = role.key in ("x", "y") and (rank(column.name, role.key) or (0,))[0] == 3
    return column.as_place(role.guessed_as if role.guessed_as in ("azimuth", "dip") or geographic else "")
