"""Stores that earlier versions wrote. Never make them anew."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from uqpivot import Study
from uqpivot.outputs import read_result
from uqpivot.report import write_report
from uqpivot.store import Store, events

FOLDER = Path(__file__).parents[1] / "study"
pytestmark = pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")


def vector(x):
    return [8000 + 900 * x[0] * x[1], 1e-4 * np.sin(9 * x[0] * x[1])]


def transient(x):
    times = np.linspace(0, 1, 30 + int(8 * x[1]))
    return times, x[0] * times + x[1]


def named(x):
    """With every form of result, and a field that is fitted through its modes."""
    places = np.linspace(0, 1, 2001)
    return {
        "peak": np.abs(x[0] - 0.3),
        "gain": x[0] + 1j * x[1],
        "voltage": transient(x),
        "field": x[1] * places,
        "rare": None,
    }


@pytest.mark.slow
def test_a_vector_of_format_1_has_its_numbers_and_then_goes_on_output_by_output(tmp_path):
    study = Study.open(shutil.copy(FOLDER / "format_1" / "vector.h5", tmp_path))
    before, stored, runs = (
        study.path.read_bytes(),
        Store(study.path).read().surrogate,
        len(study.ids),
    )
    fit = study.surrogate
    assert (study.stop.reason, fit.error) == ("tolerance", stored["error"])
    np.testing.assert_array_equal(fit.coefficients, stored["coefficients"])
    assert fit["settling"].mean == stored["mean"][1]
    assert fit["settling"].error > 2e-4 > fit.error
    assert "settling" in write_report(study).read_text()
    assert study.path.read_bytes() == before
    study.run(vector, budget=runs + 4, tolerance=2e-4)
    assert len(study.ids) == runs + 4
    assert list(study.history[-1].errors) == ["bandwidth", "settling"]


def test_the_runs_that_format_1_failed_for_their_steps_are_used_once_there_is_an_axis(
    tmp_path, square
):
    path = shutil.copy(FOLDER / "format_1" / "steps.h5", tmp_path)
    assert len(Study.open(path).failures) > 10
    study = Study(path, square, outputs={"voltage": {"axis": [0, 0.5, 1]}})
    fit = study.run(lambda x: pytest.fail("The solver was called."), budget=20)
    assert (len(study.ids), study.failures) == (20, [])
    np.testing.assert_allclose(fit.mean, [0.5, 0.75, 1])


def test_named_outputs_of_format_2_open_whole_and_go_on(tmp_path):
    study = Study.open(shutil.copy(FOLDER / "format_2" / "named.h5", tmp_path))
    for fit in (study.surrogate, study.run(named, budget=12)):
        assert fit["peak"].unit == "V"
        assert fit["peak"].percentile(0, size=64) >= 0
        np.testing.assert_allclose(fit["gain"].mean, [0.5, 0.5])
        np.testing.assert_allclose(fit["voltage"](0.2, 0.1), [0.1, 0.2, 0.3])
        np.testing.assert_allclose(fit["field"].std[1000], 0.5 / 12**0.5)
    assert np.isnan(fit["rare"].mean)
    assert study._store.read().fit_layout.outputs[-2].mesh.size(False) == 2001


def test_named_results_are_the_same_from_the_journal_and_from_the_file(new_study):
    study = new_study(outputs={"voltage": {"axis": [0, 1]}})
    asked = study.ask(3)
    results = [read_result(named(x)) for x in asked.samples.T]
    with study._store.writing():
        study._store.record(events.finished([0, 1, 2], results, [""] * 3, [1.0] * 3))
        from_journal = Store(study.path).read().runs.records
    for records in (from_journal, Store(study.path).read().runs.records):
        for run, result in enumerate(results):
            assert list(records[run]) == list(result)
            for name, value in result.items():
                np.testing.assert_equal(vars(records[run][name]), vars(value))
