"""Studies that change, on the command line."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from uqpivot import Study

PROGRAM = """
[solver]
command = ["sh", "solve.sh", "{{a}}", "{{b}}", "{{id}}"]
result = [{ name = "drag", key = "drag" }]
"""
SCRIPT = """echo >> "$(dirname "$0")/calls"
awk -v a=$1 -v b=$2 -v id=$3 'BEGIN { printf "drag %.12g\\nlift %.12g\\n",
    (1 + a + b) * (id == 70 ? 1.5 : 1), a * b }'
"""
WORKERS = {"seed = 0": "seed = 0\nworkers = 4"}


@pytest.fixture
def finished(cli, study_file):
    Path("solve.sh").write_text(SCRIPT)
    study_file(PROGRAM, WORKERS)
    cli("run", "s.toml", "-q")


def calls():
    return len(Path("calls").read_text())


@pytest.mark.slow
def test_every_command_says_that_the_file_differs_until_it_is_revised(cli, study_file, finished):
    Path("p.csv").write_text("a,b\n0.2,0.2\n")
    commands = [["status"], ["report"], ["export"], ["check"], ["predict", "p.csv"], ["include", 3]]
    study_file(PROGRAM, WORKERS | {"upper = 1": "upper = 0.5"})
    for name, *rest in commands:
        assert "a is now Uniform(lower=0, upper=0.5)" in (err := cli(name, "s.toml", *rest).err)
        assert "`uqpivot revise s.toml`" in err
    for name, *rest in (["run"], ["ask", "-n", 1], ["tell", "p.csv"]):
        assert "uqpivot revise" in cli(name, "s.toml", *rest, status=1).err
    ran = cli("revise", "s.toml", "--json")
    assert "20 of the 20 finished runs still serve" in ran.err
    assert ran.json["results"]["drag"]["mean"] == pytest.approx(1.75)
    assert [cli(name, "s.toml", *rest).err for name, *rest in commands] == [""] * len(commands)
    assert "as the file has them already" in cli("revise", "s.toml").err
    assert "The inputs were revised" in Path("s.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "noted"),
    [
        ("order = 2", "order = 1", "in order."),
        ('key = "drag"', 'key = "lift"', "reads the old runs' folders again"),
        ('"sh"', '"bash"', "in the command"),
        ("upper = 1", "upper = -1", "cannot be used as it is"),
        ("budget = 20", "# more\nbudget = 30", ""),
        ("upper = 1", 'upper = "1.0"', ""),
    ],
)
def test_other_differences_are_noted_and_a_mere_spelling_is_not(
    cli, study_file, finished, old, new, noted
):
    study_file(PROGRAM, WORKERS | {old: new})
    err = cli("status", "s.toml").err
    assert noted in err
    assert bool(err) == bool(noted)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "revise"])
def test_an_added_result_with_its_declaration_needs_no_run(cli, study_file, finished, command):
    more = (
        PROGRAM.replace("}]", '}, { name = "lift", key = "lift" }]') + '[outputs.lift]\nunit = "N"'
    )
    study_file(more, WORKERS)
    lift = cli(command, "s.toml", "--json").json["results"]["lift"]
    assert (lift["mean"], lift["unit"], calls()) == (pytest.approx(0.25), "N", 20)


@pytest.mark.slow
def test_a_wrong_run_is_named_with_its_folder_and_can_be_set_aside(cli, study_file):
    Path("solve.sh").write_text(SCRIPT.replace("70", "7"))
    study_file(PROGRAM, WORKERS)
    assert "Run 7 (s.runs/00007) has drag" in cli("run", "s.toml", "-q").out
    (named,) = cli("status", "s.h5", "--json").json["outliers"]
    assert named["value"] == pytest.approx(1.5 * named["expected"])
    page = Path(cli("report", "s.h5").out.strip()).read_text()
    assert "<td>s.runs/00007</td>" in page

    assert (
        "Excluded runs 2, 3, 4 and 7"
        in cli("exclude", "s.toml", "7,", "2-4", "--reason", "=<b>").out
    )
    found = cli("status", "s.h5", "--json").json
    assert (found["runs"], found["outliers"], found["set_aside"]["7"]) == (16, [], "=<b>")
    assert found["error"] < 1e-20
    assert "=&lt;b&gt;" in Path(cli("report", "s.h5").out.strip()).read_text()
    assert cli("export", "s.h5", "--table", "all").rows[7]["failure"] == "'=<b>"
    assert float(cli("export", "s.h5", "--table", "unused").rows[-1]["value"]) == named["value"]
    for ids, cause in (("x", "3 7 10-14"), ("4-2", "3 7 10-14"), ("0-999999999", "ids 0 to 19")):
        assert cause in cli("include", "s.h5", ids, status=1).err


@pytest.mark.slow
def test_a_harmful_edit_stops_with_the_choices(cli, finished):
    Path("solve.sh").write_text(SCRIPT.replace("1 + a", "2 + a"))
    err = cli("run", "s.toml", "--budget", 40, "-q", status=1).err
    assert "the program solve.sh" in err
    assert "--old-runs exclude" in err
    found = cli("run", "s.toml", "--budget", 40, "--old-runs", "exclude", "--json").json
    assert (found["results"]["drag"]["mean"], calls()) == (pytest.approx(3), 40)


def test_check_fails_on_a_stale_result_file_and_sees_an_edit_of_a_copied_one(cli, study_file):
    Path("force.dat").write_text("1")
    solver = '[solver]\ncommand = "cp force.dat out"\nshell = true\nfiles = "force.dat"\n'
    study_file(solver + 'result = { file = "force.dat" }')
    assert "did not write force.dat" in cli("check", "s.toml", status=1).err
    study_file(solver + 'result = { file = "out" }')
    assert "y       1\n" in cli("check", "s.toml").out
    Path("force.dat").write_text("2")
    assert "y       2\n" in cli("check", "s.toml").out


MODEL = """import numpy as np
def solve(x):
    times = np.linspace(0, 1, 20)
    curve = times, x["a"] * times + x["b"]
    return {"peak": x["a"], "u_1": x["b"], "v": curve, "grid": np.full((2, 9), x["b"]), "cpu": 3.0}
"""
DECLARED = (
    '[solver]\nfunction = "m.py:solve"\n[outputs.peak]\nunit = "V"\n[outputs.cpu]\nignore = true\n'
)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
@pytest.mark.parametrize(
    "declared", [DECLARED, DECLARED.partition("[outputs")[0]], ids=["alike", "undeclared"]
)
@pytest.mark.parametrize("has_runs", [False, True])
def test_an_export_reads_back_whole_into_another_study(cli, study_file, declared, has_runs):
    Path("m.py").write_text(MODEL)
    study_file(DECLARED)
    cli("run", "s.toml", "-q")
    cli("export", "s.toml", "-o", "r.csv")
    first = Study.open(shutil.move("s.h5", "first.h5"))
    study_file(declared, {"upper = 1": "upper = 0.8", "seed = 0": "seed = 1"})
    if has_runs:
        cli("run", "s.toml", "-q", "--budget", 8)
    assert "outside its range" in cli("tell", "s.toml", "r.csv").err
    for name, values in first.results.items():
        np.testing.assert_array_equal(Study.open("s.h5").results[name][-20:], values)
    found = cli("run", "s.toml", "--budget", 36, "--json").json["results"]
    assert found["v"]["mean"][-1] == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("stated", "cause"),
    [
        ("{ values = [4, 8, 12] }", "only the values 4, 8, 12"),
        ('{ distribution = "DiscreteUniform", lower = 4, upper = 12 }', "whole"),
    ],
)
def test_a_prediction_between_an_inputs_values_is_refused(cli, study_file, stated, cause):
    study_file(replacing={"[inputs.a]": f"[inputs]\nn = {stated}\n[inputs.a]"})
    asked = cli("ask", "s.toml", "-n", 20).rows
    Path("r.csv").write_text("id,y\n" + "".join(f"{each['id']},{each['n']}\n" for each in asked))
    cli("tell", "s.toml", "r.csv")
    Path("p.csv").write_text("n,a,b\n8,0,0\n")
    assert float(cli("predict", "s.toml", "p.csv").rows[0]["y"]) == pytest.approx(8)
    Path("p.csv").write_text("n,a,b\n8,0,0\n10.5,0,0\n")
    assert cause in cli("predict", "s.toml", "p.csv", status=1).err
