"""A learned bend of each input, so that a power law or a sum of lognormals becomes straight.

    bounded:     w(x) = log(1 + tanh(b) x) / b,  x in [-1, 1]
    with tails:  w(x) = (exp(b x / 3) - 1) / (b / 3),  x in standard deviations

The first is the logarithm of any positive input, for some b, and the second undoes the logarithm
of a lognormal one. Both are the identity at b = 0. This is input warping.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from ...basis import Space
from ...compiled import compiled
from ..probes import has_tails, moments

_MOST_BEND, _LEAST_BEND = 5.0, 1e-5
_TAIL_RATE = 1 / 3
_ROOT_THREE = 3**0.5  # the half-width of a uniform input with a variance of 1


@dataclass(frozen=True, eq=False)
class Standardiser:
    """Centres each input, and gives it a spread of about 1, or less for a field's later modes.

    An input with labels becomes one indicator for each, so that no two are nearer than others.
    """

    centres: FloatArray
    spreads: FloatArray
    bounded: BoolArray
    sources: IntArray | None = None  # the input of each column, if there are labels
    labels: FloatArray | None = None  # the z that each column indicates; NaN for a plain one

    def __call__(self, z: FloatArray) -> "StandardisedPoints":
        x = z.T
        if self.labels is not None:
            x = x[:, self.sources]
            x = np.where(np.isnan(self.labels), x, np.abs(x - self.labels) < 1e-9)
        return StandardisedPoints(
            np.ascontiguousarray((x - self.centres) / self.spreads), self.bounded
        )

    def in_columns(self, slopes: FloatArray) -> FloatArray:
        """Undo `in_z`."""
        if self.labels is None:
            return slopes * self.spreads
        return slopes[..., self.sources] * np.isnan(self.labels) * self.spreads

    def in_z(self, slopes: FloatArray) -> FloatArray:
        """Derivatives in the columns, along the last axis, as those in z. Labels have none."""
        slopes = slopes / self.spreads
        if self.labels is None or self.sources is None:
            return slopes
        return (slopes * np.isnan(self.labels))[..., np.unique(self.sources, return_index=True)[1]]


@lru_cache(maxsize=8)
def standardiser(space: Space) -> Standardiser:
    bounded = np.array([not has_tails(law) for law in space.laws])
    ranges = [((a.upper + a.lower) / 2, (a.upper - a.lower) / 2 / _ROOT_THREE) for a in space.laws]
    centres, spreads = np.where(bounded[:, None], ranges, [moments(a) for a in space.laws]).T
    spreads = np.where(spreads > 0, spreads, 1.0) / np.sqrt(space.prominence)
    if not space.unordered.any():
        return Standardiser(centres.copy(), spreads, bounded)
    marks = [each.law.cells()[0] if each.unordered else [np.nan] for each in space.coordinates]
    sources, labels = np.repeat(np.arange(len(marks)), list(map(len, marks))), np.concatenate(marks)
    # Two labels are then as far apart as two values of a number are, on average.
    own = zip((centres, spreads, bounded), (0.5, 1.0, True), strict=True)
    centres, spreads, bounded = (np.where(np.isnan(labels), a[sources], b) for a, b in own)
    return Standardiser(centres, spreads, bounded, sources, labels)


@dataclass(frozen=True, eq=False)
class StandardisedPoints:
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
