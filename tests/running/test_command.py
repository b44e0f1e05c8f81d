import json
import sys

import numpy as np
import pytest

from uqpivot.running import Command, Result
from uqpivot.running.bound_command import BoundCommand
from uqpivot.running.jobs import Job
from uqpivot.running.templates import Template


@pytest.fixture
def run(tmp_path):
    """Runs a command once, with the inputs a and the whole number n."""

    def run(arguments, point=(0.1, 3), *, attempt=1, timeout=None, study="one", **options):
        command = Command(arguments, base=tmp_path, shell=isinstance(arguments, str), **options)
        bound = BoundCommand.of(command, {"a": 1.0, "n": 1}, [tmp_path / "runs"], study)
        return bound.run(
            Job(
                7,
                np.array(point, float),
                attempt,
                inputs={"a": float(point[0]), "n": int(point[1])},
            ),
            timeout=timeout,
            environment={},
        )

    return run


def test_numbers_arrive_whole_in_arguments_templates_and_json(run, tmp_path):
    (tmp_path / "deck").write_text("{{ a }} {{n}} {{A:8.2f}} {{n:03d}} {{id}} {{1, 2}} ${x} {# #}")
    point = (0.1 + 0.2, 1e6)
    outcome = run(["echo", "{{a}}", "{{n}}"], point, templates={"sub/in": "deck"})
    folder = tmp_path / "runs" / "00007"
    assert outcome.value.tolist() == list(point)
    deck = "0.30000000000000004 1000000     0.30 1000000 7 {{1, 2}} ${x} {# #}"
    assert (folder / "sub/in").read_text() == deck
    assert json.loads((folder / "inputs.json").read_text()) == {"a": point[0], "n": 1000000}
    assert (folder / "stdout.log").read_text() == "0.30000000000000004 1000000\n"


@pytest.mark.parametrize(
    ("words", "encoding"),
    [("é", "utf-8-sig"), ("é", "utf-16"), ("é", "cp1252"), ("длина", "cp1251"), ("表示", "cp932")],
)
def test_a_template_keeps_its_bytes(tmp_path, words, encoding):
    (tmp_path / "deck").write_bytes(f"{words}\r\nx = {{{{a}}}}\r\n".encode(encoding))
    template = Template.from_file(tmp_path / "deck")
    filled = template.fill({"a": 1.5}).encode(template.encoding)
    assert filled == f"{words}\r\nx = 1.5\r\n".encode(encoding)


def test_there_is_no_shell_unless_asked_for(run, tmp_path):
    assert run(["echo", "$((1 + 1)); touch made"]).value is None
    assert not (tmp_path / "runs/00007/made").exists()
    assert run("echo $((1 + 1)) > out", result=Result("out")).value == 2


def test_a_folder_name_stays_one_word_in_a_shell(tmp_path):
    (base := tmp_path / "it's $here; too").mkdir()
    (base / "value").write_text("4")
    command = Command("cat {{here}}/value", shell=True, base=base)
    bound = BoundCommand.of(command, {}, [base / "runs"], "one")
    assert bound.run(Job(0, np.empty(0)), timeout=None, environment={}).value == 4


def test_programs_and_files_are_found_from_the_base(run, tmp_path):
    (tmp_path / "solver").write_text('#!/bin/sh\ncat mesh/size\necho "$GAIN" > gain\n')
    (tmp_path / "solver").chmod(0o755)
    (tmp_path / "mesh").mkdir()
    (tmp_path / "mesh/size").write_text("5 6")
    options = {"files": ["mesh"], "environment": {"GAIN": "7"}}
    pieces = run(["./solver"], result=[Result(), Result("gain")], **options).value
    assert [each.values.tolist() for each in pieces.values()] == [[5, 6], 7]
    (tmp_path / "script.py").write_text("print(8)")
    assert run([sys.executable, "script.py"]).value == 8


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("echo 1; echo diverged >&2; exit 3", "exit status 3: diverged"),
        ("kill -KILL $$", "killed by signal 9"),
        ("echo NaN", "The result is nan."),
        ("echo done", "no line that holds only numbers"),
        (["./absent"], "could not be started. ./absent: No such file"),
    ],
)
def test_a_failure_names_its_cause_and_its_folder(run, tmp_path, arguments, cause):
    headline, place = run(arguments).error.splitlines()[:2]
    assert cause in headline
    assert place == f"See {tmp_path / 'runs/00007'}"


def test_a_time_out_ends_the_whole_tree(run, tmp_path, ends_soon):
    detached = "(setsid sleep 600 & echo $! >> pids); " if sys.platform == "linux" else ""
    outcome = run(f"trap '' TERM; {detached}sleep 600 & echo $! >> pids; wait", timeout=1)
    assert "time-out of 1 s" in outcome.error
    pids = (tmp_path / "runs/00007/pids").read_text().split()
    assert pids
    assert all(ends_soon(int(pid)) for pid in pids)


def test_a_result_is_collected_only_for_the_very_same_run(run, tmp_path):
    counting = "echo >> {{here}}/calls; echo drag = {{a}} lift = {{n}}"
    calls = lambda: len((tmp_path / "calls").read_text())  # noqa: E731
    assert "no number after 'darg'" in run(counting, result=Result(key="darg")).error
    assert run(counting, result=Result(key="drag"), attempt=2).value == 0.1
    assert calls() == 1
    assert run(counting, (0.2, 3), result=Result(key="drag")).value == 0.2
    assert run(counting, (0.2, 3), result=Result(key="drag"), study="two").value == 0.2
    assert calls() == 3


def test_a_retry_starts_clean_and_keeps_the_old_logs(run, tmp_path):
    script = "test -e {{here}}/again && exit; touch {{here}}/again; echo 1 > out; echo why; exit 1"
    assert "why" in run(script, result=Result("out")).error
    assert "why" in run(script, result=Result("out")).error  # collected, as it was never stored
    assert "left no file out" in run(script, result=Result("out"), attempt=2).error
    assert (tmp_path / "runs/00007.1/stdout.log").read_text() == "why\n"


def test_mistakes_are_found_before_any_run(run, tmp_path):
    (tmp_path / "deck").write_text("{{a}}\n{{nn}}")
    with pytest.raises(ValueError, match=r"deck, line 2: Unknown name 'nn'. Did you mean 'n'"):
        run(["true"], templates={"in": "deck"})
    with pytest.raises(ValueError, match="bad format"):
        run(["echo", "{{a:d}}"])
    with pytest.raises(ValueError, match="run's folder"):
        run(["true"], templates={"../in": "deck"})
    with pytest.raises(FileNotFoundError, match="absent"):
        run(["true"], files=["absent"])
    with pytest.raises(ValueError, match="Only a shell"):
        run(["echo", "1", ">", "out"])
    with pytest.raises(ValueError, match="list of arguments"):
        Command("./solver deck.in")
    assert not (tmp_path / "runs").exists()
