"""The kinds of cell, by their corners."""

import math
import re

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
