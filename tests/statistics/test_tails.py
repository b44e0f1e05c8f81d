"""Small probabilities and far percentiles, against exact laws."""

import json
import math

import chaospy
import numpy as np
import pytest
from chaospy import Iid, Normal, Uniform
from scipy import stats
from uqpivot_workflows.benchmarks import tails

import uqpivot
from uqpivot import AccuracyWarning
from uqpivot.basis import make_space
from uqpivot.statistics.tails import Tail

P = 1e-9
EDGE = stats.norm.isf(P / 2)


def exact(dist, function, order=1, **settings):
    x = dist.sample(60, rule="halton").reshape(len(dist), -1)
    return uqpivot.fit_samples(dist, x, function(x), order=order, **settings)


@pytest.fixture(scope="module")
def normal():
    return exact(Iid(Normal(), 2), lambda x: x.sum(axis=0) / 2**0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "inputs", "function", "threshold"),
    [
        (Normal(), 20, lambda z: z.sum(axis=0), 20**0.5 * stats.norm.isf(P)),
        (Normal(), 5, lambda z: np.sum(z**2, axis=0), stats.chi2.isf(P, 5)),
        (Normal(), 3, lambda z: -np.sum(z**2, axis=0), -stats.chi2.ppf(P, 3)),
        (Normal(), 8, lambda z: z.max(axis=0), stats.norm.isf(P / 8)),
        (Normal(), 4, lambda z: np.maximum(z[0], 100 * (z[1] > EDGE)), EDGE),
        (Normal(), 3, lambda z: np.maximum(z[0], 5), stats.norm.isf(P)),
        (Uniform(-1, 1), 6, lambda z: z.sum(axis=0), 6 - 2 * (P * math.factorial(6)) ** (1 / 6)),
    ],
    ids=["plane", "sphere", "ball", "eight ways", "cliff", "plateau", "corner"],
)
def test_one_in_a_billion_is_found_whatever_its_shape(law, inputs, function, threshold):
    chance = Tail(make_space(Iid(law, inputs)), function, 0).chance(threshold)
    assert chance.value / P == pytest.approx(1, abs=0.03)
    assert chance.error < 0.015


def test_either_tail_is_right(normal):
    tail = stats.norm.sf(4.753)
    assert 1 - normal.exceedance(-4.753) == pytest.approx(tail, rel=0.01)
    assert normal.exceedance([0, 4.753]) == pytest.approx([0.5, tail], rel=0.01)
    assert normal.probability(below=-4.753) == pytest.approx(tail, rel=0.01)
    assert normal.percentile([100 * tail, 100 - 100 * tail]) == pytest.approx([-4.753, 4.753], 1e-3)


@pytest.mark.slow
def test_two_limits_mean_between_or_beyond(normal):
    sf = stats.norm.sf
    assert normal.probability(above=-1, below=2) == pytest.approx(sf(-1) - sf(2), rel=1e-3)
    assert normal.probability(above=5, below=5.1) == pytest.approx(sf(5) - sf(5.1), rel=0.02)
    assert normal.probability(above=5, below=-4.9) == pytest.approx(sf(5) + sf(4.9), rel=0.02)
    assert 1 - normal.probability(above=-5, below=5) == pytest.approx(2 * sf(5), rel=0.02)
    with pytest.raises(ValueError, match="above=, below="):
        normal.probability()


def test_zero_means_impossible_and_else_there_is_a_bound(normal):
    assert exact(Iid(Uniform(), 2), lambda x: x.sum(axis=0)).exceedance([2.01, -1]).tolist() == [
        0,
        1,
    ]
    assert normal.exceedance([np.inf, -np.inf]).tolist() == [0, 1]
    held = exact(Iid(Normal(), 1), lambda x: x[0], outputs={"y": {"bounds": (-9, 9)}})
    assert held.probability(above=9) == 0
    with pytest.warns(AccuracyWarning, match="only below"):
        assert 0 < normal.exceedance(40) < 1e-20


@pytest.mark.parametrize(
    ("dist", "threshold", "expected"),
    [
        (chaospy.J(chaospy.Gamma(3), chaospy.Gamma(2)), 30, stats.gamma(5).sf(30)),
        (chaospy.MvNormal([0, 0], [[1, 0.5], [0.5, 1]]), 9, stats.norm.sf(9 / 3**0.5)),
        (Iid(chaospy.Binomial(12, 0.3), 2), 20.5, stats.binom(24, 0.3).sf(20)),
        (
            chaospy.J(chaospy.DiscreteUniform(0, 1), Normal()),
            6,
            (stats.norm.sf(5) + stats.norm.sf(6)) / 2,
        ),
    ],
    ids=["skewed", "dependent", "discrete", "mixed"],
)
def test_every_kind_of_input_has_its_tail(dist, threshold, expected):
    found = exact(dist, lambda x: x.sum(axis=0)).exceedance(threshold)
    assert found / expected == pytest.approx(1, abs=0.02)


def test_samples_say_nothing_beyond_the_last():
    samples = np.random.default_rng(0).normal(size=(2, 999))
    fit = uqpivot.fit_samples(samples, samples[:, :20], samples[0, :20], order=1)
    with pytest.warns(AccuracyWarning, match="rough upper bound"):
        assert fit.exceedance(5) == 1e-3


def test_each_output_and_place_has_its_own_tail():
    def results(x):
        return {"level": x[0], "ramp": np.outer(x[0], np.linspace(1, 2, 40))}

    fit = exact(Iid(Normal(), 1), results)
    assert fit["ramp"][39].exceedance(10) == pytest.approx(stats.norm.sf(5), rel=0.02)
    with pytest.warns(AccuracyWarning, match="ramp: .*single places"):
        found = fit.exceedance(10)
    assert found[0] / stats.norm.sf(10) == pytest.approx(1, abs=0.02)
    assert found.all()


def test_a_tail_that_the_runs_do_not_reach_is_announced():
    dist = Iid(Normal(), 2)
    x = dist.sample(40, seed=0)
    fit = uqpivot.fit_samples(dist, x, x[0] + 0.3 * np.sin(2 * x[1]), order=1)
    with pytest.warns(AccuracyWarning, match="runs say too little"):
        fit.exceedance(5)


def test_the_error_allows_for_tails_that_random_runs_miss(recwarn):
    dist, ratios = chaospy.J(Normal(), Normal()), []
    z = 2.5 * np.random.default_rng(0).normal(size=(2, 40000))
    weights = np.exp(np.sum(z**2, axis=0) * (1 / 2.5**2 - 1) / 2)

    def function(x):
        return np.tanh(0.3 * x[0]) + np.sin(0.5 * x[1])

    for seed in range(5):
        x = dist.sample(150, seed=seed)
        fit = uqpivot.fit_samples(dist, x, function(x), order=7)
        true = np.average((fit(*z) - function(z)) ** 2, weights=weights) / np.var(function(x))
        ratios.append(fit.error / true)
    assert 0.2 < np.median(ratios) < 30
    assert sum("too thinly covered" in str(each.message) for each in recwarn) >= 3


def test_the_benchmark_of_tails_records_its_ratios(tmp_path):
    tails.main(["--quick", "--out", str(tmp_path)])
    (found,) = json.loads((tmp_path / "tails.json").read_text())["A plane"]
    assert found[:2] == pytest.approx([1, 1], abs=0.02)
