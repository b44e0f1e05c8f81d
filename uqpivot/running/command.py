"""An external program as a solver."""

import copy
import hashlib
import os
import re
import shlex
import shutil
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .case_folder import CaseFolder
from .file_digests import ScannedFile, digest
from .paths import is_inside
from .requirements import read_requirements
from .results import Result, check_names
from .templates import Template

_SCRIPTS = {".py", ".sh", ".jl", ".r", ".m", ".pl", ".rb", ".js", ".lua", ".tcl"}
_SHELL_WORDS = {"|", "||", "&&", ">", ">>", "<", "2>", "2>&1"}
_EXECUTABLES = b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe"
_HERE = re.compile(r"\{\{\s*here\s*\}\}")


class Command:
    """A program to run once for each point, each time in a new folder.

    Parameters
    ----------
    arguments
        A list such as ``["./solver", "deck.in", "--speed={{speed}}"]``, or with `shell` one string.
    templates
        Maps each file to be written to its template. There and in the arguments, ``{{speed}}``,
        ``{{speed / 3.6}}`` and ``{{speed:8.3f}}`` become numbers.
    files
        Files and folders that are copied as they are.
    case
        A folder whose content is copied. Each text file in it that holds ``{{...}}`` is a template.
    result
        A `uqpivot.running.Result`, which says where the program leaves its answer. By default it
        is the number on standard output. Several with names are named outputs, and several
        numbers without names are a vector.
    gradient
        A `Result` for its derivatives, with a row for each input. Or one for each output that has
        them, under that output's name.
    require
        Text that the program's output must hold, such as its word that it converged, or the run
        has failed. ``{"file": "log", "text": "converged"}`` looks in a file. A list gives several.
    shell
        Whether `arguments` is a script for /bin/sh.
    environment
        Variables to add.
    base
        The folder from which relative paths start.

    Examples
    --------
    >>> import uqpivot
    >>> command = uqpivot.Command(["echo", "{{1000 * gap}}"])
    >>> study = uqpivot.Study("echo.h5", {"gap": {"nominal": 2, "tolerance": "5%"}}, order=1)
    >>> print(f"{study.run(command, budget=4).mean:.1f}")
    2000.0
    """

    def __init__(
        self,
        arguments: Sequence[str] | str,
        *,
        templates: Mapping[str, str | os.PathLike[str]] | None = None,
        files: Sequence[str | os.PathLike[str]] = (),
        case: str | os.PathLike[str] | None = None,
        result: Result | Sequence[Result] = Result(),  # noqa: B008
        gradient: Result | Sequence[Result] = (),
        require: Any = (),
        shell: bool = False,
        environment: Mapping[str, str] | None = None,
        base: str | os.PathLike[str] = ".",
    ) -> None:
        if os.name != "posix":
            raise OSError("External programs need Linux or macOS. On Windows, use WSL.")
        self.base, self.shell = Path(base).resolve(), shell
        self.results = [result] if isinstance(result, Result) else list(result)
        check_names(self.results)
        self.gradients = [gradient] if isinstance(gradient, Result) else list(gradient)
        check_names(self.gradients)
        if len(self.gradients) > 1 and self.gradients[0].name is None:
            raise ValueError("Give each of several gradients the name of its output.")
        self.requirements = read_requirements(() if require is None else require)
        self.environment = dict(environment or {})
        self.files = [self._existing(file, "file") for file in files]
        self.case = None if case is None else CaseFolder(self._existing(case, "case"))
        if self.case and not self.case.root.is_dir():
            raise ValueError(f"case must be a folder, and {case} is a file. List it under files.")
        self.sources = {
            target: self._existing(source, "template")
            for target, source in (templates or {}).items()
        }
        for target in self.sources:
            if not is_inside(target):
                raise ValueError(f"A template is written in the run's folder, not to {target!r}.")
        self.templates = {target: Template.from_file(path) for target, path in self.sources.items()}
        words = self._words(arguments)
        self.arguments = [Template(word, "The command") for word in words]
        decks = [(target, path.read_bytes()) for target, path in sorted(self.sources.items())]
        # By this alone, the stores of formats 1 and 2 know their command.
        mark = hashlib.sha256(repr((decks, self.results)).encode()).hexdigest()[:8]
        self.description = f"{arguments!r} (templates and results {mark})"
        self.name = arguments if isinstance(arguments, str) else " ".join(map(str, arguments))
        self._fixed_parts = {
            "the command": digest(self.name),
            "the environment": digest(self.environment),
            **{f"the template {self.shown(self.sources[t])} for {t}": digest(d) for t, d in decks},
        }
        self._programs = self._programs_among(words)

    @property
    def on_disk(self) -> dict[str, Path]:
        """The files that each run takes as they are then, by the words for them."""
        copied = {f"the file {self.shown(each)}": each for each in self.files}
        if self.case:
            copied |= {
                self._in_case(each): self.case.root / each for each in self.case.read_by_runs
            }
        return {f"the program {self.shown(each)}": each for each in self._programs} | copied

    def with_case(self, runs: Path) -> "Command":
        """With the content that its case has now. The study's own `runs` are no part of that."""
        if self.case is None:
            return self
        found = copy.copy(self)
        found.case = case = CaseFolder.listed(self.case.root, runs)
        for target in (*self.sources, *(each.name for each in self.files)):
            for link, _ in case.links:
                if Path(target).is_relative_to(link) and (case.root / link).is_dir():
                    raise ValueError(
                        f"{target} would be written through the case's link {link}, into a folder "
                        "that all runs share. Put a copy of that folder in the link's place."
                    )
        found._fixed_parts = self._fixed_parts | {"the links of the case": case.layout}  # noqa: SLF001
        return found

    def with_case_templates(self, scanned: Mapping[str, ScannedFile]) -> "Command":
        if self.case is None:
            return self
        given = {os.path.normpath(each) for each in self.sources}
        names = (each for each in self.case.files if scanned[self._in_case(each)].braces)
        own = {each: self.case.root / each for each in names if each not in given}
        own = {k: v for k, v in own.items() if v not in map(Path.resolve, self.sources.values())}
        found = copy.copy(self)
        found.sources = own | self.sources
        found.templates = {k: Template.from_file(v) for k, v in own.items()} | self.templates
        return found

    def _in_case(self, name: str) -> str:
        return f"the case's file {name}"

    def parts(self, scanned: Mapping[str, ScannedFile]) -> dict[str, str]:
        """The digests of all that makes a run. `scanned` has the files `on_disk`."""
        return self._fixed_parts | {name: each.digest for name, each in scanned.items()}

    @property
    def reading(self) -> dict[str, Any]:
        """The digests of all that says how a run's folder is read."""
        names = dict.fromkeys(each.name for each in self.results)
        results = {n or "": _settings([e for e in self.results if e.name == n]) for n in names}
        return {
            "results": {name: digest(each) for name, each in results.items()},
            "gradient": digest([[e.name for e in self.gradients], _settings(self.gradients)]),
            "require": digest(list(map(asdict, self.requirements))),
        }

    def shown(self, path: Path) -> str:
        """From the base, so that a study may be moved."""
        return str(path.relative_to(self.base) if path.is_relative_to(self.base) else path)

    def _programs_among(self, words: list[str]) -> list[Path]:
        if self.shell:
            lexer = shlex.shlex(_HERE.sub("{{here}}", words[0]), posix=True, punctuation_chars=True)
            lexer.whitespace_split = True
            with suppress(ValueError):  # the shell will say what is wrong
                words = list(lexer)
        paths = [self.base / os.path.expanduser(_HERE.sub(".", word)) for word in words]
        if words and (first := shutil.which(words[0])) and _starts_with(Path(first), (b"#!",)):
            paths.append(Path(first).absolute())
        placed = [*self.files, *self.sources.values(), *([self.case.root] if self.case else [])]
        found = (Path(os.path.normpath(each)) for each in paths if _is_program(each))
        return [each for each in found if not any(map(each.is_relative_to, placed))]

    def _existing(self, path: str | os.PathLike[str], kind: str) -> Path:
        found = self.base / Path(path).expanduser()
        if not found.exists():
            raise FileNotFoundError(f"The {kind} {found} does not exist.")
        return found

    def _words(self, arguments: Sequence[str] | str) -> list[str]:
        if not arguments or self.shell != isinstance(arguments, str):
            raise ValueError(
                'A command is a list of arguments, such as ["./solver", "deck.in"], or else one '
                f"string with shell set to true. Got {arguments!r}."
            )
        if isinstance(arguments, str):
            return [arguments]
        words = [str(word) for word in arguments]
        if operators := _SHELL_WORDS.intersection(words):
            raise ValueError(
                f"Only a shell understands {operators.pop()!r}. Give the command as one string, "
                "and set shell to true."
            )
        # The program starts in the run's folder, where a path from `base` would lead nowhere.
        placed = {os.path.normpath(name) for name in self.sources} | {f.name for f in self.files}
        for place, word in enumerate(words[:2]):
            is_code = "/" in word if place == 0 else Path(word).suffix.lower() in _SCRIPTS
            path = self.base / os.path.expanduser(word)
            is_placed = os.path.normpath(word) in placed or (
                self.case and is_inside(word) and (self.case.root / word).is_file()
            )
            if is_code and not is_placed and path.is_file():
                words[place] = os.path.abspath(path)
        return words


def _is_program(path: Path) -> bool:
    """A file that a command names may as well be a log, which each run changes."""
    try:
        if not path.is_file() or path.samefile(sys.executable):
            return False
        return path.suffix.lower() in _SCRIPTS or (
            os.access(path, os.X_OK) and _starts_with(path, _EXECUTABLES)
        )
    except OSError:
        return False


def _starts_with(path: Path, marks: tuple[bytes, ...]) -> bool:
    with suppress(OSError), open(path, "rb") as file:
        return file.read(4).startswith(marks)
    return False


def _settings(results: Sequence[Result]) -> list[dict[str, Any]]:
    """Without the defaults, so that a new kind of setting changes no digest."""
    given = (asdict(each).items() for each in results)
    return [{k: v for k, v in each if v is not None and k != "name"} for each in given]
