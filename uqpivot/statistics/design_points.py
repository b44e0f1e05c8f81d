"""The likeliest points of an event, one for each of its separate regions.

In normal scores the likeliest point of a region is that nearest to the origin: the design point of
reliability analysis. Other points belong to it if they lie in much the same direction.
"""

import numpy as np

from ..arrays import FloatArray
from .subset import Margin

_MOST_WAYS, _LEAST_SHARE = 4, 0.05
_SAME_WAY = 0.6  # of the design point's own length, along it
_STEPS, _TRIALS = 30, 128


def ways_to_fail(
    scores: FloatArray, masses: FloatArray, excess: Margin, rng: np.random.Generator
) -> list[tuple[FloatArray, float]]:
    """Design points and their shares, from weighted points of the event."""
    ways, left = list[tuple[FloatArray, float]](), masses / masses.sum()
    while len(ways) < _MOST_WAYS and left.sum() >= _LEAST_SHARE:
        first = np.argmin(np.where(left > 0, np.sum(scores**2, axis=0), np.inf))
        point = _nearest(scores[:, first], excess, rng)
        own = point @ scores >= _SAME_WAY * point @ point
        own[first] = True
        ways.append((point, float(left @ own)))
        left = left * ~own
    ways.sort(key=lambda way: -way[1])
    return ways[:1] + [way for way in ways[1:] if way[1] >= _LEAST_SHARE]


def _nearest(point: FloatArray, excess: Margin, rng: np.random.Generator) -> FloatArray:
    """By a random search, which needs no gradient and so takes jumps and discrete inputs."""
    if excess(0 * point[:, None])[0] > 0:
        return 0 * point
    for step in np.geomspace(0.5, 0.01, _STEPS):
        moves = step * rng.standard_normal((len(point), _TRIALS))
        trials = point[:, None] + moves
        trials *= np.linalg.norm(point) / np.linalg.norm(trials, axis=0)
        trials *= 1 - step**2 * rng.random(_TRIALS) / 2
        if (inside := trials[:, excess(trials) > 0]).size:
            point = inside[:, np.argmin(np.sum(inside**2, axis=0))]
    return point
