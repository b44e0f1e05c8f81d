"""The files that a program is made of, by their content."""

import hashlib
import json
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

# Editors, Python and version control write these unasked, and no solver reads them.
_INCIDENTAL = re.compile(r"__pycache__|\.git|\.DS_Store|\..*\.sw[a-p]|.*~|\.#.*|#.*#")
_BRACES = re.compile(rb"\{\{[^{}\n]{1,80}\}\}")
_LARGEST_TEXT, _MOST_BRACES = 2**23, 20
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
        if not any(map(_INCIDENTAL.fullmatch, name[len(top) :].split(os.sep)))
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
        if stamp[0] > _LARGEST_TEXT:
            return ScannedFile(stamp, hashlib.file_digest(file, "sha256").hexdigest()[:16], [])
        data = file.read()
    matches = (
        () if b"\0" in data else zip(_BRACES.finditer(data), range(_MOST_BRACES), strict=False)
    )
    braces = [
        [data.count(b"\n", 0, m.start()) + 1, m[0].decode(errors="replace")] for m, _ in matches
    ]
    return ScannedFile(stamp, digest(data), braces)
