"""A tolerance is met only once fresh runs have been predicted."""

import re

import chaospy
import numpy as np
import pytest

from uqpivot import Study

CUBE = chaospy.Iid(chaospy.Uniform(0, 1), 3)
pytestmark = pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")


def plane(x):
    return 1 + x[2] + 0.3 * x[0]


@pytest.mark.parametrize("order", [None, 1])
def test_no_study_stops_on_a_handful_of_runs_and_it_says_what_may_be_unseen(tmp_path, order):
    study = Study(tmp_path / "s.h5", CUBE, order=order, seed=0)
    study.run(plane, budget=60, tolerance=1e-3)
    assert study.stop.reason == "tolerance"
    assert 20 <= (runs := len(study.ids)) <= 28
    share = float(re.search(r"holds ([\d.]+)% of the probability", study.stop.message)[1]) / 100
    assert (1 - share) ** runs == pytest.approx(0.05, rel=0.15)


@pytest.mark.parametrize("order", [None, 1])
def test_told_runs_alone_meet_no_tolerance(tmp_path, order):
    study, x = Study(tmp_path / "s.h5", CUBE, order=order, seed=0), CUBE.sample(30, rule="sobol")
    study.tell(None, plane(x), samples=x)
    study.run(plane, budget=30, tolerance=1e-3)
    assert (study.stop.reason, study.stop.more_runs) == ("budget", 4)
    assert "no fresh runs have confirmed it" in study.stop.message
    study.run(plane, budget=34, tolerance=1e-3)
    assert study.stop.reason == "tolerance"


def test_fresh_runs_that_the_earlier_fit_misses_confirm_nothing(tmp_path):
    """Among so many told runs, the fresh ones hardly show in the estimate."""
    study, x = Study(tmp_path / "s.h5", CUBE, order=1, seed=0), CUBE.sample(2000, rule="sobol")
    study.tell(None, plane(x), samples=x)
    fit = study.run(lambda x: plane(x) + 0.1, budget=2004, tolerance=1e-3)
    assert fit.error < 1e-3
    assert study.stop.reason == "budget"


def test_inputs_of_which_every_point_was_run_need_no_more(tmp_path):
    study = Study(tmp_path / "s.h5", chaospy.DiscreteUniform(1, 5), seed=0)
    study.run(lambda x: np.sqrt(x[0]), budget=30, tolerance=1e-3)
    assert (study.stop.reason, len(study.ids)) == ("tolerance", 5)
