"""One table of a drillhole database, and which of its columns hold what."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from geosim_core.io.columns import candidates, optional_column, required_column
from geosim_core.io.table import Table, TableOptions, read_table
from geosim_core.io.table.options import AUTOMATIC
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor

# For each kind of table, the key that names each column, and the role by which it is otherwise guessed.
COLLAR = {"hole": "hole", "x": "x", "y": "y", "z": "z", "length": "length"}
SURVEY = {"hole": "hole", "depth": "at", "azimuth": "azimuth", "dip": "dip"}
INTERVALS = {"hole": "hole", "depth_from": "from", "depth_to": "to"}


def needed_roles(kind: Mapping[str, str]) -> tuple[str, ...]:
    return tuple(role for role in kind.values() if role not in ("hole", "length"))


@dataclass(frozen=True)
class Source:
    """`columns` are those the user named. `key` is where its settings are, for messages: "collar_table"."""

    path: Path
    options: TableOptions = AUTOMATIC
    columns: Mapping[str, str | None] = field(default_factory=dict)
    key: str = ""

    def read(self, kind: Mapping[str, str], monitor: Monitor = LOG_ONLY) -> tuple[Table, dict[str, str]]:
        """The table, and its column for each key. Only a collar's length may be absent."""
        table = read_table(self.path, self.options, monitor, roles=needed_roles(kind))
        found: dict[str, str] = {}
        for key, role in kind.items():
            given = self.columns.get(key)
            if role == "hole" and given is None:
                given = hole_column(table.names)
            find = optional_column if role == "length" else required_column
            if (name := find(table.names, role, given, table.label, key)) in found.values():
                raise InputError(f"The column '{name}' of {table.label} is chosen twice.", key)
            if name is not None:
                found[key] = name
        listed = ", ".join(f"{key.removeprefix('depth_')} is '{name}'" for key, name in found.items())
        monitor.note(f"In {table.label}, {listed}.")
        return table, found

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Point errors at this table's own settings, as in "collar_table.x"."""
        try:
            yield
        except InputError as error:
            if self.key and error.field:
                error.args = (str(error).replace(f"`{error.field}`", f"`{self.key}.{error.field}`"),)
                error.field = f"{self.key}.{error.field}"
            raise


def hole_column(names: list[str]) -> str | None:
    """A first column with a vague name, which in these tables can only be the hole."""
    vague = names[0].casefold() in ("id", "name", "nombre", "nom", "nome", "site", "site_id", "siteid", "collar")
    return names[0] if vague and not candidates(names, "hole") else None
