"""A command in a study: it fills a run's folder, runs there, and judges what came of it."""

import hashlib
import json
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from ..arrays import FloatArray
from ..errors import listed
from ..inputs.expressions import spelled_as
from .command import Command
from .file_digests import ScannedFile, changed_parts, digest, scan, scan_with_cache
from .folders import DIGESTS, Halt, RunFolder
from .jobs import (
    ANY_RESULT,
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
    with_gradient,
)
from .paths import matching_file
from .results import read_results
from .supervisor import STANDARD_ERROR, STANDARD_OUTPUT
from .templates import Placeholder, Template, as_written, deck_number

_SUBMITTED = re.compile(
    r"^(Submitted batch job \d+|Your job \d+ .* has been submitted|Job <\d+> is submitted)"
)
# Past its time limit a job gets no new step, though SLURM may take half a minute to end it.
_JOB_IS_OVER = re.compile(r"srun: error: .*(already completing or completed|job \d+ has expired)")
_JOB_END_SECONDS = 60.0
_WAIT_HINT = "The command must wait for its job: use sbatch --wait, qsub -sync y or bsub -K."


@dataclass(frozen=True)
class BoundCommand:
    """A command that knows its study."""

    command: Command
    folder: Path
    study: str
    former: Sequence[Path] = ()
    scanned: Mapping[str, ScannedFile] = field(default_factory=dict)  # as the study began
    used: frozenset[str] = frozenset()  # the inputs that the command and the templates name
    unfilled: Sequence[str] = ()  # remarks on copied files that look like templates

    @classmethod
    def of(
        cls, command: Command, example: Mapping[str, Any], folders: list[Path], study: str
    ) -> "BoundCommand":
        """Check it against an `example` of a study's inputs, before any run.

        Runs are made in the first of the `folders`, and earlier results may lie in the others.
        """
        folder, *former = folders
        for source in command.files:
            if folder.resolve().is_relative_to(source.resolve()):
                raise ValueError(
                    f"The folder {source} is among the files, but holds the runs' own folders, "
                    "which would be copied into themselves. Name the files that the program needs."
                )
        command = command.with_case(folder)
        scanned = scan_with_cache(command.on_disk, folder / DIGESTS)
        command = command.with_case_templates(scanned)
        bound = cls(command, folder, study, former, scanned)
        bound.render(Job(0, np.empty(0), inputs=dict(example)))
        used = {name for each in bound.placeholders(example) for name in each.expression.names}
        return replace(
            bound,
            used=frozenset(used & set(example)),
            unfilled=list(_unfilled(command, bound.scanned, example)),
        )

    @property
    def parts(self) -> dict[str, str]:
        return self.command.parts(self.scanned)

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
            RunFolder(f / job.folder_name, halt) for f in (self.folder, *self.former)
        )
        try:
            arguments, variables, texts = self.render(job)
        except ValueError as error:
            return failure(job, str(error), 0.0)
        # The same study, point and solver: only then is an earlier result this run's result.
        content = repr((self.study, arguments, texts, self.command.environment)).encode()
        marks = {
            "inputs": digest([self.study, _comparable(job.inputs or {})]),
            "solver": digest(self.parts),
        }
        try:
            for each in (folder, *former):
                is_own = _is_order_for(
                    job, each.order() or {}, marks, hashlib.sha256(content).hexdigest()
                )
                if is_own and (collected := self._collect(job, each)):
                    return collected
        except RunError as error:
            return cut_off(job, str(error))
        self._prepare(folder, texts)
        order = {"arguments": arguments, "timeout": timeout, "attempt": job.attempt} | marks
        end = folder.execute(order, environment | self.command.environment | variables, on_exit)
        if end is None:
            if not halt.is_set():
                allow_for_shutdown()
            return cut_off(job, f"See {folder.path}.")
        if (outcome := self._judge(job, folder, end, timeout)).interrupted:
            halt.wait(_JOB_END_SECONDS)  # or this worker would spoil run after run
        return outcome

    def finished_folder(self, job: Job, seconds: float) -> RunFolder | None:
        """That of the attempt which took so long, if its program ended well."""
        for each in (self.folder, *self.former):
            for folder in RunFolder(each / job.folder_name, Halt()).attempts():
                if (end := folder.ended()) and (end["status"], end["seconds"]) == (0, seconds):
                    return folder
        return None

    def objection(self, folder: RunFolder) -> str:
        """Why the results in this folder cannot be believed; or ""."""
        command = self.command
        files = [each.file for each in (*command.results, *command.gradients)]
        files += [each.file for each in command.requirements if each.file]
        files = [matching_file(folder.path, each) for each in files]
        if stale := list(filter(folder.is_as_placed, dict.fromkeys(files))):
            return (
                f"The program did not write {listed(stale)}, which is as it was put there before "
                "the run. If it is left over from another run, delete it from what is copied."
            )
        return next(filter(None, (each.unmet_in(folder.path) for each in command.requirements)), "")

    def read(self, job: Job, folder: RunFolder, seconds: float) -> Outcome:
        """Its error is the cause alone."""
        try:
            result, unread = read_results(self.command.results, folder.path)
        except (OSError, RunError, ValueError) as error:
            return Outcome(job.id, None, str(error), seconds)
        outcome = outcome_of(job, result, seconds, unread)
        return with_gradient(outcome, lambda: self._gradient(folder.path))

    def placeholders(self, inputs: Mapping[str, Any], *templates: Template) -> list[Placeholder]:
        """Of these templates, or else of all and of the command."""
        templates = templates or (*self.command.arguments, *self.command.templates.values())
        return [each for t in templates for each in t.placeholders(self._values(0, inputs))]

    def as_written(self, inputs: Mapping[str, Any], names: Sequence[str]) -> dict[str, float]:
        """For those of the `names` that a format rounds, the values that the program reads."""
        return as_written(self.placeholders(inputs), self._values(0, inputs), names)

    def _values(self, run: int, inputs: Mapping[str, Any]) -> dict[str, Any]:
        extras = {"id": run, "here": str(self.command.base), "python": sys.executable}
        return extras | _with_files(inputs)

    def render(self, job: Job) -> tuple[list[str], dict[str, str], dict[str, bytes]]:
        """The arguments, the variables that they use, and the files."""
        if job.problem:
            raise ValueError(job.problem)
        inputs, command, variables = job.inputs or {}, self.command, dict[str, str]()
        values = self._values(job.id, inputs)
        if command.shell:
            script, variables = command.arguments[0].fill_script(values)
            arguments = ["/bin/sh", "-c", script]
        else:
            arguments = [word.fill(values) for word in command.arguments]
        texts = {"inputs.json": json.dumps(_with_files(inputs), indent=2).encode() + b"\n"}
        for name, value in inputs.items():
            if isinstance(value, np.ndarray):
                texts[values[name]] = field_text(value)
        for target, template in command.templates.items():
            texts[target] = template.fill(values).encode(template.encoding)
        return arguments, variables, texts

    def _collect(self, job: Job, folder: RunFolder) -> Outcome | None:
        """The outcome of a run that went on without a driver, or whose result can now be read."""
        if (order := folder.order()) is None or not (end := folder.ending()):
            return None
        outcome = self._judge(job, folder, end, order["timeout"])
        if outcome.interrupted:
            return None
        is_news = outcome.value is not None and job.rejected not in (
            ANY_RESULT,
            digest_of(outcome.value),
        )
        return outcome if order["attempt"] == job.attempt or is_news else None

    def _prepare(self, folder: RunFolder, texts: dict[str, bytes]) -> None:
        folder.renew()
        if self.command.case:
            self.command.case.copy_to(folder.path)
        for source in self.command.files:
            copy: Any = (
                partial(shutil.copytree, dirs_exist_ok=True) if source.is_dir() else shutil.copy2
            )
            if (folder.path / source.name).is_symlink():  # of the case, and maybe to a shared file
                (folder.path / source.name).unlink()
            copy(source, folder.path / source.name)
        for target, text in texts.items():
            path = folder.path / target
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)  # through a case's link, it would change the user's file
            path.write_bytes(text)
            if target in self.command.sources and os.access(self.command.sources[target], os.X_OK):
                path.chmod(path.stat().st_mode | 0o100)
        folder.note_placed()
        # A node may have a program in another place than the driver's machine.
        sources = self.command.on_disk
        absent = {
            k: self.scanned[k]
            for k, path in sources.items()
            if k in self.scanned and not path.exists()
        }
        if edited := changed_parts(
            self.parts, self.command.parts(absent | scan(sources, self.scanned))
        ):
            raise OSError(
                f"There was a change in {listed(edited)} while the study was running. No run was "
                "started with it, and all finished runs are stored. Run the study again, and it "
                "checks whether the results have changed."
            )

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
        if end["status"] == 0 and (cause := self.objection(folder)):
            words = folder.last_words()
        elif end["status"] == 0:
            if (outcome := self.read(job, folder, end["seconds"])).value is not None:
                return outcome
            cause = outcome.error  # which may show lines of the standard output already
            words = folder.last_words(*[STANDARD_ERROR] * ("\n" in cause))
        elif "problem" in end:
            cause = f"The program could not be started. {end['problem']}."
        elif "overdue" in end:
            cause = overdue(timeout)
        else:
            last_line = words.rpartition("\n")[2][:200]
            cause = f"The program {ending(end['status'])}" + (f": {last_line}" if words else ".")
        headline, *excerpt = cause.split("\n")
        lines = [" ".join([headline, *self.unfilled[:1]]), f"See {folder.path}", *excerpt, words]
        return failure(job, "\n".join(lines).rstrip(), end["seconds"])

    def _gradient(self, folder: Path) -> Any:
        found = {each.name: each.read(folder) for each in self.command.gradients}
        return found.get(None, found or None)

    def _only_submitted(self, folder: RunFolder) -> str:
        """A batch system's receipt, if it is all that the program left. Its number is no result."""
        said = folder.last_words(STANDARD_OUTPUT)
        if not (receipt := _SUBMITTED.match(said)) or "\n" in said:
            return ""
        files = {matching_file(folder.path, e.file) for e in self.command.results} - {
            STANDARD_OUTPUT
        }
        return "" if any((folder.path / each).exists() for each in files) else receipt[0]


def _comparable(inputs: Mapping[str, Any]) -> dict[str, Any]:
    return {k: digest(v.tobytes()) if isinstance(v, np.ndarray) else v for k, v in inputs.items()}


def _is_order_for(job: Job, order: dict[str, Any], marks: dict[str, str], fingerprint: str) -> bool:
    if "fingerprint" in order:  # as versions 0.1 and 0.2 wrote it
        return bool(order["fingerprint"] == fingerprint)
    is_alike = order.get("solver") in (marks["solver"], *job.versions_alike)
    return is_alike and order["inputs"] == marks["inputs"]


def _unfilled(
    command: Command, scanned: Mapping[str, ScannedFile], names: Mapping[str, Any]
) -> Iterator[str]:
    """For each copied file that names an input in double braces, the first such line."""
    targets = {os.path.normpath(each) for each in command.sources}
    for source in command.files:
        top = f"the file {command.shown(source)}"
        for name, each in scanned.items():
            inner = name.removeprefix(top)
            is_copied = name.startswith(top) and inner[:1] in ("", os.sep)
            if not (each.braces and is_copied) or source.name + inner in targets:
                continue
            if Path(f"{source}{inner}") in command.sources.values():
                continue
            for line, text in each.braces:
                if any(spelled_as(word, names) for word in re.findall(r"[^\W\d]\w*", text)):
                    yield (
                        f"Line {line} of {name} holds {text}, but the file is copied as it is. To "
                        "have that filled in, list it among the templates."
                    )
                    break


def field_file(name: str) -> str:
    return f"{quote(name, safe='')}.txt"


def field_text(values: FloatArray) -> bytes:
    return "".join(f"{deck_number(each)}\n" for each in values.tolist()).encode()


def _with_files(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """A random field stands there as the name of the file with its values."""
    return {
        name: field_file(name) if isinstance(value, np.ndarray) else value
        for name, value in inputs.items()
    }
