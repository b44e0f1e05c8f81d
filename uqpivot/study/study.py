"""A stored, resumable study."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Seed
from ..errors import warn
from ..outputs.limits import read_limit
from ..outputs.measured import read_measured
from ..running import Command
from ..running.dispatch import dispatch_all
from ..running.jobs import Function
from ..running.placement import make_runner
from ..running.runners import executor_size
from ..running.signals import Signals
from ..store import Contents, State, Store, events
from ..store.journal import Event, to_json
from . import amendments
from . import settings as rules
from .activity import Activity
from .failures import doubts, failures_in_words, too_few_runs
from .feed import feed_for
from .intake import Intake, Receipt
from .loop import Loop
from .overlap import Goal
from .planner import stored_fit
from .progress import Progress
from .request import Request
from .rereading import reread
from .solver_change import SolverChange, check_choice
from .solving import Solving
from .upkeep import Upkeep
from .view import Points, StudyView

if TYPE_CHECKING:
    from ..surrogate import Surrogate

_MOST_ASKED = 100_000


class Study(StudyView):
    """A study that is kept in one file. The call creates that store, or resumes it.

    On resuming, a setting that is left out keeps its stored value, and a changed one reuses every
    run; ``order="adaptive"``, ``method="auto"`` and ``model="auto"`` go back to the defaults. The
    inputs and their bounds change only with `revise`.

    Parameters
    ----------
    path
        The store, an HDF5 file.
    dist
        The inputs: a chaospy distribution, an (inputs, n) array of samples, or a dict by name.
        Each entry of a dict is a law of chaospy or SciPy, a constant, a list of labels, arithmetic
        on other inputs, or a table such as ``{"distribution": "Gumbel", "mean": 12, "std": 3}``.
        A table with `points`, `length` and `kernel` is a random field. One with `levels`, and
        perhaps their `cost` and `spacing`, lists the solver's meshes or models, the best last.
    order, method
        As for `design`. Without them the basis adapts, and the design is the one that does best.
    model
        "auto" for the best predictor that the runs support, or "polynomial". With an `order` the
        fit is always a polynomial.
    seed
        The same seed gives the same study.
    names
        Those of the inputs, unless `dist` has them.
    outputs
        A list of names for the results, or a dict with a table for each name. A table may have a
        `unit`, `bounds`, a `tolerance` (``inf`` to leave it out of the stopping rule), an `axis`
        with its `axis_name` and `axis_unit`, a `mesh`, `ignore`, and `missing` for a value that
        marks a failure. A solver that returns a dict needs to declare nothing. An output with an
        `expression`, such as ``"max(stress) / strength"``, is worked out from the others.
    transform, bounds
        As for `design`.
    validation
        How many runs are kept out of the fit, to test it.
    title, description
        They head the report.
    stochastic
        Whether the solver may give other results at the same point. Its noise is then measured,
        and the error and the tolerance are those of its mean response.
    revise
        Whether the store is to take these inputs, if it has others. It keeps its runs, and says how
        many still serve. A new input's table gives its value in the old runs as `was`.

    Examples
    --------
    >>> import uqpivot
    >>> inputs = {"R": {"nominal": 100, "tolerance": "5%", "unit": "ohm"}, "C": 1e-3}
    >>> study = uqpivot.Study("filter.h5", inputs, seed=0)
    >>> surrogate = study.run(lambda x: x["R"] * x["C"], budget=8)
    >>> print(f"{surrogate.mean:.3f}, {surrogate(R=102):.3f}")
    0.100, 0.102
    """

    _upkeep: Upkeep
    _chosen: dict[str, Any]
    _edition: int | None  # of the inputs that were given
    _shown: tuple[Any, Surrogate] | None

    def __init__(
        self,
        path: str | os.PathLike[str],
        dist: Any,
        *,
        order: Any = None,
        method: str | None = None,
        model: str | None = None,
        seed: Seed = None,
        names: Sequence[str] | None = None,
        outputs: Mapping[str, Any] | Sequence[str] | str | None = None,
        transform: Any = None,
        bounds: Any = None,
        validation: int | None = None,
        title: str | None = None,
        description: str | None = None,
        stochastic: bool | None = None,
        revise: bool = False,
    ) -> None:
        from ..inputs.reading import read_inputs

        self._attach(path)
        known = self._store.read().fields if self._store.exists() else {}
        given = read_inputs(dist, transform, bounds, known)
        request = Request.of(
            given,
            names,
            outputs,
            order=order,
            method=method,
            model=model,
            seed=seed,
            title=title,
            description=description,
            validation=validation,
            stochastic=stochastic,
        )
        planner = request.store_in(self._store, revise=bool(revise))
        self._upkeep.take(self.settings, given.dist, planner)
        self._chosen, self._edition = request.chosen, self._store.read().runs.edition

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Study:
        """An existing study, from its store alone."""
        study = cls.__new__(cls)
        cls._attach(study, path)
        upkeep_of(study).store.read()
        return study

    def run(
        self,
        solver: Function | Command,
        *,
        budget: int,
        tolerance: float | None = None,
        limit: Mapping[str, Any] | None = None,
        measured: Mapping[str, Any] | None = None,
        gradients: bool = False,
        workers: int = 1,
        executor: Any = None,
        timeout: float | None = None,
        isolate: bool | None = None,
        reproducible: bool | None = None,
        retries: int = 0,
        retry_failed: bool = False,
        max_failures: int | None = None,
        old_runs: str | None = None,
        progress: bool = False,
    ) -> Surrogate:
        """Run rounds until each output's error is under `tolerance`, or there are `budget` runs.

        Parameters
        ----------
        solver
            A `Command`, or a function of one point: a dict if the inputs came by name, and else a
            1-D array. It returns a number, an array, or a dict of named outputs.
        budget
            The study's total number of runs. With levels it is the cost of so many at the best.
        tolerance
            The relative mean squared error at which to stop.
        limit
            Such as ``{"output": "peak", "above": 1.7, "accuracy": 0.1}``. Runs then go where that
            probability is decided. `above` and `below` are as in `Surrogate.probability`. The study
            stops once half of its interval is within `accuracy` of it, or else at the budget.
        measured
            As for `Surrogate.calibrated`. Runs then go where the posterior lies, for as long as the
            surrogate is too rough there, and the report shows it. The result is still the
            surrogate under the prior.
        gradients
            Whether the solver returns ``(result, gradient)``. The gradient is (inputs, ...) in
            physical units, a dict by input, or a dict of those by output.
        workers, executor
            The solver runs in this process, or on several workers, or on a
            `concurrent.futures.Executor`. For a Dask client, `workers` is the number of runs that
            it makes at a time. With several, points are chosen while runs are in progress.
        timeout, isolate
            With a time-out in seconds or with `isolate`, and by default on Dask, the solver has a
            process of its own.
        reproducible
            Whether the study is the same in whatever order results arrive. A very slow run can then
            hold it up. That is the default if the study was given a seed.
        retries, retry_failed
            A failed run is tried `retries` more times, and then stored and left out.
            `retry_failed` takes up earlier failures again.
        max_failures
            After so many in a row (5, or 20 once a run has succeeded) the solver is taken to be
            broken, and its error is raised.
        old_runs
            After a change of the solver, whether to "keep" its earlier runs in use, to "exclude"
            them, or to use them as a "coarse" level. By default up to two are repeated, and the
            study goes on only if they agree.
        progress
            Whether to show a bar on standard error.

        Examples
        --------
        >>> import chaospy, uqpivot
        >>> study = uqpivot.Study("square.h5", chaospy.Uniform(0, 3), order=2, seed=0)
        >>> print(f"{study.run(lambda x: (x[0] ** 2, 2 * x), budget=6, gradients=True).mean:.2f}")
        3.00
        """
        reproducible = self.settings.seeded if reproducible is None else reproducible
        if workers == 1 and not reproducible:  # what is repeatable must not depend on the pool
            workers = executor_size(executor) or 1
        goal = replace(
            _goal(budget, tolerance, workers, limit, measured), reproducible=reproducible
        )
        timeout = rules.positive_or_none("timeout", timeout)
        check_choice(old_runs)
        retries = rules.whole_number("retries", retries, 0)
        streak = (
            None if max_failures is None else rules.whole_number("max_failures", max_failures, 1)
        )
        placement = {"workers": goal.workers, "executor": executor, "isolate": isolate}
        placement |= {"gradients": bool(gradients)}
        with Signals() as signals, self._writing(lasting=True):
            feed = feed_for(self._upkeep, solver, bool(gradients))
            loop = Loop(self._store, self._upkeep.planner().rounding(feed.as_written))
            runner = make_runner(feed.solver, signals, timeout=timeout, **placement)
            activity = Activity()
            with (
                closing(runner),
                Progress(self._store, activity, goal.budget, shown=progress) as shown,
            ):
                change = SolverChange(self._store, feed, solver)
                reread(self._store, feed, old_runs, solver_changed=bool(change.causes))
                is_settled = change.decide(old_runs)
                loop.begin(goal)
                loop.requeue_failures(all_of_them=retry_failed)
                loop.round_pending()
                if not is_settled and loop.wants_runs(goal):
                    activity.task = "repeating runs, since the solver has changed"
                    change.verify(partial(dispatch_all, runner, signals=signals))
                elif not is_settled:
                    change.warn_of_old_figures()
                given = feed, runner, signals, activity, retries, streak, shown.fitted
                loop.run(goal, Solving(self._store, *given), activity)
        self._shown = None
        surrogate, contents = self.surrogate, self._store.read()
        if surrogate is None:
            raise too_few_runs(contents.runs)
        if contents.runs.count(State.FAILED):
            warn(failures_in_words(contents.runs), RuntimeWarning)
        return surrogate

    def ask(
        self,
        n: int | None = None,
        *,
        budget: int | None = None,
        tolerance: float | None = None,
        limit: Mapping[str, Any] | None = None,
        measured: Mapping[str, Any] | None = None,
        workers: int = 1,
    ) -> Points:
        """Choose `n` new points, which stay pending until `tell` brings their results.

        Parameters
        ----------
        n
            How many.
        budget, tolerance, workers
            In place of `n`: the round that `run` would make next, and none once it would stop.
        limit, measured
            As for `run`. Later calls with `n` keep them.

        Returns
        -------
        `.ids` (runs,), `.samples` (inputs, runs), `.inputs` as a dict for each run, `.to_frame()`.

        Examples
        --------
        >>> import chaospy, uqpivot
        >>> asked = uqpivot.Study("ask.h5", {"a": chaospy.Uniform(0, 1), "k": 3}).ask(4)
        >>> asked.samples.shape, asked.inputs[0]["k"]
        ((1, 4), 3)
        """
        if (n is None) == (budget is None):
            raise ValueError("Give ask either a number of points, or a budget.")
        if n is not None and (n := rules.whole_number("n", n, 1)) > _MOST_ASKED:
            raise ValueError(f"At most {_MOST_ASKED} points can be asked for at once, not {n}.")
        with self._writing() as contents:
            loop, runs = Loop(self._store, self._upkeep.planner()), contents.runs
            first = len(runs)
            if n is None:
                loop.ask_round(_goal(budget, tolerance, workers, limit, measured))
            else:
                loop.ask_points(n, read_limit(limit), _read_measured(measured))
            return Points(
                np.arange(first, len(runs)), runs.points[first:].T.copy(), contents.inputs
            )

    def tell(
        self,
        ids: Any,
        evals: Any,
        *,
        samples: Any = None,
        gradients: Any = None,
        replace: bool = False,
    ) -> Receipt:
        """Store results, in any order and any parts. If any is refused, nothing is changed.

        Parameters
        ----------
        ids
            Those that `ask` gave, or None for runs that were never asked for.
        evals
            (runs, ...). Named outputs come as a dict or a DataFrame with each one's values in these
            runs, or as a list of dicts. NaN marks a failure, or a part that is missing.
        samples
            The points, which runs without ids need: (inputs, runs), a dict by name, or a DataFrame
            with a row for each run. A point out of range is kept, with a warning.
        gradients
            (runs, inputs, ...) in physical units, as for `fit_samples`. They may come later than
            the results, and replace those that were told before.
        replace
            Whether a value corrects the one that a run has, which stays in the store. An excluded
            run is then in use again.

        Examples
        --------
        >>> import chaospy, uqpivot
        >>> study = uqpivot.Study("tell.h5", {"a": chaospy.Uniform(0, 1)}, order=1)
        >>> asked = study.ask(4)
        >>> study.tell(asked.ids, [2 * run["a"] for run in asked.inputs]).done
        4
        """
        with self._writing() as contents:
            intake = Intake(contents, ids, evals, samples, gradients, replace=bool(replace))
            remark = intake.place_new_points(self._upkeep.planner()) if intake.new_rows else ""
            changes, receipt = intake.changes()
            if changes:
                self._store.record(*changes)
        if remark:
            warn(remark)
        return receipt

    def exclude(self, ids: Any, reason: str = "") -> None:
        """Set runs aside. They stay in the store, and count in the budget.

        Examples
        --------
        >>> import chaospy, uqpivot
        >>> study = uqpivot.Study("exclude.h5", chaospy.Uniform(0, 1), order=1, seed=0)
        >>> _ = study.run(lambda x: 2 * x[0], budget=6)
        >>> study.exclude([1, 4], reason="the disk was full")
        >>> study.ids.tolist(), study.set_aside[4]
        ([0, 2, 3, 5], 'the disk was full')
        """
        self._amend(lambda contents: amendments.exclusion(contents, ids, reason))

    def include(self, ids: Any) -> None:
        """Take excluded runs back."""
        self._amend(lambda contents: amendments.inclusion(contents, ids))

    def redo(self, ids: Any) -> None:
        """Make runs pending again, at no cost to the budget. Their results stay in the store."""
        self._amend(lambda contents: amendments.redoing(contents, ids))

    @property
    def surrogate(self) -> Surrogate | None:
        """The fit of all finished runs, or None while they are too few.

        While a process is running the study, it is the fit of the last whole round.
        """
        contents = self._upkeep.fitted()
        if contents is None or contents.fit is None:
            return None
        fit, settings = contents.fit, contents.settings
        made = fit.recipe, fit.error, *map(fit.notes.get, ("fingerprint", "examined"))
        said = settings.names, settings.stated, settings.outputs, settings.declared
        key = fit.runs, to_json([made, said, contents.runs.edition, contents.regions])
        if self._shown is None or self._shown[0] != key:
            from ..surrogate import Surrogate

            self._shown = key, Surrogate(stored_fit(contents, self._upkeep.known_dist))
            for message in doubts(contents):
                warn(message)
            if not contents.fit_is_current and self.dist is None:
                warn(
                    f"This is an earlier fit, of {key[0]} runs. A new one needs Study(path, dist)."
                )
        return self._shown[1]

    @property
    def dist(self) -> Any:
        """The distribution of the inputs; None if it is a user's own class that was not given."""
        return self._upkeep.dist

    def _amend(self, amendment: Callable[[Contents], list[Event]]) -> None:
        with self._writing() as contents:
            if news := amendment(contents):
                self._store.record(*news)

    def _attach(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(
                f"`path` is a {type(path).__name__}, but must name the store's file, as in "
                "Study('wing.h5', dist)."
            )
        self._store, self._chosen, self._shown, self._edition = Store(path), {}, None, None
        self._upkeep = Upkeep(self._store)

    @contextmanager
    def _writing(self, *, lasting: bool = False) -> Iterator[Contents]:
        with self._store.writing(lasting=lasting) as contents:
            if self._edition not in (None, contents.runs.edition):
                raise ValueError(
                    f"The inputs of {self.path} have been revised since. Open the study again."
                )
            if replace(contents.settings, **self._chosen) != contents.settings:
                self._store.record(events.configured(**self._chosen))
            yield contents


def upkeep_of(study: Study) -> Upkeep:
    """The package's one way in, so that a `Study` has no member that is not for users."""
    return study._upkeep  # noqa: SLF001


def _goal(budget: Any, tolerance: Any, workers: Any, limit: Any, measured: Any) -> Goal:
    if (workers := rules.whole_number("workers", workers, 1)) > _MOST_ASKED:
        raise ValueError(f"At most {_MOST_ASKED} workers can be served, not {workers}.")
    budget = rules.whole_number("budget", budget, 1)
    aims: dict[str, Any] = {"limit": read_limit(limit), "measured": _read_measured(measured)}
    return Goal(budget, rules.positive_or_none("tolerance", tolerance), workers, **aims)


def _read_measured(given: Any) -> dict[str, Any] | None:
    return None if given is None else read_measured(given)
