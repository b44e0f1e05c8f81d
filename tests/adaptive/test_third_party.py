"""The studies of third-party solvers: their decks, their recorded runs and the benchmark."""

import json
from pathlib import Path

import numpy as np
import pytest
from uqpivot_workflows.benchmarks.third_party import (
    SETUPS,
    accuracy,
    changes,
    converter,
    discharge,
    intervals,
    outliers,
    plate,
    plateaus,
    questions,
    runs,
)

FOLDER = Path(__file__).parents[2] / runs.FOLDER
# These are in the extra `third-party`. The other two are programs that all tests may expect.
PACKAGES = {"Cantera": "cantera", "PyBaMM": "pybamm", "EPANET": "wntr", "OpenSees": "openseespy"}
each_setup = pytest.mark.parametrize("setup", SETUPS, ids=lambda setup: setup.name)


def test_a_small_round_hole_opens_as_in_kirschs_solution():
    run = {"hole_width": 2, "hole_height": 2, "tension": 50, "sideways": 0, "strength": 1}
    found = plate.solve(run | {"hardening": 2000, "stiffness": 1, "poisson": 0.3}, True)
    assert found["opening"] == pytest.approx(3 * 50 * 2 / 210e3, rel=0.02)
    assert found["peak plastic strain"] == 0


def test_a_converter_with_small_losses_has_the_voltage_of_an_ideal_one():
    run = {"supply": 50, "on_time": 5.95, "load": 15, "inductance": 22, "capacitance": 10}
    run |= dict.fromkeys(["coil_resistance", "on_resistance", "series_resistance"], 1e-3)
    found = converter.solve(run | {"leakage": 1, "ideality": 1}, True)
    assert found["output voltage"] == pytest.approx(50 / (1 - 0.6), rel=0.02)


@each_setup
def test_the_recorded_runs_follow_the_laws_of_the_inputs(setup):
    (x, columns), problem = runs.read(setup, FOLDER), runs.problem_of(setup)
    np.testing.assert_allclose(problem.physical(problem.standard(x)), x, rtol=1e-9, atol=1e-12)
    assert np.abs(problem.dist.fwd(x).mean(axis=1) - 0.5).max() < 4 / np.sqrt(12 * x.shape[1])
    assert all(np.isfinite(each).mean() > 0.95 for each in columns.values())


def test_the_outputs_are_held_out_in_turn():
    assert [each.outputs.index(each.held_out) for each in SETUPS] == [0, 1, 2, 0, 1, 2]


@pytest.mark.slow
@each_setup
def test_a_new_run_gives_what_was_recorded(setup, tmp_path):
    if setup.solver in PACKAGES:
        pytest.importorskip(PACKAGES[setup.solver])
    runs.record(setup, 1, tmp_path)
    new, recorded = runs.read(setup, tmp_path), runs.read(setup, FOLDER)
    np.testing.assert_array_equal(new.samples[:, 0], recorded.samples[:, 0])
    for title in (f"{level} {name}" for level in runs.LEVELS for name in setup.outputs):
        values = recorded.columns[title]
        assert new.columns[title][0] == pytest.approx(values[0], abs=0.01 * np.nanstd(values))


@pytest.mark.slow
def test_the_benchmark_measures_errors_and_coverage(tmp_path, capsys):
    pytest.importorskip("sklearn")
    accuracy.main(["--quick", "--skip", "LARS", "--runs", str(FOLDER), "--out", str(tmp_path)])
    found = json.loads((tmp_path / "third_party.json").read_text())["Plate: opening"]
    assert all(0 < found[method][0]["error"] < 0.5 for method in ("GP", "ours"))
    assert [each[0] for each in found["ours"][0]["rounds"]] == [12, 30]
    assert "| Converter |" in capsys.readouterr().out


@pytest.mark.slow
def test_a_real_discharge_is_predicted_with_its_end(tmp_path):
    found = discharge.trial(FOLDER, 80, 0)
    assert found["error"] < 0.29 / 3
    assert found["error"] < 3 * found["estimate"]
    assert found["end"] < 0.05
    discharge.main(["--quick", "--recorded", str(FOLDER), "--out", str(tmp_path)])
    assert list(json.loads((tmp_path / "discharge.json").read_text())) == ["20"]


@pytest.mark.slow
def test_the_benchmarks_of_plateaus_and_of_intervals_keep_their_records(tmp_path):
    for benchmark in (plateaus, intervals):
        benchmark.main(["--quick", "--recorded", str(FOLDER), "--out", str(tmp_path)])
    for fit in json.loads((tmp_path / "plateaus.json").read_text()).values():
        ((error, wrong, off),) = fit["Converter: ripple"]
        assert error < 0.5
        assert off <= wrong < 0.25
    found = json.loads((tmp_path / "third_party_intervals.json").read_text())
    assert found["30"]["Converter: ripple"]["mean"][0] < 1


@pytest.mark.slow
def test_the_benchmarks_of_wrong_runs_and_of_changes_keep_their_records(tmp_path):
    pytest.importorskip("sklearn")
    for benchmark in (outliers, changes):
        benchmark.main(["--quick", "--out", str(tmp_path)])
    assert all(
        each[0][1] == 1 for each in json.loads((tmp_path / "outliers.json").read_text()).values()
    )
    found = json.loads((tmp_path / "changes.json").read_text())
    ((revised, alone, _),) = found["One input to a half"]
    assert revised < alone


@pytest.mark.slow
def test_the_benchmark_of_questions_keeps_its_record(tmp_path):
    pytest.importorskip("uqtestfuns")
    questions.main(["--quick", "--recorded", str(FOLDER), "--out", str(tmp_path)])
    found = json.loads((tmp_path / "questions.json").read_text())
    largest = found["Converter"]["Largest"]
    assert largest["chosen"] == largest["fits" if largest["of fits"] else "values"]
    assert found["Converter"]["posteriors"][0]["inputs"] > 0.5
    assert np.mean(found["WingWeight"]["held"]) > 0.5
