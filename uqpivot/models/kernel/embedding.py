"""The coordinates in which the kernel measures distance.

    u = (p, exp(s) w(x), exp(a) logcosh(v) / k, exp(c) tanh(v))
    p = w(x) A,   v = k (p - o)

The columns of A are the learned directions. Each input keeps a coordinate of its own, with a length
of exp(-s). A direction may have a break at p = o, of sharpness k: a function that is smooth in the
last two coordinates has a kink or a jump there.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import FloatArray, IntArray
from .warp import StandardisedPoints

_LOG_RANGE = -20.0, 12.0


@dataclass(frozen=True, eq=False)
class Embedding:
    linear: FloatArray  # A, (inputs, directions)
    breaks: FloatArray  # (4, breaks): o, log k, a and c
    bends: FloatArray  # (inputs,): of w
    log_scales: FloatArray  # s, (inputs,)
    broken: IntArray  # (breaks,): the direction of each

    @classmethod
    def along_axes(cls, log_scales: FloatArray) -> "Embedding":
        inputs = len(log_scales)
        empty = np.zeros((inputs, 0)), np.zeros((4, 0))
        return cls(*empty, np.zeros(inputs), log_scales, np.zeros(0, int))

    @property
    def rank(self) -> int:
        return self.linear.shape[1]

    @property
    def parameters(self) -> FloatArray:
        parts = self.linear, self.breaks, self.bends, self.log_scales
        return np.concatenate([part.ravel() for part in parts])

    def stretched(self, factors: FloatArray) -> "Embedding":
        """With each direction so many times longer."""
        return replace(self, linear=self.linear * factors)

    def with_parameters(self, values: FloatArray) -> "Embedding":
        """It takes as many as it has. Priors on them are laid out like this too."""
        parts: dict[str, Any] = {}
        start = 0
        for name in ("linear", "breaks", "bends", "log_scales"):
            old = getattr(self, name)
            parts[name], start = (
                values[start : start + old.size].reshape(old.shape),
                start + old.size,
            )
        return replace(self, **parts)


class Embedded:
    """Points in an embedding. `slopes` are always those of a function of u, as (points, u)."""

    def __init__(self, embedding: Embedding, inputs: StandardisedPoints) -> None:
        self._embedding = embedding
        self._warped, self._in_x, self._in_bends = inputs.warped(embedding.bends)
        self._scales = np.exp(np.clip(embedding.log_scales, *_LOG_RANGE))
        along = self._warped @ embedding.linear
        parts = [along, self._warped * self._scales]
        self.distances = along[:, embedding.broken] - embedding.breaks[0]  # from each break
        if len(embedding.broken):
            self._sharpness, self._kink, self._step = np.exp(
                np.clip(embedding.breaks[1:], *_LOG_RANGE)
            )
            self._v = self._sharpness * self.distances
            self._tanh = np.tanh(self._v)
            self._kinks = self._kink / self._sharpness * np.logaddexp(self._v, -self._v)
            parts += [self._kinks, self._step * self._tanh]
        self.u = np.concatenate(parts, axis=1)
        self.axes = slice(embedding.rank, embedding.rank + len(self._scales))

    def in_parameters(self, slopes: FloatArray) -> FloatArray:
        """The function's derivatives at each point, as (points, parameters)."""
        along, breaks = self._in_directions(slopes)
        columns = [
            (self._warped[:, :, None] * along[:, None]).reshape(len(slopes), -1),
            breaks,
            self._in_warped(slopes, along) * self._in_bends,
            slopes[:, self.axes] * self.u[:, self.axes],
        ]
        return np.concatenate(columns, axis=1)

    def in_inputs(self, slopes: FloatArray) -> FloatArray:
        """Its derivatives in x, as (points, inputs)."""
        return self._in_warped(slopes, self._in_directions(slopes)[0]) * self._in_x

    def _in_warped(self, slopes: FloatArray, along: FloatArray) -> FloatArray:
        return along @ self._embedding.linear.T + slopes[:, self.axes] * self._scales

    def _in_directions(self, slopes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The derivatives in p, and in the breaks' parameters."""
        along, broken = slopes[:, : self.axes.start].copy(), self._embedding.broken
        if not len(broken):
            return along, along[:, :0]
        kinks, steps = np.hsplit(slopes[:, self.axes.stop :], 2)
        in_v = kinks * (self._kink / self._sharpness) * self._tanh
        in_v += steps * self._step * (1 - self._tanh**2)
        in_p, in_kink = in_v * self._sharpness, kinks * self._kinks
        along += in_p @ np.eye(along.shape[1])[broken]
        columns = -in_p, in_v * self._v - in_kink, in_kink, steps * self._step * self._tanh
        return along, np.concatenate(columns, axis=1)
