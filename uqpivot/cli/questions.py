"""What `uqpivot status` answers beyond the stored figures: other laws, and a calibration."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import gathered, listed
from ..fitting.reliability import Reliability
from ..inputs.named import NamedInputs
from ..inputs.spelling import number
from ..store import Contents
from ..study import Study, upkeep_of
from ..summaries.digits import percent
from ..summaries.posterior import Update
from ..surrogate import NamedResponse, unwrapped
from ..surrogate.calibration import TooFewRunsError, calibrated, updates_of
from ..surrogate.main_statistics import main_statistics
from ..surrogate.other_laws import given, under
from ..surrogate.stored_form import description
from .export import fitted_surrogate
from .inputs import stated_inputs
from .sheets import Reading
from .study_file import read_study_file
from .terminal import note


def under_other_law(
    store: Path, law: Path | None, reading: Reading, fixed: list[str]
) -> tuple[NamedResponse, Contents, str]:
    """The fit, the contents as they would be, and a sentence on how far the runs cover that law."""
    study, values = Study.open(store), _values(fixed)
    fit, contents = unwrapped(fitted_surrogate(study)), upkeep_of(study).fitted()
    assert contents is not None
    assert contents.fit is not None
    with gathered() as messages:
        fit = given(under(fit, _law(law, fit.stated, reading), None) if law else fit, values)
        arrays, limit = main_statistics(fit, final=True), contents.goal.get("limit")
        notes = {"limit": Reliability(fit, limit, 0).findings()} if limit else {}
    warnings = [*contents.fit.warnings, *messages]
    record = replace(contents.fit, error=fit.response.error, notes=notes, warnings=warnings)
    words = f"Those of {law or 'the study'}"
    words += f", given {listed([f'{k} = {v}' for k, v in values.items()])}." if values else "."
    if fit.coverage is not None:
        words += f" The runs cover {percent(fit.coverage)} of that law."
    return fit, replace(contents, fit=record, surrogate=arrays | description(fit)), words


def posterior_of(store: Path, fit: NamedResponse | None, measured: dict[str, Any]) -> list[Update]:
    """By default from the study's own fit. Nothing while its runs are too few."""
    if fit is None:
        with gathered():  # the summary gives the fit's own warnings
            fit = unwrapped(fitted_surrogate(Study.open(store)))
    try:
        return updates_of(fit, calibrated(fit, measured, 0))
    except TooFewRunsError as error:
        note(f"Note: {error}")
        return []


def _values(fixed: list[str]) -> dict[str, Any]:
    found = {}
    for each in fixed:
        name, _, value = (part.strip() for part in each.partition("="))
        if not (name and value) or name in found:
            raise ValueError(f"--given takes each input once, as in --given load=12. Got {each!r}.")
        found[name] = number(value)
    return found


def _law(path: Path, inputs: NamedInputs, reading: Reading) -> Any:
    """A study file's inputs, or a table's samples."""
    if path.suffix.lower() != ".toml":
        return reading.points(path, inputs)[1].T
    return stated_inputs(path, read_study_file(path))
