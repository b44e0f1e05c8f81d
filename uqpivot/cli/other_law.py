"""`uqpivot status --inputs`: a study's answers under another law of its inputs."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import gathered
from ..inputs.named import NamedInputs
from ..store import Contents
from ..study import Study, upkeep_of
from ..summaries.digits import percent
from .export import fitted_surrogate
from .sheets import Reading


def under_other_law(store: Path, law: Path, reading: Reading) -> tuple[Contents, str]:
    """The contents as they would be, and a sentence on how far the runs cover that law."""
    from ..fitting.reliability import Reliability
    from ..surrogate import unwrapped
    from ..surrogate.main_statistics import main_statistics
    from ..surrogate.stored_form import description

    study = Study.open(store)
    fit = unwrapped(fitted_surrogate(study))
    dist = _law(law, fit.stated, reading)
    contents = upkeep_of(study).fitted()
    assert contents is not None
    assert contents.fit is not None
    with gathered() as messages:
        moved = fit.under(dist, None)
        arrays, limit = main_statistics(moved, final=True), contents.goal.get("limit")
        notes = {"limit": Reliability(moved, limit, 0).findings()} if limit else {}
    warnings = [*contents.fit.warnings, *messages]
    record = replace(contents.fit, error=moved.response.error, notes=notes, warnings=warnings)
    words = f"Those of {law}. The runs cover {percent(moved.coverage or 0)} of that law."
    return replace(contents, fit=record, surrogate=arrays | description(moved)), words


def _law(path: Path, inputs: NamedInputs, reading: Reading) -> Any:
    """A study file's inputs, or a table's samples."""
    if path.suffix.lower() != ".toml":
        return reading.points(path, inputs)[1].T
    from .inputs import stated_inputs
    from .study_file import read_study_file

    return stated_inputs(path, read_study_file(path))
