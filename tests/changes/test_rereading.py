"""Changed results are read from the old folders, and a folder is believed only if it should be."""

import shutil

import numpy as np
import pytest

from uqpivot import AccuracyWarning, Command, Study
from uqpivot.running import Result

pytestmark = pytest.mark.filterwarnings("ignore:The old folders", "ignore:.* runs failed")


def test_a_mended_column_is_read_again_without_a_run(case):
    wrong = case.run(12, case.command("moment")).mean
    old = case.study.evals
    with pytest.warns(UserWarning, match="changed the results of 12 runs"):
        right = case.run(12, case.command("drag")).mean
    assert (wrong, right, case.calls) == (pytest.approx(0.25), pytest.approx(1.5), 12)
    kept = Study.open(case.study.path).unused_results
    np.testing.assert_array_equal([value for _, _, value in kept], old)


def test_a_run_whose_folder_is_gone_lacks_the_result_until_it_is_changed_back(case):
    case.run(12, case.command("moment"))
    old = case.study.evals
    shutil.rmtree(case.folder / "s.runs/00003")
    with pytest.warns(UserWarning, match="No folder is left of run 3"):
        case.run(12, case.command("drag"))
    np.testing.assert_allclose(case.study.evals, case.drag)
    assert [(each.id, "is gone" in each.error) for each in case.study.failures] == [(3, True)]
    case.run(12, case.command("moment"))
    np.testing.assert_array_equal(case.study.evals, old)
    assert case.calls == 12


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:lift. ")
@pytest.mark.parametrize("was_named", [True, False])
def test_an_added_result_is_read_and_the_others_stay_where_a_folder_is_gone(case, was_named):
    case.run(12, case.command("drag", named=was_named))
    shutil.rmtree(case.folder / "s.runs/00003")
    fit = case.run(12, case.command("drag", "lift", named=True))
    assert (fit["lift"].std, case.calls) == (pytest.approx(6**-0.5), 12)
    np.testing.assert_allclose(case.study.results["drag"], case.drag)
    assert np.flatnonzero(np.isnan(case.study.results["lift"])).tolist() == [3]


def test_a_result_that_no_folder_holds_changes_nothing_unless_the_user_says_so(case):
    case.run(8)
    with pytest.raises(ValueError, match=r"(?s)any old run's folder.*drug.*Nothing was changed"):
        case.run(12, case.command("drug"))
    np.testing.assert_allclose(case.study.evals, case.drag)
    assert (len(case.study.ids), case.calls, case.study.changes) == (8, 8, [])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The solver has changed")
def test_a_result_that_moves_with_the_solver_is_judged_by_the_repeats(case):
    case.run(8)
    case.edit("solve.sh", "forces.csv", "loads.csv")
    with pytest.raises(RuntimeError, match="where it had"):
        case.run(12, case.command(result=Result("loads.csv", "lift")))
    case.run(12, case.command(result=Result("loads.csv", "drag")))
    np.testing.assert_allclose(case.study.evals, case.drag)
    assert len(case.study.ids) == 12


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
def test_told_and_corrected_values_outlast_a_result_that_is_only_spelt_otherwise(case):
    case.run(8)
    case.study.tell(None, [7.0], samples=[[0.5], [0.5]])
    case.study.tell(2, 9.0, replace=True)
    before = case.study.evals
    case.run(9, case.command(result=Result("forces.csv", column=0)))
    np.testing.assert_array_equal(case.study.evals, before)


@pytest.mark.parametrize("copied", ["forces.csv", "post"])
def test_a_result_file_that_the_run_did_not_write_is_a_failure(case, copied):
    file = copied if "." in copied else f"{copied}/forces.csv"
    case.write(file, "drag\n0.0965\n")
    case.edit("solve.sh", "forces.csv", "forces_0.csv")
    command = case.command(files=["mesh.txt", copied], result=Result(f"./{file}", "drag"))
    with pytest.raises(RuntimeError, match=f"did not write ./{file}"):
        case.run(8, command)
    assert not len(case.study.ids)


def test_one_that_it_wrote_again_with_the_same_numbers_is_a_result(case):
    case.write("forces.csv", "2\n")
    command = Command(
        "echo 2 > forces.csv", shell=True, files=["forces.csv"], result=Result("forces.csv")
    )
    assert case.run(8, command).mean == 2


UNCONVERGED = '[ "$1" = 3 ] || echo converged | tee log >&2'


@pytest.mark.slow
@pytest.mark.parametrize(
    "require", ["converged", {"file": "log", "text": "converged"}, [{"log": "converged"}]]
)
def test_require_turns_a_run_that_did_not_converge_into_a_failure(case, require):
    case.edit("solve.sh", "echo converged", UNCONVERGED)
    case.run(8, case.command(require=require))
    assert [(each.id, "'converged'" in each.error) for each in case.study.failures] == [(3, True)]


def test_require_applies_to_the_runs_that_were_made_without_it(case):
    case.edit("solve.sh", "echo converged", UNCONVERGED)
    case.run(8)
    with pytest.raises(ValueError, match="No finished run meets"):
        case.run(8, case.command(require="konverged"))
    with pytest.warns(UserWarning, match="Now run 3 failed"):
        case.run(8, case.command(require="converged"))
    assert 3 not in case.study.ids
    case.run(8)
    assert (len(case.study.ids), case.calls) == (8, 8)


@pytest.mark.parametrize(
    "require", ["", 3, {"file": "log"}, {"file": "../log", "text": "a"}, {"text": "a", "in": "b"}]
)
def test_a_require_that_says_too_little_is_refused(require):
    with pytest.raises(ValueError, match="require"):
        Command(["true"], require=require)


@pytest.mark.slow
def test_a_copied_file_with_a_placeholder_is_named_with_its_line(case):
    case.write("system/dict", "size {{1, 2}};\n\nheight {{2 * b}};\n")
    command = Command("echo {{a}} {{b}}; exit 1", shell=True, files=["system"])
    where = r"Line 3 of the file system/dict holds \{\{2 \* b\}\}"
    with pytest.warns(AccuracyWarning, match=where), pytest.raises(RuntimeError, match=where):
        case.run(8, command)
    filled = Command(
        "echo {{a}}", shell=True, files=["system"], templates={"system/dict": "system/dict"}
    )
    assert case.run(8, filled).mean == pytest.approx(0.5)


def test_gradients_are_read_again_too(case):
    def command(gradient):
        script = "echo {{a + 2 * b}}; echo 1 2 > right; echo 1 1 > wrong"
        return Command(script, shell=True, gradient=Result(gradient))

    with pytest.warns(AccuracyWarning):
        case.run(8, command("wrong"), gradients=True)
    case.run(8, command("right"), gradients=True)
    np.testing.assert_array_equal(case.study.gradients["y"], [[1, 2]] * 8)
