"""Sobol indices of groups and Shapley effects, against closed forms."""

import chaospy
import numpy as np
import pytest
from chaospy import Iid, MvNormal, Normal, Uniform

import uqpivot
from uqpivot import AccuracyWarning

CORRELATED = MvNormal([0, 0], [[1, 0.5], [0.5, 1]])


def fitted(dist, function, bounds=None, **settings):
    """With bounds that are never reached, its statistics are sampled."""
    x = dist[:, :40] if isinstance(dist, np.ndarray) else dist.sample(80, seed=0)
    outputs = bounds and {"y": {"bounds": bounds}}
    return uqpivot.fit_samples(dist, x, function(x), outputs=outputs, **{"order": 2} | settings)


@pytest.mark.parametrize(("bounds", "tolerance"), [(None, 1e-12), ((-99, 99), 0.01)])
def test_groups_and_shares_of_independent_inputs(bounds, tolerance):
    fit = fitted(Iid(Normal(), 3), lambda x: x[0] + x[0] * x[1] + x[2], bounds)
    assert fit.sobol_group(["x1", "x2"]) == pytest.approx((2 / 3, 2 / 3), abs=tolerance)
    assert fit.sobol_group([1, -1]) == pytest.approx((1 / 3, 2 / 3), abs=tolerance)
    assert fit.sobol_group("x2") == pytest.approx((0, 1 / 3), abs=tolerance)
    assert fit.shapley == pytest.approx([1 / 2, 1 / 6, 1 / 3], abs=tolerance)


def test_a_group_is_named_as_the_study_names_it(tmp_path):
    study = uqpivot.Study(
        tmp_path / "s.h5", Iid(Uniform(), 2), names=["load", "span"], order=1, seed=0
    )
    fit = study.run(lambda x: {"a": x[0], "b": x[0] + x[1]}, budget=8)
    np.testing.assert_allclose(fit.sobol_group(["load"]), [[1, 0.5], [1, 0.5]])
    np.testing.assert_allclose(fit.shapley, [[1, 0.5], [0, 0.5]], atol=1e-12)
    for group, words in ((["laod"], "Did you mean 'load'"), ([2], "places"), ([], "empty")):
        with pytest.raises(ValueError, match=words):
            fit.sobol_group(group)


@pytest.mark.slow
@pytest.mark.parametrize("as_samples", [False, True])
def test_correlated_inputs_share_fairly(as_samples):
    dist = CORRELATED.sample(6000, seed=1) if as_samples else CORRELATED
    assert fitted(dist, lambda x: x[0] + x[1]).shapley == pytest.approx([0.5, 0.5], abs=0.02)
    # The second input alone explains the square of the correlation, and has half of that.
    assert fitted(dist, lambda x: x[0]).shapley == pytest.approx([7 / 8, 1 / 8], abs=0.02)


@pytest.mark.slow
def test_the_shares_follow_the_inputs_when_those_are_reordered():
    covariance = np.array([[1, 0.8, 0.2, 0], [0.8, 2, -0.3, 0], [0.2, -0.3, 1, 0], [0, 0, 0, 1]])
    slopes, order = np.array([1.0, -2, 0.5, 0]), [2, 3, 1, 0]
    first = fitted(MvNormal(np.zeros(4), covariance), lambda x: slopes @ x).shapley
    dist = MvNormal(np.zeros(4), covariance[np.ix_(order, order)])
    assert fitted(dist, lambda x: slopes[order] @ x).shapley == pytest.approx(
        first[order], abs=0.01
    )
    assert first[3] < 1e-12


@pytest.mark.slow
def test_a_dependence_that_is_not_normal():
    # x2 is x1 plus a normal term: x1 explains 1/2 of it, and it explains all of itself.
    parent = Uniform(-(3**0.5), 3**0.5)
    fit = fitted(chaospy.J(parent, Normal(parent, 1)), lambda x: x[1])
    assert fit.shapley == pytest.approx([1 / 4, 3 / 4], abs=0.02)


def test_a_group_that_holds_all_dependent_inputs_needs_no_warning():
    parent = Normal()
    fit = fitted(chaospy.J(parent, Normal(parent, 1), Normal()), lambda x: x[1] + x[2])
    assert fit.sobol_group([0, 1]) == pytest.approx((2 / 3, 2 / 3), abs=1e-3)
    with pytest.warns(AccuracyWarning, match="dependent"):
        fit.sobol_group([0])
