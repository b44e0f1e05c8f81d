"""The polynomial chaos expansion of any predictor.

    c = argmin of the sum over j of w_j (y(z_j) - sum of c_k phi_k(z_j))^2

The z_j come from the Christoffel measure of the terms, and w_j is the inputs' density over theirs.
The terms grow in stages from those of a given polynomial, as in orthogonal matching pursuit:
neighbours of the large terms join if they correlate with the residual, and small terms leave.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..arrays import FloatArray, IntArray
from ..basis import Basis, Space
from ..basis.indices import total_degree
from ..basis.predictor import aligned
from .integrand import Integrand

_MOST_TERMS = 1200
_STAGES = 8
_POINTS_A_TERM = 8
_CANDIDATES_A_TERM = 4
_HIGHEST_DEGREE = 30  # in one input; chaospy cannot use much more
_CLOSE = 0.1  # of the predictor's error: an expansion as near as this is as good as the predictor
_MOST_SAMPLES = 2**15


@dataclass(frozen=True, eq=False)
class Expansion:
    basis: Basis
    coefficients: FloatArray  # (terms, outputs)
    distance: float  # the mean squared distance from the predictor, over its variance


def project(integrand: Integrand, std: FloatArray) -> Expansion:
    """For each output, the grown expansion or the given polynomial, whichever is nearer."""
    rng, given = np.random.default_rng(0), integrand.basis.exponents
    space, centre, unit = integrand.space, integrand.pilot_moments[0], integrand.unit
    if not std.any():
        return Expansion(Basis(space, 0 * given[:1]), centre[None], 0.0)
    if space.samples is not None and space.samples.shape[1] > _MOST_SAMPLES:
        space = replace(space, samples=rng.choice(space.samples, _MOST_SAMPLES, False, axis=1))
    # These turn each output's squared distance into its share of the pooled one.
    shares = (unit / std.max()) ** 2 * (std > 0) / np.sum((std / std.max()) ** 2)
    start = integrand.coefficients.copy()
    start[0] -= centre
    start /= unit
    terms, grown = _grown(integrand, space, start, shares, rng)

    union, rivals = aligned([given, terms], [start, grown])
    # A long tail of small terms in the given polynomial may be worth keeping too.
    rivals = np.array([*rivals, np.where(rivals[1] != 0, rivals[1], rivals[0])])
    basis = Basis(space, union)
    z, weights, y = _sample(integrand, basis, 8192, rng)
    distances = np.array([weights @ (y - basis.combine(z, each)) ** 2 for each in rivals])
    nearest = np.nan_to_num(distances, nan=np.inf).argmin(axis=0)
    coefficients = np.choose(nearest, rivals) * unit * (std > 0)
    coefficients[0] += centre
    kept = coefficients.any(axis=1) | ~union.any(axis=1)
    distance = float(np.choose(nearest, distances) @ shares)
    return Expansion(Basis(integrand.space, union[kept]), coefficients[kept], distance)


def _grown(
    integrand: Integrand,
    space: Space,
    coefficients: FloatArray,
    shares: FloatArray,
    rng: np.random.Generator,
) -> tuple[IntArray, FloatArray]:
    terms = given = integrand.basis.exponents
    most = _MOST_TERMS if space.samples is None else min(_MOST_TERMS, space.samples.shape[1] // 4)
    close = _CLOSE * np.clip(np.nan_to_num(integrand.error), 1e-24, 0.01)
    scores, sizes = coefficients**2 @ shares, np.geomspace(most / 12, most, _STAGES).astype(int) + 1
    # A few random sums of the outputs are enough to rank the candidates.
    sketch = rng.normal(size=(len(shares), 8)) / 8**0.5 if len(shares) > 8 else np.eye(len(shares))
    sketch *= np.sqrt(shares)[:, None]
    z, weights, y = _sample(integrand, integrand.basis, 2048, rng)
    residuals = y - integrand.basis.combine(z, coefficients)
    for size in sizes:
        known = np.vstack([given, total_degree(space.max_degrees, 1)])
        others = _neighbours(terms, scores, space, _CANDIDATES_A_TERM * size, rng)
        candidates = Basis(space, _without(np.vstack([known, others]), terms))
        weighted, gains = weights[:, None] * (residuals @ sketch), np.zeros(0)
        if candidates.size:
            parts = (candidates.matrix(z[:, b]).T @ weighted[b] for b in candidates.blocks(len(y)))
            gains = np.sum(np.square(sum(parts)), axis=1)
        ranking = np.argsort(-np.r_[np.inf, scores[1:], gains], kind="stable")
        terms = np.vstack([terms, candidates.exponents])[ranking[:size]]

        basis = Basis(space, terms)
        z, weights, y = _sample(integrand, basis, max(_POINTS_A_TERM * basis.size, 2048), rng)
        coefficients = _least_squares(basis, z, weights, y)
        residuals, scores = y - basis.combine(z, coefficients), coefficients**2 @ shares
        if (distance := weights @ residuals**2 @ shares) < close:
            break
    if space.samples is not None:  # there a small coefficient need not mean a small effect
        return terms, coefficients
    order, kept = 1 + np.argsort(scores[1:]), np.ones(len(terms), bool)
    kept[order] = np.cumsum(scores[order]) > 0.01 * distance + 1e-28
    return terms[kept], coefficients[kept]


def _neighbours(
    terms: IntArray, scores: FloatArray, space: Space, count: int, rng: np.random.Generator
) -> IntArray:
    """Large terms, raised in one input or in two: an odd or an even function skips degrees."""
    sizes = np.sqrt(np.r_[scores[1:].max(initial=0), scores[1:]]) + 1e-300
    relevance = np.sqrt(sizes**2 @ (terms > 0)) + 1e-300
    relevance += 0.1 * relevance.mean()
    raised, rows = terms[rng.choice(len(terms), count, p=sizes / sizes.sum())], np.arange(count)
    for chance in (1, 0.6):
        inputs = rng.choice(len(relevance), count, p=relevance / relevance.sum())
        raised[rows, inputs] += rng.geometric(0.8, count) * (rng.random(count) < chance)
    return raised[np.all(raised <= np.minimum(space.max_degrees, _HIGHEST_DEGREE), axis=1)]


def _sample(
    integrand: Integrand, basis: Basis, size: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray, FloatArray]:
    z = basis.christoffel_sample(size, rng)
    weights = 1 / basis.leverage(z)
    return z, weights / weights.sum(), integrand.values(z)


def _least_squares(basis: Basis, z: FloatArray, weights: FloatArray, y: FloatArray) -> FloatArray:
    """By the normal equations, which these points keep well conditioned."""
    gram, right = 1e-13 * np.eye(basis.size), np.zeros((basis.size, y.shape[1]))
    roots = np.sqrt(weights)[:, None]
    for block in basis.blocks(len(y)):
        matrix = basis.matrix(z[:, block]) * roots[block]
        gram += matrix.T @ matrix
        right += matrix.T @ (y[block] * roots[block])
    gram[np.diag_indices(basis.size)] *= 1 + 1e-12  # dependent samples may make it singular
    return cho_solve(cho_factor(gram), right, check_finite=False)


def _without(terms: IntArray, taken: IntArray) -> IntArray:
    both = np.vstack([taken, terms])
    firsts = np.unique(both, axis=0, return_index=True)[1]
    return both[firsts[firsts >= len(taken)]]
