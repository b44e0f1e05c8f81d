"""Halve a set of points by count, along a coordinate or its principal direction."""

import numpy as np

from ..arrays import FloatArray, IntArray
from ..compiled import compiled

_POWER_STEPS = 40


@compiled()
def split_in_half(points: FloatArray, order: IntArray, keys: FloatArray, axis: int) -> None:
    """Move the lower `n // 2` of `points` `(n, inputs)` to the front, and `order` with them.

    A negative `axis` stands for the principal direction. `keys` is room to work in.
    """
    count, inputs = points.shape
    direction: FloatArray = np.zeros(inputs)
    if axis < 0:
        direction = _principal_direction(_scatter(points))
    else:
        direction[axis] = 1.0
    for row in range(count):
        key = 0.0
        for column in range(inputs):
            key += direction[column] * points[row, column]
        keys[row] = key
    _partition(points, order, keys, count // 2)


@compiled(fastmath=True)
def _scatter(points: FloatArray) -> FloatArray:
    count, inputs = points.shape
    centred = np.empty((inputs, count), dtype=np.float32)
    scatter = np.empty((inputs, inputs))
    for i in range(inputs):
        total = 0.0
        for row in range(count):
            total += points[row, i]
        for row in range(count):
            centred[i, row] = points[row, i] - total / count
        for j in range(i + 1):
            total = 0.0
            for row in range(count):
                total += centred[i, row] * centred[j, row]
            scatter[i, j] = scatter[j, i] = total
    return scatter


@compiled(fastmath=True)
def _principal_direction(scatter: FloatArray) -> FloatArray:
    """By power iteration, which is slow only among directions that spread about equally."""
    inputs = len(scatter)
    widest = 0
    for i in range(inputs):
        if scatter[i, i] > 1.0001 * scatter[widest, widest]:
            widest = i
    direction, image = np.zeros(inputs), np.zeros(inputs)
    direction[widest] = 1.0
    for _ in range(_POWER_STEPS):
        largest = 0.0
        for i in range(inputs):
            total = 0.0
            for j in range(inputs):
                total += scatter[i, j] * direction[j]
            image[i], largest = total, max(largest, abs(total))
        if largest == 0:
            break
        for i in range(inputs):
            direction[i] = image[i] / largest
    return direction


@compiled()
def _partition(points: FloatArray, order: IntArray, keys: FloatArray, rank: int) -> None:
    """Hoare's selection, which stays linear when many keys are equal, as they are on a grid."""
    low, high = 0, len(keys) - 1
    while low < high:
        first, middle, last = keys[low], keys[rank], keys[high]
        pivot = max(min(first, middle), min(max(first, middle), last))
        i, j = low, high
        while i <= j:
            while keys[i] < pivot:
                i += 1
            while keys[j] > pivot:
                j -= 1
            if i <= j:
                keys[i], keys[j] = keys[j], keys[i]
                order[i], order[j] = order[j], order[i]
                for column in range(points.shape[1]):
                    points[i, column], points[j, column] = points[j, column], points[i, column]
                i, j = i + 1, j - 1
        if j < rank:
            low = i
        if rank < i:
            high = j
