"""The statistics of an expansion s = sum of c_k phi_k, with orthonormal phi_k and phi_0 = 1.

E[s] = c_0        Cov[s] = sum over k > 0 of c_k c_k'
"""

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import BoolArray, FloatArray, Seed
from ..threads import one_blas_thread
from . import shapley, sobol
from .events import OutputEvent
from .integrand import Integrand
from .output_law import DEFAULT_SIZE, sample_points, standardised_moment, summarise
from .projection import Expansion


class ExactStatistics:
    """Of the integrand's polynomial."""

    def __init__(self, integrand: Integrand) -> None:
        self.integrand, self._space = integrand, integrand.space
        self._basis, self._coefficients = integrand.basis, integrand.coefficients

    def moments(self) -> FloatArray:
        return np.array([*self.rough_moments, np.zeros(self.integrand.outputs)])

    @cached_property
    def rough_moments(self) -> tuple[FloatArray, FloatArray]:
        mean, root = self._factorised
        return mean, np.hypot.reduce(root, axis=0, initial=0)

    def covariance(self) -> FloatArray:
        return self._factorised[1].T @ self._factorised[1]

    def standardised_moment(self, power: int, errors: FloatArray) -> FloatArray:
        return standardised_moment(self._basis, self._coefficients, power, errors)

    def constant_places(self, *, sampling: bool = True) -> BoolArray:
        return ~np.ravel(self._coefficients[1:].any(axis=0))

    def indices(self, kind: str) -> FloatArray:
        degrees = self._space.by_input(self._basis.exponents)
        return sobol.indices(sobol.membership(degrees, kind), self._coefficients)

    def index_errors(self, kind: str) -> FloatArray:
        return 0 * self.indices(kind)

    def rough_indices(self) -> FloatArray:
        return np.array([self.indices("first"), self.indices("total")])

    def group_indices(self, members: BoolArray) -> FloatArray:
        terms = sobol.group_membership(self._basis.exponents, members)
        return sobol.indices(terms, self._coefficients)

    @cached_property
    def shapley(self) -> FloatArray:
        if not self._space.couplings and self._space.samples is None:
            degrees = self._space.by_input(self._basis.exponents)
            return shapley.of_expansion(degrees, self._coefficients)
        with one_blas_thread():
            return shapley.of_predictor(self.integrand)

    @property
    def expansion(self) -> Expansion:
        return Expansion(self._basis, self._coefficients, 0.0)

    def percentiles(
        self, levels: FloatArray, size: int | None, rng: Seed
    ) -> tuple[FloatArray, int]:
        return self._summarised(lambda values, _: np.percentile(values, levels, axis=1), size, rng)

    def probabilities(
        self, event: OutputEvent, size: int | None, rng: Seed
    ) -> tuple[FloatArray, FloatArray, int]:
        counts, points = self._summarised(event.counts, size, rng)
        return counts / points, counts, points

    def _summarised(self, summary: Any, size: int | None, rng: Seed) -> tuple[FloatArray, int]:
        z = sample_points(self._space, size or DEFAULT_SIZE, rng)
        return summarise(self._basis, self._coefficients, z, summary), z.shape[1]

    @cached_property
    def _factorised(self) -> tuple[FloatArray, FloatArray]:
        """The mean, and deviations D with covariance D' D."""
        basis, flat, z = self._basis, self._coefficients, self._space.standard_samples
        if z is None:
            return flat[0], flat[1:]
        # Over the samples the basis is not quite orthonormal: factorise it there.
        triangle: Any = np.zeros((0, basis.size))
        for block in basis.blocks(z.shape[1]):
            triangle = np.linalg.qr(np.vstack([triangle, basis.matrix(z[:, block])]), "r")
        rotated = triangle[:, 1:] @ flat[1:] / triangle[0, 0]
        return flat[0] + rotated[0], rotated[1:]
