"""A study as it can be read: at any time, also while another process writes to it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ..arrays import FloatArray, IntArray
from ..notebook import fit_tables, table
from ..store import Fit, Settings, State, Store
from .failures import doubts
from .strategy import Stop


@dataclass(frozen=True)
class Points:
    """Runs to be made: `ids` (runs,) and `samples` (inputs, runs)."""

    ids: IntArray
    samples: FloatArray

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
        """The names of the inputs."""
        return list(self.settings.names)

    @property
    def output_names(self) -> list[str]:
        """One name for each number in a run's result."""
        return list(self._store.read().output_names)

    @property
    def ids(self) -> IntArray:
        """The ids of the finished runs, in the order of `samples` and `evals`."""
        return self._store.read().runs.ids(State.DONE)

    @property
    def samples(self) -> FloatArray:
        """The points of the finished runs, (inputs, runs)."""
        runs = self._store.read().runs
        return runs.points[runs.states == State.DONE].T

    @property
    def evals(self) -> FloatArray:
        """The values of the finished runs, (runs, ...), with NaN where a run has none.

        Named outputs are laid out as in the surrogate, and curves are on their axes.
        """
        contents = self._store.read()
        return contents.runs.values[:0].copy() if contents.table is None else contents.table.whole()

    @property
    def results(self) -> dict[str, FloatArray]:
        """The same for each output, by its name."""
        if (table := self._store.read().table) is None:
            return {}
        return {n: v.copy() for n, v in zip(table.layout.names, table.values, strict=True)}

    @property
    def pending(self) -> Points:
        """The runs that have been chosen and have no result yet."""
        runs = self._store.read().runs
        return Points(runs.ids(State.PENDING), runs.points[runs.states == State.PENDING].T)

    @property
    def failures(self) -> list[Failure]:
        runs = self._store.read().runs
        return [
            Failure(run, runs.points[run].copy(), runs.errors[run], int(runs.attempts[run]))
            for run in runs.ids(State.FAILED).tolist()
        ]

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
            self.names,
            doubts(contents),
        )

    def _counts(self) -> str:
        runs = self._store.read().runs
        return ", ".join(f"{runs.count(state)} {state.name.lower()}" for state in State)
