"""Cdfs and quantiles of chaospy's basic laws, further into the tails than chaospy goes.

chaospy clips every unbounded law, some at a probability of 1e-9, while a polynomial of degree 10
has most of its weight beyond that. Where SciPy has the same law with exact tails, SciPy serves.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace
from typing import Any, TypeAlias

import chaospy
import numpy as np
from scipy import stats
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr, ndtri

from ..arrays import FloatArray
from .own_laws import SciPyLaw
from .structure import basic_name, basic_parameters, invert

Function: TypeAlias = Callable[[FloatArray], FloatArray]

# Keyed by the name of chaospy's class; the arguments are its parameters' names.
_SCIPY_TWINS: dict[str, Callable[..., Any]] = {
    "beta_": lambda a, b: stats.beta(a, b),
    "binomial": lambda size, prob: stats.binom(round(size), prob),
    "burr": lambda alpha, kappa: stats.burr12(alpha, kappa),
    "cauchy": lambda: stats.cauchy(),
    "chi": lambda df: stats.chi(df),
    "chi_squared": lambda df, nc: stats.ncx2(df, nc) if nc else stats.chi2(df),
    "double_gamma": lambda a: stats.dgamma(a),
    "double_weibull": lambda c: stats.dweibull(c),
    "exponential_power": lambda b: stats.exponpow(b),
    "exponential_weibull": lambda a, c: stats.exponweib(a, c),
    "f": lambda dfn, dfd, nc: None if nc else _fisher(dfn, dfd),
    "fatigue_life": lambda c: stats.fatiguelife(c),
    "fisk": lambda c: stats.fisk(c),
    "folded_normal": lambda c: _solved(stats.foldnorm(c), 0, c + 40),
    "frechet": lambda c: stats.weibull_min(c),
    "gamma": lambda a: stats.gamma(a),
    "generalized_exponential": lambda a, b, c: stats.genexpon(a, b, c),
    "generalized_extreme": lambda c: stats.genextreme(c),
    "generalized_gamma": lambda a, c: stats.gengamma(a, c),
    "gompertz": lambda c: stats.gompertz(c),
    "hyperbolic_secant": lambda: stats.hypsecant(scale=2 / np.pi),
    "inverse_gamma": lambda a: stats.invgamma(a),
    "laplace": lambda: stats.laplace(),
    "levy": lambda: stats.levy(),
    "log_gamma": lambda c: stats.loggamma(c),
    "log_laplace": lambda c: stats.loglaplace(c),
    "log_normal": lambda a: stats.lognorm(a),
    "log_weibull": lambda: stats.gumbel_r(),
    "logistic": lambda c: _logistic(c),
    "mielke": lambda k, s: stats.burr(s, k / s),
    "nakagami": lambda nu: stats.nakagami(nu),
    "normal": lambda: stats.norm(),
    "pareto1": lambda b: stats.pareto(b),
    "pareto2": lambda c: stats.lomax(c),
    "power_log_normal": lambda c, s: stats.powerlognorm(c, s),
    "power_normal": lambda c: _power_normal(c),
    "student_t": lambda a: stats.t(a),
    "tukey_lambda": lambda lam: _symmetric(stats.tukeylambda(lam)),
    "wald": lambda mu: _reciprocal(stats.invgauss(mu)),
    "weibull": lambda a: stats.weibull_min(a),
}


@dataclass(frozen=True)
class Family:
    """The functions of a law, named as in SciPy; sf and isf count from the upper end."""

    cdf: Function
    sf: Function
    ppf: Function
    isf: Function


def family_of(core: chaospy.Distribution) -> tuple[Family, bool]:
    """The functions of a one-dimensional law, and whether they are exact in the far tails."""
    if type(core) in (chaospy.GaussianKDE, chaospy.GaussianMixture):
        return _normal_mixture(core), True
    if isinstance(core, SciPyLaw):
        return _from_scipy(core.law), _has_exact_tails(core.law)
    make_twin = _SCIPY_TWINS.get(basic_name(core))
    twin = make_twin(**basic_parameters(core)) if make_twin else None
    return (_from_chaospy(core), False) if twin is None else (_from_scipy(twin), True)


def _has_exact_tails(law: Any) -> bool:
    """Many of SciPy's families find the upper one from 1 - q, which ends at 1e-16."""
    kind = type(getattr(law, "dist", None))
    methods = ("_ppf", "_isf") if issubclass(kind, stats.rv_continuous) else ()
    own = [getattr(kind, name) is not getattr(stats.rv_continuous, name) for name in methods]
    if getattr(getattr(law, "dist", None), "name", "") == "ncf":  # it raises an error there
        return False
    return bool(own) and own[0] and (own[1] or np.isfinite(law.support()[1]))


def _from_scipy(law: Any) -> Family:
    if not isinstance(getattr(law, "dist", None), stats.rv_discrete):
        return Family(law.cdf, law.sf, law.ppf, law.isf)
    # Between whole numbers, some laws interpolate and others give NaN.
    return Family(lambda x: law.cdf(np.floor(x)), lambda x: law.sf(np.floor(x)), law.ppf, law.isf)


def _from_chaospy(dist: chaospy.Distribution) -> Family:
    lower, upper = dist.lower.item(), dist.upper.item()

    def cdf(x: FloatArray) -> FloatArray:
        return np.where(x < lower, 0, np.where(x > upper, 1, dist.fwd(np.clip(x, lower, upper))))

    has_ppf = getattr(dist._ppf, "__func__", None) is not chaospy.Distribution._ppf
    ppf = partial(invert, dist) if has_ppf else _inverse(cdf, lower, upper)
    return Family(cdf, lambda x: 1 - cdf(x), ppf, lambda q: ppf(1 - q))


def _inverse(probability: Function, start: float, end: float) -> Function:
    """The inverse of a probability that rises from 0 at `start` to 1 at `end`."""

    # Normal scores make most cdfs nearly straight, so that few steps are needed.
    def gap(x: FloatArray, target: FloatArray) -> FloatArray:
        return ndtri(np.clip(probability(x), 1e-300, 1 - 1e-16)) - target

    def inverse(q: FloatArray) -> FloatArray:
        tolerances = {"fatol": 1e-13, "xatol": 1e-40 * abs(end - start)}
        found = find_root(gap, sorted((start, end)), args=(ndtri(q),), tolerances=tolerances)
        return np.where(found.status == -1, np.where(q < 0.5, start, end), found.x)

    return inverse


def _solved(law: Any, lower: float, upper: float) -> Family:
    return Family(law.cdf, law.sf, _inverse(law.cdf, lower, upper), _inverse(law.sf, upper, lower))


def _symmetric(law: Any) -> Family:
    return replace(_from_scipy(law), isf=lambda q: -law.ppf(q))


def _reciprocal(law: Any) -> Family:
    return Family(
        lambda x: law.sf(1 / np.maximum(x, 1e-300)),
        lambda x: law.cdf(1 / np.maximum(x, 1e-300)),
        lambda q: 1 / law.isf(q),
        lambda q: 1 / law.ppf(q),
    )


def _fisher(first: float, second: float) -> Family:
    def isf(q: FloatArray) -> FloatArray:
        return second / first * (1 / stats.beta.ppf(q, second / 2, first / 2) - 1)

    return replace(_from_scipy(stats.f(first, second)), isf=isf)


def _logistic(skew: float) -> Family:
    law = _from_scipy(stats.genlogistic(skew))
    return replace(law, isf=lambda q: -np.log(np.expm1(-np.log1p(-q) / skew)))


def _power_normal(power: float) -> Family:
    law = _from_scipy(stats.powernorm(power))
    return replace(law, ppf=lambda q: ndtri(-np.expm1(np.log1p(-q) / power)))


def _normal_mixture(dist: chaospy.GaussianKDE) -> Family:
    means, widths = np.ravel(dist.samples), np.sqrt(np.ravel(dist.h_mat))
    weights = np.broadcast_to(dist.weights, means.shape)
    weights = weights / weights.sum()

    def tail(sign: int, x: FloatArray) -> FloatArray:
        blocks = np.array_split(x, 1 + len(x) * len(means) // 2**20)
        return np.concatenate(
            [ndtr(sign * (b[:, None] - means) / widths) @ weights for b in blocks]
        )

    law = SimpleNamespace(cdf=partial(tail, 1), sf=partial(tail, -1))
    return _solved(law, (means - 40 * widths).min(), (means + 40 * widths).max())
