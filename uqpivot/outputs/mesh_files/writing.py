"""Fields on a mesh, as a file for ParaView."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import IntArray
from ..meshes import Fields, Mesh

WRITTEN_SUFFIXES = (".vtu", ".vtk", ".xdmf")
# meshio cannot write these whole.
_CORNERS_ONLY = {
    "triangle7": ("triangle", [0, 1, 2]),
    "wedge15": ("wedge", [0, 2, 1, 3, 5, 4]),
    "pyramid13": ("pyramid", [0, 1, 2, 3, 4]),
}


def write_mesh_file(path: Path, mesh: Mesh, fields: Fields) -> None:
    import meshio

    if path.suffix.lower() not in WRITTEN_SUFFIXES:
        raise ValueError(
            f"Fields cannot be written to {path}. End its name in {', '.join(WRITTEN_SUFFIXES)}."
        )
    cells = [_as_meshio_knows(*each) for each in mesh.cells] or [
        ("vertex", np.arange(len(mesh.points))[:, None])
    ]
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


def _as_meshio_knows(kind: str, nodes: IntArray) -> tuple[str, IntArray]:
    linear, corners = _CORNERS_ONLY.get(kind, (kind, slice(None)))
    return linear, nodes[:, corners]
