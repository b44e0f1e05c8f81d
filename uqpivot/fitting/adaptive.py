"""The fit of runs for which no order was given."""

from dataclasses import replace

import numpy as np

from ..arrays import BoolArray
from ..basis import Basis, Space
from ..basis.indices import total_degree
from ..errors import warn
from ..models import Choice, ModelState, TrainingSet, choose
from ..models.error_profile import Leader
from ..models.with_gradients import with_gradients
from ..outputs import RunSet
from ..responses import Single
from ..responses.single import constant_basis
from ..uncertainty import CrossValidation
from .least_squares import Underdetermined, fit_least_squares
from .parts import Part

FEWEST_RUNS = 2
FEWEST_CHECKED = 8  # runs; with fewer, leaving one out says nothing
_MOST_COMPLETE = 2000


def fit_adaptive(
    space: Space, given: RunSet, part: Part, model: str, earlier: ModelState, seen: BoolArray
) -> tuple[Single, ModelState]:
    """The fit of a part's targets. The runs are distinct, and `earlier` is of those `seen`."""
    rows, shape = part.rows, part.targets.shape[1:]
    if len(rows) == space.distinct_points == np.prod(space.max_degrees + 1.0) <= _MOST_COMPLETE:
        basis = Basis(space, total_degree(space.max_degrees, space.max_degrees.sum()))
        own = given.samples[:, rows], part.targets, given.weights[rows]
        return fit_least_squares(basis, *own), ModelState()
    if len(rows) < min(FEWEST_RUNS, len(given)):
        raise Underdetermined(f"Only {len(rows)} of the runs has a result.")
    runs, only = part.training_set(space, given), model == "polynomial"
    if runs.output_weights.any():
        # A level may get no run for many rounds, and its models would then learn their own runs.
        choice = choose(runs, earlier, seen[rows], polynomial_only=only, repeats=not part.level)
        if (slopes := part.slopes(space, given.samples[:, rows])) is not None:
            sloped = runs.with_slopes(slopes)
            choice = with_gradients(choice, sloped, earlier.gradient_models, polynomial_only=only)
        fit, state = _chosen(choice, runs, shape), choice.state
    else:
        fit, state = _constant(runs, shape), ModelState()
    if len(runs) < FEWEST_CHECKED:
        warn(
            f"The error cannot be estimated, and is NaN: that takes {FEWEST_CHECKED} runs, and "
            f"there are {len(runs)}. Add runs."
        )
        expansion = fit.statistics.expansion
        fit = Single.of(expansion.basis, expansion.coefficients.reshape(-1, *shape), np.nan)
    return fit, state


def _chosen(choice: Choice, runs: TrainingSet, shape: tuple[int, ...]) -> Single:
    polynomial, best = choice.polynomial.predictor, choice.best
    return Single.of(
        polynomial.basis,
        polynomial.coefficients.reshape(-1, *shape),
        best.error,
        replace(best.cross_validation, points=runs.z),
        Leader.of(choice.state, runs),
        predictor=None if best is choice.polynomial else best.predictor,
        polynomial_error=choice.polynomial.error,
        findings=tuple(choice.findings),
    )


def _constant(runs: TrainingSet, shape: tuple[int, ...]) -> Single:
    basis = constant_basis(runs.space)
    checked = CrossValidation(np.full((1, len(runs)), 1 / len(runs)), np.zeros(runs.values.shape))
    return Single.of(basis, runs.normalised[0].reshape(1, *shape), 0.0, checked)
