"""An orthonormal polynomial basis over a space."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import FloatArray, IntArray
from .kernels import SQUARES, VALUES, TermTable, basis_matrix, basis_sum
from .space import Space

_BLOCK_ENTRIES = 2**21


@dataclass(frozen=True, eq=False)
class Basis:
    """Products of each input's orthonormal polynomials. Points are standardised, (inputs, n)."""

    space: Space
    exponents: IntArray  # (terms, inputs), the constant first

    def __post_init__(self) -> None:
        exponents, highest = np.asarray(self.exponents, dtype=np.int64), self.space.max_degrees
        # The kernels index without checks.
        if exponents.shape[1:] != highest.shape or np.any((exponents < 0) | (exponents > highest)):
            raise ValueError(f"Exponents must be (terms, inputs), each from 0 to {highest}.")
        object.__setattr__(self, "exponents", exponents)

    @property
    def size(self) -> int:
        return len(self.exponents)

    def matrix(self, z: FloatArray) -> FloatArray:
        """Every term at every point, as (points, terms)."""
        return basis_matrix(self._points(z), self._terms, VALUES)

    def leverage(self, z: FloatArray) -> FloatArray:
        """The sum of the squared terms at each point."""
        return basis_sum(self._points(z), self._terms, SQUARES, np.ones(self.size))

    def combine(self, z: FloatArray, coefficients: FloatArray) -> FloatArray:
        """The expansion at each point: (points, ...) for coefficients (terms, ...)."""
        return self._combine(self._points(z), coefficients, VALUES)

    def gradient(self, z: FloatArray, coefficients: FloatArray) -> FloatArray:
        """The expansion's derivatives in z, as (inputs, points, ...)."""
        z = self._points(z)
        slopes = np.zeros((len(z), z.shape[1], *coefficients.shape[1:]))
        for axis, varying in enumerate(self.exponents.T > 0):
            if varying.any():
                part = Basis(self.space, self.exponents[varying])
                slopes[axis] = part._combine(z, coefficients[varying], axis)
        return slopes

    def slopes(self, z: FloatArray, axis: int) -> FloatArray:
        """The derivative in one input of each term that has it, as (points, those terms)."""
        return basis_matrix(self._points(z), self._terms_along[axis], axis)

    def christoffel_sample(self, size: int, rng: np.random.Generator) -> FloatArray:
        """Points with density leverage * pdf / terms; their weights are terms / leverage."""
        samples = self.space.standard_samples
        if samples is not None:
            leverage = self.leverage(samples)
            return rng.choice(samples, size, p=leverage / leverage.sum(), axis=1)
        terms = rng.integers(self.size, size=size)
        pairs = zip(self.space.laws, self.exponents.T, strict=True)
        return np.array(
            [law.squared_quantile(each[terms], rng.random(size)) for law, each in pairs]
        )

    def blocks(self, points: int, outputs: int = 1) -> Iterator[slice]:
        """Runs of points that are short enough for their matrix to take little memory."""
        length = max(1, _BLOCK_ENTRIES // max(self.size, outputs))
        return (slice(start, start + length) for start in range(0, points, length))

    def _combine(self, z: FloatArray, coefficients: FloatArray, mode: int) -> FloatArray:
        flat = np.array(coefficients, dtype=float).reshape(self.size, -1)
        if flat.shape[1] == 1:
            values = basis_sum(z, self._terms, mode, flat.ravel())
        else:
            values = np.empty((z.shape[1], flat.shape[1]))
            for block in self.blocks(z.shape[1]):
                values[block] = basis_matrix(self._points(z[:, block]), self._terms, mode) @ flat
        return values.reshape(z.shape[1], *np.shape(coefficients)[1:])

    def _points(self, z: FloatArray) -> FloatArray:
        points = np.require(z, float, ["C", "W"])  # one layout, so one compiled version
        if points.ndim != 2 or len(points) != self.space.dimensions:
            raise ValueError(f"Points must be ({self.space.dimensions}, n), not {points.shape}.")
        return points

    @cached_property
    def _terms_along(self) -> list[TermTable]:
        whole, counts = self._terms, np.count_nonzero(self.exponents, axis=1)
        return [
            whole._replace(
                first_factors=np.r_[0, np.cumsum(counts[has])],
                factors=whole.factors[np.repeat(has, counts)],
            )
            for has in self.exponents.T > 0
        ]

    @cached_property
    def _terms(self) -> TermTable:
        degrees = self.exponents.max(axis=0)
        pairs = zip(self.space.laws, degrees, strict=True)
        recurrences = [law.recurrence.up_to(degree) for law, degree in pairs]
        first_rows = np.r_[0, np.cumsum(degrees + 1)]
        terms, axes = np.nonzero(self.exponents)
        return TermTable(
            first_rows,
            np.concatenate([recurrence.centres for recurrence in recurrences]),
            np.concatenate([recurrence.links for recurrence in recurrences]),
            np.r_[0, np.cumsum(np.count_nonzero(self.exponents, axis=1))],
            first_rows[axes] + self.exponents[terms, axes],
        )
