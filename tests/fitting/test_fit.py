import pickle

import chaospy
import numpy as np
import pytest
from chaospy import Iid, J, Normal, Uniform

import uqpivot
from uqpivot import AccuracyWarning

SQUARE = Iid(Uniform(), 2)


def uniform_points(count, inputs=2):
    return np.random.default_rng(0).random((inputs, count))


def test_leave_one_out_equals_explicit_refits():
    rng = np.random.default_rng(0)
    x, weights = rng.uniform(-1, 1, 12), rng.uniform(0.2, 3, 12)
    y = np.exp(x)
    misses = []
    for left_out in range(12):
        kept = np.arange(12) != left_out
        refit = np.polynomial.Polynomial.fit(x[kept], y[kept], 3, w=np.sqrt(weights[kept]))
        misses.append(y[left_out] - refit(x[left_out]))
    deviations = y - np.average(y, weights=weights)
    expected = (weights @ np.square(misses)) / (weights @ deviations**2)
    surrogate = uqpivot.fit_samples(Uniform(-1, 1), x, y, order=3, weights=weights)
    assert surrogate.error == pytest.approx(expected, rel=1e-10)


def test_the_error_estimate_is_near_the_true_error(fitted, ishigami):
    dist, function = ishigami
    x = np.pi * (2 * uniform_points(50_000, 3) - 1)
    for order, size in [(6, 400), (10, 900)]:
        surrogate = fitted(dist, function, order, size)
        true = np.mean((surrogate(*x) - function(x)) ** 2) / function(x).var()
        assert 0.7 < surrogate.error / true < 2.5


def test_the_error_falls_at_the_rate_that_the_poles_allow(fitted):
    errors = [
        fitted(Uniform(-1, 1), lambda x: 1 / (1 + 4 * x[0] ** 2), order, 10 * order).error
        for order in (10, 30)
    ]
    ellipse = (1 + np.sqrt(5)) / 2
    assert (errors[0] / errors[1]) ** (1 / 40) == pytest.approx(ellipse, rel=0.02)


def test_as_many_runs_as_terms_fit_but_give_no_error(ishigami):
    dist, function = ishigami
    design = uqpivot.design(dist, 3, 20, rng=0)
    with pytest.warns(AccuracyWarning, match="cannot be estimated") as caught:
        surrogate = uqpivot.fit(design, function(design.samples))
    assert caught[0].filename == __file__
    assert np.isnan(surrogate.error)
    np.testing.assert_allclose(surrogate(*design.samples), function(design.samples), atol=1e-9)
    with pytest.warns(AccuracyWarning, match="intervals are NaN"):
        assert np.isnan(surrogate.sobol_interval()).all()


def test_a_fit_to_every_possible_point_is_exact(fitted):
    surrogate = fitted(Iid(chaospy.DiscreteUniform(0, 2), 2), lambda x: 2 ** (x[0] * x[1]), 4, 9)
    assert (surrogate.mean, surrogate.error) == (pytest.approx(31 / 9), 0)


def test_fewer_runs_than_terms():
    with pytest.raises(ValueError, match=r"21 terms.* 10 runs.*11 more, lower the order"):
        uqpivot.fit_samples(SQUARE, uniform_points(10), np.arange(10), order=5)


def test_points_on_a_line_never_give_a_silent_fit():
    line = np.tile(np.linspace(0, 1, 30), (2, 1))
    with pytest.raises(ValueError, match="singular"):
        uqpivot.fit_samples(SQUARE, line, line[0], order=2)


def test_runs_in_one_corner_are_not_taken_for_the_whole():
    x = 0.3 * uniform_points(100)
    with (
        pytest.warns(AccuracyWarning, match="70% of the probability of input x. lies beyond"),
        pytest.warns(AccuracyWarning, match="too thinly covered"),
    ):
        uqpivot.fit_samples(SQUARE, x, np.sin(5 * x[0] + x[1]), order=3)


def test_a_fit_that_explains_little_says_so():
    x = uniform_points(60)
    with pytest.warns(AccuracyWarning, match="cannot be relied on"):
        uqpivot.fit_samples(SQUARE, x, np.sin(40 * x[0]), order=2)


@pytest.mark.filterwarnings("ignore:The runs cannot show")
def test_points_in_other_units_are_noticed():
    x = uniform_points(30) * [[1], [100]]
    with pytest.warns(AccuracyWarning, match=r"Input x2 has the value .* range \[0, 1\]"):
        uqpivot.fit_samples(SQUARE, x, x[0], order=1)


def test_repeated_runs_do_not_flatter_the_error():
    x = uniform_points(30)
    y = np.exp(x[0] * x[1])
    once = uqpivot.fit_samples(SQUARE, x, y, order=3)
    twice = uqpivot.fit_samples(SQUARE, np.tile(x, 2), np.r_[y, y], order=3)
    assert (twice.error, twice.noise_std) == (pytest.approx(once.error), 0)
    twice = uqpivot.fit_samples(
        SQUARE, np.tile(x, 2), np.r_[y + 0.1, y - 0.1], order=3, stochastic=True
    )
    np.testing.assert_allclose(twice.coefficients, once.coefficients, atol=1e-12)


def test_gauss_nodes_and_weights_give_the_spectral_projection():
    nodes, weights = chaospy.generate_quadrature(9, SQUARE, rule="gaussian")
    values = np.exp(nodes[0] + nodes[1])
    surrogate = uqpivot.fit_samples(SQUARE, nodes, values, order=2, weights=weights)
    assert surrogate.mean == pytest.approx((np.e - 1) ** 2, rel=1e-12)


@pytest.mark.parametrize(
    ("samples", "evals", "options", "message"),
    [
        (uniform_points(20), np.ones(19), {}, r"\(19,\).*\(2, 20\)"),
        (uniform_points(20).T, np.ones(20), {}, r"\(20, 2\), but needs \(2, 20\).*samples\.T"),
        (uniform_points(20), np.ones((3, 20)), {}, r"\(3, 20\).*evals\.T"),
        (uniform_points(20), np.r_[np.ones(19), np.nan], {}, "1 of 20 runs.*run 19 at"),
        (uniform_points(20), [1.0] * 19 + [None], {}, "1 of 20 runs"),
        (uniform_points(20), np.ma.masked_equal(np.arange(20), 3), {}, "run 3 at"),
        (uniform_points(20), [[1.0]] * 19 + [[1.0, 2.0]], {}, "one shape"),
        (uniform_points(20), ["high"] * 20, {}, "an array of numbers"),
        (uniform_points(20) * [[1], [np.inf]], np.ones(20), {}, "input x2 of point 0 is inf"),
        (uniform_points(20), np.ones(20), {"weights": np.ones(3)}, r"\(3,\), but needs \(20,\)"),
        (uniform_points(20), np.ones(20), {"weights": -np.ones(20)}, "not negative"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_runs_are_explained(samples, evals, options, message):
    with pytest.raises(ValueError, match=message):
        uqpivot.fit_samples(SQUARE, samples, evals, order=1, **options)


def test_fit_needs_a_design():
    with pytest.raises(TypeError, match="fit_samples"):
        uqpivot.fit(uniform_points(20), np.ones(20))


@pytest.mark.parametrize("shape", [(), (1,), (4,), (2, 3)])
def test_calls_have_the_shapes_of_a_chaospy_polynomial(fitted, shape):
    factors = 1.0 + np.arange(np.prod(shape, dtype=int)).reshape(shape)
    surrogate = fitted(SQUARE, lambda x: np.multiply.outer(x[0] * x[1], factors), 2, 15)
    first, second = chaospy.variable(2)
    grid = np.linspace(0, 1, 5)
    for point in [(0.5, 0.25), (grid, 0.25), (grid[:, None], grid[:3])]:
        expected = (first * second * factors)(*point)
        np.testing.assert_allclose(surrogate(*point), expected, atol=1e-12, strict=True)
    assert surrogate.coefficients.shape == (6, *shape)
    assert surrogate.sobol_second.shape == (2, 2, *shape)
    assert surrogate.sobol_interval("total").shape == (2, 2, *shape)
    assert surrogate.gradient(grid, 0.5).shape == (2, *shape, 5)
    assert np.shape(surrogate.covariance) == shape * 2
    assert surrogate(grid[:0], grid[:0]).shape == (*shape, 0)


def test_mistaken_calls_are_explained(fitted):
    surrogate = fitted(SQUARE, lambda x: x[0], 1, 9)
    with pytest.raises(TypeError, match=r"surrogate\(\*samples\)"):
        surrogate(uniform_points(5))
    with pytest.raises(TypeError, match=r"to_chaospy\(\)"):
        chaospy.E(surrogate, SQUARE)
    with pytest.warns(AccuracyWarning, match="extrapolates"):
        assert surrogate(2, 0) == pytest.approx(2)


@pytest.mark.parametrize(
    "dist",
    [
        J(Uniform(1, 3), Normal(2, 0.1)),
        J(chaospy.LogNormal(0, 0.3), 9 - chaospy.Weibull(0.4)),
        chaospy.Nataf(J(chaospy.Gamma(5), Uniform()), [[1, 0.5], [0.5, 1]]),
        chaospy.Clayton(J(Normal(), Uniform(2, 3)), theta=1),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::uqpivot.errors.AccuracyWarning")
def test_the_gradient_is_that_of_the_surrogate(fitted, dist):
    surrogate = fitted(dist, lambda x: np.c_[np.sin(x[0]) * np.tanh(x[1]), x[0]], 5, 80)
    x = dist.inv([[0.3, 0.5, 0.8], [0.6, 0.2, 0.5]])
    for axis, step in enumerate(1e-5 * np.eye(2)[:, :, None]):
        slope = (surrogate(*x + step) - surrogate(*x - step)) / 2e-5
        np.testing.assert_allclose(surrogate.gradient(*x)[axis], slope, rtol=1e-5, atol=1e-6)


def test_designs_and_surrogates_pickle_even_with_lambdas():
    own = chaospy.UserDistribution(lambda x: x**2, lower=lambda: 0.0, upper=lambda: 1.0)
    design = pickle.loads(pickle.dumps(uqpivot.design(J(own, Normal()), 2, 20, rng=0)))
    surrogate = pickle.loads(pickle.dumps(uqpivot.fit(design, design.samples.sum(axis=0))))
    assert surrogate(0.5, 2) == pytest.approx(2.5)
    assert repr(surrogate).startswith("Surrogate(inputs=2, terms=6, degree=2, mean=0.666667, std=")


def test_an_average_needs_one_basis(fitted):
    fits = [fitted(SQUARE, lambda x: np.exp(x[0] + x[1]), 3, 25, rng=seed) for seed in range(4)]
    average = uqpivot.Surrogate.average(fits)
    assert average(0.2, 0.7) == pytest.approx(np.mean([each(0.2, 0.7) for each in fits]))
    assert average.error < np.mean([each.error for each in fits])
    other = fitted(Iid(Uniform(0, 2), 2), lambda x: x[0], 3, 25)
    with pytest.raises(ValueError, match="same inputs"):
        uqpivot.Surrogate.average([*fits, other])
