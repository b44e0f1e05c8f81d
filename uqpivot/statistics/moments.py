"""The moments of any predictor, from weighted sums of its powers.

    m_k = sum of w y^k / sum of w        mean = m_1        variance = m_2 - m_1^2

The sums are over all points where the inputs have few, and else over Sobol points.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from ..arrays import FloatArray
from .control import Control, better
from .cubature import REPLICATES, Scramblings, all_points, blocks, standard_error
from .integrand import Integrand

NAMES = {3: "skewness", 4: "kurtosis"}

_SECONDS = 1.5
_PRODUCT_SECONDS = 1e-10  # for two outputs at one point
_FIRST_POINTS = 4096

Function = Callable[[FloatArray], FloatArray]


def mean_and_std(integrand: Integrand, control: Control) -> FloatArray:
    """The mean, the standard deviation, and their relative standard error, as (3, outputs)."""
    exact = np.sum(control.coefficients**2, axis=0)

    def variants(sums: FloatArray) -> FloatArray:
        """(..., without and with the control, mean and variance, outputs)"""
        means = sums[..., 1, :] / sums[..., 0, :]
        found = np.stack([means, sums[..., 2, :] / sums[..., 0, :] - means**2], axis=-2)
        found[..., 1, :, :] = found[..., 0, :, :] - found[..., 1, :, :] + [0 * exact, exact]
        return found

    for sums, points in _power_sums(integrand, [integrand, control], 2):
        if points is None:
            (mean, variance), error = variants(sums.sum(axis=0))[0], 0 * exact
            break
        errors = standard_error(variants(sums))
        errors[1, 1] += control.leak
        (mean, variance), errors = better(variants(sums.sum(axis=0)), errors)
        scale = np.where(variance > 0, variance, 1)
        error = np.maximum(errors[0] / np.sqrt(scale), errors[1] / (2 * scale))
        if integrand.is_done(error, points, _SECONDS):
            break
    integrand.warn_if_rough("mean and standard deviation", error)
    centre, unit = integrand.pilot_moments[0], integrand.unit
    return np.array([centre + unit * mean, unit * np.sqrt(np.maximum(variance, 0)), error])


def standardised_moment(integrand: Integrand, power: int) -> FloatArray:
    """E[((s - mean) / std)^power] for the power 3 or 4; NaN for a constant output."""

    def moment(sums: FloatArray) -> FloatArray:
        _, a, b, c, d = np.moveaxis(sums / sums[..., :1, :], -2, 0)
        third, fourth = c - 3 * a * b + 2 * a**3, d - 4 * a * c + 6 * a * a * b - 3 * a**4
        with np.errstate(invalid="ignore", divide="ignore"):
            return (third if power == 3 else fourth) / (b - a * a) ** (power / 2)

    for sums, points in _power_sums(integrand, [integrand], 4):
        found = moment(sums.sum(axis=0)[0])
        if points is None:
            return found
        # A change in the predictor moves a higher moment about this many times as far as the std.
        error = standard_error(moment(sums[:, 0])) / (power * (1 + np.abs(found)))
        if integrand.is_done(error, points, 2 * _SECONDS):
            break
    integrand.warn_if_rough(NAMES[power], error)
    return found


def correlation(integrand: Integrand, control: Control) -> FloatArray:
    """Between every two outputs; 0 for one that is constant."""
    exact = control.coefficients.T @ control.coefficients
    products = np.zeros((2, integrand.outputs + 1, integrand.outputs + 1))
    # Only the diagonals are kept for each replicate. They say when to stop, and what to use.
    squares = np.zeros((REPLICATES, 2, integrand.outputs + 1))
    seconds = _SECONDS / (1 + _PRODUCT_SECONDS * integrand.outputs**2 / integrand.cost)
    functions: list[Function] = [integrand, control]
    for stage, points in _stages(integrand):
        for replicate, z, weights in stage:
            for place, function in enumerate(functions):
                rooted = np.column_stack([np.ones(len(weights)), function(z)])
                rooted *= np.sqrt(weights)[:, None]
                products[place] += rooted.T @ rooted
                squares[replicate, place] += np.sum(rooted**2, axis=0)
        if points is None:
            errors = np.array([[0.0], [1.0]]) * np.ones(integrand.outputs)
            break
        own, controls = np.moveaxis(squares[..., 1:] / squares[..., :1], 1, 0)
        errors = np.array([standard_error(own), standard_error(own - controls) + control.leak])
        # Products of two outputs are rougher than the square of either.
        if integrand.is_done(3 * errors.min(axis=0), points, seconds):
            break
    products /= products[0, 0, 0]
    covariance, sampled = products[:, 1:, 1:] - products[:, 1:, :1] * products[:, :1, 1:]
    if np.argmin(integrand.pooled(errors)) == 1:
        # The control may leave an eigenvalue just below 0.
        values, vectors = np.linalg.eigh(covariance - sampled + exact)
        covariance = (vectors * np.maximum(values, 0)) @ vectors.T
    std = np.sqrt(np.maximum(np.diag(covariance), 0))
    std[std == 0] = np.inf
    return (covariance + covariance.T) / 2 / np.outer(std, std)


def _power_sums(
    integrand: Integrand, functions: Sequence[Function], highest: int
) -> Iterator[tuple[FloatArray, int | None]]:
    """After each stage, the sums as (replicates, functions, powers, outputs), and its count."""
    sums = np.zeros((REPLICATES, len(functions), highest + 1, integrand.outputs))
    for stage, points in _stages(integrand):
        for replicate, z, weights in stage:
            for totals, function in zip(sums[replicate], functions, strict=True):
                values = function(z)
                term = np.ones_like(values)
                for total in totals:
                    total += weights @ term
                    term *= values
        yield sums, points


def _stages(
    integrand: Integrand,
) -> Iterator[tuple[Iterable[tuple[int, FloatArray, FloatArray]], int | None]]:
    """Stages of (replicate, points, weights), with the count so far: None if that is all points."""
    if every := all_points(integrand.space, integrand.affordable(2 * _SECONDS)):
        z, weights = every
        yield ((0, z[:, b], weights[b]) for b in blocks(len(weights), integrand.width)), None
        return
    replicates = Scramblings(integrand.space.dimensions)
    first = min(_FIRST_POINTS, integrand.affordable(_SECONDS))
    while True:
        cubes = replicates.doubled(first, integrand.width)
        yield ((n, *integrand.rule.weighted_points(u)) for n, u in cubes), replicates.size
