"""A polynomial model fitted to the runs: its residuals, its uncertainty and its expansion."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ...arrays import FloatArray, IntArray
from ...basis import Basis
from ...basis.predictor import Polynomial
from ..protocol import Uncertainty
from ..residuals import ROUNDING, calibrated_uncertainty
from ..training import TrainingSet, mixtures
from .regression import regression
from .regressors import Regressors


class PolynomialPosterior:
    """Coefficients and residuals are those of the normalised outputs."""

    def __init__(self, regressors: Regressors, runs: TrainingSet) -> None:
        self.regressors, self.runs, self.feature_map = regressors, runs, regressors.feature_map
        rows = regressors.rows(runs.z)
        self._regression = regression(rows, regressors.noise(rows, runs.weights))
        self.shift = np.zeros(runs.values.shape[1])  # to add to the constant term
        self._envelope: FloatArray = np.ones(len(runs))
        self._fit()

    def __call__(self, z: FloatArray) -> FloatArray:
        """The function, before it is expanded or shifted."""
        values = self.feature_map.matrix(z, self.regressors.exponents) @ self.coefficients
        return values * self.feature_map.envelope(z)[:, None]

    def predictor(self) -> Polynomial:
        mean, scale, _ = self.runs.normalised
        units = np.sqrt(np.minimum(np.mean(self.residuals**2, axis=0) + ROUNDING, 1))
        expansion = self.expanded(units, 1e-3)
        coefficients = expansion.coefficients * scale
        coefficients[0] += mean + self.shift * scale
        return Polynomial(Basis(self.runs.space, expansion.exponents), coefficients)

    def uncertainty(self, z: FloatArray) -> Uncertainty:
        rows = self.regressors.rows(z)
        root, smoother = self._regression.at(rows)
        noise, precisions = self.regressors.noise(rows), self._regression.precisions
        variances = np.einsum("ij,ij->i", root, root) + noise
        found = calibrated_uncertainty(variances, noise, smoother, precisions, lambda: root)
        return found.rescaled(self.feature_map.envelope(z), self._envelope)

    def findings(self) -> list[str]:
        return []

    def influence(self, runs: IntArray) -> FloatArray:
        columns = self._regression.influence(runs)
        columns *= self.regressors.deviations[:, None]
        columns /= self._envelope[runs]
        return columns

    def expanded(self, units: FloatArray, slack: float) -> "ExpandedPosterior":
        """Without parts whose squares, in these units of each output, sum to `slack`."""
        sizes = mixtures(self.coefficients / units)
        exponents, maps = self.feature_map.expansion(self.regressors.exponents, sizes, slack)
        return ExpandedPosterior(self, exponents, maps)

    def tail_variance(self) -> FloatArray:
        """For each output, the variance far out in the tails that no run supports.

        A polynomial can be right wherever a sample falls, and still have most of its variance
        beyond. That would spoil every statistic that comes from the coefficients.
        """
        return self.regressors.unsupported @ self.coefficients**2

    def _fit(self) -> None:
        self.coefficients, self.residuals = self._solve(self.runs.normalised[2])

    def _solve(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        means, residuals = self._regression.solve(values)
        means *= self.regressors.deviations[:, None]
        return means, residuals


@dataclass(frozen=True, eq=False)
class ExpandedPosterior:
    """A posterior mean in the orthonormal basis."""

    posterior: PolynomialPosterior
    exponents: IntArray
    maps: list[sparse.csr_array]

    @cached_property
    def coefficients(self) -> FloatArray:
        """Before the posterior's shift."""
        return self.convert(self.posterior.coefficients)

    def convert(self, columns: FloatArray) -> FloatArray:
        for step in self.maps:
            columns = step @ columns
        return columns

    def loss(self, z: FloatArray) -> FloatArray:
        """What the polynomials miss of the posterior mean, as (points, outputs)."""
        basis = Basis(self.posterior.runs.space, self.exponents)
        return basis.combine(z, self.coefficients) - self.posterior(z)
