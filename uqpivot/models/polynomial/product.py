"""The polynomial model for power laws and exponentials, of one output that has one sign.

    y(z) = exp(sum_j g_j(z_j)) * p(z)

The g_j are the main effects of the smooth model's fit to log |y|, and the polynomial p, with the
same prior, fits what is left. It is the leading term of a factorised HDMR with a correction. Unlike
the exponential of the whole fit, such a product has an exact, cheap expansion.
"""

from dataclasses import replace

import numpy as np

from ...arrays import FloatArray
from ...basis import Law
from ..probes import has_tails
from ..training import TrainingSet
from .feature_map import Curve
from .model import PolynomialModel
from .posterior import PolynomialPosterior

_LARGEST_LOG, _MOST_DEPARTURE = 30.0, 1.0


class Product(PolynomialModel):
    uneven_error = True

    @classmethod
    def applies(cls, runs: TrainingSet) -> bool:
        return runs.values.shape[1] == 1 and bool(runs.values.min() > 0 or runs.values.max() < 0)

    def targets(self, runs: TrainingSet) -> TrainingSet:
        return runs.logarithms

    def fit(self, runs: TrainingSet) -> PolynomialPosterior:
        return _ProductPosterior(self.regressors(runs), runs)


class _ProductPosterior(PolynomialPosterior):
    def _fit(self) -> None:
        runs = self.runs
        level, spread, logs = runs.logarithms.normalised
        effects = spread * self._solve(logs)[0][:, 0]
        envelopes = [self._main_effect(axis, effects) for axis in range(len(runs.z))]
        self.feature_map = replace(self.feature_map, envelopes=envelopes)
        self._envelope = self.feature_map.envelope(runs.z)
        mean, scale, _ = runs.normalised
        ratios = runs.values / scale / self._envelope[:, None]
        typical = np.sign(mean) * np.exp(level + effects[0] - np.log(scale))
        self.coefficients, self.residuals = self._solve(ratios - typical)
        self.coefficients[0] += typical
        # Without a run the envelope would differ too, and to first order by this much.
        self.residuals += typical * self._solve(np.log(self._envelope)[:, None])[1]
        self.residuals *= self._envelope[:, None]
        self.shift = -mean / scale

    def _main_effect(self, axis: int, effects: FloatArray) -> Curve:
        exponents, law = self.regressors.exponents, self.runs.space.laws[axis]
        alone = (exponents[:, axis] > 0) & (exponents[:, axis] == exponents.sum(axis=1))
        series = np.bincount(exponents[alone, axis], effects[alone], minlength=1)
        values, seen = self.regressors.feature_map.values, self.runs.z[axis]
        return _exponential(lambda z: values(axis, z, len(series) - 1) @ series, law, seen)


def _exponential(logarithm: Curve, law: Law, seen: FloatArray) -> Curve:
    """Far beyond the runs a polynomial means nothing, so there it is held near a straight line."""
    low, high = (seen.min(), seen.max()) if has_tails(law) else (-np.inf, np.inf)
    falling = rising = 0.0
    if has_tails(law) and low < high:
        left, middle, right = logarithm(np.linspace(low, high, 3)) / ((high - low) / 2)
        falling, rising = middle - left, right - middle

    def curve(z: FloatArray) -> FloatArray:
        inside = np.clip(z, low, high)
        logs = logarithm(inside)
        if (beyond := z != inside).any():
            line = (logs + (z - inside) * np.where(z < inside, falling, rising))[beyond]
            logs[beyond] = np.clip(
                logarithm(z[beyond]), line - _MOST_DEPARTURE, line + _MOST_DEPARTURE
            )
        return np.exp(np.clip(logs, -_LARGEST_LOG, _LARGEST_LOG))

    return curve
