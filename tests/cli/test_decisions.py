"""Limits, intervals, Shapley effects and other laws, from the command line."""

import re
from pathlib import Path

import chaospy
import numpy as np
import pytest

import uqpivot
from uqpivot.summaries.digits import with_interval

pytestmark = pytest.mark.slow

SOLVER = '[solver]\nfunction = "model.py:solve"\nisolate = false\n'


@pytest.fixture
def model(cli):
    Path("model.py").write_text("def solve(x):\n    return x[0] + x[1] + x[1] ** 3 / 100\n")


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((1.23456, 1.18, 1.31), "1.23 (1.18 to 1.31)"),
        ((98765.4, 98000, 99600), "9.88e+04 (9.80e+04 to 9.96e+04)"),
        ((3.1234e-6, 1e-9, 2e-5), "3.1e-06 (1.0e-09 to 2.0e-05)"),
        ((0.001, -0.4, 0.4), "0.0 (-0.4 to 0.4)"),
        ((2.5, 2.5 - 1e-14, 2.5 + 1e-14), "2.5"),
    ],
)
def test_a_figure_has_the_digits_that_its_interval_supports(figures, text):
    assert with_interval(*figures) == text


def test_a_limit_in_the_study_file(cli, study_file, model):
    study_file(SOLVER + '[limit]\nbelow = "0,01"\naccuracy = "20 %"\n', {"order = 2": ""})
    assert "The probability that y is below 0.01 is" in cli("run", "s.toml").out
    limit = cli("status", "s.toml", "--json").json["limit"]
    assert limit["interval"][0] < 0.01**2 / 2 < limit["interval"][1] < 6e-5
    study_file("[limit]\naccuracy = 0.1\n")
    assert "limit: A limit needs above" in cli("run", "s.toml", status=1).err


def test_the_summary_and_predict_show_intervals(cli, study_file, model):
    study_file(SOLVER)
    assert "In brackets are 95% intervals" in cli("run", "s.toml").out
    low, high = cli("status", "s.toml", "--json").json["results"]["y"]["intervals"]["mean"]
    assert low < 1.0025 < high < low + 1e-3
    Path("p.csv").write_text("a,b\n0.5,0.2\n")
    assert list(cli("predict", "s.toml", "p.csv").rows[0]) == ["a", "b", "y"]
    (row,) = cli("predict", "s.toml", "p.csv", "--intervals").rows
    assert float(row["lower_y"]) < 0.70008 < float(row["upper_y"])
    assert len(row["y"]) <= 6


def test_dependent_inputs_are_ranked_by_shapley_effects(cli, study_file, model):
    study_file(SOLVER + '[[correlations]]\nbetween = ["a", "b"]\nvalue = 0.5\n', {"r = 2": "r = 3"})
    effects = cli("run", "s.toml", "--json").json["results"]["y"]["shapley"]
    assert effects == pytest.approx({"a": 0.5, "b": 0.5}, abs=0.05)
    cli("report", "s.toml")
    assert "Shapley effects on y" in Path("s.html").read_text()


def test_a_finished_study_answers_for_another_law(cli, study_file, model):
    study_file(SOLVER)
    cli("run", "s.toml")
    stored = Path("s.h5").read_bytes()
    study_file(SOLVER, {"upper = 1": "upper = 0.5"})
    assert "status STORE --inputs" in cli("run", "s.toml", status=1).err
    found = cli("status", "s.h5", "--inputs", "s.toml", "--json").json
    assert found["mean"] == pytest.approx(0.7525, abs=1e-3)
    assert "cover 100%" in found["other_law"]
    samples = np.column_stack([np.linspace(0, 1, 100), np.linspace(0, 2, 100)])
    np.savetxt("posterior.csv", samples, delimiter=",", header="b,a", comments="")
    assert "cover only 50%" in cli("status", "s.h5", "--inputs", "posterior.csv").err
    assert Path("s.h5").read_bytes() == stored


def test_the_summary_leads_with_the_uncertainty_and_gives_digits_that_can_be_used(cli, tmp_path):
    study = uqpivot.Study(tmp_path / "s.h5", chaospy.Uniform(0, 1), order=6, seed=0)
    fit = study.run(lambda x: np.exp(x[0]), budget=20)
    text = cli("status", str(study.path)).out
    assert re.search(
        r"\n\nUncertainty .*\n\S+ +0.49 +\S+e-0. +not measured +not measured\n\n", text
    )
    assert re.search(r"\nMean +1.718\n", text)
    found = next(iter(cli("status", str(study.path), "--json").json["results"].values()))
    assert found["uncertainty"] == pytest.approx(fit.uncertainty)
