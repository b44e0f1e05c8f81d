"""A field's values on another mesh.

Each cell is cut into simplices between its corners. Values at points are interpolated linearly in
those, and values on cells are taken from the cell that holds the other cell's centre.
"""

from functools import lru_cache
from itertools import permutations

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..arrays import FloatArray, IntArray
from .cells import CORNERS, dimension_of, linear_kind
from .meshes import Mesh

_CANDIDATES = 8, 64, 1024  # nearest simplices, more of which are tried where none holds a point
_INSIDE = 1e-9
# Of a simplex's longest edge: how far a circle lies beyond one of eight chords.
_NEAR = 0.125
_MOST_ENTRIES = 2**19


def remeshed(values: FloatArray, source: Mesh, target: Mesh, on_cells: bool) -> FloatArray:
    """NaN well outside the source. Raises ValueError if that has no cells."""
    operator, flat = (
        _operator(_Known(source), _Known(target), on_cells),
        values.reshape(len(values), -1),
    )
    found = operator @ flat
    found[np.diff(operator.indptr) == 0] = np.nan
    return found.reshape(-1, *values.shape[1:])


class _Known:
    """A mesh, as a key."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh

    def __hash__(self) -> int:
        return hash(self.mesh.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Known) and other.mesh.digest == self.mesh.digest


@lru_cache(maxsize=16)
def _operator(source: _Known, target: _Known, on_cells: bool) -> sparse.csr_array:
    points, (corners, cells) = target.mesh.places(on_cells), _simplices(source.mesh)
    rows, holders, weights = _located(source.mesh.points[corners], points)
    columns = cells[holders, None] if on_cells else corners[holders]
    weights = np.ones(columns.shape) if on_cells else weights
    shape = len(points), source.mesh.size(on_cells)
    places = np.repeat(rows, columns.shape[1]), columns.ravel()
    return sparse.csr_array((weights.ravel(), places), shape)


def _simplices(mesh: Mesh) -> tuple[IntArray, IntArray]:
    """Of the cells of the highest dimension: their corners, and the cell that each is of."""
    blocks = [(linear_kind(kind), nodes) for kind, nodes in mesh.cells]
    if not (
        highest := max((dimension_of(kind) for kind, nodes in blocks if len(nodes)), default=0)
    ):
        raise ValueError("it has no cells to interpolate in")
    corners, cells, first = [], [], 0
    for kind, nodes in blocks:
        for simplex in _cuts(kind, nodes.shape[1]) if dimension_of(kind) == highest else ():
            corners.append(nodes[:, simplex])
            cells.append(first + np.arange(len(nodes)))
        first += len(nodes)
    return np.vstack(corners), np.concatenate(cells)


def _cuts(kind: str, nodes: int) -> list[list[int]]:
    """Kuhn's: a simplex for each way along the edges of a cube, unless its corners coincide."""
    if kind == "polygon":
        return [[0, corner, corner + 1] for corner in range(1, nodes - 1)]
    steps = permutations(2 ** np.arange(dimension_of(kind)))
    ways = ([CORNERS[kind][corner] for corner in np.cumsum([0, *each])] for each in steps)
    return [way for way in ways if len(set(way)) == len(way)]


def _located(simplices: FloatArray, points: FloatArray) -> tuple[IntArray, IntArray, FloatArray]:
    """The points in or near a simplex, which that is, and their barycentric coordinates."""
    edges = simplices[:, 1:] - simplices[:, :1]
    inverses, sizes = np.linalg.pinv(edges), np.linalg.norm(edges, axis=2).max(axis=1) + 1e-300
    tree, holders = KDTree(simplices.mean(axis=1)), np.zeros(len(points), int)
    gaps, weights = np.full(len(points), np.inf), np.zeros((len(points), simplices.shape[1]))
    for count in (min(each, len(simplices)) for each in _CANDIDATES):
        open_rows = np.flatnonzero(gaps > _INSIDE)
        for rows in np.array_split(open_rows, 1 + len(open_rows) * count // _MOST_ENTRIES):
            near = tree.query(points[rows], range(1, count + 1))[1]
            own = np.einsum(
                "pcx,pcxe->pce", points[rows, None] - simplices[near, 0], inverses[near]
            )
            own = np.concatenate([1 - own.sum(axis=2, keepdims=True), own], axis=2)
            within = own.clip(0) / own.clip(0).sum(axis=2, keepdims=True)
            nearest = np.einsum("pcn,pcnx->pcx", within, simplices[near])
            apart = np.linalg.norm(nearest - points[rows, None], axis=2)
            best = np.arange(len(rows)), apart.argmin(axis=1)
            holders[rows], weights[rows] = near[best], own[best]
            gaps[rows] = apart[best] / sizes[near[best]]
    rows = np.flatnonzero(gaps <= _NEAR)
    return rows, holders[rows], weights[rows]
