"""One writer at a time. The system frees the lock when its holder dies, so it is never stale.

Where the file system has no locks, a file that only one process can create takes their place.
"""

import errno
import json
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from ..errors import warn
from .errors import BusyStoreError
from .heartbeat import BEAT_SECONDS, Heartbeat, read_note

_POLL_SECONDS = 0.2
_PATIENCE_SECONDS, _SILENCE_SECONDS = 600.0, 30.0
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP}
_MISSED_BEATS = 3


@contextmanager
def locked(store: Path, *, lasting: bool = False, wait: bool = True) -> Iterator[None]:
    """Hold the lock. Others wait for a brief holder, and are refused at once by a lasting one."""
    path, patience = _beside(store, ".lock"), _PATIENCE_SECONDS if wait else 0.0
    # filelock's own fallback would use the file that holds our note.
    lock: BaseFileLock = FileLock(path, fallback_to_soft=False)
    try:
        _acquire(lock, store, patience)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        _acquire(lock := SoftFileLock(_beside(store, ".lock.held")), store, patience)
    try:
        _refuse_a_driver_elsewhere(store, wait)
        holder = {"process": os.getpid(), "host": socket.gethostname(), "lasting": lasting}
        with suppress(OSError):
            path.write_text(json.dumps(holder))
        try:
            yield
        finally:
            # Removed while still held: a waiter that wins the removed file sees that, and retries.
            with suppress(OSError):
                path.unlink()
    finally:
        lock.release()


def is_running(store: Path) -> bool:
    """Whether a lasting writer is alive."""
    if not _holder(store).get("lasting") and not Heartbeat(store).last():
        return False
    try:
        with locked(store, wait=False):
            return False
    except BusyStoreError:
        return True
    except OSError:  # Without the right to try the lock, its note is all there is to go by.
        return True


def _acquire(lock: BaseFileLock, store: Path, patience: float) -> None:
    start = told = time.monotonic()
    while True:
        with suppress(Timeout):
            lock.acquire(timeout=min(patience, _POLL_SECONDS), poll_interval=0.01)
            return
        holder = _holder(store)
        if holder.get("lasting") or time.monotonic() >= start + patience:
            raise _busy(store, holder, Path(lock.lock_file) if type(lock) is SoftFileLock else None)
        if time.monotonic() > told + _SILENCE_SECONDS:
            told = time.monotonic()
            warn(
                f"{_who(holder)} has been writing to {store} for {told - start:.0f} s.",
                RuntimeWarning,
            )


def _refuse_a_driver_elsewhere(store: Path, wait: bool) -> None:
    """Some mounts grant a lock on each node. A driver on another still shows by its heartbeat."""
    heartbeat = Heartbeat(store)
    first, deadline = heartbeat.last(), time.monotonic() + _MISSED_BEATS * BEAT_SECONDS
    if first and first["host"] != socket.gethostname():
        # The clocks may differ, so only one that is minutes behind is trusted to mean death.
        while time.time() - first["time"] < (120 if wait else _MISSED_BEATS * BEAT_SECONDS):
            if not wait or (now := heartbeat.last()) not in (first, {}):
                raise _busy(store, first, None)
            if not now or time.monotonic() > deadline:
                break
            time.sleep(_POLL_SECONDS)
    if wait or not first or first["host"] == socket.gethostname():
        heartbeat.stop()


def _busy(store: Path, holder: dict[str, Any], marker: Path | None) -> BusyStoreError:
    stale = f" This file system has no locks, so if that process is dead, delete {marker}."
    return BusyStoreError(
        f"{_who(holder)} is writing to {store}, and a study takes one writer at a time. "
        f"Wait for it to finish, or stop it. The study can be read meanwhile."
        + (stale if marker else "")
    )


def _who(holder: dict[str, Any]) -> str:
    return f"Process {holder['process']} on {holder['host']}" if holder else "Another process"


def _holder(store: Path) -> dict[str, Any]:
    return read_note(_beside(store, ".lock"), "process", "host", "lasting")


def _beside(store: Path, suffix: str) -> Path:
    return store.with_name(store.name + suffix)
