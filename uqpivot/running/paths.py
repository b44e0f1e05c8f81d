"""Paths in a run's folder."""

import glob
import re
from pathlib import Path

_NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:e[+-]\d+)?)")


def is_inside(relative: str) -> bool:
    path = Path(relative)
    return bool(path.parts) and not path.is_absolute() and ".." not in path.parts


def matching_file(folder: Path, file: str) -> str:
    """For a path with *, the last file that matches, in natural order; else the path itself."""
    if "*" not in file or (folder / file).exists():
        return file
    matches = glob.glob("*".join(map(glob.escape, file.split("*"))), root_dir=folder)
    return max((each for each in matches if (folder / each).is_file()), key=_natural, default=file)


def _natural(path: str) -> list[list[str | float]]:
    """Times count by their values, so 0.5 comes after 0.25 and after 1e-05."""
    pieces = (_NUMBER.split(part) for part in Path(path).parts)
    return [[float(e) if n % 2 else e for n, e in enumerate(each)] for each in pieces]
