"""`uqpivot ask` and `tell`, for runs that are made elsewhere."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import counted
from ..running.bound_command import field_file, field_text
from ..running.folders import named_after
from ..store import Runs, Store
from ..study import Study, upkeep_of
from ..study.intake import Receipt, RowError
from ..study.view import Points
from .amending import refit
from .opening import note_differences, opened_study, study_file_at
from .result_tables import Results, read_json_results, read_results
from .sheets import Reading, print_csv
from .terminal import note, say

if TYPE_CHECKING:
    from .study_file import StudyFile


def ask_points(path: Path, store: Path | None, number: int | None, pending: bool) -> None:
    spec = study_file_at(path)
    if pending and number is not None:
        raise ValueError("--pending lists the points that were asked for before. Leave out -n.")
    if not pending and number is None and (spec is None or spec.budget is None):
        raise ValueError("Say how many points with -n, or give a study file that has a budget.")
    with opened_study(path, spec, store) as study:
        if spec:
            note_differences(path, spec, study.path)
        points = study.pending if pending else _new_points(study, spec, number)
    inputs = upkeep_of(study).store.read().inputs
    rows, names = inputs.table(points.samples.T)
    for each in inputs.uncertain:
        if each["kind"] == "field":
            names.append(each["name"])
            files = _field_files(study, points, each["name"])
            rows = [[*row, file] for row, file in zip(rows, files, strict=True)]
    print_csv(["id", *names], ([run, *r] for run, r in zip(points.ids.tolist(), rows, strict=True)))


def _field_files(study: Study, points: Points, name: str) -> Iterator[str]:
    """Each run's values of a random field, which are too many for a row."""
    for run, inputs in zip(points.ids, points.inputs, strict=True):
        path = named_after(study.path, ".fields") / f"{run:05d}" / field_file(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(field_text(inputs[name]))
        yield str(path)


def _new_points(study: Study, spec: "StudyFile | None", number: int | None) -> Points:
    if spec is not None and number is None:
        goal = spec.model_dump(include={"budget", "tolerance", "limit"})
        points = study.ask(**goal, measured=spec.measured, workers=spec.workers or 1)
        if study.stop:
            note(f"No more points. {study.stop.message}")
        return points
    aims = {} if spec is None else {"limit": spec.model_dump()["limit"], "measured": spec.measured}
    points = study.ask(number, **aims)
    contents = upkeep_of(study).store.read()
    if spec and spec.budget and len(points) and contents.left_of(spec.budget) < 0:
        size = (
            f"a cost of {-contents.left_of(0):.3g}"
            if contents.levels
            else f"{len(contents.runs)} runs"
        )
        note(f"The study now has {size}, over its budget of {spec.budget}.")
    return points


def tell_results(
    path: Path,
    store: Path | None,
    files: list[Path],
    outputs: list[str],
    reading: Reading,
    replace: bool = False,
) -> None:
    with opened_study(path, spec := study_file_at(path), store) as study:
        if spec:
            note_differences(path, spec, study.path)
        contents = Store(study.path).read()
        names = ["id", *study.settings.names, *(outputs or study.output_names)]
        parts = [
            read_json_results(file, contents, reading.encoding)
            if file.suffix.lower() == ".json"
            else read_results(reading.table(file, names), contents, outputs)
            for file in files
        ]
        receipt = _tell(study, parts, contents.runs, replace)
    for part in parts:
        for remark in part.remarks:
            note(remark)
    say(_in_words(receipt, len(study.pending)))
    # The tasks of a job array may each tell one result, and need not each wait for a fit.
    if not len(study.pending) and refit(study):
        note(f"The fit is up to date; see `uqpivot status {study.path.name}`.")


def _tell(study: Study, parts: list[Results], runs: Runs, replace: bool) -> Receipt:
    # A study that never gave out an id cannot be what a table's ids refer to.
    foreign = runs.imported.all() and all(np.isfinite(part.points).all() for part in parts)
    ids = [None if foreign or np.isnan(run) else run for part in parts for run in part.ids.tolist()]
    values = [value for part in parts for value in part.values]
    samples = np.concatenate([part.points for part in parts]).T
    gradients = [gradient for part in parts for gradient in part.gradients]
    try:
        return study.tell(ids, values, samples=samples, gradients=gradients, replace=replace)
    except RowError as error:
        places = [place for part in parts for place in part.places]
        raise ValueError(f"{places[error.row]}: {error.cause} Nothing was changed.") from None


def _in_words(receipt: Receipt, pending: int) -> str:
    counts = {
        "failed": receipt.failed,
        "corrected": receipt.corrected,
        "not asked for": receipt.imported,
        "known already": receipt.known,
        "still pending": pending,
    }
    details = ", ".join(f"{count} {what}" for what, count in counts.items() if count)
    return f"Stored {counted(receipt.done + receipt.corrected, 'result')}" + (
        f" ({details})." if details else "."
    )
