"""Steady flow through a porous unit square, whose permeability k is a random field.

    -div(k grad h) = 0,    h = 1 at x = 0,    h = 0 at x = 1,    no flow at y = 0 and y = 1

scikit-fem discretises the head h by linear right triangles, and k is given at their nodes. Within a
triangle, flow along x meets the harmonic mean of k at the two ends of the side that runs along x,
and likewise for y. The stiffness matrix is then a sum over those sides e,

    K = sum_e a_e k_e d_e d_e^T,    k_e = 2 / (1 / k_i + 1 / k_j),    d_e^T h = h_i - h_j,

where -a_e is the entry (i, j) of the matrix for k = 1. Layers that meet halfway between two lines
of nodes come out exactly, both in series and in parallel. For a smooth k the order is 2.
"""

import functools
import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import meshio
import numpy as np
import scipy.sparse
import skfem
from numpy.typing import ArrayLike
from scipy.sparse.linalg import SuperLU, splu
from skfem.models.poisson import laplace, mass

from ._checks import cell_count, number, real_array

__all__ = ["inputs", "mesh", "solve", "solve_with_gradients"]

_MAX_CELLS = 1024
_MAX_SIZE = 1e100  # of k and 1 / k, so that no product of them overflows
_MAX_CONTRAST = 1e12  # beyond it, the factorisation keeps fewer than two digits


def mesh(cells: int = 32) -> skfem.MeshTri:
    """The unit square in `cells` by `cells` squares, each cut into two triangles."""
    ticks = np.linspace(0, 1, cell_count(cells, _MAX_CELLS) + 1)
    return skfem.MeshTri.init_tensor(ticks, ticks)


def inputs(
    length: float = 0.3, cells: int = 32, kernel: str = "matern32", cov: float = 1.0
) -> dict[str, dict[str, Any]]:
    """The inputs of a study: a lognormal permeability of mean 1 at the nodes of `mesh(cells)`.

    `length` is its correlation length, and `cov` its coefficient of variation.
    """
    law = {"distribution": "LogNormal", "mean": 1, "cov": cov}
    return {"permeability": law | {"points": mesh(cells).p, "length": length, "kernel": kernel}}


def solve(inputs: Mapping[str, ArrayLike], *, well: ArrayLike = (0.7, 0.4)) -> dict[str, Any]:
    """The `outflow` through x = 1, the `well_head` at the point `well`, and the nodal `head`.

    `inputs["permeability"]` holds k at the nodes of `mesh(cells)`, for any number of cells. With
    `inputs["cells"]` the solver uses that mesh, takes log k there by linear interpolation, and
    gives the head as a mesh of meshio.
    """
    flow, probe, sampling = _run(inputs, well)
    return flow.outputs(probe, with_mesh=sampling is not None)


def solve_with_gradients(
    inputs: Mapping[str, ArrayLike], *, well: ArrayLike = (0.7, 0.4)
) -> tuple[dict[str, Any], dict[str, dict[str, np.ndarray]]]:
    """The result of `solve`, and the derivatives of `outflow` and `well_head` by the nodal k.

    They are `gradients["outflow"]["permeability"]` and `gradients["well_head"]["permeability"]`.
    """
    flow, probe, sampling = _run(inputs, well)
    adjoint = np.zeros_like(flow.head)
    adjoint[flow.grid.free] = flow.factors.solve(probe[flow.grid.free])
    # The outflow equals the dissipation h^T K h, which h minimises, so h is its own adjoint.
    slopes = {"outflow": flow.gradient(flow.head), "well_head": flow.gradient(-adjoint)}
    if sampling is not None:
        given = _permeability(inputs)
        slopes = {k: sampling.T @ (each * flow.permeability) / given for k, each in slopes.items()}
    gradients = {name: {"permeability": each} for name, each in slopes.items()}
    return flow.outputs(probe, with_mesh=sampling is not None), gradients


@dataclass(frozen=True)
class _Grid:
    basis: skfem.Basis
    ends: np.ndarray  # the nodes i and j of each side, (2, sides)
    couplings: np.ndarray  # a_e
    differences: scipy.sparse.csr_array  # the rows d_e^T
    free_differences: scipy.sparse.csr_array  # their columns for the free nodes
    areas: np.ndarray  # the lumped mass matrix
    inlet: np.ndarray  # masks of the nodes
    outlet: np.ndarray
    free: np.ndarray


@functools.lru_cache(maxsize=8)
def _grid(cells: int) -> _Grid:
    basis = skfem.Basis(mesh(cells), skfem.ElementTriP1())
    entries = scipy.sparse.triu(laplace.assemble(basis), 1).tocoo()
    # The sides have -1, or -1/2 on the boundary; the hypotenuses have 0, to rounding.
    sides = entries.data < -0.25
    ends = np.array([entries.row[sides], entries.col[sides]])
    nodes = scipy.sparse.eye_array(basis.N, format="csr")
    differences = nodes[ends[0]] - nodes[ends[1]]
    inlet, outlet = basis.mesh.p[0] == 0, basis.mesh.p[0] == 1
    free = ~(inlet | outlet)
    return _Grid(
        basis=basis,
        ends=ends,
        couplings=-entries.data[sides],
        differences=differences,
        free_differences=differences[:, free],
        areas=mass.assemble(basis) @ np.ones(basis.N),
        inlet=inlet,
        outlet=outlet,
        free=free,
    )


@dataclass(frozen=True)
class _Flow:
    grid: _Grid
    permeability: np.ndarray
    factors: SuperLU  # of K on the free nodes
    head: np.ndarray
    outflow: float

    def outputs(self, probe: np.ndarray, *, with_mesh: bool) -> dict[str, Any]:
        own, head = self.grid.basis.mesh, self.head
        if with_mesh:
            head = meshio.Mesh(own.p.T, [("triangle", own.t.T)], {"head": head})
        return {"outflow": self.outflow, "well_head": float(probe @ self.head), "head": head}

    def gradient(self, adjoint: np.ndarray) -> np.ndarray:
        """adjoint^T (dK / dk_i) h for each node i."""
        grid, at_ends = self.grid, self.permeability[self.grid.ends]
        by_side = grid.couplings * (grid.differences @ adjoint) * (grid.differences @ self.head)
        by_end = by_side * 2 * (at_ends[::-1] / at_ends.sum(axis=0)) ** 2
        return np.bincount(grid.ends.ravel(), by_end.ravel())


def _flow(
    grid: _Grid, permeability: np.ndarray, source: np.ndarray | float, boundary: np.ndarray
) -> _Flow:
    """Solve -div(k grad h) = source, with h = boundary at x = 0 and x = 1. All are nodal values."""
    conductances = grid.couplings * 2 / (1 / permeability[grid.ends]).sum(axis=0)

    def residual(head: np.ndarray) -> np.ndarray:
        return grid.areas * source - grid.differences.T @ (conductances * (grid.differences @ head))

    stiffness = grid.free_differences.T @ (grid.free_differences * conductances[:, None])
    # The matrix is symmetric and positive definite, so it needs no pivoting.
    factors = splu(stiffness.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    head = np.where(grid.free, 0.0, boundary)
    for _ in range(2):  # the second pass wins back the digits that a high contrast costs
        head[grid.free] += factors.solve(residual(head)[grid.free])
    return _Flow(grid, permeability, factors, head, float(residual(head)[grid.outlet].sum()))


def _run(inputs: Mapping[str, ArrayLike], well: ArrayLike) -> tuple[_Flow, np.ndarray, Any]:
    """The flow, the weights of the nodes in the head at the well, and any matrix that samples k."""
    permeability, sampling = _permeability(inputs), None
    cells = math.isqrt(len(permeability)) - 1
    if "cells" in inputs:
        sampling = _sampling(cells, cells := cell_count(inputs["cells"], _MAX_CELLS))
        permeability = np.exp(sampling @ np.log(permeability))
    position = real_array("well", well)
    if position.shape != (2,):
        raise ValueError(f"well must be one point (x, y), got shape {position.shape}")
    x, y = (number("each coordinate of well", value, 0, 1) for value in position.tolist())
    grid = _grid(cells)
    return _flow(grid, permeability, 0.0, grid.inlet), _probe(cells, x, y), sampling


@functools.lru_cache(maxsize=16)
def _sampling(given: int, cells: int) -> scipy.sparse.csr_array:
    """Bilinear interpolation, from the nodes of one mesh to those of another."""
    hats = 1 - np.abs(np.linspace(0, given, cells + 1)[:, None] - np.arange(given + 1))
    line = scipy.sparse.csr_array(hats.clip(0))
    return scipy.sparse.kron(line, line, format="csr")


@functools.lru_cache(maxsize=16)
def _probe(cells: int, x: float, y: float) -> np.ndarray:
    return _grid(cells).basis.probes(np.array([[x], [y]])).toarray()[0]


def _permeability(inputs: Mapping[str, ArrayLike]) -> np.ndarray:
    if not isinstance(inputs, Mapping) or "permeability" not in inputs:
        raise ValueError(f"inputs must be a dict with 'permeability', got {reprlib.repr(inputs)}")
    values = real_array("permeability", inputs["permeability"])
    side = math.isqrt(values.size)
    if values.shape != (side**2,) or side < 3:
        raise ValueError(
            "permeability must hold one value for each of the (cells + 1)^2 nodes of mesh(cells), "
            f"such as shape (1089,) for 32 cells, got shape {values.shape}"
        )
    for needed, met in (
        ("finite", np.isfinite(values)),
        ("positive", values > 0),
        (
            f"in [{1 / _MAX_SIZE:g}, {_MAX_SIZE:g}]",
            (values >= 1 / _MAX_SIZE) & (values <= _MAX_SIZE),
        ),
    ):
        if not met.all():
            node = met.argmin()
            raise ValueError(f"permeability must be {needed}, got {values[node]} at node {node}")
    if values.max() > _MAX_CONTRAST * values.min():
        raise ValueError(
            f"permeability may vary by a factor of at most {_MAX_CONTRAST:g}, "
            f"got {values.min():g} to {values.max():g}"
        )
    return values
