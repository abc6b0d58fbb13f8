"""What a project knows about an object without loading it."""

import re
import uuid
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from geosim_core import __version__

ANALYSIS = "analysis"
"""The kind of an entry that has findings but no object."""
OUTPUT = "output"
"""The kind of an entry that records a step which wrote a file, such as an export."""

_LATER_VERSION = re.compile(r"(.+)-[0-9a-f]{8}")


def line_of(identifier: str) -> str:
    """The id of an object's first version. Later ones begin with it, so the link outlives the first one's files."""
    return found[1] if (found := _LATER_VERSION.fullmatch(identifier)) else identifier


def _now() -> str:
    return datetime.now(UTC).isoformat()


@dataclass(frozen=True)
class Entry:
    """An object's name and how it was made.

    `settings` are the operation's keys as they were given, and `inputs` maps each name in them to that object's id,
    which survives renaming. `fingerprint` changes whenever the result would. `variables` tells which hold classes.
    An ensemble has `finished` of its `planned` realizations. `length_unit` is empty if nobody has stated it, and
    then counts as metres. `units` has those of the variables that have one.

    What the step read is recorded, so that a change can be noticed: `files` has the digest of each file, `counts` the
    realizations that each object had, by id, and `home` is where the project then was. Of an object's versions, the
    present one has the highest `turn` and is no `draft`. `born` is when the first was made.
    """

    name: str
    operation: str
    settings: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    fingerprint: str = ""
    kind: str = ANALYSIS
    description: str = ""
    variables: dict[str, bool] = field(default_factory=dict)
    planned: int = 0
    version: str = __version__
    created: str = field(default_factory=_now)
    deleted: bool = False
    length_unit: str = ""
    units: dict[str, str] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    home: str = ""
    turn: int = 0
    draft: bool = False
    born: str = ""
    id: str = field(default_factory=lambda: uuid.uuid4().hex[:12], metadata={"stored": False})
    finished: int = field(default=0, metadata={"stored": False})

    @property
    def complete(self) -> bool:
        return self.finished >= self.planned

    @property
    def line(self) -> str:
        """The same for every version of an object."""
        return line_of(self.id)

    @property
    def is_output(self) -> bool:
        return self.kind == OUTPUT

    @property
    def when(self) -> str:
        """The local time at which it was made."""
        try:
            return f"{datetime.fromisoformat(self.created).astimezone():%Y-%m-%d %H:%M}"
        except ValueError:
            return self.created
