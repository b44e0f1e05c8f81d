"""What every method of `design` promises, for every kind of input."""

import pickle

import chaospy as cp
import numpy as np
import pytest

from uqpivot import AccuracyWarning, Design, design, fit
from uqpivot.basis import make_basis, make_space
from uqpivot.designs import METHODS, design_for

every_method = pytest.mark.parametrize("method", METHODS)
EXACT_SIZE = {"pivotal", "fekete", "uniform", "volume"}
SQUARE = cp.Iid(cp.Uniform(), 2)
POOL = np.random.default_rng(10).random((2, 600))
INPUTS = {
    "one input": cp.Triangle(0, 0.3, 1),
    "units": cp.J(cp.Uniform(4.8e7, 8e7), cp.Uniform(3e-9, 5e-9)),
    "unbounded": cp.J(cp.Normal(10, 0.1), cp.Gamma(2)),
    "lognormal": cp.J(cp.LogNormal(0, 1), cp.Beta(0.5, 1.5)),
    "few moments": cp.StudentT(5),
    "dependent": cp.MvNormal([0.05, 20], [[6.4e-5, 0.005], [0.005, 2.25]]),
    "a switch": cp.J(cp.DiscreteUniform(0, 1), cp.Uniform()),
    "discrete": cp.J(cp.DiscreteUniform(100, 130), cp.Binomial(10, 0.3)),
    "samples": np.array([POOL[0], POOL[0] + POOL[1] ** 2]),
}


def assert_recovers_a_polynomial(chosen):
    basis = chosen.basis
    coefficients = np.linspace(1, 2, basis.size)
    values = basis.combine(basis.space.to_standard(chosen.samples), coefficients)
    np.testing.assert_allclose(fit(chosen, values).coefficients, coefficients, atol=1e-8)


def assert_well_formed(chosen, inputs):
    assert chosen.samples.shape == (inputs, len(chosen.weights))
    assert np.unique(chosen.samples, axis=1).shape == chosen.samples.shape
    assert np.all(chosen.weights > 0)
    assert 0.5 < chosen.weights.sum() < 2
    assert not chosen.basis.space.first_outside(chosen.samples)


@every_method
@pytest.mark.parametrize("kind", INPUTS)
def test_every_kind_of_input_gets_a_design_that_recovers_a_polynomial(method, kind):
    chosen = design(INPUTS[kind], 2, 36, method=method, rng=0)
    assert_well_formed(chosen, len(INPUTS[kind]))
    assert_recovers_a_polynomial(chosen)
    if method in ("pivotal", "fekete") or (method in EXACT_SIZE and kind != "discrete"):
        assert len(chosen) == 36
    assert len(chosen) <= 36 or method == "bernoulli"
    whole = chosen.samples[chosen.basis.space.integer]
    np.testing.assert_array_equal(whole, np.round(whole))


@pytest.mark.slow
@pytest.mark.parametrize("method", sorted(set(METHODS) - {"chebyshev"}))
def test_fifty_inputs(method):
    chosen = design(cp.Iid(cp.Normal(), 50), 1, 110, method=method, rng=0)
    assert_well_formed(chosen, 50)
    assert_recovers_a_polynomial(chosen)


@every_method
@pytest.mark.parametrize("dist", [SQUARE, None], ids=["with dist", "alone"])
def test_a_pool_gives_its_own_columns(method, dist):
    chosen = design(dist, 3, 40, method=method, pool=POOL, rng=0)
    assert_well_formed(chosen, 2)
    assert_recovers_a_polynomial(chosen)
    np.testing.assert_array_equal(chosen.samples, POOL[:, chosen.indices])
    assert len(chosen) == 40 or method not in EXACT_SIZE


@every_method
@pytest.mark.parametrize("pool", [None, POOL], ids=["distribution", "pool"])
def test_the_condition_is_that_of_the_weighted_gram_matrix(method, pool):
    chosen = design(SQUARE, [3, 2], 30, method=method, pool=pool, rng=1)
    rows = chosen.basis.matrix(2 * (chosen.samples if pool is None else pool) - 1)
    if pool is not None:
        rows = np.linalg.qr(rows)[0][chosen.indices] * np.sqrt(600)
    values = np.linalg.eigvalsh((rows.T * chosen.weights) @ rows)
    np.testing.assert_allclose(chosen.spectrum, values[[0, -1]])
    assert chosen.condition == pytest.approx(values[-1] / values[0])


@every_method
@pytest.mark.parametrize("pool", [None, POOL], ids=["distribution", "pool"])
def test_a_seed_repeats_and_another_differs(method, pool):
    first, again, other = (
        design(SQUARE, 1, 12, method=method, pool=pool, rng=s) for s in (1, 1, 2)
    )
    np.testing.assert_array_equal(first.samples, again.samples)
    np.testing.assert_array_equal(first.weights, again.weights)
    assert np.array_equal(first.samples, other.samples) == (method == "chebyshev")


@every_method
@pytest.mark.parametrize("pooled", [False, True])
def test_the_design_is_the_same_in_any_units(method, pooled):
    lower, width = np.array([[4.8e7], [3e-9]]), np.array([[3.2e7], [2e-9]])
    plain, scaled = (
        design(dist, 2, 20, method=method, pool=pool if pooled else None, rng=0)
        for dist, pool in ((SQUARE, POOL), (INPUTS["units"], lower + width * POOL))
    )
    np.testing.assert_allclose((scaled.samples - lower) / width, plain.samples, atol=1e-9)
    np.testing.assert_allclose(scaled.weights, plain.weights, rtol=1e-4)


@every_method
def test_a_small_support_is_run_in_full_with_its_exact_masses(method):
    chosen = design(cp.J(cp.DiscreteUniform(0, 1), cp.Binomial(2, 0.5)), 2, 20, method=method)
    np.testing.assert_array_equal(chosen.samples, [[0, 0, 0, 1, 1, 1], [0, 1, 2, 0, 1, 2]])
    np.testing.assert_allclose(chosen.weights, np.array([1, 2, 1, 1, 2, 1]) / 8)


@every_method
@pytest.mark.parametrize("pool", [None, POOL], ids=["distribution", "pool"])
def test_bounds_hold(method, pool):
    with pytest.warns(AccuracyWarning, match="bounds leave out"):
        chosen = design(SQUARE, 2, 30, method=method, pool=pool, bounds=[(0.4, None), None], rng=0)
    assert chosen.samples[0].min() >= 0.4
    if pool is not None:
        np.testing.assert_array_equal(chosen.samples, POOL[:, chosen.indices])


@every_method
def test_order_zero_needs_one_run(method):
    size = 8 if method == "bernoulli" else 1
    assert np.isfinite(design(SQUARE, 0, size, method=method, rng=0).condition)


@every_method
@pytest.mark.parametrize("kind", ["units", "samples"])
def test_a_round_may_be_smaller_than_the_basis(method, kind):
    chosen = design_for(make_basis(make_space(INPUTS[kind]), 3), 6, method=method, rng=1)
    assert 0 < len(chosen) <= 6 or method == "bernoulli"
    assert chosen.method in (method, "pivotal")


def test_a_design_survives_pickling_and_describes_itself():
    chosen = pickle.loads(pickle.dumps(design(INPUTS["dependent"], 3, 25, rng=0)))
    assert isinstance(chosen, Design)
    assert_recovers_a_polynomial(chosen)
    assert repr(chosen).startswith("Design(method='pivotal', runs=25, inputs=2, terms=10, degree=3")


def test_a_singular_design_is_announced_and_never_fitted():
    with pytest.warns(AccuracyWarning, match="singular for 20 terms"):
        chosen = design(cp.DiscreteUniform(0, 29), 19, 20, method="uniform", rng=0)
    assert chosen.condition == np.inf
    with pytest.raises(ValueError, match="20 terms"):
        fit(chosen, chosen.samples[0])


@every_method
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"size": 9}, "size is 9, but this order has 10 terms"),
        ({"size": 601, "pool": POOL}, "needs 601 points, but the pool has only 600"),
        ({"size": 10**9}, "the limit for 10 terms"),
        ({"pool": POOL.T}, r"\(600, 2\).*Pass pool.T"),
        ({"pool": np.where(POOL > 0.99, np.nan, POOL)}, "must be finite"),
    ],
)
def test_impossible_requests_are_refused(method, arguments, message):
    with pytest.raises(ValueError, match=message):
        design(**{"dist": SQUARE, "order": 3, "size": 30, "method": method, **arguments})


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"method": "feket"}, ValueError, "Did you mean 'fekete'"),
        ({"dist": None}, TypeError, "must be given as pool="),
        ({"size": "30"}, TypeError, "whole number"),
        ({"split": "kd"}, ValueError, "Unknown split"),
        ({"seed": 0}, TypeError, "no option 'seed'"),
        ({"scores": "sketch"}, ValueError, "needs pool="),
        ({"method": "leveraged_volume", "q": [1]}, ValueError, "needs pool="),
        ({"method": "volume", "algorithm": "reverse"}, ValueError, "needs pool="),
        ({"method": "chebyshev", "size": 15}, ValueError, "makes 16 points, but size is 15"),
        ({"method": "fekete", "size": 5001}, ValueError, "at most 5000"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        design(**{"dist": SQUARE, "order": 3, "size": 30, **arguments})
