import json

import numpy as np
import pytest
from uqpivot_workflows.benchmarks import runs, workers

pytestmark = pytest.mark.slow


def test_the_benchmark_of_runs_records_its_figures(tmp_path):
    runs.main(["--quick", "--out", str(tmp_path)])
    figures = json.loads((tmp_path / "runs.json").read_text())
    assert min(figures["overhead"].values()) > 1
    assert figures["scale"][0]["runs"] == 40


def test_the_busy_share_ends_when_the_last_run_starts():
    assert workers.busy_share(np.array([[0.0, 1], [0, 4], [4, 9]]), 2) == 5 / 8
