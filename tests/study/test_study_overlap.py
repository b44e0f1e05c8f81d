"""Points that are chosen while runs are in progress."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from uqpivot import Study
from uqpivot.cli import main

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")]

WORKERS = 6


def model(x):
    return np.exp(x[0] - 2 * x[1]) + np.abs(x[0] - x[1])


@pytest.fixture
def run(tmp_path, square):
    def run(name, solver, seed=0, **options):
        study = Study(tmp_path / f"{name}.h5", square, seed=seed, model="polynomial")
        with ThreadPoolExecutor(WORKERS) as pool:
            study.run(solver, **{"budget": 60, "workers": WORKERS, "executor": pool} | options)
        return study

    return run


def delayed(seed):
    rng = np.random.default_rng(seed)
    return lambda x: time.sleep(rng.exponential(0.02)) or model(x)


@pytest.mark.parametrize("tolerance", [None, 0.03])
def test_a_seed_gives_one_study_whatever_the_run_times(run, assert_same_study, tolerance):
    first, second = (run(f"s{k}", delayed(k), tolerance=tolerance) for k in range(2))
    assert_same_study(first, second)
    assert first.stop.reason == ("tolerance" if tolerance else "budget")
    assert not first.pending


def test_an_interrupted_study_equals_an_unbroken_one(run, assert_same_study):
    calls = []

    def interrupted(x):
        calls.append(x)
        if len(calls) == 35:
            raise KeyboardInterrupt
        return model(x)

    with pytest.raises(KeyboardInterrupt):
        run("broken", interrupted)
    assert_same_study(run("broken", model), run("whole", model))


def test_without_a_seed_one_slow_run_stops_no_other(run):
    calls, others_are_done, waits = [], threading.Event(), []

    def solver(x):
        calls.append(x)
        if x is calls[0]:
            waits.append(others_are_done.wait(60))
        elif len(calls) == 60:
            others_are_done.set()
        return model(x)

    study = run("study", solver, seed=None)
    assert waits == [True]
    assert len(study.ids) == 60


def test_at_the_tolerance_every_started_run_is_kept_and_none_is_left_pending(run, tmp_path):
    calls, slow = [], delayed(0)
    options = {"budget": 400, "tolerance": 0.03, "reproducible": False}
    study = run("study", lambda x: calls.append(tuple(x)) or slow(x), **options)
    assert study.stop.reason == "tolerance"
    assert len(calls) < 400
    reopened = Study.open(tmp_path / "study.h5")
    assert sorted(calls) == sorted(map(tuple, reopened.samples.T))
    assert not reopened.pending


def test_status_names_the_run_that_is_waited_for(new_study, tmp_path, capsys):
    study, shown = new_study(order=1), []

    def solver(x):
        deadline = time.monotonic() + 30
        while not shown and time.monotonic() < deadline:
            with pytest.raises(SystemExit):
                main(["status", str(tmp_path / "study.h5")])
            if "in progress (run 0 for" in (text := capsys.readouterr().out):
                shown.append(text)
            time.sleep(0.2)
        return x[0]

    with ThreadPoolExecutor(1) as pool:
        study.run(solver, budget=4, executor=pool)
    assert shown
    assert not (tmp_path / "study.h5.status").exists()


def test_a_round_of_hundreds_of_points_can_be_chosen(tmp_path, square):
    study = Study(tmp_path / "study.h5", square, seed=0, model="polynomial")
    first = study.ask(20)
    study.tell(first.ids, model(first.samples))
    assert np.unique(study.ask(600).samples, axis=1).shape == (2, 600)
