"""`check`, inputs by name in a study file, and the examples for real solvers."""

import shutil
from pathlib import Path

import meshio
import numpy as np
import pytest

from uqpivot import Study

pytestmark = pytest.mark.slow

DECK = """
budget = 8
order = 1
seed = 0
workers = 2

[inputs]
R = { nominal = 100, tolerance = "5%", unit = "ohm" }
core = ["air", "mu metal"]
k = 3
gain = { by = "core", values = { air = 1, "mu metal" = 5 } }

[solver]
command = ["cat", "deck.in"]
templates = { "deck.in" = "deck.txt" }
result = { table = "loads", column = "force", reduce = "max" }
"""


def needs(program, package):
    reason = f"{program} is not installed; on Debian, its package is {package}"
    return pytest.mark.skipif(not shutil.which(program), reason=reason)


@pytest.fixture
def deck(cli):
    Path("s.toml").write_text(DECK)
    Path("deck.txt").write_text(
        "core {{core}}\n\nLoads\nstep force\n1 {{k * R + gain}}\n2 {{-R}}\n"
    )


def run_at_first_order(cli, example):
    cli("init", example)
    path = Path(f"{example}.toml")
    path.write_text("order = 1\n" + path.read_text())
    cli("run", path, "--budget", 8)
    study = Study.open(f"{example}.h5")
    return study.to_frame(), study


def test_check_shows_the_inputs_the_deck_and_the_output(cli, deck):
    lines = [" ".join(line.split()) for line in cli("check", "s.toml").out.splitlines()]
    assert "R 100 ohm 2.89 ohm 95 to 105 ohm Uniform(nominal=100, tolerance=5%)" in lines
    assert any(line.startswith("gain 3 2 1 to 5") for line in lines)
    assert {"1 core air", "5 1 301.0", "y 301"} <= set(lines)
    assert "result 1 stdout.log, lines 5 to 6 (2 rows)" in lines
    assert not Path("s.h5").exists()


def test_a_mistake_in_the_result_costs_one_run(cli, deck):
    Path("s.toml").write_text(DECK.replace('"loads"', '"lods"'))
    assert "3 | Loads" in cli("check", "s.toml", status=1).err
    Path("s.toml").write_text(DECK)
    assert "301" in cli("check", "s.toml").out.partition("As it was read")[2]
    assert [each.name for each in Path("s.check").glob("0*")] == ["00000"]
    cli("check", "s.toml")  # the program may have changed since
    assert len(list(Path("s.check").glob("0*"))) == 2


def test_labels_go_through_run_export_tell_and_predict(cli, deck):
    ran = cli("run", "s.toml", "--json")
    assert "95 to 105 ohm" in ran.err
    assert (ran.json["inputs"], ran.json["mean"]) == (["R", "core"], pytest.approx(303))
    exported = cli("export", "s.toml")
    assert {(row["core"], row["k"], row["gain"]) for row in exported.rows} == {
        ("air", "3", "1"),
        ("mu metal", "3", "5"),
    }
    Path("runs.csv").write_text(exported.out)
    assert "Stored 8 results" in cli("tell", "s.toml", "runs.csv", "--store", "t.h5").out
    Path("p.csv").write_text("Core,R\nMu Metal,100\n")
    assert float(cli("predict", "t.h5", "p.csv").rows[0]["y"]) == pytest.approx(305)
    for text, words in (("core,R\niron,100", "row 2"), ("core,R,k\nair,100,4", "the constant 3")):
        Path("p.csv").write_text(text)
        assert words in cli("predict", "t.h5", "p.csv", status=1).err


def test_a_function_of_laws_alone_gets_an_array_that_knows_its_names(cli, study_file):
    Path("m.py").write_text("def f(x):\n    a, b = x\n    return (2 * x).sum() + x['b'] - x[1]\n")
    study_file('[solver]\nfunction = "m.py:f"\nisolate = false')
    assert cli("run", "s.toml", "--json").json["mean"] == pytest.approx(2)


def test_tell_takes_columns_of_derivatives(cli, study_file):
    x = np.random.default_rng(0).random((5, 2))
    rows = "\n".join(f"{a},{b},{a * b},{b},{a}" for a, b in x.tolist())
    Path("r.csv").write_text(f"a,b,lift,dlift_da,dlift/db\n{rows}")
    cli("tell", "s.toml", "r.csv")
    assert Study.open("s.h5").gradients["y"] == pytest.approx(x[:, ::-1])
    assert cli("status", "s.toml", "--json").json["mean"] == pytest.approx(0.25)


def test_ask_writes_a_file_for_each_field_and_predict_warns_far_out(cli):
    field = "distribution = 'Normal'\nmean = 0\nstd = 1\nlength = 9\nkernel = 'gaussian'"
    Path("s.toml").write_text(f"order = 1\n[inputs.k]\n{field}\npoints = [0, 1, 2]")
    rows = cli("ask", "s.toml", "-n", 4).rows
    lines = [f"{row['id']},{np.loadtxt(row['k'])[1]}" for row in rows]
    Path("r.csv").write_text("\n".join(["id,y", *lines]))
    cli("tell", "s.toml", "r.csv")
    assert "The modes of k, 1 in all, leave out 0.6%" in cli("status", "s.toml").out
    Path("p.csv").write_text("k_mode_1\n179")
    assert "far out in the tail" in cli("predict", "s.toml", "p.csv").err


@needs("ngspice", "ngspice")
def test_the_circuit_follows_the_step_response_of_a_damped_oscillator(cli):
    runs, study = run_at_first_order(cli, "circuit")
    decay = (runs.R / 2 / runs.L).to_numpy()[:, None]
    rate = np.sqrt(1 / (runs.L * runs.C).to_numpy()[:, None] - decay**2)

    def voltage(t):
        return 5 - 5 * np.exp(-decay * t) * (np.cos(rate * t) + decay / rate * np.sin(rate * t))

    assert study.results["peak"] == pytest.approx(voltage(np.pi / rate)[:, 0], rel=1e-4)
    assert study.results["voltage"] == pytest.approx(voltage(np.linspace(0, 5e-4, 101)), abs=1e-3)
    times = np.linspace(0, 8e-5, 4000)
    rises = [np.diff(np.interp([0.5, 4.5], each, times))[0] for each in voltage(times)]
    assert study.results["rise_time"] == pytest.approx(rises, rel=1e-3)


@needs("ccx", "calculix-ccx")
def test_the_beam_follows_euler_and_bernoulli(cli):
    """The solid elements are 2% stiffer, since the clamp holds back the Poisson contraction."""
    runs, study = run_at_first_order(cli, "beam")
    assert set(runs.metal) == {"steel", "aluminium"}
    is_fine = (runs.elements == 8).to_numpy()
    runs, results = runs[is_fine], {name: each[is_fine] for name, each in study.results.items()}
    bending = runs.eval("4 * load * length**3 / (E * width * height**3)")
    assert results["deflection"] == pytest.approx(bending, rel=0.02)
    ratios = results["stress"] / runs.eval("6 * load * length / (width * height**2)")
    assert 0.85 < ratios.min() < ratios.max() < min(1.002 * ratios.min(), 1)
    unit = runs.eval("(E / density / 12) ** 0.5 / length**2") / (2 * np.pi)
    modes = [1.8751**2 * runs.height, 1.8751**2 * runs.width, 4.6941**2 * runs.height]
    assert pytest.approx(np.array(modes) * [unit], rel=0.015) == results["frequencies"].T


@needs("simpleFoam", "openfoam")
def test_the_channel_follows_poiseuille(cli):
    """With n cells across, the scheme's speed in the middle one is 1 + 1 / n^2 times too high."""
    cli("init", "channel")
    path = Path("channel.toml")
    path.write_text("order = 1\n" + path.read_text())
    cli("run", path, "--budget", 7)
    study = Study.open("channel.h5")
    runs, results = study.to_frame(), study.results
    assert set(runs.cells) == {5, 11, 23}
    assert results["drag"] == pytest.approx(runs.eval("pressure * gap * 0.001"), rel=1e-5)
    peak = runs.eval("pressure / 0.12 * gap**2 / (8 * viscosity)").to_numpy()
    assert results["centre_speed"] == pytest.approx(peak * (1 + 1 / runs.cells**2), rel=1e-5)
    fine = (runs.cells == 23).to_numpy()
    across = np.linspace(0, 0.009, 19) / runs.gap.to_numpy()[:, None]
    profile = results["profile"] / peak[:, None]
    assert profile[fine] == pytest.approx((4 * across * (1 - across))[fine], abs=0.01)

    cli("export", path, "-o", "fields.vtu")
    found = meshio.read("fields.vtu")
    x, y, _ = found.points.T
    assert (x.max(), y.max()) == pytest.approx((0.12, 0.01), rel=1e-4)
    assert found.point_data["point_scatter"] == pytest.approx(y * 0.08 / 3**0.5, abs=1e-7)
    inner, shape = (x > 0) & (x < 0.119), 4 * (y / 0.01) * (1 - y / 0.01)
    speeds = results["U"][fine][:, inner, 0] / peak[fine, None]
    assert np.abs(speeds - shape[inner]).max() < 1e-3
