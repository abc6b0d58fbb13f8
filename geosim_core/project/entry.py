"""What a project knows about an object without loading it."""

import uuid
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from geosim_core import __version__

ANALYSIS = "analysis"
"""The kind of an entry that has findings but no object."""


def _now() -> str:
    return datetime.now(UTC).isoformat()


@dataclass(frozen=True)
class Entry:
    """An object's name and how it was made.

    `settings` are the operation's keys as they were given, and `inputs` maps each name in them to that object's id,
    which survives renaming. `fingerprint` changes whenever the result would. `variables` tells which hold classes.
    An ensemble has `finished` of its `planned` realizations. `length_unit` is empty if nobody has stated it, and
    then counts as metres. `units` has those of the variables that have one.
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
    id: str = field(default_factory=lambda: uuid.uuid4().hex[:12], metadata={"stored": False})
    finished: int = field(default=0, metadata={"stored": False})

    @property
    def complete(self) -> bool:
        return self.finished >= self.planned
