"""Randomised quasi-Monte Carlo with importance sampling, in the inputs' normal scores.

    E[g(z)] = E[w g(z(R t))]        t = shift + scale x        x = Phi^-1(u)
    w = product over the inputs of scale phi(t) / phi(x)

Here u is a scrambled Sobol point and R is orthogonal, which leaves the law of the scores as it is.
Independent scramblings give independent estimates, and their spread gives the standard error.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from ..arrays import FloatArray, IntArray, Seed
from ..basis import Law, Space
from ..basis.laws import ContinuousLaw, tensor_rule

REPLICATES = 8
BLOCK_VALUES = 2**20

_BITS = 30


class Scramblings:
    """Independent Sobol sequences. `size` counts the points drawn from all of them together."""

    def __init__(self, dimensions: int, rng: Seed = 0) -> None:
        generator = np.random.default_rng(rng)
        self._engines = [_engine(dimensions, generator) for _ in range(REPLICATES)]
        self.size = 0

    def doubled(self, first: float, width: int) -> Iterator[tuple[int, FloatArray]]:
        """As many points again, or at most `first` to begin with, as (replicate, block).

        The blocks are short enough to hold `width` values for each point.
        """
        count = self.size // REPLICATES or power_of_two(max(first / REPLICATES, 8))
        block = min(count, power_of_two(BLOCK_VALUES / width))
        self.size += count * REPLICATES
        numbers = np.repeat(np.arange(REPLICATES), count // block).tolist()
        return ((number, _draw(self._engines[number], block)) for number in numbers)


@dataclass(frozen=True, eq=False)
class Rule:
    """Turns points of the unit cube into standardised points. The arrays are (inputs,)."""

    space: Space
    ranks: IntArray  # the cube's coordinate for each input: its first ones are the most even
    shift: FloatArray
    scale: FloatArray
    rotation: FloatArray | None = None

    @classmethod
    def plain(cls, space: Space) -> "Rule":
        inputs = space.dimensions
        return cls(space, np.arange(inputs), np.zeros(inputs), np.ones(inputs))

    def weighted_points(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        z, factors = self.points(u)
        return z, factors.prod(axis=0)

    def points(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The points, and each input's factor of their weights; both (inputs, points)."""
        if (samples := self.space.standard_samples) is not None:
            return samples[:, (u[0] * samples.shape[1]).astype(int)], np.ones(u.shape)
        scores, factors = self.scores(u)
        return at_scores(self.space, scores), factors

    def scores(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        """As `points`, but in normal scores."""
        x = ndtri(u[self.ranks])
        t = self.shift[:, None] + self.scale[:, None] * x
        factors = self.scale[:, None] * np.exp((x * x - t * t) / 2)
        return t if self.rotation is None else self.rotation @ t, factors


def cube_points(dimensions: int, size: float) -> FloatArray:
    """At most `size` points of one fixed sequence, as (dimensions, points)."""
    return _draw(_engine(dimensions, np.random.default_rng(1)), power_of_two(size))


def at_scores(space: Space, scores: FloatArray) -> FloatArray:
    def at(law: Law, row: FloatArray) -> FloatArray:
        return law.at_score(row) if isinstance(law, ContinuousLaw) else law.quantile(ndtr(row))

    return np.array([at(law, row) for law, row in zip(space.laws, scores, strict=True)])


def all_points(space: Space, most: float) -> tuple[FloatArray, FloatArray] | None:
    """The inputs' samples or every discrete point, with their probabilities, if they are few."""
    if (samples := space.standard_samples) is not None:
        count = samples.shape[1]
        return (samples, np.full(count, 1 / count)) if count <= most else None
    if space.distinct_points > min(most, 16 * BLOCK_VALUES / space.dimensions):
        return None
    return tensor_rule(law.cells() for law in space.laws)


def blocks(points: int, width: int) -> list[slice]:
    """Runs of points that are short enough to hold `width` values for each."""
    length = max(1, BLOCK_VALUES // width)
    return [slice(start, start + length) for start in range(0, points, length)]


def standard_error(estimates: FloatArray) -> FloatArray:
    """That of the mean of (replicates, ...)."""
    return estimates.std(axis=0, ddof=1) / np.sqrt(len(estimates))


def power_of_two(most: float) -> int:
    return 1 << int(np.log2(max(most, 1)))


def _engine(dimensions: int, rng: np.random.Generator) -> qmc.Sobol:
    return qmc.Sobol(dimensions, bits=_BITS, rng=rng)


def _draw(engine: qmc.Sobol, size: int) -> FloatArray:
    return engine.random(size).T + 0.5 ** (_BITS + 1)  # 0 has no normal score
