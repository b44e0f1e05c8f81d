"""Functions whose statistics are known exactly, to stand in for a fitted predictor."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import chaospy
import numpy as np
from scipy.special import ndtri

from uqpivot import Surrogate
from uqpivot.responses import Single
from uqpivot.responses.joint import merged
from uqpivot.surrogate import NamedResponse, unwrapped
from uqpivot.uncertainty import CrossValidation

Function = Callable[[np.ndarray], np.ndarray]


@dataclass
class Counted:
    """A predictor from a function of standardised points. It counts the points that it is given."""

    function: Function
    points: int = 0

    def __call__(self, z: np.ndarray) -> np.ndarray:
        self.points += z.shape[1]
        return self.function(z).reshape(z.shape[1], -1)

    def gradient(self, z: np.ndarray) -> np.ndarray:
        steps = 1e-6 * np.eye(len(z))[:, :, None]
        return np.array([(self(z + step) - self(z - step)) / 2e-6 for step in steps])


@dataclass(frozen=True)
class ClosedForm:
    """The inputs are their own standardised variables. `exact` is by the statistic's name."""

    dist: Any
    function: Function
    exact: dict[str, Any] = field(repr=False)


def with_predictor(polynomial: Surrogate, function: Counted, error: float) -> Surrogate:
    """The surrogate of 300 runs that has `function` as its predictor, and claims this error."""
    residuals = np.random.default_rng(0).normal(size=(300, int(np.prod(polynomial.shape))))
    checked, expansion = (
        CrossValidation.of_residuals(residuals, None),
        unwrapped(polynomial).response,
    )
    basis = merged(expansion, projected=True).basis
    more = {"predictor": function, "polynomial_error": polynomial.error}
    found = Single.of(basis, polynomial.coefficients, error, checked, None, **more)
    return Surrogate(NamedResponse.unnamed(found))


def ishigami() -> ClosedForm:
    def function(z: np.ndarray) -> np.ndarray:
        x = np.pi * z
        return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2

    first = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0])
    pair = 0.01 * np.pi**8 * 8 / 225
    second, variance = pair * np.array([[0, 0, 1], [0, 0, 0], [1, 0, 0]]), first.sum() + pair
    exact = _figures(3.5, variance, first, second, first + second.sum(axis=0))
    return ClosedForm(chaospy.Iid(chaospy.Uniform(-1, 1), 3), function, exact)


def sobol_g(inputs: int) -> ClosedForm:
    a = np.arange(inputs)[:, None] ** 1.5
    first = 1 / (3 * (1 + a[:, 0]) ** 2)
    square = np.prod(1 + first)
    exact = _figures(1, square - 1, first, np.outer(first, first), first * square / (1 + first))
    dist = chaospy.Iid(chaospy.Uniform(-1, 1), inputs)
    return ClosedForm(dist, lambda z: np.prod((2 * np.abs(z) + a) / (1 + a), axis=0), exact)


def ridge(profile: Function, inputs: int) -> ClosedForm:
    """A rising `profile` of one standard normal mixture of the inputs. The last input is idle."""
    direction = np.r_[(-1.0) ** np.arange(inputs - 1) / np.arange(1, inputs) ** 0.5, 0]
    direction /= np.linalg.norm(direction)
    t = np.linspace(-14, 14, 281)
    masses = np.exp(-(t**2) / 2) / np.sum(np.exp(-(t**2) / 2))
    mean = masses @ profile(t)

    @np.vectorize
    def closed(share: float) -> float:
        """The variance that is due to inputs with this share of the mixture's."""
        share = min(share, 1)
        given = profile(share**0.5 * t[:, None] + (1 - share) ** 0.5 * t) @ masses
        return masses @ (given - mean) ** 2

    shares, variance = direction**2, closed(1)
    first = closed(shares)
    second = closed(shares[:, None] + shares) - first[:, None] - first
    exact = _figures(mean, variance, first, second, variance - closed(1 - shares))
    standard = (profile(t) - mean) / np.sqrt(variance)
    exact |= {"skewness": masses @ standard**3, "kurtosis": masses @ standard**4 - 3}
    exact["percentile"] = profile(ndtri([0.05, 0.5, 0.95]))
    dist = chaospy.Iid(chaospy.Normal(), inputs)
    return ClosedForm(dist, lambda z: profile(direction @ z), exact)


def _figures(mean: float, variance: float, *partial: np.ndarray) -> dict[str, Any]:
    first, second, total = (each / variance for each in partial)
    np.fill_diagonal(second, 0)
    indices = {"sobol_first": first, "sobol_second": second, "sobol_total": total}
    return {"mean": mean, "std": np.sqrt(variance), **indices}
