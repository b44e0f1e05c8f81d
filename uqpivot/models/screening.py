"""The score test of every product of two inputs, or square of one, against a fit's residuals.

    score = n |p' W' W y|^2 / (|W p|^2 |W y|^2),   p = x_i x_j,   W' W = inv(covariance of the runs)

By chance it is about chi-squared, with one degree of freedom.
"""

import numpy as np

from ..arrays import FloatArray, IntArray

_OVERLOOKED = 12.0  # a score that chance exceeds once in 2000 times
_SHORTLIST = 32  # by the diagonal of W' W alone, which takes a fraction of the time


def unexplained_products(x: FloatArray, whitening: FloatArray, white: FloatArray) -> IntArray:
    """As (products, 2), the highest score first. `x` is (runs, inputs), and `white` is W y."""
    pairs, squares = np.transpose(np.triu_indices(x.shape[1])), x**2
    if len(pairs) > _SHORTLIST:
        shared = sum(((x.T * each) @ x) ** 2 for each in white.T @ whitening)
        rough = shared / ((squares.T * np.sum(whitening**2, axis=0)) @ squares + 1e-300)
        pairs = pairs[np.argsort(-rough[*pairs.T], kind="stable")[:_SHORTLIST]]
    columns = whitening @ x[:, pairs].prod(axis=2)
    shares = np.sum((columns.T @ white) ** 2, axis=1) / (np.sum(columns**2, axis=0) + 1e-300)
    scores = len(x) * shares / np.sum(white**2)
    # Each input has one square but many pairs, and so as many more chances of a false one.
    scores -= 2 * np.log(x.shape[1]) * (pairs[:, 0] != pairs[:, 1])
    order = np.argsort(-scores, kind="stable")
    return pairs[order[scores[order] > _OVERLOOKED]]
