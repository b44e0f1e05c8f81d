"""`uqpivot status --inputs`: a study's answers under another law of its inputs."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import gathered, listed
from ..figures import percent
from ..store import Contents
from ..study import Study
from .export import fitted_surrogate
from .sheets import Reading


def under_other_law(store: Path, law: Path, reading: Reading) -> tuple[Contents, str]:
    """The contents as they would be, and a sentence on how far the runs cover that law."""
    from ..fitting.reliability import Reliability

    study = Study.open(store)
    fit, (dist, bounds) = fitted_surrogate(study), _law(law, study.names, reading)
    contents = study._fitted()
    assert contents is not None
    assert contents.fit is not None
    with gathered() as messages:
        moved = fit.under(dist, bounds=bounds)
        figures, limit = moved._figures(final=True), contents.goal.get("limit")
        notes = {"limit": Reliability(moved, limit, 0).findings()} if limit else {}
    warnings = [*contents.fit.warnings, *messages]
    record = replace(contents.fit, error=moved.error, notes=notes, warnings=warnings)
    words = f"Those of {law}. The runs cover {percent(moved.coverage or 0)} of that law."
    return replace(contents, fit=record, surrogate=figures | moved._description()), words


def _law(path: Path, names: list[str], reading: Reading) -> tuple[Any, Any]:
    """A study file's distribution and bounds, or a table's samples, in the order of the names."""
    if path.suffix.lower() != ".toml":
        return reading.points(path, names)[1].T, None
    from .distributions import study_inputs
    from .study_file import read_study_file

    spec = read_study_file(path)
    tables = {name.strip(): table for name, table in spec.inputs.items()}
    if set(tables) != set(names):
        raise ValueError(
            f"{path} has the inputs {listed(list(tables))}, but the study has {listed(names)}. "
            "Give a law for each of the study's, and for no other."
        )
    inputs = study_inputs(
        spec.model_copy(update={"inputs": {name: tables[name] for name in names}})
    )
    return inputs["dist"], inputs["bounds"]
