"""Shapley effects (Owen, 2014; Song, Nelson and Staum, 2016), and Sobol indices of groups.

Both rest on pairs of points x and x' that share the inputs K, and are else drawn anew given those:

    v(K) = Var E[y | x_K] = Var y - E[(y(x) - y(x'))^2] / 2

An input's Shapley effect is the gain in v that it brings, averaged over the orders in which the
inputs become known. Normal scores that are jointly normal are redrawn exactly. Any other dependent
inputs are taken from a near neighbour in x_K (Broto, Bachoc and Depecker, 2020), and moved along
the regression on x_K to make up for the distance.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from ..arrays import BoolArray, FloatArray, IntArray
from ..basis import Space
from ..basis.conditional import dependent_pairs
from ..basis.couplings import Coupling, LinearCoupling
from ..errors import warn
from .cubature import REPLICATES, Rule, Scramblings, standard_error
from .integrand import Integrand

_SECONDS = 3.0
_CHAINS, _NEIGHBOURS = 64, 4096  # for each order; candidates for a neighbour
_NEIGHBOUR_SECONDS = 2e-5  # for one input of one chain
_LEAST_ORDERS, _MOST_ORDERS = 32, 4096
_ROUGH = 0.02

# Given an order of its own inputs and a number of chains, a block's standardised points as
# (inputs known + 1, inputs, chains). The last are x, and the first are independent of them.
Block = Callable[[IntArray, int, np.random.Generator], FloatArray]


def of_expansion(exponents: IntArray, coefficients: FloatArray) -> FloatArray:
    """For independent inputs: each term's variance is shared equally between its inputs."""
    active = exponents[1:] > 0
    with np.errstate(invalid="ignore"):
        squares = (coefficients[1:] / np.abs(coefficients[1:]).max(axis=0, initial=0)) ** 2
        return (active / active.sum(axis=1, keepdims=True)).T @ squares / squares.sum(axis=0)


def of_predictor(integrand: Integrand) -> FloatArray:
    """(inputs, outputs)"""
    space, rng = integrand.space, np.random.default_rng(0)
    inputs, groups = len(space.members), _dependent_blocks(space, rng)
    owners = space.members.argmax(axis=0)
    searched = sum(len(among) for among, block in groups if isinstance(block, _Neighbours))
    cost = (inputs + 1) * integrand.cost + searched * _NEIGHBOUR_SECONDS
    count = int(np.clip(_SECONDS / cost / _CHAINS, _LEAST_ORDERS, _MOST_ORDERS))
    sums, steps = np.zeros((REPLICATES, inputs, integrand.outputs)), np.arange(inputs + 1)
    for replicate, order in _orders(inputs, count, rng):
        ranks = np.argsort(order)[owners]
        old, new = np.hsplit(space.quantiles(rng.random((len(ranks), 2 * _CHAINS))), 2)
        z = np.where((ranks < steps[:, None])[..., None], old, new)
        for among, block in groups:
            known = np.sum(ranks[among] < steps[:, None], axis=1)
            z[:, among] = block(np.argsort(ranks[among]), _CHAINS, rng)[known]
        y = integrand.values(np.hstack(list(z))).reshape(inputs + 1, _CHAINS, -1)
        sums[replicate, order] -= np.diff(np.sum((y - y[-1]) ** 2, axis=1), axis=0)
    with np.errstate(invalid="ignore"):
        error = np.nanmax(standard_error(sums / sums.sum(axis=1, keepdims=True)), initial=0)
        effects = np.maximum(sums.sum(axis=0), 0)
        effects /= effects.sum(axis=0)
    if error > _ROUGH:
        warn(f"The Shapley effects could only be sampled to a standard error of {error:.2f}.")
    return effects


def group_indices(integrand: Integrand, std: FloatArray, members: BoolArray) -> FloatArray:
    """The first-order and total index of a group, (2, outputs), as in `pick_freeze`."""
    rule, replicates = Rule.plain(integrand.space), Scramblings(2 * len(members))
    sums, variance = np.zeros((REPLICATES, 2, integrand.outputs)), (std / integrand.unit) ** 2
    while True:
        for replicate, u in replicates.doubled(4096, 4 * integrand.width):
            a, b = rule.points(u[0::2])[0], rule.points(u[1::2])[0]
            d = integrand(a) - integrand(np.where(members[:, None], b, a))
            e = integrand(np.where(members[:, None], a, b)) - integrand(b)
            sums[replicate] += np.sum(d * e, axis=0) / 2, np.sum(d * d + e * e, axis=0) / 4
        with np.errstate(invalid="ignore", divide="ignore"):
            found = sums * REPLICATES / replicates.size / variance
        errors = np.nan_to_num(standard_error(found))
        if integrand.is_done(errors, 4 * replicates.size, _SECONDS):
            integrand.warn_if_rough("Sobol indices", errors)
            first, total = found.mean(axis=0).clip(0, 1)
            return np.array([first, np.maximum(first, total)])


def _orders(inputs: int, count: int, rng: np.random.Generator) -> Iterator[tuple[int, IntArray]]:
    """For each replicate: all orders equally often if they are few, else some, both ways."""
    share = count // REPLICATES
    for replicate in range(REPLICATES):
        if math.factorial(inputs) <= share:
            orders = list(itertools.permutations(range(inputs))) * (share // math.factorial(inputs))
        else:
            drawn = [tuple(rng.permutation(inputs)) for _ in range(share // 2)]
            orders = drawn + [each[::-1] for each in drawn]
        yield from ((replicate, np.array(order)) for order in orders)


def _dependent_blocks(space: Space, rng: np.random.Generator) -> list[tuple[IntArray, Block]]:
    found: list[tuple[IntArray, Block]] = []
    if (samples := space.standard_samples) is not None:
        count, labels = connected_components(dependent_pairs(samples))
        groups = (np.flatnonzero(labels == label) for label in range(count))
        found += [(each, _Neighbours.of(samples[each], None)) for each in groups if len(each) > 1]
    for coupling in space.couplings:
        if isinstance(coupling, LinearCoupling):
            found.append((coupling.inputs, _Normal(coupling)))
        else:
            z = space.sample(4 * _NEIGHBOURS, rng)[coupling.inputs]
            found.append((coupling.inputs, _Neighbours.of(coupling.dependent(z), coupling)))
    return found


@dataclass(frozen=True, eq=False)
class _Normal:
    coupling: LinearCoupling

    def __call__(self, order: IntArray, chains: int, rng: np.random.Generator) -> FloatArray:
        factor, size = self.coupling.factor[order], len(order)
        # From innovations in this order to the standardised variables.
        turn = np.linalg.solve(factor, np.linalg.cholesky(factor @ factor.T))
        old, new = rng.standard_normal((2, size, chains))
        return turn @ np.where(np.tri(size + 1, size, -1, dtype=bool)[..., None], old, new)


@dataclass(frozen=True, eq=False)
class _Neighbours:
    points: FloatArray  # (inputs, samples), in the dependent variables
    ordered: FloatArray
    scores: FloatArray
    coupling: Coupling | None

    @classmethod
    def of(cls, points: FloatArray, coupling: Coupling | None) -> "_Neighbours":
        scores = ndtri((rankdata(points, axis=1) - 0.5) / points.shape[1])
        return cls(points, np.sort(points, axis=1), scores, coupling)

    def __call__(self, order: IntArray, chains: int, rng: np.random.Generator) -> FloatArray:
        size, count = self.scores.shape
        own, others = (
            rng.integers(count, size=chains),
            rng.choice(count, min(count, _NEIGHBOURS), replace=False),
        )
        x, near = self.scores[order][:, own], self.scores[order][:, others]
        covariance = np.cov(near) + 1e-9 * np.eye(size)
        # The jitter picks one of those that tie, as all do while nothing is known.
        distances = np.where(
            own[:, None] == others, np.inf, 1e-9 * rng.random((chains, len(others)))
        )
        found = np.empty((size + 1, size, chains))
        for known in range(size):
            chosen = near[:, distances.argmin(axis=1)]
            slopes = np.linalg.solve(covariance[:known, :known], covariance[:known]).T
            found[known, order] = chosen + slopes @ (x - chosen)[:known]
            distances += (x[known, :, None] - near[known]) ** 2
        found[size, order] = x
        places = np.minimum((ndtr(found) * count).astype(int), count - 1)
        y = np.take_along_axis(self.ordered[None], places, axis=2)
        if self.coupling is None:
            return y
        return np.stack(np.hsplit(self.coupling.independent(np.hstack(list(y))), size + 1))
