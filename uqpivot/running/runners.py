"""The places where a job can run: this process, local workers, or the user's executor."""

import pickle
import queue
import signal
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import closing
from functools import partial
from typing import Any

from .bound_command import BoundCommand
from .folders import Halt
from .jobs import Function, Job, Outcome, evaluate
from .processes import thread_limits
from .signals import Signals
from .worker import Worker, pack

_SETTLING = 8  # runs for each worker that may have ended, and wait to be believed


class Runner:
    """The base of all. By default it needs no care, and has nothing to end."""

    workers: int = 1  # that it has now
    in_background = True  # whether `submit` returns before the job is done
    on_free_slot: Callable[[], None] = staticmethod(lambda: None)

    @property
    def slots(self) -> float:
        """How many jobs it takes at a time."""
        return self.workers

    def submit(self, job: Job) -> Future[Outcome]:
        raise NotImplementedError

    def tend(self, demand: int) -> None:
        """Hear how many runs are in progress or waiting. It may warn, or raise."""

    def batch_jobs(self) -> dict[str, int]:
        """How many are queued, running and lost, if it keeps any."""
        return {}

    def abort(self) -> None:
        """End the runs in progress, as far as that is possible."""

    def close(self) -> None:
        """An executor is the user's, and stays open."""


class InProcess(Runner):
    in_background = False

    def __init__(self, solver: Function, signals: Signals) -> None:
        self._solver, self._signals = solver, signals

    def submit(self, job: Job) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        future.set_result(evaluate(self._interruptible, job))
        return future

    def _interruptible(self, point: Any) -> Any:
        # A signal that comes just as the solver returns must not take the result with it.
        results = []
        try:
            with self._signals.held(False):
                results.append(self._solver(point))
        except BaseException:
            if not results:
                raise
        return results[0]


class OnWorkers(Runner):
    def __init__(self, solver: Function, count: int, timeout: float | None) -> None:
        self.workers = count
        self._new_worker = partial(Worker, pack(solver), timeout, thread_limits(count))
        self._processes: list[Worker] = []
        self._idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
        self._threads = ThreadPoolExecutor(count)

    def submit(self, job: Job) -> Future[Outcome]:
        if self._idle.empty():
            self._processes.append(self._new_worker())
            self._idle.put(self._processes[-1])
        return self._threads.submit(self._run, self._idle.get(), job)

    def _run(self, worker: Worker, job: Job) -> Outcome:
        try:
            return worker.run(job)
        finally:
            self._idle.put(worker)

    def abort(self) -> None:
        for worker in self._processes:
            worker.abort()
        self._threads.shutdown()

    def close(self) -> None:
        self._threads.shutdown()
        with ThreadPoolExecutor(len(self._processes) or 1) as threads:
            list(threads.map(Worker.close, self._processes))


class Commands(Runner):
    """A program that has ended well gives up its slot at once, though its result still waits."""

    def __init__(
        self, command: BoundCommand, count: int, timeout: float | None, signals: Signals
    ) -> None:
        self.workers, self._signals, self._halt = count, signals, Halt()
        limits = thread_limits(count)
        self._run = partial(command.run, timeout=timeout, environment=limits, halt=self._halt)
        self._threads = ThreadPoolExecutor(count * (1 + _SETTLING))
        self._settling: set[int] = set()
        self._proven = False  # until then, a mistake must not be made on many runs at once

    @property
    def slots(self) -> float:
        return self.workers + min(len(self._settling), _SETTLING * self.workers) * self._proven

    def submit(self, job: Job) -> Future[Outcome]:
        return self._threads.submit(self._watched, job)

    def _watched(self, job: Job) -> Outcome:
        def exited() -> None:
            self._settling.add(job.id)
            self.on_free_slot()

        try:
            outcome = self._run(job, on_exit=exited)
        finally:
            self._settling.discard(job.id)
        self._proven = not outcome.error
        return outcome

    def abort(self) -> None:
        self._halt.spares_exited = self._signals.received != signal.SIGTERM
        self._halt.set()
        self._threads.shutdown()

    def close(self) -> None:
        self._threads.shutdown()


class OnExecutor(Runner):
    def __init__(
        self,
        solver: Function | BoundCommand,
        executor: Any,
        workers: int,
        timeout: float | None,
        isolate: bool,
    ) -> None:
        if not callable(getattr(executor, "submit", None)) or isinstance(executor, type):
            raise TypeError(
                f"executor must be a concurrent.futures.Executor or a Dask client: {executor!r}."
            )
        task: Callable[[Job], Outcome] = plain_task(solver, timeout)
        if needs_own_process(solver, timeout, isolate):
            task = partial(_run_isolated, pack(solver), timeout)
        self._executor: Executor = executor
        self._task = task if isinstance(executor, ThreadPoolExecutor) else _Packed(pack(task))
        self._size = executor_size(executor)
        self.workers = self._size or workers

    @property
    def slots(self) -> float:
        """One of unknown size may grow, and so gets all the runs that there are."""
        return self._size or float("inf")

    def submit(self, job: Job) -> Future[Outcome]:
        return self._executor.submit(self._task, job)


def executor_size(executor: Any) -> int | None:
    return getattr(executor, "_max_workers", None)


def needs_own_process(
    solver: Function | BoundCommand, timeout: float | None, isolate: bool
) -> bool:
    """A program has one already."""
    return not isinstance(solver, BoundCommand) and (isolate or timeout is not None)


def plain_task(solver: Function | BoundCommand, timeout: float | None) -> Callable[[Job], Outcome]:
    if isinstance(solver, BoundCommand):
        return partial(solver.run, timeout=timeout, environment={})
    return partial(evaluate, solver)


class _Packed:
    """Lets a lambda through executors that use the standard pickle."""

    def __init__(self, task: bytes) -> None:
        self._task = task

    def __call__(self, job: Job) -> Outcome:
        return pickle.loads(self._task)(job)


def _run_isolated(solver: bytes, timeout: float | None, job: Job) -> Outcome:
    with closing(Worker(solver, timeout, {})) as worker:
        return worker.run(job)
