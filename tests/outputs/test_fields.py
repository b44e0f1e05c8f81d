"""Fields on meshes, and large ones through their modes."""

import pickle

import meshio
import numpy as np
import pytest
import skfem
from matplotlib.figure import Figure

import uqpivot
from uqpivot import Command, Study, report
from uqpivot.fitting import modes, parts
from uqpivot.responses import LowRank
from uqpivot.running import Result
from uqpivot.surrogate import unwrapped

GRID = skfem.MeshTri().refined(2)
X, Y = GRID.p
CELLS = [("triangle", GRID.t.T)]
POINTS = np.c_[X, Y, 0 * X]
RUNS = np.random.default_rng(0).random((2, 40))


def temperature(x):
    return x[0] * X + x[1] * (1 - X) * 2 + Y


def fields(x):
    shift = np.c_[x[0] * X, x[1] * Y, 0 * X]
    return meshio.Mesh(
        POINTS, CELLS, {"T": temperature(x), "U": shift}, {"S": [x[1] * np.arange(32.0)]}
    )


@pytest.mark.parametrize("suffix", [".vtu", ".xdmf", ".vtk"])
def test_fields_are_read_from_files_and_their_statistics_written_to_one(
    new_study, tmp_path, suffix
):
    def solver(x):
        fields(x).write(tmp_path / f"out{suffix}")
        return Result(f"out{suffix}").read(tmp_path)

    study = new_study(order=1, names=["a <b>", "load"], outputs={"T": {"unit": "K"}})
    study.run(solver, budget=8)
    (path,) = report.write_fields(Study.open(study.path), tmp_path / f"statistics{suffix}")
    found = meshio.read(path)
    np.testing.assert_array_equal(found.cells[0].data, GRID.t.T)
    variance = (X**2 + 4 * (1 - X) ** 2) / 12
    for name, exact in {
        "T_mean[K]": temperature([0.5, 0.5]),
        "T_std[K]": variance**0.5,
        "T_error": 0 * X,
        "T_sobol_total_a__b_": X**2 / 12 / variance,
        "U_mean": np.c_[X, Y, 0 * X] / 2,
    }.items():
        np.testing.assert_allclose(found.point_data[name], exact, atol=1e-9)
    np.testing.assert_allclose(found.cell_data["S_mean"][0], np.arange(32) / 2, atol=1e-9)


def test_a_program_leaves_a_mesh_file_and_the_store_keeps_its_mesh_once(new_study, tmp_path):
    fields([1, 1]).write(tmp_path / "unit.vtu")
    command = Command(
        ["cp", str(tmp_path / "unit.vtu"), "out.vtu"], result=Result("out.vtu", key="T")
    )
    study = new_study(order=1, outputs="heat")
    np.testing.assert_allclose(study.run(command, budget=4)["heat"].mean, temperature([1, 1]))
    assert len(Study.open(study.path)._store.read().meshes) == 1


def test_of_a_series_in_time_the_last_step_is_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with meshio.xdmf.TimeSeriesWriter("out.xdmf") as series:
        series.write_points_cells(POINTS, CELLS)
        for time in (0.0, 2.0):
            series.write_data(time, point_data={"T": time * X})
    np.testing.assert_array_equal(Result("out.xdmf", key="T").read(tmp_path).values, 2 * X)


@pytest.mark.parametrize("given", ["file", "scikit-fem"])
def test_plain_values_lie_on_a_declared_mesh_and_are_drawn_on_it(new_study, tmp_path, given):
    meshio.Mesh(POINTS, CELLS).write(tmp_path / "plate.vtu")
    mesh = tmp_path / "plate.vtu" if given == "file" else GRID
    (study := new_study(order=1, outputs={"T": {"mesh": mesh}})).run(temperature, budget=8)
    (tmp_path / "plate.vtu").unlink()
    drawn = report.plot_mesh(Study.open(study.path), Figure().subplots()).collections[0]
    np.testing.assert_allclose(drawn.get_array(), temperature([0.5, 0.5]))
    with pytest.raises(ValueError, match="which is a study's store"):
        report.write_fields(study, study.path.with_suffix(".xdmf"))
    assert len(Study.open(study.path).evals) == 8


def test_values_must_be_as_many_as_the_points_or_the_cells(new_study):
    with pytest.raises(ValueError, match=r"shape \(24,\), for 25 points and 32 cells"):
        new_study("short", outputs={"T": {"mesh": GRID}}).run(lambda x: X[1:], budget=12)


def test_a_damaged_file_is_explained(tmp_path):
    (tmp_path / "out.vtu").write_text("<VTKFile")
    with pytest.raises(ValueError, match=r"out\.vtu cannot be read as a mesh"):
        Result("out.vtu").read(tmp_path)


PLACES = np.linspace(0, 1, 24)


@pytest.fixture
def reducing(monkeypatch):
    def fit(square, values, **options):
        with monkeypatch.context() as patch:
            patch.setattr(parts, "MOST_UNREDUCED", 10)
            found = uqpivot.fit_samples(square, RUNS, values, **options)
        assert isinstance(unwrapped(found).response, LowRank)
        return pickle.loads(pickle.dumps(found))

    return fit


@pytest.mark.parametrize("unit", [1, 1e-170])
def test_through_its_modes_a_field_has_the_fit_that_it_has_without(square, reducing, unit):
    values = unit * np.exp(np.outer(RUNS[0], PLACES) + np.outer(RUNS[1], 1 - PLACES))
    plain, modal = (
        uqpivot.fit_samples(square, RUNS, values, order=2),
        reducing(square, values, order=2),
    )
    assert modal.error == pytest.approx(plain.error, rel=1e-6)
    for find, scale in [
        (lambda s: s(0.2, 0.9), unit),
        (lambda s: s.gradient(0.2, 0.9), unit),
        (lambda s: s.coefficients, unit),
        (lambda s: s.std, unit),
        (lambda s: s.percentile([5, 50], size=512), unit),
        (lambda s: s.exceedance(1.5 * unit, size=512), 1),
        (lambda s: s.sobol_first, 1),
        (lambda s: s.sobol_total, 1),
        (lambda s: s.sobol_second, 1),
        (lambda s: s.skewness, 1),
        (lambda s: s[7].mean, unit),
    ]:
        np.testing.assert_allclose(find(modal) / scale, find(plain) / scale, atol=1e-5)
    if unit == 1:
        np.testing.assert_allclose(modal.output_error, plain.output_error, rtol=0.01)


@pytest.mark.filterwarnings("ignore:At .* places")
def test_what_dropped_modes_hold_counts_in_the_error(square, reducing, monkeypatch):
    monkeypatch.setattr(modes, "_MOST_MODES", 1)
    values = np.outer(RUNS[0], PLACES < 0.5) + 0.2 * np.outer(RUNS[1], PLACES > 0.5)
    assert reducing(square, values, order=1).error == pytest.approx(0.04 / 1.04, rel=0.4)


@pytest.mark.slow
def test_the_indices_of_modes_that_are_no_polynomials(square, reducing):
    kink = np.abs(RUNS[0] - RUNS[1])
    fit = reducing(square, np.outer(kink, PLACES) + 1e-3 * np.outer(RUNS[0], 1 - PLACES))
    assert not unwrapped(fit).response.is_expansion
    np.testing.assert_allclose([fit.mean[-1], fit.std[-1]], [1 / 3, 18**-0.5], rtol=2e-3)
    np.testing.assert_allclose(fit.sobol_first[:, [0, -1]], [[1, 0.1], [0, 0.1]], atol=0.01)
    np.testing.assert_allclose(fit.sobol_total[:, -1], [0.9, 0.9], atol=0.01)


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
def test_the_modes_of_a_bounded_field_stay_within_the_bounds(square, reducing):
    values = np.maximum(RUNS[0][:, None] - PLACES / 2, 0)
    fit = reducing(square, values, order=2, outputs={"depth": {"bounds": (0, None)}})
    sample = fit(*square.sample(4096, rule="sobol"))
    assert sample.min() == fit.percentile(0).min() == 0
    np.testing.assert_allclose([fit.mean, fit.std], [sample.mean(1), sample.std(1)], atol=1e-3)
