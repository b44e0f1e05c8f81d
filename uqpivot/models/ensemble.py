"""The polynomial fit, stacked with the other models.

Each model has its own weights, which carry its residuals from the runs to the whole distribution.
"""

import numpy as np

from ..basis.predictor import Polynomial, Predictor
from ..uncertainty import CrossValidation
from .predictors import Pinned
from .probes import probes
from .protocol import Posterior
from .residuals import ABSURD, ROUNDING
from .stacking import StackedFit, mixture, probed_variances, stack, stacked_fit
from .training import TrainingSet

_PROBES = 2048
_WORTHWHILE = 0.8  # of the polynomial's error; above it the polynomial stands alone


def ensemble(
    polynomial: StackedFit[Polynomial],
    posteriors: list[Posterior],
    runs: TrainingSet,
    rng: np.random.Generator,
) -> StackedFit[Predictor] | None:
    """None if the polynomial is as good.

    The shares are the polynomial's, and then each posterior's.
    """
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
    hidden = np.diag(unseen @ runs.output_weights**2)
    shares, _, cost = stack(parts, np.ones(len(runs)), runs, hidden, cautious=True)
    if not cost < _WORTHWHILE:
        return None

    used = np.flatnonzero(shares)
    members = [posteriors[i - 1].predictor() if i else polynomial.predictor for i in used]
    predictor = mixture(members, shares[used])
    squares = np.square(sum(shares[i] * parts[i] for i in used))
    errors = squares.sum(axis=0) + shares**2 @ unseen
    errors = np.maximum(errors, least) + ROUNDING
    mean, scale, _ = runs.normalised
    if not scale.all():  # no residual shows what a model makes of a constant
        predictor = Pinned(predictor, np.where(scale > 0, np.nan, mean))
    mixed = np.tensordot(shares[used], [residuals[i] for i in used], 1)
    checked = CrossValidation.of_residuals(mixed, weights[int(np.argmax(shares))])
    variances = probed_variances(predictor, runs, z, masses)
    return stacked_fit(predictor, shares, checked, errors, variances, runs)
