"""The table of runs. A run's id is its row."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import BoolArray, FloatArray, IntArray
from ..outputs import Record, RunResult, Value
from ..outputs.values import WHOLE, as_record


class State(IntEnum):
    PENDING = 0
    DONE = 1
    FAILED = 2
    ASIDE = 3  # excluded, or outside the present inputs


@dataclass(frozen=True, eq=False)
class UnusedResult:
    """One that a run had before, or that its repeat with a changed solver gave."""

    run: int
    cause: str  # corrected, redone, reread, renamed or repeat
    result: RunResult
    source: dict[str, Any] = field(default_factory=dict)  # how it was read, or what made it


# What each column holds before anything is known of a run.
_BLANKS: dict[str, Any] = {
    "points": np.float64(np.nan),
    "values": np.float64(np.nan),
    "weights": np.float64(np.nan),
    "rounds": np.int64(0),
    "held_out": np.False_,
    "imported": np.False_,
    "states": np.int8(State.PENDING),
    "attempts": np.int64(0),
    "seconds": np.float64(np.nan),
    "solvers": np.int64(-1),
    "editions": np.int64(0),
}


class Runs:
    """Columns of equal length, each with the runs along its first axis."""

    COLUMNS = tuple(_BLANKS)

    points: FloatArray
    values: FloatArray
    weights: FloatArray
    rounds: IntArray
    held_out: BoolArray
    imported: BoolArray
    states: IntArray
    attempts: IntArray
    seconds: FloatArray
    solvers: IntArray  # the version of the solver that made it; -1 until one is known
    editions: IntArray  # that of the inputs, for which its point was chosen or told

    def __init__(self, columns: Mapping[str, NDArray[Any]], edition: int = 0) -> None:
        size, self.edition = len(columns["states"]), edition
        self._buffers = {
            n: columns[n] if n in columns else np.full(size, blank) for n, blank in _BLANKS.items()
        }
        self.errors: dict[int, str] = {}
        # Results whose shape is not that of the others. They are kept, as they may be the majority.
        self.misshapen: dict[int, FloatArray] = {}
        # Results with names or with steps of their own. Their rows of `values` are NaN.
        self.records: dict[int, Record] = {}
        # By output, each (inputs, ...).
        self.gradients: dict[int, dict[str, FloatArray]] = {}
        # The rows of gradients for variables that the present inputs lack, by variable and output.
        self.spare_gradients: dict[int, dict[str, FloatArray]] = {}
        # Why runs are set aside: by choice, or as the present inputs cannot take their points.
        self.excluded: dict[int, str] = {}
        self.outside: dict[int, str] = {}
        # Their results lie apart, and so need not be like the others.
        self.shelved: dict[int, RunResult] = {}
        self.unused: list[UnusedResult] = []
        self._expose(size)

    @classmethod
    def empty(cls, inputs: int) -> "Runs":
        return cls({"points": np.empty((0, inputs)), "states": np.zeros(0, np.int8)})

    def __len__(self) -> int:
        return len(self.states)

    def ids(self, state: State) -> IntArray:
        return np.flatnonzero(self.states == state)

    def count(self, state: State) -> int:
        return int(np.count_nonzero(self.states == state))

    @property
    def counted(self) -> IntArray:
        """The ids of the runs that a fit is made of or checked by. Nothing else decides that."""
        return self.ids(State.DONE)

    @property
    def ended(self) -> BoolArray:
        return (self.states == State.DONE) | (self.states == State.FAILED)

    @property
    def is_charged(self) -> BoolArray:
        """What the budget counts: all but the runs set aside that this study spent nothing on."""
        outside = list(self.outside)
        unmade = (self.states == State.ASIDE) & (self.attempts == 0)
        unmade[outside] |= self.imported[outside]
        return ~unmade

    @property
    def foreign(self) -> BoolArray:
        """Those whose points were not chosen for the present law."""
        return self.imported | (self.editions != self.edition)

    @property
    def validating(self) -> BoolArray:
        """A sample of an earlier law cannot check this one, and so joins the fit."""
        return self.held_out & (self.editions == self.edition)

    @property
    def unstated(self) -> list[int]:
        """Runs of earlier inputs that the present ones cannot take. Their points say too little."""
        return [run for run in self.outside if self.editions[run] != self.edition]

    def why_aside(self, run: int) -> str:
        return self.outside.get(run) or self.excluded[run]

    def fingerprint(self) -> str:
        """Of the runs that count, with their points, roles, results and gradients as they came."""
        ids = self.counted
        found = hashlib.sha256(ids.astype("<i8").tobytes() + self.validating[ids].tobytes())
        for run in ids.tolist():
            arrays = [("point", self.points[run]), *sorted(self.gradients.get(run, {}).items())]
            for name, each in sorted(as_record(self.result(run)).items()):
                arrays += [(name, each.values), (name, np.array(each.positions, float))]
            for name, array in arrays:
                found.update(name.encode())
                found.update(np.ascontiguousarray(array).data)
        return found.hexdigest()[:16]

    @property
    def output_shape(self) -> tuple[int, ...] | None:
        """That of the plain results; None until there is one."""
        done = self.count(State.DONE)
        return self.values.shape[1:] if done > len(self.records) or self._plain_ids() else None

    @property
    def next_round(self) -> int:
        return int(self.rounds[-1]) + 1 if len(self) else 0

    def result(self, run: int) -> RunResult:
        return self.records.get(run, self.shelved.get(run, self.values[run]))

    def has_result(self, run: int) -> bool:
        """Also true while a run with a partial result is being tried again."""
        is_apart = run in self.records or run in self.shelved
        return is_apart or bool(np.isfinite(self.values[run]).any())

    def counted_results(self) -> FloatArray | list[RunResult]:
        """Of the runs that count, and as one array if all are plain."""
        done = self.counted
        if self.records:
            return [self.result(run) for run in done.tolist()]
        # Pending runs mostly come last, and then a large field need not be copied.
        return self.values[slice(len(done)) if done[-1] == len(done) - 1 else done]

    def append(self, columns: Mapping[str, NDArray[Any]]) -> None:
        """Add pending runs."""
        start = len(self)
        size = start + len(columns["points"])
        if size > len(self._buffers["states"]):
            self._reserve(max(size, start + start // 4))
        self._expose(size)
        self.editions[start:] = self.edition
        for name, column in columns.items():
            self._buffers[name][start:size] = column

    def truncate(self, size: int) -> None:
        """Take back the runs from this id on, none of which has been started."""
        for name, buffer in self._buffers.items():
            buffer[size:] = _BLANKS[name]
        self._expose(size)

    def snapshot(self, known: int) -> "Runs":
        """As they are now, but with all runs after the first `known` pending. Values are shared."""
        columns = {name: getattr(self, name) for name in self.COLUMNS}
        runs = Runs(columns | {"states": self.states.copy()}, self.edition)
        runs.states[known:][runs.ended[known:]] = State.PENDING
        runs.outside = dict(self.outside)
        runs.records = {k: v for k, v in self.records.items() if runs.states[k] == State.DONE}
        runs.gradients = dict(self.gradients)
        return runs

    def finish(self, run: int, value: RunResult | None, error: str, seconds: float) -> None:
        """End one attempt at a run, with a value or an error."""
        self.attempts[run] += 1
        self.seconds[run] = seconds
        self.put(run, value, error)

    def put(self, run: int, value: RunResult | None, error: str) -> None:
        self.misshapen.pop(run, None)
        if self.states[run] == State.ASIDE:
            if value is not None:
                self.shelved[run] = value
                self.errors.pop(run, None)
            elif run not in self.shelved:
                self.errors[run] = error
        elif value is None and self.has_result(run):
            self.states[run] = State.DONE
        elif value is None:
            self._fail(run, error)
        elif isinstance(value, dict):
            self._keep(run, value)
        else:
            self._place(run, value)

    def cleared(self, run: int) -> RunResult | None:
        """Make it pending, unless it is set aside, and return the result that it had."""
        self.errors.pop(run, None)
        if self.states[run] != State.ASIDE:
            self.states[run] = State.PENDING
        return self._taken(run)

    def unused_of(self, run: int, cause: str) -> list[UnusedResult]:
        return [each for each in self.unused if (each.run, each.cause) == (run, cause)]

    def sort(self, ids: Iterable[int]) -> None:
        """Set these aside or take them back, as `excluded` and `outside` now say."""
        wanted = {run: run in self.excluded or run in self.outside for run in ids}
        moving = [run for run in wanted if wanted[run] != (self.states[run] == State.ASIDE)]
        for run in sorted(moving, key=lambda run: not wanted[run]):
            result = self._taken(run)
            self.states[run] = State.ASIDE if wanted[run] else State.PENDING
            if result is not None or run in self.errors:
                self.put(run, result, self.errors.get(run, ""))

    def restate(self, points: FloatArray, before: Sequence[str], after: Sequence[str]) -> None:
        """Give all runs their points in other variables, which have these keys."""
        self._buffers = {name: getattr(self, name) for name in self.COLUMNS} | {"points": points}
        self._expose(len(self))
        for run, own in self.gradients.items():
            spare = self.spare_gradients.get(run, {})
            for output, rows in own.items():
                spare |= {f"{key}\n{output}": row for key, row in zip(before, rows, strict=True)}
                blank = np.full(rows.shape[1:], np.nan)
                own[output] = np.array([spare.pop(f"{key}\n{output}", blank) for key in after])
            self.spare_gradients[run] = spare

    def adopt_commonest_shape(self) -> None:
        """Undo the harm of a first result that came in the wrong shape."""
        shapes = [value.shape for value in self.misshapen.values()]
        commonest = max(shapes, key=shapes.count, default=())
        if shapes.count(commonest) <= len(self._plain_ids()):
            return
        results = self.misshapen | {run: self.values[run] for run in self._plain_ids()}
        self.misshapen = {}
        self.states[list(results)] = State.FAILED
        self._reshape_values(commonest)
        for run in sorted(results, key=lambda run: results[run].shape != commonest):
            self._place(run, results[run])

    def accept_misshapen(self) -> None:
        """Once an axis is declared, results of another length are curves like the others."""
        for run, value in self.misshapen.items():
            self._keep(run, {WHOLE: Value(value)})
        self.misshapen = {}

    def _plain_ids(self) -> list[int]:
        return [run for run in self.ids(State.DONE).tolist() if run not in self.records]

    def _taken(self, run: int) -> RunResult | None:
        found = self.result(run).copy() if self.has_result(run) else self.misshapen.get(run)
        for place in (self.records, self.shelved, self.misshapen):
            place.pop(run, None)
        self.values[run] = np.nan
        return found if found is None or isinstance(found, dict) else np.asarray(found)

    def _keep(self, run: int, record: Record) -> None:
        self.records[run], self.values[run], self.states[run] = record, np.nan, State.DONE
        self.errors.pop(run, None)

    def _place(self, run: int, value: FloatArray) -> None:
        shape = self.values.shape[1:]
        self.records.pop(run, None)
        if value.shape != shape and self.output_shape is None:
            self._reshape_values(value.shape)
        elif value.shape != shape and not value.size == np.prod(shape) == 1:
            self.misshapen[run] = value
            self._fail(run, f"The result has shape {value.shape}; the other runs have {shape}.")
            return
        self.values[run] = value.reshape(self.values.shape[1:])
        self.states[run] = State.DONE
        self.errors.pop(run, None)

    def _fail(self, run: int, error: str) -> None:
        self.states[run], self.values[run] = State.FAILED, np.nan
        self.errors[run] = error

    def _reshape_values(self, shape: tuple[int, ...]) -> None:
        self._buffers["values"] = np.full((len(self._buffers["states"]), *shape), np.nan)
        self._expose(len(self))

    def _reserve(self, capacity: int) -> None:
        for name, old in self._buffers.items():
            grown = np.full((capacity, *old.shape[1:]), _BLANKS[name])
            grown[: len(old)] = old
            self._buffers[name] = grown

    def _expose(self, size: int) -> None:
        for name, buffer in self._buffers.items():
            setattr(self, name, buffer[:size])
