"""What a store holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray
from ..derived import with_derived
from ..inputs.named import NamedInputs
from ..levels import Levels
from ..outputs import (
    Declarations,
    Layout,
    Mesh,
    OutputError,
    ResultTable,
    RunSet,
    Value,
    curves,
    tabulate,
)
from ..outputs.gradients import with_gradients
from ..outputs.limits import limited_place
from ..outputs.measured import measurements
from ..outputs.naming import PATIENCE
from .runs import Runs, State

_LEAST_SECONDS = 1e-6


@dataclass(frozen=True)
class Settings:
    """What the user chose, as JSON values."""

    names: list[str]
    inputs: dict[str, Any]
    seed: int
    bounds: Any = None
    transform: Any = "auto"
    order: Any = None
    method: str | None = None
    validation: int = 0
    outputs: list[str] | None = None
    model: str = "auto"
    declared: dict[str, dict[str, Any]] = field(default_factory=dict)  # of the outputs, by name
    title: str = ""
    description: str = ""
    seeded: bool = True  # by the user, who thus wants the same study again
    stochastic: bool = False
    stated: list[dict[str, Any]] = field(default_factory=list)  # the inputs, if they came by name
    by_name: bool = False  # whether a function gets them as a dict

    def named_inputs(self, fields: Mapping[str, Any]) -> NamedInputs:
        return NamedInputs(self.stated, fields) if self.stated else NamedInputs.plain(self.names)

    @property
    def recipe(self) -> dict[str, Any]:
        """The settings on which a fit depends."""
        recipe = {key: getattr(self, key) for key in ("order", "method", "transform", "validation")}
        # Defaults are left out, so that the fits of format 1 stay current.
        chosen = self.order is None and self.model != "auto"
        recipe |= {"stochastic": True} if self.stochastic else {}
        levels = Levels.among(self.stated)
        recipe |= {"spacing": levels.spacing} if levels and levels.spacing else {}
        return recipe | {"model": self.model} if chosen else recipe


@dataclass(frozen=True)
class Fit:
    """A fit to `runs` finished runs: its size, its estimated error, and how it was made.

    `terms` is 0 if the surrogate is no polynomial. `errors` has each output's own.
    """

    runs: int
    terms: int
    error: float
    recipe: dict[str, Any] = field(repr=False)
    notes: dict[str, Any] = field(repr=False)
    warnings: list[str] = field(repr=False)
    errors: dict[str, float] = field(default_factory=dict, repr=False)
    constant: list[str] = field(default_factory=list, repr=False)  # outputs that did not vary


@dataclass
class Edition:
    """Earlier inputs, with the points that were chosen for them and the fits that they had."""

    settings: Settings
    ids: IntArray
    points: FloatArray
    history: list[Fit] = field(default_factory=list)
    fit: Fit | None = None
    surrogate: dict[str, Any] = field(default_factory=dict)
    stop: dict[str, Any] | None = None
    renamed: dict[str, str] = field(default_factory=dict)  # what its inputs are called now


@dataclass
class Lineage:
    """How the study came to be as it is, as JSON values."""

    changes: list[dict[str, str]] = field(default_factory=list)  # each with its time and text
    # Each version has its name, the digests of its parts, and a family of those that may be mixed.
    solvers: list[dict[str, Any]] = field(default_factory=list)
    solver: int = -1  # the present one
    reading: dict[str, Any] | None = None  # digests of where a program's results were read
    implied: dict[str, Any] = field(default_factory=dict)  # inputs' values in runs that lack them
    # Outputs that were declared before any run had them, and after how many attempts.
    awaited: dict[str, int] = field(default_factory=dict)
    study_file: str = ""  # the digest of what the last one said, while that still holds
    coarse: list[list[int]] = field(default_factory=list)  # the versions of each lower level


@dataclass
class Contents:
    """A whole study. `sequence` counts the events that it has seen."""

    identity: str
    settings: Settings
    runs: Runs
    sequence: int = 0
    history: list[Fit] = field(default_factory=list)
    fit: Fit | None = None
    surrogate: dict[str, Any] = field(default_factory=dict)
    goal: dict[str, Any] = field(default_factory=dict)
    stop: dict[str, Any] | None = None
    suspects: list[int] = field(default_factory=list)  # failed runs that the next start tries again
    meshes: dict[str, Mesh] = field(default_factory=dict)  # by their digests
    fields: dict[str, dict[str, Any]] = field(default_factory=dict)  # random ones, by their keys
    regions: dict[str, Any] = field(default_factory=dict)  # where runs fail, after `ended` runs
    lineage: Lineage = field(default_factory=Lineage)
    editions: dict[int, Edition] = field(default_factory=dict)  # all but the present one
    outdated: bool = field(default=False, compare=False)  # the file is of an earlier format

    @property
    def fit_is_current(self) -> bool:
        fit = self.fit
        return fit is not None and fit.recipe == self.settings.recipe and self.has_runs_of(fit)

    def has_runs_of(self, fit: Fit) -> bool:
        """Whether it was made of the runs that count now. Older fits have no fingerprint."""
        return fit.runs == len(self.runs.counted) and fit.notes.get("fingerprint") in (
            None,
            self.fingerprint,
        )

    @cached_property
    def fingerprint(self) -> str:
        return self.runs.fingerprint()

    @property
    def run_set(self) -> RunSet | None:
        """None while no run counts. It may raise OutputError."""
        if (table := self.whole_table) is None:
            return None
        runs, ids = self.runs, self.runs.counted
        weights = np.nan_to_num(np.where(runs.foreign, 1.0, runs.weights)[ids], nan=1.0)
        roles = runs.validating[ids], runs.foreign[ids]
        own, stated = self.run_levels[ids] if self.levels else None, self.inputs.at_level().entries
        return RunSet(ids, self.samples[:, ids], table, weights, *roles, self.levels, own, stated)

    @property
    def samples(self) -> FloatArray:
        """The points of all runs in a fit's variables, as (variables, runs)."""
        return self.inputs.without_level(self.runs.points.T)

    @property
    def levels(self) -> Levels | None:
        earlier = len(self.lineage.coarse)
        return Levels.of_solvers(earlier) if earlier else Levels.among(self.settings.stated)

    @property
    def run_levels(self) -> IntArray:
        runs, levels = self.runs, self.levels
        if levels and not levels.retired:
            return levels.nearest(runs.points[:, -1])
        found = np.full(len(runs), len(self.lineage.coarse))
        for level, versions in enumerate(self.lineage.coarse):
            found[np.isin(runs.solvers, versions) & (runs.states != State.PENDING)] = level
        return found

    @property
    def costs(self) -> FloatArray:
        """Of a run at each level, over one at the best. NaN until both have been timed."""
        if (levels := self.levels) is None:
            return np.ones(1)
        found = np.array(levels.cost) if levels.cost else self.level_seconds
        return np.r_[found[:-1] / found[-1], 1.0]

    @property
    def level_seconds(self) -> FloatArray:
        """The median time of a run at each level, and of a failed one only if none finished."""
        runs, own = self.runs, self.run_levels
        found = np.full(len(self.levels or [0]), np.nan)
        for state in (State.FAILED, State.DONE):
            timed = (runs.states == state) & np.isfinite(runs.seconds)
            for level in np.unique(own[timed]):
                found[level] = max(np.median(runs.seconds[timed & (own == level)]), _LEAST_SECONDS)
        return found

    @property
    def charges(self) -> FloatArray:
        """What each run takes from the budget. While that is not known, only pending ones do."""
        found = self.costs[self.run_levels]
        found = np.where(np.isnan(found), self.runs.states == State.PENDING, found)
        return found * self.runs.is_charged

    def left_of(self, budget: float) -> float:
        """Less than 0 if it is overdrawn. Pending runs count as made."""
        return round(budget - float(self.charges.sum()), 9)

    @property
    def spent(self) -> float:
        """On the runs that have ended."""
        return round(float(self.charges[self.runs.states != State.PENDING].sum()), 9)

    @property
    def fit_is_provisional(self) -> bool:
        """Whether the statistics that are stored with the fit are only rough."""
        return bool(self.surrogate.get("provisional", False))

    @property
    def fit_is_settled(self) -> bool:
        """Whether no more accurate statistics are to be had for it."""
        return bool(self.surrogate.get("settled", True))

    @property
    def fit_is_examined(self) -> bool:
        """Whether its outliers were looked for. Those of formats 1 and 2 are left as they are."""
        return self.fit is None or bool(self.fit.notes.get("examined", True))

    @property
    def limit_findings(self) -> dict[str, Any] | None:
        """What the fit says of the study's limit, if it has one."""
        return self.fit.notes.get("limit") if self.fit else None

    @property
    def regions_are_current(self) -> bool:
        return self.regions.get("ended") == self.runs.ended.sum()

    @property
    def inputs(self) -> NamedInputs:
        return self.settings.named_inputs(self.fields)

    @property
    def declarations(self) -> Declarations:
        settings, made = self.settings, self.runs.attempts.sum()
        awaited = [name for name, since in self.lineage.awaited.items() if made < since + PATIENCE]
        names = settings.outputs or []
        given = names, settings.declared, self.meshes, settings.names, awaited
        return Declarations(*given, levels=len(self.levels) if self.levels else 1)

    @cached_property
    def table(self) -> ResultTable | None:
        """The results of the runs that count, if there are any. It may raise OutputError."""
        # Version 0.1 passed over names that did not fit, and its studies go on.
        return self.tabulated(self.declarations, lenient=self.fit is not None)

    @cached_property
    def whole_table(self) -> ResultTable | None:
        """With the derived outputs after those of the solver."""
        return self.with_derived(self.table, self.declarations)

    def with_derived(self, table: ResultTable | None, declared: Declarations) -> ResultTable | None:
        if table is None or not declared.derived:
            return table
        ids = [*self.runs.counted.tolist(), *self.runs.misshapen][: len(table)]
        x, inputs = self.samples[:, ids], self.inputs.at_level()
        try:
            return with_derived(table, declared.derived, inputs, x)
        except OutputError:
            names = table.layout.names
            if self.runs.records and any(each not in names for each in declared.awaited):
                return table  # it may name the output that is still to come
            raise

    def tabulated(self, declared: Declarations, *, lenient: bool = False) -> ResultTable | None:
        runs, done = self.runs, self.runs.counted.tolist()
        if not done:
            return None
        results: Any = runs.counted_results()
        if runs.misshapen and declared.has_axes:
            results, done = [*results, *runs.misshapen.values()], [*done, *runs.misshapen]
        table = tabulate(results, declared, done, lenient=lenient)
        return with_gradients(table, [runs.gradients.get(run, {}) for run in done])

    def check_results(self) -> None:
        """Raise OutputError if further runs would be of no use until the user has mended this."""
        runs, declared = self.runs, self.declarations
        if runs.misshapen and not runs.records:
            given = [*runs.values[runs.ids(State.DONE)], *runs.misshapen.values()]
            if curves.steps_differ(values := list(map(Value, given))):
                raise curves.needs_axis(" and ".join(declared.names) or declared.stem, values)
        if self.whole_table is None:
            return
        try:
            if self.goal.get("limit"):
                limited_place(self.goal["limit"], self.whole_table.layout)
            measurements(self.goal.get("measured") or {}, self.whole_table.layout)
        except ValueError as error:
            raise OutputError(str(error)) from None

    @property
    def layout(self) -> Layout:
        """That of the results, or while they have none, what the declarations suggest."""
        try:
            if self.table is not None:
                return self.table.layout
        except OutputError:
            if self.fit is not None:
                return self.fit_layout
        count = len(self.declarations.names)
        return Layout.of_unnamed((count,) if count > 1 else (), self.declarations)

    @property
    def whole_layout(self) -> Layout:
        """The same, with any derived outputs that can be worked out."""
        try:
            return self.layout if self.whole_table is None else self.whole_table.layout
        except OutputError:
            return self.layout

    @property
    def fit_layout(self) -> Layout:
        """That of the stored fit, with today's units and tolerances."""
        if "layout" in self.surrogate:
            return Layout.from_json(self.surrogate["layout"], self.declarations)
        return Layout.of_unnamed(np.shape(self.surrogate["mean"]), self.declarations)

    @property
    def output_names(self) -> list[str]:
        """One name for each number in a run's result."""
        return self.layout.columns(self.settings.names)

    def incomplete_runs(self) -> IntArray:
        """The finished runs that lack what another has, or an output that none has."""
        done = self.runs.counted
        try:
            table = self.table
        except OutputError:
            return done
        lacking = np.zeros(len(done), bool)
        for values in table.values if table else ():
            known = np.isfinite(values.reshape(len(done), -1))
            lacking |= ~known[:, known.any(axis=0)].all(axis=1) | ~known.any()
        return done[lacking]

    def snapshot(self, known: int) -> "Contents":
        """For another thread to read and change, with results of the first `known` runs only."""
        last = [replace(fit, notes=dict(fit.notes)) for fit in self.history[-1:]]
        history, meshes = self.history[:-1] + last, dict(self.meshes)
        return replace(self, runs=self.runs.snapshot(known), history=history, meshes=meshes)

    def forget_derived(self) -> None:
        """After a change of the runs, or of how they are read."""
        for name in ("table", "whole_table", "fingerprint"):
            vars(self).pop(name, None)
