"""The maximum of a piecewise polynomial, by branch and bound."""

import math

import numpy as np

from ._compiled import compiled

_PRECISION = 1e-14


@compiled()
def _horner(coefficients: np.ndarray, s: float) -> float:
    """The polynomial with these coefficients, constant first, at s."""
    value = 0.0
    for coefficient in coefficients[::-1]:
        value = value * s + coefficient
    return value


@compiled()
def raise_peak(peak: float, coefficients: np.ndarray, start: float) -> float:
    """The greater of `peak` and the polynomial's maximum on [start, 1], where start >= -1.

    Over a width w, a function rises at most w^2 max|p''| / 8 above its higher end. Intervals are
    halved until that rules them out, so no maximum is missed, however narrow or flat it is.
    The result is NaN if the polynomial overflows.
    """
    size = bulge = 0.0
    for power, coefficient in enumerate(coefficients):
        size += abs(coefficient)
        bulge += abs(coefficient) * power * (power - 1) / 8
    if math.isnan(peak) or not math.isfinite(size + bulge):
        return math.nan
    first, last = _horner(coefficients, start), _horner(coefficients, 1.0)
    peak = max(peak, first, last)
    stack = [(start, 1.0 - start, first, last)]
    while stack:
        left, width, first, last = stack.pop()
        if max(first, last) + bulge * width * width > peak + _PRECISION * size:
            width /= 2
            middle = _horner(coefficients, left + width)
            peak = max(peak, middle)
            lower, higher = (left, width, first, middle), (left + width, width, middle, last)
            if first > last:
                lower, higher = higher, lower
            stack.append(lower)
            stack.append(higher)  # searched first, since what it finds rules out the other
    return peak


@compiled()
def piecewise_peak(pieces: np.ndarray) -> float:
    """The maximum over [-1, 1] of all the polynomials in `pieces`, (count, degree + 1)."""
    peak = -math.inf
    for coefficients in pieces:
        peak = raise_peak(peak, coefficients, -1.0)
    return peak
