import chaospy as cp
import numpy as np
import pytest
from uqpivot_solvers import oscillator

from uqpivot import AccuracyWarning, Surrogate, design, fit
from uqpivot.sampling.probabilities import inclusion_probabilities
from uqpivot.surrogate import unwrapped
from uqpivot.surrogate.stored_form import from_arrays, to_arrays

SQUARE = cp.Iid(cp.Uniform(-1, 1), 2)
GRID = np.indices((60, 60)).reshape(2, -1) / 29.5 - 1


def orthonormal_rows(points, chosen):
    rows = np.polynomial.legendre.legvander2d(*points, [20, 20])
    return np.linalg.qr(rows[:, chosen.basis.exponents @ [21, 1]])[0]


def test_a_pool_within_a_wide_distribution_has_its_own_scores_and_statistics():
    """Hermite polynomials of degree 20 are dependent to rounding within 1.3 standard deviations."""
    with pytest.warns(AccuracyWarning, match="statistics will be those of the pool"):
        chosen = design(cp.Iid(cp.Normal(0, 7.5), 2), 20, 400, pool=10 * GRID, rng=0)
    exact = inclusion_probabilities(np.sum(orthonormal_rows(GRID, chosen) ** 2, axis=1), 400)
    np.testing.assert_allclose(1 / (3600 * chosen.weights), exact[chosen.indices], rtol=1e-8)

    values = GRID[0] ** 20 + GRID[1]
    surrogate = fit(chosen, values[chosen.indices])
    for each in (surrogate, Surrogate(from_arrays(to_arrays(unwrapped(surrogate))))):
        np.testing.assert_allclose(each(*10 * GRID), values, atol=1e-9)
    assert (surrogate.mean, surrogate.std) == pytest.approx((values.mean(), values.std()))


def test_moving_to_the_pool_keeps_the_span_of_a_basis_with_holes():
    pool = 0.01 * GRID[:1, ::60] + 0.5
    with pytest.warns(AccuracyWarning, match="covers too little"):
        chosen = design(cp.Normal(), [[0], [1], [3]], 10, pool=pool, rng=0)
    surrogate = fit(chosen, chosen.samples[0] ** 3)
    np.testing.assert_allclose(surrogate(pool[0]), pool[0] ** 3, atol=1e-11)


def test_a_pool_is_also_held_against_a_distribution_of_samples():
    with pytest.warns(AccuracyWarning, match="covers too little"):
        design(GRID, 4, 40, pool=GRID / 10, rng=0)
    design(GRID, 4, 40, pool=GRID[:, ::7], rng=0)


def test_a_pool_that_covers_the_distribution_keeps_its_statistics():
    chosen = design(SQUARE, 4, 40, pool=GRID, rng=0)
    assert fit(chosen, chosen.samples[0] ** 4).mean == pytest.approx(1 / 5)


def test_a_pool_that_is_small_for_the_basis_is_announced():
    with pytest.warns(AccuracyWarning, match="pool of 60 points is small for 28 terms"):
        design(None, 6, 40, pool=np.random.default_rng(1).normal(size=(2, 60)), rng=0)


@pytest.mark.parametrize("dist", [SQUARE, None])
def test_a_pool_on_a_curve_is_refused(dist):
    angles = np.linspace(0, 6, 200)
    with pytest.raises(ValueError, match="determine only 5 of the 6 terms"):
        design(dist, 2, 20, pool=[np.cos(angles), np.sin(angles)])


def test_a_pool_outside_the_distribution_is_announced_or_refused():
    with pytest.warns(AccuracyWarning, match="outside its range"):
        design(SQUARE, 2, 20, pool=1.1 * GRID, rng=0)
    with pytest.raises(ValueError, match="where the distribution is not defined"):
        design(cp.LogNormal(), 2, 20, pool=GRID[0])


@pytest.mark.parametrize("method", ["pivotal", "uniform", "fekete", "volume"])
def test_a_point_that_the_pool_holds_twice_is_run_once(method):
    pool = np.tile(np.indices((3, 3)).reshape(2, -1) - 1, 2)
    chosen = design(SQUARE, 1, 18, method=method, pool=pool, rng=0)
    assert len(chosen) == 9
    np.testing.assert_allclose(chosen.weights.sum(), 1)


def test_q_follows_the_columns_of_a_pool_that_bounds_have_cut():
    q = 2 + GRID[0]
    with pytest.warns(AccuracyWarning, match="bounds leave out"):
        chosen = design(
            SQUARE, 1, 9, method="leveraged_volume", pool=GRID, bounds=[(0, 1), None], q=q, rng=0
        )
    np.testing.assert_allclose(chosen.weights * q[chosen.indices], q[GRID[0] >= 0].mean() / 9)


@pytest.mark.slow
def test_pivotal_needs_half_the_runs_of_bernoulli_on_the_oscillator():
    unit = np.random.default_rng(2024).uniform(-1, 1, (2, 10_000))
    pool = unit + np.array([[2], [1]])
    values = np.array([oscillator.solve(x) for x in pool.T])
    rows = orthonormal_rows(unit, design(SQUARE, 12, 200, rng=0))
    residual = values - rows @ (rows.T @ values)

    def median_loss(method, size, trials=21):
        losses = []
        for seed in range(trials):
            chosen = design(oscillator.distribution(), 12, size, method=method, pool=pool, rng=seed)
            roots = np.sqrt(chosen.weights)
            system = rows[chosen.indices] * roots[:, None], residual[chosen.indices] * roots
            losses.append(1 + np.sum(np.linalg.lstsq(*system)[0] ** 2) / (residual @ residual))
        return np.median(losses)

    assert median_loss("pivotal", 450) == pytest.approx(1.1, abs=0.025)
    assert median_loss("bernoulli", 920) == pytest.approx(1.1, abs=0.025)
    assert median_loss("bernoulli", 450) > 1.2
    assert median_loss("fekete", 190, trials=1) < 1.1
