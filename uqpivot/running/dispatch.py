"""Keep a runner busy, and hand on every outcome the moment it arrives."""

import queue
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress

from .jobs import Job, Outcome
from .runners import Runner
from .signals import Signals

# A signal may be delivered to another thread, and then does not wake a wait without an end.
_WAKE_SECONDS = 0.5

Wake = Callable[[], None]


def dispatch(
    runner: Runner,
    next_job: Callable[[], Job | None],
    keep: Callable[[Outcome], None],
    signals: Signals,
    tend: Callable[[Wake], bool] = lambda wake: False,
) -> None:
    """Run jobs until none is running, `next_job` has no more, and `tend` expects no more.

    `tend` is called after each outcome and twice a second, and at once after its `wake`.

    If this is cut short, every result that has arrived is still kept. The failures of that moment
    are not: they may be the interruption's doing, so those runs stay pending. If a run cannot be
    started, as on a full disk, those in progress finish before the error is raised.
    """
    running: dict[Future[Outcome], Job] = {}
    arrivals: queue.SimpleQueue[Future[Outcome] | None] = queue.SimpleQueue()
    troubles: list[OSError] = []

    def wake() -> None:
        arrivals.put(None)

    def fill_slots() -> None:
        while signals.received is None and not troubles and len(running) < runner.slots:
            if (job := next_job()) is None:
                return
            running[future := runner.submit(job)] = job
            future.add_done_callback(arrivals.put)

    def take(future: Future[Outcome]) -> None:
        del running[future]
        try:
            outcome = _outcome(future)
        except OSError as error:
            troubles.append(error)
            return
        try:
            # A worker need not wait while the disk is flushed.
            if runner.in_background and not outcome.error:
                fill_slots()
        finally:
            if not outcome.error or signals.received is None:
                keep(outcome)

    runner.on_free_slot = wake
    with signals.held():
        try:
            while True:
                expected = not troubles and tend(wake)
                fill_slots()
                if not running and not expected:
                    break
                if arrived := _next_arrival(arrivals, signals):
                    take(arrived)
        except BaseException:
            _salvage(runner, list(running), keep)
            raise
    if troubles:
        raise troubles[0]


def dispatch_all(
    runner: Runner, jobs: list[Job], keep: Callable[[Outcome], None], signals: Signals
) -> None:
    """Jobs are taken from the list as they start, so `keep` may call off the rest."""
    ended, count = list[Outcome](), len(jobs)

    def kept(outcome: Outcome) -> None:
        ended.append(outcome)
        keep(outcome)

    def tend(_: Wake) -> bool:
        runner.tend(count - len(ended))
        return bool(jobs)

    dispatch(runner, lambda: jobs.pop(0) if jobs else None, kept, signals, tend)


def _next_arrival(
    arrivals: queue.SimpleQueue[Future[Outcome] | None], signals: Signals
) -> Future[Outcome] | None:
    with signals.held(False), suppress(queue.Empty):
        return arrivals.get(timeout=_WAKE_SECONDS)
    return None


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except OSError:
        raise
    except Exception as error:
        raise RuntimeError(
            f"The executor could not run the solver ({type(error).__name__}: {error}). Finished "
            "runs are stored, and the others stay pending. If the solver can crash its process, "
            "pass isolate=True, and such a run fails alone."
        ) from error


def _salvage(
    runner: Runner, futures: list[Future[Outcome]], keep: Callable[[Outcome], None]
) -> None:
    def keep_results() -> None:
        for future in [future for future in futures if future.done()]:
            futures.remove(future)
            if not future.cancelled() and not future.exception() and not future.result().error:
                keep(future.result())

    # What is here goes first: a scheduler's SIGKILL follows its SIGTERM within seconds.
    try:
        keep_results()
    finally:
        for future in futures:
            future.cancel()
        runner.abort()
    keep_results()
