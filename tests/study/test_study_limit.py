"""Studies that spend their runs on the probability of a limit."""

import json

import numpy as np
import pytest
from chaospy import Iid, Normal
from scipy.stats import norm
from uqpivot_workflows.benchmarks import reliability

from uqpivot import Study
from uqpivot.report import write_report

pytestmark = pytest.mark.slow

PLANE = Iid(Normal(), 2)
LIMIT = {"output": "load", "above": 4, "accuracy": 0.1}


def two_ways(x):
    """The second is so steep that it shows only near its own surface."""
    return {"load": max(x[0], 4 + 5 * (-x[1] - 4)), "cost": x[0] + x[1]}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("limit") / "s.h5", PLANE, seed=0, names=["wind", "ice"])
    study.run(two_ways, budget=12)
    ordinary = study.samples
    study.run(two_ways, budget=120, limit=LIMIT)
    np.testing.assert_array_equal(study.samples[:, :12], ordinary)
    return study


def test_it_finds_both_ways_to_fail_and_stops_at_its_accuracy(finished):
    exact, fit = 1 - norm.cdf(4) ** 2, finished.surrogate["load"]
    assert (finished.stop.reason, len(finished.ids) < 120) == ("accuracy", True)
    found = [fit.probability(above=4, rng=seed) for seed in range(3)]
    assert found == pytest.approx([exact] * 3, rel=0.1)
    assert np.ptp(found) < 0.02 * exact
    low, high = fit.interval("probability", above=4)
    assert 0.8 * exact < low < exact < high < 1.2 * exact
    ways = finished.history[-1].notes["limit"]["ways"]
    points = sorted(way["point"] for way in ways)
    np.testing.assert_allclose(points, [[0, -4], [4, 0]], atol=0.4)
    assert [way["share"] for way in ways] == pytest.approx([0.5, 0.5], abs=0.06)


def test_the_report_gives_the_probability_and_the_likeliest_inputs(finished):
    page = write_report(Study.open(finished.path)).read_text()
    assert "The probability that load is above 4 is 6." in page
    assert page.count("The likeliest inputs in") == 2


def test_ask_and_tell_make_the_same_study(tmp_path, assert_same_study):
    limit, studies = {"below": -3}, [Study(tmp_path / n, PLANE, seed=1) for n in ("a.h5", "b.h5")]
    studies[0].run(lambda x: x[0] + np.sin(x[1] / 3), budget=20, limit=limit)
    while points := Study.open(studies[1].path).ask(budget=20, limit=limit):
        studies[1].tell(points.ids, points.samples[0] + np.sin(points.samples[1] / 3))
    assert_same_study(*studies)
    assert studies[0].stop.reason == "budget"


def test_a_number_of_points_goes_to_the_limit_too(tmp_path):
    study = Study(tmp_path / "s.h5", PLANE, seed=0)
    x = PLANE.sample(16, seed=0)
    study.tell(None, x[0] + x[1] / 20, samples=x)
    new = study.ask(8, limit={"above": 3.5}).samples
    assert np.abs(new[0] + new[1] / 20 - 3.5).min() < 0.05
    assert np.hypot(*new).min() > 3.4


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ({"output": "laod", "above": 1}, "Did you mean 'load'"),
        ({"above": 1}, "must name its output"),
        ({"output": "load"}, "above, below or both"),
        ({"output": "load", "over": 1}, "Unknown key"),
        ({"output": "load", "above": "1"}, "finite number"),
        (LIMIT | {"accuracy": 10}, "give 0.1"),
    ],
)
def test_a_wrong_limit_costs_no_run(finished, limit, words):
    runs = len(finished.ids)
    with pytest.raises(ValueError, match=words):
        finished.run(two_ways, budget=200, limit=limit)
    assert len(finished.ids) == runs


def test_a_limit_on_a_curve_or_with_an_order_is_refused_at_once(tmp_path):
    study = Study(tmp_path / "s.h5", PLANE)
    with pytest.raises(ValueError, match="such as expression"):
        study.run(lambda x: x[0] * np.arange(40), budget=50, limit={"above": 1})
    assert len(study.ids) == 1
    with pytest.raises(ValueError, match="Leave out the order"):
        Study(tmp_path / "t.h5", PLANE, order=2).run(sum, budget=50, limit={"above": 1})


def test_the_reliability_benchmark_records_every_method(tmp_path):
    for peer in ("openturns", "sklearn", "uqtestfuns"):
        pytest.importorskip(peer)
    reliability.main(["--quick", "--out", str(tmp_path)])
    found = json.loads((tmp_path / "reliability.json").read_text())["GaytonHat"]
    assert found["true"] == pytest.approx(2.85e-5, rel=0.03)  # as Echard, Gayton and others found
    assert all(0.5 < found[method][0]["probability"] < 2 for method in reliability.METHODS)
