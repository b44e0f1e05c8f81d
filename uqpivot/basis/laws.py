"""The law of one standardised variable, with its orthonormal polynomials."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy.special import erf, ndtr, ndtri

from ..arrays import FloatArray, IntArray
from .curves import QuantileCurve, score_grid
from .recurrence import (
    GRAM_TOLERANCE,
    MAX_DEGREE,
    Recurrence,
    hermite,
    leading_run,
    legendre,
    stieltjes,
)

DEEPEST_SCORE = 36.0  # a tail probability of 1e-284; any deeper and phi^2 overflows
_MOST_BINS = 1024


@dataclass(frozen=True, eq=False)
class Law(ABC):
    recurrence: Recurrence
    discrete: ClassVar[bool] = False

    @property
    def max_degree(self) -> int:
        """The highest degree that exists and was found orthonormal."""
        return self.recurrence.degree

    @property
    def lower(self) -> float:
        return float(self.quantile(np.zeros(1))[0])

    @property
    def upper(self) -> float:
        return float(self.quantile(np.ones(1))[0])

    @property
    def is_unbounded(self) -> bool:
        """Whether its quantiles still move far out. Every table ends somewhere."""
        steps = np.diff(self.quantile(ndtr(np.array([-6.0, -3, 0, 3, 6]))))
        return bool(steps[[0, 3]].max() > steps[1:3].max() / 2)

    def values(self, z: FloatArray, degree: int) -> FloatArray:
        """The polynomials up to `degree`, as (points, degree + 1)."""
        return self.recurrence.values(np.asarray(z, dtype=float), degree).T

    @abstractmethod
    def quantile(self, u: FloatArray) -> FloatArray: ...

    def christoffel_quantile(self, shares: FloatArray, u: FloatArray) -> FloatArray:
        """The inverse cdf of the density sum_n shares[n] phi_n^2 pdf."""
        shares = np.asarray(shares, dtype=float)
        return self._invert(shares @ _cumulative(self, len(shares) - 1), np.asarray(u))

    def squared_quantile(self, degrees: IntArray, u: FloatArray) -> FloatArray:
        """For each point, the inverse cdf of phi^2 pdf at that point's own degree."""
        cumulative = _cumulative(self, int(degrees.max(initial=0)))
        z = np.empty(len(u))
        for degree in np.flatnonzero(np.bincount(degrees)):
            here = degrees == degree
            z[here] = self._invert(cumulative[degree], u[here])
        return z

    @abstractmethod
    def cells(self) -> tuple[FloatArray, FloatArray]:
        """A point in each cell of a fine partition, and the cells' probabilities."""

    @abstractmethod
    def _invert(self, cumulative: FloatArray, u: FloatArray) -> FloatArray:
        """Quantiles of a measure that is given by its running sum over the cells."""


@lru_cache(maxsize=64)
def _cumulative(law: Law, degree: int) -> FloatArray:
    z, masses = law.cells()
    return np.cumsum(law.recurrence.values(z, degree, np.sqrt(masses)) ** 2, axis=1)


@dataclass(frozen=True, eq=False)
class ContinuousLaw(Law):
    @abstractmethod
    def at_score(self, scores: FloatArray) -> FloatArray: ...

    @abstractmethod
    def _edges(self) -> FloatArray:
        """The cells' edges, as normal scores."""

    def quantile(self, u: FloatArray) -> FloatArray:
        return self.at_score(ndtri(u))

    def cells(self) -> tuple[FloatArray, FloatArray]:
        edges = self._edges()
        masses = np.where(edges[1:] <= 0, np.diff(ndtr(edges)), -np.diff(ndtr(-edges)))
        return self.at_score((edges[:-1] + edges[1:]) / 2), masses

    def _invert(self, cumulative: FloatArray, u: FloatArray) -> FloatArray:
        return self.at_score(np.interp(u * cumulative[-1], np.r_[0, cumulative], self._edges()))


@dataclass(frozen=True, eq=False)
class UniformLaw(ContinuousLaw):
    """Uniform on [-1, 1]."""

    def at_score(self, scores: FloatArray) -> FloatArray:
        return erf(scores / np.sqrt(2))

    def quantile(self, u: FloatArray) -> FloatArray:
        return 2 * np.asarray(u, dtype=float) - 1

    def _edges(self) -> FloatArray:
        return score_grid(-7, 7, 0.002)


@dataclass(frozen=True, eq=False)
class NormalLaw(ContinuousLaw):
    """Standard normal."""

    def at_score(self, scores: FloatArray) -> FloatArray:
        return scores

    def _edges(self) -> FloatArray:
        return score_grid(-DEEPEST_SCORE, DEEPEST_SCORE, 0.004)


@dataclass(frozen=True, eq=False)
class TabulatedLaw(ContinuousLaw):
    """Any continuous law. Above `safe_degree` its polynomials reach past the known tails."""

    curve: QuantileCurve
    safe_degree: int
    tail_exponent: float  # moments exist below this order

    def at_score(self, scores: FloatArray) -> FloatArray:
        return self.curve(scores)

    def _edges(self) -> FloatArray:
        return score_grid(self.curve.scores[0], self.curve.scores[-1], 0.004)


@dataclass(frozen=True, eq=False)
class DiscreteLaw(Law):
    atoms: FloatArray
    masses: FloatArray
    discrete: ClassVar[bool] = True

    def quantile(self, u: FloatArray) -> FloatArray:
        return self._invert(np.cumsum(self.masses), np.asarray(u))

    def cells(self) -> tuple[FloatArray, FloatArray]:
        return self.atoms, self.masses

    def _invert(self, cumulative: FloatArray, u: FloatArray) -> FloatArray:
        return self.atoms[np.searchsorted(cumulative[:-1], u * cumulative[-1], side="right")]


UNIFORM = UniformLaw(legendre())
NORMAL = NormalLaw(hermite())


def discrete_law(atoms: FloatArray, masses: FloatArray) -> DiscreteLaw:
    recurrence = stieltjes(atoms, masses, min(len(atoms) - 1, MAX_DEGREE))
    return DiscreteLaw(
        recurrence.up_to(recurrence.orthonormal_degree(atoms, masses)), atoms, masses
    )


def binned(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The atoms and masses of samples' own law, merged if they are many."""
    atoms, counts = np.unique(values, return_counts=True)
    if len(atoms) > _MOST_BINS:
        # Bins narrow towards the ends, where polynomials change fastest.
        ranks = np.sin(np.linspace(0, np.pi / 2, _MOST_BINS, endpoint=False)) ** 2
        starts = np.unique((ranks * len(atoms)).astype(int))
        sums, counts = np.add.reduceat(atoms * counts, starts), np.add.reduceat(counts, starts)
        atoms = sums / counts
    return atoms, counts / counts.sum()


def tensor_rule(rules: Iterable[tuple[FloatArray, FloatArray]]) -> tuple[FloatArray, FloatArray]:
    """Every combination of each input's nodes, as (inputs, points), and its probability."""
    z, weights = np.empty((0, 1)), np.ones(1)
    for nodes, masses in rules:
        z = np.vstack([np.repeat(z, len(nodes), axis=1), np.tile(nodes, len(weights))])
        weights = np.outer(weights, masses).ravel()
    return z, weights


def tabulated_law(curve: QuantileCurve, tail_exponent: float = np.inf) -> TabulatedLaw:
    """Build the polynomials with one quadrature rule, and check them with another."""
    scores, masses = curve.quadrature(6)
    recurrence = stieltjes(curve(scores), masses, min(MAX_DEGREE, moment_degree(tail_exponent)))
    scores, masses = curve.quadrature(7)
    z = curve(scores)
    recurrence = recurrence.up_to(recurrence.orthonormal_degree(z, masses))
    # A polynomial that still carries weight at the ends of the table carries some beyond them.
    ends = (scores < curve.scores[0] + 0.3) | (scores > curve.scores[-1] - 0.3)
    table = recurrence.values(z[ends], recurrence.degree, np.sqrt(masses[ends]))
    safe_degree = leading_run((table**2).sum(axis=1) < 100 * GRAM_TOLERANCE) - 1
    return TabulatedLaw(recurrence, curve, safe_degree, tail_exponent)


def moment_degree(tail_exponent: float) -> int:
    """The highest degree with a finite variance; the margin absorbs error in the exponent."""
    return max(0, int(np.ceil(min(tail_exponent / 2 - 0.01, 1e6))) - 1)
