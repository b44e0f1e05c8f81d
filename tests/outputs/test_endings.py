"""Curves that end at their own times."""

import pickle
from functools import cache

import chaospy
import numpy as np
import pytest

import uqpivot
from uqpivot import AccuracyWarning

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:U. At .* relative error")]

CUBE = chaospy.Iid(chaospy.Uniform(), 3)
TIMES = np.linspace(0, 2, 81)
OUTPUTS = {"U": {"axis": TIMES, "axis_name": "time", "axis_unit": "h"}}
X, FRESH = (np.random.default_rng(seed).random((3, runs)) for seed, runs in enumerate((60, 500)))


def lifetime(x):
    return (1.2 + 0.6 * x[0]) / (1 + x[1])


def discharge(x):
    spent = np.minimum(TIMES / lifetime(x), 1)
    voltage = 4 - 0.3 * x[2] * (1 - spent) - 0.5 * spent - 0.8 * spent**12
    return np.where(lifetime(x) >= TIMES, voltage, np.nan)


def curves(solver, x):
    return np.array([solver(each) for each in x.T])


def error(fit, solver):
    truth = curves(solver, FRESH)
    misses = (fit(*FRESH).T - truth)[(known := np.isfinite(truth))]
    means = np.nansum(truth, axis=0) / np.maximum(known.sum(axis=0), 1)
    return np.nansum(misses**2) / np.nansum((truth - means) ** 2)


@cache
def fit_of_discharge():
    with pytest.warns(AccuracyWarning, match="curves end at their own times, between time 0.6"):
        return uqpivot.fit_samples(CUBE, X, curves(discharge, X), outputs=OUTPUTS)


def test_a_discharge_is_fitted_up_to_its_own_end():
    with pytest.warns(AccuracyWarning):
        by_stretches = uqpivot.fit_samples(CUBE, X, curves(discharge, X), model="polynomial")
    fit = fit_of_discharge()
    assert by_stretches.end is None
    assert error(fit, discharge) < error(by_stretches, discharge) / 10
    assert 1 / 3 < error(fit, discharge) / fit.error < 3
    assert np.ptp(fit(0.5, 0.5, 0.5)[TIMES > 1.05]) == 0


def test_the_end_is_a_surrogate_of_its_own():
    end, step = fit_of_discharge().end, TIMES[1]
    assert (end.unit, end.shape) == ("h", ())
    assert np.abs(end(*FRESH) + step / 2 - lifetime(FRESH)).max() < step
    assert end.mean + step / 2 == pytest.approx(1.5 * np.log(2), abs=step / 4)
    assert end.sobol_total[2] < 1e-3


def test_the_gradient_allows_for_the_moving_end():
    fit, x = fit_of_discharge(), FRESH[:, :5]
    differences = [(fit(*(x + e)) - fit(*(x - e))) / 2e-6 for e in 1e-6 * np.eye(3)[:, :, None]]
    np.testing.assert_allclose(fit.gradient(*x), differences, atol=1e-4)


def test_the_end_survives_pickling_and_another_law():
    fit = fit_of_discharge()
    law = chaospy.J(chaospy.Uniform(), chaospy.Uniform(0, 0.5), chaospy.Uniform())
    again = pickle.loads(pickle.dumps(fit.under(law)))
    np.testing.assert_allclose(again(*FRESH / 2), fit(*FRESH / 2))
    assert again.end.mean + TIMES[1] / 2 == pytest.approx(3 * np.log(1.5), abs=TIMES[1] / 2)


def test_a_run_that_was_only_stopped_is_still_extrapolated():
    def stopped(x):
        return np.where(1 + (1e3 * x[2]) % 1 >= TIMES, x[0] * np.sin(3 * TIMES) + x[1], np.nan)

    with pytest.warns(AccuracyWarning) as caught:
        fit = uqpivot.fit_samples(CUBE, X, curves(stopped, X), outputs=OUTPUTS)
    assert any("extrapolates" in str(each.message) for each in caught)
    assert fit.end is None
    np.testing.assert_allclose(fit.mean[:60], 0.5 * np.sin(3 * TIMES[:60]) + 0.5, atol=1e-6)


def test_a_study_runs_short_and_long_curves_alike_and_stores_the_end(tmp_path):
    study = uqpivot.Study(tmp_path / "study.h5", CUBE, seed=0, outputs=OUTPUTS)
    with pytest.warns(AccuracyWarning, match="own times"):
        study.run(lambda x: {"U": discharge(x), "load": x[1]}, budget=40)
    with pytest.warns(AccuracyWarning, match="own times") as caught:
        fit = uqpivot.Study(study.path, CUBE).surrogate
    assert not any("lack" in str(each.message) for each in caught)
    assert error(fit["U"], discharge) < 0.03
    assert 0.3 < np.mean(lifetime(study.samples) < 1) < 0.7
    assert fit["U"].end.mean == pytest.approx(1.5 * np.log(2), abs=TIMES[1])
    assert fit.end is fit["load"].end is None
