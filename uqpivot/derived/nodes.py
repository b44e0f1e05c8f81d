"""An expression as a tree of plain data, which is worked out for many points at once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray
from ..inputs.expressions import FUNCTIONS, OPERATORS

# NumPy has each under the same name.
_ELEMENTWISE = {name: getattr(np, name) for name in (*OPERATORS, *FUNCTIONS)}
_FOLDS = {"max": np.maximum, "min": np.minimum}
_EXTREMES = {"largest": np.fmax, "smallest": np.fmin}
_REDUCTIONS = (*_EXTREMES, "mean", "integral")


@dataclass(frozen=True, eq=False)
class Node:
    """Its fields and the names of its operations are part of the store's format.

    The `numbers` are a constant's value, an input's column, the columns of results, the keys and
    values of a lookup, or the weights of a mean or an integral.
    """

    operation: str
    operands: tuple["Node", ...] = ()
    numbers: Any = None
    text: str = ""  # as the user wrote it, if it is one of several that may be the largest or least

    def __call__(self, results: FloatArray, x: FloatArray) -> FloatArray:
        """(points, places), from (points, columns) and physical (inputs, points). NaN if none."""
        with np.errstate(all="ignore"):
            found = self.values(results, x)
        found = np.broadcast_to(found, (len(results), found.shape[1]))
        return np.where(np.isfinite(found), found, np.nan)

    def walk(self) -> Iterator["Node"]:
        yield self
        for each in self.operands:
            yield from each.walk()

    @property
    def columns(self) -> IntArray:
        """Those of the results that it reads, in order."""
        read = [each.numbers for each in self.walk() if each.operation == "results"]
        return np.unique(np.concatenate([np.zeros(0, int), *read]))

    def choices(self) -> Iterator["Node"]:
        """The outermost parts that take the largest or the least of several numbers."""
        if self.operation in _FOLDS:
            yield self
        elif self.operation not in _REDUCTIONS:
            for each in self.operands:
                yield from each.choices()

    def reading(self, columns: IntArray) -> "Node":
        """For results that have only these columns."""
        if self.operation == "results":
            return replace(self, numbers=np.searchsorted(columns, self.numbers))
        return replace(self, operands=tuple(each.reading(columns) for each in self.operands))

    def at(self, places: IntArray) -> "Node":
        """For only some of its places."""
        if self.operation == "results" and len(self.numbers) > 1:
            return replace(self, numbers=self.numbers[places])
        if self.operation in _REDUCTIONS:
            return self
        return replace(self, operands=tuple(each.at(places) for each in self.operands))

    def pruned(self, results: FloatArray, x: FloatArray, most: int) -> "Node":
        """Each extreme looks only at the `most` places where these points most often have it."""
        found = replace(self, operands=tuple(e.pruned(results, x, most) for e in self.operands))
        if self.operation not in _EXTREMES:
            return found
        values = self.operands[0](results, x) * (1 if self.operation == "largest" else -1)
        counts = np.bincount(np.nan_to_num(values, nan=-np.inf).argmax(axis=1))
        kept = np.sort(np.argsort(-counts, kind="stable")[: min(most, np.count_nonzero(counts))])
        return replace(found, operands=(found.operands[0].at(kept),))

    def values(self, results: FloatArray, x: FloatArray) -> FloatArray:
        """As a call, but a constant has one row, and NumPy may warn."""
        operands = [each.values(results, x) for each in self.operands]
        match self.operation:
            case "number":
                return np.reshape(self.numbers, (1, 1))
            case "input":
                return x[self.numbers].T
            case "results":
                return results[:, self.numbers]
            case "lookup":
                keys, values = self.numbers
                return values[np.abs(operands[0] - keys).argmin(axis=1), None]
            case "midpoints":
                return (operands[0][:, 1:] + operands[0][:, :-1]) / 2
            case "mean" | "integral":
                known = np.isfinite(operands[0])
                total, size = np.where(known, operands[0], 0) @ self.numbers, known @ self.numbers
                return (total / (size if self.operation == "mean" else size > 0))[:, None]
            case name if name in _EXTREMES:
                return _EXTREMES[name].reduce(operands[0], axis=1, keepdims=True)
            case name if name in _FOLDS:
                return reduce(_FOLDS[name], operands)
        return _ELEMENTWISE[self.operation](*operands)
