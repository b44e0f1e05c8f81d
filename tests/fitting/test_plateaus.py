"""Values that many runs share exactly, and results that are only 0 or 1."""

import pickle
from functools import cache

import chaospy
import numpy as np
import pytest

import uqpivot
from uqpivot import AccuracyWarning
from uqpivot.basis import make_space
from uqpivot.models.plateaus import plateau_levels
from uqpivot.statistics.events import OutputEvent
from uqpivot.statistics.plateaus import Plateaus

CUBE = chaospy.Iid(chaospy.Uniform(), 3)
FRESH = np.random.default_rng(100).random((3, 20_000))


def points(seed, runs=60):
    return np.random.default_rng(seed).random((3, runs))


def chance_beyond(limit):
    """P(x1 + x2 x3 > limit), for a limit from 1 to 2, by integrating the density -log(u)."""
    c = limit - 1
    return 0.25 - c + 0.75 * c**2 - 0.5 * c**2 * np.log(c)


def contact(x):
    return np.maximum(0, x[0] + x[1] * x[2] - 1.1)


def ignites(x):
    return 1.0 * (x[0] + x[1] * x[2] > 1.1)


def dead_band(x):
    drive = x[0] - x[1] + 0.3 * x[2] ** 2
    return drive - drive.clip(-0.2, 0.2)


@cache
def fit_of_contact():
    x = points(0)
    return uqpivot.fit_samples(CUBE, x, contact(x), outputs={"y": {"bounds": (0, None)}})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("bounds", [(0, None), (None, None)])
def test_a_floor_is_predicted_exactly_and_so_is_the_chance_of_leaving_it(seed, bounds):
    x = points(seed)
    fit = uqpivot.fit_samples(CUBE, x, contact(x), outputs={"y": {"bounds": bounds}})
    lower, upper = fit.interval("probability", above=0)
    assert fit.probability(above=0) == pytest.approx(chance_beyond(1.1), abs=0.005)
    assert lower < chance_beyond(1.1) < upper < lower + 0.1
    assert np.mean((fit(*FRESH) == 0) == (contact(FRESH) == 0)) > 0.995
    assert fit.probability(below=0) == 0 == fit.percentile(80)
    assert not fit.interval("percentile", 50).any()
    assert not fit.gradient(0.2, 0.3, 0.4).any()


@pytest.mark.slow
def test_a_tail_beyond_a_plateau_is_found():
    found = fit_of_contact().probability(above=0.7)
    assert found == pytest.approx(chance_beyond(1.8), rel=0.2)


@pytest.mark.parametrize("options", [{"order": 3}, {"model": "polynomial"}])
def test_a_polynomial_says_that_it_cannot_follow_a_plateau(options):
    x, outputs = points(0), {"y": {"bounds": (0, None), "unit": "N"}}
    words = f"{np.sum(contact(x) == 0)} of the 60 runs are exactly 0 N, which no polynomial"
    with pytest.warns(AccuracyWarning) as caught:
        fit = uqpivot.fit_samples(CUBE, x, contact(x), outputs=outputs, **options)
    assert any(words in str(each.message) for each in caught)
    assert fit.probability(above=0) > 2 * chance_beyond(1.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The surrogate's estimated relative error")
def test_a_result_of_0_or_1_has_the_probability_of_each_with_its_interval():
    truth, ends, covered = chance_beyond(1.1), [], []
    for seed in range(8):
        fit = uqpivot.fit_samples(CUBE, x := points(seed, 80), ignites(x))
        assert set(fit(*FRESH)) == {0, 1}
        chance = fit.probability(above=0)
        assert chance == fit.probability(above=0.9) == pytest.approx(1 - fit.probability(below=1))
        assert chance == pytest.approx(fit.mean, abs=0.01) == pytest.approx(truth, abs=0.06)
        ends.append(fit.interval("probability", above=0))
        lower, upper = fit.interval("value", *FRESH)
        covered.append(np.mean((lower <= ignites(FRESH)) & (ignites(FRESH) <= upper)))
    lower, upper = np.transpose(ends)
    assert np.sum((lower < truth) & (truth < upper)) >= 7
    assert np.median(upper - lower) < 0.2
    assert np.mean(covered) > 0.95


def test_a_plateau_between_other_values():
    fit = uqpivot.fit_samples(CUBE, x := points(1), dead_band(x))
    assert np.mean((fit(*FRESH) == 0) == (dead_band(FRESH) == 0)) > 0.93
    for side, sign in (("above", 1), ("below", -1)):
        truth = np.mean(sign * dead_band(FRESH) > 0)
        assert fit.probability(**{side: 0}) == pytest.approx(truth, abs=0.03)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The surrogate's estimated relative error")
def test_the_mean_response_of_a_stochastic_solver_has_no_plateau():
    x = points(0, 200)
    outcomes = 1.0 * (np.random.default_rng(1).random(200) < 0.2 + 0.6 * x[0])
    fit = uqpivot.fit_samples(CUBE, x, outcomes, stochastic=True)
    assert np.mean((fit(*FRESH) - 0.2 - 0.6 * FRESH[0]) ** 2) < 0.01


@pytest.mark.slow
def test_a_plateau_survives_pickling_and_another_law():
    fit, again = fit_of_contact(), pickle.loads(pickle.dumps(fit_of_contact()))
    np.testing.assert_array_equal(*(each.interval("probability", above=0) for each in (fit, again)))
    law = chaospy.J(chaospy.Uniform(0.5, 1), chaospy.Uniform(), chaospy.Uniform())
    truth = np.mean(contact(FRESH[:, FRESH[0] > 0.5]) > 0)
    lower, upper = again.under(law).interval("probability", above=0)
    assert truth - 0.02 < lower < upper < truth + 0.02


@pytest.mark.slow
def test_a_study_spends_its_runs_off_the_plateau(tmp_path):
    study = uqpivot.Study(tmp_path / "study.h5", CUBE, seed=0)
    fit = study.run(contact, budget=60)
    assert np.mean(study.evals > 0) > 1.5 * chance_beyond(1.1)
    assert fit.probability(above=0) == pytest.approx(chance_beyond(1.1), abs=0.003)
    assert "runs are exactly 0" in study._repr_html_()


GRID = np.reshape(np.meshgrid(*[np.linspace(0, 1, 5)] * 3), (3, -1))


@pytest.mark.parametrize(
    ("x", "solver", "levels"),
    [
        (points(0), contact, [0]),
        (points(0), ignites, [0, 1]),
        (points(0), lambda x: x[0].clip(0.2, 0.7), [0.2, 0.7]),
        (points(0), lambda x: np.floor(3 * x[0]), [0, 1, 2]),
        (points(0, 300), lambda x: np.round(x[0] + x[1], 1), []),
        (GRID, lambda x: x[0], []),
        (GRID, lambda x: x[0] * x[1], []),
        (GRID, lambda x: np.sqrt(np.abs(x[0] - x[1])) * np.exp(x[1] + x[2] ** 2), []),
        (GRID, contact, [0]),
    ],
)
def test_ties_from_rounding_or_from_a_grid_are_no_plateau(x, solver, levels):
    assert plateau_levels(make_space(CUBE), x, solver(x)[:, None]).tolist() == levels


@pytest.mark.parametrize("seed", range(10))
def test_an_event_of_the_output_is_one_of_the_smooth_fit(seed):
    rng = np.random.default_rng(seed)
    values = rng.choice([0, 0, 1, 1, 2, 2, *rng.uniform(0, 2, seed % 5)], 60)
    plateaus = Plateaus.placed(np.array([0.0, 1, 2]), values, values + rng.normal(0, 0.3, 60))
    smooth = np.sort(rng.uniform(-1, 3, 2000))
    assert np.all(np.diff(plateaus(smooth)) >= 0)
    limits = [None, -0.5, 0, 0.01, 0.5, 1, 1.3, 2, 2.5]
    for above, below in [(a, b) for a in limits for b in limits][1:]:
        event = OutputEvent.of(above, below)
        expected = event.holds(plateaus(smooth))
        np.testing.assert_array_equal(plateaus.preimage(event).holds(smooth), expected)
