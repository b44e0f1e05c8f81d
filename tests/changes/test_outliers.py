"""Wrong runs and marks of failure are named, right ones are not, and none is dropped unasked."""

import pickle

import chaospy
import numpy as np
import pytest

import uqpivot
from uqpivot import AccuracyWarning, Study

CUBE = chaospy.Iid(chaospy.Uniform(-1, 1), 3)


def drag(x):
    return 0.73 + 0.1 * np.exp(0.5 * x[0]) * np.cos(x[1]) + 0.03 * x[2]


def points(count, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (3, count))


@pytest.mark.slow
@pytest.mark.parametrize("order", [None, 2])
def test_one_run_that_is_half_too_high_is_named_and_excluded_leaves_the_error_of_the_rest(order):
    study = Study("s.h5", CUBE, order=order, seed=0)
    asked = study.ask(20)
    values = drag(asked.samples)
    study.tell(asked.ids, values * np.where(asked.ids == 7, 1.5, 1))
    with pytest.warns(AccuracyWarning) as warned:
        assert study.surrogate.outliers == [7]
    assert "Run 7 has y" in str(warned[0].message)
    assert "exclude STUDY 7" in str(warned[0].message)
    assert (len(study.ids), study.surrogate.error > 0.2) == (20, True)
    study.exclude(7)
    rest = uqpivot.fit_samples(CUBE, study.samples, study.evals, order=order)
    assert study.surrogate.outliers == []
    assert 1 / 3 < study.surrogate.error / rest.error < 3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
@pytest.mark.parametrize("order", [None, 3])
@pytest.mark.parametrize("wrong", [[], [5], [2, 17, 30]])
def test_wrong_runs_do_not_hide_behind_each_other(order, wrong):
    x = points(50)
    values = drag(x)
    values[wrong] += 0.02
    fit = uqpivot.fit_samples(CUBE, x, values, order=order)
    assert fit.outliers == pickle.loads(pickle.dumps(fit)).outliers == wrong
    for each in uqpivot.surrogate.unwrapped(fit).outliers:
        assert each.expected == pytest.approx(drag(x[:, each.run]), abs=0.002)


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
@pytest.mark.parametrize("places", [30, 3000])
def test_each_output_names_its_own_with_the_place_of_a_curve_or_a_field(places):
    x, axis = points(30), np.linspace(0, 1, places)
    curves = np.outer(x[0], np.sin(3 * axis)) + np.outer(drag(x), axis)
    curves[4, -1] += 5
    numbers = drag(x) + (np.arange(30) == 9)
    fit = uqpivot.fit_samples(
        CUBE, x, {"u": curves, "y": numbers}, order=2, outputs={"u": {"axis": axis}}
    )
    assert (fit.outliers, fit["u"].outliers, fit["y"].outliers) == ([4, 9], [4], [9])
    assert uqpivot.surrogate.unwrapped(fit).outliers[0].where.endswith(" 1")


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
def test_places_are_those_given_though_runs_are_merged_or_have_no_weight():
    x = points(30)
    x, weights = np.c_[x[:, :2], x], np.r_[1, 1, 1, 1, 0, np.ones(27)]
    values = drag(x) + (np.arange(32) == 20)
    assert uqpivot.fit_samples(CUBE, x, values, order=2, weights=weights).outliers == [20]


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
def test_a_wrong_validation_run_is_named_too():
    study = Study("s.h5", CUBE, order=2, seed=0, validation=6)
    asked = study.ask(30)
    wrong = np.flatnonzero(study._store.read().runs.held_out)[0]
    study.tell(asked.ids, drag(asked.samples) + (asked.ids == wrong))
    assert study.surrogate.outliers == [wrong]


@pytest.mark.slow
def test_normal_noise_seldom_names_a_run_and_a_run_ten_deviations_off_nearly_always():
    named = np.zeros(2)
    for seed in range(40):
        x, noise = points(60, seed), np.random.default_rng([1, seed]).normal(0, 0.1, 60)
        for off in (0, 1):
            values = x[0] + x[1] + noise + off * (np.arange(60) == 0)
            with uqpivot.errors.gathered():
                outliers = uqpivot.fit_samples(CUBE, x, values, order=1).outliers
            named[off] += 0 in outliers if off else bool(outliers)
    assert named[0] <= 2
    assert named[1] >= 38


@pytest.mark.slow
@pytest.mark.parametrize(("mark", "count"), [(-9999, 2), (-1, 28)])
def test_a_repeated_value_far_from_the_rest_is_named_as_a_mark_and_can_be_declared(mark, count):
    study, x = Study("s.h5", CUBE, seed=0), points(80)
    marked = np.sort(np.argsort(x[0] + x[1])[:count])
    study.tell(None, np.where(np.isin(range(80), marked), mark, drag(x)), samples=x)
    with pytest.warns(AccuracyWarning) as warned:
        assert study.surrogate.outliers == marked.tolist()
    assert "likely a mark of failure" in str(warned[0].message)
    assert f"missing = {mark}" in str(warned[0].message)
    study = Study("s.h5", CUBE, outputs={"y": {"missing": mark}})
    with pytest.warns(AccuracyWarning, match="lack"):
        assert study.surrogate.outliers == []
    assert study.surrogate.mean == pytest.approx(0.73 + 0.2 * np.sinh(0.5) * np.sin(1), abs=1e-3)


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
@pytest.mark.parametrize(
    ("function", "outputs"),
    [
        (lambda x: np.maximum(x[0] + x[1], 0), None),
        (lambda x: np.round(drag(x), 2), None),
        (lambda x: 1.0 * (x[0] > 0.6), None),
        (lambda x: drag(x) * (x[0] > -0.5), {"y": {"bounds": (0, None)}}),
    ],
    ids=["plateau", "rounded", "classes", "bound"],
)
def test_values_that_repeat_for_other_reasons_are_no_marks(function, outputs):
    x = points(60)
    assert uqpivot.fit_samples(CUBE, x, function(x), order=2, outputs=outputs).outliers == []


def test_a_mark_in_a_curve_is_missing_before_the_curve_is_interpolated():
    x, steps = points(12), np.linspace(0, 1, 6)
    curves = [{"u": (steps, np.where(steps < 0.9, each * steps, -9999.0))} for each in x[0]]
    outputs = {"u": {"axis": [0.3, 0.7, 0.9], "missing": [-9999, 1e30]}}
    with pytest.warns(AccuracyWarning, match="Too few runs reach"):
        fit = uqpivot.fit_samples(CUBE, x, curves, order=1, outputs=outputs)
    np.testing.assert_allclose(fit(1, 0, 0), [0.3, 0.7, np.nan])


def test_a_run_that_is_too_little_off_to_matter_is_named_without_a_warning():
    x = points(30)
    assert uqpivot.fit_samples(CUBE, x, x[0] + 1e-4 * (np.arange(30) == 3), order=1).outliers == [3]
