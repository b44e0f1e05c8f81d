"""Which runner serves a call."""

from typing import Any

from .bridge import Served, UMBridge
from .cluster import Cluster
from .command import BoundCommand
from .jobs import Function
from .on_dask import OnDask
from .runners import OnExecutor, Runner, local_runner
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
    if executor is None:
        return local_runner(solver, signals, workers, timeout, bool(isolate))
    if is_dask(executor):
        cluster = executor if isinstance(executor, Cluster) else Cluster(executor)
        return OnDask(solver, cluster, workers, timeout, isolate is not False)
    return OnExecutor(solver, executor, workers, timeout, bool(isolate))


def is_dask(executor: Any) -> bool:
    return isinstance(executor, Cluster) or (
        hasattr(executor, "get_executor") and not isinstance(executor, type)
    )
