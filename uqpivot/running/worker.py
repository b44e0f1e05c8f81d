"""A Python process of its own for a solver, so that a crash or a hang costs one run.

The process starts afresh and gets the solver by cloudpickle, so the user's script is never run
again. Unlike multiprocessing's pools, it can also be started from within a Dask worker.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import IO, Any

import cloudpickle

from .jobs import (
    Job,
    Outcome,
    allow_for_shutdown,
    cut_off,
    ending,
    evaluate,
    explain,
    failure,
    overdue,
)
from .processes import adopt_orphans, kill_descendants, kill_group

_LAUNCH = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_EXIT_SECONDS = 2.0


def pack(solver: object) -> bytes:
    try:
        return cloudpickle.dumps(solver)
    except Exception as error:
        raise TypeError(
            f"The solver cannot be sent to another process ({error}). Open its files and "
            "connections inside the function, or run it in this process or on threads."
        ) from error


class Worker:
    """Runs one job at a time, and replaces its process when that is lost."""

    def __init__(self, solver: bytes, timeout: float | None, environment: dict[str, str]) -> None:
        self._solver, self._timeout, self._environment = solver, timeout, environment
        self._guard = threading.Lock()
        self._aborted = self._overdue = False
        self._launch()

    def run(self, job: Job) -> Outcome:
        start = time.perf_counter()
        try:
            self._make_ready()
            start = time.perf_counter()
            return self._run_against_clock(job)
        except (EOFError, OSError, pickle.UnpicklingError):
            seconds = time.perf_counter() - start
            return self._after_death(job, seconds)

    def abort(self) -> None:
        """End the run in progress, from any thread."""
        with self._guard:
            self._aborted = True
            self._kill()

    def close(self) -> None:
        """Let the process end in good order, flushing what the solver has written."""
        if self._ready:
            with suppress(OSError, subprocess.TimeoutExpired):
                _send(self._requests, None)
                self._process.wait(_EXIT_SECONDS)
        self._reap()

    def _launch(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _LAUNCH, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | self._environment,
            start_new_session=True,
        )
        assert self._process.stdin
        assert self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout
        self._ready = self._overdue = False

    def _make_ready(self) -> None:
        with self._guard:
            if (self._overdue or self._process.poll() is not None) and not self._aborted:
                self._reap()
                self._launch()
        if not self._ready:
            _send(self._requests, self._solver)
            self._ready = pickle.load(self._replies)

    def _run_against_clock(self, job: Job) -> Outcome:
        _send(self._requests, job)
        if self._timeout is None:
            return pickle.load(self._replies)
        clock = threading.Timer(self._timeout, self._time_out)
        clock.start()
        try:
            return pickle.load(self._replies)
        finally:
            clock.cancel()
            clock.join()

    def _time_out(self) -> None:
        self._overdue = True
        self._kill()

    def _after_death(self, job: Job, seconds: float) -> Outcome:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_SECONDS)
        self._kill()
        status = self._process.wait()
        if self._overdue:
            return failure(job, overdue(self._timeout), seconds)
        cause = f"The solver's process {ending(status)}."
        if status not in (-signal.SIGTERM, 128 + signal.SIGTERM):
            return failure(job, cause, seconds)
        allow_for_shutdown()
        return cut_off(job, cause)

    def _kill(self) -> None:
        if self._process.poll() is None:
            kill_descendants(self._process.pid)
        if self._ready or self._process.returncode is None:
            kill_group(self._process.pid)
        self._ready = False

    def _reap(self) -> None:
        self._kill()
        self._process.wait()
        for pipe in (self._requests, self._replies):
            with suppress(OSError):
                pipe.close()


def serve() -> None:
    """The worker's side: the solver comes first, then jobs, then None."""
    requests, replies = _take_standard_streams()
    adopt_orphans()
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    solver, problem = None, ""
    try:
        solver = pickle.loads(inbox.get())
    except (Exception, SystemExit) as error:
        problem = "The solver could not be loaded in its worker. " + explain(error)
    try:
        _send(replies, True)
        while (job := inbox.get()) is not None:
            outcome = failure(job, problem, 0.0) if solver is None else evaluate(solver, job)
            sys.stdout.flush()
            _send(replies, outcome)
    except BrokenPipeError:
        _follow_dead_driver()


def _take_standard_streams() -> tuple[IO[bytes], IO[bytes]]:
    """Keep the pipes from the solver: what it prints goes to standard error."""
    pipes = os.dup(0), os.dup(1)
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)
    if hasattr(os, "register_at_fork"):
        # A forked child that held the pipe open would hide this process's death.
        os.register_at_fork(after_in_child=lambda: os.dup2(nothing, pipes[1], inheritable=False))
    return open(pipes[0], "rb"), open(pipes[1], "wb")


def _listen(requests: IO[bytes], inbox: queue.SimpleQueue[Any]) -> None:
    try:
        while (request := pickle.load(requests)) is not None:
            inbox.put(request)
        inbox.put(None)
    except (EOFError, pickle.UnpicklingError):
        _follow_dead_driver()


def _follow_dead_driver() -> None:
    kill_descendants(os.getpid())
    os._exit(1)


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()
