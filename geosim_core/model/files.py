"""Writing a file so that it is either whole or untouched."""

import itertools
import os
import re
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from geosim_core.model.errors import InputError

Result = TypeVar("Result")

PARTIAL_PREFIX = ".partial-"
_ON_WINDOWS = os.name == "nt"
# Windows's codes for a file that another program has open: access denied, and two kinds of sharing violation.
_HELD = (5, 32, 33)
_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.6)
# Windows's limit on a folder's path, unless long paths are switched on. A file's may be 12 characters longer.
_LONGEST_PATH = 247
_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|(COM|LPT)[1-9]) *(\..*)?", re.IGNORECASE)


class FileInUse(InputError):
    pass


def _is_held(error: OSError) -> bool:
    # Opening a file reports no Windows code.
    return isinstance(error, PermissionError) and (getattr(error, "winerror", None) in _HELD or _ON_WINDOWS)


def patiently(action: Callable[[], Result]) -> Result:
    """Try for two seconds: on Windows, a virus scanner or an indexer holds each new file for a moment."""
    for pause in _PAUSES:
        try:
            return action()
        except OSError as error:
            if not _is_held(error):
                raise
        time.sleep(pause)
    return action()


def require_usable_name(path: Path, field: str | None = None) -> None:
    """Windows takes NUL.csv for a device, and Cu:Au.csv for a hidden part of a file named Cu."""
    if not _ON_WINDOWS:
        return
    if found := re.search(r'[<>:"|?*]', path.name):
        raise InputError(f"Windows allows no {found[0]} in a file's name. Choose another than '{path.name}'.", field)
    if found := _DEVICE.fullmatch(path.name):
        raise InputError(f"Windows keeps the name {found[1]} for a device. Choose another than '{path.name}'.", field)


def flush_to_disk(path: Path) -> None:
    def flush() -> None:
        with path.open("rb+") as stream:
            os.fsync(stream.fileno())

    patiently(flush)


def _kept_beside(temporary: Path, path: Path) -> Path:
    names = (f"{path.stem} (new{f' {number}' * (number > 1)}){path.suffix}" for number in itertools.count(1))
    free = next(each for each in map(path.with_name, names) if not each.exists())
    try:
        return temporary.rename(free)
    except OSError:
        return Path(shutil.copyfile(temporary, free))


@contextmanager
def replacing(path: Path, *, rescue: bool = True) -> Iterator[Path]:
    """Yield a temporary path with the same extension. It takes the place of `path` only if the block succeeds.

    If another program holds either, `rescue` keeps the new file under another name.
    """
    require_usable_name(path)
    temporary = path.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        try:
            yield temporary
        except FileInUse as error:
            # Another file of the same export was held, and this one is finished too.
            if rescue and temporary.exists():
                raise FileInUse(f"{error} So is '{_kept_beside(temporary, path).name}'.") from error
            raise
        try:
            flush_to_disk(temporary)
            patiently(lambda: temporary.replace(path))
        except OSError as error:
            if not _is_held(error):
                raise
            text = f"{path} is held by another program, such as Excel or a virus scanner, so it is unchanged."
            kept = (
                f"The new file is kept beside it, as '{_kept_beside(temporary, path).name}'."
                if rescue
                else "Try again."
            )
            raise FileInUse(f"{text} {kept}") from error
    finally:
        with suppress(OSError):
            patiently(lambda: temporary.unlink(missing_ok=True))


def explain_os_error(error: OSError) -> str:
    """A sentence for the user that does not mention temporary names."""
    reason = error.strerror or str(error)
    if not error.filename:
        return f"A file could not be read or written: {reason}."
    path = Path(os.fsdecode(error.filename))
    temporary = PARTIAL_PREFIX in path.name
    text = f"{reason}: {path.parent if temporary else path}"
    if _ON_WINDOWS and isinstance(error, FileNotFoundError) and len(str(path)) > _LONGEST_PATH:
        return f"{text}. The path may be too long for Windows. Use a folder nearer the top of the drive."
    if _is_held(error) and not temporary:
        return f"{text}. If it is open in another program, such as Excel, close it there."
    return text
