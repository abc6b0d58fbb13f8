"""Writing a file so that it is either whole or untouched."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PARTIAL_PREFIX = ".partial-"


def flush_to_disk(path: Path) -> None:
    with path.open("rb+") as stream:
        os.fsync(stream.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same extension. It takes the place of `path` only if the block succeeds."""
    temporary = path.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        yield temporary
        flush_to_disk(temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def explain_os_error(error: OSError) -> str:
    """A sentence for the user that does not mention temporary names."""
    reason = error.strerror or str(error)
    if not error.filename:
        return f"A file could not be read or written: {reason}."
    path = Path(os.fsdecode(error.filename))
    return f"{reason}: {path.parent if PARTIAL_PREFIX in path.name else path}"
