"""Every one-dimensional distribution that chaospy ships, and the ways to make more."""

import inspect
import json

import chaospy
import numpy as np
import pytest
from chaospy.distributions import collection
from scipy.special import ndtr

import uqpivot
from uqpivot.basis import Basis, describe, make_space, rebuild, same_inputs
from uqpivot.surrogate import unwrapped
from uqpivot.surrogate.stored_form import from_arrays, to_arrays

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::DeprecationWarning"),
]

ARGUMENTS = {
    "Beta": (0.5, 1.5),
    "Binomial": (10, 0.3),
    "Burr": (3, 3),
    "DiscreteUniform": (0, 9),
    "DoubleGamma": (1.5,),
    "DoubleWeibull": (1.5,),
    "ExponentialPower": (1.5,),
    "ExponentialWeibull": (2, 1.5),
    "F": (5, 20),
    "FatigueLife": (0.5,),
    "Fisk": (8,),
    "FoldedNormal": (1,),
    "Frechet": (1.7,),
    "Gamma": (2.5, 3, 1),
    "GeneralizedExponential": (1, 2, 3),
    "GeneralizedExtreme": (-0.05,),
    "GeneralizedGamma": (2, 1.5),
    "GeneralizedHalfLogistic": (0.5,),
    "Gompertz": (2,),
    "InverseGamma": (7,),
    "Kumaraswamy": (2, 3),
    "LogGamma": (2,),
    "LogLaplace": (9,),
    "Logistic": (2,),
    "Mielke": (2, 8),
    "Nakagami": (2,),
    "PERT": (0, 1, 4),
    "Pareto1": (9,),
    "PowerLogNormal": (2, 0, 0.4),
    "PowerNormal": (3,),
    "Reciprocal": (1, 5000),
    "StudentT": (5,),
    "Triangle": (100, 103, 110),
    "TruncNormal": (-1, 2),
    "TukeyLambda": (0.14,),
    "Wald": (0.7,),
    "Weibull": (2,),
}
CATALOGUE = {
    name: kind(*ARGUMENTS.get(name, ()))
    for name, kind in vars(collection).items()
    if inspect.isclass(kind) and name[0].isupper() and not name.startswith("Mv")
} | {
    "kernel estimate": chaospy.GaussianKDE(np.random.default_rng(0).gamma(3, size=40)),
    "mixture": chaospy.GaussianMixture([[-3], [2]], [1, 0.3], weights=np.array([0.3, 0.7])),
    "half normal": chaospy.Trunc(chaospy.Normal(), lower=0),
    "negative": -chaospy.Gamma(2),
    "negative lognormal": -chaospy.LogNormal(0, 0.5),
    "shifted": chaospy.Weibull(2) + 1e6,
    "power": chaospy.Uniform(1, 2) ** 2,
    "logarithm": chaospy.Log(chaospy.Uniform(1, 2)),
    "exponential": np.e ** chaospy.Normal(),
    "own cdf": chaospy.UserDistribution(lambda x: x**2, lower=lambda: 0.0, upper=lambda: 1.0),
}
each_distribution = pytest.mark.parametrize("dist", CATALOGUE.values(), ids=CATALOGUE)


def chaospy_quadrature(dist, space):
    """Cell midpoints, with the probabilities that chaospy's own cdf gives the cells."""
    if dist.interpret_as_integer:
        atoms = np.arange(np.ceil(dist.lower[0]), dist.upper[0])
        return atoms, dist.fwd(atoms + 0.5) - dist.fwd(atoms - 0.5)
    x = space.from_standard(space.quantiles(ndtr(np.linspace(-7, 7, 4001))[None]))[0]
    return x[1::2], np.abs(np.diff(dist.fwd(x[::2])))


def test_the_sweep_covers_the_catalogue():
    assert len(CATALOGUE) > 65


@each_distribution
def test_the_basis_is_orthonormal_under_chaospys_own_cdf(dist):
    space = make_space(dist, any_degree=True)
    x, masses = chaospy_quadrature(dist, space)
    matrix = Basis(space, np.arange(3)[:, None]).matrix(space.to_standard(x[None]))
    np.testing.assert_allclose(matrix.T @ (masses[:, None] * matrix), np.eye(3), atol=2e-3)


@each_distribution
@pytest.mark.filterwarnings("ignore:The surrogate puts")
def test_a_bounded_response_gets_its_mean_and_std(dist):
    space = make_space(dist, any_degree=True)
    x, masses = chaospy_quadrature(dist, space)
    low, centre, high = space.from_standard(space.quantiles([[0.02, 0.5, 0.98]]))[0]

    def response(values):
        return np.arctan((values - centre) / abs(high - low))

    basis = Basis(space, np.arange(min(space.max_degrees[0], 12) + 1)[:, None])
    z = basis.christoffel_sample(400, np.random.default_rng(1))
    points = space.from_standard(z)
    transform = "auto" if make_space(dist).max_degrees == space.max_degrees else "normal"
    surrogate = uqpivot.fit_samples(
        dist,
        points,
        response(points[0]),
        order=basis.size - 1,
        weights=1 / basis.leverage(z),
        transform=transform,
    )
    mean = masses @ response(x)
    std = np.sqrt(masses @ (response(x) - mean) ** 2)
    allowed = std * (1e-3 + np.sqrt(surrogate.error))
    assert surrogate.mean == pytest.approx(mean, abs=allowed)
    assert surrogate.std == pytest.approx(std, abs=allowed)
    restored = uqpivot.Surrogate(from_arrays(to_arrays(unwrapped(surrogate))))
    np.testing.assert_array_equal(restored(*points), surrogate(*points))


@each_distribution
def test_the_description_rebuilds_the_distribution(dist):
    description = json.loads(json.dumps(describe(dist), allow_nan=False))
    assert same_inputs(description, describe(dist))
    assert not same_inputs(description, describe(chaospy.Uniform(0.1, 0.2)))
    rebuilt = rebuild(description)
    if isinstance(dist, chaospy.UserDistribution):
        assert rebuilt is None
    else:
        x = np.linspace(-3, 8, 23)
        np.testing.assert_array_equal(rebuilt.fwd(x), dist.fwd(x))
        assert same_inputs(description, describe(rebuilt))
