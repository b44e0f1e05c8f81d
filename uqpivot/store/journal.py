"""An append-only file of checksummed records, each flushed to disk before it counts.

A record is the magic bytes, the length and CRC-32 of its body, and the body: one line of JSON,
then the raw bytes of the arrays that the line lists.
"""

import json
import math
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAGIC = b"\x89UQJ"
_HEADER = struct.Struct("<4sQI")


@dataclass(frozen=True)
class Event:
    kind: str
    fields: dict[str, Any]
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class Record:
    """Events that count together or not at all.

    `sequence` events came before them, and `changes` entries in the study's list of changes.
    """

    identity: str
    sequence: int
    events: list[Event]
    changes: int = 0


def to_json(value: Any) -> str:
    return json.dumps(value, default=lambda item: item.tolist())


def as_written(event: Event) -> Event:
    """The event as a replay will have it, so that a resumed study sees the very same values."""
    arrays = {name: np.asarray(array, order="C") for name, array in event.arrays.items()}
    return Event(event.kind, json.loads(to_json(event.fields)), arrays)


def _encode(record: Record) -> list[memoryview]:
    listing = [
        {
            "kind": event.kind,
            "fields": event.fields,
            "arrays": [[name, a.dtype.str, a.shape] for name, a in event.arrays.items()],
        }
        for event in record.events
    ]
    head = {"study": record.identity, "sequence": record.sequence, "changes": record.changes}
    line = to_json(head | {"events": listing})
    parts = [memoryview(line.encode() + b"\n")]
    parts += [a.ravel().view(np.uint8).data for each in record.events for a in each.arrays.values()]
    checksum = 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return [memoryview(_HEADER.pack(MAGIC, sum(map(len, parts)), checksum)), *parts]


def decode(data: bytes) -> Iterator[tuple[Record, int]]:
    """Each whole record with the offset of its end. Damaged bytes are passed over."""
    start = data.find(MAGIC)
    while 0 <= start <= len(data) - _HEADER.size:
        _, length, checksum = _HEADER.unpack_from(data, start)
        body, end = start + _HEADER.size, start + _HEADER.size + length
        if body < end <= len(data) and zlib.crc32(memoryview(data)[body:end]) == checksum:
            yield _parse(data, body), end
        else:
            end = start + 1
        start = data.find(MAGIC, end)


def _parse(data: bytes, start: int) -> Record:
    offset = data.index(b"\n", start) + 1
    head = json.loads(data[start:offset])
    events = []
    for entry in head["events"]:
        arrays = {}
        for name, dtype, shape in entry["arrays"]:
            arrays[name] = (
                np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape).copy()
            )
            offset += arrays[name].nbytes
        events.append(Event(entry["kind"], entry["fields"], arrays))
    return Record(head["study"], head["sequence"], events, head.get("changes", 0))


def append(path: Path, record: Record, end: int) -> int:
    """Write at `end`, where the last whole record stops, flush to disk, and return the new end."""
    parts = _encode(record)
    with open(path, "ab", buffering=0) as file:
        try:
            if file.tell() != end:
                file.truncate(end)
            for part in parts:
                while part:
                    part = part[file.write(part) :]
            os.fsync(file.fileno())
        except OSError:
            with suppress(OSError):
                file.truncate(end)
            raise
    if end == 0:
        sync_folder(path.parent)
    return end + sum(map(len, parts))


def sync_folder(folder: Path) -> None:
    """Make a new or renamed file outlast a power cut, where the file system allows it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
