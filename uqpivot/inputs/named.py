"""Between the inputs by name, which users and solvers see, and the points that are fitted.

A point has one number, or column, for each law, the place of each label in its list, and the
amplitude of each mode of a random field. Constants and derived inputs have none. Any level comes
last, and is no variable of a fit.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import FloatArray, real_array
from ..errors import input_name, listed, unknown_choice
from ..levels import Levels
from ..tables.frames import is_frame, labelled_rows
from .expressions import Expression, spelled_as

if TYPE_CHECKING:
    from .fields import RandomField

Entry = dict[str, Any]  # JSON data on one input, which is part of the store's format
_OWN = {"labels", "field"}  # the keys of those whose columns are not their values
_ROUNDED = 1e-3  # of the step between listed values, by which a table may miss one


class InOrder(dict[str, Any]):
    """Inputs by name whose solver takes an array, as long as all of them are laws."""


@dataclass(frozen=True, eq=False)
class NamedInputs:
    entries: Sequence[Entry] = ()
    fields: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # arrays, by their keys

    @classmethod
    def plain(cls, names: Sequence[str], integer: Sequence[bool] = ()) -> NamedInputs:
        """Inputs that have only a name and a law."""
        whole = dict(zip(names, integer, strict=False))
        return cls([{"name": n, "kind": "law", "integer": whole.get(n, False)} for n in names])

    @classmethod
    def numbered(cls, count: int, integer: Sequence[bool] = ()) -> NamedInputs:
        """Plain ones that were given no names, and so are x1, x2 and so on."""
        return cls.plain(list(map(input_name, range(count))), integer)

    @cached_property
    def uncertain(self) -> list[Entry]:
        return [e for e in self.entries if e["kind"] not in ("constant", "derived", "levels")]

    @cached_property
    def varied(self) -> list[Entry]:
        """Those that have columns."""
        return self.uncertain + [each for each in self.entries if each["kind"] == "levels"]

    @cached_property
    def levels(self) -> Levels | None:
        return Levels.among(self.entries)

    @property
    def level_count(self) -> int:
        return len(self.levels) if self.levels else 1

    def at_level(self, level: int = -1) -> NamedInputs:
        """As a fit has them: any level is a constant, and by default the best."""
        if (levels := self.levels) is None:
            return self
        label = levels.labels[level]
        fixed = {"kind": "constant", "value": label, "text": f"the level {label}", "level": True}
        entries = (
            {key: each[key] for key in ("name", "unit")} | fixed
            if each["kind"] == "levels"
            else each
            for each in self.entries
        )
        return NamedInputs(list(entries), self.fields)

    def fixing(self, values: Mapping[str, Any]) -> tuple[NamedInputs, FloatArray]:
        """With these inputs as constants; and each column's value, which is NaN for the others."""
        given = {}
        for key, value in values.items():
            if (name := spelled_as(key, self._all_names)) is None:
                raise ValueError(unknown_choice("input", key, self.names))
            if name in given:
                raise ValueError(f"{name} is given twice.")
            given[name] = value
        for each, expression in self.derivations:
            if each["name"] in given:
                raise ValueError(
                    f"{each['name']} is derived from {listed(sorted(expression.names))}. Give the "
                    "inputs that it comes from."
                )
        self._check_constants(given)
        x, constants = np.full(len(self.columns), np.nan), {}
        for each, at in (place for place in self.places() if place[0]["name"] in given):
            name, is_field = each["name"], each["kind"] == "field"
            rows = np.array(self._rows(each, given, name, given))
            if rows.size != len(x[at]) or not np.isfinite(rows).all():
                raise ValueError(
                    f"{name} can be fixed at one finite value, not {given[name]!r:.80}."
                )
            x[at] = rows.ravel()
            if each.get("integer") and x[at.start] % 1:
                raise ValueError(f"{name} takes only whole numbers, and not {x[at.start]:g}.")
            value = np.ravel(given[name]).tolist() if is_field else _value(each, x[at].item())
            text = "the given values" if is_field else f"the given value {value}"
            constants[name] = {"name": name, "unit": each.get("unit", ""), "kind": "constant"}
            constants[name] |= {"value": value, "text": text}
        self.check_listed_values(x[:, None])
        return NamedInputs([constants.get(e["name"], e) for e in self.entries], self.fields), x

    def with_level(self, x: FloatArray, level: Any = -1) -> FloatArray:
        """A fit's variables along the first axis, and then the column of any level."""
        if self.levels is None:
            return x
        return np.concatenate([x, [np.broadcast_to(self.levels.numbers[level], x.shape[1:])]])

    def without_level(self, x: FloatArray) -> FloatArray:
        return x if self.levels is None else x[:-1]

    @cached_property
    def names(self) -> list[str]:
        """Those of the uncertain inputs, which are the rows of the Sobol indices."""
        return [each["name"] for each in self.uncertain]

    @cached_property
    def columns(self) -> list[str]:
        return [name for each in self.varied for name in _columns_of(each)]

    @cached_property
    def labels(self) -> dict[int, list[Any]]:
        """For each column that has them."""
        return {at.start: each["labels"] for each, at in self.places() if "labels" in each}

    @property
    def is_stated(self) -> bool:
        """Whether the entries say more than the names."""
        return any("text" in each for each in self.entries)

    @property
    def in_full(self) -> str:
        """The inputs with what is known of their laws."""
        return "; ".join(
            each["name"]
            + (f" ~ {each['text']}" if "text" in each else "")
            + (f", which was {each['was']}" if "was" in each else "")
            for each in self.entries
        )

    @property
    def truncations(self) -> list[str]:
        """What each random field leaves out, in words."""
        return [
            f"The modes of {each['name']}, {each['modes']} in all, leave out {each['lost']:.1%} of "
            "its variance, which is in no statistic and not in the error."
            for each in self.entries
            if each["kind"] == "field"
        ]

    def conflict_with(self, others: Sequence[Entry]) -> bool:
        """Whether a point would mean something else to a solver of these other inputs."""

        def meanings(entries: Sequence[Entry]) -> tuple[list[Any], dict[str, Any]]:
            columns = NamedInputs(entries).places()
            fixed = [each for each in entries if each["kind"] in ("constant", "derived")]
            return (
                [(at, e.get("labels"), e.get("field")) for e, at in columns if e.keys() & _OWN]
                + [each.get("values") for each in entries if each["kind"] == "levels"],
                {e["name"]: (e.get("value"), _formula(e), e.get("by_label")) for e in fixed},
            )

        (own, fixed), (other, others_fixed) = meanings(self.entries), meanings(others)
        return own != other or any(others_fixed.get(k, v) != v for k, v in fixed.items())

    def places(self) -> Iterator[tuple[Entry, slice]]:
        """Each input that has columns, with them."""
        end = 0
        for each in self.varied:
            start, end = end, end + each.get("modes", 1)
            yield each, slice(start, end)

    def random_field(self, entry: Entry) -> RandomField:
        return self._random_fields[entry["field"]]

    def values(self, point: FloatArray) -> dict[str, Any]:
        """What a solver gets. Raises ValueError where a derived input has no value."""
        found = dict(self.scalars(point))
        for each, at in self.places():
            if each["kind"] == "field":
                found[each["name"]] = self.random_field(each).values(point[at])
        return {name: found[name] for name in self._all_names}

    def table(self, points: FloatArray) -> tuple[list[list[Any]], list[str]]:
        """The rows and the header for (runs, columns), with all that a solver gets but fields."""
        titles = [title for each in self.entries for title in _columns_of(each)]
        if all(each["kind"] == "law" for each in self.entries):
            return points.tolist(), titles
        rows = []
        for point in points:
            found = dict(zip(self.columns, point.tolist(), strict=True))
            with suppress(ValueError):  # a derived input without a value, and those after it
                found.update(self.scalars(point))
            rows.append([found.get(title, np.nan) for title in titles])
        return rows, titles

    def scalars(self, point: FloatArray) -> Iterator[tuple[str, Any]]:
        """The names and values of all but the fields."""
        found = {each["name"]: each["value"] for each in self.entries if "value" in each}
        found |= {
            each["name"]: _value(each, float(point[at.start]))
            for each, at in self.places()
            if each["kind"] != "field"
        }
        yield from list(found.items())
        for each, expression in self.derivations:
            value = expression(found)
            found[each["name"]] = each["by_label"][str(value)] if "by_label" in each else value
            yield each["name"], found[each["name"]]

    def check_listed_values(self, x: FloatArray) -> None:
        """No run says anything of what lies between them. `x` is (columns, points)."""
        for each, at in self.places():
            if values := each.get("values"):
                misses = np.abs(x[at.start, :, None] - values).min(axis=1)
                for value in x[at.start, misses > _ROUNDED * np.diff(sorted(values)).min()][:1]:
                    raise ValueError(
                        f"{each['name']} has only the values {', '.join(map(str, values))}, and "
                        f"not {value:g}. Give one of them, or revise the study to take in more."
                    )

    def in_words(self, column: int, value: float, digits: int = 6) -> str:
        """Such as "core = air"."""
        labels = self.labels.get(column)
        shown = labels[round(value)] if labels else f"{value:.{digits}g}"
        return f"{self.columns[column]} = {shown}"

    @cached_property
    def derivations(self) -> list[tuple[Entry, Expression]]:
        """The derived inputs, each after those that it needs."""
        waiting = {
            each["name"]: (each, Expression(each["expression"], self._all_names))
            for each in self.entries
            if each["kind"] == "derived"
        }
        ordered = []
        while waiting:
            ready = [name for name, (_, own) in waiting.items() if not own.names & waiting.keys()]
            if not ready:
                raise ValueError(f"{listed(list(waiting))} cannot be derived from themselves.")
            ordered += [waiting.pop(name) for name in ready]
        return ordered

    def samples(self, given: Any, what: str = "samples") -> Any:
        """(columns, runs) from a dict, a list of dicts or a data frame; others as they are."""
        if isinstance(given, list | tuple) and given and all(isinstance(e, Mapping) for e in given):
            given = {key: [each.get(key) for each in given] for key in given[0]}
        if is_frame(given) and not isinstance(given, Mapping):
            given = labelled_rows(given, self._all_names + self.columns, len(self.columns))
        if isinstance(given, Mapping):
            return self.points(given, what, strict=False)[0]
        is_numeric = isinstance(given, np.ndarray) and given.dtype.kind == "f"
        if (
            self.labels
            and not is_numeric
            and hasattr(given, "__len__")
            and len(given) == len(self.columns)
        ):
            return self.points(dict(zip(self.columns, given, strict=True)), what)[0]
        return given

    def points(
        self, given: Mapping[str, Any], what: str, *, strict: bool = True
    ) -> tuple[FloatArray, tuple[int, ...]]:
        """(columns, points), and the shape to which the values broadcast.

        Unless `strict`, other names are passed over, as a table's other columns are.
        """
        known, found = dict.fromkeys(self._all_names + self.columns), {}
        for key, values in given.items():
            name = key if key in known else spelled_as(str(key), known)
            if name is None and strict:
                raise ValueError(unknown_choice("input", key, self.names))
            if name is not None and (name == key or name not in given):
                found[name] = values
        self._check_constants(found)
        rows = [row for each in self.varied for row in self._rows(each, found, what, given)]
        try:
            rows = list(np.broadcast_arrays(*rows))
        except ValueError:
            shapes = listed([str(shape) for shape in dict.fromkeys(map(np.shape, rows))])
            raise ValueError(f"The inputs in `{what}` have the unlike shapes {shapes}.") from None
        return np.array(rows).reshape(len(rows), -1), rows[0].shape

    def _rows(self, entry: Entry, found: Mapping[str, Any], what: str, given: Any) -> list[Any]:
        name, columns = entry["name"], _columns_of(entry)
        if "labels" in entry and name in found:
            return [label_places(name, entry["labels"], found[name])]
        if all(column in found for column in columns):
            return [real_array(found[column], what) for column in columns]
        if name not in found:
            raise ValueError(
                f"`{what}` lacks the input {name}. It has {listed(list(map(str, given)))}, and "
                f"needs {listed([each['name'] for each in self.varied])}."
            )
        values = found[name]
        values = real_array(list(values) if hasattr(values, "index") else values, name)
        if values.shape[-1:] != (entry["points"],):
            raise ValueError(
                f"The field {name} has {entry['points']} values, which come along the last axis. "
                f"Got the shape {values.shape}."
            )
        return list(np.moveaxis(self.random_field(entry).amplitudes(values), -1, 0))

    def _check_constants(self, found: Mapping[str, Any]) -> None:
        for each in self.entries:
            if "value" in each and each["name"] in found:
                given, value = np.asarray(found[each["name"]]), each["value"]
                are_numbers = given.dtype.kind in "iuf" and not isinstance(value, str)
                if not np.all(np.isclose(given, value, 1e-6, 0) if are_numbers else given == value):
                    raise ValueError(
                        f"{each['name']} is a level, and this is the surrogate of {value!r}. Leave "
                        f"it out. That of another level is surrogate.given({each['name']}=...)."
                        if "level" in each
                        else f"{each['name']} is the constant {value!r}, and no other value of it "
                        "was studied. Leave it out, or give it a law and revise the study."
                    )

    @cached_property
    def _all_names(self) -> list[str]:
        return [each["name"] for each in self.entries]

    @cached_property
    def _random_fields(self) -> dict[str, RandomField]:
        from .fields import RandomField

        return {key: RandomField(arrays) for key, arrays in self.fields.items()}


def label_places(name: str, labels: Sequence[Any], given: Any) -> FloatArray:
    """A number that is no label is a place already, as in `samples`."""
    texts = {str(label): place for place, label in enumerate(labels)}

    def place_of(value: Any) -> float:
        if (text := spelled_as(str(value), texts)) is not None:
            return texts[text]
        if not isinstance(value, str) and value in range(len(labels)):
            return float(value)
        raise ValueError(unknown_choice(f"label of {name}", value, texts))

    values = np.asarray(given, dtype=object)
    flat = values.ravel().tolist()
    places = {each: place_of(each) for each in set(flat)}
    return np.array([places[each] for each in flat], dtype=float).reshape(values.shape)


def _formula(entry: Entry) -> str:
    return "".join(entry.get("expression", "").split())


def _columns_of(entry: Entry) -> list[str]:
    if entry["kind"] != "field":
        return [entry["name"]]
    return [f"{entry['name']}_mode_{mode + 1}" for mode in range(entry["modes"])]


def _value(entry: Entry, number: float) -> Any:
    if "labels" in entry:
        return entry["labels"][round(number)]
    if "values" in entry:  # standardising them and back may have changed a last digit
        return min(entry["values"], key=lambda each: abs(each - number))
    return round(number) if entry.get("integer") else number
