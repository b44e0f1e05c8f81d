"""A study as it can be read: at any time, also while another process writes to it."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray
from ..inputs.named import NamedInputs
from ..outputs import RunResult
from ..outputs.values import as_json
from ..store import Fit, Settings, State, Store
from ..summaries.notebook import fit_tables, table
from ..tables.frames import make_frame
from .failures import doubts
from .strategy import Stop


@dataclass(frozen=True)
class Points:
    """Runs to be made: `ids` (runs,) and `samples` (inputs, runs)."""

    ids: IntArray
    samples: FloatArray
    _named: NamedInputs = field(default_factory=NamedInputs, repr=False, compare=False)

    @property
    def inputs(self) -> list[dict[str, Any]]:
        """Each run's inputs by name, with labels, constants, derived inputs and fields."""
        return list(map(self._named.values, self.samples.T))

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each id, and a column for each input."""
        return make_frame(*self._named.table(self.samples.T), self.ids, "id")

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True)
class Failure:
    """A failed run. The first line of `error` says what went wrong."""

    id: int
    point: FloatArray
    error: str
    attempts: int


class StudyView:
    """Each attribute shows the store as it is at that moment. Arrays are copies."""

    _store: Store

    @property
    def path(self) -> Path:
        return self._store.path

    @property
    def settings(self) -> Settings:
        return self._store.read().settings

    @property
    def names(self) -> list[str]:
        """The names of the uncertain inputs, in the order of the Sobol indices."""
        return list(self._store.read().inputs.names)

    @property
    def output_names(self) -> list[str]:
        """One name for each number in a run's result."""
        return list(self._store.read().output_names)

    @property
    def ids(self) -> IntArray:
        """The ids of the finished runs, in the order of `samples` and `evals`."""
        return self._store.read().runs.counted

    @property
    def samples(self) -> FloatArray:
        """The points of the finished runs, (inputs, runs)."""
        runs = self._store.read().runs
        return runs.points[runs.counted].T

    @property
    def evals(self) -> FloatArray:
        """The values of the finished runs, (runs, ...), with NaN where a run has none.

        Named outputs are laid out as in the surrogate, and curves are on their axes.
        """
        contents = self._store.read()
        return contents.runs.values[:0].copy() if contents.table is None else contents.table.whole()

    @property
    def results(self) -> dict[str, FloatArray]:
        """The same for each output by its name, and for those that have an expression too."""
        if (table := self._store.read().whole_table) is None:
            return {}
        return {n: v.copy() for n, v in zip(table.layout.names, table.values, strict=True)}

    @property
    def gradients(self) -> dict[str, FloatArray]:
        """Those of the outputs that have any, as (runs, inputs, ...), with NaN where none came."""
        if (table := self._store.read().table) is None:
            return {}
        outputs = table.layout.outputs
        return {
            outputs[place].name: each.reshape(*each.shape[:2], *outputs[place].shape).copy()
            for place, each in sorted(table.gradients.items())
        }

    def to_frame(self) -> Any:
        """A pandas DataFrame of the finished runs: a row for each id, with inputs and results."""
        contents, evals = self._store.read(), self.evals
        rows, header = contents.inputs.table(self.samples.T)
        rows = [[*row, *values.ravel()] for row, values in zip(rows, evals, strict=True)]
        return make_frame(rows, [*header, *contents.output_names], self.ids, "id")

    @property
    def pending(self) -> Points:
        """The runs that have been chosen and have no result yet."""
        contents = self._store.read()
        ids = contents.runs.ids(State.PENDING)
        return Points(ids, contents.runs.points[ids].T, contents.inputs)

    @property
    def failures(self) -> list[Failure]:
        runs = self._store.read().runs
        return [
            Failure(run, runs.points[run].copy(), runs.errors[run], int(runs.attempts[run]))
            for run in runs.ids(State.FAILED).tolist()
        ]

    @property
    def set_aside(self) -> dict[int, str]:
        """Why each run is, by its id: it was excluded, or the inputs cannot take its point."""
        runs = self._store.read().runs
        return {run: runs.why_aside(run) for run in runs.ids(State.ASIDE).tolist()}

    @property
    def unused_results(self) -> list[tuple[int, str, Any]]:
        """All results that the store keeps and no fit uses, each with its run's id and the cause.

        The causes are "set aside", "corrected", "redone", "reread", "renamed", and "repeat" for
        what a changed solver gave. A result is an array, or a dict of those by output.
        """
        runs = self._store.read().runs
        found = [(run, "set aside", each) for run, each in sorted(runs.shelved.items())]
        found += [(each.run, each.cause, each.result) for each in runs.unused]
        return [(run, cause, _as_arrays(result)) for run, cause, result in found]

    @property
    def changes(self) -> list[str]:
        """What was changed after the first run, and when."""
        return [f"{each['time']}: {each['text']}" for each in self._store.read().lineage.changes]

    @property
    def history(self) -> list[Fit]:
        """The fit at the end of each round, with its `runs`, `terms` and `error`.

        `terms` is 0 for a fit that is no polynomial, and `errors` has each output's own error.
        """
        return list(self._store.read().history)

    @property
    def stop(self) -> Stop | None:
        """Why the study ended; None if it has not."""
        stop = self._store.read().stop
        return None if stop is None else Stop(**stop)

    @property
    def running(self) -> bool:
        """Whether a process is running the study now."""
        return self._store.is_running()

    def __repr__(self) -> str:
        fit = self._store.read().fit
        error = f", error {fit.error:.2g}" if fit else ""
        return f"<Study {self.path.name}: {self._counts()}{error}>"

    def _repr_html_(self) -> str:
        contents, stop = self._store.read(), self.stop
        rows = [("Store", str(self.path)), ("Runs", self._counts())]
        rows += [("Stopped", stop.message)] if stop else []
        if contents.fit is None:
            return table(rows)
        rows.append(("Runs in the fit", str(contents.fit.runs)))
        return table(rows) + fit_tables(
            contents.surrogate,
            contents.fit_layout,
            contents.fit.terms,
            contents.inputs,
            doubts(contents),
        )

    def _counts(self) -> str:
        runs = self._store.read().runs
        shown = [each for each in State if each != State.ASIDE or runs.count(each)]
        return ", ".join(f"{runs.count(state)} {state.name.lower()}" for state in shown)


def _as_arrays(result: RunResult) -> Any:
    found = as_json(result)
    return (
        {k: np.array(v) for k, v in found.items()} if isinstance(found, dict) else np.array(found)
    )
