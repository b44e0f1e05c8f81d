"""Jobs of dask-jobqueue, on a stand-in for SLURM that runs them on this machine."""

import os
import signal
import time

import pytest

from uqpivot.running.cluster import connect

pytestmark = pytest.mark.slow

pytest.importorskip("dask_jobqueue")

SBATCH = """#!/bin/bash
echo >> {folder}/submitted
number=$(wc -l < {folder}/submitted)
cp "$1" {folder}/job$number
{before}
setsid bash {folder}/job$number > /dev/null 2>&1 &
echo $! > {folder}/group
echo "Submitted batch job $!"
"""
REFUSAL = "{ echo no such queue >&2; exit 1; }"


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.delenv("OMP_NUM_THREADS")
    monkeypatch.setattr("uqpivot.running.batch._LOOK_SECONDS", 0.1)
    monkeypatch.setattr("uqpivot.running.batch._FIRST_PAUSE", 0.1)

    def slurm(before="", **options):
        programs = {
            "sbatch": SBATCH.format(folder=tmp_path, before=before),
            "scancel": "#!/bin/bash\nkill -KILL -- -$1 2> /dev/null; true",
            "squeue": "#!/bin/bash\nexit 1",
        }
        for name, text in programs.items():
            (tmp_path / name).write_text(text)
            (tmp_path / name).chmod(0o755)
        options = {
            "cores": 8,
            "memory": "1GB",
            "scheduler_options": {"host": "127.0.0.1"},
            "worker_extra_args": ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"],
        } | options
        rest = {"address": None, "scheduler_file": None, "kind": "slurm", "jobs": 1}
        return connect(tmp_path, **rest, options=options)

    return slurm


def test_a_first_job_that_is_refused_is_an_error(slurm, tmp_path):
    with pytest.raises(RuntimeError, match="no such queue"), slurm(REFUSAL):
        pass
    job = (tmp_path / "job1").read_text()
    assert "--cpus-per-task=8" in job
    assert job.rpartition("--nthreads")[2].split()[0] == "1"


def test_a_divided_job_is_replaced_though_the_next_is_refused(slurm, new_study, tmp_path):
    def threads(x):
        if len((tmp_path / "submitted").read_text()) == 1:  # the time limit
            os.killpg(int((tmp_path / "group").read_text()), signal.SIGTERM)
            time.sleep(60)
        return int(os.environ["OMP_NUM_THREADS"])

    study = new_study(order=0)
    with (
        slurm(f"[ $number = 2 ] && {REFUSAL}", processes=2) as cluster,
        pytest.warns(RuntimeWarning) as told,
    ):
        study.run(threads, budget=3, executor=cluster)
    assert study.evals.tolist() == [4, 4, 4]
    words = " ".join(str(each.message) for each in told)
    assert "Its runs are made again" in words
    assert "no such queue" in words


def test_the_users_own_number_of_threads_stays(slurm, new_study):
    with slurm(job_script_prologue=["export OMP_NUM_THREADS=3"]) as cluster:
        study = new_study(order=0)
        study.run(lambda x: int(os.environ["OMP_NUM_THREADS"]), budget=2, executor=cluster)
    assert study.evals.tolist() == [3, 3]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_jobs_that_die_before_they_connect_show_their_log(slurm, new_study):
    study = new_study()
    with (
        slurm(job_script_prologue=["echo module not found; exit 1"]) as cluster,
        pytest.raises(RuntimeError, match=r"(?s)3 jobs in a row.*module not found"),
    ):
        study.run(lambda x: x[0], budget=8, executor=cluster)
    assert not study.failures


def test_a_misspelt_scheduler_file_is_not_waited_for_without_end(tmp_path, monkeypatch):
    monkeypatch.setattr("uqpivot.running.cluster._FILE_SECONDS", 0.1)
    rest = {"address": None, "kind": None, "jobs": 1, "options": {}}
    with (
        pytest.warns(RuntimeWarning, match="Waiting"),
        pytest.raises(FileNotFoundError, match=r"shceduler\.json"),
    ):
        connect(tmp_path, scheduler_file="shceduler.json", **rest).__enter__()
