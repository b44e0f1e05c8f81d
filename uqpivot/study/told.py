"""Results that are told to a study, beside those that it has."""

import math
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..outputs import OutputError, RunResult, Value, tabulate
from ..outputs.batches import read_batch
from ..outputs.values import as_record, has_numbers
from ..store import Contents, State

_SPREADSHEET_PRECISION = 1e-14


class ToldResults:
    """Raises ValueError if they could not be put in one table with the study's own."""

    def __init__(self, contents: Contents, evals: Any, count: int) -> None:
        self._runs, declared = contents.runs, contents.declarations
        results, done = read_batch(evals, count, declared), self._runs.ids(State.DONE).tolist()
        is_plain = not (isinstance(results, list) or self._runs.records or declared.has_axes)
        if isinstance(results, np.ndarray) and (is_plain or not results.ndim):
            results = _shaped(results, count, self._runs.output_shape)
        if len(results) != count:
            raise ValueError(
                f"evals must have an entry for each of {count} runs, not {len(results)}."
            )
        self._results: list[RunResult] = [
            r if isinstance(r, dict) else np.asarray(r) for r in results
        ]
        good = [row for row in range(count) if self.is_good(row)]
        given: Any = [*map(self._runs.result, done), *(self._results[row] for row in good)]
        labels: Any = [*done, *(f"{row} of those told" for row in good)]
        self.layout = contents.layout
        try:
            if is_plain:
                self.values, stored = np.asarray(results), given
                if good:
                    own = self.values[good], declared, labels[len(done) :]
                    self.layout = tabulate(*own, lenient=bool(contents.fit)).layout
            else:
                table = tabulate(given, declared, labels) if given else None
                self.layout = table.layout if table else self.layout
                stored = table.whole() if table else np.zeros(0)
                self.values = np.full((count, *stored.shape[1:]), np.nan)
                self.values[good] = stored[len(done) :]
        except OutputError as error:
            raise OutputError(f"{error} Nothing was changed.") from None
        self._stored: dict[int, FloatArray] = dict(zip(done, stored, strict=False))

    def is_good(self, row: int) -> bool:
        return has_numbers(self._results[row])

    def conflict(self, row: int, run: int) -> str:
        """Words for how a result contradicts that of a finished run; or ""."""
        if run not in self._stored:
            return self._conflict_aside(row, run)
        told, stored = self.values[row].ravel(), self._stored[run].ravel()
        differ = ~np.isclose(told, stored, _SPREADSHEET_PRECISION, 0) & np.isfinite(stored)
        if self.is_good(row) and self._can_merge(row, run):
            differ &= np.isfinite(told)
        if not differ.any():
            return ""
        place = differ.argmax()
        return (
            f"Run {run} is done with the value {stored[place]}, which conflicts with {told[place]}."
        )

    def adds_to(self, row: int, run: int) -> bool:
        stored = self._stored.get(run, 0.0)
        return bool(np.any(np.isfinite(self.values[row]) & np.isnan(stored)))

    def correction(self, row: int, run: int) -> RunResult:
        """With the named outputs that the run has, and that were not told."""
        told, stored = self._results[row], self._runs.result(run)
        return stored | told if isinstance(told, dict) and isinstance(stored, dict) else told

    def result(self, row: int, run: int) -> RunResult:
        """What is to be stored for a run, with any part that it had already."""
        told = self._results[row]
        if run not in self._stored or not self._can_merge(row, run):
            return told
        stored = self._runs.result(run)
        if isinstance(told, dict) and isinstance(stored, dict):
            return stored | {
                name: each for name, each in told.items() if _has_more(each, stored.get(name))
            }
        assert not isinstance(told, dict)
        assert not isinstance(stored, dict)
        return np.where(np.isfinite(told), told, stored)

    def _conflict_aside(self, row: int, run: int) -> str:
        """Its result is in no table, so only what has the same form can be compared."""
        told, stored = as_record(self._results[row]), as_record(self._runs.result(run))
        for name in told.keys() & stored.keys():
            new, old = told[name].values.ravel(), stored[name].values.ravel()
            if new.shape == old.shape and not agree(new, old):
                return f"Run {run} is set aside with another value."
        return ""

    def _can_merge(self, row: int, run: int) -> bool:
        told, stored = self._results[row], self._runs.result(run)
        if isinstance(told, dict) or isinstance(stored, dict):
            return isinstance(told, dict) and isinstance(stored, dict)
        return told.shape == stored.shape


def agree(first: FloatArray, second: FloatArray) -> bool:
    return np.allclose(first, second, rtol=_SPREADSHEET_PRECISION, atol=0, equal_nan=True)


def _has_more(told: Value, stored: Value | None) -> bool:
    return stored is None or np.isfinite(told.values).sum() > np.isfinite(stored.values).sum()


def _shaped(values: FloatArray, count: int, shape: tuple[int, ...] | None) -> FloatArray:
    """(runs, ...). NaN alone stands for a failed run, whatever the shape of the others."""
    if count == 0 == values.size:
        return values
    if (
        shape is not None
        and values.size == count
        and (math.prod(shape) == 1 or np.isnan(values).all())
    ):
        return np.repeat(values.ravel(), math.prod(shape)).reshape(count, *shape)
    needed = (count, *(values.shape[1:] if shape is None else shape))
    if values.shape != needed or values.size == 0:
        raise ValueError(f"evals for {count} runs must have shape {needed}, not {values.shape}.")
    return values
