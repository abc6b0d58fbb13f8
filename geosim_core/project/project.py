"""A project: a folder with one subfolder per object. Every change is on disk, whole, when its call returns."""

import errno
import functools
import shutil
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np
from filelock import FileLock, Timeout

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.files import PARTIAL_PREFIX, flush_to_disk, replacing
from geosim_core.model.findings import Findings
from geosim_core.model.kinds import KINDS, Item
from geosim_core.model.variable import unknown_name
from geosim_core.project.codec import own_file, read_record, rewrite_field, write_record
from geosim_core.project.entry import ANALYSIS, Entry
from geosim_core.project.manifest import FORMAT_VERSION, check_manifest, is_project, write_manifest
from geosim_core.project.realizations import StoredRealizations, finished_indices, write_realization

_DAMAGE = (ValueError, KeyError, TypeError, AttributeError, EOFError, OSError, RecursionError)


class ProjectNotWritable(InputError):
    """Another program has the project open, or its folder is read-only. It can still be opened for reading."""


class Project:
    """Safe to share between threads. `problems` names the objects that were too damaged to list."""

    def __init__(self, folder: Path | str, *, create: bool = False, read_only: bool = False) -> None:
        self.folder = Path(folder).resolve()
        self.read_only = read_only
        self.problems: list[str] = []
        self._objects = self.folder / "objects"
        self._entries: dict[str, Entry] = {}
        self._mutex = threading.RLock()
        self._lock = FileLock(self.folder / ".lock", thread_local=False)
        if create and not is_project(self.folder):
            self._create()
        self._format = check_manifest(self.folder)
        for name in ("objects", ".lock"):
            if (self.folder / name).is_symlink():
                raise InputError(f"{self.folder / name} is a link, and a project may only hold its own files.")
        if not read_only:
            self._claim()
        self._scan()
        self._tidy()

    def close(self) -> None:
        """Release the folder. What was deleted can no longer be restored."""
        self._tidy()
        self._lock.release()
        self.read_only = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def entries(self) -> list[Entry]:
        """Oldest first, so each comes after its inputs."""
        return sorted((entry for entry in self._entries.copy().values() if not entry.deleted), key=lambda e: e.created)

    def __contains__(self, name: str) -> bool:
        return any(entry.name == name for entry in self.entries())

    def entry(self, name: str) -> Entry:
        named = {entry.name: entry for entry in self.entries()}
        if name not in named:
            raise unknown_name("object named", name, named)
        return named[name]

    def by_id(self, identifier: str) -> Entry | None:
        entry = self._entries.get(identifier)
        return None if entry is None or entry.deleted else entry

    def free_name(self, wanted: str, reserved: Collection[str] = ()) -> str:
        """`wanted`, numbered if it is taken."""
        name, number = wanted, 1
        while name in self or name in reserved:
            number += 1
            name = f"{wanted} {number}"
        return name

    def load(self, which: str | Entry) -> Item | None:
        """The object, with its large arrays mapped from disk. None for an analysis, which only has findings."""
        entry = self._resolve(which)
        if entry.kind == ANALYSIS:
            return None
        if entry.kind not in KINDS:
            raise InputError(f"'{entry.name}' is a kind of object that this GeoSim does not know: {entry.kind}.")
        with self._reading(entry, "item.json") as path:
            item = read_record(KINDS[entry.kind], path)
            if isinstance(item, Ensemble):
                stored = functools.partial(StoredRealizations, path.parent, item.grid.cell_count, len(item.varying))
                rock = stored(extras=True) if item.varying else {}
                return replace(item, planned=entry.planned, realizations=stored(), rock=rock)
            return item

    def findings(self, which: str | Entry) -> Findings:
        """The notes, plots and tables that came with the object."""
        with self._reading(self._resolve(which), "findings.json") as path:
            return read_record(Findings, path)

    def add(self, entry: Entry, item: Item | None, findings: Findings, *, instead_of: Entry | None = None) -> Entry:
        """Store a new object. An ensemble starts empty, and is filled by `add_realization`."""
        self.require_writable()
        if self._format < FORMAT_VERSION:
            # An older release would drop the fields that it does not know, such as units, and give wrong tonnes.
            write_manifest(self.folder)
            self._format = FORMAT_VERSION
        if item is not None:
            entry = replace(entry, kind=item.kind, description=item.describe(), variables=item.variable_kinds())
            entry = replace(entry, units={name: unit for name in entry.variables if (unit := item.unit_of(name))})
        if isinstance(item, Ensemble):
            entry = replace(entry, planned=item.planned)
        staging = self._objects / f"{PARTIAL_PREFIX}{entry.id}"
        staging.mkdir(parents=True)
        try:
            if item is not None:
                write_record(item, staging / "item.json")
            write_record(findings, staging / "findings.json")
            write_record(entry, staging / "entry.json")
            for path in staging.iterdir():
                flush_to_disk(path)
            with self._mutex:
                if instead_of is None:
                    self.require_free(entry.name)
                staging.rename(self._objects / entry.id)
                self._entries[entry.id] = entry
                if instead_of is not None:
                    self.delete(instead_of)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        return entry

    def add_realization(self, entry: Entry, index: int, values: np.ndarray) -> None:
        self.require_writable()
        write_realization(self._objects / entry.id, index, values)
        with self._mutex:
            current = self._entries[entry.id]
            self._entries[entry.id] = replace(current, finished=current.finished + 1)

    def set_notes(self, entry: Entry, findings: Findings) -> None:
        """Replace the notes, which grow while realizations are drawn. Plots and tables stay as stored."""
        self.require_writable()
        rewrite_field(self._objects / entry.id / "findings.json", "notes", findings.notes)

    def update(self, which: str | Entry, **changes: object) -> Entry:
        self.require_writable()
        with self._mutex:
            entry = replace(self._resolve(which), **changes)  # type: ignore[arg-type]
            with replacing(self._objects / entry.id / "entry.json") as temporary:
                write_record(entry, temporary)
            self._entries[entry.id] = entry
            return entry

    def rename(self, which: str | Entry, name: str) -> Entry:
        with self._mutex:
            self.require_free(name)
            return self.update(which, name=name)

    def delete(self, which: str | Entry) -> Entry:
        """Hide the object. Its files stay until the project is closed, for `restore` and for running jobs."""
        return self.update(which, deleted=True)

    def restore(self, entry: Entry) -> Entry:
        with self._mutex:
            return self.update(entry, deleted=False, name=self.free_name(entry.name))

    def require_writable(self) -> None:
        if self.read_only:
            raise InputError(f"The project {self.folder} is open for reading only.")

    def require_free(self, name: str) -> None:
        if not name.strip():
            raise InputError("Give the result a name.", "name")
        if name in self:
            raise InputError(f"The project already has an object named '{name}'. Choose another name.", "name")

    def _resolve(self, which: str | Entry) -> Entry:
        return self.entry(which) if isinstance(which, str) else self._entries[which.id]

    @contextmanager
    def _reading(self, entry: Entry, name: str) -> Iterator[Path]:
        try:
            yield self._objects / entry.id / name
        except _DAMAGE as error:
            raise InputError(
                f"'{entry.name}' is damaged: {error}. Its files are in {self._objects / entry.id}. "
                "Restore them from a backup, or run it again."
            ) from error

    def _create(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        if any(not path.name.startswith(".") for path in self.folder.iterdir()):
            raise InputError(f"{self.folder} already holds other files. Choose a new or empty folder for the project.")
        write_manifest(self.folder)

    def _claim(self) -> None:
        try:
            self._lock.acquire(timeout=0)
        except Timeout as error:
            raise ProjectNotWritable(f"{self.folder} is open in another GeoSim.") from error
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOSPC):
                raise
            raise ProjectNotWritable(f"{self.folder} cannot be written to: {error.strerror}.") from error

    def _scan(self) -> None:
        for folder in self._objects.glob("[!.]*"):
            if folder.is_file():
                continue
            try:
                entry = read_record(Entry, own_file(folder) / "entry.json")
                self._entries[folder.name] = replace(entry, id=folder.name, finished=len(finished_indices(folder)))
            except _DAMAGE as error:
                self.problems.append(f"{folder / 'entry.json'} is damaged, so that object is left out: {error}")
        # Two objects share a name only if the program died while one was replacing the other.
        newest = {entry.name: entry for entry in self.entries()}
        for entry in self.entries():
            if newest[entry.name] is not entry:
                self._entries[entry.id] = replace(entry, name=self.free_name(f"{entry.name} (replaced)"))

    def _tidy(self) -> None:
        """Remove deleted objects, and whatever an interrupted write left."""
        if self.read_only:
            return
        for entry in list(self._entries.values()):
            folder = self._objects / entry.id
            try:
                for partial in folder.glob(f"{PARTIAL_PREFIX}*"):
                    partial.unlink()
                if entry.deleted:
                    folder.rename(folder.with_name(f"{PARTIAL_PREFIX}{entry.id}"))
                    del self._entries[entry.id]
            except OSError:
                continue  # Windows cannot move a mapped file; the next opening tries again
        for partial in self._objects.glob(f"{PARTIAL_PREFIX}*"):
            shutil.rmtree(partial, ignore_errors=True)
