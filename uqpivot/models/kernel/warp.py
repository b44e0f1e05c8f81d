"""A learned bend of each input, so that a power law or a sum of lognormals becomes straight.

    bounded:     w(x) = log(1 + tanh(b) x) / b,  x in [-1, 1]
    with tails:  w(x) = (exp(b x / 3) - 1) / (b / 3),  x in standard deviations

The first is the logarithm of any positive input, for some b, and the second undoes the logarithm
of a lognormal one. Both are the identity at b = 0. This is input warping.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...basis import Space
from ...compiled import compiled
from ..probes import has_tails, moments

_MOST_BEND, _LEAST_BEND = 5.0, 1e-5
_TAIL_RATE = 1 / 3
_ROOT_THREE = 3**0.5  # the half-width of a uniform input with a variance of 1


@dataclass(frozen=True, eq=False)
class Standardiser:
    """Centres each input, and gives it a spread of about 1."""

    centres: FloatArray
    spreads: FloatArray
    bounded: BoolArray

    def __call__(self, z: FloatArray) -> "Inputs":
        return Inputs(np.ascontiguousarray((z.T - self.centres) / self.spreads), self.bounded)


@lru_cache(maxsize=8)
def standardiser(space: Space) -> Standardiser:
    bounded = np.array([not has_tails(law) for law in space.laws])
    ranges = [((a.upper + a.lower) / 2, (a.upper - a.lower) / 2 / _ROOT_THREE) for a in space.laws]
    centres, spreads = np.where(bounded[:, None], ranges, [moments(a) for a in space.laws]).T
    return Standardiser(centres.copy(), np.where(spreads > 0, spreads, 1.0), bounded)


@dataclass(frozen=True, eq=False)
class Inputs:
    x: FloatArray  # (points, inputs)
    bounded: BoolArray

    def warped(self, bends: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """w, and its derivatives in x and in b."""
        b = np.where(np.abs(bends) < _LEAST_BEND, _LEAST_BEND, bends)
        return _warped(self.x, self.bounded, b.clip(-_MOST_BEND, _MOST_BEND))


@compiled(error_model="numpy")
def _warped(
    x: FloatArray, bounded: BoolArray, bends: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    values, slopes, changes = np.empty(x.shape), np.empty(x.shape), np.empty(x.shape)
    for j, b in enumerate(bends):
        rate = np.tanh(b) if bounded[j] else _TAIL_RATE * b
        level = np.log1p(2 * np.sinh(b / 2) ** 2) / 2  # it keeps the values near the origin
        for i in range(len(x)):
            if bounded[j]:
                inside = min(max(x[i, j], -_ROOT_THREE), _ROOT_THREE)
                tilted = rate / _ROOT_THREE * inside
                value, slope = (np.log1p(tilted) + level) * _ROOT_THREE / b, rate / b / (1 + tilted)
                change = inside * (1 - rate**2) / (1 + tilted) + _ROOT_THREE * rate / 2 - value
                value += slope * (x[i, j] - inside)  # outside the range it goes on straight
            else:
                growth = np.expm1(min(rate * x[i, j], 30))
                value, slope = growth / rate, growth + 1
                change = x[i, j] * slope - value
            values[i, j], slopes[i, j], changes[i, j] = value, slope, change / b
    return values, slopes, changes
