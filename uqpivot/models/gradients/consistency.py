"""Whether the gradients are those of the values, or have a wrong sign or unit.

The trapezoidal rule suggests a factor for all inputs, for one, or for each. Strong curvature can do
that too. But however curved a solver is, as long as it bends one way between two runs,

    y(b) - y(a)   lies between   g(a) . (b - a)   and   g(b) . (b - a).

So a factor is believed only if it removes most of the departures from that.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import FloatArray
from ...basis.predictor import Predictor
from ...errors import input_name, listed, warn
from ..thinning import evenly
from ..training import TrainingSet
from .pairs import condensed, input_std, near_pairs, steps

_HARMLESS = 0.65, 1.5  # factors that the rule's own error may explain
_STANDARD_ERRORS = 3.0
_ARCH = 1 / 30  # the mean square of a parabola between its roots, over that of slope times span
_DECISIVE, _NOTABLE = 3.0, 0.02  # the factor by which the departures must fall, and from what size
_WELL_KNOWN, _UNLIKE = 0.02, 0.5  # relative squared errors: of the values' fit, and of a gradient


def trusted(runs: TrainingSet) -> TrainingSet:
    """Without the derivatives that are off by a factor, and with a warning of those."""
    members, (change, ends) = runs.space.members, steps(condensed(runs), near_pairs(runs))
    ends = np.einsum("epvo,iv->epoi", ends, members * 1.0)
    trials = [np.ones(len(members)), *_factors(change, ends.mean(axis=0), runs.sloped_runs.sum())]
    if len(trials) == 1:
        return runs
    departures = [_departure(change, ends @ factors) for factors in trials]
    factors = trials[int(np.argmin(departures))]
    if not departures[0] > max(_DECISIVE * min(departures), _NOTABLE):
        return runs
    warn(_in_words(factors, runs))
    slopes = np.where(runs.sloped_runs[:, None, None], runs.slopes, np.nan)
    slopes[:, (factors != 1) @ members | ~runs.sloped_inputs] = np.nan
    return runs.with_slopes(slopes)


def warn_if_unlike(runs: TrainingSet, fit: Predictor, error: float) -> bool:
    """Whether they differ wholly from those of a good fit to the values alone, with a warning."""
    if not error < _WELL_KNOWN or not runs.sloped_runs.any():
        return False
    some = _some_sloped(runs)
    units = (input_std(runs.space) * runs.sloped_inputs)[:, None] / (np.ptp(runs.values) or 1)
    expected = fit.gradient(some.z).swapaxes(0, 1)
    misses, sizes = (
        np.sum((g * units) ** 2, axis=(1, 2)) for g in (some.slopes - expected, expected)
    )
    if found := bool(np.median(misses / (sizes + sizes.mean() / 10)) > _UNLIKE):
        warn(
            "The gradients disagree with the values, by about their own size or more. They count "
            "for little in the fit. Check their signs, their units and their order."
        )
    return found


def error_by_slopes(runs: TrainingSet, fit: Predictor) -> float:
    """The least relative error of a fit, if the gradients are exact.

    Its error leaves each run with the slope that it misses, and is back at 0 by the nearest.
    """
    some, units = _some_sloped(runs), runs.units / runs.output_weights
    misses = (some.slopes - fit.gradient(some.z).swapaxes(0, 1)) / units
    distances = cdist(*(each.z.T / input_std(runs.space) for each in (some, runs)))
    moves = runs.z.T[np.where(distances > 0, distances, np.inf).argmin(axis=1)] - some.z.T
    changes = np.einsum("rio,ri->ro", misses, moves * runs.sloped_inputs)
    return min(_ARCH * float(np.sum(changes**2)) / len(some), 1.0)


def _some_sloped(runs: TrainingSet) -> TrainingSet:
    return runs[np.flatnonzero(runs.sloped_runs)[evenly(runs.sloped_runs.sum(), 200)]]


def _factors(change: FloatArray, parts: FloatArray, runs: int) -> Iterator[FloatArray]:
    """For each input, what its derivatives seem to need multiplying by."""
    columns = parts.reshape(-1, parts.shape[-1])
    if not len(used := np.flatnonzero(columns.any(axis=0))):
        return
    rest, each = change.ravel() - columns.sum(axis=1), np.eye(columns.shape[1])[:, used]
    gains = (rest @ columns[:, used]) ** 2 / np.sum(columns[:, used] ** 2, axis=0)
    groupings = [each.sum(axis=1, keepdims=True)]
    if len(used) > 1:
        groupings += [each[:, [gains.argmax()]], *([each] if 2 * len(used) < runs else [])]
    for grouping in groupings:
        matrix = columns @ grouping
        sizes = np.linalg.norm(matrix, axis=0) + 1e-300
        inverse = np.linalg.pinv(matrix / sizes) / sizes[:, None]
        shifts = inverse @ rest
        # The pairs share their runs, so there are only as many independent ones as runs.
        scatter = np.linalg.norm(rest - matrix @ shifts) / np.sqrt(max(runs - 1 - len(shifts), 1))
        is_clear = np.abs(shifts) > _STANDARD_ERRORS * scatter * np.linalg.norm(inverse, axis=1)
        is_large = (1 + shifts < _HARMLESS[0]) | (1 + shifts > _HARMLESS[1])
        if np.any(is_clear & is_large):
            yield 1 + grouping @ (shifts * (is_clear & is_large))


def _departure(change: FloatArray, ends: FloatArray) -> float:
    """The mean distance of a change from the range of the two slopes, in typical changes."""
    beyond = np.linalg.norm(change - change.clip(ends.min(axis=0), ends.max(axis=0)), axis=1)
    sizes = np.linalg.norm(change, axis=1)
    return float(np.mean(np.minimum(beyond / (sizes + np.median(sizes) + 1e-300), 3)))


def _in_words(factors: FloatArray, runs: TrainingSet) -> str:
    members, wrong = runs.space.members, np.flatnonzero(factors != 1)
    if len(set(factors[members @ runs.sloped_inputs])) == 1:
        what = f"All derivatives look {_times(factors[wrong[0]])}"
    else:
        parts = [
            f"in input {input_name(members[row].argmax())}"
            f"{' and the rest of its field' * int(members[row].sum() > 1)} look "
            f"{_times(factors[row])}"
            for row in wrong
        ]
        what = listed([f"{'those' if n else 'Those'} {each}" for n, each in enumerate(parts)])
    return (
        f"The gradients disagree with the values. {what}. These are left out of the fit. Check "
        "their sign and their unit."
    )


def _times(factor: float) -> str:
    if -_HARMLESS[1] < factor < -_HARMLESS[0]:
        return "as if their sign were wrong"
    if abs(factor) < 0.05:
        return "far too large"
    return f"{1 / factor:.2g} times what they should be"
