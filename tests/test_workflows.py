"""The chaospy script before and after the change, and the surrogate's benchmark."""

import difflib
import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from uqpivot_workflows.benchmarks import surrogate, surrogate_statistics

WORKFLOWS = Path(__file__).parents[1] / "workflows"


def test_two_lines_and_an_import_change():
    before, after = (
        (WORKFLOWS / name).read_text().splitlines()[1:]
        for name in ("decay_before.py", "decay_after.py")
    )
    changes = [line for line in difflib.ndiff(before, after) if line[2:].strip()]
    assert sum(line.startswith("- ") for line in changes) == 2
    assert sum(line.startswith("+ ") for line in changes) == 3


@pytest.mark.slow
def test_both_scripts_match_the_closed_form():
    for name, tolerance in (("decay_before.py", 1e-3), ("decay_after.py", 1e-4)):
        script = runpy.run_path(str(WORKFLOWS / name))
        times = script["times"][1:]
        decay, squared = (
            (np.exp(-0.1 * t) - np.exp(-0.2 * t)) / (0.1 * t) for t in (times, 2 * times)
        )
        variance = (1.5**2 + 0.2**2) * squared - (1.5 * decay) ** 2
        np.testing.assert_allclose(script["mean"][1:], 1.5 * decay, rtol=tolerance)
        np.testing.assert_allclose(script["std"][1:], np.sqrt(variance), rtol=tolerance)
        np.testing.assert_allclose(script["sobol"][0, 1:], (0.2 * decay) ** 2 / variance, atol=1e-3)


@pytest.mark.slow
def test_the_benchmark_compares_equal_results(tmp_path):
    surrogate.main(["--quick", "--out", str(tmp_path)])
    figures = json.loads((tmp_path / "surrogate.json").read_text())
    assert figures["evaluation"]["largest_difference"] < 1e-10
    assert figures["total_indices"]["largest_difference"] < 1e-10


def test_the_benchmark_of_sampled_statistics_records_its_figures(tmp_path):
    surrogate_statistics.main(["--quick", "--out", str(tmp_path)])
    (figures,) = json.loads((tmp_path / "surrogate_statistics.json").read_text()).values()
    assert figures["std"]["error"] < 1e-3 < figures["std"]["polynomial"]
