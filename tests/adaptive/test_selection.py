"""`fit_samples` without an order."""

import chaospy
import numpy as np
import pytest

import uqpivot
from uqpivot.errors import AccuracyWarning
from uqpivot.models import selection

pytestmark = pytest.mark.slow


def fitted(dist, function, runs, seed=0, **settings):
    x = np.atleast_2d(dist.sample(runs, seed=seed))
    return uqpivot.fit_samples(dist, x, function(x), **settings)


def ishigami(x):
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def test_a_sparse_polynomial_in_fifteen_inputs_comes_back_exactly(cube):
    surrogate = fitted(cube(15), lambda x: x[0] + 2 * x[1] + x[2] * x[3], 100)
    assert surrogate.variance == pytest.approx(16 / 9, abs=1e-11)
    assert surrogate.sobol_first[:2] == pytest.approx([3 / 16, 3 / 4], abs=1e-11)
    assert len(surrogate.coefficients) == 4
    assert surrogate.error < 1e-22


def test_a_product_of_many_factors_needs_far_fewer_runs_than_terms():
    dist = chaospy.Iid(chaospy.LogNormal(0, 0.2), 6)
    surrogate = fitted(dist, lambda x: -x.prod(axis=0), 40)
    assert surrogate.mean == pytest.approx(-np.exp(0.12), rel=1e-6)
    assert surrogate.variance == pytest.approx(np.exp(0.48) - np.exp(0.24), rel=1e-5)


def test_values_over_many_decades_do_not_mislead_the_product_model(cube, true_error):
    def function(x):
        return np.tanh(5 * (x[0] - x[1])) + 1 + 1e-12

    assert true_error(fitted(cube(2), function, 100), function, cube(2)) < 1e-2


def test_a_front_in_a_normal_input_leaves_no_variance_in_the_tails():
    dist = chaospy.Iid(chaospy.Normal(), 2)
    surrogate = fitted(dist, lambda x: np.tanh(3 * (x[0] + x[1])), 100)
    z, weights = np.polynomial.hermite_e.hermegauss(300)
    exact = np.average(np.tanh(3 * np.sqrt(2) * z) ** 2, weights=weights)
    assert surrogate.variance == pytest.approx(exact, rel=0.1)


@pytest.mark.filterwarnings("ignore:The solver has noise")
def test_noise_is_averaged_out_and_counted_in_the_error(cube, true_error):
    def smooth(x):
        return np.exp(x[0]) + x[1] * x[2]

    noise = 0.1 * np.random.default_rng(1).normal(size=150)
    surrogate = fitted(cube(3), lambda x: smooth(x) + noise, 150)
    floor = 0.01 / surrogate.variance
    assert true_error(surrogate, smooth, cube(3)) < 0.3 * floor
    assert 0.7 * floor < surrogate.error < 2 * floor


def test_outputs_in_very_different_units_are_each_fitted_well(cube):
    def outputs(x):
        return np.array([1e9 * x[0], 1e-9 * np.sin(2 * x[1]), np.full_like(x[0], 3)]).T

    surrogate = fitted(cube(2), outputs, 50)
    exact = [1e9 / np.sqrt(3), 1e-9 * np.sqrt(0.5 - np.sin(4) / 8), 0]
    assert surrogate.std == pytest.approx(exact, rel=1e-6, abs=0)


def test_a_field_keeps_its_shape_and_its_statistics(cube):
    times = np.linspace(0.1, 2, 60).reshape(20, 3)
    surrogate = fitted(cube(3), lambda x: np.exp(np.multiply.outer(x[0], times)), 40)
    assert surrogate.mean == pytest.approx(np.sinh(times) / times, rel=1e-6)
    assert surrogate.sobol_total[1:].max() < 1e-10


def test_a_constant_has_no_variance(cube):
    surrogate = fitted(cube(2), lambda x: np.full(x.shape[1], 0.1), 20)
    assert (surrogate.mean, surrogate.variance, surrogate.error) == (0.1, 0, 0)


@pytest.mark.parametrize("runs", [1, 2, 7])
def test_very_few_runs_give_a_fit_without_an_error(cube, runs):
    with pytest.warns(AccuracyWarning, match="cannot be estimated"):
        surrogate = fitted(cube(2), lambda x: 5 + 0.1 * x[0], runs)
    assert np.isnan(surrogate.error)
    assert surrogate.mean == pytest.approx(5, abs=0.15)


def test_the_order_of_the_runs_does_not_matter(cube):
    x = cube(2).sample(30, seed=0)
    fits = [
        uqpivot.fit_samples(cube(2), each, np.abs(each[0]) + each[1]) for each in (x, x[:, ::-1])
    ]
    assert fits[0](*x / 2) == pytest.approx(fits[1](*x / 2), abs=1e-6)


@pytest.mark.filterwarnings("ignore:The surrogate puts")
@pytest.mark.filterwarnings("ignore:.*Such a run went wrong")
def test_runs_in_one_corner_do_not_pass_for_the_whole_distribution(cube):
    def function(x):
        return np.abs(x[0] - 0.5) + np.abs(x[1] + x[0])

    x = np.random.default_rng(0).uniform(-1, 0.1, (2, 60))
    near = uqpivot.fit_samples(chaospy.Iid(chaospy.Uniform(-1, 0.1), 2), x, function(x))
    with pytest.warns(AccuracyWarning, match="beyond all the runs"):
        uqpivot.fit_samples(cube(2), x, function(x))
    assert near.error < 0.01


@pytest.mark.filterwarnings("ignore:.*Such a run went wrong")
def test_runs_beyond_those_that_teach_the_prior_still_count(cube, true_error, monkeypatch):
    def function(x):
        return np.abs(x[0] - 0.2)

    monkeypatch.setattr(selection, "MOST_LEARNED", 50)
    few, many = (fitted(cube(1), function, runs, model="polynomial") for runs in (50, 1000))
    error = true_error(many, function, cube(1))
    assert error < 0.1 * true_error(few, function, cube(1))
    assert error / 5 < many.error < 5 * error


@pytest.mark.parametrize(("model", "factor"), [("polynomial", 2), ("auto", 3)])
@pytest.mark.filterwarnings("ignore:.*Such a run went wrong")
def test_the_error_is_honest_though_the_model_was_chosen_on_the_same_runs(
    cube, true_error, model, factor
):
    functions = [
        lambda x: 1 / (3 + x[0] + 0.7 * x[1] * x[2]) + np.abs(x[3]) ** 3,
        lambda x: np.cos(1 + x[0] + 0.8 * x[1] + 0.6 * x[2] + 0.4 * x[3]),
        lambda x: np.maximum(x[0], x[1]) + x[2] * x[3],
    ]
    fits = [
        (fitted(cube(4), each, 70, seed, model=model), each)
        for each in functions
        for seed in range(2)
    ]
    ratios = [surrogate.error / true_error(surrogate, each, cube(4)) for surrogate, each in fits]
    assert 1 / factor < np.median(ratios) < factor
    assert min(ratios) > 0.1


def test_sobol_intervals_cover_the_indices_of_ishigami():
    dist = chaospy.Iid(chaospy.Uniform(-np.pi, np.pi), 3)
    surrogate = fitted(dist, ishigami, 600)
    parts = np.array([(1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 8 * np.pi**8 / 22500])
    first, second, joint = parts / parts.sum()
    for kind, exact in (("first", [first, second, 0]), ("total", [first + joint, second, joint])):
        lower, upper = surrogate.sobol_interval(kind)
        assert np.all((lower <= exact) & (exact <= upper))
        assert np.max(upper - lower) < 1e-6
