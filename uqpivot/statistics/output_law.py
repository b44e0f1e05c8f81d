"""The distribution of an expansion's output, where the coefficients alone do not give it.

    E[g(s)] = sum of w_j g(s(z_j))

The nodes are a tensor Gauss rule, exact up to degree 2n - 1 with n nodes an input, or scrambled
Sobol points with equal weights.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.stats import qmc

from ..arrays import FloatArray, Seed
from ..basis import Basis, Law, Space
from ..basis.laws import DiscreteLaw, TabulatedLaw, tensor_rule
from ..errors import warn

DEFAULT_SIZE = 2**17

_MOST_POINTS = 2**24
_MOST_NODES = 2**19
_BLOCK_VALUES = 2**23


def check_size(space: Space, size: int) -> None:
    if not 1 <= size <= _MOST_POINTS or size * space.dimensions > 2**28:
        most = min(_MOST_POINTS, 2**28 // space.dimensions)
        raise ValueError(f"`size` is {size}, but must be from 1 to {most}.")


def sample_points(space: Space, size: int, rng: Seed) -> FloatArray:
    """Scrambled Sobol points, at least `size`; or the samples that define the inputs."""
    check_size(space, size)
    if space.standard_samples is not None:
        return space.standard_samples
    engine = qmc.Sobol(space.dimensions, bits=52, rng=np.random.default_rng(rng))
    return space.quantiles(engine.random_base2(int(np.ceil(np.log2(size)))).T)


def summarise(
    basis: Basis,
    coefficients: FloatArray,
    z: FloatArray,
    summary: Callable[[FloatArray, slice], FloatArray],
) -> FloatArray:
    """Join `summary(values, outputs)` over blocks of outputs; `values` is (outputs, points)."""
    width = max(1, _BLOCK_VALUES // z.shape[1])
    blocks = [slice(start, start + width) for start in range(0, coefficients.shape[1], width)]
    found = [summary(basis.combine(z, coefficients[:, each]).T.copy(), each) for each in blocks]
    return np.concatenate(found, axis=-1)


def standardised_moment(
    basis: Basis, coefficients: FloatArray, power: int, errors: FloatArray
) -> FloatArray:
    """E[((s - mean) / std)^power] for each output, exactly where a Gauss grid is affordable."""
    varying = coefficients * basis.exponents.any(axis=1, keepdims=True)
    varying /= np.abs(varying).max(axis=0) + np.finfo(float).tiny

    def moment(z: FloatArray, weights: FloatArray) -> FloatArray:
        def summary(values: FloatArray, _: slice) -> FloatArray:
            values -= (values @ weights)[:, None]
            squares = values * values
            highest = squares * (values if power == 3 else squares)
            return highest @ weights / (squares @ weights) ** (power / 2)

        with np.errstate(all="ignore"):
            return summarise(basis, varying, z, summary)

    degrees = _effective_degrees(basis, varying)
    if any(_runs_out(law, power * top) for law, top in zip(basis.space.laws, degrees, strict=True)):
        warn(f"The inputs' tails are too heavy for moment {power} of the surrogate to exist.")
        return np.full(coefficients.shape[1], np.nan)
    z = sample_points(basis.space, DEFAULT_SIZE, 0)
    sampled = moment(z, np.full(z.shape[1], 1 / z.shape[1]))
    grid = None if basis.space.samples is not None else _gauss_grid(basis.space, power * degrees)
    if grid is None:
        return sampled
    exact = moment(*grid)
    # Far out in an unbounded input a fitted polynomial grows, whatever the solver does there.
    runaway = (np.abs(exact - sampled) > 0.1 + 0.1 * np.abs(sampled)) & ~(errors < 1e-20)
    if runaway.any():
        warn(
            f"Moment {power} of the surrogate is ruled by far tails of the inputs, where the fit "
            f"is unreliable. The value given comes from {z.shape[1]} points, which leave them out."
        )
    return np.where(runaway, sampled, exact)


def _effective_degrees(basis: Basis, scaled: FloatArray) -> np.ndarray:
    return basis.exponents[np.abs(scaled).max(axis=1) > 1e-13].max(axis=0, initial=0)


def _runs_out(law: Law, order: int) -> bool:
    return isinstance(law, TabulatedLaw) and order > law.tail_exponent - 0.02


def _gauss_grid(space: Space, degrees: np.ndarray) -> tuple[FloatArray, FloatArray] | None:
    """A tensor rule that is exact up to these degrees, if one is small enough."""
    rules = [_gauss_rule(law, top // 2 + 1) for law, top in zip(space.laws, degrees, strict=True)]
    affordable = math.prod(len(nodes) for nodes, _ in rules) <= _MOST_NODES
    return tensor_rule(rules) if affordable else None


def _gauss_rule(law: Law, size: int) -> tuple[FloatArray, FloatArray]:
    if size > law.max_degree + 1 or (isinstance(law, DiscreteLaw) and size >= len(law.atoms)):
        return law.cells()
    recurrence = law.recurrence
    nodes = eigvalsh_tridiagonal(recurrence.centres[:size], recurrence.links[1:size])
    return nodes, 1 / np.sum(recurrence.values(nodes, size - 1) ** 2, axis=0)


def few_points(space: Space, size: int) -> FloatArray:
    """Always the same ones, and about this many even of inputs that are given as more samples."""
    z = sample_points(space, size, 0)
    return z[:, :: max(z.shape[1] // size, 1)]
