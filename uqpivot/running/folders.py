"""A run's folder, which outlives the driver and tells the next one what happened there."""

import itertools
import json
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from . import supervisor
from .file_digests import stamps
from .jobs import RunError

DIGESTS = ".digests.json"  # beside the runs' folders
_LOCK, _PLACED = ".running", ".placed.json"
_LOG_TAIL_BYTES = 2000


class Halt(threading.Event):
    """Calls off the programs that are running."""

    spares_exited = False  # whether those that have ended well are still believed


def runs_folders(store: Path) -> list[Path]:
    """Where a store's runs are made, and then where version 0.1 made them, if that is elsewhere."""
    return list(dict.fromkeys([named_after(store, ".runs"), store.with_suffix(".runs")]))


def named_after(store: Path, suffix: str) -> Path:
    """The end of a name such as mach_0.5 is no suffix."""
    return store.with_name(store.name.removesuffix(".h5") + suffix)


class RunFolder:
    def __init__(self, path: Path, stop: Halt) -> None:
        self.path, self._stop = path, stop

    def order(self) -> dict[str, Any] | None:
        """What was last started here."""
        return self._note(supervisor.STARTED)

    def ending(self) -> dict[str, Any] | None:
        """How that ended, once it has. None if it was cut off."""
        if (self.path / _LOCK).exists():
            with open(self.path / _LOCK, "ab") as lock:
                if not self._wait_until(lambda: _take(lock) and not self._is_supervised()):
                    raise RunError("The run was left to go on.")
        return self.ended()

    def ended(self) -> dict[str, Any] | None:
        """The same, without waiting."""
        return self._note(supervisor.ENDED)

    def attempts(self) -> Iterator["RunFolder"]:
        """This one, and those that `renew` has put aside."""
        yield self
        for path in itertools.takewhile(Path.exists, self._spare_names()):
            yield RunFolder(path, self._stop)

    def note_placed(self) -> None:
        """Keep the size and the time of each file, before the program can touch any."""
        placed = {name: stamp[:2] for name, _, stamp in stamps(self.path, "")}
        (self.path / _PLACED).write_text(json.dumps(placed))

    def is_as_placed(self, file: str) -> bool:
        placed = (self._note(_PLACED) or {}).get(os.path.normpath(file))
        return any(stamp[:2] == placed for _, _, stamp in stamps(self.path / file, file))

    def renew(self) -> None:
        """Start empty, so that no old result is taken for a new one. The old logs are kept."""
        if self.path.exists():
            self.path.rename(next(name for name in self._spare_names() if not name.exists()))
        self.path.mkdir(parents=True)

    def execute(
        self, order: dict[str, Any], environment: dict[str, str], on_exit: Callable[[], None]
    ) -> dict[str, Any] | None:
        with open(self.path / _LOCK, "ab") as lock:
            # The supervisor inherits the lock, so the folder is busy for just as long as it lives.
            _take(lock)
            (self.path / supervisor.STARTED).write_text(json.dumps(order))
            process = subprocess.Popen(
                [sys.executable, "-P", "-S", supervisor.__file__],
                cwd=self.path,
                env=os.environ | environment | {"PWD": str(self.path)},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[lock.fileno()],
                start_new_session=True,
            )
            with suppress(OSError):
                lock.write(json.dumps([socket.gethostname(), process.pid]).encode())
        exited = self.path / supervisor.EXITED
        if self._wait_until(lambda: process.poll() is not None or exited.exists()):
            on_exit()
        is_over = self._wait_until(lambda: process.poll() is not None)
        if not is_over and not (self._stop.spares_exited and exited.exists()):
            process.terminate()
        process.wait()
        return self.ended()

    def last_words(self, *logs: str) -> str:
        for name in logs or (supervisor.STANDARD_ERROR, supervisor.STANDARD_OUTPUT):
            if (log := self.path / name).is_file():
                with open(log, "rb") as file:
                    file.seek(max(0, log.stat().st_size - _LOG_TAIL_BYTES))
                    if text := file.read().decode(errors="replace").strip():
                        return text
        return ""

    def _spare_names(self) -> Iterator[Path]:
        return (self.path.with_name(f"{self.path.name}.{n}") for n in itertools.count(1))

    def _is_supervised(self) -> bool:
        """By a process on this machine. That is all there is to go by where no lock holds."""
        import psutil

        try:
            host, number = json.loads((self.path / _LOCK).read_bytes())
            return host == socket.gethostname() and Path(psutil.Process(number).cwd()).samefile(
                self.path
            )
        except (OSError, ValueError, psutil.Error):
            return False

    def _wait_until(self, condition: Callable[[], bool]) -> bool:
        start = time.monotonic()
        while not condition():
            # Looks grow rarer with the wait, and so never add more than 1% to it.
            if self._stop.wait(min(0.002 + (time.monotonic() - start) / 100, 1.0)):
                return False
        return True

    def _note(self, name: str) -> dict[str, Any] | None:
        try:
            return json.loads((self.path / name).read_bytes())
        except (FileNotFoundError, ValueError):
            return None


def _take(lock: IO[bytes]) -> bool:
    import fcntl

    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:  # the file system has no locks
        pass
    return True
