"""The tensor Chebyshev grid: the classical design, kept as a baseline.

It has no randomness and needs at least prod(degree + 1) points, so it suits one or two inputs.
"""

from math import prod

import numpy as np

from ..arrays import FloatArray, IntArray
from ..basis import Basis, Law
from ..basis.laws import DiscreteLaw, UniformLaw, tensor_rule
from .neighbours import Neighbours
from .pool import Pool


def chebyshev(basis: Basis, size: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    """The largest grid of at most `size` points whose sides are in proportion to the degrees."""
    return tensor_rule(map(_rule, basis.space.laws, _sides(basis, size)))


def chebyshev_in_pool(
    pool: Pool, size: int, rng: np.random.Generator
) -> tuple[IntArray, FloatArray]:
    """The pool's nearest free point to each point of the grid."""
    z, weights = chebyshev(pool.basis, size, rng)
    return Neighbours(pool.z).distinct(z), weights


def smallest_grid(basis: Basis) -> int:
    return prod((basis.exponents.max(axis=0) + 1).tolist())


def _sides(basis: Basis, size: int) -> list[int]:
    fewest = (basis.exponents.max(axis=0) + 1).tolist()
    if smallest_grid(basis) > size:
        raise ValueError(
            f"A Chebyshev grid needs one more node than the degree along each input, which makes "
            f"{smallest_grid(basis)} points, but size is {size}. Raise size, or use 'fekete'."
        )
    most = [len(law.atoms) if isinstance(law, DiscreteLaw) else size for law in basis.space.laws]
    sides = list(fewest)
    constant = max(fewest) == 1
    while growing := [i for i, n in enumerate(sides) if n < most[i] and (n > 1 or constant)]:
        axis = min(growing, key=lambda i: sides[i] / fewest[i])
        if prod(sides) // sides[axis] * (sides[axis] + 1) > size:
            break
        sides[axis] += 1
    return sides


def _rule(law: Law, count: int) -> tuple[FloatArray, FloatArray]:
    """Chebyshev nodes cut the arcsine law evenly; other laws take their Christoffel measure."""
    middles, degree = (np.arange(count) + 0.5) / count, min(count - 1, law.max_degree)
    if isinstance(law, UniformLaw):
        nodes, weights = -np.cos(np.pi * middles), np.sin(np.pi * middles)
    else:
        nodes = law.christoffel_quantile(np.full(degree + 1, 1 / (degree + 1)), middles)
        weights = 1 / np.sum(law.values(nodes, degree) ** 2, axis=1)
    return nodes, weights / weights.sum()
