"""The results of several runs, in the forms that users hand them over in."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import FloatArray
from . import curves
from .declarations import Declarations
from .values import OutputError, RunResult, Value, has_numbers, read_result


def read_batch(evals: Any, count: int, declared: Declarations) -> FloatArray | list[RunResult]:
    """A real array of (runs, ...) as it is, or else the result of each of `count` runs.

    `evals` may be a list with each run's result, a dict or a DataFrame with each output's values
    for all runs, or an array. A lone None or NaN in a list stands for a run without a result.
    """
    if _has_named_columns(evals):
        evals = {name: evals[name].to_numpy() for name in evals.columns}
    if isinstance(evals, Mapping):
        columns = {name: _of_each_run(name, values, count) for name, values in evals.items()}
        evals = [{name: each[run] for name, each in columns.items()} for run in range(count)]
    if not isinstance(evals, list | tuple):
        array = np.asanyarray(evals)
        if array.dtype.kind not in "cO" or not array.ndim:
            return _real(array)
        evals = list(array)
    try:
        results = [read_result(np.nan if each is None else each) for each in evals]
    except OutputError as error:
        cause = str(error).replace("The solver returned", "one is")
        raise ValueError(f"`evals` must be results, but {cause}") from None
    arrays = [each for each in results if isinstance(each, np.ndarray)]
    shapes = {each.shape for each in arrays if each.ndim or np.isfinite(each)}
    if len(arrays) < len(results) or (len(shapes) > 1 and declared.has_axes):
        return results
    if len(shapes) > 1:
        raise _of_unlike_shapes(arrays, declared.stem)
    return np.array([np.broadcast_to(each, next(iter(shapes), ())) for each in arrays])


def _real(array: np.ndarray) -> FloatArray:
    try:
        values = np.asarray(np.ma.filled(array.astype(float, copy=False), np.nan))
    except (TypeError, ValueError) as error:
        raise ValueError(f"`evals` must be numbers, and is not: {error}") from None
    return np.where(np.isinf(values), np.nan, values) if np.isinf(values).any() else values


def _has_named_columns(evals: Any) -> bool:
    """One column stays an array of (runs, 1)."""
    labels = list(getattr(evals, "columns", ()))
    return len(set(labels)) == len(labels) > 1 and all(isinstance(each, str) for each in labels)


def _of_each_run(name: str, values: Any, count: int) -> list[Any]:
    if isinstance(values, tuple) and len(values) == 2:
        positions, rows = (np.asarray(each, dtype=object) for each in values)
        if positions.ndim == 1 and rows.shape == (count, len(positions)):
            return [(values[0], curve) for curve in values[1]]
    if isinstance(values, Mapping):
        inner = {key: _of_each_run(f"{name}.{key}", each, count) for key, each in values.items()}
        return [{key: each[run] for key, each in inner.items()} for run in range(count)]
    entries = (
        list(values.to_numpy() if hasattr(values, "to_numpy") else values)
        if np.iterable(values)
        else []
    )
    if len(entries) != count:
        raise ValueError(
            f"`evals[{name!r}]` has {len(entries) or 'no'} entries, but needs one for each of the "
            f"{count} runs, along its first axis."
        )
    return entries


def _of_unlike_shapes(results: list[FloatArray], name: str) -> ValueError:
    given = [Value(each) for each in results if has_numbers(each)]
    if curves.steps_differ(given):
        return curves.needs_axis(name, given)
    shapes = " and ".join(map(str, dict.fromkeys(each.values.shape for each in given)))
    return ValueError(f"evals must have one shape for all runs, and not {shapes}.")
