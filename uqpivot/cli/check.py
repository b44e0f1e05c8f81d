"""`uqpivot check`: the inputs as they were understood, and a nominal run of each level.

Such a run is kept in a folder of its own and not in the store, since its deck may be wrong.
"""

import json
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..derived import with_derived
from ..inputs.named import NamedInputs
from ..inputs.reading import read_inputs
from ..outputs import Declarations, Layout, RunResult, read_declarations, tabulate
from ..outputs.gradients import misfit
from ..outputs.layout import with_unit
from ..outputs.values import as_record
from ..running.bound_command import BoundCommand
from ..running.dispatch import dispatch_all
from ..running.folders import named_after
from ..running.jobs import Job, Outcome, digest_of
from ..running.placement import make_runner
from ..running.signals import Signals
from ..store import Store
from ..study.feed import Feed
from .inputs import blaming_file, declared_outputs, ranges_table, stated_inputs
from .launch import cluster_of
from .opening import note_differences, store_for, study_file_at
from .solvers import solver_of
from .study_file import StudyFile
from .terminal import aligned, say

_WHOLE_DECK, _MOST_LINES = 40, 60
_MOST_VALUES = 6


def check_study(path: Path) -> None:
    if (spec := study_file_at(path)) is None:
        raise ValueError(f"{path} is a store. Check its study file.")
    store = store_for(path, spec)
    with blaming_file(path):
        known = Store(store).read().fields if store.exists() else {}
        inputs = read_inputs(stated_inputs(path, spec), fields=known)
    assert inputs.named is not None
    note_differences(path, spec, store)
    space = inputs.space(any_degree=True)
    declared = read_declarations(declared_outputs(path, spec))
    declared = replace(declared, levels=inputs.named.level_count)
    say(ranges_table(inputs.named, space))
    if spec.solver is None:
        say(f"\n{path} has no [solver], so nothing was run.")
        return
    folder = named_after(store.resolve(), ".check")
    solver = solver_of(spec.solver, path.resolve().parent)
    feed = Feed(
        solver, space, inputs.named, inputs.by_name, [folder], "check", spec.solver.gradients
    )
    last, levels, results = _last_check(folder), inputs.named.levels, []
    for level in range(len(levels) if levels else 1):
        point = feed.as_written(inputs.named.with_level(space.nominal(), level)[:, None])[:, 0]
        key = str(level or "")
        job = feed.job(level, point, last["attempt"] + 1, last.get(f"digest{key}", ""))
        values = [f"{name} = {_in_words(value, '')}" for name, value in (job.inputs or {}).items()]
        say(f"\nThe nominal point: {', '.join(values)}")
        if isinstance(feed.solver, BoundCommand):
            _show_deck(feed.solver, job)
        outcome = _run(path, spec, feed.solver, job, store)
        if isinstance(feed.solver, BoundCommand):
            last[f"digest{key}"] = "" if outcome.value is None else digest_of(outcome.value)
            (folder / "last.json").write_text(json.dumps(last | {"attempt": job.attempt}))
            if outcome.value is not None:
                _show_sources(feed.solver, job)
        results.append(_shown(outcome, feed, point, declared, inputs.named))
    if levels:
        tabulate(results, declared)  # their results must go together
    say(f"\nIf that is all as you meant it, go on with: uqpivot run {path}")


def _shown(
    outcome: Outcome, feed: Feed, point: FloatArray, declared: Declarations, inputs: NamedInputs
) -> RunResult:
    """Raises RuntimeError for anything that a study would remark on."""
    if outcome.value is None:
        raise RuntimeError(f"The run failed. {outcome.error}")
    say(f"\nThe run took {outcome.seconds:.3g} s.")
    layout = _show_outputs(outcome.value, declared, inputs, point)
    gradient, remarks = feed.gradient(outcome, point)
    for name, each in gradient.items():
        say(f"The gradient{f' of {name}' * bool(name)}: {_in_words(each, '')}")
    if remarks := list(filter(None, [*outcome.remarks, *remarks, misfit(gradient, layout)])):
        raise RuntimeError("\n".join(remarks))
    return outcome.value


def _last_check(folder: Path) -> dict[str, Any]:
    """With it, a mended `result` reads the last run's files, and nothing else does."""
    try:
        return json.loads((folder / "last.json").read_text())
    except (OSError, ValueError):
        return {"attempt": 1, "digest": ""}


def _run(path: Path, spec: StudyFile, solver: Any, job: Job, store: Path) -> Outcome:
    assert spec.solver is not None
    outcomes = list[Outcome]()
    with ExitStack() as stack:
        runner = make_runner(
            solver,
            signals := stack.enter_context(Signals()),
            workers=1,
            gradients=spec.solver.gradients,
            executor=stack.enter_context(cluster_of(path, spec, store)),
            timeout=spec.solver.timeout,
            isolate=spec.solver.isolate is not False,
        )
        with closing(runner):
            dispatch_all(runner, [job], outcomes.append, signals)
    return outcomes[0]


def _show_deck(bound: BoundCommand, job: Job) -> None:
    arguments, _, texts = bound.render(job)
    say(f"\nThe command, in {bound.folder / job.folder_name}:\n  {' '.join(arguments)}")
    for target, template in bound.command.templates.items():
        lines = list(enumerate(texts[target].decode(template.encoding).splitlines(), 1))
        title = target
        if len(lines) > _WHOLE_DECK:
            filled = {each.line for each in bound.placeholders(job.inputs or {}, template)}
            lines = [(number, line) for number, line in lines if number in filled][:_MOST_LINES]
            title += ", where it was filled"
        shown = (f"{number:6}  {line.expandtabs()[:200]}" for number, line in lines)
        say("\n".join([f"\n{title}:", *shown]))


def _show_sources(bound: BoundCommand, job: Job) -> None:
    folder, results = bound.folder / job.folder_name, bound.command.results
    rows = [[e.name or f"result {n + 1}", e.source(folder)] for n, e in enumerate(results)]
    say("\n" + aligned([["Result", "Read from"], *rows]))


def _show_outputs(
    result: RunResult, declared: Declarations, inputs: NamedInputs, point: FloatArray
) -> Layout:
    solved = tabulate([result], declared)
    table = with_derived(solved, declared.derived, inputs.at_level(), point[:, None])
    rows, record = [["Output", "As it was read"]], as_record(result)
    for output, (values,) in zip(table.layout.outputs, table.values, strict=True):
        own = record.get(output.name)
        if own is None or own.positions is None:
            rows.append([output.name, _in_words(values, output.unit)])
            continue
        span = with_unit(f"{own.positions[0]:.6g} to {own.positions[-1]:.6g}", output.axis_unit)
        rows.append([output.name, f"{_in_words(own.values, output.unit)}, at {span}"])
        if gaps := int(np.isnan(values).sum()):
            rows.append(["", f"It does not reach {gaps} of the {values.size} places of its axis."])
    say(aligned(rows))
    return solved.layout


def _in_words(value: Any, unit: str) -> str:
    if isinstance(value, str | bool):
        return str(value)
    values = np.ravel(value)
    if not np.isfinite(values).any():
        return "missing"
    if len(values) <= _MOST_VALUES:
        return with_unit(", ".join(f"{each:.8g}" for each in values), unit)
    span = with_unit(f"{np.nanmin(values):.6g} to {np.nanmax(values):.6g}", unit)
    return f"{len(values)} values from {span}"
