"""A folder whose content each run starts with, but for what studies keep there."""

import os
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .file_digests import INCIDENTAL, digest

_OF_A_STUDY = ".runs", ".check", ".fields", ".jobs", ".html"
_STUDY_FILE = re.compile(r"^\s*\[inputs\b.*^\s*case\s*=", re.MULTILINE | re.DOTALL)
_HDF5, _LARGEST_STUDY_FILE = b"\x89HDF", 10**6


@dataclass(frozen=True)
class CaseFolder:
    """Paths are from the root."""

    root: Path
    folders: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    links: tuple[tuple[str, str], ...] = ()  # each with where it leads

    @classmethod
    def listed(cls, root: Path, runs: Path) -> "CaseFolder":
        """`runs` is the folder of the study's own runs, which need not exist yet."""
        folders, files, links = list[str](), list[str](), list[tuple[str, str]]()
        for entry in _entries(root := root.resolve(), runs.resolve()):
            name = os.path.relpath(entry.path, root)
            if entry.is_symlink():
                links.append((name, _target(Path(entry.path), root)))
            elif entry.is_dir() or entry.is_file():
                (folders if entry.is_dir() else files).append(name)
        return cls(root, tuple(folders), tuple(files), tuple(links))

    @property
    def read_by_runs(self) -> list[str]:
        """Its files, and those that its links lead to."""
        return [*self.files, *(name for name, _ in self.links if (self.root / name).is_file())]

    @property
    def layout(self) -> str:
        """A digest of what no file's content shows."""
        return digest([[name, os.readlink(self.root / name)] for name, _ in self.links])

    def copy_to(self, target: Path) -> None:
        for name in self.folders:
            (target / name).mkdir()
        for name in self.files:
            shutil.copy2(self.root / name, target / name)
        for name, destination in self.links:
            (target / name).symlink_to(destination)


def _entries(folder: Path, runs: Path) -> Iterator[os.DirEntry[str]]:
    entries = sorted(os.scandir(folder), key=lambda each: each.name)
    stems = {Path(each.name).stem for each in entries if _holds_runs(each)}
    stems |= {runs.stem} if runs.parent == folder else set()
    stores = [each.name for each in entries if _is_store(each, stems)] + [f"{e}.h5" for e in stems]
    stems |= {each.removesuffix(".h5") for each in stores}
    own = {stem + suffix for stem in stems for suffix in _OF_A_STUDY}
    for entry in entries:
        is_stored = any(entry.name == each or entry.name.startswith(f"{each}.") for each in stores)
        if (
            is_stored
            or entry.name in own
            or INCIDENTAL.fullmatch(entry.name)
            or _is_study_file(entry)
        ):
            continue
        yield entry
        if entry.is_dir(follow_symlinks=False):
            yield from _entries(Path(entry.path), runs)


def _holds_runs(entry: os.DirEntry[str]) -> bool:
    return entry.name.endswith((".runs", ".check")) and os.path.isdir(Path(entry.path, "00000"))


def _is_store(entry: os.DirEntry[str], stems: set[str]) -> bool:
    if not entry.is_file() or not (entry.name.endswith(".h5") or entry.name in stems):
        return False
    with open(entry.path, "rb") as file:
        return (head := file.read(2048)).startswith(_HDF5) and b"uqpivot study" in head


def _is_study_file(entry: os.DirEntry[str]) -> bool:
    if not (entry.name.endswith(".toml") and entry.is_file()):
        return False
    with open(entry.path, errors="replace") as file:
        return bool(_STUDY_FILE.search(file.read(_LARGEST_STUDY_FILE)))


def _target(link: Path, root: Path) -> str:
    """One that leads out of the case must still get there from a run's folder."""
    given = os.readlink(link)
    whole = Path(os.path.normpath(link.parent / given))
    return given if whole.is_relative_to(root) else str(whole)
