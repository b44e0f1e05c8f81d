"""Runs of two versions of a solver are mixed only if repeats agree, or the user says so."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import counted, listed, runs_in_words, unknown_choice, warn
from ..outputs import RunResult, Value
from ..outputs.values import WHOLE, as_record
from ..running.bound_command import BoundCommand
from ..running.file_digests import changed_parts, digest
from ..running.jobs import Job, Outcome, run_folder_name
from ..running.sources import description_of, name_of, parts_of
from ..store import Contents, Store, UnusedResult, events
from ..store.journal import Event
from .agreement import disagreement
from .failures import outliers_of, solver_error
from .feed import Feed

RunJobs = Callable[[list[Job], Callable[[Outcome], None]], None]

CHOICES = ("keep", "exclude", "coarse")
BY_OTHER_SOLVER = "it was made by another version of the solver"
_ADVICE = (
    'Nothing was mixed. Undo the change, or say what becomes of the old runs: old_runs="exclude" '
    '(--old-runs exclude) sets them aside, "keep" uses them beside the new ones, and "coarse" '
    "uses them as a lower level, from which the fit takes only what helps."
)


def check_choice(old_runs: Any) -> None:
    if old_runs is not None and old_runs not in CHOICES:
        raise ValueError(unknown_choice("old_runs", old_runs, CHOICES))


def made_here(contents: Contents) -> list[int]:
    """The runs in use whose results came from the last solver that the study called."""
    runs, is_last = contents.runs, contents.run_levels >= len(contents.lineage.coarse)
    corrected = {each.run for each in runs.unused if each.cause == "corrected"}
    timed = (run for run in runs.counted.tolist() if np.isfinite(runs.seconds[run]))
    return [run for run in timed if is_last[run] and run not in corrected]


def present_parts(contents: Contents, solver: object) -> dict[str, str]:
    """Code that cannot be read from here is taken to be as it was."""
    lineage = contents.lineage
    last = lineage.solvers[lineage.solver]["parts"] if lineage.solvers else {}
    return {name: mark or last.get(name, "") for name, mark in parts_of(solver).items()}


def changes_since(contents: Contents, parts: dict[str, str]) -> list[str]:
    """The parts in which a version differs from the last, unless the two are known to agree."""
    lineage = contents.lineage
    if not lineage.solvers or digest(parts) in versions_alike(contents):
        return []
    last = lineage.solvers[lineage.solver]["parts"]
    return (
        changed_parts(last, parts) if last.keys() & parts.keys() else ["its kind or its settings"]
    )


def versions_alike(contents: Contents) -> frozenset[str]:
    versions, last = contents.lineage.solvers, contents.lineage.solver
    return frozenset(
        digest(v["parts"]) for v in versions if v["family"] == versions[last]["family"]
    )


class SolverChange:
    """Of a store that is held for writing, and the solver that is to go on with it."""

    def __init__(self, store: Store, feed: Feed, given: object) -> None:
        self._store, self._feed = store, feed
        self._name, self._parts = name_of(given), present_parts(store.contents, feed.solver)
        self._is_program = isinstance(feed.solver, BoundCommand)
        contents, description = store.contents, description_of(given)
        earlier = contents.goal.get("solver")  # all that formats 1 and 2 know of it
        if not contents.lineage.solvers and earlier and description not in (None, earlier):
            store.record(events.solver_used(earlier, {"its settings": digest(earlier)}, mixes=True))
        self.causes = changes_since(contents, self._parts)

    @property
    def _situation(self) -> str:
        return f"The solver has changed, in {listed(self.causes)}."

    def decide(self, old_runs: str | None) -> bool:
        """Whether it is settled without a repeat."""
        runs = self._store.contents.runs
        finished = counted(len(runs.counted), "finished run")
        if not self.causes:
            if (
                old_runs == "exclude"
                and len(runs.counted)
                and BY_OTHER_SOLVER not in runs.excluded.values()
            ):
                warn(
                    "No change of the solver was seen, so the old runs stay in use. To set them "
                    "aside all the same, use `exclude`."
                )
            if old_runs == "coarse" and len(runs.counted) and not self._store.contents.levels:
                warn("No change of the solver was seen, so its runs do not become a lower level.")
            self._accept(mixes=False)
        elif old_runs == "exclude":
            self._exclude()
        elif old_runs == "coarse":
            self._make_coarse()
        elif old_runs == "keep":
            self._accept(mixes=True, words=f"As you chose, the {finished} stay in use.")
        elif made_here(self._store.contents):
            return False
        else:
            self._accept(mixes=bool(len(runs.counted)))
        return True

    def warn_of_old_figures(self) -> None:
        warn(
            f"{self._situation} No run is due, so that was not checked, and the figures are those "
            "of the earlier solver. For those of this one, raise the budget and give "
            'old_runs="exclude" (--old-runs exclude).',
            UserWarning,
        )

    def verify(self, run_jobs: RunJobs) -> None:
        """Repeat up to two runs, and raise RuntimeError unless they agree."""
        if not made_here(contents := self._store.contents):  # they are all to be made again
            return self._accept(mixes=True)
        ids = self._telling_runs()
        jobs, failures = [self._job(run) for run in ids if not self._repeat_of(run)], []

        def keep(outcome: Outcome) -> None:
            if outcome.value is None:
                failures.append(outcome)
            else:
                meshes = events.new_meshes(events.meshes_of([outcome.value]), contents.meshes)
                source = {"of": self._key(outcome.id), "seconds": outcome.seconds}
                self._store.record(*meshes, events.repeated(outcome.id, outcome.value, **source))
            if failures or self._compared(ids)[0]:
                jobs.clear()

        if jobs and not self._compared(ids)[0]:
            run_jobs(jobs, keep)
        difference, name = self._compared(ids)
        if difference:
            raise RuntimeError(f"{self._situation} Repeated with it, {difference}. {_ADVICE}")
        for each in failures:
            situation = f"{self._situation} Repeated with it, run {each.id} failed with:"
            raise solver_error(situation, each.error, f"Mend it and run again. {_ADVICE}")
        words = (
            f"Its repeat of {runs_in_words(ids)} gave the same results, so all runs stay in use."
        )
        return self._accept(*self._additions(ids, name), mixes=True, words=words)

    def _compared(self, ids: list[int]) -> tuple[str, str | None]:
        """How the repeats so far differ, and which of their outputs an unnamed old result is."""
        contents = self._store.contents
        repeats = {run: found.result for run in ids if (found := self._repeat_of(run))}
        first = next(iter(repeats.values()), None)

        def difference(name: str | None) -> str:
            own = {
                k: v if name is None else {WHOLE: as_record(v).get(name, Value(np.array(np.nan)))}
                for k, v in repeats.items()
            }
            return next(filter(None, (disagreement(contents, *each) for each in own.items())), "")

        if isinstance(first, dict) and not contents.runs.records:
            alike = [name for name in first if not difference(name)]
            if len(alike) == 1 or (alike and len(repeats) < len(ids)):
                return "", alike[0]
        return difference(None), None

    def _additions(self, ids: list[int], name: str | None) -> list[Event]:
        """The repeats bring the outputs that the old version lacked."""
        runs, results = self._store.contents.runs, dict[int, RunResult]()
        if name is not None:
            results = {r: {name: as_record(runs.result(r))[WHOLE]} for r in runs.counted.tolist()}
        for run in ids:
            repeat, stored = self._repeat_of(run), results.get(run, runs.result(run))
            assert repeat
            if (
                isinstance(stored, dict)
                and (new := as_record(repeat.result)).keys() - stored.keys()
            ):
                results[run] = stored | {k: v for k, v in new.items() if k not in stored}
        return [events.replaced(results, "renamed")] * bool(results)

    def _exclude(self) -> None:
        """Runs of this version that were set aside return, and its repeats become runs."""
        runs = self._store.contents.runs
        is_own = np.isin(runs.solvers, list(self._own_versions()))
        aside = [run for run, reason in runs.excluded.items() if reason == BY_OTHER_SOLVER]
        back = [run for run in aside if is_own[run]]
        made = (run for run in range(len(runs)) if runs.has_result(run) or run in runs.errors)
        old = [run for run in made if run not in runs.excluded and not is_own[run]]
        words = f"As you chose, {counted(len(old), 'run')} of the earlier one were set aside."
        words += f" {counted(len(back), 'run')} of this one came back." * bool(back)
        self._start_anew(events.set_aside(old, BY_OTHER_SOLVER, back), [] if back else old, words)

    def _make_coarse(self) -> None:
        contents = self._store.contents
        if (levels := contents.inputs.levels) or contents.settings.stochastic:
            cause = f"{levels.name} has levels already" if levels else "the solver is stochastic"
            raise ValueError(
                f"{self._situation} Its earlier runs cannot become a lower level, since {cause}. "
                'Nothing was changed. Give old_runs="exclude" or "keep".'
            )
        old = contents.runs.counted[contents.run_set.is_best] if contents.run_set else ()
        words = f"As you chose, {counted(len(old), 'run')} of the earlier one are a lower level."
        coarse = self._other_levels()
        taken = {version for each in coarse for version in each} | self._own_versions()
        coarse += [[n for n in range(len(contents.lineage.solvers)) if n not in taken]]
        self._start_anew(events.levelled(coarse), list(old), words)

    def _own_versions(self) -> set[int]:
        """Those that are known to agree with this one."""
        versions = self._store.contents.lineage.solvers
        family = next((each["family"] for each in versions if each["parts"] == self._parts), None)
        return {n for n, each in enumerate(versions) if each["family"] == family}

    def _other_levels(self) -> list[list[int]]:
        """A solver that is taken up again is no lower level any more."""
        coarse = self._store.contents.lineage.coarse
        return [each for each in coarse if not self._own_versions().intersection(each)]

    def _start_anew(self, change: Event, old: list[int], words: str) -> None:
        """Any repeats of the `old` runs become this version's first runs."""
        runs = self._store.contents.runs
        repeats = [each for each in runs.unused if each.source.get("of") == self._key(each.run)]
        repeats = [each for each in repeats if each.run in old]
        ids, news = list(range(len(runs), len(runs) + len(repeats))), [change]
        if repeats:
            results, seconds = [e.result for e in repeats], [e.source["seconds"] for e in repeats]
            news.append(events.added(runs, runs.points[[e.run for e in repeats]], weights=1.0))
            news.append(events.finished(ids, results, [""] * len(ids), seconds))
        self._accept(*news, mixes=False, words=words)
        for run, each in zip(ids, repeats, strict=True) if self._is_program else ():
            folder = self._feed.solver.folder
            with suppress(OSError):
                (folder / self._job(each.run).folder_name).rename(folder / run_folder_name(run))

    def _accept(self, *news: Event, mixes: bool, words: str = "") -> None:
        lineage = self._store.contents.lineage
        if not lineage.solvers or lineage.solvers[lineage.solver]["parts"] != self._parts:
            folders = self._feed.solver.folder.name if self._is_program else ""
            coarse = self._other_levels()
            self._store.record(
                *[events.levelled(coarse)] * (coarse != lineage.coarse),
                events.solver_used(self._name, self._parts, mixes=mixes),
                events.named_solver(solver_name=self._name, folders=folders),
                *news,
                *[events.changed(f"{self._situation} {words}")] * bool(words),
            )
        if words:
            warn(f"{self._situation} {words}", UserWarning)

    def _telling_runs(self) -> list[int]:
        """The one with the most unusual result, and the one furthest from it. Outliers are not."""
        contents, runs = self._store.contents, self._store.contents.runs
        doubted = {each.run for each in outliers_of(contents)}
        ids = np.array(
            [run for run in made_here(contents) if run not in doubted] or made_here(contents)
        )
        records = (as_record(runs.result(run)).values() for run in ids.tolist())
        sums = np.array([sum(np.nansum(np.abs(each.values)) for each in own) for own in records])
        first = int(np.abs(sums - np.median(sums)).argmax())
        ranks = runs.points[ids].argsort(axis=0, kind="stable").argsort(axis=0)
        furthest = np.abs(ranks - ranks[first]).sum(axis=1).argmax()
        return list(dict.fromkeys(ids[[first, furthest]].tolist()))

    def _job(self, run: int) -> Job:
        # No earlier order has this attempt, so a repeat that failed is made again.
        contents = self._store.contents
        job = self._feed.job(run, contents.runs.points[run], contents.sequence, "")
        return replace(job, subfolder=f"repeats/{digest(self._parts)}")

    def _key(self, run: int) -> str:
        contents = self._store.contents
        point = contents.runs.points[run].tolist(), contents.settings.stated
        return digest([self._parts, contents.lineage.reading, point])

    def _repeat_of(self, run: int) -> UnusedResult | None:
        own = self._store.contents.runs.unused_of(run, "repeat")
        return next((each for each in own if each.source["of"] == self._key(run)), None)
