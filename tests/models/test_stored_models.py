"""Stores of format 2, with every kind of predictor between them. Never make them anew."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from uqpivot import Study
from uqpivot.models import storage
from uqpivot.store import Store

FOLDER = Path(__file__).parents[1] / "study" / "format_2"
SOLVERS = {
    "ridge": lambda x: np.exp(2 * np.abs(x[0] - x[1]) + x[0]),
    "fraction": lambda x: 1 / (1 + np.exp(9 * x[0] * x[1] - 3 + np.sin(4 * x[0]))),
    "jump": lambda x: x[0] * x[1] + 3 * (x[0] + x[1] > 1),
    "curve": lambda x: (1 + x[1]) / np.cosh((np.linspace(-0.5, 1.5, 60) - x[0]) / 0.08) - x[1],
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The surrogate's estimated relative error")
@pytest.mark.parametrize("name", SOLVERS)
def test_it_opens_whole_and_resumes(name, tmp_path):
    study = Study.open(shutil.copy(FOLDER / f"{name}.h5", tmp_path))
    values, runs = json.loads((FOLDER / "values.json").read_text())[name], len(study.evals)
    np.testing.assert_allclose(study.surrogate(0.3, 0.9), values, rtol=1e-6, atol=1e-9)
    resumed = study.run(SOLVERS[name], budget=runs + 4)
    assert len(study.evals) == runs + 4
    np.testing.assert_allclose(resumed(0.3, 0.9), SOLVERS[name]([0.3, 0.9]), rtol=0.05, atol=0.01)


def plate(run):
    """Its inputs are a field, a label, a constant, a law and a derived input."""
    along = 3 * (run["k"].mean() + run["load"] - 2)
    gain = {"steel": 1, "brass": 2}[run["metal"]] * run["c"]
    slope, places = 3 * gain / np.cosh(along) ** 2, np.linspace(0, 1, 30)
    pulse = np.maximum(0.2 - np.abs(places - 0.4 - 0.3 * run["a"]), 0)
    results = {"wave": gain * np.tanh(along), "pulse": pulse}
    return results, {"wave": {"k": np.full(9, slope / 9), "load": slope}}


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
def test_inputs_by_name_and_gradients_open_whole_and_resume(tmp_path):
    study = Study.open(shutil.copy(FOLDER / "inputs.h5", tmp_path))
    point, values = {"k": np.ones(9), "metal": "brass", "a": 0.7}, (FOLDER / "values.json")
    found = study.surrogate["wave"](**point)
    assert found == pytest.approx(json.loads(values.read_text())["inputs"])
    assert study.surrogate["pulse"](**point)[0] == 0
    study.run(plate, budget=len(study.ids) + 2, gradients=True)
    assert np.isfinite(study.gradients["wave"][:, -1]).all()
    assert study.surrogate["wave"](**point) == pytest.approx(6 * np.tanh(1.2), rel=0.05)


def test_the_stores_hold_every_kind_of_predictor():
    arrays = [
        Store(FOLDER / f"{name}.h5").read().surrogate for name in [*SOLVERS, "named", "inputs"]
    ]
    kinds = {each[key] for each in arrays for key in each if key.endswith("/kind")}
    of_one_place, of_format_3 = {"projected", "one output"}, {"snapped", "plateaus", "stretched"}
    of_format_3 |= {"derived", "node", "interpolating"}
    assert kinds >= set(storage._KINDS) - of_one_place - of_format_3
