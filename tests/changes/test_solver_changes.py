"""Runs of two solvers are never mixed unasked, and a harmless edit costs two runs."""

import functools
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from uqpivot import Command, Study
from uqpivot.running import Result, code_digests, file_digests
from uqpivot.running.sources import NamedFunction

pytestmark = pytest.mark.filterwarnings("ignore:The solver has changed")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "old", "new", "named"),
    [
        ("mesh.txt", "1", "1.01", "the file mesh.txt"),
        ("solve.sh", "2 * b", "3 * b", "program solve.sh"),
    ],
)
def test_an_edit_that_changes_results_is_named_and_nothing_is_mixed(case, name, old, new, named):
    case.run(8)
    case.edit(name, old, new)
    for _ in range(2):
        with pytest.raises(RuntimeError, match=rf"{named}.*where it had.*exclude.*keep"):
            case.run(12)
        assert case.calls <= 10
        np.testing.assert_allclose(case.study.evals, case.drag)
        assert len(case.study.ids) == 8
    case.edit(name, new, old)
    repeats = case.calls - 8
    case.run(12)
    assert case.calls == 12 + repeats
    assert not case.study.changes


@pytest.mark.slow
def test_a_comment_in_a_template_costs_two_runs_and_moves_no_point(case, tmp_path_factory):
    case.run(8)
    twin = type(case)(tmp_path_factory.mktemp("twin"))
    twin.run(8)
    twin.run(12)
    case.edit("deck.txt", "a =", "# the speed\na =")
    with pytest.warns(UserWarning, match=r"template deck.txt.*gave the same results"):
        case.run(12)
    assert case.calls == 14
    np.testing.assert_array_equal(case.study.samples, twin.study.samples)
    case.edit("deck.txt", "# the speed\n", "")  # a version that is known to agree
    case.run(16)
    assert case.calls == 18


@pytest.mark.slow
def test_excluded_runs_stay_their_repeats_serve_and_they_return_with_their_solver(case):
    case.run(8)
    old = case.study.evals
    case.write("mesh.txt", "2\n")
    with pytest.raises(RuntimeError):
        case.run(16)
    assert case.run(16, old_runs="exclude").mean == pytest.approx(3)
    assert case.calls == 16
    assert list(case.study.set_aside) == list(range(8))
    assert case.run(16, case.command("moment")).mean == pytest.approx(0.25)  # all have folders
    case.write("mesh.txt", "1\n")
    case.run(16, old_runs="exclude")
    np.testing.assert_array_equal(case.study.evals, old)
    assert case.calls == 16


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
def test_kept_runs_are_mixed_without_a_repeat_and_the_study_says_so(case):
    case.run(8)
    case.write("mesh.txt", "2\n")
    case.run(12, old_runs="keep")
    np.testing.assert_allclose(case.study.evals / case.drag, [1] * 8 + [2] * 4)
    assert case.calls == 12
    assert "As you chose" in case.study.changes[-1]


def test_no_run_is_spent_where_none_is_due(case):
    case.run(8)
    case.write("mesh.txt", "2\n")
    with pytest.warns(UserWarning, match=r"mesh.txt.*figures are those of the earlier solver"):
        case.run(8)
    assert case.calls == 8
    with pytest.raises(RuntimeError, match=r"mesh.txt"):
        case.run(12)


def test_a_moved_study_and_a_touched_file_are_no_change(case, tmp_path_factory):
    case.run(8)
    moved = type(case)(tmp_path_factory.mktemp("moved"))
    shutil.copytree(case.folder, moved.folder, dirs_exist_ok=True, copy_function=shutil.copy)
    moved.run(12)
    assert moved.calls == 12


def test_an_edit_while_the_study_runs_stops_it_before_any_run_has_it(case):
    case.edit(
        "solve.sh", "echo converged", '[ "$1" = 5 ] && echo 2 > "$(dirname "$0")/mesh.txt"; true'
    )
    with pytest.raises(OSError, match=r"change in the file mesh.txt while"):
        case.study.run(case.command(), budget=12)
    assert len(case.study.ids) >= 6
    np.testing.assert_allclose(case.study.evals, case.drag)


@pytest.mark.slow
def test_a_run_that_outlived_its_driver_counts_only_for_a_solver_that_agrees(case):
    case.run(8)
    before = case.study.path.read_bytes()
    case.run(12)
    for edit, old_runs, calls, factor in (("1 mm", None, 14, 1), ("2", "exclude", 22, 2)):
        case.study.path.write_bytes(before)
        case.write("mesh.txt", f"{edit}\n")
        case.run(12 if old_runs is None else 16, old_runs=old_runs)
        assert case.calls == calls
        np.testing.assert_allclose(case.study.evals, factor * case.drag)


def test_a_broken_edit_shows_the_solvers_own_words_and_is_tried_again(case):
    case.run(8)
    case.edit("solve.sh", "echo converged", 'cat "$(dirname "$0")/licence"')
    with pytest.raises(RuntimeError, match=r"(?s)solve.sh.*failed with.*licence"):
        case.run(12)
    assert not case.study.failures
    case.write("licence", "")
    assert case.run(12).mean == pytest.approx(1.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "script", ["sh {{here}}/solve.sh 0 {{a}} {{b}}", "{{here}}/go {{a}} {{b}}"]
)
def test_a_script_in_a_shell_line_counts_and_a_log_there_does_not(case, script):
    case.write("go", f"#!/bin/sh\nsh {case.folder}/solve.sh 0 $1 $2\n")
    (case.folder / "go").chmod(0o755)
    given = {"shell": True, "files": ["mesh.txt"], "result": Result("forces.csv", "drag")}
    command = Command(f"{script}; echo >> {{{{here}}}}/mesh.log", **given)
    case.run(8, command)
    name = "go" if "/go" in script else "solve.sh"
    case.edit(name, "\n", "\n# a remark\n" if name == "go" else " \n")
    with pytest.warns(UserWarning, match=f"changed, in the program {name}\\."):
        case.run(12, Command(command.name, **given))


def test_a_folder_is_read_once_and_again_where_it_was_edited(tmp_path, monkeypatch):
    monkeypatch.setattr(file_digests, "_COARSEST_CLOCK", 0)
    for name in ("case/0/U", "case/mesh", "case/.U.swp", "case/__pycache__/a.pyc"):
        Path(name).parent.mkdir(exist_ok=True, parents=True)
        Path(name).write_text("1")
    read, seen = file_digests._read, []
    monkeypatch.setattr(file_digests, "_read", lambda *given: seen.append(given[0]) or read(*given))

    def digests():
        found = file_digests.scan_with_cache({"case": tmp_path / "case"}, tmp_path / "cache")
        return {name: each.digest for name, each in found.items()}

    first = digests()
    assert (list(first), digests(), len(seen)) == (["case/0/U", "case/mesh"], first, 2)
    Path("case/mesh").write_text("2")
    os.utime("case/mesh", (1, 1))
    assert file_digests.changed_parts(first, digests()) == ["case/mesh"]
    assert len(seen) == 3


def defined(source):
    exec(compile(source, "model.py", "exec"), names := {})
    Path("model.py").write_text(source)
    return code_digests.of_callable(names["solve"]), NamedFunction("model.py:solve", Path()).parts


SOURCE = "def solve(x, power=2):\n    return sum(v**power for v in x) if x[0] in {1, 2} else 0.5\n"


@pytest.mark.parametrize(
    ("old", "new", "is_same"),
    [
        ("def", "import os\n\n\ndef other(): pass\ndef", True),
        ("    return", '    """Words."""\n    # more words\n\n    return', True),
        ("0.5", "0.6", False),
        ("v**", "v*", False),
        ("power=2", "power=3", False),
        ("sum", "max", False),
    ],
)
def test_a_function_is_known_by_its_own_code(old, new, is_same):
    for before, after in zip(defined(SOURCE), defined(SOURCE.replace(old, new)), strict=True):
        assert (before == after) == is_same


def test_a_function_is_known_through_partials_wrappers_and_instances(counted):
    class Model:
        def __call__(self, x):
            return x

    class Other:
        def __call__(self, x):
            return -x

    kinds = [counted(lambda x: x), counted(lambda x: -x), Model(), Other(), np.sin, np.cos]
    kinds += [functools.partial(pow, exp=n) for n in (2, 3)]
    assert len(set(map(code_digests.of_callable, kinds))) == len(kinds)
    assert code_digests.of_callable(Model()) == code_digests.of_callable(kinds[2])


def smooth(x):
    return np.exp(x["a"]) * x["b"]


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
@pytest.mark.parametrize(
    ("first", "second", "agrees"),
    [
        (smooth, lambda x: smooth(x) * (1 + 1e-9), True),
        (lambda x: float(f"{smooth(x):.3e}"), smooth, True),
        (smooth, lambda x: round(smooth(x), 3), True),
        (smooth, lambda x: smooth(x) + 1e-3, False),
        (lambda x: 1e6 + smooth(x), lambda x: 1e6 + 1.01 * smooth(x), False),
        (lambda x: x["a"] > 0.5, lambda x: x["a"] < 0.5, False),
        (smooth, lambda x: [smooth(x), 1.0], False),
        (lambda x: {"y": smooth(x)}, lambda x: {"z": smooth(x)}, False),
        (lambda x: {"y": smooth(x), "z": x["a"]}, lambda x: {"y": smooth(x)}, True),
        (lambda x: {"y": smooth(x), "z": x["a"]}, lambda x: {"y": smooth(x), "z": x["b"]}, False),
        (lambda x: x["a"] * np.ones(30), lambda x: x["a"] * np.r_[np.ones(29), np.nan], False),
    ],
)
def test_repeats_allow_for_rounding_and_for_nothing_else(square, first, second, agrees):
    (study := Study("s.h5", square, order=1, seed=0)).run(first, budget=8)
    if agrees:
        study.run(second, budget=12)
    else:
        with pytest.raises(RuntimeError, match="Nothing was mixed"):
            study.run(second, budget=12)
    assert len(study.ids) == (12 if agrees else 8)


@pytest.mark.parametrize(
    ("stochastic", "shift", "agrees"), [(True, 0, True), (True, 0.2, False), (False, 0, False)]
)
def test_repeats_allow_for_noise_that_was_declared(square, stochastic, shift, agrees):
    noise = np.random.default_rng(0).normal
    study = Study("s.h5", square, order=1, seed=0, stochastic=stochastic)
    study.run(lambda x: x["a"] + noise(0, 0.01), budget=32)
    try:
        study.run(lambda x: x["a"] + noise(shift, 0.01), budget=36)
    except RuntimeError:
        assert not agrees
    assert len(study.ids) == (36 if agrees else 32)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:z. ")
@pytest.mark.parametrize("first", [lambda x: {"y": smooth(x)}, smooth], ids=["named", "unnamed"])
def test_an_added_output_is_fitted_to_the_runs_that_have_it(square, first):
    (study := Study("s.h5", square, seed=0)).run(first, budget=20)
    fit = study.run(lambda x: {"y": smooth(x), "z": x["a"] * x["b"]}, budget=36)
    assert fit["z"].mean == pytest.approx(0.25, abs=1e-4)
    assert fit["y"].mean == pytest.approx((np.e - 1) / 2, abs=1e-4)
    assert np.isfinite(study.results["z"]).sum() == 16 + 2


@pytest.mark.filterwarnings("ignore:z. ")
def test_an_output_may_be_declared_before_a_run_has_it_but_not_for_ever(square):
    Study("s.h5", square, order=1, seed=0).run(lambda x: {"y": x["a"]}, budget=8)
    with pytest.warns(UserWarning, match="No run so far has the declared output z"):
        study = Study("s.h5", square, outputs={"y": {}, "z": {"unit": "N"}})
    shutil.copy("s.h5", "other.h5")
    assert study.run(lambda x: {"y": x["a"], "z": x["b"]}, budget=16)["z"].unit == "N"
    with pytest.raises(ValueError, match="'z' is declared"):
        Study.open("other.h5").run(lambda x: {"y": x["a"]}, budget=16)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["format_1/adaptive.h5", "format_2/ridge.h5"])
@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
def test_the_runs_of_an_older_store_count_as_the_first_solvers(counted, name):
    study = Study.open(shutil.copy(Path(__file__).parents[1] / "study" / name, "s.h5"))
    runs = len(study.ids) + len(study.failures) + len(study.pending)
    study.run(counted(lambda x: x[0]), budget=runs + 1)
    assert counted.calls == 1
    with pytest.raises(RuntimeError, match="the function's code"):
        study.run(lambda x: x[0] + 9, budget=runs + 2)


def test_a_choice_that_does_nothing_says_so(case):
    case.run(8)
    with pytest.warns(UserWarning, match="No change of the solver was seen"):
        case.run(8, old_runs="exclude")
    with pytest.raises(ValueError, match="Did you mean 'exclude'"):
        case.run(8, old_runs="exlude")
