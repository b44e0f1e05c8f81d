"""The truncated Karhunen-Loeve expansion of a Gaussian field g of unit variance.

    g(x) = sum_k sqrt(lambda_k) phi_k(x) xi_k,    with independent standard normal xi_k
    sum_j w_j C(x, x_j) phi_k(x_j) = lambda_k phi_k(x),    sum_j w_j phi_k(x_j) phi_l(x_j) = d_kl

The second line is the eigenproblem of the kernel C by the Nystrom method, with the points x_j and
weights w_j as its quadrature rule. See Betz, Papaioannou and Straub, "Numerical methods for the
discretization of random fields by means of the Karhunen-Loeve expansion" (2014).

Many points are first gathered into landmarks y_j with weights v_j. Their eigenpairs (mu_k, psi_k)
give independent standard normal eta_k = sum_j v_j psi_k(y_j) g(y_j) / sqrt(mu_k), and

    E[g(x) | eta] = sum_k f_k(x) eta_k,    f_k(x) = sum_j v_j C(x, y_j) psi_k(y_j) / sqrt(mu_k).

That field is then expanded exactly, on all points. Conditioning only removes variance, so neither
an eigenvalue nor the variance at any point is overstated.
"""

import heapq
import itertools
import math
from collections.abc import Callable

import numpy as np
import scipy.linalg
from scipy.spatial.distance import cdist

from ..arrays import FloatArray, IntArray, real_array
from ..threads import one_blas_thread

Kernel = Callable[[FloatArray], FloatArray]
Functions = Callable[[FloatArray], FloatArray]  # from (n, dimensions) to (functions, n)

KERNELS: dict[str, Kernel] = {
    "exponential": lambda r: np.exp(-r),
    "matern32": lambda r: (1 + math.sqrt(3) * r) * np.exp(-math.sqrt(3) * r),
    "matern52": lambda r: (1 + math.sqrt(5) * r + 5 / 3 * r**2) * np.exp(-math.sqrt(5) * r),
    "gaussian": lambda r: np.exp(-(r**2) / 2),
}
MOST_MODES = 200
MOST_POINTS = 500_000  # which take up to 2 GB

_LANDMARKS = 2000
_SPARE_MODES = 100  # of the landmarks, from which the last of the kept modes borrow
_SAMPLE = 4000  # points on which the share is estimated, ahead of the work on all of them
_BLOCK = 128  # points whose correlations with the landmarks fit in the processor's cache
_ROUNDING = 1e-13  # of the variance; smaller eigenvalues are noise
_SHORTFALL = 1e-10  # allowed in the share, so that 1 is reached without those
_EQUAL = 1e-9  # relative gap below which rounding decides between two modes
_NEARLY_EQUAL = 1e-3  # relative gap that a mesh or the landmarks open between symmetric modes


def decompose(
    points: FloatArray,
    weights: FloatArray,
    kernel: str,
    lengths: FloatArray,
    *,
    share: float,
    count: int | None = None,
) -> FloatArray:
    """The rows sqrt(lambda_k) phi_k at the points, by falling lambda_k: (modes, n).

    `points` are (dimensions, n), `weights` are (n,) and sum to 1, and `lengths` are the correlation
    lengths, (dimensions,). Points of zero weight get values, but do not shape the modes.

    The fewest modes are kept whose share of the variance, `sum(weights * rows**2)`, reaches
    `share`, and with them any whose eigenvalue equals the last. If `count` is given, that many are
    kept instead, or fewer if the rest are rounding. Needing more than `MOST_MODES` modes, or giving
    more than `MOST_POINTS` points, raises `ValueError`.
    """
    if kernel not in KERNELS:
        raise ValueError(f"`kernel` must be one of {', '.join(KERNELS)}, not {kernel!r}.")
    if not 0 < share <= 1:
        raise ValueError(f"`share` must be above 0 and at most 1, not {share}.")
    if count is not None and count not in range(1, MOST_MODES + 1):
        raise ValueError(f"The number of modes must be from 1 to {MOST_MODES}, not {count}.")
    scaled = _in_lengths(points, lengths)
    weights = _checked_weights(weights, len(scaled))

    with one_blas_thread():
        conditional = _conditional_mean(*_landmarks(scaled, weights), KERNELS[kernel])
        if count is None and len(scaled) > _SAMPLE:
            _refuse_early(conditional, scaled, weights, share)
        rows = conditional(scaled)
        eigenvalues, vectors = _eigenpairs(_gram(rows, weights), len(rows))
        kept = _modes_needed(eigenvalues, share) if count is None else int(count)
        vectors = _oriented(vectors, eigenvalues, rows, scaled, weights, kept)[:, :kept]
        rows = _combine(vectors.T, rows)
        # Rounding leaves the smallest modes a trace of the largest; this is Gram-Schmidt.
        factor = np.linalg.cholesky(_gram(rows, weights))
        return _combine(np.linalg.inv(factor / factor.diagonal()), rows).copy()


def _in_lengths(points: FloatArray, lengths: FloatArray) -> FloatArray:
    """The points as (n, dimensions), in units of the correlation lengths."""
    points, lengths = real_array(points, "points"), real_array(lengths, "length")
    if points.ndim != 2 or not 1 <= len(points) <= 3 or not points.size:
        raise ValueError(
            f"`points` must have the shape (dimensions, n) with 1 to 3 dimensions, "
            f"not {points.shape}."
        )
    if points.shape[1] > MOST_POINTS:
        raise ValueError(
            f"A random field can have at most {MOST_POINTS:,} points, not {points.shape[1]:,}. "
            "Give it a coarser mesh, and interpolate in the solver."
        )
    if not np.isfinite(points).all():
        raise ValueError("`points` must be finite.")
    if lengths.shape != (len(points),) or not (lengths > 0).all():
        raise ValueError(
            f"`length` must be a positive number for each of the {len(points)} dimensions, "
            f"not {lengths.tolist()}."
        )
    return np.ascontiguousarray((points.T - points.min(axis=1)) / lengths)


def _checked_weights(weights: FloatArray, size: int) -> FloatArray:
    weights = real_array(weights, "weights")
    if weights.shape != (size,):
        raise ValueError(f"`weights` must have the shape ({size},), not {weights.shape}.")
    if not (weights.min() >= 0 and abs(weights.sum() - 1) < 1e-6):
        raise ValueError(
            f"`weights` must be at least 0 and sum to 1. The least is {weights.min():g}, and the "
            f"sum is {weights.sum():g}."
        )
    return weights / weights.sum()


def _landmarks(points: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """At most `_LANDMARKS` points, with the weights of the clusters that they stand for.

    The cluster of the largest moment of inertia is halved in turn, so the landmarks follow the
    volume of the domain, and not the refinement of its mesh.
    """
    points, weights = points[weights > 0], weights[weights > 0]
    if len(points) <= _LANDMARKS:
        return points, weights
    order = itertools.count()

    def cluster(members: IntArray) -> tuple[float, int, IntArray, FloatArray, int]:
        offsets = points[members] - np.average(points[members], axis=0, weights=weights[members])
        centre = members[(offsets**2).sum(axis=1).argmin()]
        inertia = weights[members] @ offsets**2
        across = offsets[:, inertia.argmax()]
        divisible = across.min() <= 0 < across.max()
        return -inertia.sum() * divisible, next(order), members, across, centre

    heap = [cluster(np.arange(len(points)))]
    while len(heap) < _LANDMARKS and heap[0][0] < 0:
        _, _, members, across, _ = heapq.heappop(heap)
        heapq.heappush(heap, cluster(members[across <= 0]))
        heapq.heappush(heap, cluster(members[across > 0]))
    return (
        points[[centre for *_, centre in heap]],
        np.array([weights[members].sum() for _, _, members, _, _ in heap]),
    )


def _conditional_mean(landmarks: FloatArray, weights: FloatArray, kernel: Kernel) -> Functions:
    """The functions f_k of E[g(x) | eta]."""
    roots = np.sqrt(weights)
    symmetric = roots[:, None] * _correlations(kernel, landmarks, landmarks) * roots
    eigenvalues, vectors = _eigenpairs(symmetric, MOST_MODES + _SPARE_MODES)
    coefficients = (vectors / np.sqrt(eigenvalues)).T * roots  # (modes, landmarks)

    def at(points: FloatArray) -> FloatArray:
        rows = np.empty((len(coefficients), len(points)))
        for block in _blocks(len(points)):
            rows[:, block] = coefficients @ _correlations(kernel, points[block], landmarks).T
        return rows

    return at


def _refuse_early(
    conditional: Functions, points: FloatArray, weights: FloatArray, share: float
) -> None:
    """Refuse a share that a sample of the points shows to be clearly out of reach."""
    chosen = np.random.default_rng(0).choice(len(points), _SAMPLE, p=weights)
    rows = conditional(points[chosen])
    _, vectors = _eigenpairs(rows @ rows.T / _SAMPLE, MOST_MODES)
    # Modes fitted to the sample flatter it, so this errs towards going on.
    variances = ((vectors.T @ rows) ** 2).sum(axis=0)
    error = 4 * variances.std() / math.sqrt(_SAMPLE)
    if variances.mean() + error < share - _SHORTFALL:
        raise _too_many_modes(share, (rows[:MOST_MODES] ** 2).sum(axis=0).mean() - error)


def _modes_needed(eigenvalues: FloatArray, share: float) -> int:
    shares = np.cumsum(eigenvalues[:MOST_MODES])
    needed = int(np.searchsorted(shares, share - _SHORTFALL)) + 1
    if needed > len(shares):
        raise _too_many_modes(share, eigenvalues[:MOST_MODES].sum())
    # Part of a group of equal eigenvalues would favour one direction of a symmetric domain.
    with_group = int(np.sum(eigenvalues >= (1 - _NEARLY_EQUAL) * eigenvalues[needed - 1]))
    return with_group if with_group <= MOST_MODES else needed


def _too_many_modes(share: float, reached: float) -> ValueError:
    # Rounded down, so that it can be asked for, and with the digits to tell it from 1.
    digits = 1 + math.ceil(-math.log10(min(1 - reached, 0.1))) + (reached < 0.9)
    shown = math.floor(max(reached, 0) * 10**digits) / 10**digits
    return ValueError(
        f"The field needs more than {MOST_MODES} modes to keep {share} of its variance; "
        f"{MOST_MODES} would keep about {shown}. Give a lower `share`, a longer `length` or a "
        "smoother `kernel`."
    )


def _oriented(
    vectors: FloatArray,
    eigenvalues: FloatArray,
    rows: FloatArray,
    points: FloatArray,
    weights: FloatArray,
    kept: int,
) -> FloatArray:
    """Fix the signs of the first `kept` modes, and their directions where eigenvalues are equal.

    LAPACK leaves both to rounding. Here they follow from the modes' products with fixed functions
    of position, whose cusps lie off every axis of symmetry.
    """
    starts = np.flatnonzero(eigenvalues[1:] < (1 - _EQUAL) * eigenvalues[:-1]) + 1
    groups = [each for each in np.split(np.arange(len(eigenvalues)), starts) if each[0] < kept]
    lower, upper = points[weights > 0].min(axis=0), points[weights > 0].max(axis=0)
    in_box = (points - lower) / np.where(upper > lower, upper - lower, 1)
    steps = np.sqrt([5, 2, 3])[: points.shape[1]]
    cusps = np.outer(np.arange(1, max(map(len, groups)) + 1), steps) % 1
    products = vectors.T @ sum(
        rows[:, block] @ (weights[block, None] * np.exp(-cdist(in_box[block], cusps)))
        for block in _blocks(len(points))
    )
    vectors = vectors.copy()
    for group in groups:
        rotation, triangle = np.linalg.qr(products[group, : len(group)])
        vectors[:, group] = vectors[:, group] @ (rotation * np.copysign(1, triangle.diagonal()))
    return vectors


def _correlations(kernel: Kernel, these: FloatArray, those: FloatArray) -> FloatArray:
    correlations = kernel(np.minimum(cdist(these, those), 100))
    # Products of smaller ones would be subnormal numbers, which are very slow.
    correlations[correlations < 1e-30] = 0
    return correlations


def _eigenpairs(symmetric: FloatArray, most: int) -> tuple[FloatArray, FloatArray]:
    """The largest eigenvalues that are not rounding, falling, with their vectors as columns."""
    eigenvalues, vectors = scipy.linalg.eigh(symmetric, driver="evd")
    count = min(most, int(np.sum(eigenvalues > _ROUNDING)))
    return eigenvalues[::-1][:count], np.ascontiguousarray(vectors[:, ::-1][:, :count])


def _gram(rows: FloatArray, weights: FloatArray) -> FloatArray:
    gram = np.zeros((len(rows), len(rows)))
    for block in _blocks(len(weights)):
        gram += (rows[:, block] * weights[block]) @ rows[:, block].T
    return gram


def _combine(matrix: FloatArray, rows: FloatArray) -> FloatArray:
    """matrix @ rows, written over `rows` to save their memory."""
    for block in _blocks(rows.shape[1]):
        rows[: len(matrix), block] = matrix @ rows[:, block]
    return rows[: len(matrix)]


def _blocks(size: int) -> list[slice]:
    return [slice(start, start + _BLOCK) for start in range(0, size, _BLOCK)]
