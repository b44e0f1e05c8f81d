import json

import pytest
from uqpivot_workflows.benchmarks import heat_speed

pytestmark = pytest.mark.slow


def test_both_sides_of_the_benchmark_solve_the_same_problem(tmp_path):
    heat_speed.main(["--quick", "--out", str(tmp_path)])
    figures = json.loads((tmp_path / "heat_speed.json").read_text())
    assert figures["heat_time_error"] < 1e-6
    assert figures["bdf_time_error"] <= 1e-4
