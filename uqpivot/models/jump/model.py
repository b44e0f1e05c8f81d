"""A response that is smooth on either side of a surface, and jumps across it.

    y(z) = f(z, side(z)),   side(z) = sign(phi(z) . w)

f is a Gaussian process with the side as one more input, and `boundary` fits w. A point is on the
wrong side with some chance q, and so has a squared error of about q (f(z, 1) - f(z, -1))^2. That
draws runs to the surface, and they close in on it as bisection does.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import ndtr

from ...arrays import FloatArray
from ...basis import Space
from ...basis.marginals import atom_coordinate
from ...basis.predictor import Polynomial, Predictor
from ..kernel.model import AlongInputs
from ..notes import pack, unpack
from ..protocol import LeaveOneOut, Uncertainty
from ..residuals import calibrated_uncertainty
from ..training import TrainingSet
from ..wording import UNITS, in_words, per_deviation
from .boundary import DECAYS, Boundary, basis_for, separate, signs
from .sides import find_sides

_CLEAN = 0.01  # the largest squared residual within the pieces, over the squared height


@dataclass(frozen=True, eq=False)
class Piecewise:
    surface: Polynomial
    pieces: Predictor  # of the inputs and the side

    def __call__(self, z: FloatArray) -> FloatArray:
        return self.pieces(self._with_sides(z))

    def gradient(self, z: FloatArray) -> FloatArray:
        return self.pieces.gradient(self._with_sides(z))[:-1]

    def _with_sides(self, z: FloatArray) -> FloatArray:
        return np.vstack([z, signs(self.surface(z)[:, 0])])


@dataclass(frozen=True, eq=False)
class Jump:
    pieces: AlongInputs
    surface: FloatArray  # w; empty until a jump is found

    handicap: ClassVar[float] = 1.0
    allows_for_tuning: ClassVar[bool] = True
    uneven_error: ClassVar[bool] = True

    @classmethod
    def applies(cls, runs: TrainingSet) -> bool:
        return runs.values.shape[1] == 1

    @classmethod
    def initial(cls, space: Space) -> Self:
        return cls(AlongInputs.initial(_with_side(space)), np.zeros(0))

    def learn(self, runs: TrainingSet) -> LeaveOneOut[Self] | None:
        split = self._split(runs)
        return split and self._joined(self.pieces.learn(split[0]), split[1])

    def leave_one_out(self, runs: TrainingSet) -> LeaveOneOut[Self] | None:
        split = self._split(runs)
        return split and self._joined(self.pieces.leave_one_out(split[0]), split[1])

    def fit(self, runs: TrainingSet) -> "_JumpPosterior | None":
        split = self._split(runs)
        return split and _JumpPosterior(self.pieces, *split, runs)

    def to_notes(self) -> dict[str, Any]:
        return {"pieces": self.pieces.to_notes(), "surface": pack(self.surface, "<f8")}

    @classmethod
    def from_notes(cls, notes: dict[str, Any]) -> Self:
        return cls(AlongInputs.from_notes(notes["pieces"]), unpack(notes["surface"], "<f8"))

    def _joined(self, found: LeaveOneOut[Any], boundary: Boundary) -> LeaveOneOut[Self]:
        model = replace(self, pieces=found.model, surface=boundary.mean)
        likelihood = found.log_likelihood + boundary.log_probability
        return replace(found, model=model, log_likelihood=likelihood)

    def _split(self, runs: TrainingSet) -> tuple[TrainingSet, Boundary] | None:
        """The runs with their sides as the last input, and the likeliest surface."""
        basis = basis_for(runs.space)
        guess = signs(basis.combine(runs.z, self.surface)) if self.surface.size else None
        if (sides := find_sides(runs, guess)) is None:
            return None
        boundaries = (separate(basis, runs.z, sides, decay) for decay in DECAYS)
        sided = replace(runs, space=_with_side(runs.space), z=np.vstack([runs.z, sides]))
        return sided, max(boundaries, key=lambda each: each.log_probability)


class _JumpPosterior:
    def __init__(
        self, pieces: AlongInputs, sided: TrainingSet, boundary: Boundary, runs: TrainingSet
    ) -> None:
        self._inner, self._boundary, self.runs = pieces.fit(sided), boundary, runs
        self._pieces = self._inner.predictor()
        heights, wrong = self._heights(runs.z), ndtr(-boundary.margins)
        crossings = heights * sided.z[-1] * np.sqrt(wrong)
        self.residuals: FloatArray = self._inner.residuals + crossings[:, None]
        smooth = self._inner.residuals[:, 0] ** 2
        self._expected = smooth + heights**2 * np.minimum(wrong, 1 - wrong) + 1e-300
        # At a kink the pieces cross, so their difference changes its sign with the side.
        nearness = 1 / (1 + boundary.at(runs.z)[0] ** 2) ** 2
        below, above = ((nearness * heights)[sided.z[-1] == side].sum() for side in (-1, 1))
        self._is_kink = below * above < 0
        self._is_clean = not self._is_kink and smooth.max() < _CLEAN * np.median(heights**2)

    def predictor(self) -> Piecewise:
        return Piecewise(
            Polynomial(self._boundary.basis, self._boundary.mean[:, None]), self._pieces
        )

    def uncertainty(self, z: FloatArray) -> Uncertainty:
        margins, moves = self._boundary.at(z)
        inner = self._inner.uncertainty(np.vstack([z, signs(margins)]))
        smooth = inner.residual_weights @ self._inner.residuals[:, 0] ** 2
        wrong, factors = ndtr(-np.abs(margins)), smooth / inner.variances
        risks = self._heights(z) ** 2 * wrong
        # A run says the less of the surface, the surer its side is.
        telling = 8 / np.pi * wrong * (1 - wrong)

        def root() -> FloatArray:
            parts = (inner.root(), factors), (moves, risks * telling)
            return np.hstack([part * np.sqrt(variances)[:, None] for part, variances in parts])

        variances, noise = smooth + risks + 1e-300, inner.noise * factors + risks * (1 - telling)
        even = np.ones(inner.residual_weights.shape)
        found = calibrated_uncertainty(variances, noise, even, 1 / self._expected, root)
        # With no run on its slope, a continuous model cannot place the jump any better.
        return replace(found, unavoidable=risks if self._is_clean else 0.0)

    def findings(self) -> list[str]:
        surface, space = self.predictor().surface, self.runs.space
        z = space.sample(4096, np.random.default_rng(0))
        normal = in_words(surface.gradient(z).mean(axis=1)[:, 0] * per_deviation(space))
        smaller = max(0.5 - abs(np.mean(surface(z) > 0) - 0.5), 0.01)
        change = "has a kink" if self._is_kink else "jumps"
        return [
            f"The output {change} at a surface that is crossed along {normal}, {UNITS}. "
            f"Its smaller side holds about {smaller:.0%} of the probability."
        ]

    def _heights(self, z: FloatArray) -> FloatArray:
        """Of the jump, in the output's standard deviations, and within the range of the runs."""
        below, above = (self._pieces(np.vstack([z, np.full(z.shape[1], side)])) for side in (-1, 1))
        most = np.ptp(self.runs.normalised[2])
        return np.clip((above - below)[:, 0] / self.runs.units, -most, most)


@lru_cache(maxsize=8)
def _with_side(space: Space) -> Space:
    return Space((*space.coordinates, atom_coordinate(np.array([-1.0, 1.0]), np.ones(2))))
