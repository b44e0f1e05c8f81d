"""A run's curve, on the axis of its output.

Own steps are interpolated by monotone cubics (PCHIP, of Fritsch and Butland), which do not
overshoot at a front. Nothing is extrapolated, and no gap is bridged.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import FloatArray
from .values import OutputError, Value, is_rising

_ROUNDING = 1e-6  # of a position, as a solver prints it
_ODD_SHARE = 0.25


def own_steps(value: Value) -> tuple[FloatArray, FloatArray] | None:
    """Positions and values: as they were given, or as the two rows or columns of a table."""
    if value.positions is not None:
        return value.positions, value.values
    table = value.values
    if table.ndim == 2 and 2 in table.shape:
        positions, values = table if len(table) == 2 else table.T
        return positions, values
    return None


def on_axis(value: Value, axis: FloatArray) -> FloatArray:
    """NaN where the run has no value. Too few values are the start of the curve."""
    if steps := own_steps(value):
        return _interpolated(*steps, axis)
    values = np.atleast_1d(np.squeeze(value.values))
    if values.ndim != 1 or len(values) > len(axis):
        raise OutputError(
            f"its shape is {value.values.shape}, and its axis has {len(axis)} places. Give one "
            "value for each place, or the pair (positions, values)"
        )
    return np.r_[values, np.full(len(axis) - len(values), np.nan)]


def steps_differ(values: Sequence[Value]) -> bool:
    """Whether these look like curves on steps of their own, and not like one odd result."""
    shapes = [each.values.shape for each in values]
    odd = len(shapes) - max(map(shapes.count, set(shapes)), default=0)
    paired = [steps[0] for each in values if (steps := own_steps(each)) and is_rising(steps[0])]
    if len(paired) == len(values) and odd:
        return odd >= _ODD_SHARE * len(values)
    return odd >= max(2, _ODD_SHARE * len(values))


def needs_axis(name: str, values: Sequence[Value]) -> OutputError:
    sizes = [len(steps[0]) if (steps := own_steps(v)) else v.values.size for v in values]
    varies = f"from {min(sizes)} to {max(sizes)} values" if len(set(sizes)) > 1 else "other steps"
    steps = own_steps(values[0])
    start, stop = (0, 1) if steps is None else (np.nanmin(steps[0]), np.nanmax(steps[0]))
    pair = "" if steps else " If its steps vary, give each result as a pair (positions, values)."
    return OutputError(
        f"{name} has {varies} from run to run, so it needs an axis to be interpolated to. Declare "
        f"one among the outputs: {name} with axis = {{ start = {start:g}, stop = {stop:g}, "
        f"points = {min(max(sizes), 200)} }}, or with a list of positions.{pair}"
    )


def _interpolated(positions: FloatArray, values: FloatArray, axis: FloatArray) -> FloatArray:
    from scipy.interpolate import PchipInterpolator

    known = np.isfinite(positions)
    positions, values, found = positions[known], values[known], np.full(len(axis), np.nan)
    if len(positions) > 1 and positions[0] > positions[-1]:
        positions, values = positions[::-1], values[::-1]
    if (back := np.diff(positions) < 0).any():
        before, after = positions[back.argmax() :][:2]
        raise OutputError(
            f"its positions must rise or fall throughout, but {after:g} follows {before:g}. "
            "Give the positions first, and then the values"
        )
    # A position comes twice at a jump, and there the later value counts.
    cuts = np.flatnonzero((np.diff(positions) == 0) | np.diff(np.isfinite(values))) + 1
    slack = _ROUNDING * np.maximum(np.abs(axis), np.abs(np.gradient(axis)))
    for x, y in zip(np.split(positions, cuts), np.split(values, cuts), strict=True):
        if len(x) and np.isfinite(y[0]):
            inside = (axis >= x[0] - slack) & (axis <= x[-1] + slack)
            places = axis[inside].clip(x[0], x[-1])
            with np.errstate(over="ignore"):  # in the reciprocal of a slope that is next to nil
                found[inside] = PchipInterpolator(x, y)(places) if len(x) > 1 else y[0]
    return found
