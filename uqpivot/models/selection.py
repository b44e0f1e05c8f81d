"""From runs, and what earlier runs taught, to the best predictor that they support."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ..arrays import BoolArray, IntArray
from ..basis.predictor import Polynomial
from .catalogue import MODELS, POLYNOMIALS
from .ensemble import ensemble
from .learning import Learner, learn, least_error
from .polynomial.combination import PolynomialStack, stack_polynomials
from .polynomial.model import PolynomialModel
from .polynomial.posterior import PolynomialPosterior
from .protocol import Posterior
from .residuals import ABSURD, squared_residuals
from .stacking import StackedFit
from .state import ModelState
from .thinning import evenly, fit_thinned
from .training import TrainingSet

MOST_LEARNED = 1000  # runs; a prior has few parameters, and more would only cost time
_MOST_LEARNED_BY_OTHERS = 500
_MOST_ENTRIES = 18_000_000  # of the matrix of all runs, while that leaves enough terms
_FEWEST_RUNS, _MOST_VALUES = 12, 2_000_000  # for models other than polynomials
_TELLING_WEIGHT = 1 / 3  # in the stack, from which a model's findings are those of the fit
_EXACT = 1e-20


@dataclass(frozen=True)
class Choice:
    polynomial: StackedFit[Polynomial]
    best: StackedFit[Any]  # the polynomial, unless there is a better one
    findings: list[str]
    state: ModelState  # from which `choose` and `Forecast` go on


def choose(
    runs: TrainingSet,
    earlier: ModelState,
    seen: BoolArray,
    *,
    polynomial_only: bool,
    repeats: bool = True,
) -> Choice:
    """`earlier` is the state after a call on the runs that `seen` marks."""
    rng = np.random.default_rng(len(runs))
    # Stages of learning must be alike, however the runs were sorted or listed.
    shuffled = np.lexsort(runs.z)[rng.permutation(len(runs))]
    order = shuffled[np.argsort(~seen[shuffled], kind="stable")]
    applicable = [name for name, model in MODELS.items() if model.applies(runs)]
    learners: dict[str, Learner] = {}

    def awake(polynomial: bool, most: int) -> dict[str, Learner]:
        """Let the models of one family learn from at most so many runs."""
        names = [name for name in applicable if (name in POLYNOMIALS) == polynomial]
        chosen, to_beat = order[evenly(len(runs), most)], _to_beat(earlier, learners)
        known = int(seen.sum()) * len(chosen) // len(runs)
        leaders = {earlier.leader, earlier.polynomial}
        given = names, runs[chosen], known, earlier.learners, leaders, to_beat
        family, resting = learn(*given, repeats=repeats)
        learners.update(family)
        return {name: each for name, each in family.items() if name not in resting}

    polynomial, shares = _polynomial(awake(True, MOST_LEARNED) or learners, runs, shuffled, rng)
    leader = best_polynomial = next(iter(shares))
    found, findings = None, []
    if not polynomial_only and _may_gain(runs, polynomial):
        # A model that overflows drops out, and after a breakdown the polynomial still stands.
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            posteriors = _posteriors(awake(False, _MOST_LEARNED_BY_OTHERS), runs)
            found = ensemble(polynomial, list(posteriors.values()), runs, rng)
    if found is not None:
        own, *others = found.shares.tolist()
        shares = {name: own * weight for name, weight in shares.items()}
        shares |= zip(posteriors, others, strict=True)
        best = max(posteriors, key=shares.__getitem__)
        leader = best if shares[best] >= own else leader
        findings = posteriors[best].findings() if shares[best] >= _TELLING_WEIGHT else []
    shares = {name: weight for name, weight in shares.items() if weight}
    state = ModelState(leader, best_polynomial, shares, learners)
    return Choice(polynomial, found or polynomial, findings, state)


def _to_beat(earlier: ModelState, learners: dict[str, Learner]) -> float:
    """The typical error of these learners, or of a last leader that is no polynomial."""
    last = earlier.learners.get(earlier.leader) if earlier.leader not in POLYNOMIALS else None
    return min(least_error(learners), last.typical_error if last else np.inf)


def _posteriors(learners: dict[str, Learner], runs: TrainingSet) -> dict[str, Posterior]:
    """Without those that found nothing, or are only one more plain polynomial."""
    fits = {name: fit_thinned(each.fit, runs) for name, each in learners.items() if each.runs}
    return {
        n: each for n, each in fits.items() if each and not isinstance(each, PolynomialPosterior)
    }


def _may_gain(runs: TrainingSet, polynomial: StackedFit[Polynomial]) -> bool:
    """Whether models other than polynomials are worth their time, and fit in memory."""
    affordable = runs.values.size <= _MOST_VALUES
    return affordable and len(runs) >= _FEWEST_RUNS and polynomial.errors.max() > _EXACT


def _polynomial(
    rivals: dict[str, Learner], runs: TrainingSet, shuffled: IntArray, rng: np.random.Generator
) -> tuple[StackedFit[Polynomial], dict[str, float]]:
    """With its stacking weights, the largest first."""
    if len(runs) > MOST_LEARNED:
        best = _stacked(rivals, runs[shuffled[:MOST_LEARNED]], rng)[1][0]
        terms = max(_MOST_ENTRIES // len(runs), MOST_LEARNED)
        trimmed = cast(PolynomialModel, rivals[best].model).trimmed(runs.space, terms)
        rivals = {best: replace(rivals[best], model=trimmed)}
    found, names = _stacked(rivals, runs, rng)
    return found.combined(), dict(zip(names, found.weights.tolist(), strict=True))


def _stacked(
    learners: dict[str, Learner], runs: TrainingSet, rng: np.random.Generator
) -> tuple[PolynomialStack, list[str]]:
    with np.errstate(all="ignore"):  # an envelope may overflow, and its model then drops out
        names = {cast(PolynomialPosterior, e.fit(runs)): name for name, e in learners.items()}
        found = stack_polynomials(
            [each for each in names if squared_residuals(each).max() < ABSURD], rng
        )
    return found, [names[each.posterior] for each in found.expansions]
