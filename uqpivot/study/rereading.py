"""When `result`, `gradient` or `require` changes, the old runs' folders are read again."""

from dataclasses import dataclass, field

import numpy as np

from ..errors import counted, listed, runs_in_words, warn
from ..inputs.gradients import Gradient
from ..outputs import Record, RunResult
from ..outputs.values import WHOLE, as_record, differing, plain_result
from ..running.bound_command import BoundCommand
from ..store import Contents, State, Store, events
from .feed import Feed

_GONE = "Its folder is gone, so the changed result cannot be read. Retry the failed runs."
_OTHER_READING = "its folder cannot give the present result"


@dataclass(frozen=True)
class _Found:
    """What a run's folder gives now."""

    record: Record = field(default_factory=dict)  # without the missing outputs
    gradient: Gradient = field(default_factory=dict)
    objection: str = ""
    cause: str = ""  # why outputs are missing


def reread(store: Store, feed: Feed, old_runs: str | None, *, solver_changed: bool) -> None:
    """Raises ValueError, and changes nothing, if no folder bears out a costly change."""
    contents, bound = store.contents, feed.solver
    if not isinstance(bound, BoundCommand) or contents.lineage.reading == bound.command.reading:
        return
    runs, rereading = contents.runs, _Rereading(contents, feed)
    refusal = rereading.refusal()
    if refusal and not (solver_changed or old_runs in ("keep", "exclude")):
        raise ValueError(
            f"{refusal}\nNothing was changed. Mend that, or say what becomes of the old runs: "
            'old_runs="exclude" (--old-runs exclude) sets them aside, and "keep" leaves their '
            "values as they are."
        )
    outcomes, gradients = dict[int, RunResult | str](), dict[int, Gradient]()
    for run in np.flatnonzero((runs.attempts > 0) & (runs.states != State.PENDING)).tolist():
        if (new := rereading.outcome(run, trusting=old_runs == "keep")) is not None:
            outcomes[run], gradients[run] = new
    news = [events.noted(reading=bound.command.reading)]
    if outcomes:
        results = [each for each in outcomes.values() if not isinstance(each, str)]
        news += events.new_meshes(events.meshes_of(results), contents.meshes)
        news.append(events.replaced(outcomes, "reread", rereading.before, keeps_gradients=False))
        news += events.with_gradients(gradients)
    words = rereading.in_words(outcomes)
    if refusal and old_runs == "exclude" and not solver_changed:
        news.append(events.set_aside(np.flatnonzero(runs.ended).tolist(), _OTHER_READING))
        words = "The old runs cannot give the present result. As you chose, they were set aside."
    store.record(*news, *[events.changed(words)] * bool(words))
    if words:
        warn(words, UserWarning)


class _Rereading:
    """Stores of formats 1 and 2 do not say how they were read, and so lose nothing by it."""

    def __init__(self, contents: Contents, feed: Feed) -> None:
        self._runs, self._feed = contents.runs, feed
        now, before = feed.solver.command.reading, contents.lineage.reading
        self._now: dict[str, str] = now["results"]
        self.before: dict[str, str] = before["results"] if before else {}
        self._is_first = before is None
        self._has_new = {key: (before or now)[key] != now[key] for key in now}
        made = np.flatnonzero(np.isfinite(self._runs.seconds)).tolist()
        self._found = {run: found for run in made if (found := self._read(run)) is not None}
        checked = [each for run, each in self._found.items() if self._runs.has_result(run)]
        self._unmet = checked[0].objection if checked and all(e.objection for e in checked) else ""
        self._unread = [
            name
            for name in self._now
            if self._found
            and self._now[name] not in self.before.values()
            and not any(_entries(each.record, name) for each in self._found.values())
        ]

    def refusal(self) -> str:
        if self._unmet and self._has_new["require"]:
            return f"No finished run meets the changed require. {self._unmet}"
        has_values = len(self._runs.counted) and (
            self.before.keys() - self._now.keys() or self.before.keys() & self._unread
        )
        if self._unread and has_values:
            cause = next(iter(self._found.values())).cause
            return f"The changed result cannot be read from any old run's folder. {cause}".strip()
        return ""

    def outcome(self, run: int, *, trusting: bool) -> tuple[RunResult | str, Gradient] | None:
        """Its result or error with its gradient, unless both stay as they are."""
        runs, found = self._runs, self._found.get(run)
        had = runs.result(run) if runs.has_result(run) else runs.misshapen.get(run)
        stored = {} if had is None else _present(as_record(had))
        corrected = [as_record(each.result) for each in runs.unused_of(run, "corrected")]
        if found and found.objection and not (corrected or (stored and self._unmet)):
            return (found.objection, {}) if stored else None
        kept = self._carried(stored, self.before)
        record = dict(found.record) if found else self._recalled(run)
        # A correction stands while the folder says the same.
        for name in stored.keys() & record.keys():
            if any(not differing({name: record[name]}, each) for each in corrected):
                kept[name] = stored[name]
        record |= kept
        is_trusted = self._is_first or (found is None and (trusting or np.isnan(runs.seconds[run])))
        for name in self._now if is_trusted else self._unread:
            record = record | {k: v for k, v in _entries(stored, name).items() if k not in record}
        if not record and (self._unread or is_trusted or not stored):
            return None
        old = runs.gradients.get(run, {})
        is_valid = not (self._has_new["gradient"] or differing(stored, record))
        gradient = (old if is_valid else {}) | (found.gradient if found else {})
        is_same = gradient.keys() == old.keys() and all(
            np.array_equal(old[k], v, True) for k, v in gradient.items()
        )
        if is_same and not (differing(stored, record) or differing(record, stored)):
            return None
        return (plain_result(record), gradient) if record else (found.cause if found else _GONE, {})

    def in_words(self, outcomes: dict[int, RunResult | str]) -> str:
        runs = self._runs
        made = [run for run in runs.counted.tolist() if np.isfinite(runs.seconds[run])]
        gone = [] if self._is_first else [run for run in made if run not in self._found]
        failed = [
            run for run, each in outcomes.items() if isinstance(each, str) and run not in gone
        ]
        unread = self._unread * (bool(made) and not self._is_first)
        if not (outcomes or gone or unread):
            return ""
        read = sum(run in self._found for run in outcomes)
        words = [
            f"The old folders were read again, which changed the results of {counted(read, 'run')}."
        ]
        if failed:
            words.append(
                f"Now {runs_in_words(failed)} failed: {str(outcomes[failed[0]]).splitlines()[0]}"
            )
        if gone:
            words.append(
                f"No folder is left of {runs_in_words(gone)}, so nothing new was read there."
            )
        if unread:
            words.append(f"No folder holds {listed([name or 'the result' for name in unread])}.")
        return " ".join(words)

    def _read(self, run: int) -> _Found | None:
        feed, point, seconds = self._feed, self._runs.points[run], self._runs.seconds[run]
        job = feed.job(run, point, 0, "")
        if (folder := feed.solver.finished_folder(job, seconds)) is None:
            return None
        outcome = feed.solver.read(job, folder, seconds)
        record = {} if outcome.value is None else _present(as_record(outcome.value))
        cause = outcome.error or next(iter(outcome.remarks), "")
        gradient = {} if run in self._runs.outside else feed.gradient(outcome, point)[0]
        return _Found(record, gradient, feed.solver.objection(folder), cause)

    def _carried(self, record: Record, reading: dict[str, str]) -> Record:
        """The entries of a `record` that are read as they were, under their present names."""
        found: Record = {}
        for name, mark in self._now.items():
            alike = [old for old, own in reading.items() if own == mark]
            for old in [name] if name in alike else alike[:1]:
                inner = {
                    k.removeprefix(old).removeprefix("." * bool(old)): v
                    for k, v in _entries(record, old).items()
                }
                found |= {".".join(filter(None, [name, k])): v for k, v in inner.items()}
        return found

    def _recalled(self, run: int) -> Record:
        """What an earlier reading gave, for a result that was changed back."""
        found: Record = {}
        for each in self._runs.unused_of(run, "reread"):
            found |= self._carried(as_record(each.result), each.source)
        return found


def _entries(record: Record, name: str) -> Record:
    """Those that the result of this name gave. One without a name gave all."""
    return {k: v for k, v in record.items() if name in (WHOLE, k) or k.startswith(f"{name}.")}


def _present(record: Record) -> Record:
    return {name: each for name, each in record.items() if not each.is_missing}
