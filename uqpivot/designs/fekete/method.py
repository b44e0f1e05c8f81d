"""The design that needs the fewest runs on smooth responses.

It starts from approximate Fekete points of the basis, extended to as many terms as there are runs.
Points and weights then move so that the terms beyond the basis disturb the fit as little as they
can. It never sees a response, and has no guarantee for an arbitrary one: take `pivotal` for that.
It takes seconds where the others take milliseconds, and O(size^3) in the end.
"""

import numpy as np

from ...arrays import FloatArray, IntArray
from ...basis import Basis, Space
from ...sampling.pivotal import pivotal_sample
from ...sampling.probabilities import inclusion_probabilities
from ...sampling.tall import squared_norms
from ..candidates import candidates
from ..neighbours import Neighbours
from ..pool import Pool, with_marginals_of
from .aliasing import Profile, ResponseModel
from .descent import descend
from .exchange import exchange_pass
from .extension import extend
from .greedy import fekete_points
from .placement import Places

MOST_RUNS = 5000
_CANDIDATES_PER_RUN, _RIVALS_PER_RUN = 10, 60
_FEWEST_CANDIDATES, _FEWEST_TERMS = 900, 500
_MOST_ENTRIES = 3 * 10**7  # of any one matrix, if the size allows
_STEPS, _PASSES, _NEIGHBOURS, _WEIGHT_STEPS = 50, 3, 12, 3
_MOST_WORK = 2e11  # floating-point operations of the descent: a large design takes fewer steps
_MOST_INPUTS_TO_RELAX = 3  # with more, no candidate lies near a freely placed point


def fekete(basis: Basis, size: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    _refuse_large(size)
    space = basis.space
    high, scales = _beyond(basis, space, size, rng)
    model = ResponseModel(
        basis, high, scales, np.eye(basis.size), np.zeros((basis.size, high.size))
    )
    extended = Basis(space, np.vstack([basis.exponents, high.exponents])[:size])
    if np.isfinite(space.distinct_points):
        z, masses = candidates(extended, size, _RIVALS_PER_RUN, rng)
        chosen, weights = _among(model, z, masses, size, rng)
        return z[:, chosen], weights

    places, count = Places(basis, extended), _candidate_count(size)
    z, masses = places.candidates(count, rng)
    chosen, weights = fekete_points(model, z, masses, size, count, rng)
    z, weights = descend(model, z[:, chosen], weights, _steps(model, size), places.ranges)
    return places.settled(z), _final_weights(model, z, weights)


def fekete_in_pool(pool: Pool, size: int, rng: np.random.Generator) -> tuple[IntArray, FloatArray]:
    _refuse_large(size)
    frame, count = pool.frame, max(_RIVALS_PER_RUN * size, 20_000)
    probabilities = inclusion_probabilities(frame.scores, min(count, frame.count))
    kept = pivotal_sample(probabilities, pool.z, rng)
    z, masses = pool.z[:, kept], 1 / (frame.count * probabilities[kept])
    high, scales = _beyond(pool.basis, with_marginals_of(pool.basis.space, pool.z), size, rng)
    whitening = frame.whitener.transform.real * np.sqrt(frame.count)
    overlap = _best_fits(pool.basis, whitening, high, z, masses) * scales
    model = ResponseModel(pool.basis, high, scales, whitening, overlap)
    chosen, weights = _among(model, z, masses, size, rng)
    return kept[chosen], weights


def _refuse_large(size: int) -> None:
    if size > MOST_RUNS:
        raise ValueError(
            f"size is {size}, but 'fekete' takes at most {MOST_RUNS} runs, as its cost grows with "
            "their cube. Use method='pivotal'."
        )


def _beyond(
    basis: Basis, space: Space, size: int, rng: np.random.Generator
) -> tuple[Basis, FloatArray]:
    """The high terms, in the polynomials of `space`, and their standard deviations."""
    count = min(max(2 * size + 3 * basis.size, _FEWEST_TERMS), _MOST_ENTRIES // size)
    within = basis.exponents[np.all(basis.exponents <= space.max_degrees, axis=1)]
    exponents, variances = extend(within, space.max_degrees, count, rng)
    return Basis(space, exponents), np.sqrt(variances)


def _best_fits(
    low: Basis, whitening: FloatArray, high: Basis, z: FloatArray, masses: FloatArray
) -> FloatArray:
    products, overlap = np.zeros((low.size, low.size)), np.zeros((low.size, high.size))
    if not high.size:
        return overlap
    for block in high.blocks(len(masses), low.size):
        rows = low.matrix(z[:, block]) @ whitening
        weighted = rows.T * masses[block]
        products += weighted @ rows
        overlap += weighted @ high.matrix(z[:, block])
    return np.linalg.solve(products, overlap)


def _among(
    model: ResponseModel, z: FloatArray, masses: FloatArray, size: int, rng: np.random.Generator
) -> tuple[IntArray, FloatArray]:
    """The design when only the columns of `z` may be chosen."""
    chosen, weights = fekete_points(model, z, masses, size, _candidate_count(size), rng)
    steps = _steps(model, size)
    if steps and np.isfinite(model.aliasing(z[:, chosen], weights)):
        finder, profile = Neighbours(z), Profile(model.low_rows(z[:, chosen]))
        if len(z) <= _MOST_INPUTS_TO_RELAX:
            chosen, weights = _relaxed(model, z, chosen, weights, finder)
        for _ in range(round(_PASSES * steps / _STEPS)):
            rivals = finder.nearest(z[:, chosen], _NEIGHBOURS)
            chosen, weights = exchange_pass(model, z, chosen, weights, rivals, profile)
            weights = descend(model, z[:, chosen], weights, _WEIGHT_STEPS, {})[1]
    return chosen, _final_weights(model, z[:, chosen], weights)


def _relaxed(
    model: ResponseModel, z: FloatArray, chosen: IntArray, weights: FloatArray, finder: Neighbours
) -> tuple[IntArray, FloatArray]:
    """Let the points move freely and then land on candidates, if that does better.

    Moving together, they reach arrangements that no series of single swaps would.
    """
    highest = model.high.exponents.max(axis=0)
    fine = [axis for axis, row in enumerate(z) if len(np.unique(row)) > highest[axis] + 1]
    ranges = {axis: (z[axis].min(), z[axis].max()) for axis in fine}
    moved, new_weights = descend(model, z[:, chosen], weights, _steps(model, len(chosen)), ranges)
    landed = finder.distinct(moved)
    if model.aliasing(z[:, landed], new_weights) < model.aliasing(z[:, chosen], weights):
        return landed, new_weights
    return chosen, weights


def _final_weights(model: ResponseModel, z: FloatArray, weights: FloatArray) -> FloatArray:
    if len(weights) == model.low.size:  # weights cannot change an interpolant, only its condition
        weights = 1 / squared_norms(model.low_rows(z))
    return weights / weights.sum()


def _candidate_count(size: int) -> int:
    surplus = max(2, min(_CANDIDATES_PER_RUN, _MOST_ENTRIES // size**2))
    return max(surplus * size, _FEWEST_CANDIDATES)


def _steps(model: ResponseModel, size: int) -> int:
    work = size * (model.high.size + 3 * model.low.size) * (6 * model.low.size + 500)
    return int(min(_STEPS, _MOST_WORK / work)) if model.high.size else 0
