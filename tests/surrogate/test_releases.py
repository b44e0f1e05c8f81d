"""What version 0.2 wrote still loads, and gives what it gave. Never make these files anew."""

import json
import pickle
import shutil
import zipfile
from pathlib import Path

import chaospy
import h5py
import meshio
import numpy as np
import pytest
from kinds import KINDS, OFFSET, PLACES, SINCE_0_2, number
from questions import POINTS, QUESTIONS, answer, differ

import uqpivot
from uqpivot.report import write_report
from uqpivot.store import Store, hdf

RELEASED = zipfile.Path(Path(__file__).with_name("version_0_2.zip"))
SEGMENTS = [("line", np.array([[0, 1], [1, 2], [2, 3]]))]
LIMIT = {"output": "peak", "above": 1.5, "accuracy": 0.1}
pytestmark = pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning", "ignore:.*runs failed")

# The others cost seconds of sampling, and `record.py` compares them.
ASKED = ["values", "gradient", "error", "errors", "noise_std", "coverage", "mean", "std"]
ASKED += ["output_error", "sobol_total", "mean interval", "value interval"]
# Of these kinds, 0.2 gave an error and intervals that disagreed. The contract tests hold them now.
CORRECTED = "refuted ", "field", "another law", "place of a bounded curve"
OF_THE_ERROR = {"error", "errors", "output_error", "mean interval", "value interval"}


@pytest.mark.parametrize("kind", [each for each in KINDS if each not in SINCE_0_2])
def test_a_pickle_gives_the_answers_that_it_gave(kind):
    surrogate = pickle.loads((RELEASED / f"{kind}.pickle").read_bytes())
    recorded = json.loads((RELEASED / f"{kind}.json").read_text())
    assert type(surrogate) is uqpivot.Surrogate
    changed = [q for q in ASKED if differ(recorded[q], answer(QUESTIONS[q], surrogate), 1e-3)]
    if any(word in kind for word in CORRECTED):
        assert set(changed) <= OF_THE_ERROR
    elif changed:  # where along the inputs the error lies, today's models say
        assert changed == ["value interval"]
        ends = answer(QUESTIONS[changed[0]], surrogate)["numbers"][:-1]
        old, width = recorded[changed[0]]["numbers"][:-1], surrogate.interval("value", *POINTS)
        np.testing.assert_allclose(ends, old, atol=np.diff(width, axis=0).max() / 2)


@pytest.mark.parametrize("kind", [each for each in KINDS if each.startswith("refuted")])
def test_the_intervals_of_a_refuted_fit_are_mended_as_it_loads(kind):
    surrogate = pickle.loads((RELEASED / f"{kind}.pickle").read_bytes())
    recorded = json.loads((RELEASED / f"{kind}.json").read_text())
    assert surrogate.error == recorded["error"]["numbers"][0]
    assert np.median(np.diff(surrogate.interval("value", *POINTS), axis=0)) > 2 * OFFSET


def test_a_pickled_design_is_fitted_under_its_names():
    design = pickle.loads((RELEASED / "design.pickle").read_bytes())
    evals = [run["a"] * {"steel": 1, "brass": 2}[run["metal"]] for run in design.inputs]
    assert uqpivot.fit(design, evals)(a=0.5, metal="brass") == pytest.approx(1)


def every_output(run):
    """It fails in a region, has noise, and returns each form of result and a gradient."""
    x = np.array([run["a"], run["k"].mean() - 1])
    if x[0] > 0.7:
        raise ArithmeticError("diverged")
    times = np.linspace(0, 1, 20 + int(4 * x[0]))
    cells = {"stress": [x[0] * np.arange(3.0)]}
    results = {
        "peak": np.abs(run["load"]) + x[1] + (run["metal"] == "brass"),
        "rough": number(x) + np.random.default_rng(run["noise"].pop()).normal(0, 0.1),
        "gain": x[0] + 1j * x[1],
        "voltage": (times, x[0] * times),
        "field": x[1] * PLACES,
        "bar": meshio.Mesh(np.arange(4.0)[:, None], SEGMENTS, {"T": x[1] * np.arange(4.0)}, cells),
        "rare": None,
    }
    return results, {"peak": {"k": np.full(9, 1 / 9), "a": 2 * np.sign(run["load"])}}


def with_seeds(solver):
    seeds = list(range(100))
    return lambda run: solver(run | {"noise": seeds})


def unpacked(folder, name):
    for each in RELEASED.iterdir():
        if each.name.startswith(name):
            (folder / each.name).write_bytes(each.read_bytes())
    return folder / name


def assert_whole(path):
    """Each dataset and attribute is still there, and unchanged, once the file is written anew."""

    def entries(file):
        found = {}

        def note(name, item):
            found.update({f"{name}@{key}": value for key, value in item.attrs.items()})
            if isinstance(item, h5py.Dataset) and name != "versions":
                found[name] = item[()]

        with h5py.File(file) as opened:
            opened.visititems(note)
        return found

    copy = shutil.copy(path, path.with_name("copy.h5"))
    hdf.write(copy, Store(copy).read())
    old, new = entries(path), entries(copy)
    np.testing.assert_equal({name: new[name] for name in old}, old)


@pytest.mark.slow
def test_a_store_with_every_kind_of_input_and_output_opens_whole_and_goes_on(tmp_path):
    assert_whole(path := unpacked(tmp_path, "named.h5"))
    study, before = uqpivot.Study.open(path), path.read_bytes()
    contents, fit = Store(path).read(), study.surrogate
    for key in ("mean", "std", "noise_std"):
        np.testing.assert_allclose(getattr(fit, key), contents.surrogate[key], atol=1e-12)
    assert fit.outputs == contents.fit_layout.names
    assert "Every key" in write_report(study).read_text(encoding="utf-8")
    assert path.read_bytes() == before
    runs = len(contents.runs)
    study.run(with_seeds(every_output), budget=runs + 4, limit=LIMIT, gradients=True)
    assert len(study.ids) + len(study.failures) == runs + 4
    assert study.history[-1].notes["limit"]["name"] == "peak"


@pytest.mark.slow
def test_a_store_of_a_broken_solver_opens_whole_and_goes_on(tmp_path):
    assert_whole(path := unpacked(tmp_path, "plain.h5"))
    contents = Store(path).read()
    assert contents.suspects
    assert contents.runs.misshapen
    assert contents.runs.imported.any()
    assert np.isfinite(contents.surrogate["shapley"]).all()
    study = uqpivot.Study.open(path)
    assert isinstance(study.dist, chaospy.Distribution)
    fit = study.run(lambda x: [x[0], x[0] * x[1]], budget=len(contents.runs), retry_failed=True)
    assert not study.failures
    assert fit(0.5, 0.4, 0) == pytest.approx([0.5, 0.2], abs=0.01)
