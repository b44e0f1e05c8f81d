"""Sobol indices of a field that is a sum of modes, y(z) = sum of a_k(z) m_k.

At a place x, a partial variance is m(x)' V m(x), where V is the same partial covariance of the
amplitudes a. So the sampling costs no more for a million places than for one. With the differences
D_i and E_i of `pick_freeze`,

    V first = E[D_i' E_i] / 2        V total = E[D_i' D_i + E_i' E_i] / 4
"""

import numpy as np

from ..arrays import FloatArray, IntArray
from .control import control_for
from .cubature import REPLICATES, Rule, Scramblings, standard_error
from .integrand import Integrand
from .pick_freeze import swapped

_SECONDS = 5.0
_FIRST_POINTS = 1024


def of_expansion(exponents: IntArray, coefficients: FloatArray) -> FloatArray:
    """The covariance, then each first-order one, then each total one: (1 + 2 inputs, k, k)."""
    active = exponents > 0
    kinds = [active.any(axis=1), *(active & (active.sum(axis=1) == 1)[:, None]).T, *active.T]
    return np.array([coefficients[terms].T @ coefficients[terms] for terms in kinds])


def of_predictor(integrand: Integrand) -> FloatArray:
    """The same by sampling, with the polynomial fit as a control variate if that helps."""
    integrand = integrand.independent()
    space, control = integrand.space, control_for(integrand)
    rule, members = Rule.plain(space), space.members
    exact = of_expansion(space.by_input(control.basis.exponents), control.coefficients)
    sums, traces = np.zeros((2, *exact.shape)), np.zeros((REPLICATES, 2, len(exact)))
    replicates, cost = Scramblings(2 * space.dimensions), 2 * len(members) + 2
    first, scales = min(_FIRST_POINTS, integrand.affordable(_SECONDS) / cost), integrand.unit
    shares = (scales / scales.max()) ** 2 / np.sum((scales / scales.max()) ** 2)
    while True:
        for replicate, u in replicates.doubled(first, cost * integrand.width):
            a, b = rule.points(u[0::2])[0], rule.points(u[1::2])[0]
            z = swapped(a, b, members)
            flat = z.reshape(len(z), -1)
            own, fitted = (_sums(f(flat).reshape(*z.shape[1:], -1)) for f in (integrand, control))
            new = np.array([own, own - fitted])
            sums += new
            traces[replicate] += np.einsum("vikk,k->vi", new, shares)
        errors = standard_error(traces * REPLICATES / replicates.size).max(axis=1)
        errors[1] += control.leak @ shares
        least = np.full(integrand.outputs, errors.min())
        if integrand.is_done(least, cost * replicates.size, _SECONDS):
            break
    integrand.warn_if_rough("Sobol indices", least)
    best = int(np.argmin(errors))
    return (sums[best] / replicates.size + best * exact) * np.outer(scales, scales)


def _sums(y: FloatArray) -> FloatArray:
    """`y` is (a and b, unchanged and then each input swapped, points, k)."""
    d, e, whole = y[0, 0] - y[0, 1:], y[1, 1:] - y[1, 0], y[0, 0] - y[1, 0]
    d_t, e_t = d.transpose(0, 2, 1), e.transpose(0, 2, 1)
    return np.vstack([[whole.T @ whole / 2], d_t @ e / 2, (d_t @ d + e_t @ e) / 4])
