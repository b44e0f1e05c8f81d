"""The store on disk: an HDF5 file, and a journal of what has happened since it was written."""

import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import warn
from ..outputs import Mesh
from . import hdf, journal, lock
from .contents import Contents, Settings
from .errors import DamagedStoreError
from .heartbeat import Heartbeat
from .journal import Event, Record
from .replay import apply
from .runs import Runs

# Rewriting a file of this size costs next to nothing.
SMALL_BYTES = 1 << 21


class Store:
    """Anyone may `read` at any time; `record` is for the inside of `writing`."""

    contents: Contents

    def __init__(self, path: str | os.PathLike[str]) -> None:
        # Resolved, so that a link shares its target's lock and a solver may change directory.
        self.path = Path(path).expanduser().resolve()
        self.journal = self._beside(".journal")
        self.heartbeat = Heartbeat(self.path)
        self._seen: tuple[object, ...] | None = None
        self._journal_end = 0
        self._journal_damaged = False
        self._writing = False

    def exists(self) -> bool:
        if self.journal.exists() and not self.path.exists():
            raise DamagedStoreError(
                f"{self.path} is missing, but its journal {self.journal.name} is there and may "
                "hold finished runs. Put the store back, or delete the journal to start anew."
            )
        return self.path.exists()

    def create(
        self, settings: Settings, meshes: Mapping[str, Mesh] | None = None, fields: Any = ()
    ) -> None:
        """Make an empty store, unless there is one."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with lock.locked(self.path):
            if not self.exists():
                self.contents = Contents(
                    uuid.uuid4().hex, settings, Runs.empty(len(settings.names))
                )
                self.contents.meshes.update(meshes or {})
                self.contents.fields.update(fields)
                self._checkpoint()

    def read(self) -> Contents:
        """The study as it is now. The files are read only if they have changed."""
        if not self._writing and (state := self._state_on_disk()) != self._seen:
            if not self.exists():
                raise FileNotFoundError(f"There is no store at {self.path}.")
            self._load()
            self._seen = state
        return self.contents

    def remove_if_empty(self) -> None:
        with lock.locked(self.path, wait=False):
            if not len(self.read().runs):
                self.journal.unlink(missing_ok=True)
                self.path.unlink()

    def is_running(self) -> bool:
        return lock.is_running(self.path)

    @contextmanager
    def writing(self, *, lasting: bool = False, wait: bool = True) -> Iterator[Contents]:
        """Be the one writer. A lasting one always leaves a single file behind."""
        with lock.locked(self.path, lasting=lasting, wait=wait):
            self.read()
            self._writing = True
            try:
                if self._journal_damaged:
                    shutil.copyfile(self.journal, self._beside(".journal.damaged"))
                    self._checkpoint()
                yield self.contents
            finally:
                self._writing = False
                self._tidy(always=lasting)

    def record(self, *events: Event) -> None:
        """Put the events on disk, all or none, and then into effect."""
        if not self._writing:
            raise RuntimeError("A store takes events only while it is held for writing.")
        if self.contents.outdated:
            # Only the file states the format, by which an older reader knows to refuse the journal.
            self._checkpoint()
        self._seen = None
        written = [journal.as_written(event) for event in events]
        changes = len(self.contents.lineage.changes)
        record = Record(self.contents.identity, self.contents.sequence, written, changes)
        try:
            self._journal_end = journal.append(self.journal, record, self._journal_end)
        except OSError as error:
            message = f"{self.journal} cannot be written ({error.strerror}). What it holds is safe."
            raise OSError(error.errno, f"{message} Make room, and run again.") from error
        for event in written:
            apply(self.contents, event)
        self._seen = self._state_on_disk()
        # The file is rewritten only once the journal is as large, which keeps all writing linear.
        # But no later entry can be read without a change, so that does not stay in the journal.
        is_changed = len(self.contents.lineage.changes) > changes
        if is_changed or self._journal_end > max(SMALL_BYTES, self.path.stat().st_size):
            with suppress(OSError):
                self._checkpoint()

    def _tidy(self, *, always: bool) -> None:
        # After a broken-off `record`, memory may lag behind the journal.
        self.read()
        size = self.path.stat().st_size
        if self.journal.exists() and (always or size < max(SMALL_BYTES, 4 * self._journal_end)):
            try:
                self._checkpoint()
            except OSError as error:
                warn(
                    f"{self.path} could not be rewritten ({error.strerror}). Nothing is lost, so "
                    f"long as {self.journal.name} stays beside it.",
                    RuntimeWarning,
                )

    def _checkpoint(self) -> None:
        draft = self._beside(".new")
        try:
            hdf.write(draft, self.contents)
            with suppress(OSError):
                shutil.copymode(self.path, draft)
            os.replace(draft, self.path)
        finally:
            draft.unlink(missing_ok=True)
        journal.sync_folder(self.path.parent)
        self.journal.unlink(missing_ok=True)
        self._journal_end, self._journal_damaged, self.contents.outdated = 0, False, False
        self._seen = self._state_on_disk()

    def _load(self) -> None:
        # The journal first: if a checkpoint comes in between, the new file has all of it already.
        try:
            data = self.journal.read_bytes()
        except FileNotFoundError:
            data = b""
        contents, end, lost = hdf.read(self.path), 0, 0
        for record, end in journal.decode(data):  # noqa: B007
            lost += self._replay(contents, record)
        self.contents, self._journal_end, self._journal_damaged = contents, end, lost > 0
        if lost:
            warn(
                f"{lost} of the entries in {self.journal} are damaged. The others were read; a run "
                "whose result was among them is pending again.",
                RuntimeWarning,
            )

    def _replay(self, contents: Contents, record: Record) -> int:
        """Apply a record unless the file has it, and count the events missing before it."""
        if record.identity != contents.identity:
            raise DamagedStoreError(
                f"{self.journal} belongs to another study than {self.path}. Move it away."
            )
        missing = record.sequence - contents.sequence
        if missing < 0:
            return 0
        contents.sequence = record.sequence
        try:
            if record.changes > len(contents.lineage.changes):
                raise LookupError("a change of the study is missing")
            for event in record.events:
                apply(contents, event)
        except LookupError as error:
            raise DamagedStoreError(
                f"{self.journal} is damaged, or newer than {self.path.name} ({error}). Restore "
                "both from one copy, or move the journal away to go on from the store alone."
            ) from error
        return missing

    def _state_on_disk(self) -> tuple[object, ...]:
        return _stamp(self.journal), _stamp(self.path)

    def _beside(self, suffix: str) -> Path:
        return self.path.with_name(self.path.name + suffix)


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns
