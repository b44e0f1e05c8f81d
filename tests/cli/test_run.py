import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from uqpivot_solvers import heat, oscillator, surface_reaction

from uqpivot import Study
from uqpivot.study import upkeep_of

SOLVER = '\n[solver]\nfunction = "model.py:solve"\n'


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
@pytest.mark.parametrize(
    ("example", "solve", "limit"),
    [
        ("oscillator", oscillator.solve, 2e-2),
        ("heat", heat.solve, 1e-2),
        ("heat_profile", heat.profile, 1e-2),
        ("surface_reaction", surface_reaction.solve, 0.15),
    ],
)
def test_a_shipped_study_reaches_its_accuracy(cli, example, solve, limit):
    cli("init", example)
    summary = cli("run", f"{example}.toml", "--json").json
    study = Study.open(f"{example}.h5")
    points = study.dist.inv(np.random.default_rng(0).random((2, 2000)))
    truth = np.array([solve(x) for x in points.T]).T
    assert np.mean((study.surrogate(*points) - truth) ** 2) < limit * np.mean(truth.var(axis=-1))
    assert summary["runs"] <= 400
    assert list(summary["sobol_total"]) == study.names


@pytest.mark.slow
def test_the_external_example_finds_its_closed_form(cli):
    cli("init", "external")
    summary = cli("run", "external.toml", "--json").json
    moduli = np.linspace(8e9, 14e9, 10001)
    compliance = np.average(1 / moduli, weights=np.exp(-0.5 * (moduli / 1e9 - 11) ** 2))
    mean = 1200 * 2.5**3 * 4 / 0.12 * compliance * np.mean((0.01 * np.arange(18, 23)) ** -3)
    assert summary["mean"] == pytest.approx(mean, rel=3e-3)
    deck = Path("external.runs/00000/beam.in").read_text().split()
    assert deck[deck.index("plies") + 1] in {"18", "19", "20", "21", "22"}


def test_init_overwrites_nothing(cli):
    assert "Did you mean 'heat'" in cli("init", "haet", status=1).err
    cli("init", "heat")
    cli("init", "heat")
    Path("heat.toml").write_text("mine")
    assert "here already" in cli("init", "heat", status=1).err
    assert Path("heat.toml").read_text() == "mine"


@pytest.mark.slow
def test_a_mistake_a_mend_and_a_summary(cli, study_file, monkeypatch):
    study_file(SOLVER + "options = { power = 2 }")
    Path("model.py").write_text("def solve(x, power):\n    return x[0] + z[1] ** power\n")
    failed = cli("run", "s.toml", status=1)
    assert "NameError: name 'z' is not defined" in failed.err
    assert 'model.py", line 2' in failed.err
    assert "5 x NameError" in cli("status", "s.h5").out

    Path("model.py").write_text("def solve(x, power):\n    return x[0] + x[1] ** power  # mended\n")
    ran = cli("run", "s.toml")
    assert "20/20 runs" in ran.err
    lines = [" ".join(line.split()) for line in ran.out.splitlines()]
    assert {"Runs 20 finished (budget 20)", "Mean 0.8333", "a 0.4839 0.4839"} <= set(lines)
    assert cli("status", "s.toml").out == ran.out
    assert cli("report", "s.toml").out.strip() == str(Path("s.html").resolve())

    Path("model.py").unlink()
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    again = cli("run", "../s.toml")
    assert (again.out, again.err) == (ran.out, "")

    monkeypatch.chdir("..")
    study_file(SOLVER + "options = { power = 3 }")
    assert "solver has changed, in the options. No run is due" in cli("run", "s.toml").err


def test_a_solvers_words_cannot_steer_a_terminal_or_a_spreadsheet(cli, study_file):
    study_file(
        "[solver]\ncommand = \"printf '=1+1;@x \\\\033[2J [bold]' >&2; exit 1\"\nshell = true",
        {"[inputs.a]": '[inputs."=a"]'},
    )
    shown = cli("run", "s.toml", status=1).err + cli("status", "s.h5").out
    assert shown.count(r"\x1b[2J [bold]") == 3
    exported = cli("export", "s.h5", "--table", "all")
    assert exported.out.startswith("id,'=a,b,y,state,seconds,failure\n")
    assert "=1+1;'@x" in exported.rows[0]["failure"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["status", "absent.h5"], "There is no store at"),
        (["run", "absent.toml"], "absent.toml: No such file"),
        (["run", "s.toml"], "has no [solver]"),
        (["run", "s.h5"], "Run its study file"),
        (["status", "damaged.h5"], "is damaged"),
    ],
)
def test_a_failure_is_one_message(cli, study_file, arguments, cause):
    Path("damaged.h5").write_bytes(b"\x89HDF")
    ran = cli(*arguments, status=1)
    assert cause in ran.err
    assert not ran.out


@pytest.mark.slow
def test_help_and_status_import_no_mathematics(cli, study_file):
    cli("ask", "s.toml", "-n", 8)
    study = Study.open("s.h5")
    study.tell(range(8), [*study.pending.samples[0, :7], np.nan])
    assert upkeep_of(study).fitted().fit_is_current
    for arguments in (["--help"], ["status", "s.h5"], ["status", "s.toml", "--json"]):
        command = [sys.executable, "-X", "importtime", "-m", "uqpivot", *arguments]
        ran = subprocess.run(command, capture_output=True, text=True, check=True)
        imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
        assert "typer" in imported
        assert not imported & {"chaospy", "numba", "numpoly", "matplotlib"}
