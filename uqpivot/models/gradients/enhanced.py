"""The best fit to the values alone, stacked with the models that use the gradients too.

Their residuals come from cross-validation, in which a run goes out whole, with its gradient. So
gradients that do not help get no weight, and the error never rests on a run's own derivatives.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...basis import Basis
from ...basis.predictor import Polynomial, Predictor, aligned
from ...uncertainty import CrossValidation
from ...uncertainty.corrections import for_extrapolation, winners_curse
from ..ensemble import Ensemble
from ..polynomial.stack import PolynomialFit
from ..predictors import Mixture
from ..probes import probes
from ..residuals import ABSURD, ROUNDING, inner_products, stacking_weights, weighted_squares
from ..scaled import Rescaled
from ..scales import Identity, Scale, scale_in_words
from ..selection import Choice
from ..training import TrainingSet
from ..wording import active_directions, per_deviation
from .consistency import trusted, warn_if_unlike
from .kernel import GradientKernel
from .observations import Observations, cross_validated, simplest_scale
from .polynomial import GradientPolynomial

FEWEST_RUNS = 4
FOLDS = 8
_EXACT = 1e-20
_WORTHWHILE = 0.7  # of the error without gradients
_PROBES = 2048


def with_gradients(
    choice: Choice,
    runs: TrainingSet,
    slopes: FloatArray,
    earlier: dict[str, Any],
    *,
    polynomial_only: bool,
) -> Choice:
    """`slopes` are (runs, inputs, outputs), in z. `earlier` are the notes of fewer runs."""
    base = choice.ensemble or choice.polynomial
    plain = base.predictor if isinstance(base, Ensemble) else base.polynomial
    given = Observations.of(runs.space, runs.z, runs.values, slopes)
    if len(runs) < FEWEST_RUNS or not given.sloped_runs.any():
        return choice
    notes = dict(earlier.get("gradients", {}))
    with np.errstate(all="ignore"):
        if (observed := trusted(given)) is given:
            warn_if_unlike(observed, plain, base.error)
        if base.error < _EXACT or not observed.sloped_runs.any():
            return choice
        scale = Identity() if polynomial_only else simplest_scale(observed, runs.bounds)
        units = runs.units / runs.output_weights
        sample = probes(runs.space, _PROBES, np.random.default_rng(0))
        fits, scale = _fits(observed, scale, notes, polynomial_only, units, sample)
        found = _stacked(plain, base.error, base.cross_validation, fits, runs, sample)
    choice = replace(choice, notes=choice.notes | {"gradients": notes})
    if found is None:
        return choice
    told = [f"The gradients of {observed.sloped_runs.sum()} runs {_gain(base.error, found.error)}."]
    told += scale_in_words(scale) + _directions(observed)
    if isinstance(found.predictor, Polynomial):
        fit = PolynomialFit(
            found.predictor, found.error, choice.polynomial.errors, found.cross_validation
        )
        return Choice(fit, None, told, choice.notes)
    return replace(choice, ensemble=found, findings=told)


def _fits(
    runs: Observations,
    scale: Scale,
    notes: dict[str, Any],
    polynomial_only: bool,
    units: FloatArray,
    sample: tuple[FloatArray, FloatArray],
) -> tuple[list[tuple[Predictor, FloatArray]], Scale]:
    """Each with its held-out residuals, and their scale. The `notes` are brought up to date."""
    kinds: dict[str, Any] = {"polynomial": GradientPolynomial, "kernel": GradientKernel}
    found, scaled = [], runs.scaled(scale)
    z, masses = sample
    for name in list(kinds)[: 1 if polynomial_only else None]:
        with suppress(np.linalg.LinAlgError):
            model = kinds[name].learned(scaled, notes.pop(name, None))
            fit = model.fit(scaled)
            if not scale.slope(probed := fit(z)).all():  # the output may well cross the scale's end
                return _fits(runs, Identity(), notes, polynomial_only, units, sample)
            residuals, folds = cross_validated(model.fit, runs, scale, FOLDS)
            # No run shows how a fit extrapolates, but the folds' spread over all inputs does.
            departures = (scale.inverse(each(z)) - scale.inverse(probed) for each in folds)
            jackknife = sum(np.sum(masses @ (each / units) ** 2) for each in departures)
            seen = np.sum((residuals / units) ** 2) / len(runs) + ROUNDING
            residuals = for_extrapolation(residuals, seen, jackknife)
            found.append((fit if isinstance(scale, Identity) else Rescaled(fit, scale), residuals))
            notes[name] = model.to_notes()
    return found, scale


def _stacked(
    plain: Predictor,
    error: float,
    cross_validation: CrossValidation,
    fits: list[tuple[Predictor, FloatArray]],
    runs: TrainingSet,
    sample: tuple[FloatArray, FloatArray],
) -> Ensemble | None:
    """As `ensemble.ensemble`. None if the fit without gradients is as good."""
    # The plain fit's weights carry residuals from the runs to the whole distribution.
    weights, (mean, scale, _) = (cross_validation.shares() + 1 / len(runs)) / 2, runs.normalised
    (z, masses), sizes = sample, runs.output_weights**2

    def variance(predictor: Predictor) -> float:
        values = (predictor(z) - mean) / runs.units
        return float(weighted_squares(masses, values - masses @ values) @ sizes)

    own = cross_validation.residuals / runs.units
    missed = error * max(variance(plain), 1 - error, error) / max(1 - error, 0.5)
    own = own * np.sqrt(missed / (weighted_squares(weights, own) @ sizes + ROUNDING))
    usable = [(fit, r / runs.units * winners_curse(len(runs))) for fit, r in fits]
    members, residuals = zip(
        (plain, own), *((fit, r) for fit, r in usable if np.sum(r**2) < ABSURD), strict=True
    )
    products = inner_products(list(residuals), weights, runs.output_weights)
    shares = stacking_weights(products + np.diag(products.diagonal()))
    if not (missed := float(shares @ products @ shares) + ROUNDING) < _WORTHWHILE * products[0, 0]:
        return None
    predictor = _mixture([members[i] for i in np.flatnonzero(shares)], shares[shares > 0])
    mixed = np.tensordot(shares, residuals, 1) * scale
    error = float(missed / (variance(predictor) + missed))
    return Ensemble(predictor, error, CrossValidation.of_residuals(mixed, weights), shares)


def _mixture(members: list[Any], shares: FloatArray) -> Predictor:
    if len(members) == 1:
        return members[0]
    if not all(isinstance(each, Polynomial) for each in members):
        return Mixture(tuple(members), shares)
    terms, stack = aligned([m.basis.exponents for m in members], [m.coefficients for m in members])
    return Polynomial(Basis(members[0].basis.space, terms), np.tensordot(shares, stack, 1))


def _gain(before: float, after: float) -> str:
    return f"lower the estimated error from {before:.1e} to {after:.1e}"


def _directions(runs: Observations) -> list[str]:
    if not runs.sloped_inputs.all() or len(runs.space.members) == 1:
        return []
    slopes = runs.condensed().slopes[runs.sloped_runs] * per_deviation(runs.space)[:, None]
    return active_directions(np.einsum("rio,rjo->ij", slopes, slopes), 2)
