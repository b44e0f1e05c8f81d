"""`uqpivot predict` and `export`."""

from __future__ import annotations

import io
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import FloatArray
from ..outputs import Layout
from ..outputs.layout import numbered
from ..outputs.mesh_files import WRITTEN_SUFFIXES
from ..store import State
from ..study import Study, upkeep_of
from ..study.failures import doubts
from ..summaries.digits import supported_digits
from ..summaries.outputs import statistics_table
from ..tables.table import Table
from .opening import store_of
from .result_tables import RECORD_COLUMNS
from .sheets import Reading, print_csv
from .terminal import note, say

if TYPE_CHECKING:
    from ..surrogate import Surrogate


def predict_points(path: Path, file: Path, reading: Reading, intervals: bool | None) -> None:
    study = Study.open(store_of(path))
    inputs = upkeep_of(study).store.read().inputs.at_level()
    table, points = reading.points(file, inputs)
    fit = fitted_surrogate(study)
    _check_discrete_inputs(fit, table, points)
    cells, names = inputs.table(points)
    values = np.reshape(fit(*points.T), (-1, len(points))).T
    header, rows = (
        [*names, *_layout(fit).columns(names, units=True)],
        [[*x, *y] for x, y in zip(cells, values.tolist(), strict=True)],
    )
    if sys.stdout.isatty() if intervals is None else intervals:
        ends = fit.interval("value", *points.T).reshape(2, -1, len(points)).T
        header += [f"{end}_{name}" for name in header[len(names) :] for end in ("lower", "upper")]
        rows = [[*x, *_supported(*pair)] for x, *pair in zip(cells, values, ends, strict=True)]
    if (id_column := table.find("id", names)) is not None:
        header = ["id", *header]
        rows = [[run, *row] for run, row in zip(table.cells(id_column), rows, strict=True)]
    print_csv(header, rows)


def _check_discrete_inputs(fit: Surrogate, table: Table, points: FloatArray) -> None:
    """The row would be printed with a rounded input, which is not the one that was predicted."""
    from ..surrogate import unwrapped

    named = unwrapped(fit)
    named.inputs.check_listed_values(points.T)
    for row, column in np.argwhere(named.response.space.integer & (points != points.round()))[:1]:
        raise ValueError(
            f"{table.where(row)}: {named.inputs.columns[column]} takes only whole numbers, and not "
            f"{points[row, column]:g}."
        )


def _supported(values: FloatArray, ends: FloatArray) -> list[float]:
    """The values, and then each one's two ends, without digits that mean nothing."""
    rounded = np.array(
        [
            supported_digits([v, low, high], (high - low) / 2)
            for v, (low, high) in zip(values, ends, strict=True)
        ],
        float,
    )
    return [*rounded[:, 0].tolist(), *rounded[:, 1:].ravel().tolist()]


def export(path: Path, table: str, target: Path | None) -> None:
    study, suffix = Study.open(store_of(path)), target and target.suffix.lower()
    if target is None:
        _EXPORTS[table](study)
    elif suffix == ".py":
        _write_module(study, target)
    elif suffix in WRITTEN_SUFFIXES:
        from ..report import write_fields

        say("\n".join(map(str, write_fields(study, target))))
    elif suffix == ".csv":
        with redirect_stdout(io.StringIO()) as text:  # an error leaves an earlier file as it is
            _EXPORTS[table](study)
        target.write_text(text.getvalue(), encoding="utf-8")
    else:
        raise ValueError(
            f"Nothing can be exported to {target}. End its name in .csv for a table, in .py for "
            f"the surrogate, or in {', '.join(WRITTEN_SUFFIXES)} for fields on a mesh."
        )
    if table == "coefficients" and suffix in (None, ".csv"):
        _state_basis(fitted_surrogate(study), target)


def _write_module(study: Study, target: Path) -> None:
    from ..surrogate import unwrapped
    from ..surrogate.standalone import write_module

    fit, contents = unwrapped(fitted_surrogate(study)), upkeep_of(study).store.read()
    title, runs = contents.settings.title or study.path.stem, len(study.ids)
    write_module(fit, target, f"{title}\n\nFrom a study of {runs} runs.", doubts(contents))
    say(str(target))


def _state_basis(surrogate: Surrogate, table: Path | None) -> None:
    """Beside the table, since another row or column would break the programs that read it."""
    from ..basis import Basis
    from ..basis.wording import basis_in_words
    from ..surrogate import unwrapped

    fit = unwrapped(surrogate)
    basis = Basis(fit.response.space, surrogate.exponents)
    words = basis_in_words(basis, fit.inputs.columns, fit.inputs.labels)
    if table is None:
        note(f"Note: {words}")
    else:
        (beside := table.with_suffix(".basis.txt")).write_text(f"{words}\n", encoding="utf-8")
        note(f"Note: {beside} says what the terms of {table} are.")


def _finished_runs(study: Study) -> None:
    _runs(study, every=False)


def _runs(study: Study, every: bool = True) -> None:
    contents = upkeep_of(study).store.read()
    runs, finished = contents.runs, dict(zip(study.ids.tolist(), study.evals, strict=True))

    def row(run: int) -> list[float | str]:
        values: list[float | str]
        if (state := State(runs.states[run])) == State.DONE:
            values = np.ravel(finished[run]).tolist()
        else:
            values = [np.nan if state == State.FAILED else ""] * len(outputs)
        seconds = "" if np.isnan(runs.seconds[run]) else runs.seconds[run]
        cause = runs.why_aside(run) if state == State.ASIDE else runs.errors.get(run, "")
        record = [state.name.lower(), seconds, cause.partition("\n")[0]]
        return [run, *cells[run], *values, *(record if every else [])]

    cells, names = contents.inputs.table(runs.points)
    for run in runs.unstated:
        cells[run] = [""] * len(names)
    outputs = contents.layout.columns(contents.settings.names, units=True)
    header = ["id", *names, *outputs, *(RECORD_COLUMNS if every else ())]
    print_csv(header, map(row, range(len(runs)) if every else runs.ids(State.DONE).tolist()))


def _unused(study: Study) -> None:
    """A row for each number, since these results need not be of one form."""
    rows = (
        [run, cause, title, value]
        for run, cause, result in study.unused_results
        for name, each in (result if isinstance(result, dict) else {"result": result}).items()
        for title, value in zip(numbered(name, each.shape), each.ravel().tolist(), strict=True)
    )
    print_csv(["id", "cause", "output", "value"], rows)


def _statistics(study: Study) -> None:
    from ..report.subject import subject_of

    layout = _layout(fitted_surrogate(study))
    header, *rows = statistics_table(subject_of(study).summaries, layout, study.names)
    print_csv(header, rows)


def _coefficients(study: Study) -> None:
    from ..responses.joint import warn_of_poor_expansion
    from ..surrogate import unwrapped

    fit = fitted_surrogate(study)
    warn_of_poor_expansion(unwrapped(fit).response)
    rows = np.hstack([fit.exponents, fit.coefficients.reshape(len(fit.exponents), -1)]).tolist()
    print_csv(
        [
            *(f"degree_{name}" for name in unwrapped(fit).inputs.columns),
            *_layout(fit).columns(study.names, units=True),
        ],
        rows,
    )


def _history(study: Study) -> None:
    fits = study.history
    names = list(fits[-1].errors) if fits and len(fits[-1].errors) > 1 else []
    rows = ([f.runs, f.terms, f.error, *(f.errors.get(name, "") for name in names)] for f in fits)
    print_csv(["runs", "terms", "error", *(f"error_{name}" for name in names)], rows)


def _layout(surrogate: Surrogate) -> Layout:
    from ..surrogate import unwrapped

    return unwrapped(surrogate).layout


def fitted_surrogate(study: Study) -> Surrogate:
    if (surrogate := study.surrogate) is None:
        raise ValueError(f"{study.path} has {len(study.ids)} finished runs, too few for a fit.")
    return surrogate


_EXPORTS = {
    "runs": _finished_runs,
    "all": _runs,
    "unused": _unused,
    "statistics": _statistics,
    "coefficients": _coefficients,
    "history": _history,
}
