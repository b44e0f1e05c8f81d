"""What a cluster, its file system or a program can do to a result."""

import errno
import fcntl
import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial

import h5py
import numpy as np
import pytest

from uqpivot import Study
from uqpivot.running import Command, Result
from uqpivot.running.folders import RunFolder
from uqpivot.store import BusyStoreError
from uqpivot.store.errors import DamagedStoreError
from uqpivot.store.lock import locked
from uqpivot.tables.datasets import read_dataset

pytestmark = pytest.mark.slow

shell = partial(Command, shell=True)


@pytest.mark.parametrize("key", ["virtual", "linked"])
def test_a_result_in_another_hdf5_file_is_read_or_missed(tmp_path, key):
    with h5py.File(tmp_path / "part.h5", "w") as file:
        file["values"] = [1.0, 2, 3]
    with h5py.File(tmp_path / "whole.h5", "w") as file:
        file["values"], layout = [7.0, 7, 7], h5py.VirtualLayout((3,), float)
        layout[:] = h5py.VirtualSource("part.h5", "values", (3,))
        file.create_virtual_dataset("virtual", layout)
        file["linked"] = h5py.ExternalLink("part.h5", "values")
    assert read_dataset(tmp_path / "whole.h5", key).tolist() == [1, 2, 3]
    (tmp_path / "part.h5").unlink()
    with pytest.raises(ValueError, match="missing"):
        read_dataset(tmp_path / "whole.h5", key)


@pytest.mark.filterwarnings("ignore:Neither the command")
@pytest.mark.parametrize("status", [0, 1])
def test_a_program_that_is_signalled_before_its_supervisor_is_run_again(
    new_study, tmp_path, status
):
    os.mkfifo(pipe := tmp_path / "supervisor")
    script = (
        f"if mkdir {tmp_path}/once; then echo 999; echo $PPID > {pipe}; exit {status}; fi; "
        "echo {{x1}}"
    )

    def signal_the_supervisor():
        supervisor = int(pipe.read_text())
        time.sleep(0.05)
        os.kill(supervisor, signal.SIGTERM)

    threading.Thread(target=signal_the_supervisor, daemon=True).start()
    (study := new_study(order=1)).run(shell(script), budget=4)
    np.testing.assert_array_equal(study.evals, study.samples[0])
    assert len(study.ids) == 4


@pytest.mark.filterwarnings("ignore:Neither the command")
def test_a_step_that_is_refused_past_the_time_limit_is_no_failure(new_study, tmp_path, monkeypatch):
    monkeypatch.setattr("uqpivot.running.bound_command._JOB_END_SECONDS", 0)
    refusal = (
        "srun: error: Unable to create step for job 9: Job/step already completing or completed"
    )
    script = f"if mkdir {tmp_path}/once; then echo '{refusal}' >&2; exit 1; fi; echo {{{{x1}}}}"
    (study := new_study(order=1)).run(shell(script), budget=4)
    assert study.ids.tolist() == [0, 1, 2, 3]


def test_stores_whose_names_differ_after_a_dot_have_their_own_folders(tmp_path, square):
    for mach in (0.5, 0.8):
        study = Study(tmp_path / f"mach_{mach}", square, order=0, seed=0)
        study.run(shell(f"echo {mach}"), budget=2)
        assert study.evals.tolist() == [mach, mach]
        assert (tmp_path / f"mach_{mach}.runs/00000").is_dir()


@pytest.mark.filterwarnings("ignore:Neither the command")
def test_runs_in_the_folder_of_version_0_1_are_collected(tmp_path, square):
    command, path = shell(f"echo >> {tmp_path}/calls; echo {{{{x1}}}}"), tmp_path / "mach_0.5"
    Study(path, square, order=1, seed=0).ask(4)
    before = path.read_bytes()
    Study.open(path).run(command, budget=4)
    path.write_bytes(before)
    (tmp_path / "mach_0.5.runs").rename(tmp_path / "mach_0.runs")
    (study := Study.open(path)).run(command, budget=4)
    np.testing.assert_array_equal(study.evals, study.samples[0])
    assert len((tmp_path / "calls").read_text()) == 4


@pytest.mark.filterwarnings("ignore:Neither the command")
def test_programs_finish_when_the_disk_is_full_for_the_next(new_study, monkeypatch):
    renew = RunFolder.renew

    def renew_until_full(folder):
        if int(folder.path.name) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        renew(folder)

    monkeypatch.setattr(RunFolder, "renew", renew_until_full)
    study = new_study(order=1)
    with pytest.raises(OSError, match="No space"):
        study.run(shell("sleep 0.3; echo {{x1}}"), budget=8, workers=3)
    assert (study.ids.tolist(), study.failures) == ([0, 1], [])


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def no_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)


def test_without_locks_a_killed_writer_blocks_no_resume(tmp_path, no_locks):
    def die():
        with locked(tmp_path / "study.h5", lasting=True):
            os.kill(os.getpid(), signal.SIGKILL)

    (writer := multiprocessing.get_context("fork").Process(target=die)).start()
    writer.join()
    assert (tmp_path / "study.h5.lock.held").exists()
    with locked(tmp_path / "study.h5"):
        assert json.loads((tmp_path / "study.h5.lock").read_text())["process"] == os.getpid()


def test_a_driver_on_another_node_shows_by_its_heartbeat(tmp_path, monkeypatch):
    monkeypatch.setattr("uqpivot.store.lock.BEAT_SECONDS", 0.2)
    note = {"host": "elsewhere", "process": 7, "activity": {}}

    def beat(*_):
        (tmp_path / "new").write_text(json.dumps(note | {"time": time.time()}))
        (tmp_path / "new").replace(tmp_path / "study.h5.status")

    beat()
    with monkeypatch.context() as alive:
        alive.setattr(time, "sleep", beat)
        with pytest.raises(BusyStoreError, match="Process 7 on elsewhere"):
            locked(tmp_path / "study.h5").__enter__()
    with locked(tmp_path / "study.h5"):
        assert not (tmp_path / "study.h5.status").exists()


def test_a_long_run_is_not_waited_for_in_silence(new_study, monkeypatch, capsys):
    monkeypatch.setattr("uqpivot.study.progress._LONGEST_SILENCE", 0.1)
    new_study(order=0).run(lambda x: time.sleep(0.6) or 1, budget=2, progress=True)
    assert "1 in progress (run 0 for" in capsys.readouterr().err


def test_without_locks_there_is_still_one_writer(tmp_path, no_locks):
    store = tmp_path / "study.h5"
    with locked(store, lasting=True), pytest.raises(BusyStoreError, match="no locks"):
        locked(store).__enter__()
    with locked(store):
        assert (tmp_path / "study.h5.lock.held").exists()


@pytest.mark.filterwarnings("ignore")
def test_a_changed_or_cut_store_gives_the_same_runs_or_an_error(new_study, tmp_path):
    study = new_study(order=1)
    study.run(lambda x: [x[0], x[1] ** 2], budget=8)
    whole, rng, refused = study.path.read_bytes(), np.random.default_rng(0), 0
    for trial, place in enumerate(rng.integers(len(whole), size=300)):
        changed = bytearray(whole if trial % 10 else whole[: place + 1])
        changed[place] ^= 1 << rng.integers(8)
        (path := tmp_path / f"changed_{trial}.h5").write_bytes(changed)
        try:
            found = Study.open(path)
            runs = found.samples, found.evals
        except DamagedStoreError:
            refused += 1
            continue
        np.testing.assert_array_equal(runs[0], study.samples)
        np.testing.assert_array_equal(runs[1], study.evals)
    assert refused > 30


@pytest.mark.parametrize(
    "layout", [{"shape": (10**8,), "chunks": (1000,)}, {"shape": (4,), "external": "raw"}]
)
def test_a_store_that_points_beyond_itself_is_refused(new_study, tmp_path, monkeypatch, layout):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "raw").write_bytes(bytes(32))
    (study := new_study(order=1)).run(lambda x: x[0], budget=4)
    with h5py.File(study.path, "r+") as file:
        del file["runs/seconds"]
        file.create_dataset("runs/seconds", dtype=float, **layout)
    with pytest.raises(DamagedStoreError, match="runs/seconds"):
        Study.open(study.path)


def test_a_hundred_million_workers_are_refused(new_study):
    with pytest.raises(ValueError, match="workers"):
        new_study().ask(budget=10**8, workers=10**8)


@pytest.mark.filterwarnings("ignore")
def test_an_output_that_was_cut_short_is_run_again(new_study, tmp_path):
    script = f"echo 1; [ {{{{id}}}} = 3 ] && mkdir {tmp_path}/once || echo {{{{x1}}}}"
    study = new_study(order=1)
    study.run(shell(script), budget=5, retries=1)
    assert (tmp_path / "once").exists()
    assert len(study.ids) == 5
    np.testing.assert_array_equal(study.evals[:, 1], study.samples[0])


@pytest.mark.parametrize("form", ["{{here}}/x", '"{{here}}/x"', "'{{here}}/x'"])
def test_a_folder_name_stays_text_in_a_shell(new_study, tmp_path, form):
    (base := tmp_path / "a $(b) 'c\"").mkdir()
    (base / "x").write_text("7")
    study = new_study(order=0)
    study.run(shell(f"cat {form}", base=base), budget=2, timeout=1e10)
    assert study.evals.tolist() == [7, 7]


def test_a_folder_is_not_copied_into_itself(new_study, tmp_path):
    with pytest.raises(ValueError, match="copied into themselves"):
        new_study().run(shell("echo 1", files=["."], base=tmp_path), budget=8)


def test_the_number_of_a_submitted_job_is_no_result(new_study):
    command = shell("echo Submitted batch job 12", result=Result(key="job"))
    with pytest.raises(RuntimeError, match="sbatch --wait"):
        new_study().run(command, budget=8)


def test_the_kernels_need_no_writable_cache():
    script = """
import numba.core.caching as caching
caching.CacheImpl._locator_classes = []
import uqpivot.models.catalogue, uqpivot.sampling.pivotal
from uqpivot_solvers._peak import piecewise_peak
import numpy
print(piecewise_peak(numpy.array([[1.0, 2.0]])))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "3.0", done.stderr
