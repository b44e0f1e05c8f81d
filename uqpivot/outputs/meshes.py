"""A mesh, and the arrays on it."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray

Fields = dict[str, tuple[FloatArray, bool]]  # each with whether it is on the cells

_ROUNDING = 1e-5  # of the mesh's size; text files keep about six digits


@dataclass(frozen=True, eq=False)
class Mesh:
    points: FloatArray  # (points, 3)
    cells: tuple[tuple[str, IntArray], ...]  # blocks, by meshio's name for their kind

    @classmethod
    def of(cls, given: Any) -> "Mesh":
        """From a mesh of meshio or scikit-fem."""
        if isinstance(given, Mesh):
            return given
        if type(given).__module__.startswith("skfem."):
            from skfem.io.meshio import to_meshio

            given = to_meshio(given)
        if not is_mesh(given):
            raise TypeError(
                f"A mesh is the path of a file, or a mesh of meshio or scikit-fem, not {given!r}."
            )
        points = np.asarray(given.points, dtype=float).reshape(len(given.points), -1)
        if any(block.type.startswith("polyhedron") for block in given.cells):
            raise ValueError("Meshes of general polyhedra are not supported. Write tetrahedra.")
        cells = tuple((block.type, np.asarray(block.data, np.int64)) for block in given.cells)
        return cls(np.pad(points, [(0, 0), (0, 3 - points.shape[1])]), cells)

    @cached_property
    def digest(self) -> str:
        found = hashlib.sha256(self.points.tobytes())
        for kind, corners in self.cells:
            found.update(kind.encode() + corners.tobytes())
        return found.hexdigest()[:16]

    @cached_property
    def topology(self) -> str:
        """A digest that stays the same when the points move."""
        return Mesh(np.zeros(len(self.points)), self.cells).digest if self.cells else self.digest

    def size(self, on_cells: bool) -> int:
        return sum(len(corners) for _, corners in self.cells) if on_cells else len(self.points)

    def places(self, on_cells: bool) -> FloatArray:
        """The cells' centres, or the points."""
        centres = (self.points[nodes].mean(axis=1) for _, nodes in self.cells)
        return np.vstack(list(centres)) if on_cells else self.points

    def spans(self, places: FloatArray) -> BoolArray:
        """Whether each lies within the box around the points."""
        margin = _ROUNDING * np.ptp(self.points, axis=0).max()
        low, high = self.points.min(axis=0) - margin, self.points.max(axis=0) + margin
        return np.asarray(((low <= places) & (places <= high)).all(axis=1))

    def difference(self, other: "Mesh", on_cells: bool) -> str:
        """Words for how the other differs, as far as that matters to such values; or ""."""
        if other is self or other.digest == self.digest:
            return ""
        if len(other.points) != len(self.points):
            return f"it has {len(other.points)} points, not {len(self.points)}"
        moves = np.abs(other.points - self.points).max(axis=1)
        if moves.max() > _ROUNDING * np.ptp(self.points, axis=0).max():
            return f"its point {moves.argmax()} lies {moves.max():.3g} away"
        mine, theirs = (
            [c.ravel() for _, c in each.cells] or [np.zeros(0, int)] for each in (self, other)
        )
        if on_cells and not np.array_equal(np.concatenate(mine), np.concatenate(theirs)):
            return "its cells are other ones"
        return ""

    def to_arrays(self) -> dict[str, Any]:
        blocks = {f"cells_{n}_{kind}": corners for n, (kind, corners) in enumerate(self.cells)}
        return {"points": self.points} | blocks

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "Mesh":
        keys = sorted((k for k in arrays if k != "points"), key=lambda k: int(k.split("_")[1]))
        return cls(arrays["points"][()], tuple((k.split("_", 2)[2], arrays[k][()]) for k in keys))


def is_mesh(given: Any) -> bool:
    return all(hasattr(given, name) for name in ("points", "cells", "point_data", "cell_data"))


def fields_of(mesh: Any) -> Fields:
    """A meshio mesh's arrays. Cells that one does not reach are NaN."""
    on_cells = {}
    for name, blocks in mesh.cell_data.items():
        shape = next(np.shape(each)[1:] for each in blocks if each is not None)
        blanks = (np.full((len(cells), *shape), np.nan) for cells in mesh.cells)
        on_cells[name] = np.concatenate(
            [b if e is None else e for e, b in zip(blocks, blanks, strict=True)]
        )
    return named_fields(mesh.point_data, on_cells)


def named_fields(on_points: Mapping[str, Any], on_cells: Mapping[str, Any]) -> Fields:
    """A name that both have is that of the points' array. A mesher's tags are no arrays."""
    fields = {name + " (cells)" * (name in on_points): (v, True) for name, v in on_cells.items()}
    fields |= {name: (values, False) for name, values in on_points.items()}
    return {
        name: (values[:, 0] if values.shape[1:] == (1,) else values, on)
        for name, (values, on) in fields.items()
        if not name.startswith(("gmsh:", "medit:", "vtkGhost"))
    }
