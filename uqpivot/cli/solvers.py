"""The solver that a study file names."""

from pathlib import Path

from ..running import Command, Result, UMBridge
from ..running.jobs import Function
from ..running.sources import NamedFunction
from .study_file import Solver


def solver_of(section: Solver, base: Path) -> Function | Command:
    if section.function is not None:
        return NamedFunction(section.function, base, section.options)
    if section.umbridge is not None:
        return UMBridge(section.umbridge, section.model, section.options)
    results, gradients = (
        [Result(**each.model_dump(exclude_none=True)) for each in given]
        for given in (section.result, section.gradient)
    )
    return Command(
        section.command,
        templates=section.templates,
        files=section.files,
        case=section.case,
        result=results or Result(),
        gradient=gradients,
        require=section.require,
        shell=section.shell,
        environment=section.environment,
        base=base,
    )
