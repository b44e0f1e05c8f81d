"""What pairs of runs say of their values and gradients together.

    y(b) - y(a) = (g(a) + g(b)) . (b - a) / 2

This trapezoidal rule is exact for a quadratic, and needs no model.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import FloatArray, IntArray
from ...basis import Space
from ..probes import moments
from ..scales import Identity, Scale, scales_for
from ..thinning import evenly
from ..training import TrainingSet

_NEIGHBOURS, _MOST_PAIRED = 4, 300
_MOST_COLUMNS = 6


def input_std(space: Space) -> FloatArray:
    """The standard deviation of each z."""
    return np.array([moments(law)[1] or 1.0 for law in space.laws])


def in_scale(runs: TrainingSet, scale: Scale) -> TrainingSet:
    t = scale.forward(runs.values)
    return replace(runs, values=t, slopes=runs.slopes / scale.slope(t)[:, None])


def condensed(runs: TrainingSet) -> TrainingSet:
    """Centred, with a variance of 1, and with a few mixtures in the place of many outputs."""
    values = runs.values - runs.values.mean(axis=0)
    unit = np.abs(values).max() or 1.0
    values, mixing = values / unit, np.eye(values.shape[1])
    if values.shape[1] > _MOST_COLUMNS:
        mixing = np.linalg.svd(values, full_matrices=False)[2][:_MOST_COLUMNS].T
    mixing = mixing / (np.linalg.norm(values @ mixing) / np.sqrt(len(values)) or 1)
    return replace(runs, values=values @ mixing, slopes=runs.slopes / unit @ mixing)


def near_pairs(runs: TrainingSet) -> tuple[IntArray, IntArray]:
    """Near neighbours that have gradients, and the same labels."""
    rows = np.flatnonzero(runs.sloped_runs)
    x, first = runs.z.T[rows] / input_std(runs.space), evenly(len(rows), _MOST_PAIRED)
    distances = cdist(x[first], x)
    if (labels := runs.space.unordered).any():
        distances[cdist(x[first][:, labels], x[:, labels]) > 0] = np.inf
    distances[distances == 0] = np.inf
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :_NEIGHBOURS]
    usable = np.isfinite(np.take_along_axis(distances, nearest, axis=1))
    return rows[first[np.nonzero(usable)[0]]], rows[nearest[usable]]


def steps(runs: TrainingSet, pairs: tuple[IntArray, IntArray]) -> tuple[FloatArray, FloatArray]:
    """The change within each pair, and each input's part of it by the slope at either end."""
    a, b = pairs
    moves = (runs.z[:, b] - runs.z[:, a]).T[..., None]
    return runs.values[b] - runs.values[a], runs.slopes[[a, b]] * moves


def simplest_scale(runs: TrainingSet) -> Scale:
    """The one in which the output is most nearly quadratic."""
    a, b = pairs = near_pairs(runs)

    def miss(scale: Scale) -> float:
        scaled = in_scale(runs, scale)
        change = steps(scaled, pairs)[1].mean(axis=0).sum(axis=1)
        ends = scale.inverse(np.array([scaled.values[a] + change, scaled.values[b] - change]))
        misses = np.abs(ends - [runs.values[b], runs.values[a]])
        return float(np.nan_to_num(misses.mean(), nan=np.inf))

    if not len(a) or not (runs.sloped_inputs | runs.space.unordered).all():
        return Identity()
    return min(scales_for(runs.values, runs.bounds).values(), key=miss)
