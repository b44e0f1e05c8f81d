"""Checks of points and constants. They hand on plain floats, so a kernel is compiled only once."""

import math
import reprlib
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike


def real_array(name: str, values: ArrayLike) -> np.ndarray:
    """Convert to floats, refusing the text and complex numbers that a cast would let through."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be a flat array, got {reprlib.repr(values)}") from None
    if array.dtype.kind == "O":
        entries = [number(f"each entry of {name}", entry) for entry in array.flat]
        return np.reshape(entries, array.shape)
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{name} must hold real numbers, got {reprlib.repr(values)}")
    return array.astype(float, copy=False)


def point(x: ArrayLike, *names: str) -> list[float]:
    """The finite coordinates of one point, whose inputs are called `names`."""
    array = real_array("x", x)
    if array.shape != (len(names),):
        advice = "; for many points, loop over samples.T" if array.ndim > 1 else ""
        raise ValueError(
            f"x must be one point ({', '.join(names)}) of shape ({len(names)},), "
            f"got shape {array.shape}{advice}"
        )
    return [number(name, value) for name, value in zip(names, array.tolist(), strict=True)]


def number(name: str, value: float, lower: float = -math.inf, upper: float = math.inf) -> float:
    """A finite real number in [lower, upper]."""
    if type(value) is not float:
        value = _as_float(name, value)
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    if not lower <= value <= upper:
        needed = f"at least {lower:g}" if upper == math.inf else f"in [{lower:g}, {upper:g}]"
        raise ValueError(f"{name} must be {needed}, got {value}")
    return value


def cell_count(cells: object, most: int) -> int:
    if not isinstance(cells, Integral) or not 2 <= int(cells) <= most:
        raise ValueError(f"cells must be a whole number in [2, {most}], got {cells!r}")
    return int(cells)


def _as_float(name: str, value: float) -> float:
    try:
        if not isinstance(value, str | bytes) and np.isrealobj(value) and np.ndim(value) == 0:
            return float(value)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name} must be a real number, got {reprlib.repr(value)}")
