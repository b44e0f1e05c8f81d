"""Fixed inputs, derived outputs and measurements, from the command line."""

import html
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

SOLVER = '[solver]\nfunction = "model.py:solve"\nisolate = false\n'
MODEL = 'def solve(x):\n    return {"y": x[0] * x[1] ** 2, "s": [x[0], 2 * x[1]]}\n'
CUBIC = {"order = 2": "order = 3"}


@pytest.fixture(autouse=True)
def finished(cli, study_file):
    Path("model.py").write_text(MODEL)
    study_file(SOLVER, CUBIC)
    cli("run", "s.toml")


def test_status_with_an_input_fixed(cli):
    found = cli("status", "s.toml", "--given", "a = 0.8", "--json").json
    assert found["results"]["y"]["mean"] == pytest.approx(0.2667, abs=2e-4)
    assert found["results"]["y"]["std"] == pytest.approx(0.2385, abs=2e-4)
    assert found["inputs"] == ["b"]
    ran = cli("status", "s.h5", "--given", "a=1.4", "--given", "b=0.5")
    assert "Those of the study, given a = 1.4 and b = 0.5." in ran.out
    assert "Input a has the value 1.4, outside its range" in ran.err
    assert "as in --given load=12" in cli("status", "s.h5", "--given", "a", status=1).err
    Path("law.toml").write_text('[inputs]\na = 0.5\nb = { nominal = 1, tolerance = "1e-4%" }\n')
    found = cli("status", "s.h5", "--inputs", "law.toml", "--json").json
    assert found["results"]["y"]["mean"] == pytest.approx(0.5, abs=1e-4)


def test_an_expression_is_declared_after_the_runs(cli, study_file):
    study_file(SOLVER + '[outputs.top]\nexpression = "max(s)"\nunit = "N"\n', CUBIC)
    assert "`uqpivot revise s.toml` takes the change" in cli("status", "s.toml").err
    assert "top     1 N" in cli("check", "s.toml").out
    found = cli("revise", "s.toml", "--json").json
    assert (found["runs"], found["results"]["top"]["unit"]) == (20, "N")
    assert found["results"]["top"]["mean"] == pytest.approx(13 / 12, abs=2e-3)
    Path("points.csv").write_text("a,b\n0.9,0.1\n")
    assert float(cli("predict", "s.toml", "points.csv").rows[0]["top [N]"]) == pytest.approx(0.9)
    Path("runs.csv").write_text(cli("export", "s.toml").out)
    cli("tell", "s.toml", "runs.csv", "--store", "other.h5")
    assert cli("status", "other.h5", "--json").json["runs"] == 20


def test_measurements_in_the_study_file(cli, study_file):
    study_file(SOLVER + '[measured.s]\nvalue = [0.3, nan]\nstd = "10 %"\n', CUBIC)
    found = cli("status", "s.toml", "--json").json["calibration"]
    assert found["a"]["prior"]["mean"] == pytest.approx(0.5, abs=1e-3)
    assert found["a"]["posterior"]["interval"] == pytest.approx([0.241, 0.359], abs=6e-3)
    assert found["y"]["posterior"]["mean"] == pytest.approx(0.1, abs=6e-3)
    assert cli("status", "s.h5", "--json").json["calibration"] is None
    assert "Posterior mean" in cli("run", "s.toml").out
    cli("report", "s.h5")
    page = html.unescape(Path("s.html").read_text())
    assert all(each in page for each in ("Prior and posterior", "Along a", "Along b"))
    study_file(SOLVER + "[measured.s]\nvalue = 0.3\n", CUBIC)
    assert "measured: The measurement of s: It needs" in cli("status", "s.toml", status=1).err
