"""Keeps as many jobs on a batch system as the runs need, and says when one is lost.

dask-jobqueue writes, submits and cancels the jobs. Its own scaling learns of a job only through
workers that connect, so it waits for ever on one that ends before, or that is divided into several.
Here each job also leaves marks in its log's folder, and SLURM is asked too.
"""

import queue
import shlex
import shutil
import subprocess
import threading
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import warn

_LOOK_SECONDS, _ASK_SECONDS = 1.0, 20.0  # at the workers and the marks; at the batch system
_STARTUP_SECONDS = 300.0  # from a job's start to its first worker
_RESTART_SECONDS = 15.0  # for a worker's nanny to bring it back
_IDLE_SECONDS = 60.0
_MOST_MISHAPS = 3  # in a row, with no worker left to go on with
_FIRST_PAUSE, _LONGEST_PAUSE = 2.0, 300.0
_LOG_TAIL = 1500
_THREADS = "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"


@dataclass(eq=False)
class _Job:
    name: str
    handle: Any  # of dask-jobqueue
    log: Path
    started: float | None = None
    last_seen: float | None = None  # with a worker
    last_busy: float = 0.0


class BatchJobs:
    """The first job is submitted at once, so that a wrong queue is an error and not a wait."""

    def __init__(self, cluster: Any, most: int, folder: Path) -> None:
        self._cluster, self._most, self._folder = cluster, most, folder
        self._spec, self._jobs = cluster.new_spec, list[_Job]()
        self._demand, self._lost, self._mishaps, self._paused_until = 1, 0, 0, 0.0
        self._asked = time.monotonic()
        self._news: queue.SimpleQueue[str | Exception] = queue.SimpleQueue()
        self._closing = threading.Event()
        folder.mkdir(parents=True, exist_ok=True)
        try:
            self._submit()
        except (OSError, RuntimeError, ValueError) as error:
            raise RuntimeError(
                f"The batch system takes no job with these options. {error}"
            ) from None
        self._thread = threading.Thread(target=self._keep, daemon=True)
        self._thread.start()

    def tend(self, demand: int) -> None:
        """Hear how many runs are in progress or waiting, and pass on what has happened."""
        self._demand = demand
        while not self._news.empty():
            if isinstance(news := self._news.get(), Exception):
                raise news
            warn(news, RuntimeWarning)

    def counts(self) -> dict[str, int]:
        jobs = list(self._jobs)
        running = sum(each.started is not None for each in jobs)
        return {"queued": len(jobs) - running, "running": running, "lost": self._lost}

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        for job in list(self._jobs):
            self._cancel(job)

    def _keep(self) -> None:
        try:
            while not self._closing.wait(_LOOK_SECONDS):
                self._look()
                self._scale()
        except Exception as error:
            self._news.put(error)

    def _look(self) -> None:
        now, listed = time.monotonic(), self._listed()
        workers = self._cluster.sync(self._workers)
        for job in list(self._jobs):
            own = {address: busy for address, (name, busy) in workers.items() if job.name in name}
            if job.started is None and (own or job.log.exists()):
                job.started = job.last_busy = now
            if own:
                self._mishaps = 0 if job.last_seen is None else self._mishaps
                job.last_seen, job.last_busy = now, now if any(own.values()) else job.last_busy
            if cause := self._cause_of_loss(job, listed, now):
                self._cancel(job)
                for address in own:  # on a node that is down, they would hold their runs
                    self._cluster.sync(
                        self._cluster.scheduler.remove_worker, address, stimulus_id="lost job"
                    )
                self._report_loss(job, cause)

    async def _workers(self) -> dict[str, tuple[str, bool]]:
        found = self._cluster.scheduler.workers.items()
        return {address: (str(each.name), bool(each.processing)) for address, each in found}

    def _listed(self) -> set[str] | None:
        """The ids of SLURM's live jobs, now and then; None if it is not asked or does not say."""
        is_slurm = self._spec["cls"].config_name == "slurm" and shutil.which("squeue")
        if not is_slurm or time.monotonic() - self._asked < _ASK_SECONDS or not self._jobs:
            return None
        self._asked = time.monotonic()
        command = ["squeue", "--me", "--all", "--noheader", "--format=%A %T"]
        with suppress(OSError, subprocess.SubprocessError):
            answer = subprocess.run(command, capture_output=True, text=True, timeout=30, check=True)
            states = dict(line.split()[:2] for line in answer.stdout.splitlines() if " " in line)
            started = {each.handle.job_id for each in self._jobs if each.started is not None}
            # After a node's failure SLURM queues its job again, and the old workers may linger.
            ended = {k for k, v in states.items() if v == "PENDING" and k in started}
            return states.keys() - ended
        return None

    def _cause_of_loss(self, job: _Job, listed: set[str] | None, now: float) -> str:
        if job.log.with_suffix(".ended").exists():
            return "ended"
        if listed is not None and job.handle.job_id not in listed:
            return "left the batch system"
        if job.last_seen is not None:
            return "lost its workers" if now - job.last_seen > _RESTART_SECONDS else ""
        is_late = job.started is not None and now - job.started > _STARTUP_SECONDS
        return f"ran for {_STARTUP_SECONDS:g} s" if is_late else ""

    def _report_loss(self, job: _Job, cause: str) -> None:
        self._lost += 1
        words = f"Job {job.handle.job_id} {cause}"
        if job.last_seen is None:
            self._mishap(f"{words} before any worker of it had connected.{self._last_words(job)}")
        else:
            self._news.put(f"{words}. Its runs are made again elsewhere. Its log is {job.log}.")

    def _mishap(self, message: str) -> None:
        self._mishaps += 1
        if self._mishaps >= _MOST_MISHAPS and all(each.last_seen is None for each in self._jobs):
            is_hopeless = not self._jobs or self._mishaps >= self._most + _MOST_MISHAPS
            if is_hopeless:
                raise RuntimeError(
                    f"{self._mishaps} jobs in a row gave no worker. Finished runs are stored, and "
                    f"the others stay pending. {message}"
                )
        pause = min(_FIRST_PAUSE * 2 ** min(self._mishaps - 1, 10), _LONGEST_PAUSE)
        self._paused_until = time.monotonic() + pause
        self._news.put(f"{message}\nAnother job is tried in {pause:g} s.")

    def _scale(self) -> None:
        now, processes = time.monotonic(), self._spec["options"].get("processes") or 1
        wanted = min(self._most, -(-self._demand // processes))
        while len(self._jobs) < wanted and now > self._paused_until and not self._closing.is_set():
            try:
                self._submit()
            except (OSError, RuntimeError, ValueError) as error:
                self._mishap(f"The batch system refused a job. {error}".strip())
        idle = [e for e in self._jobs if e.last_seen and now - e.last_busy > _IDLE_SECONDS]
        for job in idle[: max(len(self._jobs) - wanted, 0)]:
            self._cancel(job)

    def _submit(self) -> None:
        name, options = f"uqpivot-{uuid.uuid4().hex[:8]}", self._spec["options"]
        log, scheduler = self._folder / f"{name}.log", self._cluster.scheduler
        address = scheduler.contact_address or scheduler.address
        handle = self._spec["cls"](address, **options | {"name": name})
        own = list(handle._job_script_prologue or [])  # noqa: SLF001 (no public way)
        prologue = [*_marks(log), *own, *_thread_settings(max(handle.worker_process_threads, 1))]
        handle = self._spec["cls"](
            address, **options | {"name": name, "job_script_prologue": prologue}
        )
        self._cluster.sync(handle.start)
        self._jobs.append(_Job(name, handle, log))

    def _cancel(self, job: _Job) -> None:
        self._jobs.remove(job)
        with suppress(OSError):
            self._cluster.sync(job.handle.close)

    def _last_words(self, job: _Job) -> str:
        """Of its own log, and of those that the batch system keeps under its id."""
        logs = [job.log, *self._folder.glob(f"*[-.]{job.handle.job_id}.*")]
        texts = {
            each: each.read_bytes()[-_LOG_TAIL:].decode(errors="replace").strip()
            for each in logs
            if each.is_file()
        }
        return (
            "".join(f"\nThe end of {each}:\n{text}" for each, text in texts.items() if text)
            or " It left no log."
        )


def _marks(log: Path) -> list[str]:
    """Lines that start the job's log, and leave a mark when it ends."""
    folder, ended = shlex.quote(str(log.parent)), shlex.quote(str(log.with_suffix(".ended")))
    return [
        f"if [ -d {folder} ]; then exec >> {shlex.quote(str(log))} 2>&1; fi",
        f"trap {shlex.quote(f'touch {ended}')} EXIT",
    ]


def _thread_settings(cores: int) -> list[str]:
    """Dask's nanny sets each to 1, unless it is set."""
    others = [f'export {name}="${{{name}:-$OMP_NUM_THREADS}}"' for name in _THREADS]
    return [f'export OMP_NUM_THREADS="${{OMP_NUM_THREADS:-{cores}}}"', *others]
