"""Sobol indices from the coefficients of an orthonormal expansion, and their intervals.

    S = (sum of c_k^2 over the index's terms) / (sum of c_k^2 over all terms but the constant)

A first-order index has the terms in its input alone, a second-order one those in just its two
inputs, and a total one all terms in which its input appears.
"""

import numpy as np
from scipy import sparse
from scipy.special import ndtri, stdtrit

from ..arrays import BoolArray, FloatArray, IntArray
from ..errors import unknown_choice
from ..uncertainty import CrossValidation
from .cubature import REPLICATES

KINDS = ("first", "second", "total")

_DRAWS = 400
_ROUNDING = 1e-12


def check_kind(kind: str) -> None:
    if kind not in KINDS:
        raise ValueError(unknown_choice("kind of index", kind, KINDS))


def membership(exponents: IntArray, kind: str) -> sparse.csr_array:
    """Which of the varying terms count towards each index, as (indices, terms - 1)."""
    active = exponents[1:] > 0
    inputs, counts = exponents.shape[1], active.sum(axis=1)
    if kind != "second":
        return sparse.csr_array((active & ((counts == 1) | (kind == "total"))[:, None]).T * 1.0)
    terms = np.flatnonzero(counts == 2)
    first, second = np.nonzero(active[terms])[1].reshape(-1, 2).T
    places = (np.r_[first * inputs + second, second * inputs + first], np.r_[terms, terms])
    return sparse.csr_array((np.ones(2 * len(terms)), places), shape=(inputs**2, len(active)))


def indices(members: sparse.csr_array, coefficients: FloatArray) -> FloatArray:
    """(indices, outputs) from (terms, outputs); NaN for a constant output."""
    with np.errstate(invalid="ignore"):
        squares = (coefficients[1:] / np.abs(coefficients[1:]).max(axis=0, initial=0)) ** 2
        return (members @ squares) / squares.sum(axis=0)


def intervals(
    members: sparse.csr_array,
    coefficients: FloatArray,
    runs: CrossValidation,
    errors: FloatArray,
    level: float,
    rng: np.random.Generator,
) -> FloatArray:
    """Lower and upper ends, (2, indices, outputs), for outputs with these relative errors.

    The basic bootstrap covers the scatter of the coefficients. The variance that the surrogate
    misses could belong to any input, which widens each interval further.
    """
    signs = rng.choice([-1.0, 1.0], (len(runs), _DRAWS))
    estimates = indices(members, coefficients)
    ends = np.empty((2, *estimates.shape))
    for output, estimate in enumerate(estimates.T):
        redrawn = indices(members, coefficients[:, [output]] + runs.bootstrap(output, signs))
        spread = np.quantile(redrawn, [(1 + level) / 2, (1 - level) / 2], axis=1)
        lower, upper = 2 * estimate - spread
        ends[:, :, output] = np.minimum(lower, estimate), np.maximum(upper, estimate)
    missed = np.minimum(errors + _ROUNDING, 1)
    ends = np.clip(ends, 0, 1)
    return np.stack([ends[0] * (1 - missed), ends[1] * (1 - missed) + missed])


def angle_intervals(
    sampled: FloatArray, runs: CrossValidation, errors: FloatArray, level: float
) -> FloatArray:
    """The same for any predictor, from its indices and their standard errors in `sampled`.

    arcsin sqrt(S) is the angle between the output and a fixed subspace, so it moves no further
    than the output turns: by arcsin sqrt(error). The error is taken at its upper confidence limit.
    """
    sides = np.array([-1.0, 1.0])[:, None, None]
    ends = sampled[0] + sides * stdtrit(REPLICATES - 1, (1 + level) / 2) * sampled[1]
    squares = (runs.residuals / (np.abs(runs.residuals).max(axis=0) + 1e-300)) ** 2
    weights = np.ones(len(squares)) if runs.weights is None else runs.weights
    misses = weights[:, None] * squares
    spread = misses.std(axis=0) / (misses.mean(axis=0) + 1e-300) / np.sqrt(len(misses))
    highest = np.minimum(errors * np.exp(ndtri((1 + level) / 2) * spread) + _ROUNDING**2, 1)
    angles = np.arcsin(np.sqrt(np.clip(ends, 0, 1))) + sides * np.arcsin(np.sqrt(highest))
    return np.sin(np.clip(angles, 0, np.pi / 2)) ** 2


def group_membership(exponents: IntArray, members: BoolArray) -> sparse.csr_array:
    """As `membership`, for the first-order and the total index of a group."""
    active = exponents[1:] > 0
    return sparse.csr_array(
        np.array([~active[:, ~members].any(1), active[:, members].any(1)]) * 1.0
    )
