"""What the prior knows about a term, and the search for the terms that it rates highest.

A term's log-variance is linear in its features: some of the whole term, some of each input's
degree, and one for each pair of inputs that meet in it.
"""

import heapq

import numpy as np
from scipy import sparse

from ...arrays import BoolArray, FloatArray, IntArray
from ...compiled import compiled

WHOLE_FEATURES = 4
INPUT_FEATURES = 3

_LOG = np.log(np.maximum(np.arange(1024.0), 1))


def feature_count(inputs: int) -> int:
    return WHOLE_FEATURES + inputs * INPUT_FEATURES + inputs * (inputs - 1) // 2


def from_older_format(weights: FloatArray, inputs: int) -> FloatArray:
    """Format 2 had 6 features of the whole term. Format 1 had 10, and 11 of each input."""
    if len(weights) == feature_count(inputs) + 2:
        return np.delete(weights, [4, 5])
    own = [10 + 11 * axis + place for axis in range(inputs) for place in (0, 1, 4)]
    return np.r_[weights[:WHOLE_FEATURES], weights[own], weights[10 + 11 * inputs :]]


def features(exponents: IntArray) -> sparse.csr_array:
    """The features of terms other than the constant, as (terms, features)."""
    shape = len(exponents), feature_count(exponents.shape[1])
    widest = np.count_nonzero(exponents, axis=1).max(initial=0)
    values, columns, starts = _feature_rows(exponents, _most_features(widest))
    return sparse.csr_array((values, columns, starts), shape=shape)


def ordinal(exponents: IntArray, unordered: BoolArray) -> IntArray:
    """Labels have no order, so the prior takes all of their polynomials to be of degree 1."""
    return np.where(unordered, np.minimum(exponents, 1), exponents)


def best_terms(weights: FloatArray, seeds: IntArray, highest: IntArray, size: int) -> IntArray:
    """The constant, the seeds, and the best of their neighbours, theirs in turn, and so on."""
    return _search(weights, seeds, highest, size, _multipliers(len(highest)))


def keys(exponents: IntArray) -> IntArray:
    """A number for each term. Two terms share one with a chance of 1e-19."""
    return exponents @ _multipliers(exponents.shape[1])


def common(first: IntArray, second: IntArray) -> tuple[IntArray, IntArray]:
    """Where the terms that two sets share are in each."""
    return np.intersect1d(keys(first), keys(second), assume_unique=True, return_indices=True)[1:]


def _multipliers(inputs: int) -> IntArray:
    return np.random.SeedSequence(0).generate_state(inputs, np.uint64).view(np.int64) | 1


@compiled()
def _most_features(active: int) -> int:
    return WHOLE_FEATURES + INPUT_FEATURES * active + active * (active - 1) // 2


@compiled()
def _describe(term: IntArray, axes: IntArray, columns: IntArray, values: FloatArray) -> int:
    """Write one term's non-zero features, and return their number. `axes` is scratch space."""
    inputs, count, active, total = len(term), WHOLE_FEATURES, 0, 0
    first_pair = WHOLE_FEATURES + inputs * INPUT_FEATURES
    for axis in range(inputs):
        degree = term[axis]
        if degree == 0:
            continue
        first = WHOLE_FEATURES + axis * INPUT_FEATURES
        own = 1.0, degree - 1.0, 0.5 - degree % 2
        for index in range(INPUT_FEATURES):
            columns[count], values[count] = first + index, own[index]
            count += 1
        for index in range(active):
            columns[count], values[count] = first_pair + axis * (axis - 1) // 2 + axes[index], 1.0
            count += 1
        axes[active] = axis
        active += 1
        total = min(total + degree, len(_LOG) - 1)
    whole = (
        1.0,
        total - 1.0,  # geometric decay: analytic functions
        _LOG[total],  # algebraic decay: kinks and jumps
        active - 1.0,
    )
    for index in range(WHOLE_FEATURES):
        columns[index], values[index] = index, whole[index]
    return count


@compiled()
def _feature_rows(exponents: IntArray, width: int) -> tuple[FloatArray, IntArray, IntArray]:
    values, columns = np.empty(len(exponents) * width), np.empty(len(exponents) * width, np.int64)
    starts, axes = np.zeros(len(exponents) + 1, np.int64), np.empty(exponents.shape[1], np.int64)
    for row in range(len(exponents)):
        start = starts[row]
        starts[row + 1] = start + _describe(exponents[row], axes, columns[start:], values[start:])
    return values[: starts[-1]], columns[: starts[-1]], starts


@compiled()
def _search(
    weights: FloatArray, seeds: IntArray, highest: IntArray, size: int, multipliers: IntArray
) -> IntArray:
    inputs = len(highest)
    found, axes = np.zeros((size, inputs), np.int64), np.empty(inputs, np.int64)
    columns, values = np.empty(_most_features(inputs), np.int64), np.empty(_most_features(inputs))
    seen, count = {0}, 1
    for seed in seeds:
        key = (seed * multipliers).sum()
        if key not in seen and count < size:
            seen.add(key)
            for axis in range(inputs):
                found[count, axis] = seed[axis]
            count += 1
    frontier = [(np.inf, 0, 0)]  # minus the log-variance, the neighbour in `found`, and the move
    for row in range(size):
        if row == count:
            cost, source, move = heapq.heappop(frontier)
            if cost == np.inf:
                break
            for axis in range(inputs):
                found[row, axis] = found[source, axis]
            found[row, move // 4] += move % 4 - 1
            count += 1
        term = found[row]
        key = (term * multipliers).sum()
        for move in range(4 * inputs):
            # Steps of two cross the gaps that an even or odd function leaves.
            axis, step = move // 4, move % 4 - 1
            near = key + step * multipliers[axis]
            if step == 0 or not 0 <= term[axis] + step <= highest[axis] or near in seen:
                continue
            seen.add(near)
            term[axis] += step
            cost = 0.0
            for index in range(_describe(term, axes, columns, values)):
                cost -= weights[columns[index]] * values[index]
            term[axis] -= step
            heapq.heappush(frontier, (cost, row, move))
    return found[:count]
