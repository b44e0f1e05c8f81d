import multiprocessing

import numpy as np
import pytest

from uqpivot import Study


def model(x):
    return np.exp(x[0] - 2 * x[1])


def test_results_may_come_shuffled_in_parts_from_a_new_process(new_study, assert_same_study):
    orderly, shuffled = new_study("orderly"), new_study("shuffled")
    asked = orderly.ask(20)
    orderly.tell(asked.ids, model(asked.samples))
    shuffled.ask(20)

    def tell_in_parts():
        study = Study.open(shuffled.path)
        pending = study.pending
        for part in np.split(np.random.default_rng(0).permutation(20), [1, 12]):
            study.tell(pending.ids[part], model(pending.samples)[part])

    (process := multiprocessing.get_context("fork").Process(target=tell_in_parts)).start()
    process.join()
    assert len(shuffled.pending) == 0
    assert_same_study(orderly, shuffled)


def test_looking_at_the_fit_changes_no_later_point(new_study):
    points = []
    for name, look in (("quiet", False), ("curious", True)):
        study = new_study(name)
        asked = study.ask(20)
        for part in (slice(12), slice(12, 20)):
            study.tell(asked.ids[part], model(asked.samples)[part])
            assert not look or study.surrogate.error > 0
        points.append(study.ask(5).samples)
        assert [fit.runs for fit in study.history] == [20]
    np.testing.assert_array_equal(*points)


def test_asking_round_by_round_is_the_study_that_run_makes(new_study, assert_same_study):
    asking, running = new_study("asking"), new_study("running")
    while asked := asking.ask(budget=30):
        with pytest.raises(ValueError, match="still pending"):
            asking.ask(budget=30)
        asking.tell(asked.ids, [model(x) for x in asked.samples.T])
    running.run(model, budget=30)
    assert_same_study(asking, running)
    assert asking.stop == running.stop


@pytest.mark.parametrize("method", ["auto", "bernoulli", "volume", "bss", "fekete"])
def test_ask_gives_just_so_many_new_points(new_study, method):
    study = new_study(method=method)
    batches = [study.ask(count) for count in (1, 3, 20)]
    assert np.concatenate([batch.ids for batch in batches]).tolist() == list(range(24))
    assert np.unique(study.pending.samples, axis=1).shape == (2, 24)
    assert study.surrogate is None


@pytest.mark.parametrize(
    ("ids", "evals", "samples", "cause"),
    [
        ([1, 99], [1, 1], None, "Result 1 .* id 99 is unknown"),
        ([1, -1], [1, 1], None, "id -1 is unknown"),
        ([1, 2.5], [1, 1], None, "not a whole number"),
        ([1, 0], [1, 5.001], None, r"done with the value 5\.0, which conflicts with 5\.001"),
        ([0], [np.nan], None, "conflicts"),
        ([1, 1], [1, 2], None, "comes twice"),
        ([1, 2], [1], None, r"shape \(2,\), not \(1,\)"),
        ([1], [[1, 2]], None, r"shape \(1,\), not \(1, 2\)"),
        ([1], ["high"], None, "an array of numbers"),
        ([1], [1], [[0.123456], [0.654321]], "Run 1 has x1 ="),
        (None, [1, 1, 1], np.ones((3, 2)), r"shape \(2, runs\), not \(3, 2\)"),
        (None, [1], None, "ids from ask"),
    ],
)
def test_a_refusal_changes_nothing(new_study, ids, evals, samples, cause):
    study = new_study()
    study.ask(3)
    study.tell(0, 5.0)
    before = study.path.read_bytes()
    with pytest.raises(ValueError, match=cause):
        study.tell(ids, evals, samples=samples)
    assert study.path.read_bytes() == before
    assert study.pending.ids.tolist() == [1, 2]


def test_a_repeat_is_harmless_and_a_failure_can_be_made_good(new_study):
    study = new_study()
    study.ask(3)
    study.tell([0, 1, 2], [[1 / 3, 2], None, [np.nan, np.inf]])
    assert [each.id for each in study.failures] == [1, 2]
    receipt = study.tell([0, 1, 2], [[0.333333333333333, 2], [3, 4], np.nan])
    assert (receipt.done, receipt.failed, receipt.known) == (1, 0, 2)
    assert study.evals.tolist() == [[1 / 3, 2], [3, 4]]


def test_runs_that_exist_are_imported_once_and_count(new_study):
    study, samples = new_study(), np.random.default_rng(0).random((2, 30))
    for _ in range(2):
        study.tell(None, samples[0] + samples[1] ** 2, samples=samples)
    surrogate = study.run(lambda x: pytest.fail("The solver was called."), budget=30)
    assert (surrogate.mean, surrogate.variance) == pytest.approx((5 / 6, 31 / 180))
    np.testing.assert_array_equal(study.samples, samples)


def test_a_rounded_point_is_known_again_and_a_neighbour_is_not(new_study):
    study = new_study()
    asked = study.ask(10)
    assert study.tell(None, np.ones(10), samples=asked.samples + 1e-6).imported == 10
    study = new_study("rounded")
    asked = study.ask(10)
    assert study.tell(None, np.ones(10), samples=asked.samples.round(6)).imported == 0
    np.testing.assert_array_equal(study.samples, asked.samples)
