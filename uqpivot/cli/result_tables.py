"""Which column of a table of results is what."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..errors import listed
from ..inputs.named import label_places
from ..store import Contents
from ..tables.json_values import json_outputs
from ..tables.summaries import without_summaries
from ..tables.table import Table, bare, is_numeric
from ..tables.text import decode, fold, is_number
from .exported_runs import exported_outputs, is_exported, shape_of
from .sheets import input_numbers, missing_columns

# What `export --table all` adds to a table of runs.
RECORD_COLUMNS = ("state", "seconds", "failure")


@dataclass(frozen=True)
class Results:
    """The rows that have a result, with NaN for an id or an input that is not given."""

    ids: FloatArray
    points: FloatArray
    values: list[Any]  # each row's result
    places: list[str]
    remarks: list[str]
    gradients: list[Any]  # each row's, or None


def read_results(table: Table, contents: Contents, chosen: Sequence[str]) -> Results:
    names = contents.settings.names
    known = {"id", *names, *(chosen or contents.output_names)}
    id_column, *inputs = (table.find(name, known) for name in ["id", *names])
    missing = [name for name, column in zip(names, inputs, strict=True) if column is None]
    if id_column is None and missing:
        raise ValueError(f"{missing_columns(table, missing)} It needs an id, or else every input.")
    table = without_summaries(table, id_column, [each for each in inputs if each is not None])
    remarks = list(table.remarks)
    implied = [table.find(each["name"], known) for each in contents.inputs.entries]
    others = sorted(set(range(len(table.header))) - {id_column, *inputs, *implied})
    derivatives = _derivative_columns(table, names, others)
    others = sorted(set(others) - {c for own in derivatives.values() for c in own.values()})
    ids = (
        np.full(len(table.rows), np.nan) if id_column is None else table.numbers([id_column])[:, 0]
    )
    points, groups = input_numbers(table, contents.inputs, inputs), dict[str, list[int]]()
    if is_exported(table, contents.inputs, contents.runs, ids, points):
        ids = np.full(len(ids), np.nan)
        if not contents.runs.imported.all():
            remarks.append(f"{table.source}: its ids are not this study's, so its inputs decide.")
        if not chosen and (groups := _exported_columns(table, contents, others)):
            remarks.append(f"{table.source}: took {listed(list(groups))} as the outputs.")
    groups = groups or _columns_by_output(table, contents, chosen, others)
    outputs = [column for own in groups.values() for column in own] or _named_outputs(
        table, contents, chosen, known, others
    )
    if outputs is None:
        if 0 < len(missing) < len(names):  # The column left over may be an input, misspelt.
            raise ValueError(f"{missing_columns(table, missing)} Give all inputs, or none.")
        outputs = _outputs_left_over(table, contents, others)
        if len(outputs) == 1:
            remarks += _on_other_title(table, outputs[0], contents.output_names)
    rows = _rows_with_results(table, outputs)
    gradients, used = _gradients(table, derivatives, outputs, groups)
    others += [c for title, own in derivatives.items() if title not in used for c in own.values()]
    if unused := [table.header[c] for c in sorted(set(others) - set(outputs)) if table.header[c]]:
        remarks.append(f"{table.source}: left out the columns {', '.join(unused[:20])}.")
    if blank := len(table.rows) - len(rows):
        remarks.append(f"{table.source}: rows passed over for an empty result: {blank}.")
    places = [table.where(row) for row in rows]
    if groups:
        shapes = {name: shape_of(table, own) for name, own in groups.items()}
        shapes |= {each.name: each.shape for each in contents.layout.outputs if contents.table}
        parts = {
            name: _shaped(table.numbers(own)[rows], shapes.get(name))
            for name, own in groups.items()
        }
        values = [{name: each[row] for name, each in parts.items()} for row in range(len(rows))]
    else:
        values = list(_shaped(table.numbers(outputs)[rows], contents.runs.output_shape))
    return Results(
        ids[rows], points[rows], values, places, remarks, [gradients[row] for row in rows]
    )


def _exported_columns(table: Table, contents: Contents, others: list[int]) -> dict[str, list[int]]:
    """By output. Empty where the study's own outputs say as much, or it has plain results."""
    declared, is_plain = contents.declarations, contents.runs.output_shape is not None
    columns = [c for c in others if table.header[c] and not _is_bookkeeping(table, c)]
    found = exported_outputs(table, columns, contents.settings.names)
    known = contents.layout.names if contents.runs.records else declared.names
    folded = {bare(name): name for name in known}
    found = {folded.get(bare(name), name): own for name, own in found.items()}
    needed = [name for name in declared.names if "ignore" not in declared.of(name)]
    has_all = all(name in found or f"{name}_real" in found for name in needed)
    has_all &= not known or not found.keys().isdisjoint(known)
    return found if len(found) > 1 and has_all and found.keys() != {*known} and not is_plain else {}


def _derivative_columns(
    table: Table, inputs: Sequence[str], others: list[int]
) -> dict[str, dict[str, int]]:
    """Those with titles such as dlift_dspeed or dlift/dspeed, by output and by input."""
    names, found = {fold(name): name for name in inputs}, dict[str, dict[str, int]]()
    titles = {bare(table.header[column]): column for column in others}
    for title, column in titles.items():
        for match in re.finditer(r"[_/]d", title) if title.startswith("d") else ():
            output, name = title[1 : match.start()], names.get(title[match.end() :])
            if name and output in titles:
                found.setdefault(output, {})[name] = column
    return found


def _gradients(
    table: Table,
    derivatives: dict[str, dict[str, int]],
    outputs: list[int],
    groups: dict[str, list[int]],
) -> tuple[list[Any], set[str]]:
    """Each row's, and the titles of the outputs that they are of."""
    titles = [bare(table.header[column]) for column in outputs]
    used, nothing = set(titles) & derivatives.keys(), np.full(len(table.rows), np.nan)
    numbers = {
        (title, name): table.numbers([column])[:, 0]
        for title in used
        for name, column in derivatives[title].items()
    }

    def by_input(columns: list[int]) -> dict[str, FloatArray]:
        own = [bare(table.header[column]) for column in columns]
        names = {name for title in own for name in derivatives.get(title, {})}
        return {n: np.transpose([numbers.get((t, n), nothing) for t in own]) for n in names}

    by_output = {name: by_input(own) for name, own in (groups or {"": outputs}).items()}
    rows = [
        {
            output: {n: each[row] for n, each in own.items()}
            for output, own in by_output.items()
            if own
        }
        for row in range(len(table.rows))
    ]
    return [each.get("", each) or None for each in rows], used


def _shaped(values: FloatArray, shape: tuple[int, ...] | None) -> FloatArray:
    if shape is not None and values.shape[1] == math.prod(shape):
        return values.reshape(-1, *shape)
    return values[:, 0] if values.shape[1] == 1 else values


def _columns_by_output(
    table: Table, contents: Contents, chosen: Sequence[str], others: list[int]
) -> dict[str, list[int]]:
    """For named outputs, each in a column or a numbered series. Empty for one plain array."""
    is_named, is_new = bool(contents.runs.records), contents.runs.output_shape is None
    declared = [
        n for n in contents.declarations.names if "ignore" not in contents.declarations.of(n)
    ]
    is_named |= is_new and declared != contents.declarations.names
    names = list(chosen or (contents.layout.names if contents.runs.records else declared))
    if not is_named and (len(names) < 2 or not is_new):
        return {}
    titles, free = {*contents.settings.names, *names}, set(others)
    series: dict[str, list[int]] = {}
    for column in others:
        if match := re.fullmatch(r"(.*?)_\d+(_\d+)*", bare(table.header[column])):
            series.setdefault(match[1], []).append(column)
    groups = {}
    for name in names:
        found = table.find(name, titles)
        if found not in free:  # an output that is named as an input is
            found = table.find(f"out_{name}", titles)
        own = [found] if found is not None else series.get(bare(name), [])
        groups[name] = sorted(
            own, key=lambda c: list(map(int, re.findall(r"\d+", bare(table.header[c]))))
        )
    if (
        not is_named
        and all(len(own) < 2 for own in groups.values())
        and (declared or not all(groups.values()))
    ):
        return {}
    if missing := [name for name, own in groups.items() if not own]:
        if is_named and contents.layout.stem:
            return {}
        raise ValueError(missing_columns(table, missing))
    return groups


def read_json_results(path: Path, contents: Contents, encoding: str | None) -> Results:
    """A list with an object for each run: its id or its inputs, and its outputs or its `result`."""
    try:
        entries = json.loads(decode(path.read_bytes(), str(path), encoding))
    except json.JSONDecodeError as error:
        raise ValueError(f"{path} is not valid JSON: {error}.") from None
    entries = [entries] if isinstance(entries, dict) else entries
    if not (isinstance(entries, list) and entries and all(isinstance(e, dict) for e in entries)):
        raise ValueError(f'{path} must be a list such as [{{"id": 0, "peak": 1.6}}].')
    keys, inputs = ["id", *contents.settings.names], contents.inputs
    for each, (column, labels) in product(entries, inputs.labels.items()):
        if (name := inputs.columns[column]) in each:
            each[name] = float(label_places(name, labels, each[name]))
    implied = {each["name"] for each in inputs.entries} - set(keys)
    entries = [json_outputs({k: v for k, v in e.items() if k not in implied}) for e in entries]
    try:
        numbers = np.array([[each.pop(key, None) for key in keys] for each in entries], dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: each id and input must be one number ({error}).") from None
    gradients = [each.pop("gradient", None) if len(each) > 1 else None for each in entries]
    values = [each["result"] if each.keys() == {"result"} else each or None for each in entries]
    places = [f"{path}, entry {number + 1}" for number in range(len(entries))]
    return Results(numbers[:, 0], numbers[:, 1:], values, places, [], gradients)


def _named_outputs(
    table: Table, contents: Contents, chosen: Sequence[str], known: set[str], others: list[int]
) -> list[int] | None:
    names, free = list(chosen or contents.output_names), set(others)
    found = {name: table.find(name, known) for name in names}
    columns = [column for column in found.values() if column in free]
    if len(columns) < len(names):
        if chosen or (columns and len(names) > 1):
            missing = [name for name, column in found.items() if column not in free]
            raise ValueError(missing_columns(table, missing))
        return None
    # Until the number of outputs is known, a column y may be one of several.
    settled = chosen or contents.settings.outputs or contents.runs.output_shape is not None
    return [column for column in columns if column is not None] if settled else None


def _outputs_left_over(table: Table, contents: Contents, others: list[int]) -> list[int]:
    columns = [column for column in others if table.header[column] or any(table.cells(column))]
    if len(columns) > 1:
        columns = [column for column in columns if not _is_bookkeeping(table, column)] or columns
    if not columns:
        raise ValueError(
            f"{table.source} has no column of results. Add one beside {', '.join(table.header)}."
        )
    declared = contents.settings.outputs or []
    size_is_known = contents.runs.output_shape is not None or len(declared) > 1
    series = columns if len(columns) == 1 else _in_numbered_order(table, columns)
    if series and (len(series) == len(contents.output_names) or not size_is_known):
        return series
    titles = ", ".join(table.header[column] or "(no title)" for column in columns[:20])
    expected = f" The study has {', '.join(contents.output_names[:20])}." if size_is_known else ""
    raise ValueError(
        f"{table.source}: it is not clear which of the columns {titles} hold results.{expected} "
        "Name each with --output, or list them as outputs in the study file."
    )


def _on_other_title(table: Table, column: int, names: Sequence[str]) -> list[str]:
    """The one column that is left over may as well be a run time."""
    title = table.header[column]
    if bare(title) in map(bare, names):
        return []
    taken = f"the column {title!r}" if title else f"column {column + 1}, which has no title,"
    return [
        f"{table.source}: took {taken} as the result, since no other column can be it. "
        "Name the column with --output to confirm that."
    ]


def _is_bookkeeping(table: Table, column: int) -> bool:
    """Remarks, a data frame's row numbers, or what an export says about its runs."""
    title, cells = fold(table.header[column]), table.cells(column)
    if title in ("", "unnamed:_0") and all(map(str.isdigit, cells)):
        return column == 0 and len(set(cells)) == len(cells)
    if title in RECORD_COLUMNS and set(RECORD_COLUMNS) <= set(table.header):
        return True
    return any(cells) and not any(map(is_numeric, cells))


def _in_numbered_order(table: Table, columns: list[int]) -> list[int] | None:
    """Columns such as t_0, t_1 and t_2 are one array."""
    numbered = {}
    for column in columns:
        match = re.fullmatch(r"(\D*)(\d+(?:_\d+)*)[\])]?", fold(table.header[column]))
        if match is None:
            return None
        numbered[match[1], *map(int, match[2].split("_"))] = column
    if len({key[0] for key in numbered}) > 1 or len(numbered) < len(columns):
        return None
    return [numbered[key] for key in sorted(numbered)]


def _rows_with_results(table: Table, outputs: list[int]) -> list[int]:
    rows = []
    for place, row in enumerate(table.rows):
        filled = [column for column in outputs if row[column]]
        if filled and len(filled) < len(outputs) and all(is_number(row[c]) for c in filled):
            empty = next(column for column in outputs if not row[column])
            raise ValueError(
                f"{table.where(place, empty)} is empty, though the run has other results. "
                "Fill it in, or write NaN if the run has no such value."
            )
        if filled:
            rows.append(place)
    if not rows:
        raise ValueError(f"{table.source} has no row with a result.")
    return rows
