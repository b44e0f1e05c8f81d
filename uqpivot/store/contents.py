"""What a store holds, and the events that change it.

Nothing changes but by an event, so replaying a journal gives exactly what the writer had.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import IntArray
from ..inputs.named import NamedInputs
from ..outputs import (
    Declarations,
    Layout,
    Mesh,
    OutputError,
    ResultTable,
    RunResult,
    RunSet,
    Value,
    curves,
    tabulate,
)
from ..outputs.declarations import FITTED_KEYS
from ..outputs.gradients import with_gradients
from ..outputs.limits import limited_place
from . import records
from .journal import Event
from .runs import Runs, State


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

    @property
    def recipe(self) -> dict[str, Any]:
        """The settings on which a fit depends."""
        recipe = {key: getattr(self, key) for key in ("order", "method", "transform", "validation")}
        # Defaults are left out, so that the fits of format 1 stay current.
        chosen = self.order is None and self.model != "auto"
        recipe |= {"stochastic": True} if self.stochastic else {}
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
        if (table := self.table) is None:
            return None
        runs, ids = self.runs, self.runs.counted
        weights = np.nan_to_num(runs.weights[ids], nan=1.0)
        return RunSet(
            ids, runs.points.T[:, ids], table, weights, runs.held_out[ids], runs.imported[ids]
        )

    @property
    def fit_is_provisional(self) -> bool:
        """Whether the statistics that are stored with the fit are only rough."""
        return bool(self.surrogate.get("provisional", False))

    @property
    def fit_is_settled(self) -> bool:
        """Whether no more accurate statistics are to be had for it."""
        return bool(self.surrogate.get("settled", True))

    @property
    def limit_findings(self) -> dict[str, Any] | None:
        """What the fit says of the study's limit, if it has one."""
        return self.fit.notes.get("limit") if self.fit else None

    @property
    def regions_are_current(self) -> bool:
        return self.regions.get("ended") == len(self.runs) - self.runs.count(State.PENDING)

    @property
    def inputs(self) -> NamedInputs:
        if self.settings.stated:
            return NamedInputs(self.settings.stated, self.fields)
        return NamedInputs.plain(self.settings.names)

    @property
    def declarations(self) -> Declarations:
        settings = self.settings
        return Declarations(settings.outputs or [], settings.declared, self.meshes, settings.names)

    @cached_property
    def table(self) -> ResultTable | None:
        """The results of the runs that count, if there are any. It may raise OutputError."""
        # Version 0.1 passed over names that did not fit, and its studies go on.
        return self.tabulated(self.declarations, lenient=self.fit is not None)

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
        if self.table is not None and self.goal.get("limit"):
            try:
                limited_place(self.goal["limit"], self.table.layout)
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

    def apply(self, event: Event) -> None:
        _HANDLERS[event.kind](self, event)
        self.sequence += 1
        if event.kind in ("finish", "requeue", "settings", "mesh", "gradients"):
            vars(self).pop("table", None)
            vars(self).pop("fingerprint", None)


def _add_runs(contents: Contents, event: Event) -> None:
    if event.fields["first"] != len(contents.runs):
        raise LookupError(f"runs {len(contents.runs)} to {event.fields['first'] - 1} are missing")
    contents.runs.append(event.arrays)
    contents.stop = None


def _finish_runs(contents: Contents, event: Event) -> None:
    runs, fields, results = contents.runs, event.fields, _results(contents, event)
    for run, error, seconds in zip(fields["ids"], fields["errors"], fields["seconds"], strict=True):
        if not error and runs.has_result(run):
            _outdate_fit(contents)
        runs.finish(run, None if error else next(results), error, seconds)
    if runs.misshapen and contents.declarations.has_axes:
        runs.accept_misshapen()
    elif runs.misshapen and contents.fit is None:
        runs.adopt_commonest_shape()
    contents.stop = None


def _results(contents: Contents, event: Event) -> Iterator[RunResult]:
    if "names" not in event.fields:
        yield from map(np.asarray, event.arrays["values"])
        return
    values = records.unpack(event.fields["entries"], event.arrays["values"], contents.meshes)
    for names in event.fields["names"]:
        yield next(values).values if names is None else {name: next(values) for name in names}


def _add_gradients(contents: Contents, event: Event) -> None:
    runs, fields = contents.runs, event.fields
    values = records.unpack(fields["entries"], event.arrays["values"], {})
    for run, names in zip(fields["ids"], fields["names"], strict=True):
        if runs.states[run] == State.DONE:
            _outdate_fit(contents)
        runs.gradients[run] = runs.gradients.get(run, {}) | {n: next(values).values for n in names}


def _outdate_fit(contents: Contents) -> None:
    """The results that it was made from have changed, so it matches no settings any more."""
    contents.fit = contents.fit and replace(contents.fit, recipe={})
    contents.history[-1:] = [replace(fit, recipe={}) for fit in contents.history[-1:]]
    contents.regions = {}


def _add_mesh(contents: Contents, event: Event) -> None:
    contents.meshes[event.fields["digest"]] = Mesh.from_arrays(event.arrays)


def _keep_regions(contents: Contents, event: Event) -> None:
    contents.regions = event.fields


def _requeue(contents: Contents, event: Event) -> None:
    contents.runs.states[event.fields["ids"]] = State.PENDING
    contents.stop, contents.suspects = None, []


def _move(contents: Contents, event: Event) -> None:
    contents.runs.points[event.fields["ids"]] = event.arrays["points"]


def _withdraw(contents: Contents, event: Event) -> None:
    contents.runs.truncate(event.fields["first"])


def _keep_fit(contents: Contents, event: Event) -> None:
    contents.fit = Fit(**event.fields["fit"])
    contents.surrogate = event.fields["scalars"] | event.arrays
    if event.fields["ends_round"]:
        for earlier in contents.history[-1:]:
            for name in event.fields["supersedes"]:
                earlier.notes.pop(name, None)
        contents.history.append(contents.fit)


def _change_settings(contents: Contents, event: Event) -> None:
    changed = replace(contents.settings, **event.fields)
    old, contents.settings = contents.settings, changed
    if _fitted_outputs(old) != _fitted_outputs(changed):
        _outdate_fit(contents)
    if changed.recipe != old.recipe or changed.declared != old.declared:
        contents.stop = None
    if contents.declarations.has_axes:
        contents.runs.accept_misshapen()


def _fitted_outputs(settings: Settings) -> tuple[Any, ...]:
    """What a fit depends on, of all that is said of the outputs."""
    tables = settings.declared.items()
    keys = {
        (name, key): table[key] for name, table in tables for key in FITTED_KEYS if key in table
    }
    return max(len(settings.outputs or []), 1), keys


def _start(contents: Contents, event: Event) -> None:
    contents.goal, contents.stop = contents.goal | event.fields, None


def _stop(contents: Contents, event: Event) -> None:
    contents.stop = event.fields["stop"]
    contents.suspects += event.fields["suspects"]


_HANDLERS = {
    "add": _add_runs,
    "finish": _finish_runs,
    "requeue": _requeue,
    "withdraw": _withdraw,
    "move": _move,
    "gradients": _add_gradients,
    "mesh": _add_mesh,
    "regions": _keep_regions,
    "surrogate": _keep_fit,
    "fit": _keep_fit,  # its name in format 1, whose readers thus refuse a newer one
    "settings": _change_settings,
    "start": _start,
    "stop": _stop,
}
