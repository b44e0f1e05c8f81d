"""Measurements of outputs, to calibrate the inputs by. They are stored as plain JSON."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray, real_array
from ..errors import unknown_choice
from .layout import Layout, Output

MOST_MEASURED = 5000  # numbers
_KEYS = ("value", "std", "positions")
_EXAMPLE = '{"drag": {"value": 0.42, "std": 0.01}}'


@dataclass(frozen=True, eq=False)
class Measurement:
    """Of one output. Each number lies between two places of the flattened whole."""

    name: str
    output: Output
    values: FloatArray
    std: FloatArray
    places: IntArray  # (2, numbers)
    weights: FloatArray  # of those two


def read_measured(given: Any) -> dict[str, dict[str, Any]]:
    if not isinstance(given, Mapping) or not given:
        raise TypeError(f"Measurements must be a dict such as {_EXAMPLE}. Got {given!r:.80}.")
    found = {}
    for name, table in given.items():
        try:
            found[str(name)] = _table(table)
        except (TypeError, ValueError) as error:
            raise ValueError(f"The measurement of {name}: {error}") from None
    if (count := sum(np.isfinite(e["value"]).sum() for e in found.values())) > MOST_MEASURED:
        raise ValueError(
            f"{count} numbers were measured, and the limit is {MOST_MEASURED}. Give means of "
            "neighbouring ones, with the std of such a mean."
        )
    return found


def measurements(measured: Mapping[str, dict[str, Any]], layout: Layout) -> list[Measurement]:
    """`measured` is from `read_measured`."""
    known = dict[str, tuple[Output, IntArray]]()
    for output, at in zip(layout.outputs, layout.places, strict=True):
        places = np.arange(np.prod(layout.shape, dtype=int))[at]
        for place in range(output.size if output.is_short and output.size > 1 else 0):
            known.setdefault(output.label(place), (output, places[[place]]))
        known[output.name] = output, places
    for name in (name for name in measured if name not in known):
        raise ValueError(unknown_choice("measured output", name, layout.names))
    return [_measurement(name, table, *known[name]) for name, table in measured.items()]


def _table(given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping) or not {"value", "std"} <= given.keys():
        raise ValueError(f"It needs a value and a std, as in {_EXAMPLE}. Got {given!r:.80}.")
    for key in (key for key in given if key not in _KEYS):
        raise ValueError(unknown_choice("key", key, _KEYS))
    values, std = real_array(given["value"], "value"), given["std"]
    if isinstance(std, str) and std.strip().endswith("%"):
        std = np.abs(values) * real_array(std.strip()[:-1], "std") / 100
    known, std = ~np.isnan(values), real_array(std, "std")
    if std.ndim and std.shape != values.shape:
        raise ValueError(f"value has the shape {values.shape}, and std {std.shape}. Give one each.")
    if not known.any() or np.isinf(values).any():
        raise ValueError("value must be finite numbers, with NaN for any that was not measured.")
    if not np.all((own := np.broadcast_to(std, values.shape)[known]) > 0) or np.isinf(own).any():
        raise ValueError(
            f"std must be finite and above 0, also for a value of 0. Got {own.min():g}."
        )
    table = {"value": values.tolist(), "std": std.tolist()}
    if given.get("positions") is None:
        return table
    if (positions := real_array(given["positions"], "positions")).shape != values.shape:
        raise ValueError(f"There are {values.size} values at {positions.size} positions.")
    return table | {"positions": positions.tolist()}


def _measurement(name: str, table: dict[str, Any], output: Output, places: IntArray) -> Measurement:
    values, std = (each.ravel() for each in np.broadcast_arrays(table["value"], table["std"]))
    if "positions" in table:
        ranks = _ranks(name, np.ravel(table["positions"]).astype(float), output)
    elif len(places) == 1:  # repeats
        ranks = np.zeros(len(values))
    elif np.shape(table["value"]) in (output.shape, (output.size,)):
        ranks = np.arange(len(values), dtype=float)
    else:
        advice = "NaN for any that was not measured" if output.axis is None else "their positions"
        raise ValueError(
            f"{name} has the shape {output.shape}, and its measurement {np.shape(table['value'])}. "
            f"Give a value for each place, or {advice}."
        )
    known = ~np.isnan(values)
    ranks, shares = ranks[known], ranks[known] % 1
    ends = places[np.array([np.floor(ranks), np.ceil(ranks)], int)]
    return Measurement(
        name, output, values[known], std[known], ends, np.array([1 - shares, shares])
    )


def _ranks(name: str, positions: FloatArray, output: Output) -> FloatArray:
    if (axis := output.axis) is None:
        raise ValueError(f"{name} has no axis, so its measurement takes no positions.")
    slack, order = 1e-9 * np.ptp(axis), np.argsort(axis)
    for position in positions[
        ~((positions >= axis.min() - slack) & (positions <= axis.max() + slack))
    ]:
        raise ValueError(
            f"{name} was measured at {position:g}, but its axis runs from {axis[0]:g} to "
            f"{axis[-1]:g}. Leave that value out, or widen the axis."
        )
    return np.interp(positions, axis[order], order)
