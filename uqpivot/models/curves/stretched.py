"""A curve that ends at its own time T, as a discharge or a run to failure does.

y(z, t) = a(z, min(t / T(z), 1)),   with t counted from the start of the axis
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray
from ...basis.predictor import Predictor
from .interpolation import interpolate


@dataclass(frozen=True, eq=False)
class Stretched:
    ends: Predictor  # T, on the axis
    curves: Predictor  # a, at evenly spaced shares of T
    axis: FloatArray

    def __call__(self, z: FloatArray) -> FloatArray:
        return self.joined(self.ends(z), self.curves(z))

    def joined(self, ends: FloatArray, curves: FloatArray) -> FloatArray:
        return interpolate(curves, self._places(ends, curves.shape[1]))[0]

    def gradient(self, z: FloatArray) -> FloatArray:
        ends, curves = self.ends(z), self.curves(z)
        places = self._places(ends, curves.shape[1])
        direct = np.array([interpolate(each, places)[0] for each in self.curves.gradient(z)])
        growth = (
            self.ends.gradient(z) * (ends == self._held(ends)) / (self._held(ends) - self.axis[0])
        )
        return direct - interpolate(curves, places)[1] * places * growth

    def _held(self, ends: FloatArray) -> FloatArray:
        return ends.clip(*sorted(self.axis[[1, -1]]))

    def _places(self, ends: FloatArray, count: int) -> FloatArray:
        return (self.axis - self.axis[0]) / (self._held(ends) - self.axis[0]) * (count - 1)
