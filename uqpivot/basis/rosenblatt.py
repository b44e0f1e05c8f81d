"""The conditional probabilities of a dependent law, and their inverse.

chaospy's own serve, with two exceptions. Its Gumbel, Joe and Student copulas do not have uniform
marginals, so those are worked out here from their definitions. And where it inverts by iteration
it often stops short, so the roots are found here.
"""

from functools import partial

import chaospy
import numpy as np
from chaospy import Distribution
from scipy.linalg import solve_triangular
from scipy.optimize.elementwise import find_root
from scipy.special import logsumexp, ndtr, ndtri, stdtr, stdtrit

from ..arrays import FloatArray, IntArray
from .structure import copula_correlation, copula_name, invert

FAULTY_COPULAS = ("gumbel", "joe", "t_copula")

_ARCHIMEDEAN = ("clayton", "gumbel", "joe")


def forward(dist: Distribution, y: FloatArray) -> FloatArray:
    """Each variable's probability given those before it, as (variables, points)."""
    name = copula_name(dist)
    if name not in (*_ARCHIMEDEAN, "t_copula"):
        return dist.fwd(y)
    copula = dist._parameters["trans"]
    u = np.clip(ndtr(y), 1e-16, 1 - 1e-16)  # the copulas here have standard normal marginals
    if name == "t_copula":
        return _student_forward(u, *_student_parameters(copula))
    return _archimedean_forward(u, name, float(copula._parameters["theta"]))


def inverse(dist: Distribution, u: FloatArray) -> FloatArray:
    name = copula_name(dist)
    if name == "t_copula":
        return _student_inverse(u, *_student_parameters(dist._parameters["trans"]))
    if name in _ARCHIMEDEAN or isinstance(dist, chaospy.GaussianKDE):
        return _solve(dist, u)
    return invert(dist, u)


def _solve(dist: Distribution, u: FloatArray) -> FloatArray:
    lower, upper = dist.lower, dist.upper
    y = np.tile((lower + upper)[:, None] / 2, u.shape[1])
    every_point = np.arange(u.shape[1])

    def gap(place: int, trial: FloatArray, points: IntArray) -> FloatArray:
        moved = y[:, points]
        moved[place] = trial
        return forward(dist, moved)[place] - u[place, points]

    for place in dist._rotation:
        ends = lower[place], upper[place]
        tolerances = {"xatol": 1e-13 * (ends[1] - ends[0])}
        roots = find_root(partial(gap, place), ends, args=(every_point,), tolerances=tolerances)
        y[place] = np.where(roots.status == -1, np.where(u[place] < 0.5, *ends), roots.x)
    return y


def _archimedean_forward(u: FloatArray, name: str, theta: float) -> FloatArray:
    """With C = psi(sum of t_j), variable k has probability psi^(k)(s + t_k) / psi^(k)(s)."""
    if theta < 1 and name != "clayton":
        raise ValueError(f"theta is {theta}, but must be 1 or more")
    if name == "clayton":
        log_terms = -theta * np.log(u) + np.log(-np.expm1(theta * np.log(u)))
    elif name == "gumbel":
        log_terms = theta * np.log(-np.log(u))
    else:
        log_power = theta * np.log1p(-u)
        log_terms = np.where(log_power < -40, log_power, np.log(-_log_one_minus_exp(log_power)))
    log_sums = np.logaddexp.accumulate(log_terms, axis=0)
    conditional = u.copy()
    for k in range(1, len(u)):
        before, after = _log_derivative(name, 1 / theta, k, log_sums[k - 1 : k + 1])
        conditional[k] = np.exp(after - before)
    return conditional


def _log_derivative(name: str, power: float, order: int, log_t: FloatArray) -> FloatArray:
    """log |psi^(order)(t)|, up to a constant."""
    if name == "clayton":  # psi = (1 + t)^-power
        return -(power + order) * np.logaddexp(0, log_t)
    # The other two are a factor times a polynomial in w, whose coefficients follow by recursion.
    j = np.arange(1, order + 1)
    coefficients = 1.0 * (j == 1)
    if name == "gumbel":  # psi = exp(-w), w = t^power
        for k in range(1, order):
            coefficients = power * np.roll(coefficients, 1) + (k - power * j) * coefficients
        log_w = power * log_t
        log_factor = -np.exp(log_w) - order * log_t
    else:  # psi = 1 - (1 - exp(-t))^power, w = 1 / (exp(t) - 1)
        for _ in range(1, order):
            coefficients = (j - 1 - power) * np.roll(coefficients, 1) + j * coefficients
        log_gap = np.where(log_t < -40, log_t, _log_one_minus_exp(-np.exp(log_t)))
        log_w, log_factor = -np.exp(log_t) - log_gap, power * log_gap
    return log_factor + logsumexp(log_w[..., None] * j, b=coefficients, axis=-1)


def _log_one_minus_exp(x: FloatArray) -> FloatArray:
    return np.where(x > -1, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def _student_parameters(copula: Distribution) -> tuple[float, FloatArray]:
    return float(copula._parameters["df"]), np.linalg.cholesky(copula_correlation(copula))


def _student_forward(u: FloatArray, df: float, factor: FloatArray) -> FloatArray:
    """Given k others, a whitened variable is Student's with df + k, on a scale that they set."""
    white = solve_triangular(factor, stdtrit(df, u), lower=True, check_finite=False)
    earlier = np.cumsum(np.vstack([0 * white[:1], white[:-1] ** 2]), axis=0)
    degrees = df + np.arange(len(u))[:, None]
    return stdtr(degrees, white * np.sqrt(degrees / (df + earlier)))


def _student_inverse(u: FloatArray, df: float, factor: FloatArray) -> FloatArray:
    white = np.empty_like(u)
    for k, row in enumerate(u):
        white[k] = stdtrit(df + k, row) * np.sqrt((df + np.sum(white[:k] ** 2, axis=0)) / (df + k))
    values = factor @ white
    return -np.sign(values) * ndtri(stdtr(df, -np.abs(values)))
