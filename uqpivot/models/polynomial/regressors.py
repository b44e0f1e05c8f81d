"""A polynomial model's terms as matrices, scaled by their prior standard deviations."""

from copy import copy
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...arrays import FloatArray, IntArray
from ...basis import Space
from ..training import TrainingSet
from .feature_map import FeatureMap, widened
from .prior import Prior
from .terms import features, ordinal

_REMOTE = 0.2
_SETTLED = 1e-6  # of a term's prior variance; rounding hides how much less is left
_LEAST_NOISE = 1e-26


@dataclass(frozen=True)
class Hyperparameters:
    """Variances are relative to that of the values."""

    prior: Prior
    exponents: IntArray  # the candidate terms, the constant first
    offsets: FloatArray  # how far each but the constant departs from the trend, in log-variance
    determined: FloatArray  # the share of its prior variance that the runs removed
    noise: float = 1e-4
    tail: float = 1.0  # the terms left out, as a multiple of the weakest third of those taken

    uneven_error: ClassVar[bool] = False
    spread: ClassVar[float] = 0.0  # the standard deviation of the offsets' own prior

    def feature_map(self, space: Space) -> FeatureMap:
        return FeatureMap(space, [widened(law) for law in space.laws])

    def targets(self, runs: TrainingSet) -> TrainingSet:
        """The values that the prior describes."""
        return runs

    def least_noise(self, squared_residuals: FloatArray) -> float:
        return 0.0


class Regressors:
    def __init__(self, model: Hyperparameters, space: Space) -> None:
        self.model, self.exponents = model, model.exponents
        self.feature_map = model.feature_map(space)
        self.features = features(ordinal(self.exponents[1:], space.unordered))
        ranks = np.argsort(self.features @ model.prior.weights, kind="stable")
        complete = len(self.exponents) == space.distinct_points
        self._weakest = np.zeros(len(self.exponents))
        self._weakest[1 + ranks[: 0 if complete else len(ranks) // 3]] = 1
        self.tail_shares = self.feature_map.tail_shares(self.exponents)

    def updated(self, model: Hyperparameters) -> "Regressors":
        """The same terms, under another prior."""
        changed = copy(self)
        changed.model = model
        return changed

    @property
    def unsupported(self) -> FloatArray:
        """The share of each term that is both far out in the tails and not set by the runs."""
        remote = np.where(self.tail_shares > _REMOTE, self.tail_shares, 0)
        open_shares = np.r_[0, 1 - self.model.determined]
        return remote * np.where(open_shares > _SETTLED, open_shares, 0)

    @property
    def deviations(self) -> FloatArray:
        trend = np.clip(self.features @ self.model.prior.weights, -90, 3)
        return np.exp(np.r_[0, np.minimum(trend + self.model.offsets, 5)] / 2)

    def rows(self, z: FloatArray) -> FloatArray:
        """The terms at these points, times their prior standard deviations."""
        matrix = self.feature_map.matrix(z, self.exponents)
        matrix *= self.deviations
        return matrix

    def noise(self, rows: FloatArray, weights: FloatArray | float = 1.0) -> FloatArray:
        """The variance of the solver's noise and of the terms left out."""
        return (self.model.noise + _LEAST_NOISE) / weights + self.model.tail * self.left_out(rows)

    def left_out(self, rows: FloatArray) -> FloatArray:
        """The shape of the variance of the terms left out. It soars in the tails, as they do."""
        return np.einsum("ij,ij,j->i", rows, rows, self._weakest)
