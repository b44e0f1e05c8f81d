"""Intervals cover the solver's own statistics, and are no wider than they need be."""

import json
import pickle
from collections import Counter

import numpy as np
import pytest
from chaospy import Iid, Normal, Uniform
from scipy import stats
from uqpivot_workflows.benchmarks import coverage

import uqpivot
from uqpivot import AccuracyWarning

CUBE = Iid(Uniform(-1, 1), 3)
FRESH = CUBE.sample(2**15, rule="sobol")


def function(x):
    return np.exp(x[0] + x[1] * x[2]) + np.abs(x[2])


def covers(fit, level, truth, point):
    """Whether each statistic's interval holds the truth."""
    ends = {
        "mean": fit.interval("mean", level=level),
        "std": fit.interval("std", level=level),
        "percentile": fit.interval("percentile", 80, level=level),
        "probability": fit.interval("probability", above=2, level=level),
        "value": fit.interval("value", *point, level=level),
    }
    truth = truth | {"value": function(point)}
    return {name: int(low <= truth[name] <= high) for name, (low, high) in ends.items()}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The surrogate puts")  # a few of so many fits are poor
@pytest.mark.filterwarnings("ignore:.*Such a run went wrong")
def test_each_interval_covers_as_often_as_it_says():
    """A one-sided binomial test, at the level 0.001, that the coverage is at least 95%.

    It takes 1398 hits in 1500 fits. A true coverage of 90% passes about once in 100,000 times.
    """
    y = function(2 * stats.qmc.Sobol(3, seed=0).random_base2(20).T - 1)
    truth = {
        "mean": y.mean(),
        "std": y.std(),
        "percentile": np.percentile(y, 80),
        "probability": np.mean(y > 2),
    }
    fits, hits, control = 1500, Counter(), Counter()
    for seed in range(fits):
        points = np.random.default_rng(seed).uniform(-1, 1, (3, 61))
        x, fresh = points[:, 1:], points[:, 0]  # one prediction a fit, for independent trials
        fit = uqpivot.fit_samples(CUBE, x, function(x), order=3)
        hits.update(covers(fit, 0.95, truth, fresh))
        control.update(covers(fit, 0.6, truth, fresh))
    least = stats.binom.ppf(0.001, fits, 0.95)
    assert min(hits.values()) >= least, hits
    # The intervals are cautious: at 0.7 that of the probability covers 94%, and is no control.
    assert max(control.values()) < least, control


@pytest.mark.slow
def test_a_study_knows_its_mean_far_better_than_monte_carlo(tmp_path):
    fit = uqpivot.Study(tmp_path / "s.h5", CUBE, seed=0).run(function, budget=44)
    low, high = fit.interval("mean")
    assert low < function(FRESH).mean() < high < low + 0.3 * 2 * 1.96 * fit.std / 44**0.5
    ends = fit.interval("value", *FRESH[:, :500])
    assert (
        np.mean((ends[0] < function(FRESH[:, :500])) & (function(FRESH[:, :500]) < ends[1])) > 0.88
    )
    again = pickle.loads(pickle.dumps(fit)).interval("value", *FRESH[:, :500])
    np.testing.assert_allclose(again, ends)


def test_a_prediction_is_least_sure_far_from_the_runs():
    dist = Iid(Normal(), 2)
    x = dist.sample(30, seed=0)
    fit = uqpivot.fit_samples(dist, x, np.sin(x[0]) + np.cos(x[1]))
    near, far = np.diff(fit.interval("value", [x[0, 0], 4], [x[1, 0], 4]), axis=0)[0]
    assert far > 30 * near


def test_an_exact_fit_has_intervals_of_its_sampling_alone():
    x = Normal().sample(10, seed=0)
    fit = uqpivot.fit_samples(Normal(), x, x, order=1)
    assert fit.interval("std") == pytest.approx([1, 1], abs=1e-10)
    low, high = fit.interval("probability", above=4.753424)
    assert 0.9e-6 < low < 1e-6 < high < 1.1e-6
    low, high = fit.interval("percentile", 99.9999)
    assert 4.73 < low < 4.753424 < high < 4.77


def test_the_ends_come_first_for_every_kind_of_output():
    x, places = CUBE.sample(30, seed=0), np.linspace(1, 2, 2100)
    y = x[0] + 0.1 * x[1] ** 2
    evals = {"a": y, "curve": np.outer(y, places[:20]), "field": np.outer(y, places)}
    fit = uqpivot.fit_samples(CUBE, x, evals, order=1)
    for ends, middle in (
        (fit.interval("mean"), fit.mean),
        (fit.interval("std"), fit.std),
        (fit.interval("value", *x[:, :4]), fit(*x[:, :4])),
        (fit.interval("percentile", [10, 50], size=1024), fit.percentile([10, 50], size=1024)),
        (fit["curve"].interval("probability", below=0), fit["curve"].probability(below=0)),
    ):
        assert ends.shape == (2, *middle.shape)
        assert np.all((ends[0] < middle) & (middle < ends[1]))


def test_mistakes_are_named():
    x = Normal().sample(2, seed=0)
    with pytest.warns(AccuracyWarning):
        fit = uqpivot.fit_samples(Normal(), x, x, order=1)
    with pytest.warns(AccuracyWarning, match="error is unknown"):
        assert np.isnan(fit.interval("mean")).all()
    with pytest.raises(ValueError, match="Did you mean 'percentile'"):
        fit.interval("percentiles", 5)
    with pytest.raises(ValueError, match="between 0 and 1"):
        fit.interval("mean", level=95)
    with pytest.raises(TypeError, match="Give the level as"):
        fit.interval("mean", 0.9)


@pytest.mark.slow
def test_the_coverage_benchmark_records_each_statistic(tmp_path, capsys):
    coverage.main(["--quick", "--out", str(tmp_path)])
    fits = json.loads((tmp_path / "coverage.json").read_text())["Wave"]["fits"]
    assert [len(each["percentile"]) for each in fits] == [5, 5]
    assert fits[1]["width"] < 0.01
    assert "| tuning | 2 |" in capsys.readouterr().out
