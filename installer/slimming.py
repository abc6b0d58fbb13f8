"""Takes from a Linux build the libraries that nothing links to, second copies, and what only a debugger reads."""

import filecmp
import os
import re
import subprocess
from pathlib import Path

# Loaded by name: Python's modules, Qt's plug-ins, LLVM and Python itself.
_LOADED = re.compile(r"/(?!lib)[^/]*$|\.cpython-|/plugins/|/libllvmlite|/libpython3")


def _needs(library: Path) -> list[str]:
    return re.findall(r"NEEDED +(\S+)", subprocess.check_output(["objdump", "-p", library], text=True))


def _is_binary(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) == b"\x7fELF"


def slim(folder: Path) -> None:
    libraries = [path for path in folder.rglob("*.so*") if path.is_file() and _is_binary(path)]
    waiting = [path for path in libraries if _LOADED.search(f"/{path.relative_to(folder)}")]
    used = set(waiting)
    while waiting:
        names = _needs(waiting.pop())
        found = {each for path in libraries if path.name in names for each in (path, path.resolve())} - used
        used |= found
        waiting += [path for path in found if not path.is_symlink()]
    for path in libraries:
        if path not in used:
            path.unlink()
        # Those in *.libs were relinked by patchelf, and some no longer load once stripped.
        elif not path.is_symlink() and path.parent.suffix != ".libs":
            subprocess.check_call(["strip", "--strip-unneeded", path])
    _link_copies(folder)


def _link_copies(folder: Path) -> None:
    first: dict[str, Path] = {}
    for path in sorted(folder.glob("*.libs/*")):
        if (kept := first.setdefault(path.name, path)) != path and filecmp.cmp(kept, path, shallow=False):
            path.unlink()
            path.symlink_to(os.path.relpath(kept, path.parent))
