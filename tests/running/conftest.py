import time

import numpy as np
import psutil
import pytest

from uqpivot.running.dispatch import dispatch
from uqpivot.running.jobs import Job
from uqpivot.running.placement import make_runner
from uqpivot.running.signals import Signals


@pytest.fixture
def run_all():
    """The outcomes of a solver at the points 0, 1, 2 and so on, in that order."""

    def run_all(solver, count, *, workers=1, executor=None, timeout=None, isolate=False):
        jobs, outcomes = (Job(run, np.array([float(run)])) for run in range(count)), []
        with Signals() as signals:
            runner = make_runner(
                solver,
                signals,
                workers=workers,
                executor=executor,
                timeout=timeout,
                isolate=isolate,
            )
            try:
                dispatch(runner, lambda: next(jobs, None), outcomes.append, signals)
            finally:
                runner.close()
        return sorted(outcomes, key=lambda outcome: outcome.id)

    return run_all


@pytest.fixture
def ends_soon():
    def ends_soon(pid):
        deadline = time.monotonic() + 30
        while time.monotonic() < deadline:
            try:
                if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                    return True
            except psutil.NoSuchProcess:
                return True
            time.sleep(0.01)
        return False

    return ends_soon
