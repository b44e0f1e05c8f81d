"""Studies on a real SLURM, each disturbed in one way. `make test-slurm` runs them."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from uqpivot import Study

# As many solvers do, it answers SIGTERM by writing what it has, and with status 0.
PROGRAM = """#!/bin/bash
trap 'echo $2 >> {folder}/stopped; echo -1; exit 0' TERM
seconds=3
[ $2 = 0 ] && ! grep -qsx 0 {folder}/started && seconds={first_seconds}
echo $2 >> {folder}/started
sleep $seconds & wait $! || exit 1
echo $1
echo $2 >> {folder}/finished
"""

# Two ranks each hold half of the result, which is wrong if either is missing.
MPI_PROGRAM = """
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static void note(const char *stage, const char *run) {
    char path[4096];
    snprintf(path, sizeof path, "%s/%s", FOLDER, stage);
    FILE *file = fopen(path, "a");
    fprintf(file, "%s\\n", run);
    fclose(file);
}

int main(int count, char **words) {
    int rank;
    double half = atof(words[1]) / 2, whole;
    MPI_Init(&count, &words);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (rank == 0) note("started", words[2]);
    sleep(3);
    MPI_Reduce(&half, &whole, 1, MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD);
    MPI_Finalize();
    if (rank == 0) printf("%.17g\\n", whole), note("finished", words[2]);
}
"""
SRUN = "srun --overlap"
MPIRUN = (
    "mpirun -n 2 --oversubscribe --allow-run-as-root --mca btl self,vader "
    "--mca oob_tcp_if_include lo"
)

STUDY = """budget = {budget}
order = 1
seed = 0
inputs.x = {{ distribution = "Uniform", lower = 0, upper = 1 }}
solver.command = [{launcher}, "{{{{here}}}}/program", "{{{{x}}}}", "{{{{id}}}}"]

[cluster]
kind = "slurm"
jobs = 2

[cluster.options]
cores = 1
memory = "1GB"
walltime = "{walltime}"
scheduler_options = {{ host = "127.0.0.1" }}
worker_extra_args = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
"""


class Trial:
    def __init__(self, folder, budget=8, first_seconds=3, walltime="00:10:00", launcher=SRUN):
        self.folder, self.budget = folder, budget
        (folder / "program").write_text(PROGRAM.format(folder=folder, first_seconds=first_seconds))
        (folder / "program").chmod(0o755)
        if launcher == MPIRUN:
            compiler = ["mpicc", f'-DFOLDER="{folder}"', "-x", "c", "-o", folder / "program", "-"]
            subprocess.run(compiler, input=MPI_PROGRAM, text=True, check=True)
        words = ", ".join(f'"{word}"' for word in launcher.split())
        (folder / "study.toml").write_text(
            STUDY.format(budget=budget, walltime=walltime, launcher=words)
        )
        self.start()

    def start(self):
        command = [Path(sys.executable).with_name("uqpivot"), "run", "study.toml"]
        self.driver = subprocess.Popen(command, cwd=self.folder)

    def runs(self, stage):
        path = self.folder / stage
        return sorted(map(int, path.read_text().split())) if path.exists() else []

    def await_both_nodes_in_mid_run(self):
        deadline = time.monotonic() + 120
        while (
            not self.runs("finished") or len(self.runs("started")) < len(self.runs("finished")) + 2
        ):
            assert time.monotonic() < deadline
            assert self.driver.poll() is None
            time.sleep(0.05)

    def check(self):
        assert self.driver.wait(400) == 0
        study = Study.open(self.folder / "study.h5")
        np.testing.assert_array_equal(study.evals, study.samples[0])
        assert self.runs("finished") == list(study.ids) == list(range(self.budget))


def slurm(command):
    return subprocess.run(command.split(), check=True, capture_output=True, text=True).stdout


@pytest.fixture(autouse=True)
def no_job_is_left():
    yield
    deadline = time.monotonic() + 90
    while slurm("squeue --noheader") and time.monotonic() < deadline:
        time.sleep(1)
    left = slurm("squeue --noheader")
    slurm("scancel --partition all")
    assert not left


@pytest.mark.parametrize("launcher", [SRUN, MPIRUN], ids=["srun", "mpirun"])
def test_a_cancelled_job(tmp_path, launcher):
    trial = Trial(tmp_path, launcher=launcher)
    trial.await_both_nodes_in_mid_run()
    slurm("scancel --nodelist first")
    trial.check()
    assert len(trial.runs("started")) > trial.budget


def test_a_node_that_goes_down(tmp_path):
    trial = Trial(tmp_path)
    trial.await_both_nodes_in_mid_run()
    slurm("scontrol update nodename=second state=down reason=trial")
    try:
        trial.check()
    finally:
        slurm("scontrol update nodename=second state=resume")
    assert len(trial.runs("started")) > trial.budget


def test_a_driver_that_is_killed_and_resumed(tmp_path):
    trial = Trial(tmp_path)
    trial.await_both_nodes_in_mid_run()
    trial.driver.kill()
    trial.driver.wait()
    trial.start()
    trial.check()


def test_a_time_limit(tmp_path):
    # The first attempt at run 0 outlasts the job, or the limit might fall between two runs.
    trial = Trial(tmp_path, budget=12, first_seconds=600, walltime="00:01:00")
    trial.check()
    assert len(trial.runs("started")) > trial.budget
    assert trial.runs("started").count(0) > 1
