"""A Dask client for a scheduler that is running, or for jobs on a batch system."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import unknown_choice, warn
from .batch import BatchJobs

_KINDS = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "lsf": "LSFCluster",
    "sge": "SGECluster",
    "htcondor": "HTCondorCluster",
    "oar": "OARCluster",
    "moab": "MoabCluster",
}
_FILE_SECONDS = 20.0  # for a scheduler that was started just now to write its file


@dataclass(frozen=True)
class Cluster:
    client: Any
    jobs: BatchJobs | None = None  # if they are ours to keep

    def threads(self) -> int:
        """How many runs its workers can make at a time."""
        try:
            return sum(self.client.nthreads().values())
        except (OSError, AttributeError) as error:  # a closed client has no scheduler
            raise RuntimeError(
                f"The Dask scheduler is lost ({error}). Finished runs are stored, and the others "
                "stay pending."
            ) from error


@contextmanager
def connect(
    base: Path,
    *,
    address: str | None,
    scheduler_file: str | None,
    kind: str | None,
    jobs: int,
    options: dict[str, Any],
    logs: Path | None = None,
) -> Iterator[Cluster]:
    """Jobs that are submitted here are cancelled on leaving. A running scheduler is left alone."""
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError("A [cluster] needs the extra: install uqpivot[dask].") from error
    with ExitStack() as stack:
        if kind is None:
            file = None if scheduler_file is None else _awaited(base / scheduler_file)
            client = Client(address, scheduler_file=file, set_as_default=False, **options)
            yield Cluster(stack.enter_context(client))
            return
        folder = Path(options.get("log_directory") or logs or base / "jobs").resolve()
        cluster = stack.enter_context(_batch_cluster(kind, options, folder))
        client = stack.enter_context(Client(cluster, set_as_default=False))
        yield Cluster(client, stack.enter_context(closing(BatchJobs(cluster, jobs, folder))))


def _awaited(path: Path) -> str:
    """Dask would wait for it for ever."""
    deadline = time.monotonic() + _FILE_SECONDS
    if not path.is_file():
        warn(f"Waiting {_FILE_SECONDS:g} s for the scheduler's file {path}.", RuntimeWarning)
    while not path.is_file():
        if time.monotonic() > deadline:
            raise FileNotFoundError(
                f"The scheduler_file {path} does not exist. Check its name, and that the scheduler "
                "was started with --scheduler-file."
            )
        time.sleep(0.1)
    return str(path)


def _batch_cluster(kind: str, options: dict[str, Any], logs: Path) -> Any:
    import dask_jobqueue

    if kind not in _KINDS:
        raise ValueError(unknown_choice("kind of cluster", kind, _KINDS))
    if "n_workers" in options:
        raise ValueError("n_workers is not among the options here. Give jobs in [cluster].")
    # One run a job, with all of the job's cores, unless the user divides the job.
    processes = options.get("processes", 1)
    # By its own memory Dask would pause a worker in silence. The batch system sets the limit.
    extra = ["--memory-limit", "0", *options.get("worker_extra_args", []), "--nthreads", "1"]
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    scheduler |= options.get("scheduler_options", {})
    settings = {"processes": processes, "worker_extra_args": extra, "scheduler_options": scheduler}
    if all(each.isalnum() or each in "/._-" for each in str(logs)):  # it is written unquoted
        settings["log_directory"] = str(logs)
    return getattr(dask_jobqueue, _KINDS[kind])(**options | settings)
