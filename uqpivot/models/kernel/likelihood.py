"""A Gaussian process at its runs: the marginal likelihood, its gradient and its curvature.

    K = 1 + k(u, u') + nugget / weights,   q = y' inv(K) y,   alpha = inv(K) y
    log p(y) = -1/2 log det K - n/2 log q

The amplitude, q / n, is profiled out, and the 1 allows for an unknown mean. The curvature is
J' inv(K) J n / q. For a parameter that moves the points, J is the derivative of the fitted function
(Gauss-Newton). For a length or a weight it is dK alpha / sqrt(2), as in the average information
algorithm of Gilmour, Thompson and Cullis (Biometrics 51, 1995).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, blas, lapack, solve_triangular
from scipy.special import softmax

from ...arrays import FloatArray
from . import matern
from .embedding import Embedded, Embedding
from .warp import StandardisedPoints

_LEAST_NUGGET, _MOST_NUGGET = 1e-13, 1e6


@dataclass(frozen=True, eq=False)
class Kernel:
    embedding: Embedding
    log_weights: FloatArray  # of the Matern kernels up to a constant, and last of the nugget

    @property
    def parameters(self) -> FloatArray:
        return np.concatenate([self.embedding.parameters, self.log_weights])

    def with_parameters(self, values: FloatArray) -> "Kernel":
        return Kernel(self.embedding.with_parameters(values), values[-len(self.log_weights) :])

    @cached_property
    def weights(self) -> FloatArray:
        return softmax(self.log_weights[:-1])

    @property
    def nugget(self) -> float:
        return float(np.exp(min(self.log_weights[-1], 5))) + _LEAST_NUGGET


class Likelihood:
    """The columns of `values` are the parts of one output."""

    def __init__(
        self, kernel: Kernel, inputs: StandardisedPoints, values: FloatArray, weights: FloatArray
    ) -> None:
        self.kernel, self.inputs, self.values, self.weights = kernel, inputs, values, weights
        self.embedded = Embedded(kernel.embedding, inputs)
        self.centre = self.embedded.u.mean(axis=0)
        self.u, size = self.embedded.u - self.centre, len(values)
        series = kernel.weights @ matern.VALUES
        covariance, self._distances, self._decays = matern.gram(self.u @ self.u.T, series)
        covariance += 1
        self._noise, failed, self.nugget = 1 / weights, True, kernel.nugget
        diagonal = covariance.diagonal().copy()
        while failed:
            covariance.flat[:: size + 1] = diagonal + self.nugget * self._noise
            self.upper, failed = lapack.dpotrf(covariance.T)
            self.nugget *= 10 if failed else 1
            if not self.nugget < _MOST_NUGGET or not np.isfinite(self.upper[-1, -1]):
                raise LinAlgError("The kernel's matrix is not positive definite.")
        self.log_determinant = float(np.log(self.upper.diagonal()).sum())  # half of it
        self.white = self.whitened(values)
        self.quadratic = float(np.sum(self.white**2))

    def of(self, kernel: Kernel) -> "Likelihood":
        return Likelihood(kernel, self.inputs, self.values, self.weights)

    def whitened(self, columns: FloatArray) -> FloatArray:
        return solve_triangular(self.upper, columns, trans="T", check_finite=False)

    def solved(self, white: FloatArray) -> FloatArray:
        """inv(K) @ columns, from their whitened form."""
        return solve_triangular(self.upper, white, check_finite=False)

    @property
    def value(self) -> float:
        return -self.log_determinant - len(self.u) / 2 * np.log(self.quadratic)

    def value_and_gradient(self, extra: FloatArray) -> tuple[float, FloatArray]:
        """With the `extra` columns as further parts of the output."""
        columns, size = np.hstack([self.values, extra]), len(self.u)
        white = blas.dtrmm(1.0, self.inverse_upper, columns, trans_a=1)
        quadratic = float(np.einsum("ij,ij->", white, white))
        alphas = blas.dtrmm(1.0, self.inverse_upper, white, overwrite_b=1)
        inverse = lapack.dlauum(self.inverse_upper)[0]
        adjoint = blas.dsyrk(size / quadratic, alphas, beta=-1.0, c=inverse, overwrite_c=1).T
        in_nugget = adjoint.diagonal() @ self._noise * (self.kernel.nugget - _LEAST_NUGGET) / 2
        weights = self.kernel.weights
        moments = matern.pull_back(adjoint, self._distances, self._decays, weights @ matern.SLOPES)
        in_weights = matern.VALUES @ moments
        sums = blas.dsymm(1.0, adjoint.T, np.hstack([self.u, np.ones((size, 1))]))
        in_embedding = self.embedded.in_parameters(sums[:, :-1] - sums[:, -1:] * self.u).sum(axis=0)
        parts = in_embedding, weights * (in_weights - weights @ in_weights), [in_nugget]
        return -self.log_determinant - size / 2 * np.log(quadratic), np.concatenate(parts)

    @cached_property
    def inverse_upper(self) -> FloatArray:
        return lapack.dtrtri(self.upper)[0]

    @cached_property
    def alpha(self) -> FloatArray:
        """Of one mixture of the parts that is as rough as all together, with an amplitude of 1."""
        white = self.white
        if white.shape[1] > 1:
            left, sizes, right = np.linalg.svd(white, full_matrices=False)
            white = (
                left * sizes * np.sign(right[np.arange(len(right)), np.abs(right).argmax(axis=1)])
            )
        return self.solved(white.sum(axis=1)) * np.sqrt(len(self.u) / self.quadratic)

    def slopes(self, at: Embedded) -> FloatArray:
        """Of the fitted function, in u."""
        return self._slopes(at.u - self.centre, self.alpha)[0]

    def slopes_of_parts(self, at: Embedded) -> list[FloatArray]:
        """The same for each part of the output."""
        return [self._slopes(at.u - self.centre, alpha)[0] for alpha in self.solved(self.white).T]

    def sensitivities(self, embedded: Embedded | None = None) -> FloatArray:
        """J, as (points, parameters): at the runs, or at other points."""
        at = embedded or self.embedded
        u, axes, weights = at.u - self.centre, at.axes, self.kernel.weights
        slopes, terms = self._slopes(u, self.alpha)
        moving = at.in_parameters(slopes)
        here, there = u[:, axes], self.u[:, axes]
        stretching = here * slopes[:, axes] + here * (terms @ there) - terms @ there**2
        mixing = matern.moments(u, self.u, self.alpha) @ matern.VALUES.T
        mixing = weights * (mixing - (mixing @ weights)[:, None])
        noise = np.zeros(len(u)) if embedded else self.nugget * self._noise * self.alpha
        variances = np.column_stack([stretching, mixing, noise]) / np.sqrt(2)
        return np.hstack([moving[:, : -here.shape[1]], variances])

    def _slopes(self, u: FloatArray, alpha: FloatArray) -> tuple[FloatArray, FloatArray]:
        terms = matern.between(u, self.u, self.kernel.weights @ matern.SLOPES) * alpha
        return terms @ self.u - terms.sum(axis=1)[:, None] * u, terms
