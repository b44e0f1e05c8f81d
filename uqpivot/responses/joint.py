"""What needs all leaves of a response together: one expansion, and the covariance."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray, IntArray
from ..basis import Basis
from ..basis.indices import graded
from ..basis.predictor import Polynomial, aligned
from ..errors import warn
from ..models.predictors import Clipped
from ..statistics.sampled import SampledStatistics
from .low_rank import LowRank
from .missing import missing_places
from .protocol import Leaf, Response
from .single import Single

_MOST_COVARIANCES = 2**28
_MUCH_WORSE = 4.0  # in mean squares: the expansion is typically off by twice as much
_ROUNDING = 1e-20


def fitted_exponents(response: Response) -> IntArray:
    """The terms of all polynomial fits, each once."""
    return np.unique(np.vstack([leaf.fitted.basis.exponents for leaf in response.leaves()]), axis=0)


def term_count(response: Response) -> int:
    """The size of the polynomial that it is, but for bounds; 0 if it is none."""
    held = (leaf.fitted.function for leaf in response.leaves())
    inner = (each.inner if isinstance(each, Clipped) else each for each in held)
    return len(fitted_exponents(response)) * all(isinstance(each, Polynomial) for each in inner)


def is_expansion(response: Response) -> bool:
    return (
        all(leaf.is_expansion for leaf in response.leaves()) and not missing_places(response).size
    )


def merged(response: Response, *, projected: bool = False) -> Polynomial:
    """The leaves' polynomial fits, or their `projected` expansions, in the terms of them all."""
    found = {
        leaf: leaf.at_places(
            leaf.fitted.statistics.expansion if projected else leaf.fitted.polynomial
        )
        for leaf in response.leaves()
    }
    first, *others = (each.basis.exponents for each in found.values())
    alike = all(np.array_equal(first, each) for each in others)
    terms = first if alike else graded(np.unique(np.vstack([first, *others]), axis=0))

    def placed(leaf: Leaf) -> FloatArray:
        exponents, flat = found[leaf].basis.exponents, found[leaf].coefficients
        return (
            flat if alike else aligned([exponents, terms], [flat, np.zeros((len(terms), 1))])[1][0]
        )

    flat = response.gather(placed)
    if len(missing := missing_places(response)):
        flat[1:, missing] = 0  # their constant says that they are unknown
    return Polynomial(Basis(response.space, terms), flat)


def expansion_error(response: Response) -> float:
    return response.error + max(e.fitted.statistics.expansion.distance for e in response.leaves())


def warn_of_poor_expansion(response: Response) -> None:
    def check(leaf: Leaf) -> FloatArray:
        warn_if_much_worse(expansion_error(leaf), leaf.error)
        return np.zeros(leaf.size)

    response.gather(check)


def warn_if_much_worse(error: float, of_surrogate: float) -> None:
    """`error` is an expansion's."""
    if error > max(_MUCH_WORSE * of_surrogate, _ROUNDING):
        warn(
            "This surrogate is no polynomial, and its expansion is less accurate: the relative "
            f"error is about {error:.1e}, against {of_surrogate:.1e}. Take values and statistics "
            "from the surrogate itself."
        )


def covariance(response: Response) -> FloatArray:
    """(places, places)"""
    if (size := math.prod(response.shape)) ** 2 > _MOST_COVARIANCES:
        raise ValueError(
            f"The covariance of {size} outputs is too large; the limit is "
            f"{int(_MOST_COVARIANCES**0.5)}. Fit the outputs that you need on their own."
        )
    if isinstance(response, LowRank):
        response = response.part(np.arange(size), (size,))
    if isinstance(response, Single):
        return response.statistics.covariance()
    fit = merged(response)
    given = fit.basis, np.nan_to_num(fit.coefficients), np.nan_to_num(response.error)
    joint = Single.of(*given, predictor=None if is_expansion(response) else _ZeroFilled(response))
    if not isinstance(joint.statistics, SampledStatistics):
        return joint.statistics.covariance()
    std = response.gather(lambda leaf: leaf.statistics.moments()[1])
    return joint.statistics.correlation() * np.outer(std, std)


@dataclass(frozen=True, eq=False)
class _ZeroFilled:
    response: Response

    def __call__(self, z: FloatArray) -> FloatArray:
        return np.nan_to_num(self.response(z))

    def gradient(self, z: FloatArray) -> FloatArray:
        return np.nan_to_num(self.response.gradient(z))
