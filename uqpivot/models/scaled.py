"""Any model, fitted to the output in a learned scale: the warped process of Box-Cox regression.

    y = inverse(t(z)),   log p(y) = log p(t) + sum_i log |dt/dy|_i

The prediction is the median of y. Residuals and errors are taken back to the output's own scale.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ..arrays import FloatArray
from ..basis import Space
from ..basis.predictor import Predictor
from .protocol import LeaveOneOut, Posterior, Regressor, Uncertainty, Wrapper
from .scales import Identity, Scale, scale_in_words, scales_for
from .training import MOST_COMPONENTS, TrainingSet

_RELUCTANCE = 2.0  # in log-likelihood, to leave the output's own scale
_OWN_SCALE = 0.5  # the weight of the residuals in the output's own scale, beside the likelihood


@dataclass(frozen=True, eq=False)
class Rescaled:
    inner: Predictor
    scale: Scale

    def __call__(self, z: FloatArray) -> FloatArray:
        return self.scale.inverse(self.inner(z))

    def gradient(self, z: FloatArray) -> FloatArray:
        return self.inner.gradient(z) * self.scale.slope(self.inner(z))


@dataclass(frozen=True, eq=False)
class Scaled(Wrapper):
    inner: Regressor
    key: str = "identity"  # of the scale

    uneven_error: ClassVar[bool] = True

    @classmethod
    def applies(cls, runs: TrainingSet) -> bool:
        return cls.wrapped.applies(runs)

    @classmethod
    def initial(cls, space: Space) -> Self:
        return cls(cls.wrapped.initial(space))

    def learn(self, runs: TrainingSet) -> LeaveOneOut[Self]:
        model: Self = replace(self, key=_likeliest(runs, self.leave_one_out(runs).whitening))
        return model._unscaled(model.inner.learn(model._scaled(runs)), runs)

    def leave_one_out(self, runs: TrainingSet) -> LeaveOneOut[Self]:
        return self._unscaled(self.inner.leave_one_out(self._scaled(runs)), runs)

    def fit(self, runs: TrainingSet) -> Posterior:
        scale, inner = self.scale(runs), self.inner.fit(self._scaled(runs))
        return inner if isinstance(scale, Identity) else _ScaledPosterior(inner, scale, runs)

    def to_notes(self) -> dict[str, Any]:
        return {"scale": self.key, "inner": self.inner.to_notes()}

    @classmethod
    def from_notes(cls, notes: dict[str, Any]) -> Self:
        return cls(cls.wrapped.from_notes(notes["inner"]), notes["scale"])

    def scale(self, runs: TrainingSet) -> Scale:
        """A new run may rule the scale out, by its sign."""
        return scales_for(runs.values, runs.bounds).get(self.key, Identity())

    def _scaled(self, runs: TrainingSet) -> TrainingSet:
        scale = self.scale(runs)
        if isinstance(scale, Identity):
            return runs
        return replace(runs, values=scale.forward(runs.values))

    def _unscaled(self, found: LeaveOneOut[Regressor], runs: TrainingSet) -> LeaveOneOut[Self]:
        scale, scaled = self.scale(runs), self._scaled(runs)
        stretch = _stretch(scale, scaled.values, scaled, runs)
        return LeaveOneOut(
            replace(self, inner=found.model),
            found.log_likelihood - np.log(stretch).sum(),
            found.squared_residuals * stretch**2,
            found.precisions / stretch**2,
            found.whitening,
        )


class _ScaledPosterior:
    def __init__(self, inner: Posterior, scale: Scale, runs: TrainingSet) -> None:
        self._inner, self._scale, self.runs = inner, scale, runs
        scaled = inner.runs
        misses = inner.residuals * scaled.normalised[1]
        left_out = scale.inverse(scaled.values - misses)
        self.residuals: FloatArray = (runs.values - left_out) / runs.units
        self._stretch = _stretch(scale, scaled.values - misses / 2, scaled, runs)
        self._predictor = inner.predictor()

    def predictor(self) -> Predictor:
        return Rescaled(self._predictor, self._scale)

    def uncertainty(self, z: FloatArray) -> Uncertainty:
        stretch = _stretch(self._scale, self._predictor(z), self._inner.runs, self.runs)
        return self._inner.uncertainty(z).rescaled(stretch, self._stretch)

    def findings(self) -> list[str]:
        return scale_in_words(self._scale) + self._inner.findings()


def _stretch(scale: Scale, t: FloatArray, scaled: TrainingSet, runs: TrainingSet) -> FloatArray:
    """At each row of t, the normalised output's error for a unit of error in the scaled one."""
    slopes = scale.slope(t) * (scaled.normalised[1] / runs.units)
    return np.clip(np.sqrt(slopes**2 @ runs.output_weights**2), 1e-30, 1e30)


def _likeliest(runs: TrainingSet, whitening: FloatArray) -> str:
    """The best scale under a covariance that is known up to a factor.

    The likelihood alone would trade the large values, which decide the error, for the small ones.
    """
    varying = np.flatnonzero(runs.output_weights > 0.1 * runs.output_weights.max())
    columns = varying[np.unique(np.linspace(0, len(varying) - 1, MOST_COMPONENTS).astype(int))]
    y, precisions, scores = runs.values[:, columns], np.sum(whitening**2, axis=0), {}
    spreads = runs.normalised[1][columns]
    for key, scale in scales_for(runs.values, runs.bounds).items():
        with np.errstate(all="ignore"):
            t = scale.forward(y)
            unit = np.ptp(t, axis=0)
            white = whitening @ ((t - t.mean(axis=0)) / unit)
            slopes = np.abs(scale.slope(t)) * unit / spreads
            likelihood = np.log(np.sum(white**2, axis=0)).mean() / 2 + np.log(slopes).mean()
            left_out = scale.inverse(t - whitening.T @ white / precisions[:, None] * unit)
            miss = np.log(np.mean(np.abs(y - left_out) / spreads))
        score = -len(y) * ((1 - _OWN_SCALE) * likelihood + _OWN_SCALE * miss)
        scores[key] = score if np.isfinite(score) else -np.inf
    scores["identity"] += _RELUCTANCE
    return max(scores, key=scores.__getitem__)
