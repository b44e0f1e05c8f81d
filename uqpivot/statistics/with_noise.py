"""The output of a stochastic solver: its mean response, and the noise as one more normal input."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ..arrays import FloatArray
from ..basis import Basis
from ..basis.laws import NORMAL
from ..basis.maps import AffineMap
from ..basis.marginals import Coordinate
from ..basis.predictor import Predictor
from .intervals import Intervals


@dataclass(frozen=True, eq=False)
class _Scattered:
    response: Predictor
    std: float

    def __call__(self, z: FloatArray) -> FloatArray:
        return self.response(z[:-1]) + self.std * z[-1, :, None]

    def gradient(self, z: FloatArray) -> FloatArray:
        return np.vstack([self.response.gradient(z[:-1]), np.full((1, z.shape[1], 1), self.std)])


class WithNoise(Intervals):
    """The statistics of single runs. In the Sobol indices, the noise is the last input."""

    def __init__(self, response: Intervals, std: float) -> None:
        space, exponents = response._basis.space, np.pad(response._basis.exponents, (0, 1))
        exponents[-1, -1] = 1
        if (samples := space.samples) is not None:
            ranks = np.random.default_rng(0).permutation(samples.shape[1])
            samples = np.vstack([samples, ndtri((ranks + 0.5) / len(ranks))])
        coordinates = (*space.coordinates, Coordinate(AffineMap(0.0, 1.0), NORMAL))
        wider = replace(space, coordinates=coordinates, dist=None, samples=samples)
        scatter = response._scatter and replace(
            response._scatter, influence=np.pad(response._scatter.influence, ((0, 1), (0, 0)))
        )
        super().__init__(
            Basis(wider, exponents),
            np.append(response._flat, std),
            response.error,
            scatter,
            response._predictor and _Scattered(response._predictor, std),
        )
        self._response, self._inputs = response, response._inputs

    def _error_shape(self, z: FloatArray) -> FloatArray:
        return self._response._error_shape(z[:-1])
