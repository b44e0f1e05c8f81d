"""Puts an exported file together, and writes it."""

import os
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np

from ...errors import gathered, warn, warn_by_output
from ...inputs.named import NamedInputs
from ...responses.joint import warn_if_much_worse
from ..named import NamedResponse
from .expressions import ExpressionWriter, with_expressions
from .heading import heading
from .pieces import exported_space
from .results import Exported
from .source import Tables, assigned, comment, docstring, function, literal, needed_by
from .variables import constants_of, reading_lines, recurrences, standardising, stated_columns

_MARK = "# A polynomial chaos expansion that needs only NumPy, written by uqpivot"


def write_module(fit: NamedResponse, path: Path, title: str, doubts: Sequence[str] = ()) -> None:
    """`doubts` are warnings for the top of the file. An error leaves an earlier file as it is."""
    if path.suffix.lower() != ".py":
        raise ValueError(f"The surrogate cannot be written to {path}. Give a name ending in .py.")
    if fit.response.space.distinct_points == 1:
        raise ValueError(
            "Every input is fixed, so there is no function left to write. Export the surrogate "
            "before `given`."
        )
    _check_replaceable(path)
    text, draft = _source(fit, title, doubts), path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        draft.unlink(missing_ok=True)


def _check_replaceable(path: Path) -> None:
    """A solver may well be called model.py too."""
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(len(_MARK))
        if start not in (b"", _MARK.encode()):
            raise ValueError(
                f"{path} exists and is no exported surrogate, so it may be your own code. Give "
                "another name, or delete it first."
            )


def _source(fit: NamedResponse, title: str, doubts: Sequence[str]) -> str:
    inputs, space, tables = fit.inputs, exported_space(fit.response.space), Tables()
    with gathered():  # of statistics that the file does not hold
        pairs = zip(fit.layout.outputs, fit.outputs().values(), strict=True)
        outputs = with_expressions(fit, [Exported.of(*each, space) for each in pairs])
        columns = stated_columns(inputs, fit.response.space)
        poor = _poor_expansions(outputs)
        top = heading(title, fit, columns, outputs, [*poor, *doubts])
    for message in poor:
        warn(message)

    code = [_predict(inputs, outputs, tables), standardising(space, inputs.columns, tables)]
    pieces = (piece for each in outputs if not each.expression for piece in each.pieces)
    terms = [each.polynomial.basis.exponents for each in pieces]
    degrees = np.vstack([np.zeros(space.dimensions, int), *terms]).max(axis=0).tolist()
    data = [recurrences(space, inputs.columns, degrees), *_axes(outputs)]

    stated = assigned("INPUTS", {name: literal(each) for name, each in columns.items()})
    if constants := constants_of(inputs):
        stated += assigned("CONSTANTS", {name: literal(v) for name, v in constants.items()})
    stated += assigned("OUTPUTS", {each.output.name: _stated_output(each) for each in outputs})
    imports, helpers = needed_by("\n".join([*code, *data, *tables.blocks]))
    start = f"{_MARK} {version('uqpivot')}.\n{docstring(top)}\n{imports}\n{stated}"
    return "\n\n".join([start, *code, *helpers, "\n".join([*data, *tables.blocks])])


def _predict(inputs: NamedInputs, outputs: Sequence[Exported], tables: Tables) -> str:
    solved = [each for each in outputs if not each.output.is_derived]
    writer = ExpressionWriter(solved, inputs.columns, tables)
    lines = [*reading_lines(inputs, tables), "results = {}"]
    for each in outputs:  # the derived ones come last
        lines += ["", *(writer.lines(each) if each.expression else each.lines(tables))]
    return function("predict(**inputs)", "The outputs, by name.", [*lines, "return results"])


def _poor_expansions(outputs: Sequence[Exported]) -> list[str]:
    by_output = {}
    for each in outputs:
        with gathered() as by_output[each.output.name if len(outputs) > 1 else ""]:
            warn_if_much_worse(each.error, each.response.error)
    with gathered() as messages:
        warn_by_output(by_output)
    return messages


def _stated_output(exported: Exported) -> str:
    output, error = exported.output, float(f"{exported.error:.2g}")
    return literal({"unit": output.unit, "shape": output.shape, "error": error})


def _axes(outputs: Sequence[Exported]) -> list[str]:
    axes = {
        each.output.name: f"np.array({literal(each.output.axis.tolist())})"
        for each in outputs
        if each.output.axis is not None
    }
    remark = comment("The positions of each curve's values.")
    return [f"{remark}\n{assigned('AXES', axes)}"] * bool(axes)
