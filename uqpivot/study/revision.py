"""Other inputs for a study that has runs.

Each run is read under the inputs that it was made for, and stated anew by name. So nothing is lost
on the way, and going back to earlier inputs gives their study again.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..errors import counted
from ..inputs.named import Entry, NamedInputs
from ..inputs.spelling import is_real
from ..store import Contents, Edition, Settings, events
from ..store.journal import Event
from .settings import INPUT_KEYS, changes_in_words, earlier_values, inputs_differ

if TYPE_CHECKING:
    from ..basis import Space


def revision(
    contents: Contents, wanted: Settings, fields: Mapping[str, Any], space: Space
) -> tuple[list[Event], str]:
    """The events, and words for what they do. Raises ValueError if a run's point is not known."""
    runs, old, new = (
        contents.runs,
        contents.inputs,
        wanted.named_inputs({**contents.fields, **fields}),
    )
    if new.levels and contents.lineage.coarse:
        raise ValueError(
            "An earlier solver's runs are this study's lower level, so no input can have levels "
            "too. Tell its runs to a new study, each with its level."
        )
    own = np.flatnonzero(runs.editions == runs.edition)
    editions = contents.editions | {runs.edition: Edition(contents.settings, own, runs.points[own])}
    implied = contents.lineage.implied | earlier_values(wanted)
    constants = {e["name"]: e["value"] for e in (*new.entries, *old.entries) if "value" in e}
    points, outside = np.tile(new.with_level(space.nominal()), (len(runs), 1)), {}
    for number, edition in editions.items():
        stated = _Restatement(edition.settings.named_inputs(contents.fields), edition.renamed, new)
        for run, point in zip(edition.ids.tolist(), edition.points, strict=True):
            if runs.editions[run] == number:
                outside[run] = stated.fill(points[run], point, implied, constants)
    has_result = np.array(list(map(runs.has_result, range(len(runs)))), bool)
    outside = out_of_reach(space, new, points, has_result) | {k: v for k, v in outside.items() if v}
    alike = [
        n
        for n, e in editions.items()
        if not (e.renamed or inputs_differ(e.settings, wanted, implied))
    ]
    number = alike[-1] if alike else max(editions) + 1  # the present one, if only a `was` is mended
    serving = has_result & ~np.isin(np.arange(len(runs)), [*outside, *runs.excluded])
    beyond = space.beyond_range(new.without_level(points[serving].T)).any(axis=0)
    words = " ".join(
        [
            f"The inputs were revised: {changes_in_words(contents.settings, wanted)}.",
            f"{serving.sum()} of the {has_result.sum()} finished runs still serve.",
            *_fates_in_words(int(beyond.sum()), outside, has_result),
        ]
    )
    settings = {key: getattr(wanted, key) for key in INPUT_KEYS}
    revised = events.revised(
        settings, number, points, outside, (_keys(old.at_level()), _keys(new.at_level())), implied
    )
    return [*events.new_fields(fields, contents.fields), revised, events.changed(words)], words


def out_of_reach(
    space: Space, inputs: NamedInputs, points: FloatArray, has_result: BoolArray
) -> dict[int, str]:
    """Why rows of `points` cannot serve. Out of range, only a finished run is of use."""
    x = inputs.without_level(points.T)
    barred = space.beyond_reach(x) | (space.beyond_range(x) & ~has_result)
    return {
        row: f"{inputs.in_words(column, x[column, row])}, which its law does not give"
        for row, column in np.argwhere(barred.T)[::-1].tolist()
    }


@dataclass(frozen=True)
class _Restatement:
    old: NamedInputs
    renamed: dict[str, str]
    new: NamedInputs

    def fill(
        self, row: FloatArray, point: FloatArray, implied: dict[str, Any], constants: dict[str, Any]
    ) -> str:
        """Write an old `point` into `row`, and say why it cannot serve, if so.

        An input that a run lacks has its `implied` value, which a constant may now supply.
        """
        had, causes = self._named(point), []
        for each in self.new.entries:
            if (name := each["name"]) not in had and name in constants:
                implied.setdefault(name, constants[name])
        for each, at in self.new.places():
            if (value := had.get(each["name"], implied.get(each["name"]))) is None:
                raise ValueError(self._unknown(each))
            if (numbers := self._numbers(each, value)) is None:
                causes.append(_in_words(each["name"], value))
            else:
                row[at] = numbers
        now = {name: implied[name] for name in had.keys() & implied.keys()}
        for name in (self.renamed.get(e["name"], e["name"]) for e in self.old.varied):
            if name not in now and name not in (each["name"] for each in self.new.entries):
                raise ValueError(
                    f"The input {name} varied in the old runs, and is gone. Keep it as a constant, "
                    "with the value that the solver has now. To rename it, change nothing else in "
                    "that step."
                )
        now |= _scalars(self.new, row)
        for name in [name for name in now if name not in self.new.names]:
            if not _agree(value := had.get(name, implied.get(name, now[name])), now[name]):
                causes.append(f"{_in_words(name, value)}, and it is now {now[name]}")
        return next(iter(causes), "")

    def _named(self, point: FloatArray) -> dict[str, Any]:
        found = _scalars(self.old, point)
        for each, at in self.old.places():
            if each["kind"] == "field":
                found[each["name"]] = _FieldValue(each, point[at])
            elif "labels" not in each:  # a told value may lie between those that are listed
                found[each["name"]] = float(point[at.start])
        return {self.renamed.get(name, name): value for name, value in found.items()}

    def _numbers(self, entry: Entry, value: Any) -> Any:
        """Its columns of a point, or None."""
        if "labels" in entry:
            return next((n for n, each in enumerate(entry["labels"]) if _agree(each, value)), None)
        if entry["kind"] == "levels":
            return next((each for each in entry["values"] if _agree(each, value)), None)
        if entry["kind"] != "field":
            return value if is_real(value) else None
        if not isinstance(value, _FieldValue) or value.entry["points"] != entry["points"]:
            return None
        if value.entry["field"] == entry["field"]:
            return value.amplitudes
        # Further modes of the same field leave the old ones as they were.
        values, own = (
            self.old.random_field(value.entry).values(value.amplitudes),
            self.new.random_field(entry),
        )
        if own.marginal.law.discrete:
            return None
        with np.errstate(all="ignore"):
            found = own.amplitudes(values)
            return (
                found if np.allclose(own.values(found), values, 0, 1e-6 * np.ptp(values)) else None
            )

    def _unknown(self, entry: Entry) -> str:
        if entry["kind"] == "field":
            return (
                f"The old runs lack the random field {entry['name']}, and so say nothing of it. "
                "Choose another store."
            )
        return (
            f"The input {entry['name']} is new, so its value in the old runs is needed. Give it in "
            'the input\'s table, as in was = 0.5, or in Python as {"distribution": law, "was": '
            "0.5} among inputs by name. To rename an input, change nothing else in that step."
        )


@dataclass(frozen=True)
class _FieldValue:
    entry: Entry
    amplitudes: FloatArray = field(compare=False)


def _scalars(inputs: NamedInputs, point: FloatArray) -> dict[str, Any]:
    """Without the derived inputs that have no value there."""
    found = dict[str, Any]()
    with suppress(ValueError):
        found.update(inputs.scalars(point))
    return found


def _agree(first: Any, second: Any) -> bool:
    if is_real(first) and is_real(second):
        return math.isclose(first, second, rel_tol=1e-12)
    return str(first) == str(second)


def _in_words(name: str, value: Any) -> str:
    if isinstance(value, _FieldValue):
        return f"{name} was another random field"
    return f"{name} = {value:.6g}" if is_real(value) else f"{name} = {value}"


def _keys(inputs: NamedInputs) -> list[str]:
    """Of the columns. The modes of two fields are not the same variables."""
    fields = [
        each.get("field", "") for each, at in inputs.places() for _ in range(at.start, at.stop)
    ]
    return [name + key for name, key in zip(inputs.columns, fields, strict=True)]


def _fates_in_words(beyond: int, outside: dict[int, str], has_result: BoolArray) -> list[str]:
    words = []
    if beyond:
        words.append(f"Of those, {beyond} lie beyond the new range, and are used while they help.")
    if aside := [run for run in sorted(outside) if has_result[run]]:
        words.append(
            f"The store keeps {counted(len(aside), 'run')} that these inputs cannot take, such as "
            f"run {aside[0]} ({outside[aside[0]]})."
        )
    return words
