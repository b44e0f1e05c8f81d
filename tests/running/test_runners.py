import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

from uqpivot.running.sources import NamedFunction

FORK = multiprocessing.get_context("fork")


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (np.nan, "The result is nan."),
        ([np.inf, np.nan], "nothing but NaN and inf"),
        (np.ma.masked_array([1.0, 2.0], [1, 1]), "nothing but NaN and inf"),
        (None, "returned None"),
        ("1.5", "returned '1.5'"),
        ({"drag": "high"}, "returned {'drag': 'high'}"),
        ({"drag": None}, "nothing but NaN"),
        ([[1, 2], "3"], "an array of numbers or a dict"),
        ([], "returned []"),
    ],
)
def test_a_bad_result_fails_alone(run_all, result, cause):
    bad, good = run_all(lambda x: x[0] or result, 2)
    assert bad.value is None
    assert cause in bad.error
    assert (good.value, good.error) == (1, "")


def test_an_error_keeps_the_solvers_traceback(run_all):
    def solver(x):
        return sys.exit(3) if x[0] else 1 / 0

    raised, exited = run_all(solver, 2)
    assert raised.error.startswith("ZeroDivisionError: division by zero\nTraceback")
    assert "in solver" in raised.error
    assert "jobs.py" not in raised.error
    assert exited.error.startswith("SystemExit: 3")


def test_a_solver_with_an_argument_for_each_input_is_told_its_form(run_all):
    solvers = (lambda first, second: first, lambda x: len(x[0]))
    refused, raised = (run_all(solver, 1)[0].error for solver in solvers)
    assert "def solve(x)" in refused
    assert "def solve(x)" not in raised


def test_a_solver_may_reuse_its_buffer(run_all):
    buffer = np.zeros(1)
    outcomes = run_all(lambda x: np.add(x, 1, out=buffer), 3)
    assert [outcome.value[0] for outcome in outcomes] == [1, 2, 3]


@pytest.mark.slow
def test_a_crash_or_a_hang_costs_one_run(run_all, ends_soon, tmp_path):
    def solver(x):
        print("What a solver prints does not disturb its results.")
        if x[0] == 1:
            os.kill(os.getpid(), signal.SIGKILL)
        if x[0] == 3:
            if os.fork() == 0:
                time.sleep(600)
            os._exit(7)
        if x[0] == 0:
            child = subprocess.Popen(["sleep", "600"], start_new_session=True)
            (tmp_path / "child").write_text(str(child.pid))
            time.sleep(600)
        return 2 * x[0]

    outcomes = run_all(solver, 6, workers=2, timeout=2)
    assert [outcome.value for outcome in outcomes] == [None, None, 4, None, 8, 10]
    assert "time-out of 2 s" in outcomes[0].error
    assert "killed by signal 9" in outcomes[1].error
    assert "exit status 7" in outcomes[3].error
    assert ends_soon(int((tmp_path / "child").read_text()))


def test_workers_share_the_cores_and_end_with_the_run(run_all, ends_soon, monkeypatch):
    def solver(x):
        import threadpoolctl

        threads = [library["num_threads"] for library in threadpoolctl.threadpool_info()]
        return [os.getpid(), int(os.environ["OPENBLAS_NUM_THREADS"]), max(threads, default=1)]

    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    pids, asked, used = np.array([each.value for each in run_all(solver, 4, workers=2)]).T
    assert len(set(pids) - {os.getpid()}) == 2
    assert used.max() <= asked.max() <= max(1, os.cpu_count() // 2)
    assert all(ends_soon(int(pid)) for pid in pids)


def test_a_worker_does_not_outlive_a_killed_driver(run_all, ends_soon, tmp_path):
    def solver(x):
        (tmp_path / "worker").write_text(str(os.getpid()))
        os.kill(os.getppid(), signal.SIGKILL)
        time.sleep(600)

    (driver := FORK.Process(target=lambda: run_all(solver, 1, isolate=True))).start()
    driver.join()
    assert ends_soon(int((tmp_path / "worker").read_text()))


def test_a_solver_that_cannot_travel_is_refused_at_once(run_all):
    lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be sent to another process"):
        run_all(lambda x: lock.locked(), 1, workers=2)
    with ThreadPoolExecutor(2) as threads:
        assert run_all(lambda x: lock.locked(), 1, executor=threads)[0].value == 0
    with pytest.raises(TypeError, match="Executor or a Dask client"):
        run_all(abs, 1, executor=ThreadPoolExecutor)


def test_a_process_pool_takes_lambdas_and_with_isolate_survives_crashes(run_all):
    crashing = lambda x: x[0] or os._exit(1)  # noqa: E731
    with ProcessPoolExecutor(2, mp_context=FORK) as pool:
        assert [each.value for each in run_all(lambda x: -x[0], 3, executor=pool)] == [0, -1, -2]
        assert [each.value for each in run_all(crashing, 2, executor=pool, isolate=True)] == [
            None,
            1,
        ]
        with pytest.raises(RuntimeError, match="isolate=True"):
            run_all(crashing, 2, executor=pool)


def test_a_function_is_found_by_its_file(run_all, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "signal.py").write_text("def solve(x, gain=1):\n    return gain * x[0]\n")
    assert run_all(NamedFunction("signal.py:solve", tmp_path, {"gain": 3}), 2)[1].value == 3
    assert sys.modules["signal"] is signal
    assert "Did you mean 'solve'" in run_all(NamedFunction("signal.py:slove", tmp_path), 1)[0].error
    assert "does not exist" in run_all(NamedFunction("absent.py:solve", tmp_path), 1)[0].error
    with pytest.raises(ValueError, match=r"model\.py:solve"):
        NamedFunction("os:system('true')", tmp_path)
