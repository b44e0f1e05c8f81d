"""`uqpivot run`: the solver and the workers that a study file names."""

from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from ..running import Command
from ..running.cluster import connect
from ..running.folders import named_after
from ..study import upkeep_of
from .amending import follow_reading
from .inputs import ranges_table
from .opening import opened_study, study_file_at
from .solvers import solver_of
from .study_file import ClusterSection, StudyFile
from .terminal import note


def run_study(
    path: Path,
    store: Path | None,
    changes: dict[str, Any],
    retry_failed: bool,
    old_runs: str | None,
    quiet: bool,
) -> Path:
    """Run the study to its end, and return its store."""
    if (spec := study_file_at(path)) is None:
        raise ValueError(f"{path} is a store, and names no solver. Run its study file.")
    spec = spec.model_copy(update={k: value for k, value in changes.items() if value is not None})
    if spec.solver is None:
        raise ValueError(f"{path} has no [solver]. Add one, or use `uqpivot ask` and `tell`.")
    if spec.budget is None:
        raise ValueError(f"{path} has no budget. Add a line such as `budget = 200` at its top.")
    solver, cluster = solver_of(spec.solver, path.resolve().parent), spec.cluster
    prepare = partial(follow_reading, solver=solver, old_runs=old_runs)
    with (
        opened_study(
            path, spec, store, prepare=prepare if isinstance(solver, Command) else None
        ) as study,
        cluster_of(path, spec, study.path) as client,
    ):
        if not quiet and not len(study.ids):
            upkeep = upkeep_of(study)
            note(ranges_table(upkeep.store.read().inputs, upkeep.planner().space) + "\n")
        try:
            study.run(
                solver,
                budget=spec.budget,
                tolerance=spec.tolerance,
                limit=spec.model_dump()["limit"],
                measured=spec.measured,
                gradients=spec.solver.gradients,
                workers=spec.workers or _workers(cluster, client),
                executor=client,
                timeout=spec.solver.timeout,
                isolate=spec.solver.isolate is not False,
                reproducible=spec.reproducible,
                retries=spec.solver.retries,
                retry_failed=retry_failed,
                max_failures=spec.solver.max_failures,
                old_runs=old_runs,
                progress=not quiet,
            )
        except (KeyboardInterrupt, SystemExit):
            note(f"Stopped, with {len(study.ids)} finished runs stored. The same command resumes.")
            raise
    return study.path


def cluster_of(path: Path, spec: StudyFile, store: Path) -> AbstractContextManager[Any]:
    if spec.cluster is None:
        return nullcontext()
    logs = named_after(store, ".jobs")
    return connect(path.resolve().parent, **spec.cluster.model_dump(), logs=logs)


def _workers(section: ClusterSection | None, cluster: Any) -> int:
    if section is None:
        return 1
    if section.kind is None:
        return max(cluster.threads(), 1)
    return section.jobs * section.options.get("processes", 1)
