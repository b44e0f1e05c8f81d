"""Studies of solvers that give other results at the same point."""

import chaospy
import numpy as np
import pytest

from uqpivot import Study

pytestmark = pytest.mark.slow


def test_a_stochastic_study_measures_its_noise_and_can_meet_a_tolerance(tmp_path, square):
    rng = np.random.default_rng(0)
    study = Study(tmp_path / "s.h5", square, seed=0, stochastic=True)
    fit = study.run(
        lambda x: 3 * x[0] ** 2 + 2 * x[1] + rng.normal(0, 0.5), budget=200, tolerance=0.12
    )
    assert study.stop.reason == "tolerance"
    assert len(study.ids) - np.unique(study.samples, axis=1).shape[1] == 8
    assert fit.noise_std == pytest.approx(0.5, rel=0.3)
    assert fit.interval("mean")[0] < 2 < fit.interval("mean")[1]
    assert "noise of its own" in study._repr_html_()


def test_replicates_are_told_only_to_a_stochastic_study(new_study, square):
    x = np.repeat(square.sample(40, seed=0), 10, axis=1)
    y = x[0] + np.random.default_rng(0).normal(0, 0.5, 400)
    with pytest.raises(ValueError, match="set stochastic to true"):
        new_study().tell(None, y, samples=x)
    study = new_study(stochastic=True)
    assert study.tell(None, y[::2], samples=x[:, ::2]).done == 200
    assert study.tell(None, y, samples=x).known == 200
    assert sorted(study.evals) == sorted(y)
    assert study.surrogate.noise_std == pytest.approx(0.5, rel=0.1)


def test_discrete_inputs_are_run_again_once_all_have_been(tmp_path):
    rng = np.random.default_rng(0)
    study = Study(tmp_path / "s.h5", chaospy.DiscreteUniform(0, 3), seed=0, stochastic=True)
    fit = study.run(lambda x: x[0] + rng.normal(0, 0.2), budget=40)
    assert len(study.ids) == 40
    assert (fit.mean, fit.noise_std) == pytest.approx((1.5, 0.2), abs=0.07)


def test_the_noise_of_validation_runs_is_no_error_of_the_mean_response(tmp_path):
    square, rng = chaospy.Iid(chaospy.Uniform(-1, 1), 2), np.random.default_rng(0)
    study = Study(tmp_path / "s.h5", square, order=1, stochastic=True, validation=20, seed=0)
    fit = study.run(lambda x: x[0] + rng.normal(0, 0.2), budget=200)
    of_the_noise = 0.2**2 / (1 / 3)
    assert fit.error == pytest.approx(study.history[-1].notes["own_error"])
    assert fit.error < of_the_noise / 10
