"""Any model, fitted to curves that have been aligned.

    y(z, t) = a(z, shift(z) + exp(stretch(z)) t)

Where a peak moves, each place of the curve is a hard function of z, but the warp and the aligned
curve a are easy ones. Each gets a model of its own. A run's residual comes from leaving it out of
both, and is taken on the curve's own places.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ...arrays import FloatArray
from ...basis import Space
from ...basis.predictor import Predictor
from ..protocol import LeaveOneOut, Posterior, Regressor, Uncertainty, Wrapper
from ..residuals import squared_residuals
from ..training import TrainingSet
from .interpolation import interpolate
from .registration import Axis, register

_FEWEST_PLACES = 16
_STILL = 1e-4  # of half the axis


@dataclass(frozen=True, eq=False)
class Warped:
    warps: Predictor
    curves: Predictor
    axis: Axis
    count: float  # of the output's places

    def __call__(self, z: FloatArray) -> FloatArray:
        return interpolate(self.curves(z), self.axis.places(self.warps(z), self.count))[0]

    def gradient(self, z: FloatArray) -> FloatArray:
        warps, moves = self.warps(z), self.warps.gradient(z)
        places = self.axis.places(warps, self.count)
        slopes = interpolate(self.curves(z), places)[1] / self.axis.step
        stretched = self.axis.start + self.axis.step * places - warps[:, :1]
        direct = [interpolate(each, places)[0] for each in self.curves.gradient(z)]
        return np.array(direct) + slopes * (moves[..., :1] + moves[..., 1:] * stretched)


@dataclass(frozen=True, eq=False)
class Aligned(Wrapper):
    warps: Regressor
    curves: Regressor

    uneven_error: ClassVar[bool] = True

    @classmethod
    def applies(cls, runs: TrainingSet) -> bool:
        is_curve = max(runs.shape, default=0) == runs.values.shape[1] >= _FEWEST_PLACES
        return is_curve and cls.wrapped.applies(runs)

    @classmethod
    def initial(cls, space: Space) -> Self:
        return cls(cls.wrapped.initial(space), cls.wrapped.initial(space))

    def learn(self, runs: TrainingSet) -> LeaveOneOut[Self] | None:
        if (parts := _parts(runs)) is None:
            return None
        return self._joined(self.warps.learn(parts[0]), self.curves.learn(parts[1]), runs)

    def leave_one_out(self, runs: TrainingSet) -> LeaveOneOut[Self] | None:
        if (parts := _parts(runs)) is None:
            return None
        warps, curves = self.warps.leave_one_out(parts[0]), self.curves.leave_one_out(parts[1])
        return self._joined(warps, curves, runs)

    def fit(self, runs: TrainingSet) -> "_AlignedPosterior | None":
        parts = _parts(runs)
        return parts and _AlignedPosterior(
            self.warps.fit(parts[0]), self.curves.fit(parts[1]), runs
        )

    def to_notes(self) -> dict[str, Any]:
        return {"warps": self.warps.to_notes(), "curves": self.curves.to_notes()}

    @classmethod
    def from_notes(cls, notes: dict[str, Any]) -> Self:
        return cls(cls.wrapped.from_notes(notes["warps"]), cls.wrapped.from_notes(notes["curves"]))

    def _joined(
        self, warps: LeaveOneOut[Regressor], curves: LeaveOneOut[Regressor], runs: TrainingSet
    ) -> LeaveOneOut[Self]:
        model = replace(self, warps=warps.model, curves=curves.model)
        posterior = model.fit(runs)
        assert posterior is not None
        squares = squared_residuals(posterior)
        scores = (warps.scores + curves.scores) / 2
        likelihood = warps.log_likelihood + curves.log_likelihood
        return LeaveOneOut(
            model, likelihood, squares, scores / (squares + 1e-300), curves.whitening
        )


def _parts(runs: TrainingSet) -> tuple[TrainingSet, TrainingSet] | None:
    """The warps and the aligned curves; None if nothing moves."""
    found = register(runs)
    curves = replace(runs, values=found.aligned, importance=found.cover**2)
    moves = found.warps.std(axis=0).max() > _STILL and curves.output_weights.any()
    warps = replace(runs, values=found.warps, importance=1 / (found.warps.std(axis=0) + _STILL))
    return (warps, curves) if moves else None


class _AlignedPosterior:
    def __init__(self, warps: Posterior, curves: Posterior, runs: TrainingSet) -> None:
        self._warps, self._curves, self._axis, self.runs = warps, curves, register(runs).axis, runs
        left_out = [p.runs.values - p.residuals * p.runs.normalised[1] for p in (warps, curves)]
        self.residuals = self._misses(*left_out)
        of_warps = self._misses(left_out[0], curves.runs.values)
        of_curves = self._misses(warps.runs.values, left_out[1])
        self._worse = (
            warps if np.sum((of_warps**2 - of_curves**2) @ runs.output_weights**2) > 0 else curves
        )

    def predictor(self) -> Warped:
        parts = self._warps.predictor(), self._curves.predictor()
        return Warped(*parts, self._axis, self.runs.values.shape[1])

    def uncertainty(self, z: FloatArray) -> Uncertainty:
        """That of the part which adds more to the error."""
        return self._worse.uncertainty(z)

    def findings(self) -> list[str]:
        shift, stretch = self._warps.runs.normalised[1]
        return [
            "The curve moves along its axis, so the runs were aligned before fitting. The standard "
            f"deviation of its shift is {shift / 2:.0%} of the axis, and that of its "
            f"stretch is {stretch:.0%}."
        ]

    def _misses(self, warps: FloatArray, curves: FloatArray) -> FloatArray:
        values = interpolate(curves, self._axis.places(warps, self.runs.values.shape[1]))[0]
        return (self.runs.values - values) / self.runs.units
