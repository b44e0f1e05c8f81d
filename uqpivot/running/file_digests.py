"""The files that a program is made of, by their content."""

import codecs
import hashlib
import json
import mmap
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

# Editors, Python and version control write these unasked, and no solver reads them.
INCIDENTAL = re.compile(r"__pycache__|\.git|\.DS_Store|\..*\.sw[a-p]|.*~|\.#.*|#.*#")
_BRACES = re.compile(rb"\{\{[^{}\n]{1,400}\}\}")
_LARGEST_READ, _MOST_BRACES = 2**23, 20
_COARSEST_CLOCK = 2 * 10**9  # nanoseconds: a file this young may change again and keep its times


class ScannedFile(NamedTuple):
    stamp: list[int]
    digest: str
    braces: list[list[Any]]  # the line and the text of each {{...}}


def digest(value: Any) -> str:
    """Of bytes, or of JSON values."""
    data = (
        value
        if isinstance(value, bytes)
        else json.dumps(value, sort_keys=True, default=repr).encode()
    )
    return hashlib.sha256(data).hexdigest()[:16]


def changed_parts(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    """The names of those whose digests differ, or that only one has."""
    return [name for name in {**old, **new} if old.get(name) != new.get(name)]


def stamps(path: str | Path, name: str) -> Iterator[tuple[str, str, list[int]]]:
    """The name, the path and the stamp of a file, or of each file in a folder."""
    if os.path.isdir(path):
        for entry in sorted(os.listdir(path)):
            yield from stamps(os.path.join(path, entry), os.path.join(name, entry))
    elif os.path.isfile(path):
        with suppress(FileNotFoundError):
            found = os.stat(path)
            yield name, str(path), [found.st_size, found.st_mtime_ns, found.st_ctime_ns]


def scan(sources: Mapping[str, Path], known: Mapping[str, ScannedFile]) -> dict[str, ScannedFile]:
    """All files of these sources, by name. One whose stamp is `known` is not read again."""
    return {
        name: known[name] if name in known and known[name].stamp == stamp else _read(path, stamp)
        for top, source in sources.items()
        for name, path, stamp in stamps(source, top)
        if not any(map(INCIDENTAL.fullmatch, name[len(top) :].split(os.sep)))
    }


def scan_with_cache(sources: Mapping[str, Path], cache: Path) -> dict[str, ScannedFile]:
    known, start = {}, time.time_ns()
    with suppress(OSError, ValueError, TypeError, AttributeError):
        known = {name: ScannedFile(*each) for name, each in json.loads(cache.read_bytes()).items()}
    found = scan(sources, known)
    settled = {k: v for k, v in found.items() if max(v.stamp[1:]) < start - _COARSEST_CLOCK}
    if settled != known:
        with suppress(OSError):
            cache.parent.mkdir(exist_ok=True)
            cache.write_text(json.dumps(settled))
    return found


def _read(path: str, stamp: list[int]) -> ScannedFile:
    with open(path, "rb") as file:
        if stamp[0] <= _LARGEST_READ:
            return ScannedFile(stamp, digest(data := file.read()), _braces(data))
        whole = hashlib.file_digest(file, "sha256").hexdigest()[:16]
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
            return ScannedFile(stamp, whole, _braces(mapped))


def _braces(data: Any) -> list[list[Any]]:
    """None in a binary file."""
    if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        data = data[:].decode("utf-16", "replace").encode()
    if data.find(b"\0") >= 0:
        return []
    return [
        [data[: each.start()].count(b"\n") + 1, each[0].decode(errors="replace")]
        for each in islice(_BRACES.finditer(data), _MOST_BRACES)
    ]
