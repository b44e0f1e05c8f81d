"""The points that take most from a model's variance, integrated over the distribution."""

import numpy as np

from ...arrays import FloatArray, IntArray

_FLOOR = 1e-5  # the share of a point's variance below which single precision knows nothing


def least_variance(
    root: FloatArray, noise: FloatArray, weights: FloatArray, feasibility: FloatArray, size: int
) -> IntArray:
    """Choose `size` candidates one after another, each for its gain given those before it.

    The covariance of the rows is root @ root.T + diag(noise). The first `len(weights)` rows are the
    candidates, and with these weights also the quadrature rule. Any further rows are runs that are
    under way. `feasibility` multiplies the gains, and a candidate without any is never chosen.

    The point of largest variance would be cheaper to find, but it lies in a corner or a tail, and
    says little about anywhere else.
    """
    count = len(weights)
    deviations = np.sqrt(np.einsum("ij,ij->i", root, root) + noise)
    unit = np.empty(root.shape, dtype=np.float32)
    np.divide(root, deviations[:, None], out=unit, casting="same_kind")
    unit[np.abs(unit) < 1e-12] = 0  # subnormal products are slow
    correlations = unit @ unit.T
    shares = np.zeros(len(root))
    shares[:count] = weights * (deviations[:count] / deviations[:count].max()) ** 2
    shares /= shares.sum()
    shares[shares < 1e-15] = 0

    variances, hidden = np.ones(len(root)), noise / deviations**2
    reaches = (correlations**2 @ shares.astype(np.float32)).astype(float)
    taken = np.zeros((len(root) - count + size, len(root)))
    feasibility, chosen = feasibility.astype(float), list(range(count, len(root)))
    for step in range(len(taken)):
        if step == len(chosen):
            if not feasibility.any():
                break
            # A candidate's own weight is left out: it stands for its cell, which a run there
            # does not settle, and it would favour the candidates that happen to be heavy.
            own = shares * np.maximum(variances - hidden, 0) ** 2
            gains = (np.maximum(reaches - own, 0) + 1e-30) / np.maximum(variances, _FLOOR)
            chosen.append(int(np.argmax(gains[:count] * feasibility)))
            feasibility[chosen[-1]] = 0
        index, earlier = chosen[step], taken[:step]
        column = correlations[index] - earlier[:, index] @ earlier
        column /= np.sqrt(max(variances[index], 0) + _FLOOR)
        weighted = shares * column
        image = correlations @ weighted.astype(np.float32) - (earlier @ weighted) @ earlier
        reaches += column * (column * (column @ weighted) - 2 * image)
        variances -= column**2
        taken[step] = column
    return np.array(chosen[len(root) - count :], dtype=int)
