"""The polynomial model of `polynomial.model`, with a row for each derivative too.

    precision = diag(1 / var c) + Phi' W Phi / noise_0 + sum_j D_j' W D_j / noise_j

D_j holds the terms' derivatives in input j at the runs. It has columns only for the terms with
that input, so the cost is set by the number of terms, and hardly by the number of derivatives.
The prior and each input's noise maximise the marginal likelihood: a derivative that does not fit
the rest gets a large noise, and then counts for little.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.linalg import cho_solve, lapack

from ...arrays import BoolArray, FloatArray, IntArray
from ...basis import Basis, Space
from ...basis.predictor import Polynomial
from ..notes import pack, unpack
from ..polynomial.evidence import with_new_prior
from ..polynomial.feature_map import FeatureMap
from ..polynomial.model import PolynomialModel
from ..polynomial.regressors import Regressors
from ..training import TrainingSet
from .pairs import condensed, input_std

_MOST_TERMS = 1500
_TAIL = 0.3
_RENEWALS, _STEPS = 2, 4
_LEAST_NOISE = 1e-11  # below it, the normal equations lose more than the fit gains
_FLAT_PRIOR = 1e4  # the standard deviation of a coefficient of a fixed basis


class _Orthonormal(PolynomialModel):
    def feature_map(self, space: Space) -> FeatureMap:
        return FeatureMap(space, [None] * space.dimensions)

    def renewed(self, space: Space, runs: int) -> Self:
        """By a trend that falls: derivatives make a rising one of high degrees look likely."""
        falling = replace(self, prior=self.prior.falling())
        return PolynomialModel.renewed(falling, space, runs)


@dataclass(frozen=True, eq=False)
class _Block:
    """The rows of the values, or of the derivatives in one input."""

    terms: IntArray
    runs: BoolArray
    matrix: FloatArray  # (runs, terms), times the square roots of the runs' weights
    roots: FloatArray
    axis: int | None

    def targets(self, runs: TrainingSet) -> FloatArray:
        own = runs.values if self.axis is None else runs.slopes[:, self.axis]
        return own[self.runs] * self.roots[:, None]


@dataclass(frozen=True, eq=False)
class GradientPolynomial:
    model: PolynomialModel | None = None  # until it is tuned
    noises: FloatArray = field(default_factory=lambda: np.zeros(0))

    def tuned(self, runs: TrainingSet) -> "GradientPolynomial":
        runs, space = condensed(runs), runs.space
        model = self.model or _Orthonormal.initial(space)
        noises = self.noises if self.model else _noises(1e-3, space)
        rows = len(runs) + runs.sloped_runs.sum() * runs.sloped_inputs.sum()
        for _ in range(1 if self.model else _RENEWALS + 1):
            model = model.renewed(space, rows // 4).trimmed(space, _MOST_TERMS)
            regressors, basis = Regressors(model, space), Basis(space, model.exponents)
            blocks = _blocks(basis, regressors.deviations, runs)
            for _ in range(_STEPS):
                found = GradientRegression(basis, regressors.deviations, noises)
                determined, squared_means, noises = found.evidence(blocks, runs)
                model = with_new_prior(
                    regressors, replace(model, determined=determined), squared_means
                )
                regressors = regressors.updated(model)
        return GradientPolynomial(model, noises)

    def predictor(self, runs: TrainingSet) -> Polynomial:
        assert self.model is not None
        basis, regressors = (
            Basis(runs.space, self.model.exponents),
            Regressors(self.model, runs.space),
        )
        return GradientRegression(basis, regressors.deviations, self.noises).predictor(runs)

    def to_notes(self) -> dict[str, Any]:
        assert self.model is not None
        return self.model.to_notes() | {"noises": pack(self.noises, "<f8")}

    @classmethod
    def from_notes(cls, notes: dict[str, Any]) -> "GradientPolynomial":
        return cls(_Orthonormal.from_notes(notes), unpack(notes["noises"], "<f8"))


@dataclass(frozen=True, eq=False)
class GradientRegression:
    basis: Basis
    deviations: FloatArray  # of the prior, for an output with a variance of 1
    noises: FloatArray  # of the values, and of each derivative

    @classmethod
    def in_basis(cls, basis: Basis, runs: TrainingSet) -> "GradientRegression":
        """Least squares, in which only the weights of the derivatives are learned."""
        runs, deviations = condensed(runs), np.full(basis.size, _FLAT_PRIOR)
        found = cls(basis, deviations, _noises(1e-3, basis.space))
        blocks = _blocks(basis, deviations, runs)
        for _ in range(2 * _STEPS):
            found = replace(found, noises=found.evidence(blocks, runs)[2])
        return found

    def predictor(self, runs: TrainingSet) -> Polynomial:
        level = runs.values.mean(axis=0)
        blocks = _blocks(self.basis, self.deviations, runs)
        coefficients = self._solved(blocks, replace(runs, values=runs.values - level))[0]
        coefficients *= self.deviations[:, None]
        coefficients[0] += level
        return Polynomial(self.basis, coefficients)

    def _solved(self, blocks: list[_Block], runs: TrainingSet) -> tuple[FloatArray, FloatArray]:
        """The coefficients in prior standard deviations, and the factor of their precision."""
        precision = np.zeros((self.basis.size,) * 2)
        products = np.zeros((self.basis.size, runs.values.shape[1]))
        for block in blocks:
            root = self._noise(block) ** -0.5
            matrix = block.matrix * (root * self.deviations[block.terms])
            place = np.s_[:] if block.axis is None else np.ix_(block.terms, block.terms)
            precision[place] += matrix.T @ matrix
            products[block.terms] += matrix.T @ block.targets(runs) * root
        precision.flat[:: len(precision) + 1] += 1 + 1e-13 * precision.diagonal()
        lower, failed = lapack.dpotrf(precision.T, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("The precision is not positive definite.")
        return cho_solve((lower, True), products, check_finite=False), lower

    def _noise(self, block: _Block) -> float:
        return float(self.noises[0 if block.axis is None else block.axis + 1])

    def evidence(
        self, blocks: list[_Block], runs: TrainingSet
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """How far the runs fix each term but the constant, its squared mean, and new noises."""
        means, lower = self._solved(blocks, runs)
        covariance = lapack.dpotri(lower, lower=True, overwrite_c=True)[0]
        covariance += np.tril(covariance, -1).T
        noises, weak = self.noises.copy(), self.deviations < np.quantile(self.deviations, 1 / 3)
        for block in blocks:
            matrix = block.matrix * self.deviations[block.terms]
            own = covariance if block.axis is None else covariance[np.ix_(block.terms, block.terms)]
            used = np.einsum("ij,ij->", matrix @ own, matrix) / self._noise(block)
            misses = np.sum((block.targets(runs) - matrix @ means[block.terms]) ** 2)
            place = 0 if block.axis is None else block.axis + 1
            left_out = np.sum(matrix[:, weak[block.terms]] ** 2) / len(matrix) * _TAIL
            noises[place] = max(misses / max(len(matrix) - used, 0.5), left_out)  # MacKay's rule
        determined = np.clip(1 - covariance.diagonal()[1:], 1e-12, 1 - 1e-13)
        least = _noises(_LEAST_NOISE, runs.space)
        return determined, np.sum(means[1:] ** 2, axis=1), np.maximum(noises, least)


def _noises(level: float, space: Space) -> FloatArray:
    return level / np.r_[1, input_std(space) ** 2]


def _blocks(basis: Basis, deviations: FloatArray, runs: TrainingSet) -> list[_Block]:
    """A run counts for less where the weakest terms are large, as those left out will be too."""
    matrix, terms = basis.matrix(runs.z), np.arange(basis.size)
    weak = deviations <= np.quantile(deviations, 1 / 3)
    left_out = matrix[:, weak] ** 2 @ deviations[weak] ** 2 / np.sum(deviations[weak] ** 2)
    roots, sloped = np.sqrt(2 / (1 + left_out)), runs.sloped_runs
    blocks = [_Block(terms, np.ones(len(runs), bool), matrix * roots[:, None], roots, None)]
    for axis in np.flatnonzero(runs.sloped_inputs).tolist():
        if len(own := terms[basis.exponents[:, axis] > 0]) and sloped.any():
            slopes = basis.slopes(runs.z[:, sloped], axis) * roots[sloped, None]
            blocks.append(_Block(own, sloped, slopes, roots[sloped], axis))
    return blocks
