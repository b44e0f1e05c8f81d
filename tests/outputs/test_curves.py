"""Curves on steps of their own, and results that are partly missing."""

import re

import chaospy
import numpy as np
import pytest

import uqpivot
from uqpivot import AccuracyWarning, Study
from uqpivot.fitting.parts import parts_of
from uqpivot.outputs import Output, Value
from uqpivot.outputs.curves import on_axis
from uqpivot.surrogate import unwrapped

pytestmark = pytest.mark.slow

AXIS = np.linspace(0, 1, 21)
X = np.random.default_rng(0).random((2, 60))


def exact(x, times):
    return x[0] * np.sin(3 * times) + 0.2 * x[1]


def transient(x):
    """As a circuit simulator's: more steps for some inputs than for others."""
    times = np.linspace(0, 1, 200 + int(100 * x[1])) ** 1.3
    return times, exact(x, times)


FORMS = {
    "named": lambda x: {"voltage": transient(x)},
    "pair": transient,
    "table": lambda x: np.transpose(transient(x)),
    "backwards": lambda x: {"voltage": np.array(transient(x))[:, ::-1]},
}


@pytest.mark.parametrize("form", FORMS)
def test_own_steps_ask_for_an_axis_at_once_and_then_every_run_is_used(new_study, counted, form):
    solver = counted(FORMS[form])
    with pytest.raises(
        ValueError, match=r"voltage has from \d+ to \d+ values.*needs an axis.*kept"
    ):
        new_study(outputs="voltage").run(solver, budget=20)
    assert len(solver.calls) <= 3
    study = new_study(outputs={"voltage": {"axis": AXIS}})
    fit = study.run(solver, budget=20)["voltage"]
    assert (len(solver.calls), len(study.evals), study.failures) == (20, 20, [])
    np.testing.assert_allclose(fit.mean, exact([0.5, 0.5], AXIS), atol=2e-5)
    np.testing.assert_allclose(fit.sobol_total[:, 10], np.array([1, 0.04]) / 1.04, atol=1e-3)


def test_the_axis_changes_with_no_new_run(new_study):
    new_study(outputs={"voltage": {"axis": AXIS}}).run(FORMS["named"], budget=12)
    finer = {"start": 0.1, "stop": 0.9, "points": 33, "spacing": "log"}
    study = new_study(outputs={"voltage": {"axis": finer}})
    fit = study.run(lambda x: pytest.fail("The solver was called."), budget=12)
    np.testing.assert_allclose(fit.axis, np.geomspace(0.1, 0.9, 33))
    np.testing.assert_allclose(fit(0.3, 0.6), exact([0.3, 0.6], fit.axis), atol=2e-5)
    stored = Study.open(study.path)._store.read().runs.records[5]["voltage"]
    np.testing.assert_array_equal([stored.positions, stored.values], transient(study.samples[:, 5]))


def test_steps_that_all_runs_share_are_the_axis(new_study):
    fit = new_study().run(lambda x: {"gain": (AXIS, x[0] + 1j * x[1] * AXIS)}, budget=12)
    np.testing.assert_array_equal(fit["gain_imag"].axis, AXIS)
    np.testing.assert_allclose(fit["gain_imag"].mean, AXIS / 2, atol=1e-12)


def test_interpolation_is_of_third_order_and_makes_nothing_up():
    def miss(steps):
        times = np.linspace(0, 1, steps) ** 1.2
        return np.abs(on_axis(Value(np.exp(2 * times), times), AXIS) - np.exp(2 * AXIS)).max()

    assert miss(201) < miss(21) / 10**2.5
    times, values = np.array([0.2, 0.4, 0.4, 0.6, 0.7, 0.8, 0.9]), [0, 0, 1, 1, np.nan, 1, 1]
    found = on_axis(
        Value(np.array(values, float), times), np.array([0.1, 0.39, 0.41, 0.65, 0.85, 1])
    )
    np.testing.assert_array_equal(found, [np.nan, 0, 1, np.nan, 1, np.nan])


@pytest.mark.parametrize(
    ("result", "words"),
    [
        (np.ones(30), r"in run 0: its shape is \(30,\), and its axis has 21"),
        (np.ones(10), "10 values in every run"),
        (([0, 2, 1, 3], np.ones(4)), "1 follows 2"),
        ((1e3 + AXIS, AXIS), "no run reaches it"),
    ],
)
def test_a_curve_that_does_not_fit_its_axis_is_an_error(new_study, result, words):
    with pytest.raises(ValueError, match=words):
        new_study(outputs={"v": {"axis": AXIS}}).run(lambda x: {"v": result}, budget=12)


@pytest.mark.parametrize("form", ["pair", "short", "nan"])
@pytest.mark.parametrize("order", [1, None])
def test_of_a_curve_that_ends_early_the_start_is_used(square, form, order):
    def result(x):
        reached = (1 if x[1] > 0.5 else 0.5) >= AXIS
        if form == "nan":
            return np.where(reached, exact(x, AXIS), np.nan)
        return (AXIS[reached], exact(x, AXIS[reached]))[slice(None) if form == "pair" else 1]

    outputs = {"v": {"axis": AXIS, "axis_name": "time", "axis_unit": "s"}}
    with pytest.warns(AccuracyWarning) as caught:
        fit = uqpivot.fit_samples(
            square, X, {"v": list(map(result, X.T))}, order=order, outputs=outputs
        )
    words = rf"v: {np.sum(X[1] <= 0.5)} of the 60 .* \(from time 0.55 s to time 1 s\).*extrapolates"
    assert any(re.match(words, str(each.message)) for each in caught)
    models = [unwrapped(fit[place]).response.error_model for place in (10, 11)]
    assert [len(each.cross_validation.rows) for each in models] == [60, np.sum(X[1] > 0.5)]
    np.testing.assert_allclose(fit.mean, exact([0.5, 0.5], AXIS), atol=1e-8)


def test_where_no_run_reaches_the_surrogate_is_nan(new_study):
    study = new_study(outputs={"voltage": {"axis": 1.25 * AXIS}})
    with pytest.warns(AccuracyWarning, match="Too few runs reach 4 of the 21 places"):
        fit = study.run(FORMS["named"], budget=12)
    for values in (fit(0.5, 0.5), fit.mean, fit.percentile(5), fit.sobol_total[0]):
        assert np.isnan(values).tolist() == [False] * 17 + [True] * 4
    assert fit.error < 1e-6


@pytest.mark.parametrize("seed", range(5))
def test_the_parts_cover_each_place_once_with_values_that_exist(seed):
    rng = np.random.default_rng(seed)
    values = np.where(np.arange(50) < rng.integers(30, 70, (40, 1)), rng.random((40, 50)), np.nan)
    values[rng.random(values.shape) < 0.01] = np.nan
    used = []
    for cheap in (True, False):
        parts = parts_of(Output("v", (50,)), values, cheap=cheap)
        assert sorted(np.concatenate([each.places for each in parts])) == list(range(50))
        assert all(np.isfinite(each.values).all() for each in parts)
        used.append(sum(each.values.size for each in parts) / np.isfinite(values).sum())
    assert used[0] == 1 > used[1] > 0.8


@pytest.mark.parametrize("named", [True, False])
def test_one_output_that_is_missing_fails_no_run(new_study, named):
    def solver(x):
        values = [*(x[0] + k * x[1] for k in range(5)), x[0] if x[1] < 0.6 else np.nan]
        return {f"y_{k}": v for k, v in enumerate(values) if v == v} if named else values

    study = new_study()
    with pytest.warns(AccuracyWarning) as caught:
        fit = study.run(solver, budget=40)
    assert (study.failures, len(study.ids)) == ([], 40)
    np.testing.assert_allclose(fit.mean, [0.5, 1, 1.5, 2, 2.5, 0.5])
    text = " ".join(str(each.message) for each in caught)
    assert re.search(r"y_5: \d+ of the 40 finished runs lack a value", text)
    assert re.search(r"lack values of y_5.* x2 >=? 0\.[56].*about [34]\d%", text)


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
def test_what_is_missing_can_be_told_or_run_later(new_study, counted):
    study = new_study()
    asked = study.ask(12)
    (a, b), early = asked.samples, np.arange(12) < 3
    study.tell(asked.ids, {"a": a, "b": np.where(early, b, np.nan)})
    assert np.isnan([study.surrogate["b"].mean, study.surrogate.error]).all()
    assert study.surrogate["a"].mean == pytest.approx(0.5)
    assert study.tell(asked.ids[:8], {"b": b[:8]}).done == 5
    assert study.surrogate["b"].mean == pytest.approx(0.5)
    with pytest.raises(ValueError, match="conflicts"):
        study.tell(0, {"a": 7.0})
    with pytest.raises(RuntimeError):
        study.run(lambda x: 1 / 0, budget=13, retry_failed=True, max_failures=1)
    np.testing.assert_array_equal(study._store.read().runs.records[11]["a"].values, a[11])
    solver = counted(lambda x: {"a": x[0], "b": x[1]})
    study.run(solver, budget=12, retry_failed=True)
    assert len(solver.calls) == 4
    np.testing.assert_array_equal(study.evals, asked.samples.T)


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
def test_no_points_are_spent_where_an_output_has_no_value(new_study):
    def solver(x):
        return {"a": x[0], "b": np.exp(3 * x[0]) * np.sin(6 * x[1]) if x[0] < 0.6 else None}

    study = new_study(dist=chaospy.Iid(chaospy.Uniform(), 2), order=None, model="polynomial")
    study.run(solver, budget=60)
    assert np.mean(study.samples[0, 20:] > 0.7) < 0.2
