"""Runs pending points, and puts each outcome on the disk as it arrives."""

import csv
import io
import json
import math
import signal
import tempfile
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ..arrays import IntArray
from ..errors import warn
from ..outputs import Layout, OutputError, RunResult
from ..outputs.gradients import misfit
from ..outputs.values import as_json, as_record
from ..running.dispatch import Wake, dispatch
from ..running.jobs import ANY_RESULT, MOST_CUT_OFFS, UNUSED_GRADIENT, Job, Outcome, digest_of
from ..running.runners import Runner
from ..running.signals import Signals
from ..store import State, Store, events
from .activity import Activity
from .failures import Breaker, solver_error
from .feed import Feed
from .solver_change import versions_alike

_SIGNAL_SECONDS = 1.0
_REMARK = 60  # characters, after which a remark on each run has only its details
_CHECKED_RUNS = 8  # later results are checked only if their form is new, and before each fit


class Solving:
    def __init__(
        self,
        store: Store,
        feed: Feed,
        runner: Runner,
        signals: Signals,
        activity: Activity,
        retries: int,
        limit: int | None,
        on_fit: Callable[[], None],
    ) -> None:
        self._store, self._runner, self._signals, self._activity = store, runner, signals, activity
        self._feed, self._versions_alike = feed, versions_alike(store.contents)
        self._tries, self._breaker, self.on_fit = retries + 1, Breaker(limit), on_fit
        self._waiting: deque[int] = deque()
        self._unsaved: deque[Outcome] = deque()
        self._write_error: OSError | None = None
        self._misfit = False
        self._forms: set[object] = set()
        self._remarks: set[str] = set()
        self._cut_offs: Counter[int] = Counter()
        self._failed_at: dict[int, float] = {}
        self._last_started = -1

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    @property
    def is_held(self) -> bool:
        """Whether no new run is to be started."""
        return self._breaker.tripped or self._misfit or bool(self._unsaved)

    def add(self, ids: IntArray, *, fitted: bool) -> None:
        self._waiting.extend(ids.tolist())
        if fitted:
            self.on_fit()

    def take_back(self, first: int) -> int:
        """Give up the last runs, from this id on, that are unstarted. Returns the first of them."""
        first = max(first, self._last_started + 1)
        self._waiting = deque(run for run in self._waiting if run < first)
        return first

    def run(self, ids: IntArray, supply: Callable[[Wake], bool] | None = None) -> None:
        """`supply` may `add` runs meanwhile, and says whether it is about to."""

        def keep(outcome: Outcome) -> None:
            self._activity.ended(outcome.id, outcome.seconds)
            self._unsaved.append(outcome)
            self._save()

        def tend(wake: Wake) -> bool:
            expected, activity = supply is not None and supply(wake), self._activity
            activity.waiting = 0 if self.is_held else len(self._waiting)
            self._runner.tend(activity.waiting + activity.in_progress)
            activity.has_workers(self._runner.workers)
            contents, activity.jobs = self._store.contents, self._runner.batch_jobs()
            # With levels, as many as the rest of the budget buys at the cost of those so far.
            charges = contents.charges[contents.runs.is_charged]
            usual = float(charges.mean()) if charges.any() else 1.0
            activity.runs_left = round((contents.goal["budget"] - contents.spent) / usual)
            return expected or activity.waiting > 0

        # Untried points go first, so that a few bad ones cannot pass for a broken solver twice.
        attempts, self._activity.task = self._store.contents.runs.attempts, ""
        self._waiting = deque(sorted(map(int, ids), key=lambda run: attempts[run]))
        try:
            dispatch(self._runner, self._next_job, keep, self._signals, tend)
        finally:
            if self._signals.received is not None:
                self._pardon_last_failures()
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
        if not self._waiting or self.is_held:
            return None
        run, runs = self._waiting.popleft(), self._store.contents.runs
        earlier = runs.result(run) if runs.has_result(run) else runs.misshapen.get(run)
        self._activity.started(run)
        self._last_started = max(self._last_started, run)
        rejected = ANY_RESULT * bool(runs.unused_of(run, "redone"))
        rejected = rejected if earlier is None else digest_of(earlier)
        job = self._feed.job(run, runs.points[run], int(runs.attempts[run]) + 1, rejected)
        return replace(job, versions_alike=self._versions_alike)

    def _pardon_last_failures(self) -> None:
        """A scheduler's signal may have reached a solver's own programs before it reached us."""
        since, runs = time.monotonic() - _SIGNAL_SECONDS, self._store.contents.runs
        recent = [run for run, when in self._failed_at.items() if when > since]
        if self._signals.received == signal.SIGTERM and (
            failed := [run for run in recent if runs.states[run] == State.FAILED]
        ):
            with suppress(OSError):
                self._store.record(events.requeued(failed))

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
        self._cut_offs[run] += outcome.interrupted
        if outcome.interrupted and self._cut_offs[run] < MOST_CUT_OFFS:
            self._waiting.appendleft(run)
            return
        attempt = runs.attempts[run] + 1
        has_failed = outcome.value is None or self._is_misshapen(outcome.value)
        again = has_failed and not outcome.unusable and attempt % self._tries != 0
        values = [] if outcome.value is None else [outcome.value]
        finished = events.finished([run], values, [outcome.error], [outcome.seconds])
        meshes = events.new_meshes(events.meshes_of(values), self._store.contents.meshes)
        gradient, remarks = self._feed.gradient(outcome, runs.points[run])
        first = *meshes, *events.with_gradients({run: gradient})
        self._store.record(*first, finished, *([events.requeued([run])] if again else []))
        if outcome.value is not None:
            self._check(outcome.value)
        is_checked = gradient and not self._misfit and len(runs.gradients) <= _CHECKED_RUNS
        if is_checked and (problem := misfit(gradient, self._store.contents.layout)):
            remarks.append(f"{UNUSED_GRADIENT} {problem}")
        for remark in (*outcome.remarks, *remarks):
            if remark[:_REMARK] not in self._remarks:
                self._remarks.add(remark[:_REMARK])
                warn(remark, RuntimeWarning)
        if again:
            self._waiting.appendleft(run)
        elif runs.states[run] == State.DONE:
            self._breaker.succeeded()
        else:
            self._failed_at[run] = time.monotonic()
            known_to_fail = attempt > self._tries and runs.count(State.DONE) > 0
            decisive = outcome.unusable and not runs.count(State.DONE)
            self._breaker.failed(run, expected=known_to_fail, decisive=decisive)

    def _is_misshapen(self, result: RunResult) -> bool:
        """As an output that was cut short is. Against one other run, it is not clear which is."""
        contents = self._store.contents
        if isinstance(result, dict) or contents.declarations.has_axes:
            return False
        shape, is_settled = contents.runs.output_shape, contents.runs.count(State.DONE) > 1
        return is_settled and shape is not None and math.prod(shape) != result.size

    def _check(self, result: RunResult) -> None:
        """Hold back further runs as soon as the results cannot be put together."""
        contents = self._store.contents
        form = tuple(
            (
                name,
                contents.declarations.has_axes or each.values.shape,
                each.mesh and each.mesh.topology,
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
