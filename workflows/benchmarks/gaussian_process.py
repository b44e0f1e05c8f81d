"""scikit-learn's Gaussian process with one length an input, tuned by marginal likelihood.

The covariance is a k(r) + noise, with r the distance in units of the lengths and k Gaussian or
Matern 5/2. The places of a curve share one covariance.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel

KERNELS = ("Gaussian", "Matern 5/2")

_MOST_STEPS = 200


def covariance(kernel: str, inputs: int) -> Any:
    """The start of the search. Its bounds keep the matrix positive definite despite rounding."""
    lengths, bounds = np.full(inputs, np.sqrt(inputs)), (1e-2, 1e4)
    shape = RBF(lengths, bounds) if kernel == "Gaussian" else Matern(lengths, bounds, nu=2.5)
    return ConstantKernel(1.0, (1e-2, 1e5)) * shape + WhiteKernel(1e-2, (1e-8, 1.0))


def predict(kernel: str, x: np.ndarray, values: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    return fitted(kernel, x, values)(fresh)


def fitted(kernel: str, x: np.ndarray, values: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The posterior mean. Points are rows here, and inputs have variance 1."""
    # One scale for a whole curve, since its error is summed over the places.
    mean, scale = values.mean(axis=0), np.sqrt(values.var(axis=0).mean())
    scaled = (values - mean) / scale

    def search(_: Any, start: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, float]:
        data, options = (kernel, x, scaled), {"maxiter": _MOST_STEPS}
        found = minimize(loss, start, data, "L-BFGS-B", jac=True, bounds=bounds, options=options)
        return found.x, found.fun * scaled.size

    process = GaussianProcessRegressor(covariance(kernel, x.shape[1]), alpha=0, optimizer=search)
    with warnings.catch_warnings():
        # The length of an idle input ends at its bound.
        warnings.simplefilter("ignore", ConvergenceWarning)
        process.fit(x, scaled)
    return lambda fresh: mean + scale * process.predict(fresh)


def loss(
    logs: np.ndarray, kernel: str, x: np.ndarray, values: np.ndarray
) -> tuple[float, np.ndarray]:
    """Minus the log marginal likelihood a value, and its gradient in ln a, ln lengths and ln noise.

    It equals scikit-learn's, which builds an array of runs x runs x inputs for each gradient.
    """
    amplitude, noise, scaled = np.exp(logs[0]), np.exp(logs[-1]), x / np.exp(logs[1:-1])
    y, identity = values.reshape(len(x), -1), np.eye(len(x))
    if kernel == "Gaussian":
        signal = slope = amplitude * np.exp(-cdist(scaled, scaled, "sqeuclidean") / 2)
    else:
        r = np.sqrt(5) * cdist(scaled, scaled)
        decay = amplitude * np.exp(-r)
        signal, slope = (1 + r + r**2 / 3) * decay, 5 / 3 * (1 + r) * decay
    factor = cho_factor(signal + noise * identity, lower=True)
    weights = cho_solve(factor, y)
    value = np.mean(y * weights) / 2 + np.log(np.diag(factor[0])).mean() + np.log(2 * np.pi) / 2
    by_entry = (y.shape[1] * cho_solve(factor, identity) - weights @ weights.T) / (2 * y.size)
    pairs = by_entry * slope
    by_length = 2 * (pairs.sum(axis=1) @ scaled**2 - np.sum(scaled * (pairs @ scaled), axis=0))
    return value, np.r_[np.sum(by_entry * signal), by_length, noise * np.trace(by_entry)]
