"""Weighted sums of fits, with the error that their own errors make together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..arrays import FloatArray
from ..basis.predictor import Polynomial
from ..models.error_profile import FittedProfile
from ..models.stacking import mixture
from ..uncertainty import CrossValidation
from ..uncertainty.corrections import for_blind_spots, for_sum
from .single import Single


@dataclass(frozen=True, eq=False)
class Term:
    """A fit, with its error in the output's unit. A relative one says nothing of a constant."""

    fit: Single
    errors: FloatArray  # root mean squares, at each place
    residuals: FloatArray  # (runs, places), each with its run left out

    @property
    def size(self) -> float:
        return float(np.hypot.reduce(self.errors))


def term_of(fit: Single, runs: int) -> Term:
    errors = fit.error_model.implied_errors(fit.statistics.rough_moments[1])
    checked = fit.error_model.cross_validation
    if checked is None or len(checked) != runs:
        return Term(fit, errors, np.zeros((runs, fit.size)))
    seen = np.hypot.reduce(np.sqrt(checked.shares())[:, None] * checked.residuals, 0, initial=0)
    return Term(fit, np.maximum(errors, seen), checked.residuals)


def summed(
    terms: Sequence[tuple[float, Term]],
    residuals: FloatArray | None = None,
    z: FloatArray | None = None,
    *,
    independent: bool = True,
) -> Term:
    """Fits of `independent` runs come with the sum's own `residuals`, at the points `z`."""
    weights, own = zip(*((weight, term) for weight, term in terms if weight), strict=True)
    if len(own) == 1 and residuals is None:
        return own[0]
    fits, shares = [each.fit for each in own], np.array(weights)
    parts = np.abs(shares)[:, None] * np.array([each.errors for each in own])
    errors = np.hypot.reduce(parts, axis=0) if independent else parts.sum(axis=0)
    if residuals is None:
        residuals = np.tensordot(shares, [each.residuals for each in own], 1)
        z = cast(CrossValidation, fits[0].error_model.cross_validation).points
    sizes = np.hypot.reduce(parts, axis=1)
    polynomial = cast(Polynomial, mixture([each.polynomial for each in fits], shares))
    is_plain = all(each.predictor is None for each in fits)
    fit = Single.of(
        polynomial.basis,
        polynomial.coefficients.reshape(-1, *fits[0].shape),
        np.nan,
        CrossValidation.of_residuals(residuals, None, z),
        predictor=None if is_plain else mixture([each.function for each in fits], shares),
        polynomial_error=np.nan if is_plain else max(_polynomial_error(each) for each in fits),
        findings=fits[0].findings,
    )
    runs = np.array([each.error_model.effective_runs for each in fits])
    model = for_sum(fit.error_model, fit.statistics.rough_moments[1], errors, sizes, runs)
    leading = fits[first := int(np.nan_to_num(sizes).argmax())].error_model.profile
    if isinstance(leading, FittedProfile) and sizes[first] > 0:
        own_share = (1 - leading.even) * (sizes[first] / np.hypot.reduce(np.nan_to_num(sizes))) ** 2
        model = replace(model, profile=FittedProfile(fit.basis, leading.leader, 1 - own_share))
    if any(each.error_model.unvaried is not None for each in fits):
        unvaried = (each.error_model.unvaried for each in fits)
        model = for_blind_spots(model, np.any([e for e in unvaried if e is not None], axis=0))
    return Term(replace(fit, error_model=model), errors, residuals)


def _polynomial_error(fit: Single) -> float:
    return 0.0 if fit.predictor is None else fit.polynomial_error
