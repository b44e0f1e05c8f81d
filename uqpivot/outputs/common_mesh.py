"""The runs of a field, brought onto one mesh.

Where the points move and the cells stay, a node is the same place in every run. Meshes that are
made anew share only the space, so their values are interpolated there.
"""

from collections.abc import Mapping
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from .meshes import Mesh
from .values import Value

_COMPARED_POINTS = 200
# The runs are tabulated again whenever one is added.
_INTERPOLATED: WeakKeyDictionary[Value, tuple[tuple[str, str, bool], Value]] = WeakKeyDictionary()


class NoCellsError(ValueError):
    """Its arguments are the run's row, and how its mesh differs."""


def on_common_mesh(
    given: Mapping[int, Value], declared: Mesh | None, levels: int
) -> tuple[dict[int, Value], bool]:
    """The values that had to be brought there, by row, and whether the mesh's points move."""
    meshes = {row: value.mesh for row, value in given.items() if value.mesh is not None}
    if not meshes:
        return {}, False
    target = declared or max(meshes.values(), key=lambda each: len(each.points) * (levels > 1))
    others = {
        row: difference
        for row, mesh in meshes.items()
        if (difference := target.difference(mesh, given[row].on_cells))
    }
    shapes: dict[str, dict[str, Mesh]] = {}
    for mesh in meshes.values():
        shapes.setdefault(mesh.topology, {})[mesh.digest] = mesh
    cells_stay = len(shapes) <= levels and target.topology in shapes
    if not others or not (cells_stay or declared or levels > 1):
        return {}, False
    moves = cells_stay and any(
        next(iter(own.values()), target).difference(each, False)
        for own in (shapes | {"": {"": target} | shapes[target.topology]}).values()
        for each in own.values()
    )
    alike = {k: _in_shape_of(target, [*own.values()]) for k, own in shapes.items() if moves}
    found, is_one_body = {}, levels > 1 and len(shapes) <= levels
    for row, difference in others.items():
        if moves and meshes[row].topology == target.topology:
            found[row] = replace(given[row], mesh=target)
            continue
        try:
            source = alike.get(meshes[row].topology, meshes[row])
            found[row] = _interpolated(given[row], source, target, is_one_body)
        except ValueError as error:
            raise NoCellsError(row, f"{difference}, and {error}") from None
    return found, moves


def _interpolated(value: Value, source: Mesh, target: Mesh, is_one_body: bool) -> Value:
    """A coarse mesh of one body cuts off its curves, but another body may really be shorter."""
    from .remeshing import remeshed  # late, since SciPy takes a while

    key = source.digest, target.digest, is_one_body
    if _INTERPOLATED.get(value, [None])[0] != key:
        values = remeshed(value.values, source, target, value.on_cells)
        if not is_one_body:
            values[~source.spans(target.places(value.on_cells))] = np.nan
        _INTERPOLATED[value] = key, replace(value, values=values, mesh=target)
    return _INTERPOLATED[value][1]


def _in_shape_of(target: Mesh, shapes: list[Mesh]) -> Mesh:
    """Of the shapes of one level's mesh, the nearest, stretched to the target's extent."""
    from scipy.spatial import KDTree

    tree, low, extent = KDTree(target.points), target.points.min(axis=0), np.ptp(target.points, 0)
    step = len(shapes[0].points) // _COMPARED_POINTS + 1

    def stretched(mesh: Mesh) -> Mesh:
        own = np.ptp(mesh.points, axis=0)
        factors = np.divide(extent, own, out=np.ones(3), where=own > 0)
        return Mesh(low + (mesh.points - mesh.points.min(axis=0)) * factors, mesh.cells)

    return min(map(stretched, shapes), key=lambda each: tree.query(each.points[::step])[0].sum())
