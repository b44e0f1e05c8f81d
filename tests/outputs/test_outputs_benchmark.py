import warnings

import pytest
from uqpivot_workflows.benchmarks import outputs

pytestmark = pytest.mark.slow


def test_the_field_benchmark_runs_exports_and_reports(tmp_path):
    with warnings.catch_warnings(action="ignore"):
        found = outputs.large_field(tmp_path, 4, 8)
    assert (found["values"], found["error"] < 1) == (16, True)
    assert "Standard deviation" in (tmp_path / "plate.html").read_text()
