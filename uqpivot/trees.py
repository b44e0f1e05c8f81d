"""Trees of frozen dataclasses and tuples as named arrays, numbers and strings, and back.

A part's entries lie below its key. A dataclass has its name there as `kind`, and a tuple its
`length`. No code is named, so reading a tree runs none.
"""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, Field, fields
from typing import Any

import numpy as np


def plain_leaf(value: Any, key: str) -> dict[str, Any]:
    if value is None:
        return {}
    return {key: value if isinstance(value, str) or np.ndim(value) else float(value)}


def to_entries(
    part: Any, key: str, kinds: Mapping[str, type], leaf: Callable[[Any, str], dict[str, Any]]
) -> dict[str, Any]:
    """`leaf` gives the entries of anything that is neither a tuple nor of one of the `kinds`."""
    entries: dict[str, Any]
    if isinstance(part, tuple):
        entries = {f"{key}/length": float(len(part))}
        members = {str(number): member for number, member in enumerate(part)}
    elif name := next((name for name, kind in kinds.items() if kind is type(part)), None):
        entries = {f"{key}/kind": name}
        members = {field.name: getattr(part, field.name) for field in fields(part)}
    else:
        return leaf(part, key)
    for name, member in members.items():
        entries.update(to_entries(member, f"{key}/{name}", kinds, leaf))
    return entries


def from_entries(
    entries: Mapping[str, Any],
    key: str,
    kinds: Mapping[str, type],
    build: Callable[[type, dict[str, Any]], Any],
) -> Any:
    """Undo `to_entries`. `build` makes a dataclass of its members. Absent ones are the default."""
    if f"{key}/length" in entries:
        numbers = range(int(entries[f"{key}/length"]))
        return tuple(from_entries(entries, f"{key}/{n}", kinds, build) for n in numbers)
    if f"{key}/kind" not in entries:
        return entries.get(key)

    def member(field: Field[Any]) -> Any:
        found = from_entries(entries, f"{key}/{field.name}", kinds, build)
        if found is None and field.default is not MISSING:
            return field.default
        return field.type(found) if field.type in (bool, int, float) else found

    kind = kinds[entries[f"{key}/kind"]]
    return build(kind, {field.name: member(field) for field in fields(kind)})
