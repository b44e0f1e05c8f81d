"""Curves between their evenly spaced places, by the polynomial through the six nearest."""

import numpy as np

from ...arrays import FloatArray
from ...compiled import compiled

_POINTS = 6
_TO_POWERS = np.linalg.inv(np.vander(np.arange(_POINTS) - 2.5))


@compiled(nogil=True, fastmath={"contract", "reassoc"})
def interpolate(curves: FloatArray, places: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Values and slopes at `places`, in steps from the first. Beyond its ends a curve is level.

    Both have a row for each curve, or else there is one curve for all rows of `places`.
    """
    values, slopes, last = np.empty(places.shape), np.empty(places.shape), curves.shape[1] - 1
    for row in range(len(places)):
        curve = curves[row % len(curves)]
        for column in range(places.shape[1]):
            place = places[row, column]
            inside = min(place, last) if place > 0 else 0.0
            first = min(max(int(inside) - 2, 0), last + 1 - _POINTS)
            t, value, slope = inside - first - 2.5, 0.0, 0.0
            for power in range(_POINTS):
                coefficient = 0.0
                for point in range(_POINTS):
                    coefficient += _TO_POWERS[power, point] * curve[first + point]
                value, slope = value * t + coefficient, slope * t + value
            values[row, column], slopes[row, column] = value, slope if inside == place else 0.0
    return values, slopes
