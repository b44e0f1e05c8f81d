"""The statistics of predictors that are no polynomials, against closed forms."""

import itertools
from dataclasses import replace

import chaospy
import numpy as np
import pytest
from chaospy import Iid, J, Normal, Uniform
from scipy.special import ndtr
from uqpivot_workflows.benchmarks.closed_forms import Counted, ishigami, ridge, sobol_g

from uqpivot import AccuracyWarning, Surrogate, fit_samples
from uqpivot.basis import Basis, make_space
from uqpivot.responses import Single
from uqpivot.statistics import control, integrand, sampled
from uqpivot.surrogate import NamedResponse, unwrapped

CASES = {
    "ishigami": ishigami(),
    "g": sobol_g(5),
    "exp": ridge(np.exp, 6),
    "tanh": ridge(np.tanh, 6),
}


def single(surrogate):
    return unwrapped(surrogate).response


def its_polynomial(surrogate):
    return Surrogate(NamedResponse.unnamed(replace(single(surrogate), predictor=None)))


def miss(surrogate, case, name):
    unit = case.exact["std"] if name in ("mean", "std") else 1
    return np.abs(getattr(surrogate, name) - case.exact[name]).max() / unit


@pytest.mark.parametrize("name", CASES)
def test_moments_and_indices_are_the_predictors_and_not_the_polynomials(general, name):
    case = CASES[name]
    surrogate = general(case.dist, case.function, error=1e-4)
    for statistic in ("mean", "std", "sobol_first", "sobol_second", "sobol_total"):
        assert miss(surrogate, case, statistic) < 1.5e-3, statistic
    polynomial = its_polynomial(surrogate)
    assert miss(polynomial, case, "sobol_total") > 1e-2


def test_a_heavy_tail_needs_the_importance_weights(general, monkeypatch):
    case = ridge(lambda t: np.exp(1.5 * t), 6)
    surrogate = general(case.dist, case.function)
    assert miss(surrogate, case, "std") < 1e-4
    assert surrogate.skewness == pytest.approx(case.exact["skewness"], rel=1e-3)
    assert surrogate.kurtosis == pytest.approx(case.exact["kurtosis"], rel=1e-2)
    np.testing.assert_allclose(surrogate.percentile([5, 50, 95]), case.exact["percentile"], 1e-3)
    assert surrogate.exceedance(np.exp(7.5)) == pytest.approx(ndtr(-5), rel=0.01)

    monkeypatch.setattr(integrand, "_WIDENING", 0)
    with pytest.warns(AccuracyWarning, match="standard deviation could not be sampled"):
        assert miss(general(case.dist, case.function), case, "std") > 1e-3


def test_a_good_polynomial_keeps_its_accuracy_and_saves_points(general):
    case = ridge(lambda t: np.exp(t / 50), 4)
    good, poor = (general(case.dist, case.function, order, 1e-12) for order in (4, 0))
    assert miss(good, case, "sobol_total") < 1e-7 < miss(poor, case, "sobol_total")
    assert miss(good, case, "std") < 1e-7
    assert 3 * single(good).predictor.points < single(poor).predictor.points


def test_variance_in_the_far_tails_of_the_polynomial_does_not_leak_in(monkeypatch):
    """The predictor follows its polynomial wherever samples go, and no further."""
    exponents = np.vstack([np.zeros(8, int), np.eye(8, dtype=int), 24 * np.eye(8, dtype=int)[:1]])
    basis, coefficients = Basis(make_space(Iid(Normal(), 8)), exponents), np.r_[0, [1.0] * 8, 0.5]

    def function(z):
        return basis.combine(np.clip(z, -5, 5), coefficients)

    def std():
        found = Single.of(
            basis, coefficients, 1e-6, predictor=Counted(function), polynomial_error=1e-6
        )
        return Surrogate(NamedResponse.unnamed(found)).std

    nodes, masses = basis.space.laws[0].cells()
    exact = np.sqrt(7 + masses @ function(np.vstack([nodes, np.zeros((7, len(nodes)))])) ** 2)
    assert std() == pytest.approx(exact, rel=1e-3)

    def uncut(integrand):
        return control.Control(basis, coefficients[:, None] / integrand.unit, np.zeros(1))

    monkeypatch.setattr(sampled, "control_for", uncut)
    assert std() != pytest.approx(exact, rel=5e-3)


def test_an_idle_input_has_indices_of_zero_and_none_is_negative(general):
    surrogate = general(CASES["tanh"].dist, CASES["tanh"].function, error=1e-2)
    assert surrogate.sobol_total[-1] < 1e-12
    assert surrogate.sobol_second.min() == 0
    assert np.all(surrogate.sobol_first <= surrogate.sobol_total)
    again = general(CASES["tanh"].dist, CASES["tanh"].function, error=1e-2)
    np.testing.assert_array_equal(again.sobol_second, surrogate.sobol_second)


def test_few_discrete_points_are_summed_exactly(general):
    dist = J(chaospy.DiscreteUniform(0, 3), chaospy.Binomial(4, 0.3), chaospy.DiscreteUniform(0, 1))

    def function(z):
        return np.exp(z[0] * z[2] / 2) + np.abs(z[1]) * z[0]

    surrogate = general(dist, function, 1)
    x = np.array(list(itertools.product(range(4), range(5), range(2))), float).T
    exact = fit_samples(dist, x, surrogate(*x))
    for name in ("mean", "std", "kurtosis", "sobol_first", "sobol_second", "sobol_total"):
        np.testing.assert_allclose(getattr(surrogate, name), getattr(exact, name), atol=1e-11)
    assert surrogate.percentile(100) == surrogate(*x).max()
    assert surrogate.expansion_error < 2e-6


def test_samples_are_the_measure(general):
    samples = np.random.default_rng(0).normal(size=(2, 500))
    surrogate = general(samples, lambda z: np.sin(z[0]) + np.abs(z[1]))
    values, parts = surrogate(*samples), surrogate.to_standard(*samples)
    found = surrogate.mean, surrogate.std, surrogate.percentile(30), surrogate.exceedance(1)
    wanted = values.mean(), values.std(), np.percentile(values, 30), np.mean(values > 1)
    np.testing.assert_allclose(found, wanted, rtol=1e-12)
    variances = np.var([np.sin(parts[0]), np.abs(parts[1])], axis=1)
    np.testing.assert_allclose(surrogate.sobol_first, variances / variances.sum(), atol=1e-3)
    assert surrogate.expansion_error < 1e-2

    dependent = general(np.cumsum(samples, axis=0), lambda z: np.abs(z[1]))
    with pytest.warns(AccuracyWarning, match="dependent"):
        assert np.isnan(dependent.sobol_interval()).all()


def test_mixed_and_dependent_inputs_keep_their_laws(general):
    dist = J(chaospy.Binomial(6, 0.2), chaospy.Gamma(2), Uniform())
    surrogate = general(dist, lambda z: z[0] ** 2 + np.abs(z[2]) + 0 * z[1], 1)
    assert surrogate.mean == pytest.approx(1.5, abs=1e-3)
    normal = chaospy.MvNormal([0, 1], [[1, 0.6], [0.6, 1]])
    surrogate = general(normal, lambda z: np.exp(0.6 * z[0] + 0.8 * z[1]))  # exp(x2 - 1)
    assert surrogate.std == pytest.approx(np.sqrt(np.e**2 - np.e), rel=1e-4)
    np.testing.assert_allclose(surrogate.gradient(0.3, 2.0), [0, np.e], atol=1e-7)


@pytest.mark.parametrize("scale", [1, 1e-120])
def test_several_outputs_with_one_that_is_constant(general, scale):
    def function(z):
        return scale * np.transpose([np.abs(z[0]), 1e3 * (np.abs(z[0]) + z[1]), 7 + 0 * z[0]])

    surrogate = general(Iid(Uniform(-1, 1), 2), function)
    wanted = np.array([[1, 1e3, 0], [1e3, 5e6, 0], [0, 0, 0]]) / 12
    np.testing.assert_allclose(surrogate.covariance / scale**2, wanted, rtol=1e-3)
    assert (surrogate.mean[2], surrogate.std[2]) == (7 * scale, 0)
    with pytest.warns(AccuracyWarning, match="NaN for 1 of its places"):
        np.testing.assert_allclose(surrogate.sobol_total[0], [1, 0.2, np.nan], atol=1e-3)
    assert surrogate.percentile([[25, 50]], size=4096).shape == (1, 2, 3)
    part = surrogate[0]
    assert (part.std, part(0.3, 0.1)) == (surrogate.std[0], surrogate(0.3, 0.1)[0])
    assert part.gradient(-0.3, 0.1) / scale == pytest.approx([-1, 0])
    np.testing.assert_allclose(surrogate.coefficients[0] / scale, [0.5, 500, 7], rtol=0.01)


def test_an_overflow_is_announced(general):
    surrogate = general(Iid(Normal(), 2), lambda z: np.where(z[0] > 4.5, np.inf, z[0]))
    with np.errstate(all="ignore"), pytest.warns(AccuracyWarning, match="overflows"):
        assert not np.isfinite(surrogate.std)


def test_intervals_cover_a_predictor_that_errs_in_the_worst_way_and_shrink(general):
    truth, widths = np.array([0.5, 0.5]), []
    for tilt in (0.1, 0.01):

        def function(z, tilt=tilt):
            return (1 + tilt) * z[0] + (1 - tilt) * z[1]

        lower, upper = general(Iid(Uniform(), 2), function, 0, tilt**2).sobol_interval()
        assert np.all((lower <= truth) & (truth <= upper))
        widths.append(upper[0] - lower[0])
        lower, _ = general(Iid(Uniform(), 2), function, 0, tilt**2 / 4).sobol_interval()
        assert lower[0] > truth[0]
    assert widths[1] < widths[0] / 8


@pytest.mark.parametrize("name", ["ishigami", "tanh"])
def test_the_expansion_grows_towards_the_predictor_and_knows_its_error(general, name):
    case = CASES[name]
    surrogate = general(case.dist, case.function, error=1e-2)
    given = its_polynomial(surrogate)
    basis = Basis(single(surrogate).space, surrogate.exponents)
    z = basis.christoffel_sample(20_000, np.random.default_rng(1))
    weights, values = basis.size / basis.leverage(z) / case.exact["std"] ** 2, case.function(z)
    distance = np.mean(weights * (basis.combine(z, surrogate.coefficients) - values) ** 2)
    assert distance < 5e-3 < np.mean(weights * (single(given)(z)[:, 0] - values) ** 2)
    assert surrogate.expansion_error - surrogate.error == pytest.approx(distance, rel=0.5)
    assert not surrogate.exponents[0].any()
    assert surrogate.coefficients[0] == pytest.approx(surrogate.mean, abs=0.01)


def test_an_export_warns_if_it_is_much_worse_than_the_predictor(general):
    smooth = general(Uniform(-1, 1), lambda z: np.exp(z[0]))
    assert smooth.to_chaospy()(0.3) == pytest.approx(np.exp(0.3), abs=1e-3)
    kinked = general(Uniform(-1, 1), lambda z: np.abs(z[0]), error=1e-8)
    with pytest.warns(AccuracyWarning) as caught:
        kinked.to_standard_chaospy()
    assert any("expansion is less accurate" in str(each.message) for each in caught)
