"""A large field, of which only the amplitudes of its modes are fitted.

Every model is linear in its values, so with all modes this is the fit of the whole field. What the
dropped modes hold is added to the error.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray
from ..basis.predictor import Polynomial
from ..models.predictors import Projected
from ..statistics.low_rank import LowRankStatistics, Modes
from ..statistics.projection import Expansion
from ..uncertainty import ErrorModel, Noise
from ..uncertainty.corrections import for_dropped_modes
from .protocol import Find, Leaf
from .side_by_side import Member, joined
from .single import Single

MOST_UNREDUCED = 2000  # places
_MOST_COEFFICIENTS = 3e8


@dataclass(frozen=True, eq=False)
class LowRank(Leaf):
    """The residuals of its error model are those of the amplitudes."""

    amplitudes: Single
    modes: Modes

    @classmethod
    def of(
        cls, amplitudes: Single, modes: Modes, bounds: tuple[float, float], shape: tuple[int, ...]
    ) -> "LowRank":
        own, shares = amplitudes.error_model, modes.dropped.copy()
        if runs := own.cross_validation:
            products = (runs.residuals.T * runs.shares()) @ runs.residuals
            shares += np.maximum(modes.variances(products[None])[0], 0)
        error = for_dropped_modes(
            own.relative, amplitudes.statistics.rough_moments[1], modes.dropped
        )
        noise = own.noise and Noise(*np.sqrt(np.square(own.noise) @ modes.vectors**2))
        model = ErrorModel(error, own.profile, runs, noise, shares, None, own.averaging_runs)
        found = amplitudes.findings
        return cls(amplitudes, modes, shape=shape, error_model=model, bounds=bounds, findings=found)

    @property
    def fitted(self) -> Single:
        return self.amplitudes

    @cached_property
    def statistics(self) -> LowRankStatistics:
        return LowRankStatistics(self.amplitudes.statistics, self.modes, self.bounds)

    def __call__(self, z: FloatArray) -> FloatArray:
        return (self.amplitudes(z) @ self.modes.vectors + self.modes.centre).clip(*self.bounds)

    def gradient(self, z: FloatArray) -> FloatArray:
        return self.amplitudes.gradient(z) @ self.modes.vectors * ~np.isin(self(z), self.bounds)

    def at_places(self, fitted: Polynomial | Expansion, places: Any = slice(None)) -> Polynomial:
        vectors = self.modes.vectors[:, places]
        if fitted.basis.size * vectors.shape[1] > _MOST_COEFFICIENTS:
            raise ValueError(
                f"{fitted.basis.size} terms at {vectors.shape[1]} places are too many "
                f"coefficients; the limit is {_MOST_COEFFICIENTS:.0e}. Take those of single places."
            )
        flat = fitted.coefficients @ vectors
        flat[0] += self.modes.centre[places]
        return Polynomial(fitted.basis, flat)

    def gather(self, find: Find, *by_place: Any, in_blocks: bool = False) -> FloatArray:
        if not in_blocks:
            return find(self, *by_place)
        blocks = np.array_split(np.arange(self.size), 1 + self.size // MOST_UNREDUCED)
        members = (Member(self.part(places, places.shape), places) for places in blocks)
        return joined(members, self.size, find, by_place, False)

    def part(self, places: IntArray, shape: tuple[int, ...]) -> Single:
        own, vectors = self.amplitudes, self.modes.vectors[:, places]
        return Single(
            self.at_places(own.polynomial, places),
            own.predictor and Projected(own.predictor, self.modes.centre[places], vectors),
            own.polynomial_error,
            shape=shape,
            error_model=self.error_model.at(places, self.statistics.rough_moments[1], vectors),
        ).within(self.bounds)
