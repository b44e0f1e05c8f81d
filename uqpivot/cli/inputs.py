"""A study file's inputs and outputs as `Study` takes them, and its inputs as a table."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..inputs.named import InOrder, NamedInputs
from ..inputs.spelling import respelled, word
from ..outputs.layout import with_unit
from .study_file import StudyFile
from .terminal import aligned

if TYPE_CHECKING:
    from ..basis import Space

_TAIL = 0.001
_MOST_ROWS = 120


def stated_inputs(path: Path, spec: StudyFile) -> dict[str, Any]:
    """With paths from the file's folder, and each correlation in the table of one input."""
    inputs = InOrder()
    for name, given in spec.inputs.items():
        if isinstance(given, dict):
            given = respelled(deepcopy(given), ["points", "correlation"], None)
            for key in set(map(word, given)) & StudyFile.model_fields.keys():
                if key != "tolerance" or "nominal" not in map(word, given):
                    raise ValueError(
                        f"inputs.{name}: {key} belongs at the top of the file, above the first "
                        "[table]." + " A part's tolerance goes with nominal." * (key == "tolerance")
                    )
            if isinstance(given.get("points"), str):
                given["points"] = path.parent / Path(given["points"]).expanduser()
        inputs[name.strip()] = given
    for correlation in spec.correlations:
        first, *second = respelled(dict.fromkeys(correlation.between), list(inputs), "input")
        table = (
            inputs[first].setdefault("correlation", {}) if isinstance(inputs[first], dict) else 0
        )
        if not second or not isinstance(table, dict) or second[0] in table:
            raise ValueError(
                f"correlations: {correlation.between} must be two inputs with laws, given once."
            )
        table[second[0]] = correlation.value
    return inputs


def declared_outputs(path: Path, spec: StudyFile) -> dict[str, Any] | None:
    if spec.outputs is None:
        return None
    tables = {name: each.model_dump(exclude_unset=True) for name, each in spec.outputs.items()}
    for table in tables.values():
        if "mesh" in table:
            table["mesh"] = path.parent / Path(table["mesh"]).expanduser()
    return tables


@contextmanager
def blaming_file(path: Path) -> Iterator[None]:
    """Put the file's name before an error in its inputs."""
    try:
        yield
    except ValueError as error:
        if str(error).startswith(("inputs.", "correlations:")):
            raise ValueError(f"{path}, {error}") from None
        raise


def ranges_table(inputs: NamedInputs, space: Space) -> str:
    """Each input's mean, standard deviation and range, from a sample of their joint law."""
    from ..statistics.output_law import sample_points

    x = space.from_standard(sample_points(space, 2**12, 0)[:, : 2**12])
    places = {each["name"]: at.start for each, at in inputs.at_level().places()}
    rows, titles = inputs.table(inputs.with_level(x).T) if inputs.derivations else ([], [])
    lines, notes = [["Input", "Mean", "Standard deviation", "Range", "Stated as"]], []
    for each in inputs.entries[:_MOST_ROWS]:
        name, text, figures = each["name"], each["text"], None
        if each["kind"] == "field":
            marginal = inputs.random_field(each).marginal
            figures, text = _of_law(type(space)((marginal,)), 0), "a random field"
            notes.append(f"{name}: {each['text']}.")
        elif each["kind"] == "derived":
            values = np.array([row[titles.index(name)] for row in rows])
            figures = _of_sample(values) if values.dtype.kind in "if" else None
        elif name in places and "labels" not in each:
            is_alone = not any(places[name] in block.inputs for block in space.couplings)
            figures = _of_law(space, places[name]) if is_alone else _of_sample(x[places[name]])
        lines.append([name, *_cells(figures, each["unit"]), text[:70]])
        if "value" in each:
            lines[-1][1:] = [with_unit(str(each["value"]), each["unit"]), "", "", "a constant"]
    notes += [f"{len(inputs.entries) - _MOST_ROWS} more follow."] * (
        len(inputs.entries) > _MOST_ROWS
    )
    notes.append(f"A range leaves out up to {_TAIL:.1%} of the probability at either end.")
    return "\n".join([aligned(lines), *notes])


def _of_law(space: Space, column: int) -> list[float]:
    each = space.coordinates[column]
    z, masses = each.law.cells()
    with np.errstate(all="ignore"):
        x, masses = each.map.physical(z[masses > 1e-30]), masses[masses > 1e-30]
        mean = masses @ x
        std = np.sqrt(masses @ (x - mean) ** 2)
    ends = np.sort(each.map.physical(each.law.quantile(np.array([_TAIL, 1 - _TAIL]))))
    limits = np.array([each.lower, each.upper])
    ends = np.where(np.abs(limits - ends) < 0.1 * np.ptp(ends), limits, ends)
    return [float(mean), float(std), *ends]


def _of_sample(values: np.ndarray) -> list[float] | None:
    if not len(values := values[np.isfinite(values)]):
        return None
    return [values.mean(), values.std(), *np.quantile(values, [_TAIL, 1 - _TAIL])]


def _cells(figures: list[float] | None, unit: str) -> list[str]:
    from ..summaries.digits import with_spread

    if figures is None:
        return ["", "", ""]
    mean, std, low, high = figures
    mean, low, high = (
        0.0 if abs(each) < 1e-6 * (high - low) else each for each in (mean, low, high)
    )
    spread = min(std, high - low)
    span = f"{with_spread(low, spread)} to {with_spread(high, spread)}"
    return [with_unit(each, unit) for each in (with_spread(mean, spread), f"{std:.3g}", span)]
