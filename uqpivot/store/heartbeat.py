"""A small file beside the store, which a running driver keeps writing. It holds no result."""

import json
import os
import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

BEAT_SECONDS = 5.0


def read_note(path: Path, *keys: str) -> dict[str, Any]:
    """Empty if it is missing or half written."""
    try:
        note = json.loads(path.read_bytes())
        return {key: note[key] for key in keys}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


class Heartbeat:
    def __init__(self, store: Path) -> None:
        self.path = store.with_name(store.name + ".status")
        self._draft = store.with_name(store.name + ".status.new")

    def beat(self, activity: dict[str, Any]) -> None:
        note = {"host": socket.gethostname(), "process": os.getpid(), "time": time.time()}
        with suppress(OSError):
            self._draft.write_text(json.dumps(note | {"activity": activity}))
            os.replace(self._draft, self.path)

    def last(self) -> dict[str, Any]:
        """Empty if there is none."""
        return read_note(self.path, "host", "process", "time", "activity")

    def stop(self) -> None:
        for each in (self.path, self._draft):
            with suppress(OSError):
                each.unlink()
