"""One predictor for all of its places."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray
from ..basis import Basis, Space
from ..basis.predictor import Polynomial, Predictor
from ..models.error_profile import FittedProfile, Leader
from ..models.predictors import Clipped, OneOutput, Projected
from ..statistics.exact import ExactStatistics
from ..statistics.integrand import Integrand, nominal_cost
from ..statistics.projection import Expansion
from ..statistics.sampled import SampledStatistics
from ..statistics.tails import Number
from ..uncertainty import CrossValidation, ErrorModel
from ..uncertainty.corrections import resized
from ..uncertainty.error_model import pooled_error
from .protocol import Find, Leaf, Origin

UNBOUNDED = -np.inf, np.inf
_MOST_COEFFICIENTS = 3e8


@dataclass(frozen=True, eq=False)
class Single:
    """The polynomial, or a `predictor` beside which that is a fit to the same runs."""

    polynomial: Polynomial
    shape: tuple[int, ...]
    error_model: ErrorModel
    predictor: Predictor | None = None
    polynomial_error: float = np.nan  # if there is a predictor
    findings: tuple[str, ...] = ()
    origin: Origin | None = None

    @classmethod
    def of(
        cls,
        basis: Basis,
        coefficients: FloatArray,
        error: float,
        cross_validation: CrossValidation | None = None,
        leader: Leader | None = None,
        **more: Any,
    ) -> "Single":
        """`coefficients` are (terms, ...), and give it its shape."""
        flat = np.array(coefficients, dtype=float).reshape(basis.size, -1)
        model = ErrorModel(float(error), FittedProfile(basis, leader), cross_validation)
        return cls(Polynomial(basis, flat), np.shape(coefficients)[1:], model, **more)

    @property
    def basis(self) -> Basis:
        return self.polynomial.basis

    @property
    def space(self) -> Space:
        return self.basis.space

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def error(self) -> float:
        return self.error_model.relative

    @property
    def bounds(self) -> tuple[float, float]:
        if self.origin:
            return self.origin.source.bounds
        held = self.predictor
        return (held.lower, held.upper) if isinstance(held, Clipped) else UNBOUNDED

    @property
    def function(self) -> Predictor:
        """As plain data."""
        return self.predictor or self.polynomial

    @property
    def is_polynomial(self) -> bool:
        held = self.function
        return isinstance(held.inner if isinstance(held, Clipped) else held, Polynomial)

    @property
    def is_expansion(self) -> bool:
        return self.predictor is None

    @cached_property
    def statistics(self) -> ExactStatistics | SampledStatistics:
        held, runs = self.function, len(self.error_model.cross_validation or ())
        cost = nominal_cost(
            self.basis, runs, held.outputs if isinstance(held, OneOutput) else self.size
        )
        integrand = Integrand(held, self.basis, self.polynomial.coefficients, self.error, cost)
        if self.is_expansion:
            return ExactStatistics(integrand)
        return SampledStatistics(integrand, self.polynomial_error)

    @property
    def expansion(self) -> Expansion:
        return self.statistics.expansion

    @property
    def expansion_distance(self) -> float:
        return self.expansion.distance

    def __call__(self, z: FloatArray) -> FloatArray:
        return self.function(z)

    def gradient(self, z: FloatArray) -> FloatArray:
        return self.function.gradient(z)

    def number(self, column: int) -> Number:
        if self.is_expansion:
            return lambda z: self.basis.combine(z, self.polynomial.coefficients[:, column])
        return lambda z: self(z)[:, column]

    def leaves(self) -> Iterable[Leaf]:
        return (self,)

    def gather(self, find: Find, *by_place: Any, in_blocks: bool = False) -> FloatArray:
        return find(self, *by_place)

    def mapped(self, change: Callable[[Leaf], Leaf]) -> Leaf:
        return change(self)

    def select(self, places: IntArray, shape: tuple[int, ...]) -> Leaf:
        if shape == self.shape:
            return self
        if self.origin:
            return self.origin.select(places, shape)
        std = self.statistics.moments()[1]
        errors = self.error_model.relative_errors(std)[places]
        error = pooled_error(errors, std[places]) if shape else float(errors[0])
        polynomial = Polynomial(self.basis, self.polynomial.coefficients[:, places])
        part = Single(polynomial, shape, self.error_model.at(places, error))
        if self.predictor is None:  # as all are that hold several outputs
            return part
        part = replace(
            part, predictor=OneOutput(self.predictor, column := places.item(), self.size)
        )
        assert isinstance(part.statistics, SampledStatistics)
        assert isinstance(self.statistics, SampledStatistics)
        part.statistics.whole = self.statistics, column
        return part

    def with_error(self, error: float) -> "Single":
        return replace(self, error_model=resized(self.error_model, error))

    def within(self, bounds: tuple[float, float]) -> "Single":
        if not np.isfinite(bounds).any():
            return self
        own = self.error if self.is_expansion else self.polynomial_error
        return replace(self, predictor=Clipped(self.function, *bounds), polynomial_error=own)

    def mixed(
        self, centre: FloatArray, vectors: FloatArray, shape: tuple[int, ...], error: float
    ) -> "Single":
        """The places centre + s @ vectors."""
        return Single(
            mixed_polynomial(self.polynomial, centre, vectors),
            shape,
            self.error_model.mixed(vectors, error),
            self.predictor and Projected(self.predictor, centre, vectors),
            self.polynomial_error,
        )


def mixed_polynomial(
    amplitudes: Polynomial | Expansion, centre: FloatArray, vectors: FloatArray
) -> Polynomial:
    if (terms := amplitudes.basis.size) * len(centre) > _MOST_COEFFICIENTS:
        raise ValueError(
            f"{terms} terms at {len(centre)} places are too many coefficients; the limit is "
            f"{_MOST_COEFFICIENTS:.0e}. Take those of single places."
        )
    flat = amplitudes.coefficients @ vectors
    flat[0] += centre
    return Polynomial(amplitudes.basis, flat)


def constant_basis(space: Space) -> Basis:
    return Basis(space, np.zeros((1, space.dimensions), dtype=int))
