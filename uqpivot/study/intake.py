"""Results from elsewhere: matched to their runs, checked, and taken all together or not at all."""

from collections.abc import Container
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from ..errors import runs_in_words
from ..inputs.gradients import Gradient, read_gradients
from ..inputs.named import NamedInputs
from ..outputs import RunResult
from ..outputs.gradients import misfit
from ..store import Contents, Runs, State, events
from ..store.journal import Event
from ..tables.frames import check_aligned
from .planner import Planner
from .revision import out_of_reach
from .told import ToldResults, agree

_REPLICATES = " If the solver has noise of its own, set stochastic to true in the study."
_CORRECTING = " To correct it, tell it with replace=True, or --replace."
_TOLD_FAILURE = "Reported as failed."
_SINGLE_PRECISION = 2e-7
_NEARBY = 1e-4  # of an input's range: a point without an id may be a rounded one this near


class RowError(ValueError):
    """One of the results cannot be taken."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(f"Result {row} (counting from 0): {cause} Nothing was changed.")
        self.row, self.cause = row, cause


@dataclass(frozen=True)
class Receipt:
    """How many results were new values, new failures, or known; and how many runs were added or
    corrected.
    """

    done: int
    failed: int
    known: int
    imported: int
    corrected: int = 0


class Intake:
    def __init__(
        self,
        contents: Contents,
        ids: Any,
        evals: Any,
        samples: Any,
        gradients: Any,
        *,
        replace: bool,
    ) -> None:
        self._inputs, self._replaces = contents.inputs, replace
        self._outside: dict[int, str] = {}
        self._corrections: dict[int, int] = {}
        self._runs, self._names = contents.runs, contents.settings.names
        check_aligned(samples, evals)
        self._points = None
        if samples is not None:
            self._points = _as_points(contents.inputs.samples(samples), len(self._names))
        if ids is None and self._points is None:
            raise ValueError("Results need the ids from ask, or else samples=.")
        if ids is not None and np.ndim(ids) == 0:
            ids, evals, gradients = [ids], [evals], None if gradients is None else [gradients]
        self._ids = list(ids) if ids is not None else [None] * len(np.asarray(self._points))
        if self._points is not None and len(self._points) != len(self._ids):
            raise ValueError(f"There are {len(self._ids)} ids for {len(self._points)} points.")
        self._told, self._meshes = ToldResults(contents, evals, len(self._ids)), contents.meshes
        self.new_rows: list[int] = []
        self._stochastic = contents.settings.stochastic
        self._runs_of_rows: list[int] = []
        self._rows = self._match()
        self._gradients = (
            {} if gradients is None else self._new_gradients(gradients, contents.inputs)
        )

    def place_new_points(self, planner: Planner) -> str:
        """Words for those that nobody asked for and that lie out of range; or ""."""
        points, first = self._new_points, len(self._runs)
        beyond = planner.beyond_range(self._inputs.without_level(points.T))
        if len(beyond) == len(points) and not first:  # then the inputs are still free to be mended
            raise RowError(self.new_rows[0], f"{beyond[0]}, and no other point is within range.")
        good = np.array(list(map(self._told.is_good, self.new_rows)))
        self._outside = out_of_reach(planner.space, self._inputs, points, good)
        if not (named := self._outside | beyond):
            return ""
        rows, aside = sorted(named), [first + row for row in sorted(self._outside)]
        fate = f"Set aside until the inputs are revised: {runs_in_words(aside)}. " * bool(aside)
        if len(aside) < len(rows):
            fate += "Those just out of range inform the fit while they help. "
        ids = runs_in_words(first + row for row in rows)
        return (
            f"The inputs' law does not give the points of {ids}. The first is result "
            f"{self.new_rows[rows[0]]} (counting from 0): {named[rows[0]]}. "
            f"They are kept. {fate}If a column or a unit was wrong, exclude them."
        )

    @property
    def _new_points(self) -> FloatArray:
        return np.empty((0, 0)) if self._points is None else self._points[self.new_rows]

    def changes(self) -> tuple[list[Event], Receipt]:
        runs = self._runs
        news = {run: row for run, row in self._rows.items() if self._is_news(run, row)}
        good = [self._told.result(row, run) for run, row in news.items() if self._told.is_good(row)]
        errors = ["" if self._told.is_good(row) else _TOLD_FAILURE for row in news.values()]
        changes = (
            [events.added(runs, self._new_points, self._outside, imported=True)]
            if self.new_rows
            else []
        )
        changes += events.with_gradients(self._gradients)
        if news:
            seconds = [np.nan] * len(news)
            changes += events.new_meshes(events.meshes_of(good), self._meshes)
            changes.append(events.finished(list(news), good, errors, seconds))
        known = len(self._ids) - len(news) - len(self._corrections)
        counts = len(good), len(news) - len(good), known, len(self.new_rows), len(self._corrections)
        return [*changes, *self._corrected()], Receipt(*counts)

    def _corrected(self) -> list[Event]:
        told, outcomes = self._told, dict[int, RunResult | str]()
        for run, row in self._corrections.items():
            outcomes[run] = told.correction(row, run) if told.is_good(row) else _TOLD_FAILURE
        if not outcomes:
            return []
        results = [each for each in outcomes.values() if not isinstance(each, str)]
        return [
            *events.new_meshes(events.meshes_of(results), self._meshes),
            events.replaced(outcomes, "corrected"),
            events.set_aside(included=[run for run in outcomes if run in self._runs.excluded]),
            events.changed(f"Corrected {runs_in_words(outcomes)}."),
        ]

    def _new_gradients(self, given: Any, inputs: NamedInputs) -> dict[int, Gradient]:
        """By run. One that differs from the stored one replaces it, so that it can be mended."""
        points = np.vstack([self._runs.points, self._new_points.reshape(-1, len(self._names))])
        told, found = read_gradients(given, inputs, points[self._runs_of_rows]), {}
        for run, row in self._rows.items():
            stored = self._runs.gradients.get(run, {})
            if not self._told.is_good(row):
                continue
            if problem := misfit(told[row], self._told.layout):
                raise RowError(row, problem)
            if not all(np.array_equal(stored.get(k, ()), v, True) for k, v in told[row].items()):
                found[run] = told[row]
        return found

    def _match(self) -> dict[int, int]:
        """For each run that is spoken of, the row with its result."""
        rows: dict[int, int] = {}
        new_runs: dict[tuple[float, ...], int] = {}
        finder = _Finder(self._runs) if any(given is None for given in self._ids) else None
        for row, given in enumerate(self._ids):
            if given is not None:
                run = self._run_with_id(row, given)
            else:
                assert finder
                point = self._whole_point(row)
                found = finder.run_at(point)
                run = new_runs.get(tuple(point), -1) if found is None else found
                run = self._replicate(row, found, rows) if self._stochastic else run
                if run < 0:
                    run = new_runs[tuple(point)] = len(self._runs) + len(self.new_rows)
                    self.new_rows.append(row)
            self._runs_of_rows.append(run)
            if run not in rows or not self._told.is_good(rows[run]):
                rows[run] = row
            elif self._told.is_good(row) and not agree(
                self._told.values[row], self._told.values[rows[run]]
            ):
                what, hint = ("This point", _REPLICATES) if given is None else (f"Run {run}", "")
                raise RowError(
                    row,
                    f"{what} comes twice, with different values. Keep one.{hint}",
                )
        return rows

    def _replicate(self, row: int, found: int | None, taken: Container[int]) -> int:
        """Of the runs at one point, one that has this result or none yet; or -1 for a new one."""
        runs, twins = self._runs, []
        if found is not None:
            alike = np.flatnonzero(np.all(runs.points == runs.points[found], axis=1)).tolist()
            twins = [run for run in alike if run not in taken]
        done = [run for run in twins if runs.states[run] == State.DONE]
        known = [run for run in done if not self._told.conflict(row, run)]
        return next(iter(known + [run for run in twins if run not in done]), -1)

    def _run_with_id(self, row: int, given: Any) -> int:
        is_whole = isinstance(given, int | float | np.number) and float(given).is_integer()
        if isinstance(given, bool) or not is_whole:
            raise RowError(row, f"The id {given!r} is not a whole number.")
        if not 0 <= (run := int(given)) < len(self._runs):
            known = f"ids 0 to {len(self._runs) - 1}" if len(self._runs) else "no runs yet"
            raise RowError(
                row,
                f"The id {run} is unknown: the study has {known}. A run that was never asked for "
                "comes with its inputs and without an id.",
            )
        if self._points is not None:
            pairs = zip(self._names, self._points[row], self._runs.points[run], strict=True)
            for name, told, asked in pairs:
                if not np.isnan(told) and not _is_rounding(told, asked):
                    raise RowError(
                        row,
                        f"Run {run} has {name} = {asked}, not {told}. If this is another run, "
                        "leave its id out.",
                    )
        return run

    def _whole_point(self, row: int) -> FloatArray:
        if self._points is None:
            raise RowError(row, "There is neither an id nor a point.")
        if not (finite := np.isfinite(self._points[row])).all():
            raise RowError(row, f"There is no id, and no value of {self._names[finite.argmin()]}.")
        if levels := self._inputs.levels:
            try:
                self._points[row, -1] = levels.numbers[levels.places(self._points[row, -1:])[0]]
            except ValueError as error:
                raise RowError(row, str(error)) from None
        return self._points[row]

    def _is_news(self, run: int, row: int) -> bool:
        runs = self._runs
        state = runs.states[run] if run < len(runs) else State.PENDING
        if state == State.ASIDE and not runs.has_result(run):
            state = State.FAILED if run in runs.errors else State.PENDING
        if state in (State.PENDING, State.FAILED):
            return state == State.PENDING or self._told.is_good(row)
        if (conflict := self._told.conflict(row, run)) and not self._replaces:
            raise RowError(row, conflict + _CORRECTING + _REPLICATES * (self._ids[row] is None))
        if conflict:
            self._corrections[run] = row
        return not conflict and self._told.adds_to(row, run)


class _Finder:
    """Knows a stored point again, also after it has been through a file with fewer digits."""

    def __init__(self, runs: Runs) -> None:
        from scipy.spatial import KDTree

        self._runs = runs
        self._ids = np.setdiff1d(np.arange(len(runs)), np.array(runs.unstated, int))
        if len(self._ids):
            spans, sizes = np.ptp(runs.points, axis=0), np.abs(runs.points).max(axis=0)
            self._scale = np.where(spans > 0, spans, np.where(sizes > 0, sizes, 1.0))
            self._tree = KDTree(runs.points[self._ids] / self._scale)

    def run_at(self, point: FloatArray) -> int | None:
        if not len(self._ids):
            return None
        distance, place = self._tree.query(
            point / self._scale, p=np.inf, distance_upper_bound=_NEARBY
        )
        if np.isinf(distance):
            return None
        stored = self._runs.points[run := self._ids[place]]
        if self._runs.imported[run]:
            return int(run) if agree(point, stored) else None
        return int(run) if all(map(_is_rounding, point, stored)) else None


def _is_rounding(told: float, exact: float) -> bool:
    if abs(told - exact) <= _SINGLE_PRECISION * abs(exact):
        return True
    last_digit = Decimal(repr(float(told))).normalize().as_tuple().exponent
    if not isinstance(last_digit, int):
        return False
    # Trailing zeros may be rounding, as in 1.88E+05, or be meant, as in 100.
    unit = min(10.0**last_digit, max(abs(exact) / 100, 0.1))
    return abs(told - exact) < unit * 0.999


def _as_points(samples: ArrayLike, inputs: int) -> FloatArray:
    points = np.array(samples, dtype=float)
    if points.ndim == 1 and (inputs == 1 or len(points) == inputs):
        points = points.reshape(inputs, -1)
    if points.ndim != 2 or len(points) != inputs:
        raise ValueError(f"samples must have shape ({inputs}, runs), not {points.shape}.")
    return points.T
