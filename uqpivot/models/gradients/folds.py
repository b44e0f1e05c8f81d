"""A regression on values and gradients as a `Model`, with residuals from cross-validation.

A run goes out whole, with its gradient, so that the error never rests on its own derivatives.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from ...arrays import FloatArray
from ...basis import Space
from ...basis.predictor import Predictor
from ...uncertainty.corrections import for_extrapolation
from ..probes import probes
from ..protocol import LeaveOneOut, Uncertainty, Wrapper
from ..residuals import ROUNDING, squared_residuals
from ..scaled import Rescaled
from ..scales import Identity, Scale, scale_in_words
from ..training import TrainingSet
from .pairs import in_scale

FEWEST_RUNS = 4
PROBES = 2048
_FOLDS = 8


@dataclass(frozen=True, eq=False)
class Folded(Wrapper):
    """`inner` can be `tuned` to runs, and gives their `predictor`. It is fitted in the `scale`."""

    inner: Any
    scale: Scale = field(default_factory=Identity)

    uneven_error: ClassVar[bool] = False

    @classmethod
    def applies(cls, runs: TrainingSet) -> bool:
        return len(runs) >= FEWEST_RUNS and bool(runs.sloped_runs.any())

    @classmethod
    def initial(cls, space: Space) -> Self:
        return cls(cls.wrapped())

    def learn(self, runs: TrainingSet) -> LeaveOneOut[Self] | None:
        return replace(self, inner=self.inner.tuned(in_scale(runs, self.scale))).leave_one_out(runs)

    def leave_one_out(self, runs: TrainingSet) -> LeaveOneOut[Self] | None:
        if (posterior := self.fit(runs)) is None:
            return None
        squares, count = squared_residuals(posterior), len(runs)
        precisions = np.full(count, 1 / (squares.mean() + ROUNDING))
        likelihood, whitening = count / 2 * np.log(precisions[0]), np.diag(precisions**0.5)
        return LeaveOneOut(self, likelihood, squares, precisions, whitening, posterior=posterior)

    def fit(self, runs: TrainingSet) -> "_FoldedPosterior | None":
        """None if the output may well cross the scale's end."""
        scale, (z, masses) = self.scale, probes(runs.space, PROBES, np.random.default_rng(0))
        fit, units = self.inner.predictor(in_scale(runs, scale)), runs.units / runs.output_weights
        if not scale.slope(probed := fit(z)).all():
            return None
        residuals, folds = cross_validated(self.inner.predictor, runs, scale)
        departures = (scale.inverse(each(z)) - scale.inverse(probed) for each in folds)
        jackknife = sum(np.sum(masses @ (each / units) ** 2) for each in departures)
        seen = np.sum((residuals / units) ** 2) / len(runs) + ROUNDING
        residuals = for_extrapolation(residuals, seen, jackknife) / runs.units
        return _FoldedPosterior(runs, residuals, fit, scale)

    def to_notes(self) -> Any:
        return self.inner.to_notes()

    @classmethod
    def from_notes(cls, notes: Any) -> Self:
        return cls(cls.wrapped.from_notes(notes))


@dataclass(eq=False)
class _FoldedPosterior:
    runs: TrainingSet
    residuals: FloatArray
    fit: Predictor
    scale: Scale

    def predictor(self) -> Predictor:
        return self.fit if isinstance(self.scale, Identity) else Rescaled(self.fit, self.scale)

    def uncertainty(self, z: FloatArray) -> Uncertainty:
        """Folds do not say where it errs, so each run counts alike at each point."""
        ones, count = np.ones(z.shape[1]), len(self.runs)
        weights = np.broadcast_to(1 / count, (len(ones), count))
        return Uncertainty(ones, ones, weights, lambda: np.zeros((len(ones), 0)))

    def findings(self) -> list[str]:
        return scale_in_words(self.scale)


def cross_validated(
    fit: Callable[[TrainingSet], Predictor], runs: TrainingSet, scale: Scale
) -> tuple[FloatArray, list[Predictor]]:
    """Each run's residual, in the output's own scale, from a fit without its value or gradient.

    Those fits come too, and predict the scaled output.
    """
    scaled, predicted, fits = in_scale(runs, scale), np.empty(runs.values.shape), []
    places = np.argsort(np.lexsort(runs.z)) % _FOLDS  # whatever the order of the runs
    for fold in np.unique(places):
        fits.append(fit(scaled[places != fold]))
        predicted[places == fold] = fits[-1](runs.z[:, places == fold])
    return runs.values - scale.inverse(predicted), fits
