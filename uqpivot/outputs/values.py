"""One run's result, as it came. It is read where the solver ran, with no knowledge of the study."""

import re
import reprlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..arrays import FloatArray
from .meshes import Mesh, fields_of, is_mesh

WHOLE = ""  # the key of a result that has no names
_PIECE = re.compile(r"#\d+")  # and those of its pieces, if they are not of one shape


class OutputError(ValueError):
    """The results cannot be used as they are, or do not agree with what was said of them."""


@dataclass(frozen=True, eq=False)
class Value:
    """One output of one run. NaN marks what is missing."""

    values: NDArray[Any]  # real or complex
    positions: FloatArray | None = None  # a curve's own steps
    mesh: Mesh | None = None
    on_cells: bool = False

    @property
    def is_missing(self) -> bool:
        return not np.isfinite(self.values).any()


Record: TypeAlias = dict[str, Value]
RunResult: TypeAlias = FloatArray | Record  # a real array with no name stays an array


def read_result(result: Any, left_out: list[str] | None = None) -> RunResult:
    """A copy of the numbers in it. The names of entries that have none are added to `left_out`."""
    if _entries(result) is None:
        return _unnamed(result)
    record, unusable = {}, []
    for name, entry in _flattened(result):
        if not name or not name.isprintable() or name in record:
            raise OutputError(f"Each output needs a printable name of its own, unlike {name!r}.")
        try:
            record[name] = _as_value(entry)
        except OutputError:
            unusable.append(name)
    if not record:
        raise _unusable(result)
    if left_out is not None:
        left_out += unusable
    return record


def pieces(parts: list[Any]) -> RunResult:
    """Several results without names. Numbers alone make a vector."""
    values = [part if isinstance(part, Value) else Value(_numbers(part)) for part in parts]
    if all(each.values.size == 1 and each.mesh is None for each in values):
        return _unnamed([each.values.item() for each in values])
    return {f"#{place}": each for place, each in enumerate(values)}


def is_piece(key: str) -> bool:
    return bool(_PIECE.fullmatch(key))


def as_record(result: RunResult) -> Record:
    return result if isinstance(result, dict) else {WHOLE: Value(result)}


def plain_result(record: Record) -> RunResult:
    """Undo `as_record`."""
    if record.keys() != {WHOLE}:
        return record
    whole = record[WHOLE]
    is_plain = whole.positions is None and whole.mesh is None and whole.values.dtype.kind != "c"
    return whole.values if is_plain else record


def differing(record: Record, other: Record) -> Record:
    """The entries that have numbers, and that `other` lacks or has otherwise."""

    def is_same(first: Value, second: Value | None) -> bool:
        if second is None:
            return False
        meshes = [each.mesh and each.mesh.digest for each in (first, second)]
        own, others = (np.array(each.positions, float) for each in (first, second))
        return (
            meshes[0] == meshes[1]
            and np.array_equal(first.values, second.values, equal_nan=True)
            and np.array_equal(own, others, equal_nan=True)
        )

    return {k: v for k, v in record.items() if not (v.is_missing or is_same(v, other.get(k)))}


def as_json(result: RunResult) -> Any:
    """Lists that `read_result` takes for the same numbers. A curve's first row is its steps."""
    if not isinstance(result, dict):
        return result.tolist()
    found = {}
    for name, each in result.items():
        parts = {name: each.values}
        if each.values.dtype.kind == "c":
            parts = {
                f"{name or 'y'}_real": each.values.real,
                f"{name or 'y'}_imag": each.values.imag,
            }
        for key, part in parts.items():
            found[key] = (
                part if each.positions is None else np.array([each.positions, part])
            ).tolist()
    return found.get(WHOLE, found)


def has_numbers(result: RunResult) -> bool:
    return not all(each.is_missing for each in as_record(result).values())


def is_rising(values: NDArray[Any]) -> bool:
    """Whether these could be the steps of a curve."""
    if values.ndim != 1 or len(values) < 3 or values.dtype.kind == "c":
        return False
    return bool(np.all(np.diff(values) >= 0) and values[-1] > values[0])


def _entries(result: Any) -> Mapping[Any, Any] | None:
    """Of a dict, a named tuple, a pandas Series with labels, or a meshio mesh."""
    if isinstance(result, Mapping):
        return result
    if isinstance(result, tuple) and hasattr(result, "_asdict"):
        return result._asdict()
    if is_mesh(result):
        mesh = Mesh.of(result)
        return {k: Value(_numbers(v), None, mesh, on) for k, (v, on) in fields_of(result).items()}
    if _is_series(result) and all(isinstance(label, str) for label in result.index):
        return dict(result.items()) if result.index.is_unique else None
    return None


def _flattened(result: Any, stem: str = "") -> Iterator[tuple[str, Any]]:
    for key, entry in (_entries(result) or {}).items():
        name = stem + str(key).strip()
        if (inner := _entries(entry)) is None:
            yield name, entry
        elif is_mesh(entry) and (name in inner or len(inner) == 1):
            yield name, inner.get(name) or next(iter(inner.values()))
        else:
            yield from _flattened(entry, f"{name}.")


def _unnamed(result: Any) -> RunResult:
    if isinstance(result, Value):
        plain = result.positions is None and result.mesh is None
        return _unnamed(result.values) if plain else {WHOLE: result}
    try:
        values = _numbers(result)
    except OutputError:
        if not isinstance(result, list | tuple) or len(result) < 2:
            raise
        try:
            return pieces([_as_value(entry) for entry in result])
        except OutputError:
            raise _unusable(result) from None
    return {WHOLE: Value(values)} if values.dtype.kind == "c" else values


def _as_value(entry: Any) -> Value:
    if isinstance(entry, Value):
        return replace(entry, values=_numbers(entry.values))
    if entry is None or (isinstance(entry, list | np.ndarray) and _is_empty(entry)):
        return Value(np.array(np.nan))
    if _is_series(entry) and entry.index.dtype.kind == "f":
        entry = entry.index, entry.to_numpy()
    if isinstance(entry, tuple) and len(entry) == 2:
        if all(map(_is_empty, entry)):
            return Value(np.array(np.nan))
        positions, values = map(_numbers, entry)
        # A simulator that works in complex numbers gives its frequencies as such too.
        positions = positions if positions.imag.any() else positions.real.copy()
        if positions.shape == values.shape and is_rising(positions):
            return Value(values, positions)
    return Value(_numbers(entry))


def _numbers(given: Any) -> NDArray[Any]:
    try:
        array = np.asanyarray(given)
        if given is None or array.size == 0 or array.dtype.kind not in "biufcO":
            raise TypeError
        numbers = array.astype(complex if array.dtype.kind == "c" else float)
    except (TypeError, ValueError, OverflowError):
        raise _unusable(given) from None
    numbers = np.asarray(np.ma.filled(numbers, np.nan))
    if numbers.size > 1:
        numbers[~np.isfinite(numbers)] = np.nan
    return numbers


def _is_series(given: Any) -> bool:
    return getattr(given, "ndim", None) == 1 and hasattr(given, "index") and hasattr(given, "items")


def _is_empty(given: Any) -> bool:
    return (isinstance(given, list) and not given) or getattr(given, "size", 1) == 0


def _unusable(result: Any) -> OutputError:
    return OutputError(
        f"The solver returned {reprlib.repr(result)}, where a number, an array of numbers or a "
        "dict of those is needed."
    )
