"""New points are chosen while runs are in progress, so that no worker waits for the slowest run.

With a seed, a round is chosen from the runs up to a fixed lag behind its first, and waits until all
of those have ended. It then depends on the store alone, whatever order the results came in. Without
one, a round is chosen from whatever has come, just before the workers would run out of points.

The fit and the choice are made in a thread, on a snapshot. Only the driver's thread writes.
"""

import math
import threading
import time
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..outputs import OutputError
from ..running.dispatch import Wake
from ..store import Contents, State, Store, apply, events, journal
from ..store.journal import Event
from .activity import Activity
from .planner import Planner
from .solving import Solving
from .strategy import UNIT

_LAG = 3.0  # rounds of the workers. Less leaves them idle, and more chooses from older results
_MANY_WORKERS = 32
_MOST_BLIND = 0.4  # of the budget; a small one is not all spent before the first fit
_REFIT = 1.1  # times the runs of the last fit
_FIRST_FIT = 12
_MARGIN = 1.5  # on the time that the last rounds took to choose
_FIRST_SECONDS = 2.0


@dataclass(frozen=True)
class Goal:
    budget: int
    tolerance: float | None
    workers: int
    reproducible: bool = True
    limit: dict[str, Any] | None = None
    measured: dict[str, Any] | None = None

    @property
    def overlaps(self) -> bool:
        """With a seed, up to four workers make the study that one does."""
        return self.workers > (UNIT if self.reproducible else 1)

    @property
    def lag(self) -> int:
        # The slowest of more runs is slower.
        rounds = _LAG * max(math.log(self.workers, _MANY_WORKERS), 1)
        return round(min(rounds * self.workers, max(self.workers, _MOST_BLIND * self.budget)))


@dataclass(frozen=True)
class _Plan:
    fit: Event | None
    added: Event | None
    seconds: float
    stops: bool = False  # the study would, on these results


class Overlap:
    """It serves until the budget is given out, or the results so far say to stop."""

    def __init__(
        self, store: Store, planner: Planner, goal: Goal, solving: Solving, activity: Activity
    ) -> None:
        self._store, self._planner, self._goal = store, planner, goal
        self._solving, self._activity, self._first_own = solving, activity, len(store.contents.runs)
        self._planning: Future[_Plan] | None = None
        self._seconds, self._is_over = [_FIRST_SECONDS], False
        self.is_exhausted = False
        self.error: BaseException | None = None

    def tend(self, wake: Wake) -> bool:
        """Whether a round is being chosen."""
        if self._planning is not None and self._planning.done():
            planning, self._planning, self._activity.task = self._planning, None, ""
            try:
                self._carry_out(planning.result())
            except Exception as error:  # the runs in progress are not to suffer from it
                self.error, self._is_over = error, True
        if self._planning is None and (known := self._known_runs()) is not None:
            self._planning, self._activity.task = Future(), "choosing points"
            self._planning.add_done_callback(lambda _: wake())
            given = self._planning, self._store.contents.snapshot(known), self._least_round()
            threading.Thread(target=self._plan_into, args=given, daemon=True).start()
        return self._planning is not None

    def _known_runs(self) -> int | None:
        """How many of the first runs the next round may use; None if it is not yet to be chosen."""
        contents = self._store.contents
        runs, fit = contents.runs, self._planner.last_fit(contents)
        if self._is_over or self._solving.is_held or contents.left_of(self._goal.budget) <= 0:
            return None
        if not self._goal.reproducible:
            reserve = self._runs_while_choosing() + self._goal.workers // 8
            return len(runs) if self._solving.waiting <= reserve else None
        done = runs.counted[: fit.runs if fit else 0]
        # By cost, since many cheap runs do not fill the time of one dear one.
        behind = (
            np.cumsum(np.nan_to_num(contents.costs, nan=1)[contents.run_levels[::-1]])
            > self._goal.lag
        )
        known = max(int(behind.sum()), int(done[-1]) + 1 if len(done) else 0)
        return None if np.any(runs.states[:known] == State.PENDING) else known

    def _runs_while_choosing(self) -> int:
        if (mean := self._activity.mean_seconds) is None:
            return self._goal.workers // 4
        rounds = _MARGIN * max(self._seconds[-2:]) / max(mean, 1e-9)
        return math.ceil(self._goal.workers * min(rounds, 2))

    def _least_round(self) -> int:
        if not len(self._store.contents.runs):
            return self._goal.workers
        needed = 0 if self._goal.reproducible else self._runs_while_choosing()
        return max(self._goal.workers // 4, needed, 1)

    def _plan_into(self, future: Future[_Plan], snapshot: Contents, least: int) -> None:
        try:
            future.set_result(self._plan(snapshot, least))
        except OutputError:  # it is raised once the runs have ended, if all of them still show it
            future.set_result(_Plan(None, None, 0.0, stops=True))
        except BaseException as error:
            future.set_exception(error)

    def _plan(self, snapshot: Contents, least: int) -> _Plan:
        planner, budget, start = self._planner, self._goal.budget, time.monotonic()
        done, last, fit = len(snapshot.runs.counted), planner.last_fit(snapshot), None
        is_due = done >= (max(last.runs + UNIT, _REFIT * last.runs) if last else _FIRST_FIT)
        is_outdated = last is not None and done == last.runs and not planner.is_assessed(snapshot)
        if (is_due or is_outdated) and (fit := planner.assess(snapshot, ends_round=True)):
            apply(snapshot, journal.as_written(fit))
        if planner.verdict(snapshot, budget):
            return _Plan(fit, None, 0.0, stops=True)
        size = planner.next_size(snapshot, budget, least)
        return _Plan(fit, planner.propose(snapshot, size, budget), time.monotonic() - start)

    def _carry_out(self, plan: _Plan) -> None:
        runs, first = self._store.contents.runs, len(self._store.contents.runs)
        if news := [each for each in (plan.fit, plan.added) if each is not None]:
            self._store.record(*news)
        self._solving.add(np.arange(first, len(runs)), fitted=plan.fit is not None)
        self._seconds.append(plan.seconds)
        self._is_over, self.is_exhausted = plan.added is None, plan.added is None and not plan.stops
        if plan.stops and not self._goal.reproducible:
            unstarted = self._solving.take_back(self._first_own)
            if unstarted < len(runs):
                self._store.record(events.withdrawn(unstarted))
