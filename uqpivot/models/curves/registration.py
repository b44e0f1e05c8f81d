"""The shift and the stretch that bring each run's curve onto a common template.

    y_i(t) ~ gain_i template(shift_i + exp(stretch_i) t) + level_i,   t in [-1, 1]

This is the shape-invariant model of curve registration. A search on a grid finds each run's
neighbourhood, Gauss-Newton steps refine it, and the template is the mean of the aligned curves.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import FloatArray
from ..training import TrainingSet
from .interpolation import interpolate

_GRID_STEPS = np.array([0.025, 0.075])
_GRID = np.mgrid[-48:49, -12:13].reshape(2, -1).T * _GRID_STEPS
_MOST_DEPARTURE = 5.0  # typical departures from the trend
_SEARCHED = 128  # places of a curve
_PASSES, _STEPS = 3, 5
_RESTRAINT = 1e-3  # of a warp, beside the share of a curve that the template misses
_KNEE = 0.5  # in standard deviations of a curve
_TAPER = 0.1
_FINENESS = 1.5


@dataclass(frozen=True)
class Axis:
    """Evenly spaced places, in the template's coordinate."""

    start: float
    step: float

    def places(self, warps: FloatArray, count: float) -> FloatArray:
        """Where on this axis the `count` places of a curve fall, in steps, for each warp."""
        stretch = np.exp(np.clip(warps[:, 1:], -3, 3))
        return (warps[:, :1] + stretch * np.linspace(-1, 1, int(count)) - self.start) / self.step


@dataclass(frozen=True, eq=False)
class Registration:
    warps: FloatArray  # (runs, 2): shift and stretch
    axis: Axis
    aligned: FloatArray  # (runs, places of the axis)
    cover: FloatArray  # (places of the axis,): the share of the runs that reach each


@lru_cache(maxsize=2)
def register(runs: TrainingSet) -> Registration:
    centred = runs.values - runs.values.mean()
    curves, count = centred / np.abs(centred).max(), centred.shape[1]
    x = (runs.z.T - runs.z.mean(axis=1)) / (runs.z.std(axis=1) + 1e-300)
    template, axis = curves[np.argmin(np.sum(x**2, axis=1))], Axis(-1.0, 2 / (count - 1))
    misses = _searched(curves, template, axis)
    warps = _GRID[np.argmin(misses + 10 * _RESTRAINT * np.sum(_GRID**2, axis=1), axis=1)]
    costs = np.log(misses + 0.01)
    for _ in range(_PASSES):
        # A run that has locked on the wrong peak is set right by the trend of the others.
        trend = _trend(x, warps)
        half_width = _MOST_DEPARTURE * np.median(np.abs(warps - trend), axis=0) + _GRID_STEPS
        distances = cdist(trend / half_width, _GRID / half_width, "sqeuclidean")
        starts = _GRID[np.argmin(costs + distances, axis=1)]
        warps = _refined(curves, template, axis, starts)
        axis, _, _, template = _aligned(curves, warps, template, axis)
    axis, aligned, cover, _ = _aligned(curves, warps, template, axis)
    return Registration(warps, axis, aligned * np.abs(centred).max() + runs.values.mean(), cover)


def _unit(curves: FloatArray) -> FloatArray:
    centred = curves - curves.mean(axis=-1, keepdims=True)
    return centred / (np.linalg.norm(centred, axis=-1, keepdims=True) + 1e-12)


def _evened(curves: FloatArray) -> FloatArray:
    """With low peaks raised, so that the highest does not decide alone."""
    rises = curves - np.median(curves, axis=1, keepdims=True)
    return np.arcsinh(rises / (_KNEE * rises.std(axis=1, keepdims=True) + 1e-12))


def _searched(curves: FloatArray, template: FloatArray, axis: Axis) -> FloatArray:
    """The share of each curve that the template misses, under each warp of the grid."""
    count = min(curves.shape[1], _SEARCHED)
    places = np.tile(np.linspace(0, curves.shape[1] - 1, count), (len(curves), 1))
    shapes = _unit(interpolate(_evened(template[None]), axis.places(_GRID, count))[0])
    return 1 - _unit(interpolate(_evened(curves), places)[0]) @ shapes.T


def _refined(curves: FloatArray, template: FloatArray, axis: Axis, warps: FloatArray) -> FloatArray:
    targets, t = _unit(curves), np.linspace(-1, 1, curves.shape[1])
    for _ in range(_STEPS):
        values, slopes = interpolate(template[None], axis.places(warps, len(t)))
        shapes = _unit(values)
        slopes /= axis.step * (values.std(axis=1, keepdims=True) * len(t) ** 0.5 + 1e-12)
        tangents = np.stack([slopes, slopes * np.exp(warps[:, 1:]) * t], axis=1)
        tangents -= tangents.mean(axis=2, keepdims=True)
        tangents -= tangents @ shapes[:, :, None] * shapes[:, None]
        normal = tangents @ tangents.transpose(0, 2, 1) + _RESTRAINT * np.eye(2)
        gradient = tangents @ targets[:, :, None] - _RESTRAINT * warps[:, :, None]
        steps = np.linalg.solve(normal, gradient)[..., 0]
        warps = np.clip(warps + steps.clip(-0.2, 0.2), -2, 2)
    return warps


def _trend(x: FloatArray, warps: FloatArray) -> FloatArray:
    """A linear fit in least absolute deviations."""
    matrix, weights = np.column_stack([np.ones(len(x)), x]), np.ones((len(x), 1))
    for _ in range(10):
        fitted = matrix @ np.linalg.lstsq(matrix * weights, warps * weights)[0]
        weights = (np.linalg.norm(warps - fitted, axis=1, keepdims=True) + 1e-3) ** -0.5
    return fitted


def _aligned(
    curves: FloatArray, warps: FloatArray, template: FloatArray, old: Axis
) -> tuple[Axis, FloatArray, FloatArray, FloatArray]:
    """An axis that holds all curves, the curves on it, their cover, and a new template.

    Where a curve does not reach, it goes on as the template does.
    """
    count, stretches = curves.shape[1], np.exp(warps[:, 1:])
    first, last = (warps[:, :1] - stretches).min(), (warps[:, :1] + stretches).max()
    size = int(count * min(_FINENESS * (last - first) / (2 * np.median(stretches)), 4))
    grid = np.linspace(first, last, size)
    t = (grid - warps[:, :1]) / stretches
    aligned = interpolate(curves, (t + 1) / 2 * (count - 1))[0]
    shapes = interpolate(template[None], old.places(warps, count))[0]
    gains = (curves.std(axis=1, keepdims=True) + 1e-9) / (shapes.std(axis=1, keepdims=True) + 1e-9)
    levels = curves.mean(axis=1, keepdims=True) - gains * shapes.mean(axis=1, keepdims=True)
    # Each curve fades out at its ends, and where none reaches, the nearest speaks.
    nearness = 1e-9 * np.exp(-10 * np.abs(t).clip(0, 30))
    weights = gains * (np.clip((1 - np.abs(t)) / _TAPER, 0, 1) ** 2 + nearness)
    template = np.sum(weights * (aligned - levels), axis=0) / np.sum(weights * gains, axis=0)
    axis = Axis(float(first), float(grid[1] - grid[0]))
    ends = (warps[:, :1] + stretches * np.clip(t, -1, 1) - first) / axis.step
    aligned += gains * (template - interpolate(template[None], ends)[0])
    return axis, aligned, np.mean(np.abs(t) <= 1, axis=0), template
