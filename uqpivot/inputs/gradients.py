"""A solver's derivatives, in any of their forms, as those by the columns of a point."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import FloatArray, real_array
from ..errors import listed
from ..outputs.values import WHOLE
from ..tables.frames import is_frame, text_labels
from .named import NamedInputs

Gradient = dict[str, FloatArray]  # by output, each (columns, ...), with NaN for what is not given

_STEP = 1e-6


def read_gradient(given: Any, inputs: NamedInputs, point: FloatArray) -> Gradient:
    """That of one run: an array (inputs, ...), a dict by input, or a dict of those by output."""
    if given is None:
        return {}
    if inputs.levels:
        inputs, point = inputs.at_level(inputs.levels.nearest(point[-1:])[0]), point[:-1]
    if hasattr(given, "items") and text_labels(getattr(given, "index", ())):  # pandas' Series
        given = dict(given.items())
    names = {each["name"] for each in inputs.entries} | set(inputs.columns)
    if not isinstance(given, Mapping) or (given and given.keys() <= names):
        return {WHOLE: _by_column(given, inputs, point)}
    found = {str(output).strip(): each for output, each in given.items() if each is not None}
    for each in found.values():
        if isinstance(each, Mapping) and (unknown := each.keys() - names):
            raise ValueError(
                f"A gradient has the key {unknown.pop()!r}, but the inputs are "
                f"{listed(inputs.names)}."
            )
    try:
        return {output: _by_column(each, inputs, point) for output, each in found.items()}
    except ValueError as error:
        raise ValueError(
            f"{error} Its keys, {listed(list(found))}, were taken for outputs."
        ) from None


def read_gradients(given: Any, inputs: NamedInputs, points: FloatArray) -> list[Gradient]:
    """Those of the runs at (runs, columns), which come along the first axis of each array."""
    each_run = _of_each_run(given, len(points))
    return [read_gradient(each, inputs, x) for each, x in zip(each_run, points, strict=True)]


def _of_each_run(given: Any, count: int) -> list[Any]:
    if is_frame(given):
        labels = text_labels(given.columns)
        given = {label: given[label].to_numpy() for label in labels} or given.to_numpy()
    if isinstance(given, Mapping):
        columns = {key: _of_each_run(each, count) for key, each in given.items()}
        return [{key: each[run] for key, each in columns.items()} for run in range(count)]
    found = list(given) if np.iterable(given) else []
    if len(found) != count:
        swapped = isinstance(given, np.ndarray) and given.shape[1:2] == (count,)
        raise ValueError(
            f"`gradients` has {len(found)} entries, but needs one for each of the {count} runs, as "
            f"(runs, inputs, ...).{' Pass gradients.swapaxes(0, 1).' * swapped}"
        )
    return found


def _by_column(given: Any, inputs: NamedInputs, point: FloatArray) -> FloatArray:
    by_name = given if isinstance(given, Mapping) else _with_names(given, inputs)
    arrays = {name: real_array(each, "gradient") for name, each in by_name.items()}
    rows: dict[int, FloatArray] = {}
    for each, at in inputs.places():
        if each["kind"] == "field" and each["name"] in arrays:
            if (values := arrays[each["name"]]).shape[:1] != (each["points"],):
                raise ValueError(
                    f"The gradient in {each['name']} has the shape {values.shape}, but needs a row "
                    f"for each of the field's {each['points']} values."
                )
            rows.update(
                enumerate(inputs.random_field(each).in_amplitudes(point[at], values), at.start)
            )
    rows.update(
        (place, arrays[name]) for place, name in enumerate(inputs.columns) if name in arrays
    )
    _add_derived(rows, arrays, inputs, point)
    if len(shapes := {each.shape for each in rows.values()}) != 1:
        raise ValueError(
            f"A gradient needs derivatives of one shape in some of {listed(inputs.names)}. Got "
            f"the shapes {sorted(shapes)} for {listed(list(arrays))}."
        )
    found = np.full((len(inputs.columns), *shapes.pop()), np.nan)
    found[list(rows)] = list(rows.values())
    return np.where(np.isfinite(found), found, np.nan)


def _with_names(given: Any, inputs: NamedInputs) -> dict[str, Any]:
    """Rows are those of the uncertain inputs, or of all. A field has one for each of its values."""
    rows = given if isinstance(given, list | tuple) else np.atleast_1d(given)
    numeric = [each for each in inputs.uncertain if "labels" not in each]
    for entries in (inputs.uncertain, numeric, inputs.entries):
        ends = np.cumsum([each.get("points", 1) for each in entries], dtype=int).tolist()
        if ends and len(rows) == ends[-1]:
            return {
                each["name"]: rows[end - each["points"] : end]
                if "points" in each
                else rows[end - 1]
                for each, end in zip(entries, ends, strict=True)
            }
    for names in (inputs.columns, inputs.names):
        if len(rows) == len(names):
            return dict(zip(names, rows, strict=True))
    needed = sum(each.get("points", 1) for each in inputs.uncertain)
    raise ValueError(
        f"A gradient has {len(rows)} rows, but needs {needed}: one for each of "
        f"{listed(inputs.names)}{', and for each value of a field' * bool(inputs.fields)}."
    )


def _add_derived(
    rows: dict[int, FloatArray], arrays: Gradient, inputs: NamedInputs, point: FloatArray
) -> None:
    """The chain rule, for derivatives by derived inputs."""
    names = [
        e["name"] for e, _ in inputs.derivations if e["name"] in arrays and "by_label" not in e
    ]
    for each, at in inputs.places() if names else ():
        if each["kind"] == "law" and not each.get("integer"):
            step = np.eye(len(point))[at.start] * _STEP * (abs(point[at.start]) or 1)
            up, down = (dict(inputs.scalars(point + sign * step)) for sign in (1, -1))
            for name in names:
                if slope := (up[name] - down[name]) / (2 * step[at.start]):
                    rows[at.start] = rows.get(at.start, 0) + slope * arrays[name]
