"""Runs pending points, and puts each outcome on the disk as it arrives."""

import csv
import io
import json
import tempfile
from collections import deque
from collections.abc import Callable

from ..arrays import IntArray
from ..errors import warn
from ..outputs import Layout, OutputError, RunResult
from ..outputs.values import as_json, as_record
from ..running.dispatch import dispatch
from ..running.jobs import Job, Outcome
from ..running.runners import Runner
from ..running.signals import Signals
from ..store import State, Store, events
from .failures import Breaker, solver_error

_REMARK = 60  # characters, after which a remark on each run has only its details
_CHECKED_RUNS = 8  # later results are checked only if their form is new, and before each fit


class Solving:
    def __init__(
        self, store: Store, runner: Runner, signals: Signals, retries: int, limit: int | None
    ) -> None:
        self._store, self._runner, self._signals = store, runner, signals
        self._tries, self._breaker = retries + 1, Breaker(limit)
        self._waiting: deque[int] = deque()
        self._unsaved: deque[Outcome] = deque()
        self._write_error: OSError | None = None
        self._misfit = False
        self._forms: set[object] = set()
        self._remarks: set[str] = set()

    def run(self, ids: IntArray, on_outcome: Callable[[], None]) -> None:
        def keep(outcome: Outcome) -> None:
            self._unsaved.append(outcome)
            self._save()
            on_outcome()

        # Untried points go first, so that a few bad ones cannot pass for a broken solver twice.
        attempts = self._store.contents.runs.attempts
        self._waiting = deque(sorted(map(int, ids), key=lambda run: attempts[run]))
        try:
            dispatch(self._runner, self._next_job, keep, self._signals)
        finally:
            if self._unsaved:
                self._save()
            if self._unsaved:
                raise self._rescue()
        self.check_results()
        self._misfit = False
        if self._breaker.tripped:
            raise self._give_up()

    def check_results(self) -> None:
        try:
            self._store.contents.check_results()
        except OutputError as error:
            self._store.record(events.stopped("outputs", str(error)))
            kept = "The runs that were made are kept, and are used when the study is run again."
            raise OutputError(f"{error} {kept}") from None

    def _next_job(self) -> Job | None:
        if not self._waiting or self._breaker.tripped or self._misfit or self._unsaved:
            return None
        run, runs = self._waiting.popleft(), self._store.contents.runs
        return Job(run, runs.points[run].copy(), int(runs.attempts[run]) + 1)

    def _save(self) -> None:
        try:
            while self._unsaved:
                self._record(self._unsaved[0])
                self._unsaved.popleft()
        except OSError as error:
            if self._write_error is None:
                warn(
                    f"{error.strerror} Runs in progress may finish, and if there is room by then, "
                    "the study goes on.",
                    RuntimeWarning,
                )
            self._write_error = error

    def _record(self, outcome: Outcome) -> None:
        run, runs = outcome.id, self._store.contents.runs
        attempt = runs.attempts[run] + 1
        again = outcome.value is None and not outcome.unusable and attempt % self._tries != 0
        values = [] if outcome.value is None else [outcome.value]
        finished = events.finished([run], values, [outcome.error], [outcome.seconds])
        meshes = events.new_meshes(events.meshes_of(values), self._store.contents.meshes)
        self._store.record(*meshes, finished, *([events.requeued([run])] if again else []))
        for remark in outcome.remarks:
            if remark[:_REMARK] not in self._remarks:
                self._remarks.add(remark[:_REMARK])
                warn(remark, RuntimeWarning)
        if outcome.value is not None:
            self._check(outcome.value)
        if again:
            self._waiting.appendleft(run)
        elif runs.states[run] == State.DONE:
            self._breaker.succeeded()
        else:
            known_to_fail = attempt > self._tries and runs.count(State.DONE) > 0
            decisive = outcome.unusable and not runs.count(State.DONE)
            self._breaker.failed(run, expected=known_to_fail, decisive=decisive)

    def _check(self, result: RunResult) -> None:
        """Hold back further runs as soon as the results cannot be put together."""
        contents = self._store.contents
        form = tuple(
            (
                name,
                contents.declarations.has_axes or each.values.shape,
                each.mesh and each.mesh.digest,
            )
            for name, each in as_record(result).items()
        )
        if form not in self._forms or contents.runs.count(State.DONE) <= _CHECKED_RUNS:
            self._forms.add(form)
            try:
                contents.check_results()
                self._misfit = False
            except OutputError:
                self._misfit = True

    def _give_up(self) -> RuntimeError:
        streak = self._breaker.streak
        error = self._store.contents.runs.errors.get(streak[-1], "")
        situation = f"The solver failed {len(streak)} times in a row, the last time with:"
        situation = situation if len(streak) > 1 else "The solver failed with:"
        message = f"{situation} {error.partition(chr(10))[0]}"
        self._store.record(events.stopped("failures", message, suspects=streak))
        return solver_error(
            situation,
            error,
            "Mend it and run again: these runs are then repeated at no cost to the budget. "
            "If so many failures are to be expected, raise max_failures.",
        )

    def _rescue(self) -> OSError:
        """Put results that the store could not take on another disk, or else into the message."""
        assert self._write_error is not None
        message = str(self._write_error.strerror)
        table, suffix = self._unsaved_table()
        if table:
            advice = "To avoid repeating the last runs, first give `uqpivot tell` their results"
            try:
                with tempfile.NamedTemporaryFile("w", suffix=suffix, delete=False) as file:
                    file.write(table)
                message += f" {advice}, which are in {file.name}"
            except OSError:
                message += f" {advice}:\n{table}"
        return OSError(self._write_error.errno, message)

    def _unsaved_table(self) -> tuple[str, str]:
        """Its text, and the suffix for its file."""
        results = {each.id: each.value for each in self._unsaved if each.value is not None}
        arrays = {run: each for run, each in results.items() if not isinstance(each, dict)}
        contents, shapes = self._store.contents, {each.shape for each in arrays.values()}
        if len(arrays) < len(results) or len(shapes) > 1 or contents.declarations.has_axes:
            entries = [{"id": run, "result": as_json(each)} for run, each in results.items()]
            return json.dumps(entries) if entries else "", ".json"
        if not arrays:
            return "", ""
        layout, text = Layout.of_unnamed(shapes.pop(), contents.declarations), io.StringIO()
        rows = [[run, *value.ravel().tolist()] for run, value in arrays.items()]
        header = ["id", *layout.columns(contents.settings.names)]
        csv.writer(text, lineterminator="\n").writerows([header, *rows])
        return text.getvalue(), ".csv"
