import json
from pathlib import Path

import numpy as np
import pytest
from uqpivot_workflows.benchmarks import (
    ablation,
    adaptive_error,
    adaptive_speed,
    switches,
    unbounded_error,
)

from uqpivot.models import learning

pytestmark = pytest.mark.slow


def test_the_runs_for_an_error_are_read_off_the_curve():
    curve = np.array([[10, 100, 1000], [1e-1, 1e-3, 1e-5]])
    found = [adaptive_error.runs_for(curve, error) for error in (1, 1e-2, 1e-9)]
    assert found == ["≤10", "32", ">1000"]


def test_the_error_benchmark_records_every_method(tmp_path):
    pytest.importorskip("openturns")
    pytest.importorskip("uqtestfuns")
    adaptive_error.main(["--quick", "--out", str(tmp_path)])
    curves = adaptive_error.curves(
        json.loads((tmp_path / "adaptive_error.json").read_text())["Heat"]
    )
    assert [0 < curve[1, -1] < 1 for curve in curves.values()] == [True] * 4
    assert (tmp_path / "adaptive_error.png").exists()


@pytest.mark.filterwarnings("ignore:.*Such a run went wrong")
def test_the_speed_benchmark_checks_what_it_times():
    assert adaptive_speed.study(adaptive_speed.ridge, 2, 20)["error"] < 1e-3


def test_every_switch_names_something_that_exists_and_is_undone():
    before = learning._LOST
    for switch in switches.switches():
        with ablation.switched(switch):
            assert switch.patches
    assert before == learning._LOST


def test_the_ablation_finds_that_a_switch_changes_the_fit(tmp_path, capsys):
    pytest.importorskip("uqtestfuns")
    pytest.importorskip("sklearn")
    recorded = Path(__file__).parents[2] / "data" / "runs"
    ablation.main(["--quick", "--recorded", str(recorded), "--out", str(tmp_path)])
    case, plate = json.loads((tmp_path / "ablation.json").read_text()).values()
    assert plate["loop: Typical points in the gaps"][0] != plate["loop: "][0]
    assert case["other: Directions"][0] > case["other: "][0]
    assert "| Directions |" in capsys.readouterr().out


def test_the_benchmark_of_unbounded_inputs_has_converged(tmp_path):
    unbounded_error.main(["--quick", "--out", str(tmp_path)])
    for (fit,) in json.loads((tmp_path / "unbounded_error.json").read_text()).values():
        assert fit["coarser"] == pytest.approx(fit["exact"], rel=0.01)
