"""Runs on a Dask cluster, each Python solver in a process of its own.

In Dask's own worker a solver would find modules of an earlier study still loaded, could not start
processes, and by holding the interpreter's lock would have the worker taken for dead.
"""

import pickle
import threading
import time
import uuid
from collections import Counter
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from functools import partial
from typing import Any

from .bound_command import BoundCommand
from .cluster import Cluster
from .jobs import MOST_CUT_OFFS, Function, Job, Outcome, allow_for_shutdown, cut_off, failure
from .runners import Runner, needs_own_process, plain_task
from .worker import Worker, pack

_LOOK_SECONDS = 1.0
_MOST_WAITS = 10  # on workers that died; one may die before it has reported a run's start

# On each of Dask's workers: the solvers' processes, by the call that they serve, and the idle ones.
_PROCESSES: dict[str, list[Worker]] = {}
_IDLE: list[tuple[str, Worker]] = []
_GUARD = threading.Lock()


class OnDask(Runner):
    def __init__(
        self,
        solver: Function | BoundCommand,
        cluster: Cluster,
        workers: int,
        timeout: float | None,
        isolate: bool,
    ) -> None:
        self._cluster, self._wanted, client = cluster, workers, cluster.client
        self._token, self._proven = f"uqpivot-{uuid.uuid4().hex}", False
        apart = needs_own_process(solver, timeout, isolate)
        # As a task's result it is sent once, and unlike scattered data it outlives any worker.
        packed = client.submit(bytes, pack(solver), key=f"solver-{self._token}")
        self._task = partial(_run, self._token, apart, timeout)
        # A solver is not pure: a run that is tried again must really run again.
        self._packed, self._executor = packed, client.get_executor(pure=False)
        self._running: dict[int, tuple[Job, Future[Outcome]]] = {}
        self._starts: Counter[int] = Counter()
        client.subscribe_topic(self._token, self._note_start)
        self._looked, self.workers = time.monotonic(), cluster.threads()

    @property
    def slots(self) -> float:
        """Another's cluster may grow with its work, so it is given more once the solver works."""
        if self._cluster.jobs is not None:
            return self.workers
        return max(self.workers, self._wanted if self._proven else 1)

    def submit(self, job: Job) -> Future[Outcome]:
        outer: Future[Outcome] = Future()
        self._starts[job.id], self._running[job.id] = 0, (job, outer)
        self._send(job, outer, _MOST_WAITS)
        return outer

    def tend(self, demand: int) -> None:
        if self._cluster.jobs is not None:
            self._cluster.jobs.tend(demand)
        if time.monotonic() - self._looked < _LOOK_SECONDS:
            return
        self._looked, self.workers = time.monotonic(), self._cluster.threads()
        for run, (job, outer) in list(self._running.items()):
            # Dask starts a run again without end when its workers leave in good order.
            if not outer.done() and self._starts[run] > MOST_CUT_OFFS:
                with suppress(InvalidStateError):
                    outer.set_result(_lost(job))
            if outer.done():
                del self._running[run]

    def batch_jobs(self) -> dict[str, int]:
        return {} if self._cluster.jobs is None else self._cluster.jobs.counts()

    def close(self) -> None:
        client = self._cluster.client
        if self._cluster.jobs is None and client.status == "running":
            with suppress(OSError):
                client.unsubscribe_topic(self._token)
                client.run(
                    _end_processes, self._token, wait=True, on_error="ignore", callback_timeout=10
                )

    def _note_start(self, event: tuple[float, Any]) -> None:
        self._starts[event[1]["run"]] += 1

    def _send(self, job: Job, outer: Future[Outcome], waits: int) -> None:
        inner = self._executor.submit(self._task, self._packed, job)
        inner.add_done_callback(partial(self._pass_on, job, outer, waits))
        outer.add_done_callback(lambda _: inner.cancel())

    def _pass_on(
        self, job: Job, outer: Future[Outcome], waits: int, inner: Future[Outcome]
    ) -> None:
        with suppress(InvalidStateError):
            try:
                outcome = inner.result()
            except Exception as error:
                if type(error).__name__ != "KilledWorker":
                    outer.set_exception(error)
                    return
                # Dask blames every run that a dying worker held, also those that only waited.
                if not self._starts[job.id] and waits:
                    self._send(job, outer, waits - 1)
                    return
                was_running = self._starts[job.id] >= MOST_CUT_OFFS
                outcome = _lost(job) if was_running else cut_off(job, "Its worker was lost.")
            self._proven |= not outcome.error
            outer.set_result(outcome)


def _lost(job: Job) -> Outcome:
    return failure(
        job,
        f"The run lost its worker {MOST_CUT_OFFS} times. It may need more time or memory than a "
        "job has.",
        float("nan"),
    )


def _run(token: str, apart: bool, timeout: float | None, solver: bytes, job: Job) -> Outcome:
    from distributed import get_worker

    get_worker().log_event(token, {"run": job.id})
    if apart:
        process = _process_for(token, solver, timeout)
        try:
            outcome = process.run(job)
        finally:
            with _GUARD:
                _IDLE.append((token, process))
    else:
        outcome = plain_task(pickle.loads(solver), timeout)(job)
    if outcome.error:  # if the job is ending, this worker will not live to report a failure
        allow_for_shutdown()
    return outcome


def _process_for(token: str, solver: bytes, timeout: float | None) -> Worker:
    with _GUARD:
        while _IDLE:
            owner, process = _IDLE.pop()
            if owner == token:
                return process
            process.close()  # its driver may have died
        _PROCESSES.setdefault(token, []).append(process := Worker(solver, timeout, {}))
        return process


def _end_processes(token: str) -> None:
    with _GUARD:
        for process in _PROCESSES.pop(token, []):
            if (token, process) in _IDLE:
                _IDLE.remove((token, process))
                process.close()
            else:
                process.abort()
