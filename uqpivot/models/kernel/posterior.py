"""A Gaussian process fitted to the runs, allowing for the uncertainty of its parameters.

    mean(z) = k(z)' inv(K) y
    cov(z, z') = k(z, z') - k(z)' inv(K) k(z') + D(z) Sigma D(z')',   D(z) = J(z) - k(z)' inv(K) J
    r_i = (inv(K) y)_i / (inv(K) - inv(K) J Sigma J' inv(K))_ii

The last term of the covariance draws runs to where they fix the directions, as in Garnett, Osborne
and Hennig, "Active Learning of Linear Embeddings for Gaussian Processes". The residual r_i is that
of leaving run i out and fitting the parameters again, to first order.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ...arrays import FloatArray
from ..protocol import Uncertainty
from ..residuals import calibrated_uncertainty
from ..training import TrainingSet
from . import matern
from .embedding import Embedded, Embedding
from .findings import findings
from .laplace import Laplace
from .warp import Standardiser, standardiser

_BLOCK_ENTRIES = 2**17
_MOST_LEVERAGE = 0.9


@dataclass(frozen=True, eq=False)
class KernelSum:
    """level + sum_i k(u(z), u_i) coefficients_i"""

    standardiser: Standardiser
    embedding: Embedding
    weights: FloatArray  # of the Matern kernels
    nodes: FloatArray  # the u_i, (runs, u)
    coefficients: FloatArray  # (runs, outputs)
    level: FloatArray  # (outputs,)

    def __call__(self, z: FloatArray) -> FloatArray:
        values = np.empty((z.shape[1], len(self.level)))
        for block in self._blocks(z):
            values[block] = self._kernel(z[:, block], matern.VALUES)[1] @ self.coefficients
        return values + self.level

    def gradient(self, z: FloatArray) -> FloatArray:
        found = np.empty((*z.shape, len(self.level)))
        for block in self._blocks(z):
            at, terms = self._kernel(z[:, block], matern.SLOPES)
            sums = terms @ self.coefficients
            found[:, block] = 0
            for axis, unit in enumerate(np.eye(at.u.shape[1])):
                slopes = (
                    terms @ (self.nodes[:, [axis]] * self.coefficients) - sums * at.u[:, [axis]]
                )
                chain = self.standardiser.in_z(at.in_inputs(np.broadcast_to(unit, at.u.shape)))
                moved = np.flatnonzero(chain.any(axis=0))
                found[moved, block] += chain.T[moved, :, None] * slopes
        return found

    def _kernel(self, z: FloatArray, table: FloatArray) -> tuple[Embedded, FloatArray]:
        at, centre = Embedded(self.embedding, self.standardiser(z)), self.nodes.mean(axis=0)
        return at, matern.between(at.u - centre, self.nodes - centre, self.weights @ table)

    def _blocks(self, z: FloatArray) -> list[slice]:
        length = _BLOCK_ENTRIES // len(self.nodes) + 1
        return [slice(start, start + length) for start in range(0, z.shape[1], length)]


def precisions(found: Laplace) -> tuple[FloatArray, FloatArray]:
    """The denominators of the r_i, for an amplitude of 1, and inv(K) J sqrt(Sigma)."""
    inverse = found.likelihood.inverse_upper
    fixed, shifts = np.sum(inverse**2, axis=1), inverse @ (found.white @ found.root)
    return np.maximum(fixed - np.sum(shifts**2, axis=1), (1 - _MOST_LEVERAGE) * fixed), shifts


class KernelPosterior:
    def __init__(self, found: Laplace, runs: TrainingSet) -> None:
        self._found, self.runs, fit = found, runs, found.likelihood
        self._alphas = fit.solved(fit.whitened(runs.normalised[2]))
        self._precisions, self._shifts = precisions(found)
        self.residuals: FloatArray = self._alphas / self._precisions[:, None]

    def predictor(self) -> KernelSum:
        (mean, scale, _), fit = self.runs.normalised, self._found.likelihood
        coefficients, kernel = self._alphas * scale, fit.kernel
        parts = kernel.embedding, kernel.weights, fit.embedded.u, coefficients
        return KernelSum(standardiser(self.runs.space), *parts, mean + coefficients.sum(axis=0))

    def uncertainty(self, z: FloatArray) -> Uncertainty:
        found, fit = self._found, self._found.likelihood
        inputs = standardiser(self.runs.space)(z)
        at = Embedded(fit.kernel.embedding, inputs)
        u, series = at.u - fit.centre, fit.kernel.weights @ matern.VALUES
        known = fit.whitened(matern.between(fit.u, u, series) + 1).T
        moves = (fit.sensitivities(at) - known @ found.white) @ found.root
        smoother = known @ fit.inverse_upper.T + moves @ self._shifts.T
        noise = np.full(len(u), fit.nugget)
        variances = np.maximum(2 - np.sum(known**2, axis=1), 0) + np.sum(moves**2, axis=1) + noise

        def root() -> FloatArray:
            covariance = matern.between(u, u, series) + 1 - known @ known.T + moves @ moves.T
            deviations = np.sqrt(variances)[:, None]
            lower, order, rank, _ = lapack.dpstrf(
                covariance / deviations / deviations.T, 1e-4, lower=1
            )
            rows = np.tril(lower)[np.argsort(order), :rank]
            # Near rounding the covariance is not quite one, and a row may come out too long.
            lengths = np.linalg.norm(rows, axis=1) + 1e-300
            return (
                rows * np.minimum(deviations[:, 0], np.sqrt(variances - noise) / lengths)[:, None]
            )

        return calibrated_uncertainty(variances, noise, smoother, self._precisions, root)

    def findings(self) -> list[str]:
        return findings(self._found.likelihood, self.runs.space)
