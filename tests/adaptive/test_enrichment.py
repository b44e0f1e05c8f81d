import chaospy
import numpy as np
import pytest

from uqpivot.basis import make_basis, make_space
from uqpivot.designs.enrichment import (
    fill_gaps,
    fresh_columns,
    grow,
    least_variance,
    success_chance,
    unused_points,
)


def test_each_choice_lowers_the_variance_elsewhere_most():
    rng = np.random.default_rng(0)
    root, noise = rng.normal(size=(43, 15)) * 0.8 ** np.arange(15), rng.uniform(0.01, 0.1, 43)
    weights, feasibility = rng.random(40), np.r_[np.zeros(10), np.ones(30)]
    chosen = least_variance(root, noise, weights, feasibility, 6)

    def left(runs, candidate):
        full = root @ root.T + np.diag(noise)
        after = full - full[:, runs] @ np.linalg.solve(full[np.ix_(runs, runs)], full[runs])
        return np.delete(weights * after.diagonal()[:40], candidate).sum()

    runs = [40, 41, 42]
    for index in chosen:
        others = [each for each in range(10, 40) if each not in runs]
        assert index == max(others, key=lambda each: left(runs, each) - left([*runs, each], each))
        runs.append(index)


@pytest.mark.parametrize("method", ["pivotal", "volume", "leveraged_volume", "bss", "fekete"])
def test_a_design_grows_where_it_has_no_points(cube, method):
    rng, basis = np.random.default_rng(0), make_basis(make_space(cube(1)), 19)
    known, pool = np.linspace(-1, 0, 25)[None], np.linspace(-1, 1, 2001)[None]
    chosen = grow(basis, method, known, pool, np.ones(2001), 10, rng)
    assert len(set(chosen)) == 10
    assert np.mean(pool[0, chosen] > 0) >= 0.8


def test_gaps_are_filled_better_than_by_chance():
    rng = np.random.default_rng(0)
    known, pool = rng.uniform(0, 0.5, (1, 20)), rng.random((1, 160))
    assert np.mean(pool[0, fill_gaps(pool, known, 10)] > 0.5) >= 0.9


def test_a_failing_slab_is_found_among_many_inputs():
    rng = np.random.default_rng(0)
    z, points = rng.random((10, 150)), rng.random((10, 1000))
    chances = success_chance(z, z[3] > 0.85, points)
    assert np.median(chances[points[3] > 0.92]) < 0.2
    assert np.median(chances[points[3] < 0.7]) > 0.95


def test_random_failures_close_no_region():
    rng = np.random.default_rng(0)
    chances = success_chance(rng.random((3, 200)), rng.random(200) < 0.2, rng.random((3, 1000)))
    assert np.mean(chances > 0.5) > 0.95


def test_known_and_repeated_points_are_not_fresh():
    points, known = np.array([[1.0, 2, 2, 3, 1], [0, 0, 0, 0, 1]]), np.array([[1.0], [0.0]])
    assert fresh_columns(points, known).tolist() == [1, 3, 4]


def test_the_last_points_of_a_concentrated_law_are_found():
    space, known = make_space(chaospy.Binomial(8, 0.05)), np.arange(6.0)[None]
    assert sorted(unused_points(space, known, 10, np.random.default_rng(0))[0]) == [6, 7, 8]
