"""A surrogate under another law of its inputs."""

import pickle

import numpy as np
import pytest
from chaospy import Iid, J, MvNormal, Normal, Uniform

import uqpivot
from uqpivot import AccuracyWarning

WIDE = Iid(Uniform(-1, 1), 2)


def function(x):
    return np.exp(x[0]) + np.sin(2 * x[1])


@pytest.fixture(scope="module")
def fit():
    x = WIDE.sample(40, rule="halton")
    return uqpivot.fit_samples(WIDE, x, function(x))


def test_a_narrower_law_has_its_own_statistics_and_the_same_predictions(fit):
    narrow = pickle.loads(pickle.dumps(fit.under(J(Uniform(0, 0.5), Normal(0, 0.1)))))
    mean = 2 * (np.exp(0.5) - 1)
    parts = np.array([np.e - 1 - mean**2, (1 - np.exp(-0.08)) / 2])
    assert narrow.coverage == 1
    assert (narrow.mean, narrow.variance) == pytest.approx((mean, parts.sum()), rel=2e-3)
    assert narrow.sobol_total == pytest.approx(parts / parts.sum(), abs=2e-3)
    assert narrow.interval("mean")[0] < mean < narrow.interval("mean")[1]
    assert narrow(0.2, 0.1) == pytest.approx(fit(0.2, 0.1))
    assert narrow.gradient(0.2, 0.1) == pytest.approx(fit.gradient(0.2, 0.1))


def test_a_posterior_comes_as_samples(fit):
    samples = MvNormal([0.3, 0], [[0.01, 0.008], [0.008, 0.01]]).sample(3000, seed=0)
    assert fit.under(samples).std == pytest.approx(function(samples).std(), rel=2e-3)


def test_a_law_beyond_the_runs_is_announced(fit):
    dist = J(Uniform(-1, 3), Uniform(-1, 1))
    with pytest.warns(AccuracyWarning, match="cover only 50%"):
        wider = fit.under(dist)
    assert wider.error > 100 * fit.error
    with pytest.raises(ValueError, match="has 2 inputs"):
        fit.under(Uniform())


def test_named_outputs_curves_and_fields_follow():
    x, places = WIDE.sample(12, rule="halton"), np.linspace(1, 2, 2500)
    evals = {"level": x[0], "curve": np.outer(x[1], places[:30]), "field": np.outer(x[0], places)}
    moved = uqpivot.fit_samples(WIDE, x, evals, order=1).under(Iid(Uniform(0, 1), 2))
    moved = pickle.loads(pickle.dumps(moved))
    assert moved["level"].mean == pytest.approx(0.5, rel=1e-3)
    assert moved["curve"][29].std == pytest.approx(places[29] / 12**0.5, rel=1e-3)
    assert moved["field"].mean == pytest.approx(places / 2, rel=1e-3)
    assert moved.coverage > 0.99
