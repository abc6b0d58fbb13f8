"""A digest of everything behind a step, which tells whether its result would change."""

import functools
import hashlib
import json
import time
from pathlib import Path

from geosim_core.model.errors import InputError
from geosim_core.project.entry import Entry
from geosim_core.workflow.parameters import File, Input
from geosim_core.workflow.step import Step

# Beyond this, a file's size and date stand for its content, so that an oversized file is refused without a wait.
_LARGEST_DIGESTED = 500_000_000
# A file's dates are coarse, so they cannot vouch for one that was written this recently.
_SETTLING_SECONDS = 3


def fingerprint_of(step: Step, inputs: dict[str, Entry]) -> str:
    """Digest of the settings, of which objects they name and of the content of the files they read."""
    # Defaults are left out, so that a key added in a later release does not make every old object look changed.
    canonical = Step(step.op, settings=step.parameters().model_dump(mode="json", exclude_defaults=True))
    if step.operation.extendable:
        canonical.settings.pop("realizations", None)
    for slot in canonical.slots(Input):
        slot.set([inputs[slot.value].id, inputs[slot.value].finished])
    for slot in canonical.slots(File):
        if not slot.marker.write:
            path = Path(slot.value)
            if not path.is_file():
                raise InputError(f"There is no file {path}.", slot.field)
            slot.set(" ".join(file_digest(each) for each in (path, *slot.marker.companions(path)) if each.is_file()))
    correction = ["corrected"] if step.operation.corrected else []
    return hashlib.sha256(json.dumps([step.op, canonical.settings, *correction], sort_keys=True).encode()).hexdigest()


def file_digest(path: Path) -> str:
    status = path.stat()
    if status.st_size > _LARGEST_DIGESTED:
        return f"{status.st_size} {status.st_mtime_ns}"
    stamp = status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino
    settled = time.time() - max(status.st_mtime, status.st_ctime) > _SETTLING_SECONDS
    return (_digest if settled else _digest.__wrapped__)(path, stamp)


def digests_of(step: Step, *, written: bool) -> dict[str, str]:
    """Of the files that the step reads, or of those that it has written."""
    return {str(path): file_digest(path) for path in step.paths(written=written) if path.is_file()}


@functools.lru_cache(4096)
def _digest(path: Path, stamp: tuple[int, ...]) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
