"""Real Dask and UM-Bridge servers, started here on loopback."""

import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace

import cloudpickle
import numpy as np
import pytest

from uqpivot import Study
from uqpivot.cli import main
from uqpivot.running import UMBridge, bridge
from uqpivot.running.cluster import connect
from uqpivot.running.jobs import Job

pytestmark = pytest.mark.slow

SERVER = """
import socket, sys, time, umbridge
from aiohttp import web

class Model(umbridge.Model):
    def get_input_sizes(self, config): return [1, 1]
    def get_output_sizes(self, config): return [1, 3] if "curve" in config else [1]
    def supports_evaluate(self): return True
    def __call__(self, vectors, config):
        if "nan" in config: return [[float("nan")]]
        if "raise" in config: raise ZeroDivisionError
        if config.get("slow") == vectors[0][0]: time.sleep(1.5)
        curve = [[k * vectors[0][0] for k in range(3)]] * ("curve" in config)
        return [[config.get("gain", 1) * (vectors[0][0] + vectors[1][0] ** 2)], *curve]
    def supports_gradient(self): return True
    def gradient(self, output, by, vectors, sens, config):
        slopes = [[[1], [2 * vectors[1][0]]], [[0, 1, 2], [0, 0, 0]]][output][by]
        return [sum(a * b for a, b in zip(sens, slopes))]

# serve_models would listen on every interface.
run_app, listener = web.run_app, socket.socket(fileno=int(sys.argv[1]))
web.run_app = lambda app, port: run_app(app, sock=listener, print=None)
umbridge.serve_models([Model("forward")])
"""


@contextmanager
def local_scheduler(workers, threads, settings):
    """Its worker processes come back when they are killed."""
    distributed = pytest.importorskip("distributed")
    with (
        pytest.importorskip("dask").config.set(settings),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=threads,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            worker_dashboard_address="127.0.0.1:0",
            silence_logs=50,
        ) as cluster,
    ):
        yield cluster.scheduler_address


@pytest.fixture(scope="module")
def scheduler():
    # By default, a result that was on the killed worker is waited for half a minute.
    with local_scheduler(2, 1, {"distributed.comm.timeouts.connect": "5s"}) as address:
        yield address


@pytest.fixture
def client(scheduler, tmp_path):
    rest = {"scheduler_file": None, "kind": None, "jobs": 1, "options": {}}
    with connect(tmp_path, address=scheduler, **rest) as client:
        yield client


def test_a_dask_worker_killed_in_mid_run_costs_nothing(
    client, new_study, assert_same_study, tmp_path
):
    def model(x):
        return np.exp(x[0] - 2 * x[1])

    def fatal_once(x):
        if x[0] > 0.5 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getppid(), signal.SIGKILL)  # the solver has a process of its own
            time.sleep(60)
        return model(x)

    (remote := new_study("remote")).run(fatal_once, budget=24, executor=client)
    (serial := new_study()).run(model, budget=24)
    assert (tmp_path / "killed").exists()
    assert_same_study(remote, serial)


@pytest.mark.filterwarnings("ignore")
def test_on_dask_a_hang_fails_alone(client, new_study):
    study = new_study(order=1)
    hanging = study.ask(5).samples[0, 0]
    study.run(
        lambda x: time.sleep(600 * (x[0] == hanging)) or x[0], budget=5, executor=client, timeout=1
    )
    assert [(each.id, "time-out" in each.error) for each in study.failures] == [(0, True)]
    assert study.surrogate.mean == pytest.approx(0.5)


def test_a_study_file_runs_a_program_on_a_scheduler(scheduler, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(
        'budget = 6\norder = 1\ninputs.a = { distribution = "Normal", mu = 3, sigma = 2 }\n'
        f'solver.command = ["echo", "{{{{a}}}}"]\ncluster.address = "{scheduler}"\n'
    )
    with pytest.raises(SystemExit):
        main(["run", "s.toml", "--json"])
    summary = json.loads(capsys.readouterr().out)
    assert (summary["runs"], summary["mean"], summary["std"]) == pytest.approx((6, 3, 2))


def test_a_um_bridge_model_is_a_solver(new_study):
    pytest.importorskip("umbridge")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url, descriptor = f"http://127.0.0.1:{listener.getsockname()[1]}", listener.fileno()
        server = subprocess.Popen(
            [sys.executable, "-c", SERVER, str(descriptor)], pass_fds=[descriptor]
        )
    try:
        model = UMBridge(url, config={"gain": 6})
        assert new_study().run(model, budget=12, workers=2).mean == pytest.approx(5)
        study = new_study("named", outputs=["peak", "ramp"])
        fit = study.run(UMBridge(url, config={"curve": True}), budget=12)
        assert (fit["peak"].mean, *fit["ramp"].mean) == pytest.approx((5 / 6, 0, 0.5, 1))
        study = new_study("gradients", outputs=["peak", "ramp"], order=2)
        study.run(UMBridge(url, config={"curve": True}), budget=12, gradients=True)
        np.testing.assert_allclose(study.gradients["peak"][:, 1], 2 * study.samples[1])
        np.testing.assert_allclose(study.gradients["ramp"], [[[0, 1, 2], [0, 0, 0]]] * 12)
        assert np.isnan(UMBridge(url, config={"nan": True})(np.zeros(2)))
        with pytest.raises(RuntimeError, match="The server answered 500"):
            new_study("raising").run(UMBridge(url, config={"raise": True}), budget=12)
        study = new_study("slow", order=1)
        slow = UMBridge(url, config={"slow": study.ask(6).samples[0, 0]})
        with pytest.warns(match="1 of"):
            study.run(slow, budget=6, timeout=0.5)
        assert [each.id for each in study.failures] == [0]
        with pytest.raises(ValueError, match="Did you mean 'forward'"):
            UMBridge(url, "froward")
    finally:
        server.kill()
        server.wait()
    with pytest.raises(ConnectionError, match="No UM-Bridge server"):
        UMBridge(url)


def test_the_wait_behind_a_run_that_was_given_up_is_not_charged_to_the_next(monkeypatch):
    clock, answers = SimpleNamespace(now=0.0), [threading.Event(), threading.Event()]
    monkeypatch.setattr(bridge, "time", SimpleNamespace(monotonic=lambda: clock.now))
    served = bridge.Served(lambda x: answers[int(x[0])].wait(), 1, timeout=1)

    def after(seconds):
        clock.now += seconds
        served.tend(1)

    first = served.submit(Job(0, np.zeros(1)))
    after(2)
    assert "time-out" in first.result().error
    second = served.submit(Job(1, np.ones(1)))
    answers[0].set()
    while served._given_up:
        time.sleep(0.01)
    after(2)
    assert not second.done()
    after(2)
    assert second.done()
    answers[1].set()


def test_on_dask_an_edited_model_is_loaded_anew(scheduler, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for value in (1, 22):
        (tmp_path / "edited.py").write_text(f"def solve(x):\n    return {value}\n")
        (tmp_path / f"s{value}.toml").write_text(
            f'budget = 2\norder = 0\ninputs.x = {{ distribution = "Normal", mu = 0, sigma = 1 }}\n'
            f'[solver]\nfunction = "edited.py:solve"\n[cluster]\naddress = "{scheduler}"\n'
        )
        with pytest.raises(SystemExit):
            main(["run", f"s{value}.toml", "--quiet"])
        assert Study.open(f"s{value}.h5").evals.tolist() == [value, value]


def test_on_dask_a_solver_may_start_processes(client, new_study):
    def solver(x):
        with multiprocessing.get_context("fork").Pool(1) as pool:
            return pool.apply(abs, (-x[0],))

    (study := new_study(order=1)).run(solver, budget=4, executor=client)
    np.testing.assert_array_equal(study.evals, study.samples[0])


def test_on_dask_a_broken_solver_is_not_given_the_whole_round(client, new_study, tmp_path):
    def broken(x):
        (tmp_path / f"{x[0]}.called").touch()
        raise ZeroDivisionError

    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        new_study(order=8).run(broken, budget=60, executor=client)
    assert 5 <= len(list(tmp_path.glob("*.called"))) <= 7


def test_a_silent_um_bridge_server_is_given_up(monkeypatch):
    pytest.importorskip("requests")
    monkeypatch.setattr("uqpivot.running.bridge._ANSWER_SECONDS", 0.1)
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        pytest.raises(ConnectionError, match="ReadTimeout"),
    ):
        UMBridge(f"http://127.0.0.1:{silent.getsockname()[1]}")


def test_on_dask_a_large_solver_is_sent_once(client, new_study, monkeypatch):
    table, sent, submit = np.ones(10**6), [], client.client.submit

    def weighed(*task, **settings):
        sent.append(len(cloudpickle.dumps(task)))
        return submit(*task, **settings)

    monkeypatch.setattr(client.client, "submit", weighed)
    new_study().run(lambda x: table[0] * x[0], budget=12, executor=client)
    assert len(sent) > 12
    assert table.nbytes < sum(sent) < 1.1 * table.nbytes


@pytest.mark.filterwarnings("ignore")
def test_on_dask_only_the_run_in_progress_is_charged_with_a_death(new_study, tmp_path):
    study = new_study(order=1)
    fatal = study.ask(6).samples[0, 2]

    def solver(x):
        if x[0] == fatal:
            time.sleep(1.5)  # its start must reach the driver, and that of its worker the nanny
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(60)
        return x[0]

    # Dask gives up every run that the worker held at its first death.
    with local_scheduler(1, 1, {"distributed.scheduler.allowed-failures": 0}) as address:
        rest = {"scheduler_file": None, "kind": None, "jobs": 1, "options": {}}
        with connect(tmp_path, address=address, **rest) as cluster:
            study.run(solver, budget=6, workers=4, executor=cluster)
    assert [each.id for each in study.failures] == [2]
    assert len(study.evals) == 5


def test_on_dask_a_slow_import_and_a_held_interpreter_lock_fail_no_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "slow.py").write_text(
        "import ctypes, os, time\ntime.sleep(0.5)\n\n\ndef solve(x):\n"
        "    if not os.path.exists('held'):\n"
        "        open('held', 'w').close()\n"
        "        ctypes.PyDLL(None).sleep(7)\n"
        "        open('survived', 'w').close()\n"
        "    return x[0]\n"
    )
    # Dask waits for ten heartbeats, or 5 s, at the least.
    with local_scheduler(1, 4, {"distributed.scheduler.worker-ttl": "1s"}) as address:
        (tmp_path / "s.toml").write_text(
            'budget = 12\norder = 1\ninputs.x = { distribution = "Normal", mu = 0, sigma = 1 }\n'
            f'solver.function = "slow.py:solve"\ncluster.address = "{address}"\n'
        )
        with pytest.raises(SystemExit):
            main(["run", "s.toml", "--quiet"])
    assert (tmp_path / "survived").exists()
    assert len(Study.open("s.h5").evals) == 12
