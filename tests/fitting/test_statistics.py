import chaospy
import numpy as np
import pytest
from chaospy import Iid, J, Normal, Uniform
from scipy import stats

import uqpivot
from uqpivot import AccuracyWarning
from uqpivot.basis.conditional import dependent_pairs

FIRST, TOTAL = [0.313905, 0.442411, 0], [0.557589, 0.442411, 0.243684]


def first_input(x):
    return x[0]


def total(x):
    return x.sum(axis=0)


@pytest.mark.parametrize(
    ("dist", "order", "size", "mean", "std", "tolerance"),
    [
        (Normal(10, 0.1), 6, 20, 10, 0.1, 1e-10),
        (Normal(210e9, 1e10), 25, 80, 210e9, 1e10, 1e-10),
        (chaospy.Trunc(Normal(188000, 3760), 180480, 195520), 8, 30, 188000, 3307.392, 2e-7),
        (chaospy.TruncNormal(180480, 195520, 188000, 3760), 8, 30, 188000, 3307.392, 2e-7),
        (chaospy.Beta(0.5, 1.5), 4, 20, 0.25, 0.25, 1e-9),
        (chaospy.StudentT(5), 2, 12, 0, np.sqrt(5 / 3), 1e-8),
        (chaospy.Binomial(10, 0.3), 4, 30, 3, np.sqrt(2.1), 1e-12),
        (chaospy.DiscreteUniform(1, 10**6), 3, 20, 500000.5, np.sqrt((10**12 - 1) / 12), 1e-9),
    ],
    ids=str,
)
def test_the_mean_and_std_of_an_input(fitted, dist, order, size, mean, std, tolerance):
    surrogate = fitted(dist, first_input, order, size)
    assert surrogate.mean == pytest.approx(mean, abs=tolerance * std)
    assert surrogate.std == pytest.approx(std, rel=tolerance)


def test_units_change_nothing():
    lower, upper = np.array([[4.8e7, 3e8, 3e-9], [8e7, 5e8, 5e-9]])[:, :, None]
    design = uqpivot.design(J(*map(Uniform, lower[:, 0], upper[:, 0])), 3, 40, rng=0)
    on_cube = uqpivot.design(Iid(Uniform(), 3), 3, 40, rng=0)
    x = design.samples
    np.testing.assert_allclose((x - lower) / (upper - lower), on_cube.samples, atol=1e-12)
    assert uqpivot.fit(design, (x[0] + x[1]) * x[2]).mean == pytest.approx(1.856, rel=1e-12)


def test_a_numerical_law_does_not_spoil_its_neighbour(fitted):
    surrogate = fitted(J(Normal(), chaospy.Triangle(0, 0.3, 1)), lambda x: x[0] ** 10, 10, 200)
    assert surrogate.mean == pytest.approx(945, abs=1e-8)


def test_whole_numbers():
    dist = J(chaospy.DiscreteUniform(100, 1000), Uniform(0.3, 0.7))
    design = uqpivot.design(dist, 3, 30, rng=0)
    np.testing.assert_array_equal(design.samples[0], np.round(design.samples[0]))
    surrogate = uqpivot.fit(design, design.samples.prod(axis=0))
    assert (surrogate.mean, surrogate.variance) == pytest.approx((275, 21847.83), rel=3e-7)


@pytest.mark.filterwarnings("error")
def test_a_switch(fitted):
    surrogate = fitted(J(chaospy.DiscreteUniform(0, 1), Uniform()), lambda x: x[0] * x[1], 3, 20)
    assert surrogate.exponents[:, 0].max() == 1
    assert (surrogate.mean, surrogate.variance) == pytest.approx((1 / 4, 5 / 48))


def test_correlated_inputs_in_different_units(fitted):
    dist = chaospy.MvNormal([0.05, 20], [[6.4e-5, 0.005], [0.005, 2.25]])
    surrogate = fitted(dist, lambda x: x[0] / 0.008 + x[1] / 1.5, 2, 20)
    assert (surrogate.mean, surrogate.variance) == pytest.approx((235 / 12, 17 / 6))
    with pytest.warns(AccuracyWarning, match="transformed inputs"):
        assert surrogate.sobol_total.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "function", [lambda x: 1 + 0 * x[0], lambda x: np.sin(x[0]) ** 2 + np.cos(x[0]) ** 2]
)
def test_a_constant_output_has_no_indices(fitted, function):
    surrogate = fitted(Iid(Uniform(), 2), function, 3, 30)
    assert (surrogate.mean, surrogate.variance, surrogate.error) == (pytest.approx(1), 0, 0)
    for name in ("sobol_first", "sobol_second", "sobol_total", "skewness"):
        with pytest.warns(AccuracyWarning, match="variance is 0"):
            assert np.isnan(getattr(surrogate, name)).all()


@pytest.mark.parametrize("scale", [1e-13, 1e-200, 1e200])
def test_a_tiny_or_huge_output_is_not_constant(fitted, scale):
    surrogate = fitted(Iid(Uniform(), 2), lambda x: scale * x[1], 3, 30)
    np.testing.assert_allclose(surrogate.sobol_first, [0, 1], atol=1e-12)
    assert surrogate.std / scale == pytest.approx(12**-0.5)
    assert surrogate.error < 1e-25


def test_many_outputs(fitted):
    times = np.linspace(0.1, 10, 1000)
    surrogate = fitted(Iid(Uniform(), 6), lambda x: np.outer(total(x), times), 4, 420)
    np.testing.assert_allclose(surrogate.mean, 3 * times)
    np.testing.assert_allclose(surrogate.covariance, np.outer(times, times) / 2)
    np.testing.assert_allclose(surrogate.variance, times**2 / 2)
    np.testing.assert_allclose(surrogate.sobol_first, np.full((6, 1000), 1 / 6))


def test_each_output_has_its_own_error(fitted):
    def outputs(x):
        return np.c_[1e6 * x[0], np.exp(x[0] + x[1])]

    together = fitted(Iid(Uniform(), 2), outputs, 2, 60)
    alone = fitted(Iid(Uniform(), 2), lambda x: outputs(x)[:, 1], 2, 60)
    assert together.output_error[0] < 1e-12
    assert together.error == together.output_error[1] == pytest.approx(alone.error)


def test_a_small_output_that_is_fitted_badly_does_not_hide_behind_a_large_one(fitted):
    with pytest.warns(AccuracyWarning, match="^y_1: .*cannot be relied on"):
        fitted(Iid(Uniform(), 2), lambda x: np.c_[1e6 * x[0], np.sin(40 * x[1])], 2, 60)


def test_ishigami_indices(fitted, ishigami):
    surrogate = fitted(*ishigami, 14, 1100)
    np.testing.assert_allclose(surrogate.sobol_first, FIRST, atol=2e-6)
    np.testing.assert_allclose(surrogate.sobol_total, TOTAL, atol=2e-6)
    second = np.zeros((3, 3))
    second[0, 2] = second[2, 0] = TOTAL[2]
    np.testing.assert_allclose(surrogate.sobol_second, second, atol=2e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The runs leave parts")
@pytest.mark.parametrize("method", ["uniform", "pivotal"])
def test_intervals_cover_at_their_level(fitted, ishigami, method):
    truth = np.r_[FIRST, TOTAL]
    covered, narrow, widths = [], [], []
    for seed in range(25):
        surrogate = fitted(*ishigami, 8, 600, rng=seed, method=method)
        for level, tally in ((0.95, covered), (0.5, narrow)):
            ends = [surrogate.sobol_interval(kind, level=level) for kind in ("first", "total")]
            lower, upper = np.hstack(ends)
            tally.append((lower <= truth) & (truth <= upper))
            widths.append(upper - lower)
    assert np.mean(covered) > 0.92
    assert np.mean(narrow) < 0.85
    assert np.median(widths) < 0.01


def test_intervals_allow_for_what_a_low_order_misses(fitted):
    surrogate = fitted(Iid(Uniform(-1, 1), 2), lambda x: x[0] + x[1] ** 2 / 2, 1, 2000)
    lower, upper = surrogate.sobol_interval()[:, 1]
    assert surrogate.sobol_first[1] < 1e-3
    assert lower <= 1 / 16 <= upper * 1.1


def test_skewness_and_kurtosis_are_exact_in_few_inputs(fitted):
    dist = J(Normal(), Normal(), chaospy.Gamma(3), chaospy.Binomial(6, 0.2))
    surrogate = fitted(dist, lambda x: np.c_[x[0] ** 2 + x[1] ** 2, x[2], x[3]], 2, 50)
    expected = [law.stats("sk") for law in (stats.chi2(2), stats.gamma(3), stats.binom(6, 0.2))]
    np.testing.assert_allclose(np.c_[surrogate.skewness, surrogate.kurtosis], expected, rtol=1e-7)


def test_skewness_and_kurtosis_are_sampled_in_many(fitted):
    surrogate = fitted(Iid(chaospy.Beta(1, 3), 20), total, 1, 60)
    skewness, kurtosis = stats.beta(1, 3).stats("sk")
    assert surrogate.skewness == pytest.approx(skewness / np.sqrt(20), abs=0.01)
    assert surrogate.kurtosis == pytest.approx(kurtosis / 20, abs=0.03)


def test_a_moment_that_does_not_exist_is_nan(fitted):
    surrogate = fitted(chaospy.StudentT(3.5), first_input, 1, 9)
    with pytest.warns(AccuracyWarning, match="too heavy"):
        assert np.isnan(surrogate.kurtosis)


def test_a_polynomials_far_tails_do_not_set_the_kurtosis_of_a_bounded_response(fitted):
    surrogate = fitted(Normal(), lambda x: 2 * stats.norm.cdf(x[0]), 15, 100)
    with pytest.warns(AccuracyWarning, match="far tails"):
        assert surrogate.kurtosis == pytest.approx(-1.2, abs=0.02)


def test_percentiles_and_exceedance_in_eleven_inputs(fitted):
    surrogate = fitted(Iid(Normal(), 11), lambda x: np.c_[x[0], total(x)], 1, 40)
    spreads = np.array([1, np.sqrt(11)])
    expected = np.outer(stats.norm.ppf([0.05, 0.95]), spreads)
    np.testing.assert_allclose(surrogate.percentile([5, 95]), expected, rtol=5e-3)
    np.testing.assert_allclose(surrogate.exceedance(2), stats.norm.sf(2 / spreads), rtol=0.01)
    np.testing.assert_allclose(surrogate.exceedance(expected), [[0.95] * 2, [0.05] * 2], rtol=0.02)
    np.testing.assert_allclose(surrogate.exceedance(4.2), stats.norm.sf(4.2 / spreads), rtol=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.percentile(101), "from 0 to 100"),
        (lambda s: s.percentile(50, size=10**12), "must be from 1 to"),
        (lambda s: s.exceedance([1, 2, 3]), r"\(3,\).*\(2,\)"),
        (lambda s: s.sobol_interval("totl"), "Did you mean 'total'"),
        (lambda s: s.sobol_interval(level=95), "such as 0.95"),
    ],
)
def test_bad_requests_are_explained(fitted, call, message):
    with pytest.raises(ValueError, match=message):
        call(fitted(Iid(Uniform(), 2), np.transpose, 1, 9))


def test_independent_samples_are_not_called_dependent():
    assert not dependent_pairs(np.random.default_rng(0).normal(size=(30, 500))).any()
