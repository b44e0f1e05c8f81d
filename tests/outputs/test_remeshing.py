"""Interpolation between meshes is exact for linear fields, and of second order for others."""

import numpy as np
import pytest
import skfem

from uqpivot.outputs import Mesh
from uqpivot.outputs.remeshing import remeshed

SLOPES = np.array([[1.0, -2], [3, 0.5], [-0.7, 4]])


def box(kind, cells):
    ticks = np.linspace(0, 1, cells + 1) ** 1.5
    if kind == "MeshLine":
        return Mesh.of(skfem.MeshLine(ticks))
    if kind == "wedge":
        flat = skfem.MeshTri.init_tensor(ticks, ticks)
        points = np.vstack([np.c_[flat.p.T, np.full(flat.p.shape[1], z)] for z in (0, 1)])
        return Mesh(points, (("wedge", np.c_[flat.t.T, flat.t.T + flat.p.shape[1]]),))
    axes = 3 if kind in ("MeshTet", "MeshHex") else 2
    return Mesh.of(getattr(skfem, kind).init_tensor(*[ticks] * axes))


@pytest.mark.parametrize("kind", ["MeshLine", "MeshTri", "MeshQuad", "MeshTet", "MeshHex", "wedge"])
def test_each_kind_of_cell(kind):
    target, misses = box(kind, 7), []
    for source in (box(kind, 4), box(kind, 16)):
        found = remeshed(source.points @ SLOPES, source, target, False)
        np.testing.assert_allclose(found, target.points @ SLOPES, atol=1e-12)
        found = remeshed(np.exp(source.points[:, 0]), source, target, False)
        misses.append(np.abs(found - np.exp(target.points[:, 0])).max())
    assert misses[1] < misses[0] / 8


def test_values_on_cells_are_those_of_the_cell_around_the_centre():
    coarse = skfem.MeshQuad().refined(2)
    source, target = Mesh.of(coarse), Mesh.of(coarse.refined(1))
    centres = [each.points[each.cells[0][1]].mean(axis=1) for each in (source, target)]
    found = remeshed(centres[0], source, target, True)
    np.testing.assert_allclose(np.abs(found - centres[1])[:, :2], 1 / 16)


def test_a_curved_boundary_is_reached_and_what_lies_far_outside_is_missing():
    source, target = (Mesh.of(skfem.MeshTri.init_circle(n)) for n in (1, 4))
    found = remeshed(source.points @ SLOPES, source, target, False)
    np.testing.assert_allclose(found, target.points @ SLOPES, atol=1e-12)
    wider = Mesh(2 * target.points, target.cells)
    found, radii = (
        remeshed(source.points[:, 0], source, wider, False),
        np.hypot(*wider.points.T[:2]),
    )
    assert np.isnan(found[radii > 1.15]).all()
    assert np.isfinite(found[radii < 0.9]).all()


def test_thin_cells_and_a_mesh_without_cells():
    layers = skfem.MeshTri.init_tensor(np.linspace(0, 1, 3), np.r_[0, np.geomspace(1e-6, 1, 90)])
    source, target = Mesh.of(layers), box("MeshTri", 30)
    found = remeshed(np.sqrt(source.points[:, 1]), source, target, False)
    np.testing.assert_allclose(found, np.sqrt(target.points[:, 1]), atol=2e-3)
    with pytest.raises(ValueError, match="no cells"):
        remeshed(source.points[:, 0], Mesh(source.points, ()), target, False)
