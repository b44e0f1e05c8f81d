"""Points that owe nothing to a model: typical ones, in the gaps between those that exist."""

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import FloatArray, IntArray

_TRIES = 8


def fill_gaps(pool: FloatArray, known: FloatArray, size: int) -> IntArray:
    """Columns of a random pool: each the farthest, among a few, from all points before it.

    Distances wrap around in each input's ranks, or the farthest points would all be corners.
    """
    if not (size := min(size, pool.shape[1])):
        return np.zeros(0, dtype=int)
    count = min(_TRIES * size, pool.shape[1])
    both = np.hstack([pool[:, :count], known])
    ranks = np.array([np.searchsorted(np.sort(a), b) for a, b in zip(pool, both, strict=True)])
    angles = 2 * np.pi * ranks.T / (pool.shape[1] + 1)
    places = np.hstack([np.cos(angles), np.sin(angles)])
    distances, chosen = cdist(places[:count], places[count:]).min(axis=1, initial=np.inf), []
    for part in np.array_split(np.arange(count), size):
        chosen.append(part[np.argmax(distances[part])])
        distances = np.minimum(distances, cdist(places[:count], places[chosen[-1:]])[:, 0])
    return np.array(chosen)


def farthest(pool: FloatArray, known: FloatArray, size: int) -> IntArray:
    """Columns of the pool: each the farthest of all from the points before it."""
    distances, chosen = cdist(pool.T, known.T).min(axis=1, initial=np.inf), []
    for _ in range(min(size, pool.shape[1])):
        chosen.append(int(np.argmax(distances)))
        distances = np.minimum(distances, np.linalg.norm(pool.T - pool[:, chosen[-1]], axis=1))
    return np.array(chosen, dtype=int)
