"""Each change is in the journal whole or not at all, and a store of format 3 opens whole."""

import json
import multiprocessing
import os
import shutil
import signal
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import week

import uqpivot
from uqpivot import Study
from uqpivot.report import write_report
from uqpivot.store import DamagedStoreError, Store, files, journal

pytestmark = pytest.mark.filterwarnings("ignore")

FORMAT_3 = Path(__file__).parents[1] / "study" / "format_3"
WRITERS = tuple(
    str(Path(uqpivot.__file__).parent / "store" / n) for n in ("files.py", "journal.py")
)


@pytest.fixture(scope="module")
def stages(tmp_path_factory):
    """The store's bytes before each step, and what it holds after it."""
    path, found = tmp_path_factory.mktemp("week") / "s.h5", []
    for step in week.STEPS:
        before = path.read_bytes() if path.exists() else None
        with uqpivot.errors.gathered():
            step(path)
        found.append((before, week.state_of(Study.open(path))))
    return found


def ends_by_itself(action, lines):
    """In a child that is killed once so many lines of the store's writers have run."""

    def on_line(frame, event, argument):
        nonlocal lines
        if (lines := lines - 1) == 0:
            os.kill(os.getpid(), signal.SIGKILL)
        return on_line

    def live():
        record = files.Store.record

        def traced(store, *events):
            sys.settrace(lambda frame, *_: on_line if frame.f_code.co_filename in WRITERS else None)
            record(store, *events)

        files.Store.record = traced
        action()

    (child := multiprocessing.get_context("fork").Process(target=live)).start()
    child.join(120)
    assert child.exitcode in (0, -signal.SIGKILL)
    return child.exitcode == 0


def results_in(state):
    return {*state["evals"], *(value for _, _, value in state["unused"])}


@pytest.mark.slow
@pytest.mark.parametrize("step", range(1, len(week.STEPS)))
def test_a_kill_at_any_line_of_a_change_loses_nothing_and_it_can_be_made_again(stages, step):
    (before, after), earlier, lines, kills = stages[step], stages[step - 1][1], 5, 0
    while True:
        (path := Path(f"{kills}.h5")).write_bytes(before)
        if ends_by_itself(lambda path=path: week.STEPS[step](path), lines):
            break
        found = week.state_of(Study.open(path))
        assert results_in(earlier) <= results_in(found)
        assert found["changes"] in (earlier["changes"], after["changes"])
        week.STEPS[step](path)
        assert week.state_of(Study.open(path)) == after
        lines, kills = round(1.4 * lines), kills + 1
    assert kills > 8


@pytest.mark.slow
def test_a_kill_while_folders_are_read_again_leaves_the_old_results_or_the_new(case):
    case.run(8, case.command("moment"))
    before, old, seen = case.study.path.read_bytes(), case.study.evals, set()
    for lines in range(10, 400, 30):
        Store(case.study.path).journal.unlink(missing_ok=True)
        case.study.path.write_bytes(before)
        ends_by_itself(lambda: case.run(8), lines)
        seen.add(is_new := np.allclose(case.study.evals, case.drag))
        assert is_new or np.array_equal(case.study.evals, old)
        assert (case.run(8).mean, case.calls) == (pytest.approx(1.5), 8)
    assert seen == {False, True}


@pytest.fixture
def journalled(stages, monkeypatch):
    """The week after its first step, in the journal alone, as on a disk too full for a fold."""

    def full(store):
        raise OSError(28, "No space left on device")

    Path("s.h5").write_bytes(stages[1][0])
    with monkeypatch.context() as patched:
        patched.setattr(files.Store, "_checkpoint", full)
        for step in week.STEPS[1:]:
            step("s.h5")
    return Path("s.h5.journal")


def test_the_journal_gives_what_the_file_does(stages, journalled):
    assert Path("s.h5").read_bytes() == stages[1][0]
    assert week.state_of(Study.open("s.h5")) == stages[-1][1]


@pytest.mark.slow
def test_a_damaged_change_is_never_passed_over(stages, journalled):
    whole, start, refused = journalled.read_bytes(), 0, 0
    for record, end in list(journal.decode(whole))[:-1]:
        if any(each.kind == "change" for each in record.events):
            journalled.write_bytes(whole[:start] + bytes(end - start) + whole[end:])
            with pytest.raises(DamagedStoreError, match="a change of the study is missing"):
                Study.open("s.h5")
            journalled.write_bytes(whole[: end - 1])  # torn, so that it never took effect
            assert len(Study.open("s.h5").changes) == refused
            refused += 1
        start = end
    assert refused == len(stages[-1][1]["changes"])


@pytest.mark.slow
def test_a_flipped_bit_in_a_changed_store_gives_the_same_or_an_error(stages):
    whole, state, rng, opened = stages[-1][0], stages[-2][1], np.random.default_rng(0), 0
    for place in rng.integers(len(whole), size=100):
        Path("s.h5").write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        with suppress(DamagedStoreError):
            assert week.state_of(Study.open("s.h5")) == state
            opened += 1
    assert opened < 90


@pytest.mark.slow
def test_a_changed_store_of_format_3_opens_whole_and_goes_back_to_its_first_inputs():
    study = Study.open(shutil.copy(FORMAT_3 / "changed.h5", "s.h5"))
    assert week.state_of(study) == json.loads((FORMAT_3 / "changed.json").read_text())
    assert "Runs set aside" in write_report(study).read_text()
    first = Study("s.h5", week.FIRST, revise=True)
    first.include(range(12))
    np.testing.assert_allclose(first.evals[:12], 1 + [2, 1] @ first.samples[:, :12])
    np.testing.assert_array_equal(first.gradients["y"][:12, 0], 2)


@pytest.mark.slow
def test_plateaus_and_ends_of_format_3_open_whole_and_go_on():
    study = Study.open(shutil.copy(FORMAT_3 / "plateau.h5", "s.h5"))
    stored = Store("s.h5").read().surrogate
    assert {"snapped", "plateaus", "stretched"} <= {
        v for k, v in stored.items() if k.endswith("/kind")
    }
    values = json.loads((FORMAT_3 / "plateau.json").read_text())
    np.testing.assert_allclose(study.surrogate(0.7, 0.6), values, rtol=1e-6)
    fit = study.run(week.plateau, budget=32, old_runs="keep")
    assert fit["force"](0.7, 0.6) == pytest.approx(0.26, abs=0.01)


def test_levels_expressions_and_measurements_of_format_3_open_whole():
    shutil.unpack_archive(FORMAT_3 / "questions.zip")
    study, known = Study.open("questions.h5"), json.loads(Path("questions.json").read_text())
    stored, fit = Store("questions.h5").read(), study.surrogate
    kinds = {v for k, v in stored.surrogate.items() if k.endswith("/kind")}
    assert {"derived", "node", "interpolating"} <= kinds
    assert (len(study.ids), list(stored.goal["measured"])) == (known["runs"], ["left"])
    np.testing.assert_allclose(fit(0.3, 0.9), known["value"], rtol=1e-6)
    np.testing.assert_allclose(fit.interval("value", 0.3, 0.9), known["interval"], rtol=1e-3)
    np.testing.assert_allclose(fit.given(cells=4)(0.3, 0.9), known["coarse"], rtol=1e-6)
    assert fit["right"].extrapolated(0.3, 0.9) == pytest.approx(2 - 0.9 * np.sin(0.6), abs=1e-4)
