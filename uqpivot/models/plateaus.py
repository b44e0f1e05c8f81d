"""Finds the values that many runs share exactly."""

import numpy as np

from ..arrays import FloatArray
from ..basis import Space

_FEWEST_RUNS, _LEAST_SHARE = 4, 0.05
_STANDS_OUT = 3  # times the runs of the next values; those of a rounded result have as many
_MOST_CLASSES = 5


def plateau_levels(space: Space, z: FloatArray, values: FloatArray) -> FloatArray:
    """In rising order, for values of (runs, outputs). Only a single number has any."""
    continuous = np.array([not law.discrete for law in space.laws])
    if values.shape[1] > 1 or not (continuous := continuous & (np.ptp(z, axis=1) > 0)).any():
        return np.zeros(0)
    levels, counts = np.unique(values, return_counts=True)
    fewest = max(_FEWEST_RUNS, _LEAST_SHARE * len(values))
    common = np.flatnonzero(counts >= fewest) if len(levels) > 1 else ()
    flat = [k for k in common if _fill_a_region(z[continuous][:, values[:, 0] == levels[k]])]
    if flat and len(levels) <= _MOST_CLASSES and counts.min() > 1:
        return levels
    beside = np.maximum(np.r_[0, counts[:-1]], np.r_[counts[1:], 0])
    return levels[[k for k in flat if counts[k] >= _STANDS_OUT * beside[k]]]


def _fill_a_region(z: FloatArray) -> bool:
    """The ties of a grid or a sweep lie on a diagonal, or on a few planes of one fixed input."""
    if len(z) < z.shape[1] and np.linalg.matrix_rank(z - z[:, :1], 1e-9) < len(z):
        return False
    for _ in range(_FEWEST_RUNS - 1):
        planes = [np.unique(row, return_counts=True) for row in z]
        axis = int(np.argmax([counts.max() for _, counts in planes]))
        z = z[:, z[axis] != planes[axis][0][planes[axis][1].argmax()]]
        if not z.size:
            return False
    return True
