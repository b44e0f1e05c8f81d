"""Rounds of design, solve and fit. Each step reads the store, so any of them may come first."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import IntArray
from ..errors import warn
from ..outputs.limits import limited_place
from ..outputs.measured import measurements
from ..store import State, Store, events
from ..store.journal import to_json
from .activity import Activity
from .overlap import Goal, Overlap
from .planner import Planner, settled_fit
from .solving import Solving
from .strategy import Stop

_LONG_SECONDS = 600.0  # of the solver, from which outliers are looked for after every round
_EXHAUSTED = Stop("exhausted", "No new point is left to run.")


@dataclass(frozen=True)
class Loop:
    """Steps on a store that is held for writing."""

    store: Store
    planner: Planner

    def run(self, goal: Goal, solving: Solving, activity: Activity) -> None:
        contents = self.store.contents
        solving.check_results()
        while True:
            overlap = Overlap(self.store, self.planner, goal, solving, activity)
            try:
                solving.run(self._due(goal.budget), overlap.tend if goal.overlaps else None)
            finally:
                if contents.stop:  # a broken solver has ended the study
                    self.settle()
            if overlap.error:
                raise overlap.error
            if len(self._due(goal.budget)):
                continue
            activity.task = "fitting"
            if self.assess():
                solving.on_fit()
            activity.task = "choosing points"
            if not goal.overlaps:
                if not self.plan_round(goal):
                    return
            elif (stop := self.planner.verdict(contents, goal.budget)) or overlap.is_exhausted:
                self._end(stop or _EXHAUSTED)
                return

    def ask_round(self, goal: Goal) -> None:
        self._check_costs()
        if pending := self.store.contents.runs.count(State.PENDING):
            raise ValueError(
                f"The next round depends on {pending} runs that are still pending. Tell their "
                "results first (NaN for a failure), or ask for a number of points."
            )
        self.begin(goal)
        self.assess()
        self.plan_round(goal)

    def ask_points(
        self, count: int, limit: dict[str, Any] | None, measured: dict[str, Any] | None
    ) -> None:
        self._check_costs()
        if measured is not None:
            self._take_measurements(measured)
        if limit is not None:
            self._check_limit(limit)
            self.store.record(events.limited(limit))
        self.assess()
        runs = self.store.contents.runs
        total = len(runs) + count
        while len(runs) < total:
            if not self.add_round(total - len(runs)):
                warn(
                    f"Only {count - total + len(runs)} new points exist, not {count}.", UserWarning
                )
                return

    def begin(self, goal: Goal) -> None:
        charged = int(self.store.contents.runs.is_charged.sum())
        self.planner.strategy.check_budget(max(goal.budget, charged))
        if goal.limit is not None:
            self._check_limit(goal.limit)
        self._take_measurements(goal.measured)
        self.store.record(events.started(goal.budget, goal.tolerance, goal.limit))

    def _take_measurements(self, measured: dict[str, Any] | None) -> None:
        contents = self.store.contents
        if measured and contents.runs.count(State.DONE):
            measurements(measured, contents.whole_layout)
        if to_json(measured) != to_json(contents.goal.get("measured")):
            self.store.record(events.measured(measured))

    def _check_costs(self) -> None:
        contents = self.store.contents
        if contents.levels and np.isnan(contents.costs).any():
            raise ValueError(
                f"Runs that are made elsewhere are not timed, so {contents.levels.name} needs the "
                "cost of a run at each level, in any unit. Add it, as in cost = [1, 8]."
            )

    def _check_limit(self, limit: dict[str, Any]) -> None:
        contents, settings = self.store.contents, self.planner.settings
        if settings.order is not None or settings.method is not None:
            raise ValueError(
                "With a limit the study chooses its own model and points. Leave out the order and "
                'the method, or set order="adaptive" and method="auto". Its runs are kept.'
            )
        if contents.runs.count(State.DONE):
            limited_place(limit, contents.whole_layout)

    def wants_runs(self, goal: Goal) -> bool:
        if len(self._due(goal.budget)):
            return True
        self.assess()
        return self.planner.verdict(self.store.contents, goal.budget) is None

    def requeue_failures(self, *, all_of_them: bool) -> None:
        """Make failed runs pending again. Those of a solver that was broken always are.

        `all_of_them` takes in the runs that lack a part of their result.
        """
        contents = self.store.contents
        failed = contents.runs.ids(State.FAILED)
        if all_of_them:
            failed = np.union1d(failed, contents.incomplete_runs()).astype(int)
        elif contents.runs.count(State.DONE):
            failed = np.intersect1d(failed, contents.suspects).astype(int)
        if len(failed) or contents.suspects:
            self.store.record(events.requeued(failed))

    def round_pending(self) -> None:
        """Points that were chosen for another solver become those that this one will read."""
        runs = self.store.contents.runs
        ids = np.array([run for run in runs.ids(State.PENDING) if not runs.has_result(run)], int)
        points = self.planner.as_written(runs.points[ids].T).T
        if (moved := np.any(points != runs.points[ids], axis=1)).any():
            self.store.record(events.moved(ids[moved], points[moved]))

    def assess(self) -> bool:
        """Add the fit of all finished runs to the history, unless it is there."""
        self.store.contents.check_results()
        if surveyed := self.planner.survey(self.store.contents):
            self.store.record(surveyed)
        if self.planner.is_assessed(self.store.contents):
            return False
        if fitted := self.planner.assess(self.store.contents, ends_round=True):
            self.store.record(fitted)
        if np.nansum(self.store.contents.runs.seconds) > _LONG_SECONDS:
            self._examine()
        return fitted is not None

    def _examine(self) -> None:
        if examined := self.planner.examine(self.store.contents):
            self.store.record(examined)

    def settle(self) -> None:
        """Replace the provisional statistics of the last fit with accurate ones."""
        self._examine()
        if fitted := settled_fit(self.store.contents, self.planner.space.dist):
            self.store.record(fitted)

    def plan_round(self, goal: Goal) -> bool:
        """Store the next round as pending, or else why there is none."""
        contents = self.store.contents
        stop = self.planner.verdict(contents, goal.budget)
        if stop is None:
            size = self.planner.next_size(contents, goal.budget, goal.workers)
            if self.add_round(size, goal.budget):
                return True
            stop = _EXHAUSTED
        self._end(stop)
        return False

    def _end(self, stop: Stop) -> None:
        self.settle()
        self.store.record(events.stopped(stop.reason, stop.message, stop.more_runs))

    def add_round(self, size: int, budget: int | None = None) -> bool:
        if added := self.planner.propose(self.store.contents, size, budget):
            self.store.record(added)
        return added is not None

    def _due(self, budget: int) -> IntArray:
        """The pending runs that the budget has room for."""
        contents = self.store.contents
        pending = contents.runs.ids(State.PENDING)
        return pending[np.round(contents.spent + np.cumsum(contents.charges[pending]), 6) <= budget]
