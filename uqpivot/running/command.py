"""An external program as a solver."""

import hashlib
import json
import os
import re
import shutil
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import warn
from .folders import Halt, RunFolder
from .jobs import (
    Job,
    Outcome,
    RunError,
    allow_for_shutdown,
    cut_off,
    digest_of,
    ending,
    failure,
    outcome_of,
    overdue,
)
from .results import Result, check_names, is_inside, read_results
from .supervisor import STANDARD_OUTPUT
from .templates import Template, Value

_SCRIPTS = {".py", ".sh", ".jl", ".r", ".m", ".pl", ".rb", ".js", ".lua", ".tcl"}
_SHELL_WORDS = {"|", "||", "&&", ">", ">>", "<", "2>", "2>&1"}
_SUBMITTED = re.compile(
    r"^(Submitted batch job \d+|Your job \d+ .* has been submitted|Job <\d+> is submitted)"
)
# Past its time limit a job gets no new step, though SLURM may take half a minute to end it.
_JOB_IS_OVER = re.compile(r"srun: error: .*(already completing or completed|job \d+ has expired)")
_JOB_END_SECONDS = 60.0
_WAIT_HINT = "The command must wait for its job: use sbatch --wait, qsub -sync y or bsub -K."


class Command:
    """A program to run once for each point, each time in a new folder.

    `arguments` is a list such as ``["./solver", "deck.in", "--speed={{speed}}"]``, or with
    `shell` one string. `templates` maps each file to be written to its template, and `files` are
    copied as they are. `result` says where the program leaves its answer. Several with names are
    named outputs, and several numbers without names are a vector. Relative paths start from `base`.
    """

    def __init__(
        self,
        arguments: Sequence[str] | str,
        *,
        templates: Mapping[str, str | os.PathLike[str]] | None = None,
        files: Sequence[str | os.PathLike[str]] = (),
        result: Result | Sequence[Result] = Result(),  # noqa: B008
        shell: bool = False,
        environment: Mapping[str, str] | None = None,
        base: str | os.PathLike[str] = ".",
    ) -> None:
        if os.name != "posix":
            raise OSError("External programs need Linux or macOS. On Windows, use WSL.")
        self.base, self.shell = Path(base).resolve(), shell
        self.results = [result] if isinstance(result, Result) else list(result)
        check_names(self.results)
        self.environment = dict(environment or {})
        self.files = [self._existing(file, "file") for file in files]
        self.sources = {
            target: self._existing(source, "template")
            for target, source in (templates or {}).items()
        }
        for target in self.sources:
            if not is_inside(target):
                raise ValueError(f"A template is written in the run's folder, not to {target!r}.")
        self.templates = {target: Template.from_file(path) for target, path in self.sources.items()}
        self.arguments = [Template(word, "The command") for word in self._words(arguments)]
        decks = [(target, path.read_bytes()) for target, path in sorted(self.sources.items())]
        digest = hashlib.sha256(repr((decks, self.results)).encode()).hexdigest()[:8]
        self.description = f"{arguments!r} (templates and results {digest})"
        self.name = arguments if isinstance(arguments, str) else " ".join(map(str, arguments))

    def bind(
        self, names: Sequence[str], integer: Sequence[bool], folder: Path, study: str, *former: Path
    ) -> "BoundCommand":
        """Check it against a study, before any run. Results may also lie in `former` folders."""
        for source in self.files:
            if folder.resolve().is_relative_to(source.resolve()):
                raise ValueError(
                    f"The folder {source} is among the files, but holds the runs' own folders, "
                    "which would be copied into themselves. Name the files that the program needs."
                )
        bound = BoundCommand(self, list(names), list(integer), folder, study, former)
        values = bound.values(Job(0, np.ones(len(names))))
        used: set[str] = set()
        for template in [*self.arguments, *self.templates.values()]:
            template.fill(values)
            used |= template.names_used(values)
        if used & set(names) and (unused := [name for name in names if name not in used]):
            warn(
                f"Neither the command nor a template uses {', '.join(unused)}. Unless the program "
                "reads inputs.json, the result cannot depend on that."
            )
        return bound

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
            if is_code and os.path.normpath(word) not in placed and path.is_file():
                words[place] = os.path.abspath(path)
        return words


@dataclass(frozen=True)
class BoundCommand:
    """A command that knows its study."""

    command: Command
    names: list[str]
    integer: list[bool]
    folder: Path
    study: str
    former: Sequence[Path] = ()

    def run(
        self,
        job: Job,
        *,
        timeout: float | None,
        environment: dict[str, str],
        halt: Halt | None = None,
        on_exit: Callable[[], None] = lambda: None,
    ) -> Outcome:
        halt = halt or Halt()
        folder, *former = (
            RunFolder(f / f"{job.id:05d}", halt) for f in (self.folder, *self.former)
        )
        arguments, variables, texts = self._render(job)
        # The same study, point and input files: only then is an earlier result this run's result.
        content = repr((self.study, arguments, texts, self.command.environment)).encode()
        fingerprint = hashlib.sha256(content).hexdigest()
        try:
            for each in (folder, *former):
                if collected := self._collect(job, each, fingerprint):
                    return collected
        except RunError as error:
            return cut_off(job, str(error))
        self._prepare(folder, texts)
        order = {
            "arguments": arguments,
            "timeout": timeout,
            "attempt": job.attempt,
            "fingerprint": fingerprint,
        }
        end = folder.execute(order, environment | self.command.environment | variables, on_exit)
        if end is None:
            if not halt.is_set():
                allow_for_shutdown()
            return cut_off(job, f"See {folder.path}.")
        if (outcome := self._judge(job, folder, end, timeout)).interrupted:
            halt.wait(_JOB_END_SECONDS)  # or this worker would spoil run after run
        return outcome

    def values(self, job: Job) -> dict[str, Value]:
        extras: dict[str, Value] = {"id": job.id, "here": str(self.command.base)}
        return extras | {"python": sys.executable} | self._inputs(job)

    def _inputs(self, job: Job) -> dict[str, Value]:
        return {
            name: int(value) if whole else float(value)
            for name, whole, value in zip(self.names, self.integer, job.point, strict=True)
        }

    def _render(self, job: Job) -> tuple[list[str], dict[str, str], dict[str, bytes]]:
        """The arguments, the variables that they use, and the files."""
        values, command, variables = self.values(job), self.command, dict[str, str]()
        if command.shell:
            script, variables = command.arguments[0].fill_script(values)
            arguments = ["/bin/sh", "-c", script]
        else:
            arguments = [word.fill(values) for word in command.arguments]
        texts = {"inputs.json": json.dumps(self._inputs(job), indent=2).encode() + b"\n"}
        for target, template in command.templates.items():
            texts[target] = template.fill(values).encode(template.encoding)
        return arguments, variables, texts

    def _collect(self, job: Job, folder: RunFolder, fingerprint: str) -> Outcome | None:
        """The outcome of a run that went on without a driver, or whose result can now be read."""
        order = folder.order()
        if order is None or order["fingerprint"] != fingerprint or not (end := folder.ending()):
            return None
        outcome = self._judge(job, folder, end, order["timeout"])
        if outcome.interrupted:
            return None
        is_news = outcome.value is not None and digest_of(outcome.value) != job.rejected
        return outcome if order["attempt"] == job.attempt or is_news else None

    def _prepare(self, folder: RunFolder, texts: dict[str, bytes]) -> None:
        folder.renew()
        for source in self.command.files:
            copy = shutil.copytree if source.is_dir() else shutil.copy
            copy(source, folder.path / source.name)
        for target, text in texts.items():
            path = folder.path / target
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(text)
            if target in self.command.sources and os.access(self.command.sources[target], os.X_OK):
                path.chmod(path.stat().st_mode | 0o100)

    def _judge(
        self, job: Job, folder: RunFolder, end: dict[str, Any], timeout: float | None
    ) -> Outcome:
        words = folder.last_words() if end["status"] else ""
        if _JOB_IS_OVER.search(words):
            return cut_off(job, f"Its job was over. See {folder.path}.")
        if end["status"] == 0 and (told := self._only_submitted(folder)):
            cause = f"The program submitted a job and ended ({told}). {_WAIT_HINT}"
            return Outcome(
                job.id, None, f"{cause}\nSee {folder.path}", end["seconds"], unusable=True
            )
        if end["status"] == 0:
            try:
                result, unread = read_results(self.command.results, folder.path)
                outcome = outcome_of(job, result, end["seconds"], unread)
                if not outcome.error:
                    return outcome
                cause, words = outcome.error, folder.last_words()
            except (OSError, RunError, ValueError) as error:
                cause, words = str(error), folder.last_words()
        elif "problem" in end:
            cause = f"The program could not be started. {end['problem']}."
        elif "overdue" in end:
            cause = overdue(timeout)
        else:
            last_line = words.rpartition("\n")[2][:200]
            cause = f"The program {ending(end['status'])}" + (f": {last_line}" if words else ".")
        return failure(job, f"{cause}\nSee {folder.path}\n{words}".rstrip(), end["seconds"])

    def _only_submitted(self, folder: RunFolder) -> str:
        """A batch system's receipt, if it is all that the program left. Its number is no result."""
        said = folder.last_words(STANDARD_OUTPUT)
        if not (receipt := _SUBMITTED.match(said)) or "\n" in said:
            return ""
        files = {each.file for each in self.command.results} - {STANDARD_OUTPUT}
        return "" if any((folder.path / each).exists() for each in files) else receipt[0]
