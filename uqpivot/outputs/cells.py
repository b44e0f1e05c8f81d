"""The kinds of cell, by their corners."""

import math
import re

import numpy as np

from ..arrays import FloatArray
from .meshes import Mesh

# Each kind of cell is a line, square or cube, some of whose corners may coincide. These are the
# cell's nodes at the corners (0, 0, 0), (0, 0, 1), (0, 1, 0), ... Nodes of higher order come later.
CORNERS = {
    "vertex": (0,),
    "line": (0, 1),
    "triangle": (0, 1, 2, 2),
    "quad": (0, 1, 3, 2),
    "tetra": (0, 1, 2, 2, 3, 3, 3, 3),
    "pyramid": (0, 1, 3, 2, 4, 4, 4, 4),
    "wedge": (0, 1, 2, 2, 3, 4, 5, 5),
    "hexahedron": (0, 1, 3, 2, 4, 5, 7, 6),
}
_VTK_NAMES = {"curve": "line", "quadrilateral": "quad", "tetrahedron": "tetra"}


def linear_kind(kind: str) -> str:
    name = re.sub(r"^vtk_lagrange_|\d+$", "", kind.lower())
    name = _VTK_NAMES.get(name, name)
    if name not in CORNERS and name != "polygon":
        raise ValueError(
            f"The shape of a cell of the kind {kind!r} is not known. The known kinds are "
            f"{', '.join(CORNERS)} and polygon."
        )
    return name


def dimension_of(kind: str) -> int:
    return 2 if kind == "polygon" else round(math.log2(len(CORNERS[kind])))


def without_bare_boundary(values: FloatArray, mesh: Mesh) -> FloatArray:
    """A mesher lists faces and edges among the cells, and a solver gives those no values."""
    blocks = np.split(values, np.cumsum([len(nodes) for _, nodes in mesh.cells])[:-1])
    if not any(are_bare := [np.isnan(each).all() for each in blocks]):
        return values
    dimensions = [dimension_of(linear_kind(kind)) for kind, _ in mesh.cells]
    kept = zip(blocks, are_bare, dimensions, strict=True)
    return np.concatenate([e for e, is_bare, own in kept if not is_bare or own == max(dimensions)])
