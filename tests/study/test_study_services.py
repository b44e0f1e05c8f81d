"""Real Dask and UM-Bridge servers, started here on loopback."""

import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

from uqpivot import Study
from uqpivot.cli import main
from uqpivot.running import UMBridge
from uqpivot.running.cluster import connect

SERVER = """
import socket, sys, umbridge
from aiohttp import web

class Model(umbridge.Model):
    def get_input_sizes(self, config): return [1, 1]
    def get_output_sizes(self, config): return [1, 3] if "curve" in config else [1]
    def supports_evaluate(self): return True
    def __call__(self, vectors, config):
        if "nan" in config: return [[float("nan")]]
        if "raise" in config: raise ZeroDivisionError
        curve = [[k * vectors[0][0] for k in range(3)]] * ("curve" in config)
        return [[config.get("gain", 1) * (vectors[0][0] + vectors[1][0] ** 2)], *curve]

# serve_models would listen on every interface.
run_app, listener = web.run_app, socket.socket(fileno=int(sys.argv[1]))
web.run_app = lambda app, port: run_app(app, sock=listener, print=None)
umbridge.serve_models([Model("forward")])
"""


@pytest.fixture(scope="module")
def scheduler():
    """A scheduler with two worker processes, which come back when they are killed."""
    distributed = pytest.importorskip("distributed")
    # By default, a result that was on the killed worker is waited for half a minute.
    patience = pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "5s"})
    with (
        patience,
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            worker_dashboard_address="127.0.0.1:0",
            silence_logs=50,
        ) as cluster,
    ):
        yield cluster.scheduler_address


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


def test_a_batch_system_that_refuses_the_job_is_an_error(tmp_path, monkeypatch):
    pytest.importorskip("dask_jobqueue")
    (tmp_path / "sbatch").write_text(
        f'#!/bin/sh\ncp "$1" {tmp_path}/job\necho no such queue >&2\nexit 1'
    )
    (tmp_path / "sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    options = {
        "cores": 8,
        "memory": "1GB",
        "queue": "lnog",
        "scheduler_options": {"host": "127.0.0.1"},
    }
    cluster = {"address": None, "scheduler_file": None, "kind": "slurm", "jobs": 2}
    with (
        pytest.raises(RuntimeError, match="no such queue"),
        connect(tmp_path, **cluster, options=options),
    ):
        pass
    job = (tmp_path / "job").read_text()
    assert "--cpus-per-task=8" in job
    assert job.rpartition("--nthreads")[2].split()[0] == "1"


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
        assert np.isnan(UMBridge(url, config={"nan": True})(np.zeros(2)))
        with pytest.raises(RuntimeError, match="The server answered 500"):
            new_study("raising").run(UMBridge(url, config={"raise": True}), budget=12)
        with pytest.raises(ValueError, match="Did you mean 'forward'"):
            UMBridge(url, "froward")
    finally:
        server.kill()
        server.wait()
    with pytest.raises(ConnectionError, match="No UM-Bridge server"):
        UMBridge(url)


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
