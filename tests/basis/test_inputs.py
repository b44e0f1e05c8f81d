"""Joint and dependent inputs, transforms, bounds and samples, from design to statistics."""

import json
import pickle

import chaospy
import numpy as np
import pytest
from chaospy import Iid, J, Normal, Uniform
from scipy import stats

import uqpivot
from uqpivot import AccuracyWarning
from uqpivot.basis import describe, make_space, rebuild, same_inputs
from uqpivot.surrogate import unwrapped
from uqpivot.surrogate.stored_form import from_arrays, to_arrays

COVARIANCE = [[1.0, 0.6], [0.6, 2.0]]
CORRELATION = [[1.0, 0.5], [0.5, 1.0]]


def fitted(dist, function, order, size, **options):
    design = uqpivot.design(dist, order, size, rng=0, **options)
    return uqpivot.fit(design, function(design.samples))


def total(x):
    return x.sum(axis=0)


def conditional(law):
    first = Uniform(1, 2)
    return J(first, law(first))


@pytest.mark.parametrize(
    ("dist", "means"),
    [
        (J(Iid(Uniform(), 3), Normal(5)), [0.5, 0.5, 0.5, 5]),
        (J(J(Normal(1), J(Normal(2), Normal(3))), Normal(4)), [1, 2, 3, 4]),
        (J(chaospy.Binomial(10, 0.3), Normal(5)), [3, 5]),
        (Iid(chaospy.Binomial(10, 0.3), 2), [3, 3]),
        (J(Normal(1), Normal(2), Normal(3), rotation=[2, 0, 1]), [1, 2, 3]),
        (J(chaospy.MvNormal([1, 2], COVARIANCE), Normal(3)), [1, 2, 3]),
        (J(Normal(3), chaospy.MvNormal([1, 2], COVARIANCE), Iid(Normal(4), 2)), [3, 1, 2, 4, 4]),
        (J(chaospy.Binomial(10, 0.3), chaospy.MvNormal([1, 2], COVARIANCE)), [3, 1, 2]),
        (J(Uniform(), Normal(1)) * [2, 3] + [1, 0], [2, 3]),
        (chaospy.Trunc(Iid(Uniform(), 2), upper=[0.5, 0.2]), [0.25, 0.1]),
        (chaospy.DiscreteUniform(0, 4) * 0.5 + 1, [2]),
        (chaospy.Trunc(chaospy.DiscreteUniform(0, 9), 2, 5), [3.5]),
    ],
    ids=str,
)
def test_inputs_keep_their_places_in_any_joint(dist, means):
    for each in (dist, rebuild(json.loads(json.dumps(describe(dist))))):
        np.testing.assert_allclose(fitted(each, np.transpose, 1, 30).mean, means, atol=1e-9)


def test_fifty_inputs():
    dist = J(*(Normal(i, 2) if i % 2 else Uniform(i - 3, i + 3) for i in range(50)))
    surrogate = fitted(dist, total, 1, 150)
    assert surrogate.mean == pytest.approx(1225)
    np.testing.assert_allclose(surrogate.sobol_first, np.tile([3, 4], 25) / 175)


DEPENDENT = {
    "normal": (chaospy.MvNormal([1, 2], COVARIANCE), 1),
    "rotated": (chaospy.MvNormal([1, 2], COVARIANCE, rotation=[1, 0]), 1),
    "lognormal": (chaospy.MvLogNormal([0, 0.5], np.divide(COVARIANCE, 10)), 6),
    "nataf": (chaospy.Nataf(J(chaospy.Gamma(3), -chaospy.Weibull(2)), CORRELATION), 6),
    "clayton": (chaospy.Clayton(J(Uniform(), Normal()), theta=2), 8),
    "conditional normal": (conditional(lambda first: Normal(first, first / 4)), 2),
    "conditional uniform": (conditional(lambda first: Uniform(0, first)), 2),
    "kernel estimate": (chaospy.GaussianKDE([[0, 1, 2, 2.5], [0, 1.5, 1, 3]], h_mat=1.0), 6),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("dist", "order"), DEPENDENT.values(), ids=DEPENDENT)
@pytest.mark.filterwarnings("ignore:.*Such a run went wrong")
def test_dependent_inputs_give_the_covariance_of_chaospys_samples(dist, order):
    x = dist.inv(stats.qmc.Sobol(2, rng=0).random(4096).T)
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    surrogate = fitted(dist, np.transpose, order, 150)
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002
    spreads = x.std(axis=1)
    np.testing.assert_allclose((surrogate.mean - x.mean(axis=1)) / spreads, 0, atol=0.01)
    scaled = (surrogate.covariance - np.cov(x)) / np.outer(spreads, spreads)
    np.testing.assert_allclose(scaled, 0, atol=0.03)
    assert abs(np.corrcoef(x)[0, 1]) > 0.2
    with pytest.warns(AccuracyWarning, match="those of the transformed inputs"):
        assert surrogate.sobol_first.shape == (2, 2)

    stored = uqpivot.Surrogate(from_arrays(to_arrays(unwrapped(surrogate))))
    for copy in (stored, pickle.loads(pickle.dumps(surrogate))):
        np.testing.assert_allclose(copy(*x[:, :9]), surrogate(*x[:, :9]), atol=1e-9)
    assert same_inputs(describe(rebuild(describe(dist))), describe(dist))


@pytest.mark.filterwarnings("ignore:chaospy's own samples")
@pytest.mark.parametrize("inputs", [2, 4])
@pytest.mark.parametrize(
    ("copula", "tau"),
    [
        (lambda dist: chaospy.Clayton(dist, 2), 1 / 2),
        (lambda dist: chaospy.Gumbel(dist, 3), 2 / 3),
        (lambda dist: chaospy.Joe(dist, 2), 2 - np.pi**2 / 6),
        (lambda dist: chaospy.Nataf(dist, (1 + np.eye(len(dist))) / 2), 1 / 3),
        (lambda dist: chaospy.TCopula(dist, 4, (1 + np.eye(len(dist))) / 2), 1 / 3),
    ],
    ids=["clayton", "gumbel", "joe", "nataf", "student"],
)
def test_copulas_have_their_marginals_and_kendalls_tau(copula, tau, inputs):
    space = make_space(rebuild(describe(copula(Iid(Uniform(), inputs)))))
    z = space.quantiles(stats.qmc.Sobol(inputs, rng=0).random(2048).T)
    x = space.from_standard(z)
    assert stats.kstest(x[-1], "uniform").statistic < 0.015
    assert stats.kendalltau(x[0], x[-1]).statistic == pytest.approx(tau, abs=0.01)
    np.testing.assert_allclose(space.to_standard(x), z, atol=1e-6)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_user_hears_that_chaospy_samples_another_law():
    dist = chaospy.Gumbel(Iid(Uniform(), 2), 3)
    theirs = dist.inv(stats.qmc.Sobol(2, rng=0).random(512).T)
    assert stats.kstest(theirs[1], "uniform").statistic > 0.05
    with pytest.warns(UserWarning, match="uses the true law"):
        make_space(dist)


@pytest.mark.filterwarnings("ignore:chaospy's own samples")
def test_the_multivariate_student_law():
    surrogate = fitted(chaospy.MvStudentT(9, [1, 2], COVARIANCE), np.transpose, 10, 200)
    np.testing.assert_allclose(surrogate.mean, [1, 2], atol=1e-3)
    np.testing.assert_allclose(surrogate.covariance, np.multiply(COVARIANCE, 9 / 7), rtol=2e-3)


def test_conditional_laws_take_the_variable_that_makes_them_polynomials():
    surrogate = fitted(conditional(lambda first: Uniform(0, first)), lambda x: x[1], 2, 20)
    assert surrogate.mean == pytest.approx(3 / 4, abs=1e-9)
    assert surrogate.variance == pytest.approx(7 / 9 - 9 / 16, abs=1e-9)


def test_a_copula_has_the_right_law_where_chaospy_cuts_wrongly():
    marginals = J(chaospy.Trunc(Normal(), -1, 1), 2 * Uniform() + 1)
    surrogate = fitted(chaospy.Nataf(marginals, CORRELATION), np.transpose, 11, 300)
    np.testing.assert_allclose(surrogate.mean, [0, 2], atol=2e-3)
    np.testing.assert_allclose(surrogate.std, [stats.truncnorm(-1, 1).std(), 3**-0.5], rtol=3e-3)


def test_a_diagonal_covariance_is_independent():
    surrogate = fitted(chaospy.MvNormal([0, 0], np.diag([1.0, 3.0])), total, 1, 9)
    np.testing.assert_allclose(surrogate.sobol_first, [0.25, 0.75])


def test_a_stored_surrogate_asks_for_a_dependent_law_of_the_users():
    own = chaospy.UserDistribution(lambda x: x, ppf=lambda q: q)
    dist = J(own, Normal(own, 1))
    arrays = to_arrays(unwrapped(fitted(dist, total, 1, 12)))
    assert uqpivot.Surrogate(from_arrays(arrays)).mean == pytest.approx(1)
    assert uqpivot.Surrogate(from_arrays(arrays, dist))(0.3, 2) == pytest.approx(2.3)
    with pytest.raises(ValueError, match=r"Study\(path, dist\)"):
        uqpivot.Surrogate(from_arrays(arrays))(0.3, 2)


def test_a_lognormal_input_converges_in_its_logarithm_and_not_in_itself():
    dist, exact = chaospy.LogNormal(0, 1), np.exp(-0.5)

    def response(x):
        return np.cos(np.log(x[0]))

    assert fitted(dist, response, 12, 60).mean == pytest.approx(exact, abs=1e-5)
    with pytest.warns(AccuracyWarning, match="cannot be relied on"):
        fitted(dist, response, 6, 60, transform="none")


@pytest.mark.parametrize(
    ("dist", "transform", "function", "mean", "variance"),
    [
        (chaospy.LogNormal(1, 0.5), "none", lambda x: x, *stats.lognorm(0.5, 0, np.e).stats()),
        (chaospy.LogNormal(1, 0.5, shift=7), "auto", lambda x: np.log(x - 7), 1, 0.25),
        (chaospy.LogUniform(-9, 3), "auto", np.log, -3, 12),
        (chaospy.Gamma(2), "log", np.log, 1 - np.euler_gamma, np.pi**2 / 6 - 1),
        (chaospy.Cauchy(), "uniform", np.arctan, 0, np.pi**2 / 12),
        (chaospy.Cauchy(), "auto", lambda x: stats.norm.ppf(stats.cauchy.cdf(x)), 0, 1),
        (Normal(3, 2), "uniform", stats.norm(3, 2).cdf, 0.5, 1 / 12),
        (Uniform(), "normal", stats.norm.ppf, 0, 1),
    ],
    ids=lambda value: "" if callable(value) else str(value),
)
def test_a_response_linear_in_the_chosen_variable_is_exact(
    dist, transform, function, mean, variance
):
    surrogate = fitted(dist, lambda x: function(x[0]), 2, 20, transform=transform)
    assert (surrogate.mean, surrogate.variance) == pytest.approx((mean, variance), abs=1e-6)


def test_bounds_hold_the_design_and_say_what_they_cost():
    dist, bounds = J(Normal(10, 2), chaospy.LogNormal(), Uniform()), [(4, 16), (None, 20), None]
    with pytest.warns(AccuracyWarning, match=r"leave out 0\.407% of"):
        design = uqpivot.design(dist, 8, 400, bounds=bounds, rng=0)
    x = design.samples
    assert np.all((x[0] >= 4) & (x[0] <= 16) & (x[1] <= 20))
    surrogate = uqpivot.fit(design, np.c_[x[0], np.log(x[1])])
    expected = [2 * stats.truncnorm(-3, 3).std(), stats.truncnorm(-np.inf, np.log(20)).std()]
    np.testing.assert_allclose(surrogate.std, expected, rtol=1e-8)
    assert np.abs(uqpivot.design(dist, 8, 400, rng=0).samples[0] - 10).max() > 8


def test_bounds_hold_dependent_inputs():
    dist = chaospy.MvNormal([1, 2], COVARIANCE)
    with pytest.warns(AccuracyWarning, match=r"leave out 0\.[23]"):
        design = uqpivot.design(dist, 8, 200, bounds=[(None, 5), (-2, None)], rng=0)
    assert design.samples[0].max() <= 5
    assert design.samples[1].min() >= -2
    surrogate = uqpivot.fit(design, total(design.samples))
    assert (surrogate.mean, surrogate.variance) == pytest.approx((3, 4.2), rel=0.02)


def test_samples_are_the_measure():
    rng = np.random.default_rng(0)
    samples = np.array([rng.gamma(2, size=6000), rng.integers(0, 3, 6000)])
    values = samples[0] ** 2 + 5 * samples[1]
    design = uqpivot.design(samples, 3, 40, rng=0)
    assert set(map(tuple, design.samples.T)) <= set(map(tuple, samples.T))
    surrogate = uqpivot.fit(design, design.samples[0] ** 2 + 5 * design.samples[1])
    assert (surrogate.mean, surrogate.variance) == pytest.approx((values.mean(), values.var()))
    assert surrogate.percentile(90) == pytest.approx(np.percentile(values, 90))
    parts = np.array([np.var(samples[0] ** 2), np.var(5 * samples[1])])
    np.testing.assert_allclose(surrogate.sobol_first, parts / parts.sum(), atol=1e-3)


@pytest.mark.parametrize("link", [lambda x: x, np.square], ids=["correlated", "uncorrelated"])
def test_dependent_samples_give_moments_but_no_sobol_indices(link):
    first, noise = np.random.default_rng(0).normal(size=(2, 2000))
    samples = np.array([first, link(first) + 0.5 * noise])
    surrogate = fitted(samples, total, 2, 30)
    assert surrogate.variance == pytest.approx(total(samples).var())
    with pytest.warns(AccuracyWarning, match="samples of the inputs are dependent"):
        assert np.isnan(surrogate.sobol_total).all()


def test_the_same_inputs_are_recognised_however_they_are_written():
    def same(first, second):
        return same_inputs(describe(first), describe(second))

    def own(power):
        return chaospy.UserDistribution(lambda x: x**power, lower=lambda: 0.0, upper=lambda: 1.0)

    assert same(Iid(Uniform(1, 3), 2), J(Uniform(1.0, 3.0), J(Uniform(lower=1, upper=3))))
    assert same(Normal(), J(Normal()))
    assert same(own(2), own(2))
    assert not same(own(2), own(2.001))
    assert not same(J(Uniform(), Normal()), J(Normal(), Uniform()))
    assert not same(chaospy.LogNormal(shift=1), chaospy.LogNormal(shift=2))
    assert not same(chaospy.Binomial(10, 0.3), chaospy.Binomial(10, 0.3001))


def test_a_description_can_name_nothing_but_distributions():
    with pytest.raises(ValueError, match="no chaospy distribution"):
        rebuild({"graph": [{"class": "load", "arguments": {}}]})


def discrete_parent():
    parent = chaospy.DiscreteUniform(0, 3)
    return J(parent, Normal(parent, 1))


@pytest.mark.parametrize(
    ("dist", "options", "error", "message"),
    [
        ([Uniform(), Normal()], {}, TypeError, r"chaospy\.J"),
        (stats.norm(), {}, TypeError, "must be a chaospy distribution"),
        (np.zeros((100, 2)), {}, ValueError, "transpose"),
        (Uniform() + Normal(), {}, ValueError, "2 random variables but shows 1"),
        (J(Uniform(), Uniform(3, 1)), {}, ValueError, "Input x2.*lower end must be below"),
        (Normal(0, 0), {}, ValueError, "scale must be positive"),
        (Normal(np.nan, 1), {}, ValueError, "finite shift"),
        (chaospy.Gamma(-1), {}, ValueError, "outside their valid range"),
        (discrete_parent(), {}, ValueError, "discrete input must be independent"),
        (Normal(), {"transform": "logs"}, ValueError, "Did you mean 'log'"),
        (Normal(), {"transform": "log"}, ValueError, "never negative"),
        (Normal(), {"transform": ["auto"] * 2}, ValueError, "2 entries for 1 inputs"),
        (Uniform(), {"bounds": [(2, 3)]}, ValueError, "no probability"),
        (Uniform(), {"bounds": [(1, 0)]}, ValueError, "lower < upper"),
        (Iid(Uniform(), 2), {"bounds": (0, 1)}, ValueError, "each of the 2 inputs"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_inputs_are_explained(dist, options, error, message):
    with pytest.raises(error, match=message):
        make_space(dist, **options)
