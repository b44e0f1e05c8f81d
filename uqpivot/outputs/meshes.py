"""Meshes, and their files through meshio."""

import hashlib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray

READ_SUFFIXES = (".vtu", ".vtk", ".xdmf", ".xmf", ".msh", ".med", ".exo", ".e", ".ex2", ".ply")
WRITTEN_SUFFIXES = (".vtu", ".vtk", ".xdmf")
_ROUNDING = 1e-5  # of the mesh's size; text files keep about six digits


@dataclass(frozen=True, eq=False)
class Mesh:
    points: FloatArray  # (points, 3)
    cells: tuple[tuple[str, IntArray], ...]  # blocks, by meshio's name for their kind

    @classmethod
    def of(cls, given: Any) -> "Mesh":
        """From a file, or a mesh of meshio or scikit-fem."""
        if isinstance(given, Mesh):
            return given
        if isinstance(given, str | os.PathLike):
            given = read_mesh_file(Path(given))
        elif type(given).__module__.startswith("skfem."):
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

    def size(self, on_cells: bool) -> int:
        return sum(len(corners) for _, corners in self.cells) if on_cells else len(self.points)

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


def fields_of(mesh: Any) -> dict[str, tuple[FloatArray, bool]]:
    """A meshio mesh's arrays, each with whether it is on the cells. A mesher's tags are not."""
    on_cells = {name: (np.concatenate(blocks), True) for name, blocks in mesh.cell_data.items()}
    fields = on_cells | {name: (values, False) for name, values in mesh.point_data.items()}
    return {
        name: (values[:, 0] if values.shape[1:] == (1,) else values, on)
        for name, (values, on) in fields.items()
        if not name.startswith(("gmsh:", "medit:"))
    }


def read_mesh_file(path: Path) -> Any:
    """Of a series in time, the last step."""
    import meshio  # late, since it takes a while

    if not path.is_file():
        raise FileNotFoundError(f"The mesh file {path} does not exist.")
    formats = meshio.extension_to_filetypes.get(path.suffix.lower(), [])
    cause = f"meshio knows no format by the suffix {path.suffix!r}"
    # Not by meshio.read, which ends the process when a file is damaged.
    readers = [getattr(meshio, name).read for name in formats if hasattr(meshio, name)]
    for read in [*readers, *([_last_step] if "xdmf" in formats else [])]:
        try:
            return read(str(path))
        except Exception as error:
            cause = f"{type(error).__name__}: {error}".removesuffix(": ")
    raise ValueError(f"{path.name} cannot be read as a mesh ({cause}).")


def write_mesh_file(path: Path, mesh: Mesh, fields: Mapping[str, tuple[FloatArray, bool]]) -> None:
    """`fields` are as those of `fields_of`."""
    import meshio

    if path.suffix.lower() not in WRITTEN_SUFFIXES:
        raise ValueError(
            f"Fields cannot be written to {path}. End its name in {', '.join(WRITTEN_SUFFIXES)}."
        )
    cells = list(mesh.cells) or [("vertex", np.arange(len(mesh.points))[:, None])]
    ends = np.cumsum([len(corners) for _, corners in cells])[:-1]
    point_data: dict[str, Any] = {}
    cell_data: dict[str, Any] = {}
    for name, (values, on_cells) in fields.items():
        # meshio puts a name into XML, or between spaces, as it is.
        name = re.sub(r"[^\w.\[\]()/^*%+-]", "_", name)
        while name in point_data or name in cell_data:
            name += "_"
        values = values.reshape(len(values), -1) if values.ndim > 1 else values
        if on_cells:
            cell_data[name] = np.split(values, ends)
        else:
            point_data[name] = values
    meshio.Mesh(mesh.points, cells, point_data, cell_data).write(path)


def _last_step(path: str) -> Any:
    import meshio

    with meshio.xdmf.TimeSeriesReader(path) as series:
        points, cells = series.read_points_cells()
        return meshio.Mesh(points, cells, *series.read_data(series.num_steps - 1)[1:])
