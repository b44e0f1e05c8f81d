"""`Study` without an order."""

import chaospy
import numpy as np
import pytest

import uqpivot
from uqpivot.designs import METHODS
from uqpivot.errors import AccuracyWarning


def bump(x):
    return 1 / (1 + 4 * (x[0] - 0.3) ** 2 + 2 * x[1] ** 2) - 0.5


def distinct(samples):
    return np.unique(samples, axis=1).shape[1]


@pytest.mark.slow
def test_chosen_points_beat_random_ones_and_the_tolerance_holds(make_study, cube, true_error):
    study = make_study(cube(2), model="polynomial")
    error = true_error(study.run(bump, budget=300, tolerance=1e-4), bump, cube(2))
    assert study.stop.reason == "tolerance"
    assert error < 3e-4
    x = cube(2).sample(len(study.evals), seed=0)
    random = uqpivot.fit_samples(cube(2), x, bump(x), model="polynomial")
    assert error < true_error(random, bump, cube(2)) / 3


@pytest.mark.slow
def test_small_batches_never_repeat_a_point(make_study):
    study = make_study(chaospy.Iid(chaospy.Normal(), 6))
    for _ in range(30):
        points = study.ask(10)
        study.tell(points.ids, np.exp(0.2 * points.samples.sum(axis=0)))
    assert distinct(study.samples) == 300
    assert (study.surrogate.mean, study.surrogate.std) == pytest.approx((1.1275, 0.5872), abs=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*Such a run went wrong")
def test_interruptions_and_the_order_of_results_change_nothing(make_study, cube):
    unbroken, broken = make_study(cube(2)), make_study(cube(2))
    unbroken.run(bump, budget=32)
    rng = np.random.default_rng(0)
    while len(points := uqpivot.Study.open(broken.path).ask(budget=32)):
        for part in np.array_split(rng.permutation(len(points)), 2):
            values = [bump(x) for x in points.samples.T[part]]
            uqpivot.Study.open(broken.path).tell(points.ids[part], values)
    again = uqpivot.Study.open(broken.path)
    assert np.array_equal(again.samples, unbroken.samples)
    assert np.array_equal(again.surrogate.coefficients, unbroken.surrogate.coefficients)
    assert not np.array_equal(make_study(cube(2), seed=1).ask(12).samples, again.samples[:, :12])


def test_new_points_keep_clear_of_pending_ones(make_study, cube):
    study = make_study(cube(1))
    points = np.sort(np.concatenate([study.ask(4).samples[0] for _ in range(4)]))
    assert np.diff(points).min() > 0.01
    assert np.diff(points).max() < 0.3


def test_imported_runs_steer_the_next_points(make_study, cube):
    study, x = make_study(cube(2)), np.random.default_rng(0).uniform([-1, -1], [0, 1], (40, 2)).T
    study.tell(None, bump(x), samples=x)
    assert np.mean(study.ask(12).samples[0] > 0) >= 0.75


@pytest.mark.slow
def test_a_failing_region_is_left_alone(make_study, cube):
    def solver(x):
        return np.nan if x[0] > 0.6 else np.abs(x[0]) ** 3 + np.sin(x[1] + x[2])

    study = make_study(cube(3))
    with pytest.warns(Warning, match="failed|beyond all the runs"):
        study.run(solver, budget=100)
    assert sum(failure.id >= 50 for failure in study.failures) <= 5  # 10 by chance alone


def test_rounds_fill_the_workers(make_study, cube):
    assert len(make_study(cube(2)).ask(budget=200, workers=7)) % 7 == 0


def test_a_finite_set_of_points_is_run_once_and_is_then_exact(make_study):
    study = make_study(chaospy.J(chaospy.DiscreteUniform(0, 1), chaospy.DiscreteUniform(1, 9)))
    surrogate = study.run(lambda x: x[0] + np.sin(x[1] ** 2), budget=50)
    assert (study.stop.reason, len(study.evals), distinct(study.samples)) == ("exhausted", 18, 18)
    assert surrogate.variance == pytest.approx(study.evals.var())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The solver has noise")
def test_noise_stalls_a_study(make_study, cube):
    rng, study = np.random.default_rng(0), make_study(cube(1))
    surrogate = study.run(lambda x: x[0] + 0.05 * rng.normal(), budget=2000, tolerance=1e-5)
    assert study.stop.reason == "stalled"
    assert len(study.evals) < 600
    assert surrogate.error == pytest.approx(3 * 0.05**2, rel=0.4)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_every_method_serves_a_growing_basis(make_study, cube, true_error, method):
    study = make_study(cube(2), method=method)
    surrogate = study.run(lambda x: np.sin(x[0] + x[1]), budget=24)
    assert distinct(study.samples) == 24
    assert true_error(surrogate, lambda x: np.sin(x[0] + x[1]), cube(2)) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("order", [None, 3])
def test_validation_runs_count_in_the_budget_and_stay_out_of_the_fit(make_study, cube, order):
    def fit_with(offset):
        study = make_study(cube(2), order=order, validation=10)
        while len(points := study.ask(budget=40)):
            held_out = study._store.read().runs.held_out[points.ids]
            study.tell(points.ids, np.exp(points.samples[0]) + offset * held_out)
        assert len(study.evals) == 40
        return study.surrogate

    honest = fit_with(0.0)
    with pytest.warns(AccuracyWarning, match="10 validation runs"):
        contradicted = fit_with(0.2)
    assert contradicted.mean == pytest.approx(honest.mean, rel=1e-6)
    assert contradicted.error == pytest.approx(0.04 / honest.variance, rel=0.2)
    assert honest.error < 1e-3


def test_a_budget_that_validation_would_eat_is_refused(make_study, cube):
    with pytest.raises(ValueError, match="20 validation runs leave 1 of 21"):
        make_study(cube(2), validation=20).run(bump, budget=21)


@pytest.mark.slow
def test_a_fixed_order_that_can_do_no_better_says_so(make_study, cube):
    study = make_study(cube(2), order=4)
    study.run(bump, budget=5000, tolerance=1e-6)
    assert study.stop.reason == "stalled"
    assert "order" in study.stop.message


def test_a_fixed_order_on_all_of_a_finite_set_has_the_exact_mean(make_study):
    dist, atoms = chaospy.Binomial(12, 0.3), np.arange(13)
    surrogate = make_study(dist, order=3).run(lambda x: np.sqrt(x[0] + 1), budget=50)
    assert surrogate.mean == pytest.approx(dist.pdf(atoms) @ np.sqrt(atoms + 1), rel=1e-9)
