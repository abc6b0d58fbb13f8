"""One table of a drillhole database, and which of its columns hold what."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from geosim_core.io.meaning import Reading, Role, interpret
from geosim_core.io.meaning.roles import X, Y, Z
from geosim_core.io.table import TableOptions, read_table
from geosim_core.io.table.options import AUTOMATIC
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor

_HOLE = Role("hole", "Hole", "hole")
_AZIMUTH, _DIP = Role("azimuth", "Azimuth", "azimuth"), Role("dip", "Dip", "dip")
ANGLES = (replace(_AZIMUTH, may_lack=True), replace(_DIP, may_lack=True))
COLLAR = (_HOLE, X, Y, replace(Z, may_lack=False), Role("length", "Hole length", "length", may_lack=True), *ANGLES)
SURVEY = (_HOLE, Role("depth", "Depth", "at"), _AZIMUTH, _DIP)
_SPAN = Role("length", "Length", "span", may_lack=True)
INTERVALS = (_HOLE, Role("depth_from", "From", "from"), Role("depth_to", "To", "to"), _SPAN)


def needed_roles(kind: Sequence[Role]) -> tuple[str, ...]:
    return tuple(role.guessed_as for role in kind if not role.may_lack and role.key != "hole")


@dataclass(frozen=True)
class Source:
    """`columns` are those the user named. `key` is where its settings are, for messages: "collar_table"."""

    path: Path
    options: TableOptions = AUTOMATIC
    columns: Mapping[str, str | None] = field(default_factory=dict)
    key: str = ""

    def read(self, kind: Sequence[Role], monitor: Monitor = LOG_ONLY) -> Reading:
        say = monitor.on_note
        monitor = replace(monitor, on_note=lambda note: say(replace(note, text=self._own(note.text))))
        with self.blamed():
            table = read_table(self.path, self.options, monitor.part(0, 0.6), roles=needed_roles(kind))
            reading = interpret(table, kind, self.columns, monitor.part(0.6, 1), variables=kind == INTERVALS).settled()
        listed = ", ".join(f"{key.removeprefix('depth_')} is '{name}'" for key, name in reading.columns.items())
        monitor.note(f"In {table.label}, {listed}.")
        return reading

    def _own(self, text: str) -> str:
        """With the keys of a table's settings spelt in full."""
        for option in vars(self.options) if self.key else ():
            text = text.replace(f"`{option}`", f"`{self.key}.{option}`")
        return text

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Point errors at this table's own settings, as in "collar_table.x"."""
        try:
            yield
        except InputError as error:
            if self.key and (error.field in vars(self.options) or error.field in _COLUMN_KEYS):
                error.args = (self._own(str(error).replace(f"`{error.field}`", f"`{self.key}.{error.field}`")),)
                error.field = f"{self.key}.{error.field}"
            raise


_COLUMN_KEYS = {role.key for role in (*COLLAR, *SURVEY, *INTERVALS)}
