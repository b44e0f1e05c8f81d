"""One predictor for all of its places."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from ..arrays import FloatArray, IntArray
from ..basis import Basis, Space
from ..basis.predictor import Polynomial, Predictor
from ..models.derived import Derived
from ..models.error_profile import FittedProfile, Leader
from ..models.interpolating import Interpolating
from ..models.predictors import Clipped, OneOutput, Snapped
from ..statistics.exact import ExactStatistics
from ..statistics.integrand import Integrand, nominal_cost
from ..statistics.plateaus import Plateaus
from ..statistics.projection import Expansion
from ..statistics.sampled import SampledStatistics
from ..statistics.tails import Number
from ..uncertainty import CrossValidation, ErrorModel
from .protocol import UNBOUNDED, Leaf


@dataclass(frozen=True, eq=False)
class Single(Leaf):
    """The polynomial, or a `predictor` beside which that is a fit to the same runs."""

    polynomial: Polynomial
    predictor: Predictor | None = None
    polynomial_error: float = np.nan  # if there is a predictor
    end: "Single | None" = None  # of a curve that ends at its own time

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
        return cls(
            Polynomial(basis, flat), shape=np.shape(coefficients)[1:], error_model=model, **more
        )

    @property
    def basis(self) -> Basis:
        return self.polynomial.basis

    @property
    def fitted(self) -> "Single":
        return self

    @property
    def function(self) -> Predictor:
        """As plain data."""
        return self.predictor or self.polynomial

    @cached_property
    def statistics(self) -> ExactStatistics | SampledStatistics:
        held, runs = self.function, len(self.error_model.cross_validation or ())
        cost = nominal_cost(
            self.basis, runs, held.outputs if isinstance(held, OneOutput) else self.size
        )
        if derived := (self.origin.source.fitted if self.origin else self).derived:
            cost = nominal_cost(self.basis, runs * len(derived.parts), derived.width)
        integrand = Integrand(held, self.basis, self.polynomial.coefficients, self.error, cost)
        if self.predictor is None:
            return ExactStatistics(integrand)
        return SampledStatistics(integrand, self.polynomial_error)

    @property
    def plateaus(self) -> Plateaus | None:
        if self.origin:
            return self.origin.source.plateaus
        return self._snapped.plateaus if self._snapped else None

    @cached_property
    def smooth(self) -> Leaf:
        if self.origin and self.plateaus:
            return self.origin.restate(self.origin.source.smooth)
        if (snapped := self._snapped) is None:
            return self
        return replace(self, predictor=snapped.inner, bounds=UNBOUNDED)

    @property
    def derived(self) -> Derived | None:
        """Its predictor, if that is an expression of other fits."""
        return self._unclipped if isinstance(self._unclipped, Derived) else None

    @property
    def is_interpolating(self) -> bool:
        return isinstance(self._unclipped, Interpolating)

    @property
    def _snapped(self) -> Snapped | None:
        return self._unclipped if isinstance(self._unclipped, Snapped) else None

    @property
    def _unclipped(self) -> Predictor | None:
        return self.predictor.inner if isinstance(self.predictor, Clipped) else self.predictor

    def __call__(self, z: FloatArray) -> FloatArray:
        return self.function(z)

    def gradient(self, z: FloatArray) -> FloatArray:
        return self.function.gradient(z)

    def at_places(self, fitted: Polynomial | Expansion) -> Polynomial:
        return Polynomial(fitted.basis, fitted.coefficients)

    def number(self, column: int) -> Number:
        if self.predictor is None:
            return lambda z: self.basis.combine(z, self.polynomial.coefficients[:, column])
        return lambda z: self(z)[:, column]

    def part(self, places: IntArray, shape: tuple[int, ...]) -> "Single":
        """Only a polynomial holds several outputs, so of any other this is one place."""
        part = Single(
            Polynomial(self.basis, self.polynomial.coefficients[:, places]),
            self.predictor and OneOutput(self.predictor, places.item(), self.size),
            shape=shape,
            error_model=self.error_model.at(places, self.statistics.moments()[1]),
            bounds=self.bounds,
        )
        if isinstance(own := part.statistics, SampledStatistics):
            own.whole = cast(SampledStatistics, self.statistics), places.item()
        return part

    def within(self, bounds: tuple[float, float]) -> "Single":
        if (bounds := self.plateaus.narrowed(bounds) if self.plateaus else bounds) == UNBOUNDED:
            return self
        return replace(self.with_predictor(Clipped(self.function, *bounds)), bounds=bounds)

    def with_predictor(self, predictor: Predictor) -> "Single":
        """Its polynomial stays beside that, with the error that it had."""
        own = self.error if self.predictor is None else self.polynomial_error
        return replace(self, predictor=predictor, polynomial_error=own)


def constant_basis(space: Space) -> Basis:
    return Basis(space, np.zeros((1, space.dimensions), dtype=int))


def linear_fit(space: Space, z: FloatArray, values: FloatArray) -> Polynomial:
    """It stands in for a predictor that has no polynomial fit beside it."""
    linear = Basis(space, np.unique(np.diag(np.r_[0, space.max_degrees > 0])[:, 1:], axis=0))
    return Polynomial(linear, np.linalg.lstsq(linear.matrix(z), values)[0])
