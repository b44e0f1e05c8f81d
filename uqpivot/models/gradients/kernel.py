"""Gradient-enhanced kriging (Morris, Mitchell and Ylvisaker, 1993), in a metric from the gradients.

    k(t) = Matern(t),   t = |u - u'|,   u = C^(p / 2) x / length,   C = E[g g']
    cov(f(u), df(u')) = S (u - u'),   cov(df(u), df(u')) = S I - T (u - u')(u - u')'

Here S = -k'(t) / t and T = -S'(t) / t. The eigenvectors of C are Constantine's active directions.
The system has a row for each value and each derivative. Where that would be too many, only the
derivatives along the leading directions are used. The length, the power p, the smoothness and the
gradients' noise are those that best predict runs that were held out.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, lapack
from scipy.optimize import minimize

from ...arrays import FloatArray, IntArray
from ..kernel import matern
from ..kernel.warp import Standardiser, standardiser
from ..thinning import evenly
from ..training import TrainingSet
from .pairs import condensed, input_std

_MOST_ROWS, _MOST_TUNED_ROWS, _MOST_VALUES = 3200, 1000, 1000
_FEWEST_DIRECTIONS = 4
_ORDERS = np.array([2, 4, 9])
_BLOCK_ENTRIES = 2**17
# The logarithm of the length, p, the shrinkage of C, the smoothness, and the logarithms of the
# noise of the values and of the gradients.
_START = np.array([1.0, 0.6, 0.3, 1.5, -14.0, -9.0])
_STEPS = np.array([0.8, 0.4, 0.4, -1.2, 5.0, 5.0])
_LIMITS = np.array([[-3, 0, 0.01, 0, -26, -24], [5, 1.5, 1, 2, 0, 8]])
_TRIALS, _LATER_TRIALS = 60, 20


@dataclass(frozen=True, eq=False)
class GradientSum:
    """level + sum_i k(t_i) weights_i + S(t_i) (u - u_i) . slope_weights_i"""

    standardiser: Standardiser
    metric: FloatArray  # (columns, u)
    series: FloatArray  # of k, S and T
    nodes: FloatArray  # the u_i, (runs, u)
    weights: FloatArray  # (runs, outputs)
    slope_weights: FloatArray  # (runs, u, outputs)
    level: FloatArray

    def __call__(self, z: FloatArray) -> FloatArray:
        found = np.empty((z.shape[1], len(self.level)))
        for block, u in self._blocks(z):
            k, s = (matern.between(u, self.nodes, each) for each in self.series[:2])
            found[block] = k @ self.weights + np.einsum("pi,pio->po", s, self._along(u))
        return found + self.level

    def gradient(self, z: FloatArray) -> FloatArray:
        found = np.empty((*z.shape, len(self.level)))
        for block, u in self._blocks(z):
            s, t = (matern.between(u, self.nodes, each) for each in self.series[1:])
            pulls = (s[..., None] * self.weights + t[..., None] * self._along(u)).swapaxes(1, 2)
            slopes = pulls @ self.nodes - pulls.sum(axis=2, keepdims=True) * u[:, None]
            slopes += np.tensordot(s, self.slope_weights, 1).swapaxes(1, 2)
            found[:, block] = np.moveaxis(self.standardiser.in_z(slopes @ self.metric.T), 2, 0)
        return found

    def _along(self, u: FloatArray) -> FloatArray:
        """(u - u_i) . slope_weights_i, as (points, runs, outputs)."""
        offsets = np.einsum("iu,iuo->io", self.nodes, self.slope_weights)
        return np.tensordot(u, self.slope_weights, (1, 1)) - offsets

    def _blocks(self, z: FloatArray) -> Iterator[tuple[slice, FloatArray]]:
        length = _BLOCK_ENTRIES // self.weights.size + 1
        for start in range(0, z.shape[1], length):
            block = slice(start, start + length)
            yield block, self.standardiser(z[:, block]).x @ self.metric


@dataclass(frozen=True, eq=False)
class GradientKernel:
    parameters: FloatArray | None = None  # until it is tuned

    def tuned(self, runs: TrainingSet) -> "GradientKernel":
        runs, is_new = condensed(runs), self.parameters is None
        held_out = np.arange(len(runs)) % 4 == 0
        seen, unseen = runs[~held_out], runs[np.flatnonzero(held_out)[:200]]
        directions = _directions(seen)[0]
        seen = seen[evenly(len(seen), max(_MOST_TUNED_ROWS // (directions + 1), 16))]
        known = np.outer(unseen.sloped_runs, unseen.sloped_inputs) * input_std(unseen.space)

        def miss(steps: FloatArray) -> float:
            fit = GradientKernel(start + steps * _STEPS).predictor(seen)
            in_values = np.mean((fit(unseen.z) - unseen.values) ** 2)
            slopes = fit.gradient(unseen.z).swapaxes(0, 1)
            in_slopes = np.mean(((slopes - unseen.slopes) * known[..., None]) ** 2)
            return float(
                np.log(in_values + 1e-30) + np.log(in_slopes + 1e-30) + steps @ steps / 100
            )

        start = self._values
        corners = np.eye(len(start) + 1, len(start), -1) * (1 if is_new else 0.5)
        options = {
            "maxfev": _TRIALS if is_new else _LATER_TRIALS,
            "initial_simplex": corners,
        }
        best = minimize(miss, corners[0], method="Nelder-Mead", options=options).x
        return GradientKernel(np.clip(start + best * _STEPS, *_LIMITS))

    def to_notes(self) -> list[float]:
        return self._values.tolist()

    @classmethod
    def from_notes(cls, notes: list[float]) -> "GradientKernel":
        return cls(np.array(notes))

    @property
    def _values(self) -> FloatArray:
        return _START if self.parameters is None else self.parameters

    def predictor(self, runs: TrainingSet) -> GradientSum:
        log_length, power, shrinkage, order, *noises = np.clip(self._values, *_LIMITS)
        runs, scaling = runs[evenly(len(runs), _MOST_VALUES)], standardiser(runs.space)
        count, sloped = _directions(runs)
        slopes = scaling.in_columns(runs.slopes.swapaxes(1, 2)).swapaxes(1, 2)
        known = scaling.in_columns(runs.sloped_inputs * 1.0) != 0
        sizes, vectors = _active_directions(slopes[runs.sloped_runs], known, shrinkage)
        metric = vectors * sizes ** (power / 2)
        x = scaling(runs.z).x
        metric /= np.exp(log_length) * np.sqrt((x @ metric).var(axis=0).sum())
        # Directions of length 1 in u, along which the derivatives are known.
        leading = np.flatnonzero(vectors[known].any(axis=0))[:count]
        along = np.einsum("ico,cd->ido", slopes[sloped], np.linalg.inv(metric).T[:, leading])
        u, series, level = x @ metric, _series(order), runs.values.mean(axis=0)
        covariance = _covariance(u, sloped, leading, series)
        noise = np.r_[np.full(len(u), noises[0]), np.full(along[..., 0].size, noises[1])]
        solution = _solved(
            covariance,
            np.exp(noise) * np.r_[np.ones(len(u)), np.full(along[..., 0].size, series[1, 0])],
            np.vstack([runs.values - level, along.reshape(-1, len(level))]),
        )
        weights, slope_weights = solution[: len(u)], np.zeros((*u.shape, len(level)))
        slope_weights[np.ix_(sloped, leading)] = solution[len(u) :].reshape(along.shape)
        level = level + weights.sum(axis=0)
        return GradientSum(scaling, metric, series, u, weights, slope_weights, level)


def _directions(runs: TrainingSet) -> tuple[int, IntArray]:
    """Along how many directions derivatives are used, and of which runs."""
    sloped, room = np.flatnonzero(runs.sloped_runs), _MOST_ROWS - min(len(runs), _MOST_VALUES)
    count = min(max(room // max(len(sloped), 1), _FEWEST_DIRECTIONS), runs.sloped_inputs.sum())
    return int(count), sloped[evenly(len(sloped), room // max(count, 1))]


def _active_directions(
    slopes: FloatArray, known: np.ndarray, shrinkage: float
) -> tuple[FloatArray, FloatArray]:
    """The eigenpairs of C, largest first. A column without derivatives counts as a typical one."""
    flat = slopes[:, known].swapaxes(1, 2).reshape(-1, known.sum())
    flat = flat / (np.abs(flat).max(initial=0) or 1)
    products = flat.T @ flat
    products += shrinkage * (np.diag(products.diagonal()) - products)
    own, turn = np.linalg.eigh(products)
    sizes, vectors = np.full(len(known), own.mean()), np.eye(len(known))
    sizes[known], vectors[np.ix_(known, known)] = own, turn
    order = np.argsort(-sizes, kind="stable")
    return np.maximum(sizes[order] / (sizes.max() or 1), 1e-12), vectors[:, order]


def _series(smoothness: float) -> FloatArray:
    """Of k, S and T, for a mixture of two neighbouring Matern kernels."""
    shares = np.maximum(1 - np.abs(np.arange(len(_ORDERS)) - smoothness), 0)
    return np.tensordot(shares, [matern.with_derivatives(order) for order in _ORDERS], 1)


def _covariance(
    u: FloatArray, sloped: IntArray, leading: IntArray, series: FloatArray
) -> FloatArray:
    """The upper triangle: of the values, and then of each sloped run's derivatives."""
    k, s, t = (matern.between(u, u, each) for each in series)
    runs, count = len(u), len(leading)
    matrix = np.zeros((runs + len(sloped) * count,) * 2)
    gaps = u[:, None, leading] - u[sloped][:, leading]
    matrix[:runs, :runs] = k + 1
    matrix[:runs, runs:] = (s[:, sloped, None] * gaps).reshape(runs, -1)
    for place, run in enumerate(sloped):
        own, later, start = gaps[run, place:], sloped[place:], runs + place * count
        block = own.T[:, :, None] * (-t[run, later, None] * own)
        block[np.arange(count), :, np.arange(count)] += s[run, later]
        matrix[start : start + count, start:] = block.reshape(count, -1)
    return matrix


def _solved(covariance: FloatArray, noise: FloatArray, targets: FloatArray) -> FloatArray:
    """With as much more noise as it takes to factorise the matrix."""
    diagonal = covariance.diagonal().copy()
    for jitter in 10.0 ** np.arange(-13, 1, 2):
        np.fill_diagonal(covariance, diagonal * (1 + jitter) + noise)
        lower, failed = lapack.dpotrf(covariance.T, lower=True, clean=False)
        if not failed:
            return cho_solve((lower, True), targets, check_finite=False)
    raise np.linalg.LinAlgError("The kernel's matrix is not positive definite.")
