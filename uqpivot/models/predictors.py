"""Predictors that any model may be built from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..basis.predictor import Predictor
from ..statistics.cubature import blocks
from ..statistics.plateaus import Plateaus


@dataclass(frozen=True, eq=False)
class Mixture:
    """The weighted sum of its parts."""

    parts: tuple[Predictor, ...]
    weights: FloatArray

    def __call__(self, z: FloatArray) -> FloatArray:
        return np.tensordot(self.weights, [part(z) for part in self.parts], 1)

    def gradient(self, z: FloatArray) -> FloatArray:
        return np.tensordot(self.weights, [part.gradient(z) for part in self.parts], 1)


@dataclass(frozen=True, eq=False)
class Projected:
    """Places of a field, from the amplitudes of its modes."""

    amplitudes: Predictor
    centre: FloatArray
    vectors: FloatArray

    def __call__(self, z: FloatArray) -> FloatArray:
        return self.amplitudes(z) @ self.vectors + self.centre

    def gradient(self, z: FloatArray) -> FloatArray:
        return self.amplitudes.gradient(z) @ self.vectors


@dataclass(frozen=True, eq=False)
class Pinned:
    """Another predictor, but for the outputs that were the same in every run."""

    inner: Predictor
    levels: FloatArray  # NaN for those that vary

    def __call__(self, z: FloatArray) -> FloatArray:
        return np.where(np.isnan(self.levels), self.inner(z), self.levels)

    def gradient(self, z: FloatArray) -> FloatArray:
        return self.inner.gradient(z) * np.isnan(self.levels)


@dataclass(frozen=True, eq=False)
class Clipped:
    """Another predictor, held within an output's bounds. That never adds to its error."""

    inner: Predictor
    lower: float
    upper: float

    def __call__(self, z: FloatArray) -> FloatArray:
        return self.inner(z).clip(self.lower, self.upper)

    def gradient(self, z: FloatArray) -> FloatArray:
        values = self.inner(z)
        return self.inner.gradient(z) * ((self.lower <= values) & (values <= self.upper))


@dataclass(frozen=True, eq=False)
class OneOutput:
    """One of a predictor's outputs."""

    whole: Predictor
    column: int
    outputs: int

    def __call__(self, z: FloatArray) -> FloatArray:
        return self._joined(self.whole, z, self.outputs)

    def gradient(self, z: FloatArray) -> FloatArray:
        return self._joined(self.whole.gradient, z, self.outputs * len(z))

    def _joined(self, function: Any, z: FloatArray, width: int) -> FloatArray:
        parts = blocks(max(z.shape[1], 1), width)
        return np.concatenate([function(z[:, b])[..., [self.column]] for b in parts], axis=-2)


@dataclass(frozen=True, eq=False)
class Snapped:
    """Another predictor, moved onto the output's plateaus where it comes near them."""

    inner: Predictor
    plateaus: Plateaus

    def __call__(self, z: FloatArray) -> FloatArray:
        return self.plateaus(self.inner(z))

    def gradient(self, z: FloatArray) -> FloatArray:
        return self.inner.gradient(z) * ~np.isin(self(z), self.plateaus.levels)
