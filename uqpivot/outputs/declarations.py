"""What a user says of the outputs, checked and made JSON."""

import math
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import unknown_choice
from .mesh_files import mesh_of
from .meshes import Mesh

# A fit depends on these.
FITTED_KEYS = ("axis", "bounds", "mesh", "ignore", "missing", "expression")
_OF_RESULTS = {"axis", "mesh", "ignore", "missing"}
_MOST_PLACES = 10**6
_AXIS_KEYS = ("start", "stop", "points", "spacing")


@dataclass(frozen=True)
class Declarations:
    names: list[str] = field(default_factory=list)  # of the solver's own outputs
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)  # a mesh is its digest
    meshes: Mapping[str, Mesh] = field(default_factory=dict)  # by their digests
    inputs: list[str] = field(default_factory=list)  # their names
    awaited: Sequence[str] = ()  # outputs that were declared after the runs so far
    levels: int = 1  # how many; each may have a mesh of its own

    def of(self, name: str) -> dict[str, Any]:
        """The two parts of a complex output take what was said of it, as do a result's numbers."""
        source = name[:-5] if name.endswith(("_real", "_imag")) else name
        if self.derived and name not in self.tables and self.names == [stem_of(name)]:
            source = self.names[0]
        return self.tables.get(source, {}) | self.tables.get(name, {})

    @property
    def derived(self) -> dict[str, dict[str, Any]]:
        """The tables of the outputs that have an expression."""
        return {name: table for name, table in self.tables.items() if "expression" in table}

    @property
    def has_axes(self) -> bool:
        return any("axis" in table for table in self.tables.values())

    @property
    def stem(self) -> str:
        """The name of a result that has none."""
        stem = self.names[0] if len(self.names) == 1 else "y"
        if len(self.names) != 1:
            while stem.casefold() in {n.casefold().rstrip("_0123456789") for n in self.inputs}:
                stem = "out_" + stem
        return stem


def read_declarations(outputs: Any) -> Declarations:
    """From one name, a list of names, or a table for each name."""
    if outputs is None:
        return Declarations()
    if not isinstance(outputs, Mapping):
        return Declarations(plain_names("outputs", outputs))
    names, meshes = plain_names("outputs", list(outputs)), dict[str, Mesh]()
    tables = {}
    for name, table in zip(names, outputs.values(), strict=True):
        try:
            tables[name] = _table({} if table is None else table, meshes)
        except (TypeError, ValueError) as error:
            raise ValueError(f"The output {name}: {error}") from None
    names = [name for name in names if "expression" not in tables[name]]
    return Declarations(names, {name: each for name, each in tables.items() if each}, meshes)


def stem_of(name: str) -> str:
    """Without the indices of a numbered place."""
    return re.sub(r"(_\d+)+$", "", name)


def plain_names(kind: str, names: Any) -> list[str]:
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise ValueError(f"Each of {kind} must be printable text. Got {name!r}.")
    return [name.strip() for name in names]


def _table(given: Any, meshes: dict[str, Mesh]) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise ValueError(f"A table such as {{'unit': 'V'}} is needed, not {given!r}.")

    def mesh(source: Any) -> str:
        found = mesh_of(source)
        return meshes.setdefault(found.digest, found).digest

    readers: dict[str, Callable[[Any], Any]] = _READERS | {"mesh": mesh}
    table = {}
    for key, value in given.items():
        if key not in readers:
            raise ValueError(unknown_choice("key", key, readers))
        if (value is not None or key == "tolerance") and (read := readers[key](value)):
            table[key] = read
    if "axis" in table and "mesh" in table:
        raise ValueError("It has an axis and a mesh. Give one of the two.")
    if "expression" in table and (others := sorted(table.keys() & _OF_RESULTS)):
        raise ValueError(f"It has an expression, so it takes no {others[0]}. Take that out.")
    return table


def _expression(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f'expression must be text such as "max(stress) / 300", not {value!r}.')
    return " ".join(value.split())


def _text(value: Any) -> str:
    if not isinstance(value, str) or not value.isprintable():
        raise ValueError(f"A unit or a name must be printable text, not {value!r}.")
    return value.strip()


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"ignore must be true or false, not {value!r}.")
    return value


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and value == value


def _tolerance(value: Any) -> float:
    """Infinite for an output that is left out of the stopping rule."""
    if value is None or value is False or (isinstance(value, str) and value.lower() == "none"):
        return math.inf
    if not is_number(value) or value <= 0:
        raise ValueError(
            "tolerance must be a number above 0, or inf to leave the output out of the stopping "
            f"rule. Got {value!r}."
        )
    return float(value)


def _bounds(value: Any) -> list[float] | None:
    ends = list(value) if np.iterable(value) and not isinstance(value, str | Mapping) else []
    if len(ends) == 2:
        ends = [
            far if end is None else end for end, far in zip(ends, (-np.inf, np.inf), strict=True)
        ]
    if len(ends) != 2 or not all(map(is_number, ends)) or not ends[0] < ends[1]:
        raise ValueError(
            "bounds must be a lower and a higher number, with -inf or inf for no limit. "
            f"Got {value!r}."
        )
    return list(map(float, ends)) if np.isfinite(ends).any() else None


def _marks(value: Any) -> list[float]:
    marks = list(value) if isinstance(value, list | tuple) else [value]
    if not all(is_number(each) and math.isfinite(each) for each in marks):
        raise ValueError(
            f"missing must be the number that marks a failure, or a list of those. Got {value!r}."
        )
    return sorted(map(float, marks))


def _axis(value: Any) -> list[float]:
    try:
        axis = _spaced(value) if isinstance(value, Mapping) else np.asarray(value, dtype=float)
    except TypeError:
        axis = np.zeros(0)
    if axis.ndim != 1 or not 2 <= len(axis) <= _MOST_PLACES or not np.isfinite(axis).all():
        raise ValueError(
            f"axis must be from 2 to {_MOST_PLACES} finite numbers, or a table with "
            f"{', '.join(_AXIS_KEYS[:3])}. Got {value!r:.80}."
        )
    steps = np.diff(axis) * np.sign(axis[-1] - axis[0])
    if (steps <= 0).any():
        place = int(np.argmax(steps <= 0))
        raise ValueError(
            f"axis must rise or fall throughout, but {axis[place + 1]:g} follows {axis[place]:g}."
        )
    return axis.tolist()


def _spaced(table: Mapping[str, Any]) -> np.ndarray:
    for key in table.keys() - _AXIS_KEYS:
        raise ValueError(unknown_choice("key of an axis", key, _AXIS_KEYS))
    start, stop, points = (table.get(key) for key in _AXIS_KEYS[:3])
    if not all(map(is_number, (start, stop, points))) or not 2 <= table["points"] <= _MOST_PLACES:
        raise TypeError
    if (spacing := table.get("spacing", "linear")) not in ("linear", "log"):
        raise ValueError(unknown_choice("spacing", spacing, ("linear", "log")))
    if spacing == "log" and not table["start"] * table["stop"] > 0:
        raise ValueError(f"A logarithmic axis cannot reach from {start} to {stop}: leave out 0.")
    spaced = np.geomspace if spacing == "log" else np.linspace
    return spaced(table["start"], table["stop"], int(table["points"]))


_READERS: dict[str, Callable[[Any], Any]] = {
    "unit": _text,
    "bounds": _bounds,
    "tolerance": _tolerance,
    "axis": _axis,
    "axis_name": _text,
    "axis_unit": _text,
    "ignore": _flag,
    "missing": _marks,
    "expression": _expression,
}
