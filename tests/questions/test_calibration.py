import pickle
from functools import cache

import numpy as np
import pytest
from scipy import stats

import uqpivot
from uqpivot import AccuracyWarning, Study

UNIT = {"distribution": "Uniform", "lower": 0, "upper": 1}
NORMAL = {"distribution": "Normal", "mean": 0, "std": 1}
TIMES = np.linspace(0, 2, 21)


def fitted(inputs, solver, order, runs, **options):
    design = uqpivot.design(inputs, order, runs, rng=0)
    return uqpivot.fit(design, [solver(**each) for each in design.inputs], **options)


def samples_of(s):
    return np.array(list(s.posterior.values()))


@cache
def line():
    def solver(a, b):
        return {"height": a + b * TIMES, "total": a + 2 * b, "never": None}

    with pytest.warns(AccuracyWarning, match="never"):
        return fitted(
            {"a": NORMAL, "b": NORMAL}, solver, 1, 12, outputs={"height": {"axis": TIMES}}
        )


def test_a_linear_model_has_the_gaussian_posterior():
    at, values, std = np.array([0.13, 0.95, 1.77]), np.array([0.7, 0.2, np.nan]), [0.1, 0.3, 1]
    measured = {"height": {"positions": at, "value": values, "std": std}}
    s = line().calibrated(measured | {"total": {"value": [-0.4, -0.6], "std": 0.2}})
    rows = np.array([[1, 0.13], [1, 0.95], [1, 2], [1, 2]]) / np.c_[[0.1, 0.3, 0.2, 0.2]]
    covariance = np.linalg.inv(np.eye(2) + rows.T @ rows)
    mean = covariance @ rows.T @ [7, 0.2 / 0.3, -2, -3]
    white = np.linalg.solve(np.linalg.cholesky(covariance), samples_of(s) - mean[:, None])
    assert np.abs(white.mean(axis=1)).max() < 0.07
    assert np.cov(white) == pytest.approx(np.eye(2), abs=0.08)
    assert s["total"].mean == pytest.approx(mean @ [1, 2], abs=0.01)
    assert s["total"].variance == pytest.approx([1, 2] @ covariance @ [1, 2], rel=0.08)
    assert line().posterior is None
    again = pickle.loads(pickle.dumps(s))["total"]
    assert np.array_equal(samples_of(again), samples_of(s))


@pytest.mark.slow
def test_two_modes_get_their_shares():
    s = fitted({"a": NORMAL | {"mean": 0.4}, "b": UNIT}, lambda a, b: a * a, 2, 14)
    found = s.calibrated({"y": {"value": 1, "std": "1%"}}).posterior
    assert np.mean(found["a"] > 0) == pytest.approx(1 / (1 + np.exp(-0.8)), abs=0.04)
    assert np.abs(found["a"]).std() == pytest.approx(0.005, rel=0.08)
    assert stats.kstest(found["b"][::4], "uniform").pvalue > 1e-3
    assert stats.kstest(found["b"][::4] ** 1.3, "uniform").pvalue < 1e-3


def test_a_label_has_the_odds_of_its_likelihoods():
    inputs = {"core": ["air", "iron"], "n": {"values": [1, 2, 3]}}
    s = fitted(inputs, lambda core, n: n + (core == "iron") / 2, 2, 6)
    found = s.calibrated({"y": {"value": 3.2, "std": 0.3}}).posterior
    air, iron = (stats.norm.pdf(3.2, np.arange(1, 4) + gain, 0.3).sum() for gain in (0, 0.5))
    assert np.mean(found["core"] == "iron") == pytest.approx(iron / (air + iron), abs=2e-3)


@pytest.mark.slow
def test_the_error_of_a_curve_does_not_average_out_over_its_places():
    def curve(a):
        return a + 0.1 * np.sin(20 * a) + 0 * np.tile(TIMES, 5)

    s, truth = fitted({"a": UNIT}, curve, 1, 30), 0.4
    with pytest.warns(AccuracyWarning, match="The surrogate of y is too rough where the posterior"):
        found = s.calibrated({"y": {"value": curve(truth), "std": 0.01}}).posterior["a"]
    assert abs(found.mean() - truth) > 0.05
    assert abs(found.mean() - truth) < 2.5 * found.std() < 0.4


@pytest.mark.slow
def test_the_mesh_error_widens_the_posterior():
    inputs = {"a": NORMAL, "n": {"levels": [2, 4, 8], "spacing": [1 / 2, 1 / 4, 1 / 8]}}
    x = np.array(
        [np.tile(stats.norm.ppf(np.linspace(0.02, 0.98, 12)), 3), np.repeat([2, 4, 8], 12)]
    )
    s = uqpivot.fit_samples(inputs, x, x[0] + 1 / x[1], order=1)
    for each, bias in ((s, 1 / 8), (s.extrapolated, 0)):
        variance = 0.01**2 + each.uncertainty["mesh"] ** 2
        found = each.calibrated({"y": {"value": 0.5, "std": 0.01}}).posterior["a"]
        assert found.mean() == pytest.approx((0.5 - bias) / (1 + variance), abs=0.015)
        assert found.var() == pytest.approx(variance / (1 + variance), rel=0.1)


@pytest.mark.slow
def test_measurements_that_no_input_explains_get_a_warning():
    with pytest.warns(AccuracyWarning, match=r"No input explains .* for height, where 4 was"):
        line().calibrated({"height": {"value": TIMES**2, "std": 0.05}})
    with pytest.warns(AccuracyWarning) as caught:
        line().calibrated({"total": {"value": 6 * 5**0.5, "std": 0.1}})
    assert "those that do lie 6.0 standard deviations out" in str(caught[0].message)


@pytest.mark.parametrize(
    ("measured", "words"),
    [
        ({}, "must be a dict"),
        ({"total": 1}, "needs a value and a std"),
        ({"totl": {"value": 1, "std": 1}}, "Did you mean 'total'"),
        ({"total": {"value": 1, "std": 0}}, "above 0"),
        ({"total": {"value": 0, "std": "1%"}}, "above 0"),
        ({"total": {"value": np.nan, "std": 1}}, "finite numbers"),
        ({"total": {"value": 1, "std": 1, "sigma": 1}}, "Unknown key 'sigma'"),
        ({"total": {"value": 1, "std": 1, "positions": 1}}, "no axis"),
        ({"total": {"value": np.ones(6000), "std": 1}}, "the limit is 5000"),
        ({"height": {"value": [1, 2], "std": 1}}, "or their positions"),
        ({"height": {"value": [1, 2], "std": [1, 1, 1]}}, "Give one each"),
        ({"height": {"value": 1, "std": 1, "positions": 2.5}}, "axis runs from 0 to 2"),
        ({"never": {"value": 1, "std": 1}}, "error is not known where never was measured"),
    ],
)
def test_a_faulty_measurement_is_refused(measured, words):
    with pytest.raises((TypeError, ValueError), match=words):
        line().calibrated(measured)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
def test_a_study_goes_on_where_the_posterior_lies(tmp_path):
    def solver(x):
        a, b = x["a"], x["b"]
        return {"u": a + 0.1 * np.sin(9 * a * b), "v": b + 0.2 * abs(a - b) + 0.05 * np.cos(11 * a)}

    truth = {"a": 0.7, "b": 0.35}
    measured = {name: {"value": value, "std": 2e-4} for name, value in solver(truth).items()}
    spreads = []
    for name, aim in (("aimed", measured), ("plain", None)):
        study = Study(tmp_path / f"{name}.h5", {"a": UNIT, "b": UNIT}, seed=0)
        study.run(solver, budget=16)
        found = samples_of(study.run(solver, budget=28, measured=aim).calibrated(measured))
        assert np.all(np.abs(found.mean(axis=1) - [0.7, 0.35]) < 3 * found.std(axis=1))
        spreads.append(found.std(axis=1).max())
    assert spreads[0] < spreads[1] / 4
