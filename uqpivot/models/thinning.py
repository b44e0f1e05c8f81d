"""Models whose cost grows with the cube of the runs are fitted to a part of them."""

from collections.abc import Callable

import numpy as np

from ..arrays import FloatArray, IntArray
from ..basis.predictor import Predictor
from .protocol import Posterior, Uncertainty
from .training import TrainingSet

MOST_FITTED = 1500  # runs


def evenly(count: int, most: int) -> IntArray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def fit_thinned(
    fit: Callable[[TrainingSet], Posterior | None], runs: TrainingSet
) -> Posterior | None:
    if len(runs) <= MOST_FITTED:
        return fit(runs)
    kept = np.lexsort(runs.z)[evenly(len(runs), MOST_FITTED)]
    posterior = fit(runs[kept])
    return None if posterior is None else _Thinned(posterior, kept, runs)


class _Thinned:
    """The other runs get their residuals too, but no part in the error."""

    def __init__(self, inner: Posterior, kept: IntArray, runs: TrainingSet) -> None:
        self._inner, self._kept, self.runs = inner, kept, runs
        self.residuals: FloatArray = runs.values - inner.predictor()(runs.z)
        self.residuals[kept] = inner.residuals * inner.runs.normalised[1]
        self.residuals /= runs.units

    def predictor(self) -> Predictor:
        return self._inner.predictor()

    def uncertainty(self, z: FloatArray) -> Uncertainty:
        return self._inner.uncertainty(z).among(len(self.runs), self._kept)

    def findings(self) -> list[str]:
        return self._inner.findings()
