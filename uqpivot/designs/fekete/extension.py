"""The terms just beyond a basis, where the residual of a smooth response lives."""

import numpy as np

from ...arrays import FloatArray, IntArray

# The residual's energy at degree n is taken to fall as n to this power, as that of a kink does.
_DECAY = -4.0
_MOST_CHILDREN = 200_000


def extend(
    exponents: IntArray, max_degrees: IntArray, count: int, rng: np.random.Generator
) -> tuple[IntArray, FloatArray]:
    """Up to `count` more terms, in layers that each raise a term of the last by one degree.

    Of a total degree, the layers are the next total degrees. A random part of the last layer stands
    in for all of it. The terms come nearest first, with the variances that are expected of their
    coefficients, which sum to 1.
    """
    layer: IntArray = exponents.astype(np.int16)
    known, degree = {row.tobytes() for row in layer}, int(exponents.sum(axis=1).max())
    layers, variances = [layer[:0]], [np.empty(0)]
    while count > 0 and len(layer := _next_layer(layer, known, max_degrees, rng)):
        degree += 1
        layers.append(layer[:count])
        variances.append(np.full(len(layers[-1]), degree**_DECAY / len(layers[-1])))
        count -= len(layers[-1])
    shares = np.concatenate(variances)
    return np.vstack(layers).astype(np.int64), shares / (shares.sum() or 1)


def _next_layer(
    layer: IntArray, known: set[bytes], max_degrees: IntArray, rng: np.random.Generator
) -> IntArray:
    parents, axes = np.nonzero(layer < max_degrees)
    some = rng.permutation(len(parents))[:_MOST_CHILDREN]
    children = layer[parents[some]]
    children[np.arange(len(some)), axes[some]] += 1
    fresh = []
    for index, child in enumerate(children):
        if (key := child.tobytes()) not in known:
            known.add(key)
            fresh.append(index)
    return children[rng.permutation(np.array(fresh, dtype=int))]
