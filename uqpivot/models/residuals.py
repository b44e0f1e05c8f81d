"""From leave-one-out residuals to the error over the distribution.

A posterior gives the shape of the error, and the runs that a point leans on give its size:

    error(z) = var(z) * sum_i h_i(z)^2 r_i^2 / sum_i h_i(z)^2 v_i

Here h_i(z) is run i's weight in the prediction at z, r_i its leave-one-out residual, and v_i the
variance that the model expects of r_i.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import FloatArray
from .protocol import Posterior, Uncertainty

ROUNDING = 1e-26  # a relative squared error that double precision cannot see below
ABSURD = 1e60  # and one that marks a model which has overflowed


def calibrated_uncertainty(
    variances: FloatArray,
    noise: FloatArray,
    smoother: FloatArray,
    precisions: FloatArray,
    root: Callable[[], FloatArray],
) -> Uncertainty:
    """`smoother` holds the h_i, as (points, runs), and is overwritten. Precisions are 1 / v_i."""
    smoother **= 2
    smoother += 1e-100
    smoother *= (variances / (smoother @ (1 / precisions)))[:, None]
    return Uncertainty(variances, noise, smoother, root)


def squared_residuals(posterior: Posterior) -> FloatArray:
    """Of each run, over all outputs."""
    residuals = posterior.residuals
    return np.einsum("ij,ij,j->i", residuals, residuals, posterior.runs.output_weights**2)


def weighted_squares(weights: FloatArray, values: FloatArray) -> FloatArray:
    return np.einsum("i,ij,ij->j", weights, values, values)
