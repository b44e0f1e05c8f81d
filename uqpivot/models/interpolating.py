"""A predictor that is made to pass through its runs.

A fit gives up a little at its runs, where that costs next to nothing over the whole law: an
expansion drops its small terms. Among runs that lie close together, that is all of its error.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve

from ..arrays import FloatArray
from ..basis import Space
from ..basis.predictor import Predictor
from .kernel import matern
from .kernel.embedding import Embedded, Embedding
from .kernel.posterior import KernelSum
from .kernel.warp import standardiser

LEAST_PROFILE = 0.15  # of any other predictor: the root of what an expansion may drop, twice 1%
_NUGGET = 1e-10


@dataclass(frozen=True, eq=False)
class Interpolating:
    inner: Predictor
    correction: KernelSum

    @classmethod
    def of(
        cls, inner: Predictor, space: Space, z: FloatArray, values: FloatArray
    ) -> "Interpolating":
        """The correction has the roughest of our kernels, and so stays near the runs."""
        standard, weights = standardiser(space), np.eye(len(matern.ORDERS))[0]
        columns = len(standard.centres)
        embedding = Embedding.along_axes(np.full(columns, np.log(2 / np.sqrt(columns))))
        nodes = Embedded(embedding, standard(z)).u
        kernel = matern.between(nodes, nodes, weights @ matern.VALUES)
        coefficients = solve(
            kernel + _NUGGET * np.eye(len(nodes)), values - inner(z), assume_a="sym"
        )
        given = standard, embedding, weights, nodes, coefficients, np.zeros(values.shape[1])
        return cls(inner, KernelSum(*given))

    def __call__(self, z: FloatArray) -> FloatArray:
        return self.inner(z) + self.correction(z)

    def gradient(self, z: FloatArray) -> FloatArray:
        return self.inner.gradient(z) + self.correction.gradient(z)
