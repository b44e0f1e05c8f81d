"""Least squares in a given basis, to values and gradients."""

from contextlib import suppress

import numpy as np

from ..arrays import FloatArray
from ..basis import Basis
from ..errors import gathered, warn
from ..models import TrainingSet
from ..models.gradients.consistency import trusted, warn_if_unlike
from ..models.gradients.folds import Folded, cross_validated
from ..models.gradients.polynomial import GradientRegression
from ..models.scales import Identity
from ..responses import Single
from ..uncertainty import CrossValidation
from .least_squares import Underdetermined, fit_least_squares
from .parts import Part

_MOST_TERMS = 4000


def fit_with_gradients(
    basis: Basis, samples: FloatArray, part: Part, weights: FloatArray
) -> Single:
    """The better of the fits with and without them. The arrays are of the part's own runs."""
    space, plain, refusal = basis.space, None, None
    with gathered() as messages:
        try:
            plain = fit_least_squares(basis, samples, part.targets, weights)
        except Underdetermined as error:
            refusal = error
    values, slopes = part.targets.reshape(len(part.rows), -1), part.slopes(space, samples)
    assert slopes is not None
    runs = given = TrainingSet.of(space, samples, values, weights).with_slopes(slopes)
    found = None
    if basis.size > _MOST_TERMS:
        warn(
            f"Gradients serve a basis of at most {_MOST_TERMS} terms. Lower the order to use them."
        )
    elif Folded.applies(runs) and np.ptp(values, axis=0).any():
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            if (runs := trusted(given)) is given and plain:
                warn_if_unlike(runs, plain, plain.error)
            found = _fitted(basis, runs, weights / weights.sum(), part.targets.shape[1:])
    if found and not (plain and plain.error <= found.error):
        return found
    if plain is None:
        raise refusal or Underdetermined()
    for message in messages:
        warn(message)
    return plain


def _fitted(
    basis: Basis, runs: TrainingSet, weights: FloatArray, shape: tuple[int, ...]
) -> Single | None:
    if len(runs) + runs.sloped_runs.sum() * runs.sloped_inputs.sum() < basis.size:
        return None
    model = GradientRegression.in_basis(basis, runs)
    residuals, unit = cross_validated(model.predictor, runs, Identity())[0], np.ptp(runs.values)
    variance = weights @ np.sum(((runs.values - weights @ runs.values) / unit) ** 2, axis=1)
    error = weights @ np.sum((residuals / unit) ** 2, axis=1) / variance
    checked = CrossValidation.of_residuals(residuals, weights, runs.z)
    return Single.of(basis, model.predictor(runs).coefficients.reshape(-1, *shape), error, checked)
