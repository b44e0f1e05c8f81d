"""A stored, resumable study."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Seed
from ..errors import warn
from ..outputs import Declarations, read_declarations
from ..outputs.limits import read_limit
from ..running import Command
from ..running.folders import runs_folders
from ..running.jobs import Function
from ..running.placement import make_runner
from ..running.runners import executor_size
from ..running.signals import Signals
from ..running.sources import description_of, name_of
from ..store import Contents, State, Store, events
from ..store.journal import to_json
from . import settings as rules
from .activity import Activity
from .failures import doubts, failures_in_words, too_few_runs
from .feed import Feed
from .intake import Intake, Receipt
from .loop import Loop
from .overlap import Goal
from .planner import stored_fit
from .progress import Progress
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
    inputs and their bounds cannot change.

    Parameters
    ----------
    path
        The store, an HDF5 file.
    dist
        The inputs: a chaospy distribution, an (inputs, n) array of samples, or a dict by name.
        Each entry of a dict is a law of chaospy or SciPy, a constant, a list of labels, arithmetic
        on other inputs, or a table such as ``{"distribution": "Gumbel", "mean": 12, "std": 3}``.
        A table with `points`, `length` and `kernel` is a random field.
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
        with its `axis_name` and `axis_unit`, a `mesh`, and `ignore`. A solver that returns a dict
        needs to declare nothing.
    transform, bounds
        As for `design`.
    validation
        How many runs are kept out of the fit, to test it.
    title, description
        They head the report.
    stochastic
        Whether the solver may give other results at the same point. Its noise is then measured,
        and the error and the tolerance are those of its mean response.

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
    ) -> None:
        from ..inputs.reading import read_inputs

        self._attach(path)
        known = self._store.read().fields if self._store.exists() else {}
        given = read_inputs(dist, transform, bounds, known)
        self._upkeep.known_dist = given.dist
        inputs, dimensions = rules.described(given.dist)
        declared = read_declarations(outputs)
        self._chosen = rules.chosen_settings(
            dimensions,
            order=order,
            method=method,
            model=model,
            seed=seed,
            **rules.naming(given, names),
            outputs=None if outputs is None else declared.names,
            declared=None if outputs is None else declared.tables,
            title=title,
            description=description,
            transform=given.transform,
            bounds=given.bounds,
            validation=validation,
            stochastic=stochastic,
        )
        settle = partial(rules.settle, self.path, inputs, dimensions, chosen=self._chosen)
        # A planner is made first, so that bad settings never reach the store.
        if not self._store.exists():
            settings = self._upkeep.planner(settle(None)).settings
            fields = given.named.fields if given.named else {}
            self._store.create(settings, declared.meshes, fields)
        wanted = settle(self.settings)
        if wanted != self.settings:
            self._upkeep.planner(wanted)
            with self._store.writing() as contents:
                meshes = events.new_meshes(declared.meshes.values(), contents.meshes)
                if outputs is not None:
                    _check_declarations(contents, replace(declared, inputs=wanted.names))
                self._store.record(*meshes, events.configured(**self._chosen))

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
        gradients: bool = False,
        workers: int = 1,
        executor: Any = None,
        timeout: float | None = None,
        isolate: bool | None = None,
        reproducible: bool | None = None,
        retries: int = 0,
        retry_failed: bool = False,
        max_failures: int | None = None,
        progress: bool = False,
    ) -> Surrogate:
        """Run rounds until each output's error is under `tolerance`, or there are `budget` runs.

        Parameters
        ----------
        solver
            A `Command`, or a function of one point: a dict if the inputs came by name, and else a
            1-D array. It returns a number, an array, or a dict of named outputs.
        budget
            The study's total number of runs.
        tolerance
            The relative mean squared error at which to stop.
        limit
            Such as ``{"output": "peak", "above": 1.7, "accuracy": 0.1}``. Runs then go where that
            probability is decided. `above` and `below` are as in `Surrogate.probability`. The study
            stops once half of its interval is within `accuracy` of it, or else at the budget.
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
        goal = replace(_goal(budget, tolerance, workers, limit), reproducible=reproducible)
        timeout = rules.positive_or_none("timeout", timeout)
        retries = rules.whole_number("retries", retries, 0)
        streak = (
            None if max_failures is None else rules.whole_number("max_failures", max_failures, 1)
        )
        placement = {"workers": goal.workers, "executor": executor, "isolate": isolate}
        placement |= {"gradients": bool(gradients)}
        with Signals() as signals, self._writing(lasting=True):
            contents, planner = self._store.contents, self._upkeep.planner()
            place = runs_folders(self.path), contents.identity, bool(gradients)
            feed = Feed(solver, planner.space, contents.inputs, self.settings.by_name, *place)
            loop = Loop(self._store, planner.rounding(feed.as_written))
            runner = make_runner(feed.solver, signals, timeout=timeout, **placement)
            activity = Activity()
            with (
                closing(runner),
                Progress(self._store, activity, goal.budget, shown=progress) as shown,
            ):
                loop.begin(goal)
                loop.note_solver(name_of(solver), description_of(solver))
                loop.requeue_failures(all_of_them=retry_failed)
                loop.round_pending()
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
        workers: int = 1,
    ) -> Points:
        """Choose `n` new points, which stay pending until `tell` brings their results.

        Parameters
        ----------
        n
            How many.
        budget, tolerance, workers
            In place of `n`: the round that `run` would make next, and none once it would stop.
        limit
            As for `run`. Later calls with `n` keep it.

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
            loop, runs, first = (
                Loop(self._store, self._upkeep.planner()),
                contents.runs,
                len(contents.runs),
            )
            if n is None:
                loop.ask_round(_goal(budget, tolerance, workers, limit))
            else:
                loop.ask_points(n, read_limit(limit))
            return Points(
                np.arange(first, len(runs)), runs.points[first:].T.copy(), contents.inputs
            )

    def tell(self, ids: Any, evals: Any, *, samples: Any = None, gradients: Any = None) -> Receipt:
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
            with a row for each run.
        gradients
            (runs, inputs, ...) in physical units, as for `fit_samples`. They may come later than
            the results, and replace those that were told before.

        Examples
        --------
        >>> import chaospy, uqpivot
        >>> study = uqpivot.Study("tell.h5", {"a": chaospy.Uniform(0, 1)}, order=1)
        >>> asked = study.ask(4)
        >>> study.tell(asked.ids, [2 * run["a"] for run in asked.inputs]).done
        4
        """
        with self._writing() as contents:
            intake = Intake(contents, ids, evals, samples, gradients)
            if intake.new_rows:
                intake.check_new_points(self._upkeep.planner().check_points)
            changes, receipt = intake.changes()
            if changes:
                self._store.record(*changes)
        return receipt

    @property
    def surrogate(self) -> Surrogate | None:
        """The fit of all finished runs, or None while they are too few.

        While a process is running the study, it is the fit of the last whole round.
        """
        contents = self._upkeep.fitted()
        if contents is None or contents.fit is None:
            return None
        fit, settings = contents.fit, contents.settings
        said = settings.names, settings.stated, settings.outputs, settings.declared
        key = (
            fit.runs,
            to_json([fit.recipe, fit.error, fit.notes.get("fingerprint"), said, contents.regions]),
        )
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

    def _attach(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(
                f"`path` is a {type(path).__name__}, but must name the store's file, as in "
                "Study('wing.h5', dist)."
            )
        self._store, self._chosen, self._shown = Store(path), {}, None
        self._upkeep = Upkeep(self._store)

    @contextmanager
    def _writing(self, *, lasting: bool = False) -> Iterator[Contents]:
        with self._store.writing(lasting=lasting) as contents:
            if replace(contents.settings, **self._chosen) != contents.settings:
                self._store.record(events.configured(**self._chosen))
            yield contents


def upkeep_of(study: Study) -> Upkeep:
    """The package's one way in, so that a `Study` has no member that is not for users."""
    return study._upkeep  # noqa: SLF001


def _check_declarations(contents: Contents, declared: Declarations) -> None:
    """New ones must fit the results that are there."""
    if (declared.names, declared.tables) != (
        contents.declarations.names,
        contents.settings.declared,
    ):
        contents.tabulated(replace(declared, meshes={**contents.meshes, **declared.meshes}))


def _goal(budget: Any, tolerance: Any, workers: Any, limit: Any) -> Goal:
    if (workers := rules.whole_number("workers", workers, 1)) > _MOST_ASKED:
        raise ValueError(f"At most {_MOST_ASKED} workers can be served, not {workers}.")
    budget = rules.whole_number("budget", budget, 1)
    return Goal(
        budget, rules.positive_or_none("tolerance", tolerance), workers, limit=read_limit(limit)
    )
