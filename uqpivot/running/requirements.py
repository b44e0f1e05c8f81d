"""Text that a run must leave, such as a solver's word that it converged."""

import mmap
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .paths import is_inside, matching_file
from .supervisor import STANDARD_ERROR, STANDARD_OUTPUT


@dataclass(frozen=True)
class Requirement:
    text: str
    file: str | None = None  # by default, the standard output or the standard error

    def unmet_in(self, folder: Path) -> str:
        """Why this run has failed; or ""."""
        files = (
            [matching_file(folder, self.file)] if self.file else [STANDARD_OUTPUT, STANDARD_ERROR]
        )
        if any(_holds(folder / each, self.text.encode()) for each in files):
            return ""
        if self.file and not (folder / files[0]).is_file():
            return f"The program left no file {self.file}, which must hold {self.text!r}."
        where = self.file or "The program's output"
        return f"{where} lacks the required text {self.text!r}."


def read_requirements(given: Any) -> list[Requirement]:
    """From a text, a table with `text` and `file`, a table of texts by file, or a list of those."""
    if isinstance(given, list | tuple):
        return [each for entry in given for each in read_requirements(entry)]
    table = given if isinstance(given, Mapping) else {"text": given}
    keys = {str(key).strip().lower(): value for key, value in table.items()}
    pairs = list(table.items())
    if keys.keys() & {"text", "file"}:
        pairs = [(keys.get("file"), keys.get("text"))] * (keys.keys() <= {"text", "file"})
    if not pairs or not all(isinstance(text, str) and text.strip() for _, text in pairs):
        raise ValueError(
            'require must be text, such as "converged", or a table such as {file = "log", text = '
            f'"converged"}}, or a list of those. Got {given!r}.'
        )
    for file, _ in pairs:
        if file is not None and not (isinstance(file, str) and is_inside(file)):
            raise ValueError(f"The file {file!r} of require must be a path in the run's folder.")
    return [Requirement(text.strip(), file and file.strip()) for file, text in pairs]


def _holds(path: Path, text: bytes) -> bool:
    if not path.is_file() or not path.stat().st_size:
        return False
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        return data.find(text) >= 0
