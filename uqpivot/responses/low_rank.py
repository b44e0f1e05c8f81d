"""A large field, of which only the amplitudes of its modes are fitted.

Every model is linear in its values, so with all modes this is the fit of the whole field. What the
dropped modes hold is added to the error.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray
from ..basis import Basis, Space
from ..basis.predictor import Polynomial
from ..models.predictors import Projected
from ..statistics.low_rank import LowRankStatistics, Modes
from ..statistics.projection import Expansion
from ..statistics.tails import Number
from ..uncertainty import ErrorModel
from ..uncertainty.corrections import for_dropped_modes
from ..uncertainty.error_model import pooled_error
from .protocol import Find, Leaf, Origin
from .side_by_side import Member, joined
from .single import Single, mixed_polynomial

MOST_UNREDUCED = 2000  # places


@dataclass(frozen=True, eq=False)
class LowRank:
    amplitudes: Single
    modes: Modes
    bounds: tuple[float, float]
    shape: tuple[int, ...]
    error: float
    origin: Origin | None = None

    @classmethod
    def of(
        cls, amplitudes: Single, modes: Modes, bounds: tuple[float, float], shape: tuple[int, ...]
    ) -> "LowRank":
        std = amplitudes.statistics.rough_moments[1]
        error = for_dropped_modes(amplitudes.error, std, modes.dropped)
        return cls(amplitudes, modes, bounds, shape, error)

    @property
    def basis(self) -> Basis:
        return self.amplitudes.basis

    @property
    def space(self) -> Space:
        return self.amplitudes.space

    @property
    def size(self) -> int:
        return len(self.modes.centre)

    @property
    def findings(self) -> tuple[str, ...]:
        return self.amplitudes.findings

    @property
    def is_polynomial(self) -> bool:
        return self.amplitudes.is_polynomial

    @property
    def is_expansion(self) -> bool:
        return self.amplitudes.is_expansion and not np.isfinite(self.bounds).any()

    @cached_property
    def error_model(self) -> ErrorModel:
        """Its residuals are those of the amplitudes."""
        own, shares = self.amplitudes.error_model, self.modes.dropped.copy()
        if runs := own.cross_validation:
            products = (runs.residuals.T * runs.shares()) @ runs.residuals
            shares += np.maximum(self.modes.variances(products[None])[0], 0)
        return ErrorModel(
            self.error, own.profile, runs, own.mixed_noise(self.modes.vectors), shares
        )

    @cached_property
    def statistics(self) -> LowRankStatistics:
        return LowRankStatistics(self.amplitudes.statistics, self.modes, self.bounds)

    @property
    def polynomial(self) -> Polynomial:
        return mixed_polynomial(self.amplitudes.polynomial, self.modes.centre, self.modes.vectors)

    @property
    def expansion(self) -> Expansion:
        own = self.amplitudes.expansion
        field = mixed_polynomial(own, self.modes.centre, self.modes.vectors)
        return replace(own, coefficients=field.coefficients)

    @property
    def expansion_distance(self) -> float:
        return self.amplitudes.expansion_distance

    def __call__(self, z: FloatArray) -> FloatArray:
        return self._unbounded(z).clip(*self.bounds)

    def gradient(self, z: FloatArray) -> FloatArray:
        return self._unbounded.gradient(z) * ~np.isin(self(z), self.bounds)

    def number(self, column: int) -> Number:
        return self.block(np.array([column]), ()).number(0)

    def leaves(self) -> Iterable[Leaf]:
        return (self,)

    def gather(self, find: Find, *by_place: Any, in_blocks: bool = False) -> FloatArray:
        if not in_blocks:
            return find(self, *by_place)
        blocks = np.array_split(np.arange(self.size), 1 + self.size // MOST_UNREDUCED)
        members = (Member(self.block(places, places.shape), places) for places in blocks)
        return joined(members, self.size, find, by_place, False)

    def mapped(self, change: Callable[[Leaf], Leaf]) -> Leaf:
        return change(self)

    def select(self, places: IntArray, shape: tuple[int, ...]) -> Leaf:
        return self if shape == self.shape else self.block(places, shape)

    def with_error(self, error: float) -> "LowRank":
        return replace(self, error=error)

    def block(self, places: IntArray, shape: tuple[int, ...]) -> Single:
        """Some of its places, each with coefficients of its own."""
        error = pooled_error(self._rough_errors[places], self.statistics.rough_moments[1][places])
        centre, vectors = self.modes.centre[places], self.modes.vectors[:, places]
        found = self.amplitudes.mixed(centre, vectors, shape, error).within(self.bounds)
        if self.origin:
            from ..models.error_profile import FittedProfile

            return replace(
                found, error_model=replace(found.error_model, profile=FittedProfile(self.basis))
            )
        return found

    @cached_property
    def _rough_errors(self) -> FloatArray:
        return self.error_model.relative_errors(self.statistics.rough_moments[1])

    @property
    def _unbounded(self) -> Projected:
        return Projected(self.amplitudes, self.modes.centre, self.modes.vectors)
