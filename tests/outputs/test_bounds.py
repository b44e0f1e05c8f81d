import chaospy
import numpy as np
import pytest
from scipy.special import expit

import uqpivot
from uqpivot import AccuracyWarning

SEVEN = chaospy.Iid(chaospy.Uniform(-1, 1), 7)
X = SEVEN.sample(120, seed=0)


def fraction(x):
    return expit(8 * (x[0] + x[1]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*Such a run went wrong")
def test_a_fraction_never_leaves_its_bounds_and_is_warned_of_without_them():
    with pytest.warns(AccuracyWarning, match=r"puts \d+% of the probability (below|above).*bounds"):
        free = uqpivot.fit_samples(SEVEN, X, fraction(X), model="polynomial")
    outputs = {"y": {"bounds": (0, 1)}}
    held = uqpivot.fit_samples(SEVEN, X, fraction(X), model="polynomial", outputs=outputs)
    x = SEVEN.sample(4096, rule="sobol")
    assert free.percentile(1) < 0 == held.percentile(0, size=4096)
    np.testing.assert_allclose(held(*x), free(*x).clip(0, 1), atol=1e-12)
    assert held.exceedance(-1e-12, size=4096) == 1
    assert (held.mean, held.std) == pytest.approx((held(*x).mean(), held(*x).std()), rel=2e-3)
    assert not held.gradient(*x[:, free(*x) < 0]).any()


def test_two_bounds_give_the_scale_in_which_a_percentage_is_simple():
    x, outputs = X[:, :40], {"share": {"bounds": (0, 100), "unit": "%"}}
    fit, fresh = uqpivot.fit_samples(SEVEN, x, 100 * fraction(x), outputs=outputs), X[:, 40:]
    np.testing.assert_allclose(fit(*fresh), 100 * fraction(fresh), atol=1e-3)
    assert "logit" in fit._repr_html_()


def test_bounds_that_the_fit_never_reaches_change_no_statistic(square):
    x = square.sample(20, seed=0)
    fit = uqpivot.fit_samples(
        square, x, 1 + x[0] + 2 * x[1], order=1, outputs={"y": {"bounds": (0, None)}}
    )
    assert (fit.mean, fit.variance) == pytest.approx((2.5, 5 / 12), rel=1e-9)
    np.testing.assert_allclose(fit.sobol_total, [0.2, 0.8], rtol=1e-9)


def test_runs_outside_the_bounds_are_told_and_count_in_the_error(square):
    x = square.sample(200, rule="sobol")
    with pytest.warns(AccuracyWarning, match=r"^gap: \d+ runs lie outside.*as far as -0.1\d+ mm"):
        fit = uqpivot.fit_samples(
            square, x, x[0] - 0.2, order=1, outputs={"gap": {"bounds": (0, None), "unit": "mm"}}
        )
    assert fit.error == pytest.approx(0.2**3 / 3 * 12, rel=0.2)
