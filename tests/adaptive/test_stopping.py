import numpy as np
import pytest

from uqpivot.store import Fit
from uqpivot.study.stopping import verdict


def past_fit(runs, terms, error):
    return Fit(runs, terms, error, recipe={}, notes={}, warnings=[])


def history(error, last=400, terms=10):
    counts = np.geomspace(12, last, 18).round().astype(int)
    return tuple(past_fit(int(runs), terms, error(runs)) for runs in counts)


def test_the_runs_still_needed_follow_the_rate():
    stop = verdict(history(lambda runs: runs**-2.0), 0, 1e-6, "")
    assert (stop.reason, stop.more_runs) == ("budget", pytest.approx(600, abs=10))
    assert str(stop.more_runs) in stop.message


def test_a_floor_stalls_a_study_only_if_it_has_a_tolerance():
    floor = history(lambda runs: 1e-3 + runs**-2.0)
    stop = verdict(floor, 500, 1e-6, "Because.")
    assert stop.reason == "stalled"
    assert "Because." in stop.message
    assert verdict(floor, 500, None, "") is None
    assert verdict(floor, 0, 1e-6, "").more_runs is None


def test_slow_and_noisy_progress_is_not_taken_for_a_floor():
    rng = np.random.default_rng(0)
    slow = [history(lambda runs: runs**-0.5 * rng.lognormal(0, 0.2), 1000) for _ in range(50)]
    assert not any(verdict(each[:end], 9, 1e-6, "") for each in slow for end in range(9, 19))


def test_a_response_that_is_not_yet_resolved_does_not_stall():
    assert verdict(history(lambda runs: 0.95), 500, 1e-3, "") is None


@pytest.mark.parametrize(
    ("fit", "met"),
    [
        (past_fit(60, 9, 9e-4), True),
        (past_fit(60, 9, np.nan), False),
        (past_fit(16, 9, 9e-4), False),
        (past_fit(16, 9, 1e-8), True),
        (past_fit(40, 1, 0.0), False),
        (past_fit(100, 1, 0.0), True),
    ],
)
def test_few_runs_or_a_flat_response_must_prove_more(fit, met):
    assert (verdict((fit,), 100, 1e-3, "") is not None) == met


def test_an_exact_fit_ends_a_study_without_a_tolerance():
    assert verdict((past_fit(100, 4, 1e-26),), 100, None, "").reason == "stalled"


@pytest.mark.parametrize(
    ("errors", "remaining", "met"),
    [((2, 0.8), 9, False), ((2, 0.4), 9, True), ((0.9, 0.8), 9, True), ((2, 0.8), 0, True)],
)
def test_a_narrow_pass_takes_another_round_if_the_budget_allows(errors, remaining, met):
    fits = tuple(past_fit(60, 9, error * 1e-3) for error in errors)
    stop = verdict(fits, remaining, 1e-3, "", doubt=2)
    assert (stop and stop.reason) == ("tolerance" if met else None)
