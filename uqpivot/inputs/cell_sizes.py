"""The share of a domain that each point or cell stands for: weights that sum to 1."""

import itertools
import math

import numpy as np
from scipy.spatial import Delaunay, KDTree

from ..arrays import FloatArray, IntArray, real_array
from ..outputs import Mesh
from ..outputs.cells import CORNERS, dimension_of, linear_kind

_COINCIDENT = 1e-9  # of the extent along an axis
_FLAT = 1e-5  # thickness over width; text files keep about six digits
_NEIGHBOURS = 16
_THIN = 0.25  # thickness over width of a neighbourhood on a curve or a surface
_GAP = 2.0  # length of a simplex across a hole, in radii of its corners' neighbourhoods
_ONE_SIDED = 0.1  # in radii; the neighbours of a point on a wall are 0.2 to 0.4 off centre


def of_points(points: FloatArray) -> FloatArray:
    """The weights, (n,), of bare points, (dimensions, n), in any order.

    On a line or a tensor grid they are those of the trapezoidal rule. Scattered points share out
    the simplices of their Delaunay triangulation, apart from those that span holes. On a curve or a
    curved surface the weights come from the distances to neighbours, and are only right on average.
    Coincident points divide one weight among them.
    """
    points = real_array(points, "points")
    if points.ndim != 2 or not 1 <= len(points) <= 3 or not points.size:
        raise ValueError(f"`points` must be (1 to 3 dimensions, n) in shape, not {points.shape}.")
    if not np.isfinite(points).all():
        raise ValueError("`points` must be finite.")
    ranks, widths = zip(*map(_trapezoid, points), strict=True)
    _, first, place, copies = np.unique(
        np.ravel_multi_index(ranks, [len(each) for each in widths]),
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    if len(first) == math.prod(map(len, widths)):
        sizes = np.prod([each[rank[first]] for rank, each in zip(ranks, widths, strict=True)], 0)
    else:
        sizes = _scattered(points.T[first])
    return (sizes / copies)[place] / sizes.sum()


def of_mesh(mesh: Mesh, on_cells: bool) -> tuple[FloatArray, FloatArray]:
    """As `measured`, with weights. A mesh without cells is taken as bare points."""
    points, sizes = measured(mesh, on_cells)
    return points, of_points(points) if sizes is None else sizes / sizes.sum()


def measured(mesh: Mesh, on_cells: bool) -> tuple[FloatArray, FloatArray | None]:
    """The nodes with their lumped sizes, or the cells' centroids with their sizes: (3, n), (n,).

    Only cells of the highest dimension have weight. A cell of higher order is measured by its
    corners, as if its edges were straight. A mesh without such cells has no sizes.
    """
    blocks = [(linear_kind(kind), nodes) for kind, nodes in mesh.cells if len(nodes)]
    if not blocks:
        return mesh.points.T, None
    highest = max(dimension_of(kind) for kind, _ in blocks)
    centres, sizes, lumped = [], [], np.zeros(len(mesh.points))
    for kind, nodes in blocks:
        parts, centroids = _measure(kind, mesh.points, nodes)
        parts = parts * (dimension_of(kind) == highest)
        centres.append(centroids)
        sizes.append(parts.sum(axis=1))
        if parts.shape != nodes.shape:
            # Integrals of shape functions of higher order can be negative.
            parts = np.broadcast_to(sizes[-1][:, None] / nodes.shape[1], nodes.shape)
        lumped += np.bincount(nodes.ravel(), parts.ravel(), len(lumped))
    points = np.concatenate(centres).T if on_cells else mesh.points.T
    if highest == 0:
        return points, None
    weights = np.concatenate(sizes) if on_cells else lumped
    if not 0 < weights.sum() < math.inf:
        raise ValueError(f"The cells of the mesh have a total size of {weights.sum():g}.")
    return points, weights


def _trapezoid(coordinates: FloatArray) -> tuple[IntArray, FloatArray]:
    """The rank of each coordinate among the distinct ones, and the widths that those stand for."""
    ordered = np.sort(coordinates)
    rounding = _COINCIDENT * np.ptp(ordered) + 4 * np.spacing(np.abs(ordered).max())
    distinct = ordered[np.diff(ordered, prepend=-np.inf) > rounding]
    ranks = np.searchsorted(distinct, coordinates, side="right") - 1
    if len(distinct) == 1:
        return ranks, np.ones(1)
    steps = np.diff(distinct, prepend=distinct[0], append=distinct[-1]) / np.ptp(distinct)
    return ranks, (steps[:-1] + steps[1:]) / 2


def _scattered(points: FloatArray) -> FloatArray:
    """Sizes, in any unit, of distinct points, (n, dimensions)."""
    centred = points - points.mean(axis=0)
    aligned = centred @ np.linalg.svd(centred, full_matrices=False).Vh.T
    extents = np.ptp(aligned, axis=0)
    wide = extents > _FLAT * extents.max()
    if wide.sum() < points.shape[1]:
        # Dropping a coordinate scales all sizes on a flat set alike, and keeps a grid a grid.
        kept = max(
            itertools.combinations(range(points.shape[1]), wide.sum()),
            key=lambda axes: abs(np.linalg.det(centred[:, axes].T @ aligned[:, wide])),
        )
        return of_points(points[:, kept].T)
    if len(points) == points.shape[1] + 1:
        return np.ones(len(points))  # one simplex, which is too few for Qhull to joggle

    # Shares of a volume do not change under stretching, and neighbours are then found all round.
    stretched = aligned / extents
    count = min(_NEIGHBOURS, len(points) - 1)
    distances, neighbours = KDTree(stretched).query(stretched, count + 1)
    around = stretched[neighbours[:: max(len(points) // 2000, 1)]]
    spreads = np.linalg.svd(around - around.mean(axis=1, keepdims=True), compute_uv=False)
    dimension = int(np.quantile((spreads > _THIN * spreads[:, :1]).sum(axis=1), 0.9))
    if dimension < points.shape[1] and len(points) > 2 * _NEIGHBOURS:
        nearest, _ = KDTree(aligned).query(aligned, 4 * dimension + 1)
        return (nearest**dimension).mean(axis=1)

    return _lumped_simplices(stretched, neighbours, distances[:, -1])


def _lumped_simplices(points: FloatArray, neighbours: IntArray, radii: FloatArray) -> FloatArray:
    """The volume of the Delaunay simplices at each point, whose neighbours lie within `radii`."""
    # Joggling breaks the ties of points on a lattice, over which Qhull is otherwise slow.
    simplices = Delaunay(points, qhull_options="QJ").simplices
    corners = points[simplices]
    volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    pairs = itertools.combinations(range(simplices.shape[1]), 2)
    longest = np.max([np.linalg.norm(corners[:, i] - corners[:, j], axis=1) for i, j in pairs], 0)
    # A long simplex spans a hole if its corners are on the boundary. Others are stretched cells.
    off_centre = np.linalg.norm(points[neighbours].mean(axis=1) - points, axis=1) / radii
    long = longest > _GAP * radii[simplices].max(axis=1)
    volumes[long & (off_centre[simplices].mean(axis=1) > _ONE_SIDED)] = 0
    lumped = np.zeros(len(points))
    np.add.at(lumped, simplices, volumes[:, None])
    return lumped


def _measure(kind: str, points: FloatArray, nodes: IntArray) -> tuple[FloatArray, FloatArray]:
    """Each cell's size in parts, (cells, corners), and its centroid, (cells, 3)."""
    if kind == "polygon":
        return _measure_polygons(points[nodes])
    corners = points[nodes[:, : max(CORNERS[kind]) + 1]]
    if kind == "vertex":
        return np.ones((len(nodes), 1)), corners[:, 0]
    parts = _shape_integrals(kind, corners - corners[:, :1])
    shares = np.where(parts.sum(axis=1, keepdims=True) > 0, parts, 1)
    return parts, np.einsum("cn,cnx->cx", shares / shares.sum(axis=1, keepdims=True), corners)


def _shape_integrals(kind: str, corners: FloatArray) -> FloatArray:
    """The integral of each corner's shape function, for which two Gauss points a side are exact."""
    dimension = dimension_of(kind)
    merge = np.eye(corners.shape[1])[list(CORNERS[kind])]
    integrals = np.zeros(corners.shape[:2])
    for gauss in itertools.product(0.5 + np.array([-0.5, 0.5]) / math.sqrt(3), repeat=dimension):
        # Row 0 is to hold the shape functions, and the others their derivatives.
        shapes = np.ones((dimension + 1, 1))
        for axis, position in enumerate(gauss):
            factors = np.tile([1 - position, position], (dimension + 1, 1))
            factors[axis + 1] = -1, 1
            shapes = (shapes[:, :, None] * factors[:, None, :]).reshape(dimension + 1, -1)
        shapes = shapes @ merge
        tangents = np.tensordot(shapes[1:], corners, (1, 1))
        span = tangents[0] if dimension == 1 else np.cross(tangents[0], tangents[1])
        if dimension == 3:
            span = (span * tangents[2]).sum(axis=1, keepdims=True)
        integrals += np.outer(np.linalg.norm(span, axis=1), shapes[0])
    return integrals / 2**dimension


def _measure_polygons(corners: FloatArray) -> tuple[FloatArray, FloatArray]:
    """By a fan of triangles, whose areas have signs so that a polygon need not be convex."""
    spokes = corners - corners[:, :1]
    fan = np.cross(spokes[:, :-1], spokes[:, 1:]) / 2
    normals = fan.sum(axis=1)
    areas = np.linalg.norm(normals, axis=1, keepdims=True)
    shares = np.einsum("cnx,cx->cn", fan, normals) / np.where(areas > 0, areas**2, 1)
    offsets = np.einsum("cn,cnx->cx", shares, spokes[:, :-1] + spokes[:, 1:]) / 3
    return areas, corners[:, 0] + offsets
