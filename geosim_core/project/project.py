"""A project: a folder with one subfolder per object. Every change is on disk, whole, when its call returns."""

import errno
import functools
import shutil
import threading
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np
from filelock import FileLock, Timeout

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.files import PARTIAL_PREFIX, flush_to_disk, patiently, replacing
from geosim_core.model.findings import Findings
from geosim_core.model.kinds import KINDS, Item
from geosim_core.model.monitor import Note
from geosim_core.model.variable import unknown_name
from geosim_core.project.codec import own_file, read_field, read_record, rewrite_field, write_record
from geosim_core.project.entry import ANALYSIS, OUTPUT, Entry, line_of
from geosim_core.project.inherited import Inheritance, Inherited
from geosim_core.project.manifest import FORMAT_VERSION, check_manifest, is_project, write_manifest
from geosim_core.project.realizations import StoredRealizations, finished_indices, write_realization
from geosim_core.project.versions import Line, in_order, lines_of, worth_keeping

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
        self._index: tuple[dict[str, Line], list[Entry]] | None = None
        self._warned: dict[str, list[Note]] = {}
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
        """The present version of every object: the oldest first, except that each comes after its inputs."""
        return [entry for entry in self._indexed()[1] if not entry.is_output]

    def outputs(self) -> list[Entry]:
        """The records of exports and reports. They are known by their files, and take up no object's name."""
        return [entry for entry in self._indexed()[1] if entry.is_output]

    def __contains__(self, name: str) -> bool:
        return any(entry.name == name for entry in self.entries())

    def entry(self, name: str) -> Entry:
        named = {entry.name: entry for entry in self.entries()}
        if name not in named:
            raise unknown_name("object named", name, named)
        return named[name]

    def by_id(self, identifier: str) -> Entry | None:
        """None if that version has been replaced, or deleted."""
        entry = self.latest(identifier)
        return entry if entry and entry.id == identifier else None

    def latest(self, identifier: str) -> Entry | None:
        """The present version of the object that has, or had, a version with this id."""
        line = self._indexed()[0].get(line_of(identifier))
        return line.present if line else None

    def versions(self, entry: Entry) -> Line:
        if (line := self._indexed()[0].get(entry.line)) is None:
            raise InputError(f"'{entry.name}' has been deleted.")
        return line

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
        if entry.kind in (ANALYSIS, OUTPUT):
            return None
        if entry.kind not in KINDS:
            raise InputError(f"'{entry.name}' is a kind of object that this GeoSim does not know: {entry.kind}.")
        with self._reading(entry, "item.json") as path:
            item = read_record(KINDS[entry.kind], path)
            if isinstance(item, Ensemble):
                stored = functools.partial(StoredRealizations, path.parent, item.grid.cell_count, item.extra_rows)
                extras = stored(extras=True) if item.extra_rows else {}
                return replace(item, planned=entry.planned, realizations=stored(), extras=extras)
            return item

    def findings(self, which: str | Entry) -> Findings:
        """The notes, plots and tables that came with the object, and then the warnings that it inherits."""
        with self._reading(entry := self._resolve(which), "findings.json") as path:
            findings = read_record(Findings, path)
        findings.notes += self.inherited(entry)
        return findings

    def inherited(self, entry: Entry) -> list[Inherited]:
        return self.inheritance().of(entry)

    def inheritance(self) -> Inheritance:
        return Inheritance(self.entries(), self._version, self._own_warnings)

    def add(self, entry: Entry, item: Item | None, findings: Findings, *, instead_of: Entry | None = None) -> Entry:
        """Store a new object, or a new version `instead_of` one. An ensemble is then filled by `add_realization`."""
        self._raise_format()
        if instead_of is not None:
            line = self.versions(instead_of)
            identifier, born = f"{instead_of.line}-{uuid.uuid4().hex[:8]}", instead_of.born or instead_of.created
            name = entry.name if entry.is_output else line.present.name
            entry = replace(entry, id=identifier, name=name, turn=line.next_turn, born=born)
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
                if instead_of is None and not entry.is_output:
                    self.require_free(entry.name)
                patiently(lambda: staging.rename(self._objects / entry.id))
                self._note(entry)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        return entry

    def add_realization(self, entry: Entry, index: int, values: np.ndarray) -> None:
        self.require_writable()
        write_realization(self._objects / entry.id, index, values)
        with self._mutex:
            current = self._entries[entry.id]
            self._note(replace(current, finished=current.finished + 1))

    def set_notes(self, entry: Entry, findings: Findings) -> None:
        """Replace the notes, which grow while realizations are drawn. Plots and tables stay as stored."""
        self.require_writable()
        rewrite_field(self._objects / entry.id / "findings.json", "notes", findings.notes)
        with self._mutex:
            self._warned.pop(entry.id, None)

    def update(self, which: str | Entry, **changes: object) -> Entry:
        self.require_writable()
        with self._mutex:
            entry = replace(self._resolve(which), **changes)  # type: ignore[arg-type]
            with replacing(self._objects / entry.id / "entry.json", rescue=False) as temporary:
                write_record(entry, temporary)
            self._note(entry)
            return entry

    def put_first(self, version: Entry, **changes: object) -> Entry:
        """Put a version ahead of all the others. A draft is then the one pending."""
        self._raise_format()
        with self._mutex:
            line = self.versions(version)
            return self.update(version, name=line.present.name, turn=line.next_turn, **changes)

    def make_present(self, version: Entry) -> Entry:
        """Bring back an earlier version, or accept a draft that is now whole."""
        return self.put_first(version, draft=False)

    def rename(self, which: str | Entry, name: str) -> Entry:
        with self._mutex:
            self.require_free(name)
            return self.update(which, name=name)

    def delete(self, which: str | Entry) -> Entry:
        """Hide the object. Its files stay until the project is closed, for `restore` and for running jobs."""
        with self._mutex:
            entry = self._resolve(which)
            return self.update(self.latest(entry.id) or entry, deleted=True)

    def discard(self, version: Entry) -> Entry:
        """Remove an earlier version or a draft, once the project is closed."""
        with self._mutex:
            if self.by_id(version.id):
                raise InputError(f"That is the present version of '{version.name}'.")
            # With the lowest turn, so that it is never taken for a deleted present version.
            return self.update(version, deleted=True, turn=-1)

    def restore(self, entry: Entry) -> Entry:
        with self._mutex:
            return self.update(entry, deleted=False, name=entry.name if entry.is_output else self.free_name(entry.name))

    def require_writable(self) -> None:
        if self.read_only:
            raise InputError(f"The project {self.folder} is open for reading only.")

    def require_free(self, name: str) -> None:
        if not name.strip():
            raise InputError("Give the result a name.", "name")
        if name in self:
            raise InputError(f"The project already has an object named '{name}'. Choose another name.", "name")

    def _version(self, identifier: str) -> Entry | None:
        """That very version, even of a deleted object. If it is no longer kept, the present one."""
        return self._entries.get(identifier) or self.latest(identifier)

    def _own_warnings(self, entry: Entry) -> list[Note]:
        with self._mutex:
            if entry.id not in self._warned:
                try:
                    notes = read_field(list[Note], self._objects / entry.id / "findings.json", "notes")
                except (*_DAMAGE, InputError):
                    return [Note("Its notes are damaged, so its warnings are not known.", True)]
                self._warned[entry.id] = [note for note in notes if note.warning]
            return self._warned[entry.id]

    def _note(self, entry: Entry) -> None:
        self._entries[entry.id] = entry
        self._index = None

    def _indexed(self) -> tuple[dict[str, Line], list[Entry]]:
        if (index := self._index) is not None:
            return index
        with self._mutex:
            lines = lines_of(self._entries.values())

            def parents(line: str) -> list[str]:
                return [each for each in map(line_of, lines[line].present.inputs.values()) if each in lines]

            self._index = lines, [lines[line].present for line in in_order(lines, parents)]
            return self._index

    def _raise_format(self) -> None:
        self.require_writable()
        if self._format < FORMAT_VERSION:
            # An older release would drop the fields that it does not know, such as units, and give wrong tonnes.
            write_manifest(self.folder)
            self._format = FORMAT_VERSION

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
        # Two objects share a name only if release 1.0 died while one was replacing the other.
        newest = {entry.name: entry for entry in self.entries()}
        for entry in self.entries():
            if newest[entry.name] is not entry:
                self._note(replace(entry, name=self.free_name(f"{entry.name} (replaced)")))

    def _tidy(self) -> None:
        """Remove deleted objects, the oldest versions, and whatever an interrupted write left."""
        if self.read_only:
            return
        lines = self._indexed()[0]
        kept, stuck = worth_keeping(lines.values()), set()
        # A deleted object's present version goes last, or an earlier one would be left to take its place.
        for entry in sorted(self._entries.values(), key=lambda entry: (not entry.draft, entry.turn)):
            folder = self._objects / entry.id
            try:
                for partial in folder.glob(f"{PARTIAL_PREFIX}*"):
                    partial.unlink()
                if (entry.deleted or entry.id not in kept or entry.line not in lines) and entry.line not in stuck:
                    folder.rename(folder.with_name(f"{PARTIAL_PREFIX}{entry.id}"))
                    del self._entries[entry.id]
            except OSError:
                stuck.add(entry.line)  # Windows cannot move a mapped file; the next opening tries again
        self._index = None
        for partial in self._objects.glob(f"{PARTIAL_PREFIX}*"):
            shutil.rmtree(partial, ignore_errors=True)
