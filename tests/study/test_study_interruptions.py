"""Drivers are forked from this process, and signalled at chosen lines or from outside."""

import errno
import multiprocessing
import os
import re
import resource
import signal
import sys
import tempfile
import threading
import time
import warnings
from collections import Counter

import numpy as np
import pytest

import uqpivot.store
from uqpivot import Command, Study
from uqpivot.store import files, journal

pytestmark = pytest.mark.slow

FORK = multiprocessing.get_context("fork")
BUDGET = 20
PACKAGE = os.path.dirname(uqpivot.__file__)


def model(x):
    return np.exp(x[0] - 2 * x[1])


class Logged:
    """A solver that notes each call on disk."""

    def __init__(self, path):
        self.path = path
        path.touch()

    def __call__(self, x):
        with open(self.path, "ab") as file:
            file.write(x.tobytes())
        return model(x)

    def calls(self):
        return [tuple(point) for point in np.fromfile(self.path).reshape(-1, 2)]


def in_child(action, *arguments):
    (child := FORK.Process(target=action, args=arguments)).start()
    child.join(120)
    child.kill()
    return child.exitcode


def signal_at_line(number, count, places):
    """Send the signal when `count` lines of these parts of the package have run."""
    places = tuple(os.path.join(PACKAGE, place) for place in places)

    def on_line(frame, event, argument):
        nonlocal count
        if (count := count - 1) == 0:
            os.kill(os.getpid(), number)
        return on_line

    sys.settrace(lambda frame, *_: on_line if frame.f_code.co_filename.startswith(places) else None)


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture
def unbroken(new_study):
    (study := new_study("unbroken")).run(model, budget=BUDGET)
    return study


@pytest.fixture
def solver(tmp_path):
    return Logged(tmp_path / "calls")


def test_killed_after_12_of_20(new_study, unbroken, solver, assert_same_study):
    def dying(x):
        return os.kill(os.getpid(), signal.SIGKILL) if len(solver.calls()) == 12 else solver(x)

    assert in_child(lambda: new_study().run(dying, budget=BUDGET)) == -signal.SIGKILL
    study = new_study()
    assert len(study.evals) == 12
    study.run(solver, budget=BUDGET, old_runs="keep")
    assert len(set(solver.calls())) == len(solver.calls()) == len(study.evals) == 20
    assert_same_study(study, unbroken)


@pytest.mark.parametrize(
    ("order", "seed"), [(2, 0), (2, 1), ("adaptive", 3)], ids=lambda value: str(value)
)
@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
def test_sigkill_at_random_lines(new_study, solver, assert_same_study, monkeypatch, order, seed):
    def live(lines):
        signal_at_line(
            signal.SIGKILL, lines, ["store/files.py", "store/journal.py", "study/loop.py"]
        )
        new_study(order=order).run(solver, budget=BUDGET)

    (unbroken := new_study("unbroken", order=order)).run(model, budget=BUDGET)
    monkeypatch.setattr(files, "SMALL_BYTES", 0)
    rng, recorded, kills = np.random.default_rng(seed), set(), 0
    while True:
        start = len(solver.calls())
        status = in_child(live, rng.integers(1, 400 + 3 * kills**2))
        made = solver.calls()[start:]
        assert not recorded & set(made)
        stored = set(map(tuple, new_study(order=order).samples.T))
        assert stored >= recorded | set(made[:-1])
        if status == 0:
            break
        assert status == -signal.SIGKILL
        recorded, kills = stored, kills + 1
    assert kills > 10
    assert_same_study(new_study(order=order), unbroken)
    assert [path.name for path in unbroken.path.parent.glob("study*")] == ["study.h5"]


def test_sigkill_at_every_line_of_a_checkpoint(new_study, unbroken, solver, assert_same_study):
    checkpoint, leftovers = files.Store._checkpoint, set()

    def live(study, line):
        def fatal(store):
            signal_at_line(signal.SIGKILL, line, ["store/files.py"])
            checkpoint(store)
            sys.settrace(None)

        files.Store._checkpoint = fatal
        study.run(solver, budget=BUDGET)

    for line in range(1, 99):
        study = new_study(f"line{line}_")
        if in_child(live, study, line) == 0:
            break
        leftovers.add(tuple(sorted(p.suffix for p in study.path.parent.glob(f"line{line}_*"))))
        assert_same_study(study, unbroken)
    assert {(".h5", ".journal", ".lock", ".new"), (".h5", ".lock")} <= leftovers


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_polite_signal_at_any_line_loses_no_result(
    new_study, unbroken, solver, assert_same_study, number
):
    def signalled_after_solving(lines):
        def solve(x):
            if sys.gettrace() is None:
                signal_at_line(number, lines, ["running", "store", "study"])
                frame = sys._getframe()
                while frame := frame.f_back:
                    frame.f_trace = sys.gettrace()(frame)
            return solver(x)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.settrace(None)
        try:
            new_study().run(solve, budget=BUDGET)
        except KeyboardInterrupt:
            sys.exit(128 + signal.SIGINT)

    study = new_study()
    for lines in [1, 2, 3, 4, 6, 9, 14, 20, 30, 50, 80, 120, 160, 200, 250, 300]:
        assert in_child(signalled_after_solving, lines) == 128 + number
        assert len(study.evals) == len(solver.calls())
        assert not study.failures
    assert [path.name for path in study.path.parent.glob("study*")] == ["study.h5"]
    study.run(solver, budget=BUDGET, old_runs="keep")
    assert len(solver.calls()) == BUDGET
    assert_same_study(study, unbroken)


def test_a_solver_that_swallows_ctrl_c_does_not_fail_its_run(new_study):
    def swallowing(x):
        try:
            signal.raise_signal(signal.SIGINT)
        except BaseException:
            return np.nan

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            (study := new_study()).run(swallowing, budget=BUDGET)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert not study.failures


@pytest.mark.parametrize("kind", ["function", "command"])
def test_a_time_limit_that_signals_every_process_fails_no_run(new_study, tmp_path, kind):
    def function(x):
        with open(tmp_path / "pids", "a") as file:
            print(os.getpid(), file=file)
        time.sleep(600)

    command = Command("echo $$ >> {{here}}/pids; exec sleep 600", shell=True, base=tmp_path)
    solver, study = function if kind == "function" else command, new_study()
    (tmp_path / "pids").touch()
    (driver := FORK.Process(target=lambda: study.run(solver, budget=BUDGET, workers=2))).start()
    wait_for(lambda: (tmp_path / "pids").read_text().count("\n") == 2)
    first, second = map(int, (tmp_path / "pids").read_text().split())
    os.kill(first, signal.SIGTERM)
    os.kill(driver.pid, signal.SIGTERM)
    driver.join()
    assert driver.exitcode == 128 + signal.SIGTERM
    assert (study.failures, len(study.evals)) == ([], 0)
    with pytest.raises(ProcessLookupError):
        os.kill(second, 0)


@pytest.mark.parametrize("still_running", [False, True])
def test_a_program_that_outlives_the_driver_is_collected(new_study, tmp_path, still_running):
    script = (
        "echo {{id}} >> {{here}}/calls; "
        "while [ {{id}} -ge 3 ] && [ ! -e {{here}}/go ]; do sleep 0.02; done; echo {{x1}} {{x2}}"
    )
    command, study = Command(script, shell=True, base=tmp_path), new_study(order=1)
    (calls := tmp_path / "calls").touch()
    (driver := FORK.Process(target=lambda: study.run(command, budget=6, workers=2))).start()
    wait_for(lambda: len(calls.read_text().split()) == 5 and len(study.evals) == 3)
    driver.kill()
    driver.join()
    (release := threading.Timer(0.3 * still_running, (tmp_path / "go").touch)).start()
    if not still_running:
        wait_for(lambda: len(list(tmp_path.glob("study.runs/*/.ended.json"))) == 5)
    study.run(command, budget=6, workers=2)
    release.join()
    assert Counter(calls.read_text().split()) == Counter("012345")
    np.testing.assert_array_equal(study.evals, study.samples.T)


def test_a_full_disk_stops_the_study_and_hands_over_the_last_result(
    new_study, unbroken, solver, assert_same_study, tmp_path
):
    study, (messages, sender) = new_study(), FORK.Pipe()

    def run_out_of_room():
        # The system itself cuts a write short in the middle of an entry.
        tempfile.tempdir = str(tmp_path)
        resource.setrlimit(resource.RLIMIT_FSIZE, (2500, 2500))
        with (
            warnings.catch_warnings(action="ignore"),
            pytest.raises(OSError, match="room") as error,
        ):
            study.run(solver, budget=BUDGET)
        sender.send(str(error.value))

    assert in_child(run_out_of_room) == 0
    assert 0 < len(study.evals) == len(solver.calls()) - 1
    rescued = re.search(r"which are in (.*)", messages.recv())[1]
    study.tell(*np.loadtxt(rescued, delimiter=",", skiprows=1))
    study.run(solver, budget=BUDGET, old_runs="keep")
    assert len(solver.calls()) == BUDGET
    assert_same_study(study, unbroken)


def test_a_disk_that_is_full_for_a_moment_costs_nothing(
    new_study, unbroken, solver, assert_same_study, monkeypatch
):
    append, count = journal.append, iter(range(999))

    def unreliable(*arguments):
        if next(count) == 5:
            raise OSError(errno.ENOSPC, "No space left on device")
        return append(*arguments)

    monkeypatch.setattr(journal, "append", unreliable)
    with pytest.warns(RuntimeWarning, match="No space left"):
        (study := new_study()).run(solver, budget=BUDGET)
    assert len(solver.calls()) == BUDGET
    assert_same_study(Study.open(study.path), unbroken)
