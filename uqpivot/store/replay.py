"""What each event does to a store's contents.

Nothing changes but by an event, so replaying a journal gives exactly what the writer had.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..outputs import Mesh, RunResult
from ..outputs.declarations import FITTED_KEYS
from ..outputs.values import as_record, differing, plain_result
from . import records
from .contents import Contents, Edition, Fit, Settings
from .journal import Event
from .runs import State, UnusedResult

_LEAVING_RUNS = (
    "surrogate",
    "fit",
    "outliers",
    "start",
    "stop",
    "regions",
    "add",
    "withdraw",
    "move",
)


def apply(contents: Contents, event: Event) -> None:
    _HANDLERS[event.kind](contents, event)
    contents.sequence += 1
    if event.kind not in _LEAVING_RUNS:
        contents.forget_derived()


def _add_runs(contents: Contents, event: Event) -> None:
    if event.fields["first"] != len(contents.runs):
        raise LookupError(f"runs {len(contents.runs)} to {event.fields['first'] - 1} are missing")
    contents.runs.append(event.arrays)
    contents.runs.outside.update(outside := dict(event.fields.get("outside", ())))
    contents.runs.sort(outside)
    contents.stop = None


def _finish_runs(contents: Contents, event: Event) -> None:
    runs, fields, results = contents.runs, event.fields, _results(contents, event)
    for run, error, seconds in zip(fields["ids"], fields["errors"], fields["seconds"], strict=True):
        if not error and runs.has_result(run):
            _outdate_fit(contents)
        runs.finish(run, None if error else next(results), error, seconds)
        runs.solvers[run] = contents.lineage.solver
    _settle_shapes(contents, may_adopt=contents.fit is None)
    contents.stop = None


def _settle_shapes(contents: Contents, *, may_adopt: bool) -> None:
    runs = contents.runs
    if runs.misshapen and contents.declarations.has_axes:
        runs.accept_misshapen()
    elif runs.misshapen and may_adopt:
        runs.adopt_commonest_shape()


def _after_amendment(contents: Contents) -> None:
    """Runs that a fit was made of are gone or different, so its models must learn afresh."""
    _settle_shapes(contents, may_adopt=True)
    _outdate_fit(contents)
    contents.stop = None
    if not len(contents.runs.counted):
        contents.fit, contents.surrogate = None, {}


def _supersede(contents: Contents, event: Event) -> None:
    runs, fields = contents.runs, event.fields
    earlier, results = [runs.cleared(run) for run in fields["ids"]], _results(contents, event)
    for run, old, error in zip(fields["ids"], earlier, fields["errors"], strict=True):
        new = next(results) if error == "" else None
        if error is not None:
            runs.put(run, new, error)
        if old is not None and (
            lost := differing(as_record(old), {} if new is None else as_record(new))
        ):
            runs.unused.append(
                UnusedResult(run, fields["cause"], plain_result(lost), fields["source"])
            )
        if not fields["keeps_gradients"]:
            runs.gradients.pop(run, None)
            runs.spare_gradients.pop(run, None)
    _after_amendment(contents)


def _keep_repeat(contents: Contents, event: Event) -> None:
    run, source = event.fields["run"], event.fields["source"]
    contents.runs.unused.append(
        UnusedResult(run, "repeat", next(_results(contents, event)), source)
    )


def _set_aside(contents: Contents, event: Event) -> None:
    runs, fields = contents.runs, event.fields
    runs.excluded.update(fields["excluded"])
    for run in fields["included"]:
        del runs.excluded[run]
    runs.sort([*fields["included"], *dict(fields["excluded"])])
    _after_amendment(contents)


def _revise(contents: Contents, event: Event) -> None:
    runs, fields = contents.runs, event.fields
    own = np.flatnonzero(runs.editions == runs.edition)
    fits = contents.history, contents.fit, contents.surrogate, contents.stop
    contents.editions[runs.edition] = Edition(contents.settings, own, runs.points[own], *fits)
    contents.settings = replace(contents.settings, **fields["settings"])
    runs.restate(event.arrays["points"].copy(), *fields["variables"])
    runs.edition, runs.outside = fields["edition"], dict(fields["outside"])
    runs.sort(range(len(runs)))
    _settle_shapes(contents, may_adopt=True)
    contents.lineage.implied, contents.lineage.study_file = fields["implied"], ""
    contents.history, contents.fit, contents.surrogate, contents.stop = [], None, {}, None
    contents.regions = {}
    if earlier := contents.editions.pop(runs.edition, None):
        contents.history, contents.fit = earlier.history, earlier.fit
        contents.surrogate, contents.stop = earlier.surrogate, earlier.stop
        contents.forget_derived()
        is_alike = _fitted_outputs(earlier.settings) == _fitted_outputs(contents.settings)
        if not (is_alike and contents.fit_is_current):
            _after_amendment(contents)


def _add_field(contents: Contents, event: Event) -> None:
    contents.fields[event.fields["key"]] = event.fields["texts"] | event.arrays


def _note_change(contents: Contents, event: Event) -> None:
    contents.lineage.changes.append(event.fields)


def _note_lineage(contents: Contents, event: Event) -> None:
    contents.lineage = replace(contents.lineage, **event.fields)


def _make_coarse(contents: Contents, event: Event) -> None:
    _note_lineage(contents, event)
    _after_amendment(contents)
    contents.fit, contents.surrogate = None, {}  # it is of a lower level now


def _use_solver(contents: Contents, event: Event) -> None:
    lineage, runs, version = contents.lineage, contents.runs, event.fields["version"]
    if not lineage.solvers:
        runs.solvers[runs.attempts > 0] = 0
    known = [each["parts"] for each in lineage.solvers]
    if version["parts"] not in known:
        known.append(version["parts"])
        lineage.solvers.append(version | {"family": len(lineage.solvers)})
    last, lineage.solver = lineage.solvers[lineage.solver], known.index(version["parts"])
    joining, joined = lineage.solvers[lineage.solver]["family"], last["family"]
    for each in lineage.solvers if event.fields["mixes"] else ():
        each["family"] = joined if each["family"] == joining else each["family"]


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
    contents.runs.editions[event.fields["ids"]] = contents.runs.edition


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


def _keep_outliers(contents: Contents, event: Event) -> None:
    if contents.fit is not None:
        contents.fit = replace(contents.fit, notes=contents.fit.notes | {"examined": True})
        contents.surrogate = contents.surrogate | {"outliers": json.dumps(event.fields["found"])}


def _change_settings(contents: Contents, event: Event) -> None:
    changed = replace(contents.settings, **event.fields)
    old, contents.settings = contents.settings, changed
    if _fitted_outputs(old) != _fitted_outputs(changed):
        _outdate_fit(contents)
    contents.lineage.study_file = ""
    _rename_inputs(contents, old)
    if changed.recipe != old.recipe or changed.declared != old.declared:
        contents.stop = None
    if contents.declarations.has_axes:
        contents.runs.accept_misshapen()


def _rename_inputs(contents: Contents, old: Settings) -> None:
    """Earlier editions are matched by name."""
    pairs = zip(old.named_inputs({}).varied, contents.inputs.varied, strict=False)
    names = {a["name"]: b["name"] for a, b in pairs if a["name"] != b["name"]}
    for each in contents.editions.values():
        each.renamed = names | {k: names.get(name, name) for k, name in each.renamed.items()}
    contents.lineage.implied = {names.get(k, k): v for k, v in contents.lineage.implied.items()}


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
    "outliers": _keep_outliers,
    "settings": _change_settings,
    "start": _start,
    "stop": _stop,
    "supersede": _supersede,
    "repeat": _keep_repeat,
    "aside": _set_aside,
    "revise": _revise,
    "field": _add_field,
    "change": _note_change,
    "lineage": _note_lineage,
    "coarse": _make_coarse,
    "solver": _use_solver,
}
