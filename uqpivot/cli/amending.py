"""`uqpivot revise`, `exclude`, `include` and `redo`."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ..running import Command
from ..running.sources import parts_of
from ..study import Study, upkeep_of
from ..study.feed import feed_for
from ..study.rereading import reread
from ..study.solver_change import changes_since
from .opening import note_differences, opened_study, store_for, store_of, study_file_at
from .solvers import solver_of
from .terminal import note, say

_IDS = re.compile(r"(\d{1,9})(?:-(\d{1,9}))?")


def revise_study(path: Path, store: Path | None, old_runs: str | None) -> Path:
    """Make the store agree with its file, without any run, and return the store."""
    if (spec := study_file_at(path)) is None:
        raise ValueError(f"{path} is a store. Give the study file that has the new inputs.")
    if not (store := store or store_for(path, spec)).exists():
        raise ValueError(f"There is no store at {store}, so nothing is to be revised. Use `run`.")
    prepare, known = None, len(Study.open(store).changes)
    if spec.solver and spec.solver.command is not None:
        command = solver_of(spec.solver, path.resolve().parent)
        prepare = partial(follow_reading, solver=command, old_runs=old_runs)
    with opened_study(path, spec, store, revise=True, prepare=prepare) as study:
        if len(study.changes) == known:
            note("The inputs and the results were as the file has them already.")
        refit(study)
    note_differences(path, spec, store)
    return store


def follow_reading(study: Study, solver: object, old_runs: str | None) -> None:
    """Read the old folders again, if a command's results have changed."""
    upkeep = upkeep_of(study)
    if isinstance(solver, Command) and upkeep.store.read().lineage.reading != solver.reading:
        with upkeep.store.writing() as contents:
            feed = feed_for(upkeep, solver, False)
            changes = changes_since(contents, parts_of(feed.solver))
            reread(upkeep.store, feed, old_runs, solver_changed=bool(changes))


def amend(
    path: Path, store: Path | None, given: list[str], change: Callable[[Study, list[int]], None]
) -> None:
    study = Study.open(store_of(path, store))
    known = len(study.changes)
    change(study, _ids(given, len(upkeep_of(study).store.read().runs)))
    news = upkeep_of(study).store.read().lineage.changes[known:]
    say(" ".join(each["text"] for each in news) or "Those runs were so already.")
    if news and len(study.pending):
        note(f"Pending runs: {len(study.pending)}. `uqpivot run` makes them.")
    if news and refit(study):
        note(f"The fit is up to date; see `uqpivot status {study.path.name}`.")


def refit(study: Study) -> bool:
    """Whether the runs are enough."""
    if study.surrogate is None:
        return False
    upkeep_of(study).settle()
    return True


def _ids(given: list[str], count: int) -> list[int]:
    ids = list[int]()
    for word in re.split(r"[\s,]+", " ".join(given).strip(", ")):
        match = _IDS.fullmatch(word)
        if not match or (first := int(match[1])) > (last := int(match[2] or first)):
            raise ValueError(f"Runs are given by their ids, as in 3 7 10-14. Got {word!r}.")
        ids += [last] if last >= count else range(first, last + 1)  # the study refuses that one
    return ids
