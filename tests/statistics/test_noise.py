"""Solvers with noise of their own."""

import pickle

import numpy as np
import pytest
from chaospy import DiscreteUniform, Iid, Uniform

import uqpivot
from uqpivot import AccuracyWarning

pytestmark = pytest.mark.slow

SQUARE = Iid(Uniform(), 2)


def response(x):
    return 3 * x[0] ** 2 + 2 * x[1]


def noisy(x, seed=0):
    return response(x) + np.random.default_rng(seed).normal(0, 0.5, x.shape[1:])


@pytest.mark.parametrize("order", [None, 2])
def test_noise_is_found_and_named(order):
    x = SQUARE.sample(300, seed=4)
    with pytest.warns(AccuracyWarning, match="those of its mean response"):
        fit = uqpivot.fit_samples(SQUARE, x, noisy(x, 4), order=order)
    fit = pickle.loads(pickle.dumps(fit))
    assert fit.noise_std == pytest.approx(0.5, rel=0.1)
    runs = fit.with_noise
    for ends, exact in (
        (fit.interval("std"), 1.0646),
        (fit.interval("probability", above=4.5), 0.0108),
        (runs.interval("std"), 1.176),
        (runs.interval("probability", above=4.5), 0.0215),
    ):
        assert ends[0] < exact < ends[1]
    assert (fit.std, runs.std) == pytest.approx((1.0646, 1.176), rel=0.05)
    assert runs.probability(above=4.5) == pytest.approx(0.0215, rel=0.3)
    assert runs.sobol_first[-1] == pytest.approx(0.18, abs=0.04)


def test_replicates_measure_the_noise():
    x = np.repeat(SQUARE.sample(40, seed=0), 10, axis=1)
    with pytest.warns(AccuracyWarning, match="noise of its own"):
        fit = uqpivot.fit_samples(SQUARE, x, noisy(x))
    assert fit.noise_std == pytest.approx(0.5, rel=0.1)
    assert 0.16 < fit.error < 0.26
    declared = uqpivot.fit_samples(SQUARE, x, noisy(x), stochastic=True)
    true = np.mean((declared(*x) - response(x)) ** 2) / 1.133
    assert true / 3 < declared.error < 0.06


def test_replicates_at_every_discrete_point_measure_it_too():
    x = np.repeat([0, 1, 2], 100)
    y = x + np.random.default_rng(0).normal(0, 0.5, 300)
    fit = uqpivot.fit_samples(DiscreteUniform(0, 2), x, y, stochastic=True)
    assert (fit.noise_std, fit.error) == pytest.approx((0.5, 0.0025 / (2 / 3)), rel=0.25)


def test_each_output_has_its_own_noise():
    x = np.repeat(SQUARE.sample(20, seed=0), 5, axis=1)
    evals = {"exact": response(x), "rough": noisy(x)}
    fit = uqpivot.fit_samples(SQUARE, x, evals, order=2, stochastic=True)
    assert fit.noise_std == pytest.approx([0, 0.5], rel=0.2)
    runs = fit.with_noise
    assert runs.sobol_first[-1] == pytest.approx(fit.noise_std**2 / runs.variance)
    assert runs(0.1, 0.2, 2) - runs(x1=0.1, x2=0.2) == pytest.approx(2 * fit.noise_std)
    assert runs["rough"](x1=0.1, x2=0.2, noise=2) == pytest.approx(runs(0.1, 0.2, 2)[1])
    assert runs.under(SQUARE).std == pytest.approx(runs.std, rel=1e-3)
    with pytest.warns(AccuracyWarning, match="independent between places"):
        assert runs.covariance - fit.covariance == pytest.approx(np.diag(fit.noise_std**2))


@pytest.mark.parametrize("order", [None, 3])
@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.sin(7 * x[0]) + 4 * x[1],
        lambda x: abs(x[0] - x[1]),
        lambda x: 9 * x[0] + (x[0] > x[1]),
    ],
    ids=["wave", "kink", "jump"],
)
def test_what_a_model_misses_is_not_taken_for_noise(function, order):
    x = SQUARE.sample(80, seed=0)
    assert uqpivot.fit_samples(SQUARE, x, function(x), order=order).noise_std == 0


def test_noise_that_differs_from_place_to_place_is_announced():
    x = np.repeat(SQUARE.sample(100, seed=0), 2, axis=1)
    with pytest.warns(AccuracyWarning, match="larger for some inputs"):
        uqpivot.fit_samples(SQUARE, x, response(x) + x[0] * (noisy(x) - response(x)), order=2)
