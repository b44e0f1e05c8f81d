"""Weighted least squares in a given basis, with its leave-one-out error."""

import numpy as np
from scipy.linalg import lapack, qr, solve_triangular

from ..arrays import FloatArray
from ..basis import Basis
from ..errors import warn
from ..models.training import centred
from ..responses import Single
from ..uncertainty import CrossValidation
from ..uncertainty.corrections import for_tails

_MOST_ENTRIES = 300_000_000  # 2.4 GB a matrix, and the fit holds three
_SINGULAR = 1e-13
_MOST_TRIED = 64  # terms


class Underdetermined(ValueError):
    """The runs do not determine every coefficient."""


def fit_least_squares(
    basis: Basis, samples: FloatArray, evals: FloatArray, weights: FloatArray
) -> Single:
    """Fit checked runs: `samples` are physical, and `weights` multiply squared residuals."""
    _check_sizes(basis.size, len(evals))
    weights = weights / weights.sum()
    roots = np.sqrt(weights)[:, None]
    z = basis.space.to_standard(samples)
    q, r = _factorise(basis.matrix(z) * roots)

    mean, varying = centred(evals.reshape(len(evals), -1), weights)
    varying *= roots
    projection = q.T @ varying
    coefficients = solve_triangular(r, projection)
    coefficients[0] += mean
    coefficients = coefficients.reshape(basis.size, *evals.shape[1:])

    freedom = 1 - np.einsum("ij,ij->i", q, q)
    if basis.size == basis.space.distinct_points:
        # Every possible point was run and is matched, so there is nothing left to miss.
        nothing = CrossValidation(np.zeros((basis.size, 1)), np.zeros((1, len(mean))))
        return Single.of(basis, coefficients, 0.0, nothing)
    if freedom.min() < 1e-10:
        warn(
            f"The error cannot be estimated, and is NaN: {basis.size} terms leave none of "
            f"{len(evals)} runs to spare for checking. Add runs, or lower the order."
        )
        return Single.of(basis, coefficients, np.nan)

    # Squares of very small or large outputs must not vanish. All is in place: fields are large.
    unit = max(varying.max(), -varying.min()) or 1.0
    varying /= unit
    variance = np.einsum("ij,ij->", varying, varying) or 1.0
    if basis.space.beyond_range(samples).any():  # such runs vary more than the law makes the output
        variance = min(variance, np.sum((coefficients[1:] / unit) ** 2) or variance)
    residuals = varying
    for block in basis.blocks(len(q), len(mean)):
        residuals[block] -= q[block] @ (projection / unit)
    residuals /= freedom[:, None]  # what they become when their own run is left out
    misses = np.einsum("ij,ij->i", residuals, residuals) / variance
    influence = solve_triangular(r, q.T, overwrite_b=True)
    error = misses.sum()
    if basis.space.samples is None:
        overall = error * _tail_factor(basis, z, roots, influence, freedom)
        _warn_of_poor_cover(
            error, max(np.einsum("ij,ij->j", influence, influence) @ misses, overall)
        )
        error = for_tails(error, overall)
    # Held-out residuals overstate the scatter; scaled like this they are unbiased (HC2).
    influence *= roots.T * np.sqrt(freedom)
    residuals *= unit / roots
    return Single.of(
        basis, coefficients, error, CrossValidation(influence, residuals, weights, points=z)
    )


def _tail_factor(
    basis: Basis, z: FloatArray, roots: FloatArray, solver: FloatArray, freedom: FloatArray
) -> float:
    """How many times the leave-one-out error the true one is, for the next terms in the tails.

    Each such term is fitted as if it were the solver's. Its true error is 1, and what its aliases
    add. Runs that do not reach the tails hardly see it.
    """
    space, known = basis.space, {row.tobytes() for row in basis.exponents}
    steps = np.eye(space.dimensions, dtype=np.int64)[[law.is_unbounded for law in space.laws]]
    highest = basis.exponents[np.argsort(-basis.exponents.max(axis=1), kind="stable")[:_MOST_TRIED]]
    ahead = np.unique(
        (highest[:, None] + np.vstack([steps, 2 * steps])[None]).reshape(-1, len(z)), axis=0
    )
    terms = [
        row for row in ahead if row.tobytes() not in known and np.all(row <= space.max_degrees)
    ]
    if not terms:
        return 1.0
    values = Basis(space, np.array(terms[:: 1 + len(terms) // _MOST_TRIED])).matrix(z) * roots
    aliases = solver @ values
    left_out = (values - roots * basis.combine(z, aliases)) / freedom[:, None]
    return float(np.mean((1 + np.sum(aliases**2, axis=0)) / np.sum(left_out**2, axis=0)))


def _check_sizes(terms: int, runs: int) -> None:
    if runs < terms:
        raise Underdetermined(
            f"The basis has {terms} terms, but there are only {runs} runs at distinct points. "
            f"Make at least {terms - runs} more, lower the order, or call fit_samples without an "
            "order to have a basis chosen."
        )
    if runs * terms > _MOST_ENTRIES:
        raise ValueError(
            f"{runs} runs and {terms} terms make a matrix of {runs * terms:.1e} entries; the limit "
            f"is {_MOST_ENTRIES:.0e}. Lower the order, or fit to a part of the runs."
        )


def _factorise(matrix: FloatArray) -> tuple[FloatArray, FloatArray]:
    if not np.isfinite(matrix).all():
        raise ValueError("The basis is not finite at some of the points. Check their units.")
    q, r = qr(matrix, mode="economic", overwrite_a=True, check_finite=False)
    if not lapack.dtrcon(r)[0] > _SINGULAR:
        raise Underdetermined(
            f"The {len(q)} runs do not determine all {len(r)} terms: the design is singular. "
            "That happens when points lie on a grid or a line, or in a small part of the inputs' "
            "range. Add runs elsewhere, or lower the order."
        )
    return q, r


def _warn_of_poor_cover(error: float, coefficient_error: float) -> None:
    """Leave-one-out speaks for where the runs are; the jackknife of the coefficients, for all."""
    if coefficient_error > max(10 * error, 1e-12):
        warn(
            "The runs leave parts of the distribution too thinly covered for this order. The "
            f"relative error is about {error:.1e} near the runs, but may be "
            f"{coefficient_error:.1e} over the whole distribution. Lower the order, or let "
            "uqpivot choose more points."
        )
