"""Which runner serves a call."""

from typing import Any

from .bound_command import BoundCommand
from .bridge import Served, UMBridge
from .cluster import Cluster
from .jobs import Function
from .on_dask import OnDask
from .runners import Commands, InProcess, OnExecutor, OnWorkers, Runner
from .signals import Signals

_ENDLESS = 1e8  # seconds, or three years; the system's timers hold little more


def make_runner(
    solver: Function | BoundCommand,
    signals: Signals,
    *,
    workers: int,
    executor: Any,
    timeout: float | None,
    isolate: bool | None,
    gradients: bool = False,
) -> Runner:
    timeout = timeout if timeout is None or timeout < _ENDLESS else None
    if isinstance(solver, UMBridge):
        solver = solver.bind(gradients)
        if executor is None:
            return Served(solver, workers, timeout)
    if hasattr(executor, "get_executor") and not isinstance(executor, type):  # a Dask client
        executor = Cluster(executor)
    if isinstance(executor, Cluster):
        return OnDask(solver, executor, workers, timeout, isolate is not False)
    if executor is not None:
        return OnExecutor(solver, executor, workers, timeout, bool(isolate))
    if isinstance(solver, BoundCommand):
        return Commands(solver, workers, timeout, signals)
    if workers > 1 or isolate or timeout is not None:
        return OnWorkers(solver, workers, timeout)
    return InProcess(solver, signals)
