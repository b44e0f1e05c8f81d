"""The share of the probability in which runs fail, against exact areas."""

import re

import chaospy
import numpy as np
import pytest

from uqpivot import AccuracyWarning, Study
from uqpivot.basis import make_space
from uqpivot.inputs.named import NamedInputs
from uqpivot.study.regions import FailureSurvey

pytestmark = pytest.mark.slow


def survey(fails, inputs=2, runs=150, seed=0):
    x = np.random.default_rng(seed).random((inputs, runs))
    space = make_space(chaospy.Iid(chaospy.Uniform(), inputs), any_degree=True)
    return FailureSurvey(space, NamedInputs.plain("abcdefghijklmnop"), x, fails(x)).region()


@pytest.mark.filterwarnings("ignore:.* of the runs failed")
@pytest.mark.parametrize("seed", range(3))
def test_a_half_that_later_rounds_avoid_is_measured_and_described(new_study, seed):
    study = new_study(order=None, model="polynomial", seed=seed)
    with pytest.warns(AccuracyWarning, match="of the probability.*statistics extrapolate"):
        study.run(lambda x: np.nan if x[0] > x[1] else np.exp(x[0] + x[1]), budget=60)
    (region,) = Study.open(study.path)._store.read().regions["found"]
    assert len(study.failures) < 20
    assert region["probability"] == pytest.approx(0.5, abs=0.08)
    assert re.search(r"x1 - [01][.\d]* x2 > |x2 - [01][.\d]* x1 < ", region["where"])


@pytest.mark.parametrize(
    ("fails", "inputs", "share", "words"),
    [
        (lambda x: x[0] + 2 * x[1] > 2, 5, 0.25, r"b \+ 0\.[45]\d* a > (0\.9|1)"),
        (lambda x: np.hypot(x[0] - 0.6, x[1] - 0.4) < 0.25, 2, np.pi / 16, r"around a = 0\.[56]"),
        (
            lambda x: np.hypot(x[0] - 0.5, x[1] - 0.5) > 0.5,
            2,
            1 - np.pi / 4,
            "away from a = 0.[45]",
        ),
        (lambda x: (x[3] > 0.6) & (x[9] < 0.4), 16, 0.16, r"d >= 0\.6.* j <= 0\.3"),
    ],
    ids=["plane", "hole", "corners", "box"],
)
def test_regions_of_every_shape(fails, inputs, share, words):
    region = survey(fails, inputs)
    assert region["probability"] == pytest.approx(share, abs=0.035)
    assert re.search(words, region["where"])


def test_failures_at_random_make_no_region_but_hide_none():
    def stray(x):
        return np.random.default_rng(int(1e6 * x[0, 0])).random(x.shape[1]) < 0.08

    assert sum(survey(stray, 3, 80, seed) is not None for seed in range(20)) <= 1
    found = survey(lambda x: stray(x) | (x[0] + x[1] > 1.2), 3)
    assert found["probability"] == pytest.approx(0.32 + 0.68 * 0.08, abs=0.08)
