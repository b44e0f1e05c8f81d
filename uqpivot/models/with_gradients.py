"""The best fit to the values alone, stacked with the models that use the gradients too.

Gradients that do not help get no weight, but still test the error that the fit claims.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..basis.predictor import Polynomial, Predictor
from ..errors import warn
from ..uncertainty import CrossValidation
from ..uncertainty.corrections import winners_curse
from .catalogue import GRADIENT_MODELS
from .gradients.consistency import error_by_slopes, trusted, warn_if_unlike
from .gradients.folds import PROBES, Folded
from .gradients.pairs import condensed, simplest_scale
from .probes import probes
from .protocol import Model, Posterior
from .residuals import ABSURD, ROUNDING, weighted_squares
from .scaled import Scaled
from .scales import Identity, Scale
from .selection import Choice
from .stacking import StackedFit, mixture, probed_variances, stack, stacked_fit
from .training import TrainingSet
from .wording import active_directions, per_deviation

_EXACT = 1e-20
_REFUTED, _NOTABLE = 10.0, 1e-6  # the rise of an error that is warned of, and to what size
_WORTHWHILE = 0.7  # of the error without gradients


def with_gradients(
    choice: Choice, given: TrainingSet, earlier: dict[str, Model], *, polynomial_only: bool
) -> Choice:
    """`earlier` are the models as fewer runs left them."""
    if not Folded.applies(given):
        return choice
    plain, models, found = choice.best, dict(earlier), None
    with np.errstate(all="ignore"):
        runs = trusted(given)
        is_unlike = runs is given and warn_if_unlike(runs, plain.predictor, plain.error)
        if not Folded.applies(runs):
            return choice
        names = ["polynomial"] if polynomial_only else list(GRADIENT_MODELS)
        if not plain.error < _EXACT:
            for scale in [Identity()] if polynomial_only else _scales(choice, runs):
                posteriors = _posteriors(names, models := dict(earlier), runs, scale)
                if found := _stacked(plain, posteriors, runs):
                    break
        best = (found or plain) if is_unlike else _tested(found or plain, runs)
    is_polynomial = isinstance(best.predictor, Polynomial)
    polynomial: Any = best if is_polynomial else choice.polynomial
    state = replace(choice.state, gradient_models=models)
    if found is None:
        return Choice(polynomial, best, choice.findings, state)
    gain = f"lower the estimated error from {plain.error:.1e} to {found.error:.1e}"
    told = [f"The gradients of {runs.sloped_runs.sum()} runs {gain}."] * (best is found)
    return Choice(polynomial, best, told + posteriors[0].findings() + _directions(runs), state)


def _tested(fit: StackedFit[Any], runs: TrainingSet) -> StackedFit[Any]:
    """With no smaller an error than the slopes that it misses imply."""
    if not (least := error_by_slopes(runs, fit.predictor)) > fit.error > 0:
        return fit
    if least > max(_REFUTED * fit.error, _NOTABLE):
        warn(
            f"The values suggest an error of {fit.error:.1e}, but the gradients differ from the "
            f"fit's, so it is taken to be {least:.1e}. Either the solver has detail between the "
            "runs, or its gradients are inexact."
        )
    checked, factor = fit.cross_validation, least / fit.error
    checked = replace(checked, residuals=checked.residuals * np.sqrt(factor))
    return replace(fit, error=least, errors=fit.errors * factor, cross_validation=checked)


def _scales(choice: Choice, runs: TrainingSet) -> list[Scale]:
    """That which pairs of runs suggest, and then any other that the values' fit has found."""
    leader = choice.state.learners[choice.state.leader].model
    found = [leader.scale(runs)] if isinstance(leader, Scaled) else []
    return list(dict.fromkeys([simplest_scale(runs), *(e for e in found if e != Identity())]))


def _posteriors(
    names: list[str], models: dict[str, Any], runs: TrainingSet, scale: Scale
) -> list[Posterior]:
    """All in one scale. The `models` are brought up to date, as a store would hand them back."""
    found = []
    for name in names:
        with suppress(np.linalg.LinAlgError):
            model: Any = models.pop(name, None) or GRADIENT_MODELS[name].initial(runs.space)
            if (learned := replace(model, scale=scale).learn(runs)) is None:
                return _posteriors(names, models, runs, Identity())
            found.append(learned.posterior)
            models[name] = model.from_notes(learned.model.to_notes())
    return found


def _stacked(
    plain: StackedFit[Predictor], posteriors: list[Posterior], runs: TrainingSet
) -> StackedFit[Predictor] | None:
    """None if the fit without gradients is as good."""
    z, masses = probes(runs.space, PROBES, np.random.default_rng(0))
    if not (usable := [each for each in posteriors if np.sum(each.residuals**2) < ABSURD]):
        return None
    # The plain fit's weights carry residuals from the runs to the whole distribution.
    weights = (
        plain.cross_validation.shares() + masses @ usable[0].uncertainty(z).residual_weights
    ) / 2
    error, sizes = plain.error, runs.output_weights**2
    variance = float(probed_variances(plain.predictor, runs, z, masses) @ sizes)
    missed = error * max(variance, 1 - error, error) / max(1 - error, 0.5)
    own = plain.cross_validation.residuals / runs.units
    own = own * np.sqrt(missed / (weighted_squares(weights, own) @ sizes + ROUNDING))
    residuals = [own, *(each.residuals * winners_curse(len(runs)) for each in usable)]
    members = [plain.predictor, *(each.predictor() for each in usable)]
    claims = np.sqrt([weighted_squares(weights, each) @ sizes + ROUNDING for each in residuals])
    if best := int(np.argmin(claims)):
        # It knows more and predicts the runs better, so where the two differ, the plain fit errs.
        gap = weighted_squares(masses, (members[best](z) - members[0](z)) / runs.units) @ sizes
        residuals[0] = own * max((np.sqrt(gap) - claims[best]) / claims[0], 1)
    shares, error, _ = stack(residuals, weights, runs, cautious=True)
    if not error < _WORTHWHILE:
        return None
    predictor = mixture([members[i] for i in np.flatnonzero(shares)], shares[shares > 0])
    mixed = CrossValidation.of_residuals(np.tensordot(shares, residuals, 1), weights)
    errors = weighted_squares(weights, mixed.residuals) + ROUNDING
    return stacked_fit(
        predictor, shares, mixed, errors, probed_variances(predictor, runs, z, masses), runs
    )


def _directions(runs: TrainingSet) -> list[str]:
    if not runs.sloped_inputs.all() or len(runs.space.members) == 1:
        return []
    slopes = condensed(runs).slopes[runs.sloped_runs] * per_deviation(runs.space)[:, None]
    return active_directions(np.einsum("rio,rjo->ij", slopes, slopes), 2)
