"""The benchmarks of the designs run, and measure what they say."""

import json
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pytest
from uqpivot_workflows.benchmarks import design_libsvm, design_runs, design_speed
from uqpivot_workflows.benchmarks.design_loss import Regression

pytestmark = pytest.mark.slow


def test_the_loss_is_that_of_an_explicit_fit():
    rng = np.random.default_rng(0)
    matrix, values, roots = rng.random((50, 4)), rng.random((50, 1)), rng.random((9, 1))
    fit = np.linalg.lstsq(matrix[:9] * roots, values[:9] * roots)[0]
    expected = np.sum((matrix @ fit - values) ** 2) / np.linalg.lstsq(matrix, values)[1]
    np.testing.assert_allclose(
        Regression(matrix, values).loss(np.arange(9), roots[:, 0] ** 2), expected
    )


def test_the_ladder_finds_where_a_known_curve_crosses():
    problem = SimpleNamespace(
        pool=SimpleNamespace(
            basis=SimpleNamespace(size=100), frame=SimpleNamespace(count=9000), z=[0]
        ),
        case=design_runs.CASES[0],
        draw=lambda label, size, trial: (size,),
        regression=SimpleNamespace(loss=lambda size: np.array([1 + 100 / (size - 100 + 1e-9)])),
    )
    ladder = design_runs.Ladder(problem, "pivotal")
    assert ladder.runs_needed(0, 1.1) == pytest.approx(1100, abs=2)
    assert ladder.runs_needed(0, 1.001) == np.inf


@pytest.mark.parametrize("name", ["design_runs", "design_functions", "design_frequencies"])
def test_a_quick_run_records_its_table(name, tmp_path, capsys):
    import_module(f"uqpivot_workflows.benchmarks.{name}").main(["--quick", "--out", str(tmp_path)])
    printed = capsys.readouterr().out
    assert all(row in printed for row in json.loads((tmp_path / f"{name}.json").read_text()))
    assert printed.count("\n") > 2


def test_the_plain_bss_loop_is_a_fair_peer():
    matrix = design_speed.legendre_matrix(500, 2)
    assert np.linalg.cond(matrix[design_speed.plain_bss(matrix, 60)]) < 4


def test_a_libsvm_file_is_read_and_measured(tmp_path):
    rows = np.random.default_rng(1).random((40, 3))
    path = tmp_path / "data.txt"
    path.write_text("# made up\n\n" + "".join(f"{y} 1:{a} 3:{b}\n" for y, a, b in rows))
    matrix, labels = design_libsvm.read_libsvm(path)
    np.testing.assert_array_equal(np.column_stack([labels, matrix]), np.insert(rows, 2, 0, axis=1))
    design_libsvm.main([str(path), "--quick", "--sizes", "4", "40", "--out", str(tmp_path)])
    results = json.loads((tmp_path / "design_libsvm.json").read_text())
    assert results["4"]["volume"] > results["40"]["volume"] == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [("1 1:2\n2 oops", "Line 2"), ("1 0:2", "from 1"), ("", "from 1"), ("1 999999999:1", "limit")],
)
def test_a_bad_libsvm_file_is_named(text, message, tmp_path, capsys):
    (tmp_path / "data.txt").write_text(text)
    with pytest.raises(SystemExit):
        design_libsvm.main([str(tmp_path / "data.txt")])
    assert message in capsys.readouterr().err
