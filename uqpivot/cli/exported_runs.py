"""Tables that another study has exported. Their ids are not ours, and all else is a result."""

import re
from collections.abc import Sequence

import numpy as np

from ..arrays import FloatArray
from ..inputs.named import NamedInputs
from ..store import Runs
from ..tables.table import Table

_FEWEST_STRANGERS = 3  # one or two ids that do not fit are more likely slips
_TITLE = re.compile(r"(?P<name>.*?)(?P<place>(?:_\d+)*)(?: \[.*\])?")
_ROUNDED = 1e-3  # of an input's spread


def is_exported(
    table: Table, inputs: NamedInputs, runs: Runs, ids: FloatArray, points: FloatArray
) -> bool:
    """Whether it has an export's columns, and runs that this study did not give out."""
    if (
        table.header[0] != "id"
        or set(inputs.columns) - set(table.header)
        or not np.isfinite(points).all()
    ):
        return False
    if runs.imported.all():
        return True
    is_known = np.isin(ids, np.arange(len(runs)))
    misses = np.abs(points[is_known] - runs.points[ids[is_known].astype(int)])
    unlike = np.any(misses > _ROUNDED * np.ptp(runs.points, axis=0), axis=1)
    return bool(np.sum(np.isfinite(ids) & ~is_known) + unlike.sum() >= _FEWEST_STRANGERS)


def exported_outputs(
    table: Table, columns: Sequence[int], inputs: Sequence[str]
) -> dict[str, list[int]]:
    """The columns of each. A series counts from 0, so u_1 and u_2 alone are two numbers."""
    parts = {column: _TITLE.fullmatch(table.header[column]) for column in columns}
    titles = {column: (each["name"], each["place"]) for column, each in parts.items() if each}
    series = {name for name, place in titles.values() if re.fullmatch(r"(_0)+", place)}
    found: dict[str, list[int]] = {}
    for column, (name, place) in titles.items():
        name += place * (name not in series)
        is_disguised = name.removeprefix("out_").casefold() in map(str.casefold, inputs)
        found.setdefault(name.removeprefix("out_") if is_disguised else name, []).append(column)
    return found


def shape_of(table: Table, columns: Sequence[int]) -> tuple[int, ...]:
    """That of a series, by its last title."""
    last = _TITLE.fullmatch(table.header[columns[-1]])
    return tuple(int(each) + 1 for each in last["place"].split("_")[1:]) if last else ()
