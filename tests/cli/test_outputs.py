"""Named outputs from the study file to the tables, with a program as the solver."""

import errno
import json
from pathlib import Path

import chaospy
import meshio
import numpy as np
import pytest

import uqpivot

PROGRAM = """
import json
a, b = json.load(open("inputs.json")).values()
print("peak =", a + 2 * b)
if b < LIMIT:
    print("rate =", 3 * a)
steps = 10 + int(9 * b)
rows = [f"{k / steps},{a * k / steps + b}" for k in range(steps + 1)]
open("wave.csv", "w").write("\\n".join(["time,v", *rows]))
json.dump({"lift": a, "drag": b, "solver": "ours"}, open("forces.json", "w"))
"""
SOLVER = """
[solver]
command = ["{{python}}", "-S", "model.py"]
files = ["model.py"]
"""
RESULTS = """result = [
  { name = "peak", key = "peak" },
  { name = "rate", key = "rate" },
  { name = "voltage", file = "wave.csv", key = "v", positions = "time" },
]
"""
OUTPUTS = """
[outputs.peak]
unit = "V"
bounds = [0, inf]

[outputs.rate]
Unit = "1/s"
tolerance = "none"

[outputs.voltage]
unit = "V"
axis = { start = 0, stop = 1, points = 5 }
axis_name = "time"
axis_unit = "s"
"""
SHORT = {
    "budget = 20": 'budget = 8\ntolerance = 1e-40\ntitle = "A filter"',
    "order = 2": "order = 1",
}


@pytest.fixture
def program(study_file):
    def program(more, limit=2):
        Path("model.py").write_text(PROGRAM.replace("LIMIT", str(limit)))
        study_file(SOLVER + more, SHORT)

    return program


@pytest.mark.slow
def test_each_output_has_its_figures_and_its_unit_everywhere(cli, program):
    program(RESULTS + OUTPUTS)
    out = " ".join(cli("run", "s.toml").out.split())
    assert "Study A filter" in out
    assert "peak 1.5 V 0.6455 V 0.447" in out
    assert "voltage (5 values) 0.5 to 1 V" in out
    assert "not shown to hold for" in out

    results = cli("status", "s.toml", "--json").json["results"]
    assert (results["rate"]["unit"], results["rate"]["within_tolerance"]) == ("1/s", None)
    assert results["rate"]["percentiles"]["95"] == pytest.approx(2.85, abs=1e-3)
    assert results["peak"]["sobol_total"] == pytest.approx({"a": 0.2, "b": 0.8})
    assert results["voltage"]["axis"] == [0, 0.25, 0.5, 0.75, 1]

    rows = cli("export", "s.toml", "--table", "statistics").rows
    assert [row["output"] for row in rows[:3]] == ["peak", "rate", "voltage_0"]
    assert (rows[3]["unit"], rows[3]["position"], rows[3]["position_unit"]) == ("V", "0.25", "s")
    assert float(rows[1]["percentile_5"]) == pytest.approx(0.15, abs=1e-3)
    assert float(rows[1]["error"]) < 1e-20
    assert "error_voltage" in cli("export", "s.toml", "--table", "history").rows[0]

    Path("points.csv").write_text("a,b\n0.2,0.1\n")
    (row,) = cli("predict", "s.toml", "points.csv").rows
    assert (float(row["rate [1/s]"]), float(row["voltage_4 [V]"])) == pytest.approx((0.6, 0.3))

    cli("export", "s.toml", "-o", "runs.csv")
    assert "8 known already" in cli("tell", "s.toml", "runs.csv").out
    assert "Stored 8 results" in cli("tell", "s.toml", "runs.csv", "--store", "copy.h5").out
    copied = cli("status", "copy.h5", "--json").json["results"]
    np.testing.assert_allclose(copied["voltage"]["mean"], results["voltage"]["mean"])
    assert "is on a mesh" in cli("export", "s.toml", "-o", "fields.vtu", status=1).err


def test_results_without_names_take_those_of_the_outputs(cli, program):
    unnamed = RESULTS.replace('name = "peak", ', "").replace('name = "rate", ', "")
    program(unnamed.replace('name = "voltage", ', "") + OUTPUTS)
    assert list(cli("run", "s.toml", "--json").json["results"]) == ["peak", "rate", "voltage"]


def test_a_json_file_names_its_own(cli, program):
    program('result = { file = "forces.json" }\n')
    ran = cli("run", "s.toml", "--json")
    assert list(ran.json["results"]) == ["lift", "drag"]
    assert "'solver' holds no numbers" in ran.err


def test_a_result_that_one_run_lacks_costs_it_no_other(cli, program):
    program(RESULTS + OUTPUTS, limit=0.75)
    ran = cli("run", "s.toml", "--json")
    assert (ran.json["runs"], ran.json["failed"]) == (8, 0)
    assert "rate is missing from a run" in ran.err
    assert ran.json["results"]["rate"]["mean"] == pytest.approx(1.5)


@pytest.mark.slow
def test_a_wrong_key_is_mended_and_no_program_runs_again(cli, program):
    program(RESULTS.replace('key = "rate"', 'key = "speed"') + OUTPUTS)
    assert "Only 0 of the 8 finished runs have a value" in cli("run", "s.toml").err
    program(RESULTS + OUTPUTS)
    found = cli("run", "s.toml", "--json", "--retry-failed").json
    assert found["results"]["rate"]["mean"] == pytest.approx(1.5)
    assert len(list(Path("s.runs").iterdir())) == 8


def test_without_an_axis_the_summary_says_why_it_stopped(cli, program):
    program(RESULTS)
    assert "axis = { start = 0, stop = 1, points =" in cli("run", "s.toml", status=1).err
    assert cli("status", "s.toml", "--json").json["stop"]["reason"] == "outputs"
    cli("report", "s.toml")


def test_curves_on_their_own_steps_are_told_as_json(cli, study_file):
    study_file("[outputs.voltage]\naxis = [0, 0.5, 1]\n", SHORT)
    entries = []
    for number, row in enumerate(cli("ask", "s.toml").rows):
        times = np.linspace(0, 1, 4 + number)
        entries.append(
            {"id": row["id"], "voltage": [times.tolist(), (float(row["a"]) * times).tolist()]}
        )
    Path("r.json").write_text(json.dumps(entries))
    cli("tell", "s.toml", "r.json")
    np.testing.assert_allclose(
        cli("status", "s.toml", "--json").json["mean"], [0, 0.25, 0.5], atol=1e-12
    )


def test_a_field_is_exported_for_paraview(cli, study_file):
    corners = [[0.0, 0, 0], [1, 0, 0], [0, 1, 0]]
    meshio.Mesh(corners, [("triangle", [[0, 1, 2]])]).write("plate.vtu")
    Path("model.py").write_text("def solve(x): return [x[0], x[1], x[0] + x[1]]")
    study_file(
        '[outputs.T]\nmesh = "plate.vtu"\n[solver]\nfunction = "model.py:solve"\nisolate = false',
        SHORT,
    )
    cli("run", "s.toml")
    assert cli("export", "s.h5", "-o", "T.vtu").out == "T.vtu\n"
    np.testing.assert_allclose(
        meshio.read("T.vtu").point_data["T_sobol_first_a"], [1, 0, 0.5], atol=1e-9
    )
    assert "End its name in" in cli("export", "s.h5", "-o", "s.h5", status=1).err


@pytest.mark.filterwarnings("ignore:No space left")
def test_named_results_that_a_full_disk_refused_can_be_told(cli, tmp_path, monkeypatch):
    def solver(x):
        patch.setattr("uqpivot.store.journal.append", full)
        return {"gain": 1j * x[0], "voltage": ([0, 0.3, 1], [0, 0.3 * x[0], x[0]])}

    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device.")

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    study = uqpivot.Study(
        "s.h5", chaospy.Uniform(), order=1, outputs={"voltage": {"axis": [0, 0.5]}}
    )
    with monkeypatch.context() as patch, pytest.raises(OSError, match="uqpivot tell") as error:
        study.run(solver, budget=4)
    cli("tell", "s.h5", str(error.value).rpartition(" ")[2])
    np.testing.assert_allclose(study.evals, np.outer(study.samples, [0, 1, 0, 0.5]))
