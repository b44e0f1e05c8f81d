"""Named results as plain arrays and JSON, for the journal and the file alike."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..outputs import Mesh, Value


def pack(values: Sequence[Value]) -> tuple[list[dict[str, Any]], FloatArray]:
    """An entry for each, and all numbers in a row: each one's values, and then its positions."""
    entries, numbers = [], list[FloatArray]([np.zeros(0)])
    for each in values:
        marks = {
            "complex": each.values.dtype.kind == "c",
            "positions": each.positions is not None,
            "mesh": each.mesh and each.mesh.digest,
            "on_cells": each.on_cells,
        }
        entries.append({"shape": each.values.shape} | {k: v for k, v in marks.items() if v})
        numbers.append(np.ravel(each.values).view(float))
        numbers += [] if each.positions is None else [each.positions]
    return entries, np.concatenate(numbers)


def unpack(
    entries: Sequence[Mapping[str, Any]], numbers: FloatArray, meshes: Mapping[str, Mesh]
) -> Iterator[Value]:
    """Undo `pack`. The values are views of `numbers`."""
    end = 0
    for entry in entries:
        size, kind = math.prod(entry["shape"]), complex if "complex" in entry else float
        start, middle = end, end + size * (2 if kind is complex else 1)
        end = middle + size * ("positions" in entry)
        yield Value(
            numbers[start:middle].view(kind).reshape(entry["shape"]),
            numbers[middle:end] if "positions" in entry else None,
            meshes[entry["mesh"]] if "mesh" in entry else None,
            "on_cells" in entry,
        )
