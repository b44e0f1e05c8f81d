"""Levels in a study file: a program, the tables, the summary and the report."""

from pathlib import Path

import pytest

LEVELS = """
[inputs.cells]
levels = [4, 8, 16]
cost = [1, 4, 16]
spacing = [0.25, 0.125, 0.0625]
"""
SOLVER = """
[solver]
command = ["awk", "BEGIN { printf \\"%.15g\\", {{a:.6f}} * {{b}} + (1 + {{a:.6f}}) / {{cells}}^2 }"]
"""


@pytest.mark.slow
def test_a_program_gets_its_level_and_the_summary_says_what_each_was_worth(cli, study_file):
    study_file(LEVELS + SOLVER)
    checked = cli("check", "s.toml").out
    assert all(
        f"cells = {n}\n" in checked and f"{0.25 + 1.5 / n**2:.8g}" in checked for n in (4, 8, 16)
    )
    out = cli("run", "s.toml").out
    assert "of the budget of 20" in out
    assert "y converges with the order 2.00 over cells = 4, 8 and 16" in out
    assert "A finer mesh would help more" in out
    found = cli("status", "s.h5", "--json").json
    assert sum(each["cost"] for each in found["levels"]) == pytest.approx(found["spent"])
    assert found["results"]["y"]["extrapolated"]["mean"] == pytest.approx(0.25)
    assert found["results"]["y"]["uncertainty"]["mesh"] == pytest.approx(1.7 / 256, rel=0.3)
    assert found["inputs"] == ["a", "b"]

    Path("x.csv").write_text("a,b\n0.5,0.5\n")
    assert float(cli("predict", "s.h5", "x.csv").rows[0]["y"]) == pytest.approx(0.25 + 1.5 / 256)
    Path("x.csv").write_text("a,b,cells\n0.5,0.5,4\n")
    assert "cells" in cli("predict", "s.h5", "x.csv", status=1).err
    assert list(cli("export", "s.h5", "--table", "coefficients").rows[0]) == [
        "degree_a",
        "degree_b",
        "y",
    ]
    assert "mesh error" in cli("status", "s.h5", "--inputs", "s.toml").out

    cli("report", "s.h5")
    page = Path("s.html").read_text()
    assert "Mean against the spacing" in page
    assert "whose own error was not measured" not in page

    cli("export", "s.h5", "-o", "runs.csv")
    cli("tell", "s.toml", "runs.csv", "--store", "other.h5")
    assert cli("status", "other.h5", "--json").json["mean"] == pytest.approx(found["mean"])


@pytest.mark.slow
def test_ask_and_tell_with_labels(cli, study_file):
    study_file(
        '[inputs.model]\nlevels = ["beam", "solid"]\ncost = [1, 10]\n',
        {"budget = 20": "budget = 8"},
    )
    while rows := cli("ask", "s.toml").rows:
        lines = (f"{r['id']},{float(r['a']) + (r['model'] == 'beam')}\n" for r in rows)
        Path("r.csv").write_text("id,y\n" + "".join(lines))
        cli("tell", "s.toml", "r.csv")
    assert cli("status", "s.h5", "--json").json["mean"] == pytest.approx(0.5)
    Path("r.csv").write_text("a,b,model,y\n0.5,0.5,shell,1\n")
    assert "shell" in cli("tell", "s.toml", "r.csv", status=1).err


def test_a_program_that_never_gets_its_level_is_warned_of(cli, study_file):
    study_file(LEVELS + SOLVER.replace("{{cells}}", "4"))
    assert "Neither the command nor a template uses cells" in cli("check", "s.toml").err


@pytest.mark.slow
def test_divergence_is_in_the_summary_and_has_no_limit(cli, study_file):
    study_file(
        LEVELS + SOLVER.replace("/ {{cells}}^2", "* {{cells}}"), {"budget = 20": "budget = 10"}
    )
    assert "y does not converge" in cli("run", "s.toml").err
    assert cli("status", "s.h5", "--json").json["results"]["y"]["extrapolated"] is None
    cli("report", "s.h5")
    assert "singular corner" in Path("s.html").read_text()
