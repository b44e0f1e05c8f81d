import pickle
from functools import cache

import chaospy
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import uqpivot
from uqpivot import AccuracyWarning

UNIT = {"distribution": "Uniform", "lower": 0, "upper": 1}
NORMAL = {"distribution": "Normal", "mean": 0, "std": 1}


def fitted(inputs, solver, order=3, runs=60):
    design = uqpivot.design(inputs, order, runs, rng=0)
    points = design.inputs if isinstance(inputs, dict) else design.samples.T
    return uqpivot.fit(design, [solver(each) for each in points])


@cache
def product():
    return fitted({"a": UNIT, "b": UNIT}, lambda x: x["a"] * x["b"] ** 2)


def test_every_statistic_is_that_of_the_other_inputs():
    s = product().given(a=0.8)
    assert (s.mean, s.std) == pytest.approx((0.8 / 3, 0.8 * (4 / 45) ** 0.5), rel=1e-3)
    assert s.percentile(25) == pytest.approx(0.8 / 16, rel=1e-3)
    assert s.probability(above=0.2) == pytest.approx(0.5, abs=1e-3)
    assert s.interval("mean") == pytest.approx([0.8 / 3] * 2, abs=1e-3)
    assert s.sobol_total == pytest.approx([1], abs=1e-3)
    assert s(0.5) == s(b=0.5) == s(a=0.8, b=0.5) == pytest.approx(0.2)
    assert s.gradient(b=0.5) == pytest.approx([0.8])
    assert s.to_chaospy()(0.5) == pytest.approx(0.2)
    assert s.coverage == 1
    with pytest.raises(ValueError, match=r"a is the constant 0\.8"):
        s(a=0.7, b=0.5)


def test_under_takes_constants():
    law = {"a": 0.8, "b": UNIT | {"upper": 0.5}}
    assert product().under(law).mean == pytest.approx(0.8 / 12, rel=1e-3)
    assert product().given(a=0.8).under(law).mean == pytest.approx(0.8 / 12, rel=1e-3)
    assert product().under({"a": 0.8, "b": 0.5}).mean == pytest.approx(0.2)
    unnamed = fitted(chaospy.Iid(chaospy.Uniform(0, 1), 2), lambda x: x[0] * x[1] ** 2)
    assert unnamed.under(law).mean == pytest.approx(0.8 / 12, rel=1e-3)
    assert unnamed.given(x2=0.5)(x1=0.4) == pytest.approx(0.1)


def test_inputs_can_be_fixed_one_after_another_and_pickled():
    s = fitted({"a": UNIT, "b": UNIT, "c": UNIT}, lambda x: [x["a"] + x["b"] * x["c"], x["c"]])
    for each in (s.given(a=0.2, c=0.5), s.given(c=0.5).given(a=0.2)):
        again = pickle.loads(pickle.dumps(each))
        assert again.mean == pytest.approx([0.45, 0.5], rel=1e-3)
        assert again[0](b=1) == pytest.approx(0.7)


def test_labels_listed_values_and_fields_can_be_fixed():
    field = NORMAL | {"points": [0, 0.5, 1], "length": 1, "kernel": "exponential", "modes": 3}
    inputs = {"core": ["air", "iron"], "n": {"values": [4, 8, 12]}, "k": field, "u": UNIT}
    gains = {"air": 1, "iron": 5}
    s = fitted(inputs, lambda x: gains[x["core"]] * x["n"] + x["k"].sum() + x["u"], 2)
    assert s.given(core="iron", n=8).mean == pytest.approx(40.5, rel=1e-3)
    fixed = s.given(core="air", n=4, k=[0.1, 0.2, 0.4])
    assert (fixed.mean, fixed.std) == pytest.approx((5.2, 12**-0.5), rel=1e-3)
    assert s.given(u=0.5).sobol_total.shape == (3,)
    with pytest.raises(ValueError, match="only the values 4, 8, 12"):
        s.given(n=10)
    with pytest.raises(ValueError, match="Unknown label of core 'wood'"):
        s.given(core="wood")


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"c": 1}, "Unknown input 'c'"),
        ({"a": [0.1, 0.2]}, "one finite value"),
        ({"a": np.nan}, "one finite value"),
        ({"area": 1}, "area is derived from a"),
        ({"k": 3}, "k is the constant 2"),
        ({"a": 0.1, "A": 0.2}, "a is given twice"),
    ],
)
def test_what_cannot_be_fixed_is_refused(values, words):
    s = fitted({"a": UNIT, "b": UNIT, "k": 2, "area": "a^2"}, lambda x: x["area"] + x["b"], 2, 12)
    with pytest.raises(ValueError, match=words):
        s.given(**values)


def test_a_value_that_the_runs_do_not_cover_gets_a_warning():
    with pytest.warns(AccuracyWarning, match=r"Input a has the value 1\.5, outside its range"):
        assert product().given(a=1.5).mean == pytest.approx(0.5, rel=1e-3)
    x = np.random.default_rng(0).standard_normal((2, 40))
    s = uqpivot.fit_samples({"a": NORMAL, "b": NORMAL}, x, x[0] + x[1], order=1)
    assert s.given(a=x[0].max()).coverage > 0.99
    with pytest.warns(AccuracyWarning, match=r"The runs do not cover a = 3\.5"):
        s.given(a=3.5)


@pytest.mark.filterwarnings("ignore:.*NaN for:uqpivot.AccuracyWarning")
def test_the_error_stays_where_the_spread_is_gone():
    s = fitted({"a": UNIT, "b": UNIT}, lambda x: abs(x["a"] - 0.4) + 1e-6 * x["b"], 2)
    ends = s.interval("value", a=0.4, b=0.5)
    assert np.ptp(ends) > 0.05
    assert s.given(a=0.4, b=0.5).std == 0
    assert s.given(a=0.4, b=0.5).interval("mean") == pytest.approx(ends, rel=0.01)
    narrow = s.under({"a": UNIT | {"lower": 0.4, "upper": 0.4001}, "b": 0.5})
    assert narrow.interval("mean") == pytest.approx(ends, abs=1e-3)


def test_correlated_normal_inputs_have_their_conditional_law():
    covariance = np.array([[4, 1.2, -0.5], [1.2, 1, 0.3], [-0.5, 0.3, 2]])
    mean, weights = np.array([1.0, 2, 3]), np.array([1.0, 0, -2])
    s = fitted(chaospy.MvNormal(mean, covariance), lambda x: weights @ x, 1).given(x2=2.7)
    slopes = covariance[1] / covariance[1, 1]
    rest = covariance - np.outer(slopes, covariance[1])
    assert s.mean == pytest.approx(weights @ (mean + 0.7 * slopes), abs=1e-3)
    assert s.variance == pytest.approx(weights @ rest @ weights, rel=1e-3)


@pytest.mark.parametrize("law", [stats.lognorm(0.3), stats.gamma(4)])
def test_a_normal_copula_moves_the_scores_of_any_law(law):
    inputs = {"y": {"distribution": law}, "x": NORMAL | {"correlation": {"y": 0.6}}}
    s = fitted(inputs, lambda x: x["y"], 6).given(x=1.0)
    expected = law.ppf(stats.norm.cdf(0.6 + 0.8 * stats.norm.ppf([0.1, 0.5, 0.9])))
    assert s.percentile([10, 50, 90]) == pytest.approx(expected, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("known", ["x1", "x2"])
def test_any_other_dependence_is_sampled_in_either_direction(known):
    first = chaospy.Uniform(1, 2)
    s = fitted(chaospy.J(first, chaospy.Normal(first, 0.3)), lambda x: x[0] + x[1], 5)

    def moment(power):
        return quad(lambda a: a**power * stats.norm.pdf(1.9, a, 0.3), 1, 2)[0]

    mean = moment(1) / moment(0)
    expected = (1.9, 0.3) if known == "x1" else (mean, (moment(2) / moment(0) - mean**2) ** 0.5)
    fixed = s.given(**{known: 1.9})
    assert (fixed.mean - 1.9, fixed.std) == pytest.approx(expected, abs=3e-3)


def test_dependent_samples_give_a_conditional_law_that_is_said_to_be_an_estimate():
    a, e, c = np.random.default_rng(0).standard_normal((3, 20_000))
    s = fitted(np.array([a, 0.8 * a + 0.6 * e, c]), lambda x: x[1] + x[2], 1)
    assert s.given(x3=1).std == pytest.approx(1, abs=0.02)
    with pytest.warns(AccuracyWarning, match="estimated from the .* nearest"):
        fixed = s.given(x1=1.5, x3=0)
    assert (fixed.mean, fixed.std) == pytest.approx((1.2, 0.6), abs=0.04)
