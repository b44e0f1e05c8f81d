import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import chaospy
import numpy as np
import pytest

from uqpivot import AccuracyWarning, Study
from uqpivot.inputs.named import NamedInputs
from uqpivot.store import Runs
from uqpivot.study.failures import failing_region

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.* of the runs failed")]


def model(x):
    return np.exp(x[0] - 2 * x[1])


def test_a_failing_corner_is_stored_left_out_and_named(tmp_path):
    def solver(x):
        if x[0] > 0.98:
            raise ArithmeticError("diverged")
        return x.sum()

    study = Study(tmp_path / "corner.h5", chaospy.Iid(chaospy.Uniform(0, 1), 3), order=2, seed=0)
    with pytest.warns(AccuracyWarning, match=r"where x1 >=? 0\.9[89].*extrapolate"):
        surrogate = study.run(solver, budget=120)
    assert (surrogate.mean, surrogate.variance) == pytest.approx((1.5, 0.25))
    failures = Study.open(study.path).failures
    assert 0 < len(failures) == 120 - len(study.evals)
    assert all(each.point[0] > 0.98 and "diverged" in each.error for each in failures)


@pytest.mark.parametrize("earlier", [0, 12])
def test_a_typing_mistake_stops_early_and_costs_no_budget(new_study, assert_same_study, earlier):
    def mistyped(x):
        calls.append(x)
        return modle(x)  # noqa: F821

    study, clean, calls = new_study(), new_study("clean"), []
    if earlier:
        study.run(model, budget=earlier)
        clean.run(model, budget=earlier)
    with pytest.raises(RuntimeError, match=r"NameError: name 'modle'.*\n.*line \d+, in mistyped"):
        study.run(mistyped, budget=40, old_runs="keep")
    assert len(calls) == len(study.failures) == 5
    assert study.stop.reason == "failures"
    study.run(model, budget=40)
    assert (len(study.evals), study.failures) == (40, [])
    if not earlier:
        clean.run(model, budget=40)
        assert_same_study(study, clean)


def test_a_solver_that_breaks_midway_does_not_use_up_the_budget(new_study):
    licences = iter(range(15))
    with pytest.raises(RuntimeError, match="20 times in a row"):
        new_study().run(lambda x: model(x) + 0 * next(licences), budget=200)
    (study := new_study()).run(model, budget=50)
    assert len(study.evals) == 50


def test_quick_failures_do_not_call_off_a_slow_success(new_study):
    order, crashes = iter(range(99)), threading.Semaphore(0)

    def solver(x):
        if (place := next(order)) == 0:
            for _ in range(5):
                crashes.acquire()
        elif place <= 5:
            crashes.release()
            raise ValueError("bad mesh")
        return model(x)

    with ThreadPoolExecutor(2) as threads, pytest.warns(RuntimeWarning, match="5 of.*bad mesh"):
        (study := new_study()).run(solver, budget=30, executor=threads)
    assert len(study.evals) == 25


@pytest.mark.filterwarnings("ignore:.*the failures cluster")
def test_retries_are_the_users_choice(new_study, assert_same_study):
    def flaky(x):
        tried.append(tuple(x))
        return np.nan if 0.3 < x[0] < 0.7 and tried.count(tuple(x)) < 3 else model(x)

    tried = []
    (patient := new_study("patient")).run(flaky, budget=20, retries=2)
    (clean := new_study("clean")).run(model, budget=20)
    assert len(tried) > 20
    assert_same_study(patient, clean)

    tried = []
    with warnings.catch_warnings(action="ignore"):
        (study := new_study()).run(flaky, budget=20, retries=1)
        assert {each.attempts for each in study.failures} == {2}
        before = len(tried)
        study.run(flaky, budget=20)
    assert len(tried) == before
    study.run(flaky, budget=20, retry_failed=True)
    assert (len(study.evals), study.failures) == (20, [])


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
@pytest.mark.parametrize("odd_one", [0, 7])
def test_a_wrong_shape_fails_alone(new_study, odd_one):
    order = iter(range(99))
    (study := new_study()).run(lambda x: x[:1] if next(order) == odd_one else x, budget=20)
    assert [(each.id, "shape (1,)" in each.error) for each in study.failures] == [(odd_one, True)]
    assert study.evals.shape == (19, 2)


def test_too_few_survivors_give_the_solvers_error(new_study):
    order = iter(range(99))
    with pytest.raises(RuntimeError, match=r"4 finished runs are too few.*\n.*ZeroDivisionError"):
        new_study().run(lambda x: 1 / (next(order) % 2), budget=8)


def region(points, failed):
    runs = Runs.empty(points.shape[1])
    runs.append({"points": points, "states": np.where(failed, 2, 1)})
    return failing_region(runs, NamedInputs.plain("abcd"))


def test_a_corner_and_a_hole_are_found():
    points = np.random.default_rng(0).random((400, 4))
    corner = region(points, (points[:, 1] > 0.7) & (points[:, 3] < 0.3))
    assert re.search(r"where b >= 0\.7\d* and d <= 0\.[23]\d*, (\d+) of \1 failed", corner)
    band = region(points, abs(points[:, 2] - 0.5) < 0.05)
    assert re.search(r"where c >= 0\.45\d* and c <= 0\.54\d*,", band)


def test_scattered_failures_are_seldom_called_a_cluster():
    rng = np.random.default_rng(0)
    alarms = [region(rng.random((150, 3)), rng.random(150) < 0.1) for _ in range(40)]
    assert sum(alarm is not None for alarm in alarms) <= 2
