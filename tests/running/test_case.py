"""A case folder is copied for each run, and its text files with braces are filled in."""

import os
from pathlib import Path

import chaospy
import pytest

from uqpivot import Study
from uqpivot.running import Command, Result, file_digests
from uqpivot.running.bound_command import BoundCommand

BINARY = b"\0\1{{gap}}\xff"


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case/system").mkdir(parents=True)
    Path("case/empty").mkdir()
    Path("case/system/deck").write_text("gap = {{gap}}\r\n")
    Path("case/mesh.bin").write_bytes(BINARY)
    return Path("case")


def run(command, store="s.h5", budget=3):
    study = Study(store, chaospy.Uniform(1, 3), names=["gap"], order=1, seed=0)
    return study.run(command, budget=budget)


def content(folder):
    return {each.name for each in folder.iterdir() if not each.name.startswith(".")}


@pytest.mark.slow
def test_templates_are_filled_and_binary_files_and_links_stay_as_they_are(case):
    Path("common").write_text("{{gap}}")
    (case / "inner").symlink_to("system/deck")
    (case / "outer").symlink_to("../common")
    (case / "solve").write_text("#!/bin/sh\necho {{id}} > id\ncat inner\n")
    (case / "solve").chmod(0o755)
    assert run(Command(["./solve"], case=case, result=Result(key="gap"))).mean == pytest.approx(2)
    folder = Path("s.runs/00001")
    assert (folder / "mesh.bin").read_bytes() == BINARY
    assert (folder / "system/deck").read_bytes().endswith(b"\r\n")
    assert os.readlink(folder / "inner") == "system/deck"
    assert (folder / "outer").samefile("common")
    assert (folder / "empty").is_dir()
    assert Path("common").read_text() == "{{gap}}"


@pytest.mark.slow
def test_no_study_copies_a_store_or_its_runs(case):
    command = Command(["cat", "system/deck"], case=case)
    run(command, case / "first.h5")
    (case / "first.html").write_text("{{report}}")
    run(command, case / "second.h5")
    run(command, case / "second.h5", budget=4)
    own = {"inputs.json", "stdout.log", "stderr.log"}
    assert content(case / "second.runs/00003") - own == {"system", "empty", "mesh.bin"}


@pytest.mark.slow
def test_an_old_result_that_a_wildcard_would_take_fails_the_run(case):
    (case / "500").mkdir()
    (case / "500/U").write_text("7")
    script = "mkdir 120 && echo {{gap}} > 120/U"
    with pytest.raises(RuntimeError, match="did not write 500/U"):
        run(Command(script, shell=True, case=case, result=Result("*/U")))


def bound(**options):
    return BoundCommand.of(Command(["true"], **options), {"gap": 1.0}, [Path("s.runs")], "s")


def test_an_unchanged_case_is_not_read_again_and_an_edit_is_seen(case, monkeypatch):
    monkeypatch.setattr(file_digests, "_COARSEST_CLOCK", -(10**9))
    before, opened, read = bound(case=case).parts, [], file_digests._read
    monkeypatch.setattr(file_digests, "_read", lambda *given: opened.append(given) or read(*given))
    assert (bound(case=case).parts, opened) == (before, [])
    (case / "mesh.bin").write_bytes(b"\0other")
    after = bound(case=case).parts
    assert file_digests.changed_parts(before, after) == ["the case's file mesh.bin"]


def test_mistakes_are_named_before_any_run(case):
    with pytest.raises(ValueError, match="case must be a folder"):
        bound(case=case / "mesh.bin")
    Path("common").mkdir()
    (case / "constant").symlink_to("../common")
    with pytest.raises(ValueError, match="through the case's link constant"):
        bound(case=case, templates={"constant/deck": case / "system/deck"})
    (case / "system/deck").write_text("\n{{gapp}}")
    with pytest.raises(ValueError, match=r"system/deck, line 2"):
        bound(case=case)
