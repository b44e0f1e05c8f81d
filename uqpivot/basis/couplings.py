"""Maps from a block of dependent variables y to independent ones z."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import chaospy
import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import ndtr, ndtri

from ..arrays import BoolArray, FloatArray, IntArray
from .maps import SCORE_LIMIT
from .rosenblatt import forward, inverse

_SMALLEST = float(ndtr(-SCORE_LIMIT))


@dataclass(frozen=True, eq=False)
class LinearCoupling:
    """y = factor z, for normal y: the Rosenblatt transform in closed form."""

    inputs: IntArray
    factor: FloatArray

    def independent(self, y: FloatArray) -> FloatArray:
        return solve_triangular(self.factor, y, lower=True, check_finite=False)

    def dependent(self, z: FloatArray) -> FloatArray:
        return self.factor @ z

    def jacobian(self, y: FloatArray) -> FloatArray:
        """dz/dy, as (z, y, points)."""
        slopes = np.linalg.inv(self.factor)
        return np.broadcast_to(slopes[:, :, None], (*slopes.shape, y.shape[1]))


@dataclass(frozen=True, eq=False)
class RosenblattCoupling:
    """z is each conditional probability, as a normal score or scaled to [-1, 1].

    With bounds, each conditional law in turn is cut to them.
    """

    inputs: IntArray
    dist: Any  # None when a stored surrogate's distribution was the user's own class
    uniform: BoolArray
    lower: FloatArray
    upper: FloatArray

    def independent(self, y: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            u = forward(self._dist(), y)
            for place in self._bounded():
                below, inside = self._cut(y, place)
                u[place] = (u[place] - below) / inside
        u = np.clip(u, _SMALLEST, 1 - _SMALLEST)
        return np.where(self.uniform[:, None], 2 * u - 1, ndtri(u))

    def dependent(self, z: FloatArray) -> FloatArray:
        u = np.where(self.uniform[:, None], (z + 1) / 2, ndtr(z))
        u = np.clip(u, _SMALLEST, 1 - _SMALLEST)
        with np.errstate(all="ignore"):
            for place in self._bounded():
                below, inside = self._cut(inverse(self._dist(), u), place)
                u[place] = np.clip(below + inside * u[place], _SMALLEST, 1 - _SMALLEST)
            y = inverse(self._dist(), u)
        return np.clip(y, self.lower[:, None], self.upper[:, None])

    def jacobian(self, y: FloatArray) -> FloatArray:
        """dz/dy by central differences, as (z, y, points)."""
        ends = self.dependent(np.tile([-0.5, 0.5], (len(y), 1)))
        centre = self.dependent(np.zeros((len(y), 1)))
        steps = 1e-5 * np.abs(ends - centre).max(axis=1)
        columns = [
            (self.independent(y + shift[:, None]) - self.independent(y - shift[:, None]))
            / (2 * step)
            for step, shift in zip(steps, np.diag(steps), strict=True)
        ]
        return np.stack(columns, axis=1)

    def with_known(self, z: FloatArray, known: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Points y that have the `known` values and else follow z, and their likelihoods."""
        z, densities = z.copy(), np.ones(z.shape[1])
        step = 1e-4 * np.ptp(self.dependent(np.tile([-0.5, 0.5], (len(z), 1))), axis=1)
        for place in (each for each in self._dist()._rotation if not np.isnan(known[each])):
            y, ends = self.dependent(z), []
            for side in (-1, 1):
                y[place] = np.clip(
                    known[place] + side * step[place], self.lower[place], self.upper[place]
                )
                ends.append(self.independent(y)[place])
            z[place] = np.mean(ends, axis=0)
            levels = np.array(ends) / 2 if self.uniform[place] else ndtr(ends)
            densities *= np.nan_to_num(np.abs(levels[1] - levels[0]))
        return self.dependent(z), densities

    def _dist(self) -> chaospy.Distribution:
        if self.dist is None:
            raise ValueError(
                "These inputs depend on each other through a class of your own, which a store "
                "cannot hold. Open the study with Study(path, dist) to evaluate its surrogate."
            )
        return self.dist

    def _bounded(self) -> list[int]:
        bounded = np.isfinite(self.lower) | np.isfinite(self.upper)
        return [place for place in self._dist()._rotation if bounded[place]]

    def _cut(self, y: FloatArray, place: int) -> tuple[FloatArray, FloatArray]:
        """The conditional probability below the bounds of one variable, and within them."""
        levels = []
        for end, level in ((self.lower[place], 0.0), (self.upper[place], 1.0)):
            if np.isfinite(end):
                moved = y.copy()
                moved[place] = end
                levels.append(forward(self._dist(), moved)[place])
            else:
                levels.append(np.full(y.shape[1], level))
        return levels[0], np.maximum(levels[1] - levels[0], 1e-300)


Coupling: TypeAlias = LinearCoupling | RosenblattCoupling
