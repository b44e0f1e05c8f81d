import chaospy as cp
import numpy as np
import pytest
from scipy import linalg

from uqpivot import design
from uqpivot.basis import Basis, make_basis, make_space
from uqpivot.basis.indices import total_degree
from uqpivot.designs.fekete.aliasing import NOISE, Profile, ResponseModel
from uqpivot.designs.fekete.descent import objective_at
from uqpivot.designs.fekete.exchange import SwappableFit, rival_rows
from uqpivot.designs.fekete.extension import extend
from uqpivot.designs.fekete.greedy import greedy_rows

pytestmark = pytest.mark.slow


@pytest.fixture
def model():
    rng, low = np.random.default_rng(0), make_basis(make_space(cp.J(cp.Normal(), cp.Uniform())), 2)
    exponents, variances = extend(low.exponents, low.space.max_degrees, 15, rng)
    high, whitening = Basis(low.space, exponents), np.eye(6) + 0.1 * rng.random((6, 6))
    return ResponseModel(low, high, np.sqrt(variances), whitening, 0.02 * rng.random((6, 15)))


def test_the_aliasing_is_the_mean_squared_error_of_fits_to_random_residuals(model):
    rng = np.random.default_rng(1)
    z, roots = model.low.christoffel_sample(10, rng), rng.uniform(1, 2, (10, 1))
    low, high = model.rows(z)
    coefficients = rng.standard_normal((15, 50_000))
    noise = np.sqrt(NOISE * np.sum(high**2, axis=1, keepdims=True)) * rng.normal(size=(10, 50_000))
    fits = np.linalg.pinv(low * roots) @ ((high @ coefficients + noise) * roots)
    errors = np.sum((fits - model.overlap @ coefficients) ** 2, axis=0)
    assert model.aliasing(z, roots.ravel() ** 2) == pytest.approx(errors.mean(), rel=0.02)


def test_the_gradient_matches_differences(model):
    rng = np.random.default_rng(2)
    z, weights = model.low.christoffel_sample(10, rng), rng.uniform(1, 2, 10)
    profile = Profile(model.low_rows(model.low.christoffel_sample(10, rng)))
    _, by_weights, by_z = objective_at(model, z, weights, [0, 1], profile)
    for step in 1e-6 * rng.standard_normal((5, 3, 10)):
        above, below = (
            objective_at(model, z + s[1:], weights * np.exp(s[0]), [], profile)[0]
            for s in (step, -step)
        )
        expected = np.vdot(np.vstack([by_weights, by_z]), step)
        assert (above - below) / 2 == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("size", [6, 10])
def test_swaps_keep_exact_account_of_the_aliasing(model, size):
    rng = np.random.default_rng(3)
    z = model.low.christoffel_sample(size, rng)
    fit = SwappableFit(model, z, 1 / model.low.leverage(z), Profile(model.low_rows(z)))
    start = fit.value
    for slot in np.tile(np.arange(size), 3):
        group = z[:, [slot]] + 0.2 * rng.standard_normal((2, 8)) * (np.arange(8) > 0)
        z[:, slot] = group[:, fit.improve(slot, *rival_rows(model, group))]
        assert fit.value == pytest.approx(model.aliasing(z, fit.weights), rel=1e-3)
    assert fit.value < 0.7 * start


def test_the_layers_beyond_a_total_degree_are_the_next_degrees():
    caps = np.array([9, 1, 9])
    low, full = total_degree(caps, 2), total_degree(caps, 4)
    exponents, variances = extend(low, caps, len(full) - len(low) + 3, np.random.default_rng(0))
    assert set(map(tuple, exponents[:-3])) == set(map(tuple, full[len(low) :]))
    energies = np.bincount(exponents.sum(axis=1), variances)[3:]
    np.testing.assert_allclose(energies / energies[0], (np.array([3, 4, 5]) / 3) ** -4.0)


def test_each_greedy_row_is_nearly_the_farthest_from_those_before():
    rows = np.random.default_rng(4).standard_normal((2000, 40)) * 0.9 ** np.arange(40)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    chosen = greedy_rows(rows, 40)
    parts = (rows @ linalg.qr(rows[chosen].T)[0]) ** 2
    residuals = np.cumsum(parts[:, ::-1], axis=1)[:, ::-1]
    assert np.all(residuals[chosen, np.arange(40)] >= 0.79 * residuals.max(axis=0))


@pytest.mark.parametrize(
    ("dist", "rule"),
    [
        (cp.Uniform(-1, 1), np.polynomial.legendre.leggauss),
        (cp.Normal(), np.polynomial.hermite_e.hermegauss),
    ],
)
def test_on_a_line_the_fewest_points_come_near_those_of_gauss(dist, rule):
    nodes, chosen = rule(8)[0], design(dist, 7, 8, method="fekete", rng=0)
    np.testing.assert_allclose(np.sort(chosen.samples[0]), nodes, atol=0.15 * nodes.max())
    assert chosen.condition < 1.5


def excess_loss(chosen, function):
    """Over the best fit's loss, by a large sample."""
    basis = chosen.basis

    def system(z, weights):
        return basis.matrix(z) * np.sqrt(weights)[:, None], function(z) * np.sqrt(weights)

    z = basis.christoffel_sample(10_000, np.random.default_rng(5))
    rows, values = system(z, 1 / basis.leverage(z))
    fitted = np.linalg.lstsq(*system(basis.space.to_standard(chosen.samples), chosen.weights))[0]
    return np.sum((rows @ fitted - values) ** 2) / np.linalg.lstsq(rows, values)[1][0] - 1


@pytest.mark.parametrize(
    ("dist", "order", "size", "gain"),
    [
        (cp.Iid(cp.Uniform(), 2), 6, 50, 10),
        (cp.J(cp.Normal(), cp.DiscreteUniform(0, 7)), 4, 30, 2),
        (cp.Iid(cp.Normal(), 8), 2, 90, 1.5),
    ],
)
def test_it_beats_pivotal_on_a_peak_in_few_inputs_and_in_many(dist, order, size, gain):
    def loss(method, seed):
        chosen = design(dist, order, size, method=method, rng=seed)
        return excess_loss(chosen, lambda z: 1 / (1 + np.mean((z - 0.2) ** 2, axis=0)))

    assert gain * loss("fekete", 0) < np.median([loss("pivotal", seed) for seed in range(5)])


def test_no_point_falls_in_a_gap_of_the_support():
    def cdf(x):
        return np.clip(x, 0, 1) / 2 + np.clip(x - 1.3, 0, 1) / 2

    def ppf(u):
        return 2 * u + 0.3 * (u > 0.5)

    dist = cp.UserDistribution(cdf, lower=lambda: 0.0, upper=lambda: 2.3, ppf=ppf)
    x = design(cp.J(dist, cp.Uniform()), 3, 40, method="fekete", rng=0).samples[0]
    assert not np.any((x > 1.001) & (x < 1.299))


def test_many_runs_go_no_further_into_the_tails_than_the_basis_needs():
    chosen = design(cp.Normal(), 5, 230, method="fekete", rng=0)
    assert len(chosen) == 230
    assert chosen.condition < 1.5
    assert np.abs(chosen.samples).max() < 6.5
