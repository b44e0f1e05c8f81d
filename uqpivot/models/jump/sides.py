"""Which side of a jump each run is on.

    y = f(z) + g_side(z) + level_side

f and both g are stiff Gaussian processes, so that a run on the wrong side stands out and does not
drag its neighbours along. From a few guesses, runs change sides while that makes them likelier.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from ...arrays import FloatArray
from ..kernel import matern
from ..kernel.warp import standardiser
from ..training import TrainingSet
from .boundary import DECAYS, basis_for, separate, signs

_SPAN = 1.5  # of the inputs' standard deviations together, in lengths
_NUGGET = 1e-4
_SWEEPS = 12
_NEIGHBOURS, _STEEPEST = 4, 0.15  # the latter as a share of the runs
_FEWEST = 3  # runs on a side
_DECISIVE = 10.0, 0.7  # a gain in log-likelihood, and more for each run


def find_sides(runs: TrainingSet, guess: FloatArray | None) -> FloatArray | None:
    """+1 or -1 for each run; None if a smooth function explains them as well."""
    x, y = standardiser(runs.space)(runs.z).x, runs.normalised[2][:, 0]
    u = x * (_SPAN / np.sqrt(x.shape[1]))
    kernel = matern.between(u, u, matern.VALUES[2])
    best, aim = None, _likelihood(kernel, y, np.ones(len(y)))[0] + np.dot(_DECISIVE, [1, len(y)])
    for start in (guess, _by_widest_gap(y), _by_steepest_steps(runs, x, y)):
        if start is None:
            continue
        sides, value = _relaxed(kernel, y, start)
        if value > aim and len(y) - abs(sides.sum()) >= 2 * _FEWEST:
            value += separate(basis_for(runs.space), runs.z, sides, DECAYS[1]).log_probability
            best, aim = (sides, value) if value > aim else (best, aim)
    return best


def _by_widest_gap(y: FloatArray) -> FloatArray:
    values = np.sort(y)[_FEWEST - 1 : len(y) - _FEWEST + 1]
    places = np.arange(_FEWEST, len(y) - _FEWEST + 1)
    # Gaps are wide at the ends anyway.
    widest = np.argmax(np.diff(values) * np.sqrt(places * (len(y) - places)))
    return np.where(y > values[widest], 1.0, -1.0)


def _by_steepest_steps(runs: TrainingSet, x: FloatArray, y: FloatArray) -> FloatArray:
    """Neighbours whose values differ most have the jump between them."""
    distances = cdist(x, x)
    near = np.argsort(distances, axis=1, kind="stable")[:, 1 : _NEIGHBOURS + 1]
    rises = (y[:, None] - y[near]) / np.sqrt(np.take_along_axis(distances, near, axis=1) + 1e-12)
    steepest = np.take_along_axis(rises, np.abs(rises).argmax(axis=1)[:, None], axis=1)[:, 0]
    chosen = np.argsort(-np.abs(steepest), kind="stable")[: max(int(2 * _STEEPEST * len(y)), 8)]
    sides = signs(steepest[chosen])
    return signs(separate(basis_for(runs.space), runs.z[:, chosen], sides, DECAYS[1]).at(runs.z)[0])


def _likelihood(kernel: FloatArray, y: FloatArray, sides: FloatArray) -> tuple[float, FloatArray]:
    """And the inverse of the covariance."""
    factor = cho_factor(
        _covariance(kernel, sides, sides) + _NUGGET * np.eye(len(y)), check_finite=False
    )
    inverse = cho_solve(factor, np.eye(len(y)), check_finite=False)
    return -np.log(factor[0].diagonal()).sum() - len(y) / 2 * np.log(y @ inverse @ y), inverse


def _covariance(kernel: FloatArray, first: FloatArray, second: FloatArray) -> FloatArray:
    return (kernel + 1) * (1 + (first[:, None] == second))


def _relaxed(kernel: FloatArray, y: FloatArray, sides: FloatArray) -> tuple[FloatArray, float]:
    value, inverse = _likelihood(kernel, y, sides)
    for _ in range(_SWEEPS):
        own = inverse @ y / inverse.diagonal()
        across = _covariance(kernel, -sides, sides)
        np.fill_diagonal(across, 0)
        other = y - across @ (inverse @ y) + np.sum(across * inverse, axis=1) * own
        gains = (own**2 - 2 * other**2) * inverse.diagonal()
        if not gains.max() > 0:
            break
        trial = np.where(gains >= gains.max() / 2, -sides, sides)
        new, inverse = _likelihood(kernel, y, trial)
        if new <= value:
            break
        sides, value = trial, new
    return sides, value
