"""Pivotal sampling: neighbours compete for their probability, so the chosen points spread out.

Shimizu, Cheng, Musco and Weare, "Improved Active Learning via Dependent Leverage Score Sampling".
"""

import numpy as np

from ..arrays import FloatArray, IntArray
from ..compiled import compiled
from ..errors import unknown_choice
from .frame import Frame
from .probabilities import marginal_probabilities
from .splitting import split_in_half

SPLITS = ("pca", "coordinate")
_DEEPEST = 66  # halving any array reaches single rows within 64 levels


def pivotal(
    frame: Frame,
    size: int,
    rng: np.random.Generator,
    *,
    split: str = "pca",
    marginals: str = "leverage",
) -> tuple[IntArray, FloatArray]:
    """Exactly `size` rows, with the marginals of Bernoulli sampling but evenly spread.

    Comes within 1 + eps of the best fit from O(d log d + d / eps) rows, for any right-hand side.
    Beyond the scores it costs O(n log size).
    """
    probabilities = marginal_probabilities(frame, size, marginals)
    indices = pivotal_sample(probabilities, frame.points, rng, split=split)
    return indices, 1 / probabilities[indices]


def pivotal_sample(
    probabilities: FloatArray, points: FloatArray, rng: np.random.Generator, *, split: str = "pca"
) -> IntArray:
    """Sorted columns of `points` `(inputs, n)`, each chosen with its probability.

    The probabilities must sum to a whole number, which is how many come out.
    """
    check_split(split)
    certain = np.flatnonzero(probabilities >= 1)
    open_rows = np.flatnonzero((probabilities > 0) & (probabilities < 1))
    wanted = round(probabilities[open_rows].sum())
    if not wanted:
        return certain
    coordinates = _scaled_alike(points[:, open_rows])
    winners = _tournament(probabilities[open_rows], coordinates, wanted, split == "pca", rng)
    return np.sort(np.concatenate([certain, open_rows[winners]]))


def check_split(split: str) -> None:
    if split not in SPLITS:
        raise ValueError(unknown_choice("split", split, SPLITS))


def _scaled_alike(points: FloatArray) -> FloatArray:
    """`(n, inputs)` with unit variances, in single precision so that no unit leaves a trace."""
    points = np.array(points, dtype=float, order="C")
    varies = np.ptp(points, axis=1) > 0
    if not varies.any():
        return np.zeros((points.shape[1], 1), dtype=np.float32)
    points = points[varies]
    points -= points.min(axis=1, keepdims=True)
    points /= points.max(axis=1, keepdims=True)
    points /= points.std(axis=1, keepdims=True)
    return np.ascontiguousarray(points.T, dtype=np.float32)


@compiled()
def _tournament(
    probabilities: FloatArray, points: FloatArray, wanted: int, pca: bool, rng: np.random.Generator
) -> IntArray:
    """Walk the tree depth first, building it on the way. Reorders `points`."""
    order, keys = np.arange(len(points)), np.empty(len(points))
    winners, taken = np.empty(wanted + 1, np.int64), 0
    # Each level holds its range of `order`, and the survivor of its left half once there is one.
    start, stop = np.zeros(_DEEPEST, np.int64), np.full(_DEEPEST, len(points))
    waiting, waiting_mass = np.full(_DEEPEST, -1), np.zeros(_DEEPEST)
    depth = 0
    while True:
        low, high = start[depth], stop[depth]
        mass = _mass(probabilities, order[low:high])
        if mass > 1:
            axis = -1 if pca else depth % points.shape[1]
            split_in_half(points[low:high], order[low:high], keys[low:high], axis)
            waiting[depth] = -1
            depth += 1
            start[depth], stop[depth] = low, low + (high - low) // 2
            continue
        # Below a mass of one nobody is taken, and any tree sends up a row in proportion to its
        # probability. Skipping those levels leaves the law as it is.
        survivor = _pick(probabilities, order[low:high], mass * rng.random())
        while depth > 0 and waiting[depth - 1] >= 0:
            depth -= 1
            survivor, mass, winner = _duel(
                waiting[depth], waiting_mass[depth], survivor, mass, rng.random()
            )
            if winner >= 0:
                winners[taken] = winner
                taken += 1
        if depth == 0:
            winners[taken] = survivor  # counts only if its mass is one rather than zero
            return winners[:wanted]
        waiting[depth - 1], waiting_mass[depth - 1] = survivor, mass
        start[depth], stop[depth] = stop[depth], stop[depth - 1]


@compiled()
def _mass(probabilities: FloatArray, rows: IntArray) -> float:
    total = 0.0
    for row in rows:
        total += probabilities[row]
    return total


@compiled()
def _pick(probabilities: FloatArray, rows: IntArray, position: float) -> int:
    for row in rows:
        position -= probabilities[row]
        if position < 0:
            return row
    return rows[-1]


@compiled()
def _duel(left: int, p: float, right: int, q: float, chance: float) -> tuple[int, float, int]:
    """The row that goes up, the mass that it carries, and the row that is taken, or -1."""
    if p + q <= 1:
        return (left if chance * (p + q) < p else right), p + q, -1
    if chance * (2 - p - q) < 1 - p:
        return left, p + q - 1, right
    return right, p + q - 1, left
