"""The surrogate of runs for which no order was given."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..basis import Basis, Space
from ..basis.indices import total_degree
from ..errors import input_name, warn
from ..models import TrainingSet, choose
from ..models.error_profile import Leader
from ..models.gradients.enhanced import with_gradients
from ..responses import Single
from ..responses.single import constant_basis
from ..uncertainty import CrossValidation
from .least_squares import Underdetermined, fit_least_squares
from .parts import Part

FEWEST_RUNS = 2
FEWEST_CHECKED = 8  # runs; with fewer, leaving one out says nothing
_MOST_COMPLETE = 2000


def fit_adaptive(
    space: Space,
    samples: FloatArray,
    weights: FloatArray,
    part: Part,
    model: str,
    notes: dict[str, Any],
    seen: BoolArray,
) -> tuple[Single, dict[str, Any]]:
    """The surrogate of a part's targets, and notes for the next call.

    The arrays are of all runs, which are distinct. `notes` are of those that `seen` marks.
    """
    rows, shape = part.rows, part.targets.shape[1:]
    if len(rows) == space.distinct_points == np.prod(space.max_degrees + 1.0) <= _MOST_COMPLETE:
        basis = Basis(space, total_degree(space.max_degrees, space.max_degrees.sum()))
        return fit_least_squares(basis, samples[:, rows], part.targets, weights[rows]), {}
    if len(rows) < min(FEWEST_RUNS, len(weights)):
        raise Underdetermined(f"Only {len(rows)} of the runs has a result.")
    runs = part.training_set(space, samples, weights)
    if runs.output_weights.any():
        only = model == "polynomial"
        choice = choose(runs, notes, seen[rows], polynomial_only=only)
        if (slopes := part.slopes(space, samples[:, rows])) is not None:
            choice = with_gradients(choice, runs, slopes, notes, polynomial_only=only)
        fit, notes = choice.polynomial, choice.notes
        coefficients = fit.polynomial.coefficients.reshape(-1, *shape)
        best = choice.ensemble or fit
        checked = replace(best.cross_validation, points=runs.z)
        leader = Leader.of(notes["leader"], notes["models"][notes["leader"]], runs)
        found = Single.of(fit.polynomial.basis, coefficients, best.error, checked, leader)
        surrogate = replace(found, findings=tuple(choice.findings))
        if choice.ensemble:
            predictor = choice.ensemble.predictor
            surrogate = replace(surrogate, predictor=predictor, polynomial_error=fit.error)
    else:
        surrogate, notes = _constant(runs, shape), {}
    _warn_of_poor_cover(runs)
    if len(runs) < FEWEST_CHECKED:
        warn(
            f"The error cannot be estimated, and is NaN: that takes {FEWEST_CHECKED} runs, and "
            f"there are {len(runs)}. Add runs."
        )
        expansion = surrogate.expansion
        surrogate = Single.of(expansion.basis, expansion.coefficients.reshape(-1, *shape), np.nan)
    return surrogate, notes


def _warn_of_poor_cover(runs: TrainingSet) -> None:
    """The error allows for extrapolation, but only of the kind of response that was seen."""
    points = runs.space.sample(1000, np.random.default_rng(0))
    ends = np.sort(runs.z, axis=1)[:, [0, -1]] + [-1e-6, 1e-6]
    outside = np.mean((points < ends[:, :1]) | (points > ends[:, 1:]), axis=1)
    if outside.max() > max(0.2, 15 / len(runs)):
        warn(
            f"{outside.max():.0%} of the probability of input {input_name(int(outside.argmax()))} "
            "lies beyond all the runs. The surrogate extrapolates there, so its error and its "
            "statistics may be far off. Add runs there, or narrow the distribution."
        )


def _constant(runs: TrainingSet, shape: tuple[int, ...]) -> Single:
    basis = constant_basis(runs.space)
    checked = CrossValidation(np.full((1, len(runs)), 1 / len(runs)), np.zeros(runs.values.shape))
    return Single.of(basis, runs.normalised[0].reshape(1, *shape), 0.0, checked)
