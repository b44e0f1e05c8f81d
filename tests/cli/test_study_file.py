import re
from pathlib import Path

import chaospy
import numpy as np
import pytest

from uqpivot import Study

UNIFORM = 'distribution = "Uniform"\nlower = 0\nupper = 1'


@pytest.mark.slow
@pytest.mark.parametrize(
    ("replacing", "encoding"),
    [
        ({}, "utf-16"),
        ({"\n[inputs.b]\n": "\r\n# Länge\r\n[inputs.b]\r\n"}, "cp1252"),
        ({'"Uniform"': "\u201c uniform \u201d", "lower = 0": "Lower\u00a0=\u00a00"}, "utf-8-sig"),
        ({"budget": "Budget", "[inputs.a]": "[Inputs.a]", "order = 2": 'order = "2"'}, "utf-8"),
        ({"upper = 1": "upper = 1,0", "lower = 0": "lower = .0  # at rest"}, "utf-8"),
        ({"upper = 1": "upper = 0.1D+01", "budget = 20": "budget = 2e1"}, "utf-8"),
        (
            {"[inputs.a]\n" + UNIFORM: '[inputs]\na = { distribution = "Uniform", upper = 1. }'},
            "utf-8",
        ),
    ],
)
def test_a_typed_file_gives_the_clean_ones_study(cli, study_file, replacing, encoding):
    clean = cli("ask", "s.toml", "--store", "clean.h5").out
    study_file(replacing=replacing, encoding=encoding)
    assert cli("ask", "s.toml").out == clean


@pytest.mark.parametrize(
    ("more", "replacing", "cause"),
    [
        ("", {"budget": "budgte"}, "Unknown key 'budgte'. Did you mean 'budget'?"),
        ("", {"budget = 20": "budget = 1,000"}, "budget: '1,000' can be read in two ways"),
        ("", {"budget = 20": "budget = -5"}, "budget: It should be greater than or equal to 1"),
        ("", {"budget = 20": "budget = true"}, "A number is needed"),
        ("", {"seed = 0": "seed = 0\nSeed = 1"}, "seed is given twice"),
        ("", {"seed = 0": "timeout = 5"}, "timeout belongs in the [solver] table"),
        ("", {"seed = 0": 'method = "pivot"'}, "Did you mean 'pivotal'"),
        ("", {"order = 2": 'order = "high"'}, "order"),
        ("", {'"Uniform"': "Uniform"}, "line 7: Invalid value. Text goes in quotes"),
        ("", {'"Uniform"': '"Unifrom"'}, "inputs.a: Unknown distribution 'Unifrom'. Did you"),
        ("", {'"Uniform"': "\"__import__('os')\""}, "Unknown distribution"),
        ("", {"upper = 1": 'upper = "2 * 3"'}, "upper must be a number"),
        ("", {'"Uniform"': '"Gumbel"'}, "Unknown parameter of Gumbel 'lower'"),
        ("", {"upper = 1": "uper = 1"}, "Did you mean 'upper'"),
        ("", {"upper = 1": "upper = -1"}, "inputs.a: "),
        ("", {UNIFORM: 'distribution = "Normal"\nsigma = -1'}, "inputs.a: "),
        ("", {UNIFORM: 'distribution = "Beta"\nalpha = 1'}, "Beta needs beta"),
        ("", {"upper = 1": "upper = 1\nbounds = 3"}, "bounds are [lower, upper]"),
        ("workers = 2", {}, "workers belongs at the top"),
        ('[solver]\nfunction = "a:b"\nbudget = 5', {}, "budget belongs at the top"),
        ('[solver]\nfunction = "a:b"\ncommand = ["c"]', {}, "exactly one of function"),
        ('[solver]\nfunction = "a:b"\nshell = True', {}, "shell does not go with function"),
        ('[solver]\ncommand = ["c"]\nresult = { kye = "a" }', {}, "Did you mean 'key'"),
        ("[cluster]\njobs = 2", {}, "exactly one of address"),
        ('[[correlations]]\nbetween = ["a", "c"]\nvalue = 0.5', {}, "Unknown input 'c'"),
        ('[[correlations]]\nbetween = ["a", "a"]\nvalue = 0.5', {}, "must be two inputs"),
    ],
)
def test_a_mistake_is_named_and_makes_no_store(cli, study_file, tmp_path, more, replacing, cause):
    study_file(more, replacing)
    assert cause in cli("ask", "s.toml", status=1).err
    assert [path.name for path in tmp_path.iterdir()] == ["s.toml"]


def test_nested_bounded_and_whole_inputs(cli, study_file):
    study_file(
        '[inputs.Höhe]\ndistribution = "DiscreteUniform"\nlower = 100\nupper = 1000\n'
        '[inputs.cut]\ndistribution = "Trunc"\n'
        'dist = { distribution = "Normal", mu = 5 }\nlower = 5\n',
        {"upper = 1": "upper = 1\nbounds = [-inf, 0.5]"},
    )
    asked = cli("ask", "s.toml", "-n", 20)
    assert "leave out 50%" in asked.err
    assert all(row["Höhe"].isdigit() for row in asked.rows)
    assert all(float(row["a"]) <= 0.5 < 5 <= float(row["cut"]) for row in asked.rows)


@pytest.mark.slow
def test_correlated_normals_have_the_variance_of_their_sum(cli, study_file, tmp_path):
    switch = '[inputs.c]\ndistribution = "Binomial"\nsize = 4\nprob = 0.5\n'
    correlation = '[[correlations]]\nbetween = ["b", "a"]\nvalue = 0.5'
    study_file(correlation, {"[inputs.b]": switch + "[inputs.b]"})
    assert "c is discrete" in cli("ask", "s.toml", status=1).err
    study_file(switch + correlation)
    text = (tmp_path / "s.toml").read_text().replace(UNIFORM, 'distribution = "Normal"\nsigma = 2')
    (tmp_path / "s.toml").write_text(text)
    cli("ask", "s.toml", "-n", 1)
    assert Study.open("s.h5").run(np.sum, budget=24).variance == pytest.approx(13)
    remark = cli("status", "s.h5", "--json").json["sobol_note"]
    assert remark
    assert remark in cli("status", "s.h5").out


def test_the_manuals_study_files_work(cli, tmp_path):
    page = (Path(__file__).parents[2] / "docs/study-file.md").read_text(encoding="utf-8")
    for number, text in enumerate(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)):
        (tmp_path / f"{number}.toml").write_text(text)
        assert len(cli("ask", f"{number}.toml", "-n", 2).rows) == 2
    assert number == 1


def test_the_file_and_python_describe_the_same_study(cli, study_file):
    cli("ask", "s.toml", "-n", 2)
    study = Study("s.h5", chaospy.J(chaospy.Uniform(0.0, 1.0), chaospy.Uniform(0, 1)))
    assert (study.names, study.settings.order) == (["a", "b"], 2)
    study_file(replacing={"order = 2": ""})
    cli("ask", "s.toml", "--pending")
    assert study.settings.order is None
    study_file(replacing={"upper = 1": "upper = 2"})
    assert "made with other inputs" in cli("ask", "s.toml", "--pending", status=1).err
