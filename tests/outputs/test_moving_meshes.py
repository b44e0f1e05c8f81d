"""A plate of uncertain length, whose mesh is stretched or made anew."""

import chaospy
import meshio
import numpy as np
import pytest
import skfem
from matplotlib.figure import Figure

from uqpivot import AccuracyWarning, Study, fit_samples, report
from uqpivot.report.subject import subject_of


def plate(length, columns=4):
    return skfem.MeshTri.init_tensor(np.linspace(0, length, columns + 1), np.linspace(0, 1, 3))


def heat(length, load, columns=4):
    grid = plate(length, columns)
    return meshio.Mesh(grid.p.T, [("triangle", grid.t.T)], {"T": load + grid.p[0]})


def test_fields_go_by_node_and_lie_on_the_mean_shape(new_study, tmp_path):
    length = chaospy.LogNormal(2.4, 0.3)
    mean = np.exp(2.4 + 0.3**2 / 2)
    study = new_study(dist=chaospy.J(length, chaospy.Uniform()), order=4)
    study.run(lambda x: heat(*x), budget=24)
    study = Study.open(study.path)
    found = meshio.read(*report.write_fields(study, tmp_path / "fields.vtu"))
    share = plate(1).p[0]
    np.testing.assert_allclose(found.points[:, 0], mean * share, rtol=1e-3, atol=1e-9)
    np.testing.assert_allclose(found.point_data["T_mean"], 0.5 + mean * share, rtol=1e-3)
    scatter = mean * np.expm1(0.3**2) ** 0.5 * share
    np.testing.assert_allclose(found.point_data["point_scatter"], scatter, rtol=5e-3, atol=1e-9)
    ax = report.plot_mesh(study, Figure().subplots(), statistic="point_scatter")
    np.testing.assert_allclose(ax.collections[0].get_array(), scatter, rtol=5e-3, atol=1e-9)
    assert (ax.get_aspect(), ax.get_xlim()[1]) == (1, pytest.approx(mean, rel=1e-3))


def test_meshes_that_are_made_anew_are_interpolated_and_missing_outside(new_study):
    def solver(x):
        return heat(1 + x[0], x[1], 3 + int(40 * x[0]) % 7)

    declared = plate(2, 40)
    study = new_study(order=1, outputs={"T": {"mesh": declared}})
    with pytest.warns(AccuracyWarning) as said:
        study.run(solver, budget=16)
    assert any("lack values at" in str(each.message) for each in said)
    (stretch, load), x = study.samples[:, :, None], declared.p[0]
    exact = np.where(x <= 1 + stretch + 2e-5, load + x, np.nan)
    np.testing.assert_allclose(study.results["T"], exact, atol=1e-12)


def test_without_a_declared_mesh_other_cells_are_an_error_and_the_runs_are_kept(new_study, counted):
    solver = counted(lambda x: {"T": heat(1, x[1], 2 + len(solver.calls)), "peak": x[0]})
    with pytest.raises(ValueError, match=r"T in run 1 is not that of run 0.*Declare a mesh.*kept"):
        new_study().run(solver, budget=12)
    assert len(solver.calls) == 2
    assert new_study(outputs={"T": {"ignore": True}}).run(solver, budget=12).outputs == ["peak"]
    assert len(solver.calls) == 12


def test_details_are_not_shown_where_a_field_equals_an_input(square):
    grid, x = plate(1), np.random.default_rng(0).random((2, 20))
    along = grid.p[0]
    values = np.outer(x[0], 1 - along) + np.outer(x[1], along * (1 - along))
    surrogate = fit_samples(square, x, values, order=1, outputs={"T": {"mesh": grid}})
    assert along[subject_of(surrogate).number("T")[1]] == 0.25
