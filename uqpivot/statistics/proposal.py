"""A mixture of normal laws q that resembles given points, for importance sampling.

    P(g > level) = E_q[1(g > level) phi / q]

Each cloud of points gives four parts. Two have its mean and covariance, with and without a least
variance, and suit a round or curved region. One has a unit normal at each chain's tangent design
point (n . t) n, where n is the unit gradient: that is exact for flat surfaces, however many. The
last has one at each chain's mean, for surfaces that the gradient does not show.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ..arrays import FloatArray
from .subset import KEPT, Cloud, Margin

_LEAST_VARIANCE = 0.55  # under 1/2, the weights would have no variance
_DEFENCE = 0.15  # of the points, which are shared equally between the parts
_DIFFERENCE = 0.05  # in normal scores


@dataclass(frozen=True, eq=False)
class _Part:
    centres: FloatArray  # (inputs, count), equally likely
    axes: FloatArray | None = None  # orthogonal columns, as long as the standard deviations

    def points(self, choices: FloatArray, normals: FloatArray) -> FloatArray:
        centres = self.centres[:, (choices * self.centres.shape[1]).astype(int)]
        return centres + (normals if self.axes is None else self.axes @ normals)

    def ratios(self, scores: FloatArray) -> FloatArray:
        """Its density over the standard normal one."""
        if self.axes is None:
            logs = scores.T @ self.centres - np.sum(self.centres**2, axis=0) / 2
            return np.exp(logs.clip(-600, 600)).mean(axis=1)
        variances = np.sum(self.axes**2, axis=0)
        white = (self.axes / variances).T @ (scores - self.centres)
        logs = np.sum(scores**2 - white**2, axis=0) - np.log(variances).sum()
        return np.exp(np.clip(logs / 2, -600, 600))


@dataclass(frozen=True, eq=False)
class Proposal:
    parts: tuple[_Part, ...]
    shares: FloatArray

    @classmethod
    def like(cls, clouds: Sequence[Cloud], margin: Margin) -> "Proposal":
        parts: list[_Part] = []
        for cloud in clouds:
            parts += _ellipsoids(cloud.points)
            parts += [_Part(_design_points(cloud.ends, margin)), _Part(cloud.means)]
        return cls(tuple(parts), np.full(len(parts), 1 / len(parts)))

    def points(self, u: FloatArray) -> FloatArray:
        """Scores, from points of a cube with one more dimension."""
        ends, scores = np.r_[0, np.cumsum(self.shares[:-1]), 1], ndtri(u[1:])
        for part, start, end in zip(self.parts, ends, ends[1:], strict=False):
            own = (start <= u[0]) & (u[0] < end)
            scores[:, own] = part.points((u[0, own] - start) / (end - start), scores[:, own])
        return scores

    def weights(self, scores: FloatArray) -> FloatArray:
        return 1 / (self.shares @ self._ratios(scores))

    def tuned(self, scores: FloatArray) -> "Proposal":
        """With the shares that make the weights of its own points `scores` most even."""
        ratios, shares = self._ratios(scores), self.shares
        weights, peaks = 1 / (shares @ ratios), ratios.max(axis=0)
        ratios, squares = ratios / peaks, weights / weights.max() * (peaks.min() / peaks)
        for _ in range(8):
            shares = shares * np.sqrt(ratios @ (squares / (shares @ ratios) ** 2))
            shares = (1 - _DEFENCE / 4) * shares / shares.sum() + _DEFENCE / 4 / len(shares)
        return replace(self, shares=(1 - _DEFENCE) * shares + _DEFENCE / len(shares))

    def _ratios(self, scores: FloatArray) -> FloatArray:
        return np.array([part.ratios(scores) for part in self.parts])


def _ellipsoids(cloud: FloatArray) -> list[_Part]:
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(cloud)))
    # Eigenvalues that differ by no more than chance would have them do (Marchenko and Pastur).
    reach = np.sqrt(len(cloud) / (KEPT * cloud.shape[1]))
    alike = np.abs(np.sqrt(np.abs(variances) / (np.median(variances) + 1e-24)) - 1) <= reach
    variances[alike] = variances[alike].mean() if alike.any() else 0
    wide, narrow = np.maximum(variances, _LEAST_VARIANCE), np.maximum(variances, 1e-24)
    return [_Part(cloud.mean(axis=1)[:, None], axes * np.sqrt(each)) for each in (wide, narrow)]


def _design_points(scores: FloatArray, margin: Margin) -> FloatArray:
    steps = _DIFFERENCE * np.eye(len(scores))[:, :, None]
    values = margin(scores)
    with np.errstate(all="ignore"):
        slopes = np.array([margin(scores + step) - values for step in steps])
        normals = slopes / np.hypot.reduce(slopes, axis=0, initial=0)
    return np.where(np.isfinite(normals).all(axis=0), normals * np.sum(normals * scores, 0), scores)
