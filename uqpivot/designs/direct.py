"""The random designs for a distribution, with no pool to choose from.

Each gives standardised points `(inputs, n)` and weights. Their guarantees are described with the
samplers of the same names.
"""

from functools import partial

import numpy as np

from ..arrays import FloatArray
from ..basis import Basis
from ..errors import unknown_choice
from ..sampling.bss import bss_sample
from ..sampling.determinantal import determinantal_rejection, projection_dpp
from ..sampling.pivotal import check_split, pivotal_sample
from ..sampling.probabilities import check_marginals, inclusion_probabilities
from ..sampling.volume import ALGORITHMS
from .candidates import candidates

WeightedPoints = tuple[FloatArray, FloatArray]

# The candidates are random too: they bring back one part in this many of the sampling noise.
_SURPLUS = 64


def pivotal(
    basis: Basis,
    size: int,
    rng: np.random.Generator,
    *,
    split: str = "pca",
    marginals: str = "leverage",
) -> WeightedPoints:
    check_split(split)
    check_marginals(marginals)
    if basis.space.dimensions == 1 and not basis.space.laws[0].discrete:
        return _one_in_each_interval(basis, size, rng, marginals)
    z, masses, probabilities = _weighted_candidates(basis, size, rng, marginals)
    chosen = pivotal_sample(probabilities, z, rng, split=split)
    return z[:, chosen], masses[chosen] / probabilities[chosen]


def bernoulli(
    basis: Basis, size: int, rng: np.random.Generator, *, marginals: str = "leverage"
) -> WeightedPoints:
    check_marginals(marginals)
    z, masses, probabilities = _weighted_candidates(basis, size, rng, marginals)
    chosen = rng.random(len(masses)) < probabilities
    return z[:, chosen], masses[chosen] / probabilities[chosen]


def leverage(basis: Basis, size: int, rng: np.random.Generator) -> WeightedPoints:
    return _weighted_by_leverage(basis, basis.christoffel_sample(size, rng))


def uniform(basis: Basis, size: int, rng: np.random.Generator) -> WeightedPoints:
    """Plain Monte Carlo: independent draws from the distribution itself."""
    return basis.space.sample(size, rng), np.full(size, 1 / size)


def volume(
    basis: Basis, size: int, rng: np.random.Generator, *, algorithm: str = "fast"
) -> WeightedPoints:
    core = _determinantal(basis, algorithm, rng)
    return np.hstack([core, basis.space.sample(size - basis.size, rng)]), np.full(size, 1 / size)


def leveraged_volume(
    basis: Basis, size: int, rng: np.random.Generator, *, algorithm: str = "fast"
) -> WeightedPoints:
    core = _determinantal(basis, algorithm, rng)
    rest = basis.christoffel_sample(size - basis.size, rng)
    return _weighted_by_leverage(basis, np.hstack([core, rest]))


def bss(
    basis: Basis,
    size: int | None,
    rng: np.random.Generator,
    *,
    epsilon: float | None = None,
    redraws: int = 0,
) -> WeightedPoints:
    propose = partial(_propose, basis)
    points, weights = bss_sample(propose, basis.size, size, rng, epsilon=epsilon, redraws=redraws)
    return points.T, weights


def _one_in_each_interval(
    basis: Basis, size: int, rng: np.random.Generator, marginals: str
) -> WeightedPoints:
    """Pivotal sampling on a line: one point from each of `size` intervals of equal mass.

    It comes within 1 + eps of the best fit from O(d / eps) points, with no logarithm.
    """
    law, u = basis.space.laws[0], (np.arange(size) + rng.random(size)) / size
    if marginals == "uniform":
        return law.quantile(u)[None], np.full(size, 1 / size)
    shares = np.bincount(basis.exponents[:, 0]) / basis.size
    return _weighted_by_leverage(basis, law.christoffel_quantile(shares, u)[None])


def _weighted_candidates(
    basis: Basis, size: int, rng: np.random.Generator, marginals: str
) -> tuple[FloatArray, FloatArray, FloatArray]:
    by_leverage = marginals == "leverage"
    z, masses = candidates(basis, size, _SURPLUS, rng, by_leverage=by_leverage)
    scores = masses * basis.leverage(z) if by_leverage else masses
    return z, masses, inclusion_probabilities(scores, min(size, len(masses)))


def _weighted_by_leverage(basis: Basis, z: FloatArray) -> WeightedPoints:
    return z, basis.size / (z.shape[1] * basis.leverage(z))


def _propose(basis: Basis, count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    z = basis.christoffel_sample(count, rng)
    return z.T, basis.matrix(z)


def _determinantal(basis: Basis, algorithm: str, rng: np.random.Generator) -> FloatArray:
    propose, terms = partial(_propose, basis), basis.size
    if algorithm == "fast":
        return projection_dpp(propose, terms, rng).T
    if algorithm == "rejection":
        return determinantal_rejection(propose, lambda z: basis.matrix(z.T), terms, terms, rng).T
    if algorithm == "reverse":
        raise ValueError(
            "algorithm='reverse' drops points from a finite set, so it needs pool=. For a "
            "distribution, 'fast' and 'rejection' draw from the same law."
        )
    raise ValueError(unknown_choice("algorithm", algorithm, ALGORITHMS))
