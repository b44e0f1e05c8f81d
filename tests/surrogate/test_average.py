"""What the mean of several fits keeps of them."""

import pickle

import pytest
from kinds import NARROWER, SQUARE, WITHIN_BOUNDS, curve, fraction, noisy, number

import uqpivot
from uqpivot import Surrogate

pytestmark = pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")


def fits(solver, **options):
    samples = (SQUARE.sample(80, seed=seed) for seed in range(3))
    return [uqpivot.fit_samples(SQUARE, x, solver(x), order=3, **options) for x in samples]


def test_the_noise_stays_and_the_error_of_the_mean_response_falls():
    each = fits(noisy(number), stochastic=True)
    mean = Surrogate.average(each)
    assert mean.noise_std == pytest.approx(0.1, rel=0.15)
    assert mean.error < min(fit.error for fit in each)


def test_the_intervals_stay_within_the_bounds():
    mean = Surrogate.average(fits(fraction, outputs=WITHIN_BOUNDS))
    assert mean.interval("value", [-1, 1], [-0.8, 0.8]).ravel()[[0, 3]].tolist() == [0, 1]


def test_the_mean_under_another_law_is_that_of_fits_under_it_and_can_be_pickled():
    each = fits(number)
    mean = pickle.loads(pickle.dumps(Surrogate.average(fit.under(NARROWER) for fit in each)))
    assert mean.mean == pytest.approx(sum(fit.under(NARROWER).mean for fit in each) / 3, rel=1e-4)
    assert mean.coverage == pytest.approx(1, abs=0.01)


def test_the_mean_of_places_that_are_no_polynomials_can_be_pickled():
    each = [
        fit[5] for fit in fits(lambda x: list(map(curve, x.T)), outputs={"y": {"bounds": (-9, 9)}})
    ]
    mean = pickle.loads(pickle.dumps(Surrogate.average(each)))
    assert mean(0.1, 0.2) == pytest.approx(sum(fit(0.1, 0.2) for fit in each) / 3)
