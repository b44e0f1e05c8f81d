"""Where a study file says something else than its store has."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..errors import gathered, listed
from ..running import Command
from ..running.file_digests import digest, scan_with_cache, stamps
from ..running.folders import DIGESTS, runs_folders
from ..store import Contents, Store
from ..study import settings as rules
from ..study.request import Request
from ..study.solver_change import changes_since, present_parts
from .inputs import blaming_file, declared_outputs, stated_inputs
from .solvers import solver_of
from .study_file import StudyFile

_FITTED = ("order", "method", "model", "validation", "stochastic", "transform", "outputs")


def file_digest(path: Path, spec: StudyFile) -> str:
    """While the store has this, the two agree, and no law needs to be built to see that."""
    inputs, outputs = stated_inputs(path, spec), declared_outputs(path, spec) or {}
    tables = [each for each in (*inputs.values(), *outputs.values()) if isinstance(each, dict)]
    for table in tables:
        for key in (key for key, each in table.items() if isinstance(each, Path)):
            table[key] = [stamp for _, _, stamp in stamps(table[key], "")]
    return digest(json.dumps([inputs, outputs, spec.settings], default=str))


def differences(path: Path, spec: StudyFile, store: Store) -> Iterator[str]:
    contents = store.read()
    try:
        with blaming_file(path):
            if contents.lineage.study_file != file_digest(path, spec):
                yield from _of_settings(path, spec, contents)
    except (OSError, TypeError, ValueError) as error:
        yield f"{path} cannot be used as it is, and the figures are those of the store. {error}"
    if spec.solver and spec.solver.umbridge is None and len(contents.runs.counted):
        with suppress(OSError, ValueError):  # a store may be read far from its solver's files
            yield from _of_solver(path, spec, store)


def _of_settings(path: Path, spec: StudyFile, contents: Contents) -> Iterator[str]:
    from ..inputs.reading import read_inputs

    with gathered():
        given = read_inputs(stated_inputs(path, spec), fields=contents.fields)
    request = Request.of(given, None, declared_outputs(path, spec), **spec.settings)
    stored, wanted = contents.settings, request.settings(contents.settings)
    changed = [key for key in _FITTED if getattr(stored, key) != getattr(wanted, key)]
    changed += ["outputs"] * (stored.declared != wanted.declared)
    if rules.needs_revision(contents, wanted):
        changed = [f"inputs ({rules.changes_in_words(stored, wanted)})", *changed]
    if changed:
        yield (
            f"{path} differs from its store in {listed(list(dict.fromkeys(changed)))}. The figures "
            f"are those of the store, until `uqpivot revise {path}` takes the change."
        )


def _of_solver(path: Path, spec: StudyFile, store: Store) -> Iterator[str]:
    assert spec.solver is not None
    solver, contents = solver_of(spec.solver, path.resolve().parent), store.read()
    if isinstance(solver, Command):
        solver = solver.with_case(runs := runs_folders(store.path)[0])
        parts = solver.parts(scan_with_cache(solver.on_disk, runs / DIGESTS))
        if contents.lineage.reading not in (None, solver.reading):
            yield (
                f"{path} reads or checks the results otherwise than its store did. `uqpivot revise "
                f"{path}` reads the old runs' folders again."
            )
    else:
        parts = present_parts(contents, solver)
    if causes := changes_since(contents, parts):
        yield (
            f"The solver has changed since the last run, in {listed(causes)}. `uqpivot run` checks "
            "whether that changes the results."
        )
