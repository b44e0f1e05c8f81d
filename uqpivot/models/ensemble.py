"""The polynomial fit and the other models, stacked on their held-out residuals.

    error(s) = sum_i (sum_m s_m sqrt(w_mi) r_mi)^2,   s_m >= 0,   sum_m s_m = 1

Model m's own error is sum_i w_mi r_mi^2, where the weights w_mi carry its residuals r_mi from the
runs to the whole distribution (see `residuals`). Each of those errors is known to about a factor of
two, so the weights s minimise error(s) + sum_m s_m^2 error_m: near rivals are averaged, not chosen.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray
from ..basis.predictor import Predictor
from ..uncertainty import CrossValidation
from ..uncertainty.corrections import after_sudden_fall, outlier_discount
from .polynomial.stack import PolynomialFit
from .predictors import Mixture, Pinned
from .probes import probes
from .protocol import Posterior
from .residuals import ABSURD, ROUNDING, inner_products, stacking_weights, weighted_squares
from .training import TrainingSet

_PROBES = 2048
_SHRINKAGE = 1.0
_WORTHWHILE = 0.8  # of the polynomial's error; above it the polynomial stands alone


@dataclass(frozen=True, eq=False)
class Ensemble:
    predictor: Predictor
    error: float
    cross_validation: CrossValidation
    weights: FloatArray  # the polynomial's, and then each posterior's


def ensemble(
    polynomial: PolynomialFit,
    posteriors: list[Posterior],
    runs: TrainingSet,
    last_error: float,
    rng: np.random.Generator,
) -> Ensemble | None:
    """None if the polynomial is as good. `last_error` is that of the round before, or 0."""
    z, masses = probes(runs.space, _PROBES, rng)
    weights, least = [polynomial.cross_validation.shares()], 0.0
    for posterior in posteriors:
        found = posterior.uncertainty(z)
        weights.append(masses @ found.residual_weights)
        least = max(least, float(np.sum(masses * found.unavoidable)))
    residuals = [
        polynomial.cross_validation.residuals / runs.units,
        *(each.residuals for each in posteriors),
    ]
    parts = [np.sqrt(w)[:, None] * r for w, r in zip(weights, residuals, strict=True)]
    parts = [part if np.sum(part**2) < ABSURD else np.full_like(part, ABSURD) for part in parts]
    # What no residual shows is taken to be independent of the other models' errors.
    seen = np.array([np.sum(part**2, axis=0) for part in parts])
    unseen = np.maximum(least - seen, 0)
    unseen[0] = np.maximum(unseen[0], polynomial.errors - seen[0])
    products = inner_products(parts, np.ones(len(runs)), runs.output_weights)
    products += np.diag(unseen @ runs.output_weights**2)
    cautious = products + _SHRINKAGE * np.diag(products.diagonal())
    shares = stacking_weights(cautious)
    if not shares @ cautious @ shares < _WORTHWHILE * cautious[0, 0]:
        return None

    used = np.flatnonzero(shares)
    members = [posteriors[i - 1].predictor() if i else polynomial.polynomial for i in used]
    predictor = Mixture(tuple(members), shares[used]) if len(used) > 1 else members[0]
    squares = np.square(sum(shares[i] * parts[i] for i in used))
    discount = outlier_discount(squares @ runs.output_weights**2) if last_error else 1
    errors = squares.sum(axis=0) * discount + shares**2 @ unseen
    errors = np.maximum(errors, least) + ROUNDING
    errors *= after_sudden_fall(errors @ runs.output_weights**2, last_error)
    mean, scale, _ = runs.normalised
    if not scale.all():  # no residual shows what a model makes of a constant
        predictor = Pinned(predictor, np.where(scale > 0, np.nan, mean))
    values, sizes = (predictor(z) - mean) / runs.units, (scale / scale.max()) ** 2
    variances = weighted_squares(masses, values - masses @ values)
    # The residuals are scaled to agree with the error, for whoever reads them.
    mixed = np.tensordot(shares[used], [residuals[i] for i in used], 1)
    leading = weights[int(np.argmax(shares))]
    mixed *= scale * np.sqrt(leading.sum() * errors / (weighted_squares(leading, mixed) + ROUNDING))
    error = float(errors @ sizes / ((variances + errors) @ sizes))
    return Ensemble(predictor, error, CrossValidation.of_residuals(mixed, leading), shares)
