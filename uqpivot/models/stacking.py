"""Stacking, after Wolpert and Breiman: the convex mixture whose held-out residuals are least.

    error(s) = sum_i w_i (sum_m s_m r_mi)^2 + s' U s,   s_m >= 0,   sum_m s_m = 1

U is the error that no residual shows. Each model's own error is known to about a factor of two, so
a cautious stack minimises error(s) + sum_m s_m^2 error_m: near rivals are averaged, not chosen.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from scipy.optimize import nnls

from ..arrays import FloatArray
from ..basis import Basis
from ..basis.predictor import Polynomial, Predictor, aligned
from ..uncertainty import CrossValidation
from .predictors import Mixture
from .residuals import ROUNDING, weighted_squares
from .training import TrainingSet

P = TypeVar("P", bound=Predictor)

_SHRINKAGE = 1.0
_LEAST_WEIGHT = 0.05  # a smaller share gains nothing, and would slow every prediction


@dataclass(frozen=True, eq=False)
class StackedFit(Generic[P]):
    predictor: P
    error: float
    errors: FloatArray  # of each normalised output
    cross_validation: CrossValidation
    shares: FloatArray


def stack(
    residuals: Sequence[FloatArray],
    weights: FloatArray,
    runs: TrainingSet,
    unseen: FloatArray | float = 0.0,
    *,
    cautious: bool,
) -> tuple[FloatArray, float, float]:
    """The shares s; and over the first model's own, their error and what they minimise."""
    sizes = runs.output_weights**2
    errors = unseen + np.array(
        [[np.einsum("i,ij,ij->j", weights, a, b) @ sizes for a in residuals] for b in residuals]
    )
    costs = errors + _SHRINKAGE * np.diag(errors.diagonal()) if cautious else errors
    shares = _least_on_simplex(costs)
    error, cost = ((shares @ each @ shares) / (each[0, 0] + 1e-300) for each in (errors, costs))
    return shares, float(error), float(cost)


def stacked_fit(
    predictor: P,
    shares: FloatArray,
    mixed: CrossValidation,
    errors: FloatArray,
    variances: FloatArray,
    runs: TrainingSet,
) -> StackedFit[P]:
    """From normalised outputs. The residuals are scaled in place, to agree with the errors."""
    scale, weights, residuals = runs.normalised[1], mixed.weights, mixed.residuals
    assert weights is not None
    missed, sizes = weighted_squares(weights, residuals), (scale / scale.max()) ** 2
    residuals *= scale * np.sqrt(weights.sum() * errors / (missed + ROUNDING))
    error = float(errors @ sizes / ((variances + errors) @ sizes))
    return StackedFit(predictor, error, errors, mixed, shares)


def mixture(members: Sequence[Any], shares: FloatArray) -> Predictor:
    """One of polynomials is a polynomial."""
    if len(members) == 1:
        return members[0]
    if not all(isinstance(each, Polynomial) for each in members):
        return Mixture(tuple(members), shares)
    terms, both = aligned([m.basis.exponents for m in members], [m.coefficients for m in members])
    return Polynomial(Basis(members[0].basis.space, terms), np.tensordot(shares, both, 1))


def probed_variances(
    predictor: Predictor, runs: TrainingSet, z: FloatArray, masses: FloatArray
) -> FloatArray:
    values = (predictor(z) - runs.normalised[0]) / runs.units
    return weighted_squares(masses, values - masses @ values)


def _least_on_simplex(products: FloatArray) -> FloatArray:
    """The point of the simplex where the quadratic form is least."""
    sizes = np.sqrt(products.diagonal() + ROUNDING)
    correlations = products / np.outer(sizes, sizes)
    np.fill_diagonal(correlations, 1 + 1e-9)
    system = np.vstack([np.linalg.cholesky(correlations).T, sizes.min() / sizes])
    weights = nnls(system, np.eye(len(system))[-1])[0] / sizes
    weights[weights < _LEAST_WEIGHT * weights.sum()] = 0
    return weights / weights.sum()
