"""Runs are set aside, taken back, made again and corrected, and no value is lost."""

import numpy as np
import pytest

from uqpivot import Study


def plane(x):
    return 1 + x["a"] + 2 * x["b"]


@pytest.fixture
def study(square):
    (study := Study("s.h5", square, order=1, seed=0)).run(plane, budget=8)
    return study


def test_excluded_runs_stay_in_the_store_and_in_the_budget(study):
    before = study.samples, study.evals, study.surrogate.coefficients
    study.exclude(np.array([5, 1]), reason="the disk\nwas full")
    study = Study.open("s.h5")
    assert study.set_aside == {1: "the disk was full", 5: "the disk was full"}
    assert [(run, float(value)) for run, _, value in study.unused_results] == [
        (k, before[1][k]) for k in (1, 5)
    ]
    study.include([1, 5, 6])
    np.testing.assert_equal((study.samples, study.evals, study.surrogate.coefficients), before)
    study.exclude(2)
    study.run(plane, budget=12)
    assert study.ids.tolist() == [0, 1, *range(3, 12)]
    assert [each.split(": ", 1)[1] for each in study.changes] == [
        "Excluded runs 1 and 5: the disk was full.",
        "Included runs 1 and 5 again.",
        "Excluded run 2.",
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ids", "error"),
    [
        ([1, 8], ValueError),
        (-1, ValueError),
        ([1.5], TypeError),
        ("1", TypeError),
        ([True], TypeError),
    ],
)
@pytest.mark.parametrize("action", ["exclude", "include", "redo"])
def test_an_id_that_is_none_changes_nothing(study, action, ids, error):
    before = study.path.read_bytes()
    with pytest.raises(error, match="Nothing was changed"):
        getattr(study, action)(ids)
    assert study.path.read_bytes() == before


def test_with_all_runs_excluded_there_is_no_fit_and_results_may_take_another_form(study):
    study.exclude(range(8))
    assert study.surrogate is None
    with pytest.raises(RuntimeError, match="also counts the 8 that are set aside"):
        study.run(plane, budget=8)
    assert study.run(lambda x: [x["a"], x["b"]], budget=16).mean == pytest.approx([0.5, 0.5])
    with pytest.raises(ValueError, match="unlike those in use"):
        study.include(0)
    study.exclude(range(8, 16))
    study.include(range(8))
    assert study.surrogate.mean == pytest.approx(2.5)


@pytest.mark.filterwarnings("ignore:.* of the runs failed")
def test_pending_and_failed_runs_come_back_as_they_were(study):
    first, second = study.ask(2).ids
    study.tell(first, np.nan)
    study.exclude([first, second])
    assert (study.failures, len(study.pending)) == ([], 0)
    study.include([first, second])
    assert ([each.id for each in study.failures], study.pending.ids.tolist()) == ([first], [second])


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
def test_a_corrected_value_takes_the_place_of_one_that_stays(study):
    old = study.evals[3]
    with pytest.raises(ValueError, match="replace=True"):
        study.tell(3, 9.0)
    study.exclude(3)
    assert study.tell([3, 4], [9.0, study.evals[3]], replace=True).corrected == 1
    study.tell(3, np.nan, replace=True)
    study = Study.open("s.h5")
    assert study.unused_results == [(3, "corrected", old), (3, "corrected", 9.0)]
    assert ([each.id for each in study.failures], study.surrogate.mean) == ([3], pytest.approx(2.5))


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
def test_a_correction_of_one_output_leaves_the_others(square):
    (study := Study("s.h5", square, order=1, seed=0)).run(lambda x: dict(x), budget=8)
    study.tell([3], {"b": [7.0]}, replace=True)
    assert (study.results["a"][3], study.results["b"][3]) == (study.samples[0, 3], 7)
    assert study.unused_results == [(3, "corrected", {"b": study.samples[1, 3]})]


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
def test_a_run_that_is_made_again_is_not_taken_from_its_old_folder(case):
    case.edit(
        "solve.sh",
        "echo converged",
        '[ -e "$(dirname "$0")/ok" ] || [ $1 != 3 ] || printf "drag\\n9" > forces.csv',
    )
    case.run(8)
    case.write("ok", "")
    case.study.redo(3)
    assert case.study.pending.ids.tolist() == [3]
    assert (case.run(8).mean, case.calls) == (pytest.approx(1.5), 9)
    assert case.study.unused_results == [(3, "redone", 9)]
    assert (case.folder / "s.runs/00003.1/forces.csv").read_text() == "drag\n9"


@pytest.mark.slow
@pytest.mark.parametrize("reproducible", [True, False])
def test_many_workers_go_on_past_runs_that_are_set_aside(case, reproducible):
    case.run(8)
    case.study.exclude([2, *case.study.ask(2).ids])
    case.study.run(case.command(), budget=32, workers=6, reproducible=reproducible)
    assert (len(case.study.ids), case.calls) == (31, 32)
