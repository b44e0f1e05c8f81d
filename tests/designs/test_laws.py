"""The designs for a distribution, held to their exact laws."""

import chaospy as cp
import numpy as np
import pytest
from scipy import stats

from uqpivot import Surrogate, design, fit
from uqpivot.basis import make_basis, make_space
from uqpivot.designs import direct

pytestmark = pytest.mark.slow

LINE = cp.Uniform(-1, 1)


def draws(method, dist, order, size, trials, **options):
    basis, rng = make_basis(make_space(dist), order), np.random.default_rng(0)
    return [getattr(direct, method)(basis, size, rng, **options) for _ in range(trials)]


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("pivotal", {}),
        ("pivotal", {"marginals": "uniform", "split": "coordinate"}),
        ("bernoulli", {}),
        ("leverage", {}),
        ("uniform", {}),
        ("leveraged_volume", {}),
        ("bss", {}),
    ],
)
def test_weighted_sums_estimate_expectations(method, options):
    drawn = draws(method, cp.J(cp.Normal(), LINE), 2, 20, 100, **options)

    def near_the_moments(sums):
        errors = np.mean(sums, axis=0) - [1, 3, 1 / 5]
        return np.all(np.abs(errors) < 4 * stats.sem(sums) + 1e-12)

    assert near_the_moments([[w.sum(), w @ z[0] ** 4, w @ z[1] ** 4] for z, w in drawn])
    by_leverage = method != "uniform" and "marginals" not in options
    assert near_the_moments([[1, *np.mean(z**4, axis=1)] for z, _ in drawn]) != by_leverage


def test_on_a_line_pivotal_puts_one_point_in_each_interval_of_equal_mass():
    x = np.array([z[0] for z, _ in draws("pivotal", LINE, 1, 8, 200)])
    positions = 8 * (2 + x + x**3) / 4  # the Christoffel density is (1 + 3 x^2) / 4
    np.testing.assert_allclose(positions, np.tile(np.arange(8) + 0.5, (200, 1)), atol=0.5001)
    assert stats.kstest(positions.ravel() % 1, "uniform").pvalue > 1e-3
    assert stats.kstest((x.ravel() + 1) / 2, "uniform").pvalue < 1e-6


@pytest.mark.parametrize("method", ["volume", "leveraged_volume"])
@pytest.mark.parametrize("algorithm", ["fast", "rejection"])
def test_two_points_for_a_straight_line_repel_as_their_squared_distance(method, algorithm):
    drawn = draws(method, LINE, 1, 2, 250, algorithm=algorithm)
    halves = [abs(z[0, 0] - z[0, 1]) / 2 for z, _ in drawn]
    assert stats.kstest(halves, stats.beta(3, 2).cdf).pvalue > 1e-3
    assert stats.kstest(halves, stats.beta(2, 2).cdf).pvalue < 1e-3


@pytest.mark.filterwarnings("ignore::uqpivot.errors.AccuracyWarning")  # four runs a fit are few
@pytest.mark.parametrize(
    ("method", "unbiased"), [("volume", True), ("leveraged_volume", True), ("uniform", False)]
)
def test_an_average_of_volume_fits_tends_to_the_best_fit(method, unbiased):
    designs = [design(cp.Normal(), 1, 4, method=method, rng=seed) for seed in range(400)]
    fits = [fit(each, each.samples[0] ** 2 + each.samples[0] ** 3) for each in designs]
    bias = Surrogate.average(fits).coefficients - [1, 3]
    allowed = 4 * stats.sem([each.coefficients for each in fits])
    assert np.all(np.abs(bias) < allowed) == unbiased


def test_the_tails_that_a_high_degree_depends_on_are_reached():
    plane = cp.Iid(cp.Normal(), 2)
    chosen = design(plane, 12, 300, rng=0)
    assert np.abs(chosen.samples).max() > 6
    assert chosen.condition < 20
    z, weights = draws("pivotal", plane, 12, 300, 1, marginals="uniform")[0]
    assert np.linalg.cond(chosen.basis.matrix(z) * np.sqrt(weights)[:, None]) ** 2 > 1e6


def test_bss_by_epsilon_narrows_the_spectrum():
    loose, tight = (design(LINE, 4, None, method="bss", epsilon=e, rng=0) for e in (1, 0.1))
    assert 5 < len(tight) / len(loose) < 15
    assert 0.75 < tight.spectrum[0] < tight.spectrum[1] < 1.25


def test_chebyshev_is_the_largest_grid_of_chebyshev_nodes():
    chosen = design(cp.Iid(LINE, 2), 4, 41, method="chebyshev")
    assert len(chosen) == 36
    for row in chosen.samples:
        np.testing.assert_allclose(np.unique(row), np.polynomial.chebyshev.chebpts1(6))


@pytest.mark.parametrize("dist", [cp.Normal(), cp.Exponential(), cp.Binomial(40, 0.2)], ids=str)
def test_the_grid_of_another_law_is_well_conditioned(dist):
    assert design(dist, 8, 14, method="chebyshev").condition < 5
