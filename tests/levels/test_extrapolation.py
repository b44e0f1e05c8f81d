"""The limit at spacing 0 and the mesh error, against exact solutions."""

import numpy as np
import pytest
from uqpivot_workflows.benchmarks import mesh_error

import uqpivot
from uqpivot import AccuracyWarning, fit_samples
from uqpivot.surrogate import unwrapped

from .problems import MESHES, SQUARE, TEST, quadratic, random_runs


def fitted(solver, cells=(4, 8, 16), sizes=None, **more):
    inputs = SQUARE | {"cells": {"levels": list(cells), "spacing": [1 / n for n in cells]}}
    runs = random_runs(solver, sizes or dict.fromkeys(cells, 16), **more)
    return fit_samples(inputs, *runs, order=2)


def of_error(error):
    """The limit has the mean 1, and the variance 1 / 6."""
    return lambda x: x["a"] + x["b"] + (1 + x["a"]) * error(1 / np.asarray(x["cells"]))


@pytest.mark.parametrize("cells", [(4, 8, 16), (10, 13, 30), (3, 6, 9, 12)])
@pytest.mark.parametrize("order", [0.5, 1, 4 / 3, 2, 4])
def test_a_pure_power_gives_its_order_its_limit_and_its_size(order, cells):
    s = fitted(of_error(lambda h: h**order), cells)
    limit, miss = s.extrapolated, 1.5 * cells[-1] ** -order
    assert unwrapped(s).levels.convergences[0].order == pytest.approx(order)
    assert (limit.mean, limit.std) == pytest.approx((1, 6**-0.5), abs=1e-8)
    np.testing.assert_allclose(limit(**TEST), TEST["a"] + TEST["b"], atol=1e-8)
    assert miss < np.ptp(limit.interval("mean")) < 3 * miss
    assert s.uncertainty["mesh"] == pytest.approx(miss, rel=0.25)
    assert (
        limit.uncertainty["mesh"]
        < s.uncertainty["mesh"]
        < s.given(cells=cells[0]).uncertainty["mesh"]
    )
    assert np.ptp(s.interval("mean")) < 1e-8


@pytest.mark.parametrize(
    "name", ["Upwind convection", "Heun's method", "Integral of a root", "Integral of a pole"]
)
def test_real_schemes_hold_their_exact_mean_on_coarse_meshes_and_come_close_on_fine_ones(name):
    problem = mesh_error.PROBLEMS[name]
    with uqpivot.errors.gathered():
        coarse, fine = (
            mesh_error.trial(problem, [n, 2 * n, 4 * n], problem.mean())
            for n in (problem.coarsest[0], problem.coarsest[-1])
        )
    assert coarse["holds"] == fine["holds"] == 1
    assert fine["miss"] < 0.25
    assert fine["width"] < 3


def test_every_statistic_allows_for_an_order_that_is_not_yet_the_true_one():
    s = fitted(of_error(lambda h: 0.5 * h + 3 * h**2))
    truths = {
        ("mean",): 1,
        ("std",): 6**-0.5,
        ("percentile", 50): 1,
        ("percentile", 99.5): 1.9,
        ("value", 0.2, 0.3): 0.5,
    }
    for asked, truth in truths.items():
        assert np.searchsorted(s.extrapolated.interval(*asked), truth) == 1, asked
        assert np.searchsorted(s.interval(*asked), truth) == 0, asked
    assert np.searchsorted(s.extrapolated.interval("probability", above=1.5), 0.125) == 1


@pytest.mark.parametrize("order", [0.6, 1, 2, 4])
def test_two_levels_give_a_wide_interval_and_say_why(order):
    s = fitted(of_error(lambda h: h**order), (8, 16))
    with pytest.warns(AccuracyWarning, match="Two levels cannot show the order"):
        low, high = s.extrapolated.interval("mean")
    assert low < 1 < high
    assert high - low > 4 * abs(s.mean - s.given(cells=8).mean)


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (lambda h: h**-0.3, "does not converge.*singular corner"),
        (np.log, "does not converge"),
        (lambda h: h * np.cos(np.pi * np.log2(h)), "oscillates"),
    ],
)
def test_levels_that_do_not_converge_are_named_and_have_no_extrapolation(error, words):
    def solver(x):
        return {"peak": of_error(error)(x), "drag": of_error(np.square)(x)}

    with pytest.warns(AccuracyWarning, match=f"peak {words}"):
        s = fitted(solver)
    for each in (s, s["peak"], s[0]):
        with pytest.raises(ValueError, match=f"peak {words}"):
            _ = each.extrapolated
    assert s["drag"].extrapolated.mean == pytest.approx(1)
    assert s["peak"].uncertainty["mesh"] > 0.9 * abs(s.mean - s.given(cells=8).mean)[0]


def test_a_singular_place_in_a_curve_that_converges_is_named():
    def solver(x):
        errors = np.tile(x["cells"] ** -2.0, (100, 1))
        errors[37] = 0.02 * np.log(x["cells"])
        return (x["a"] + errors).T

    with pytest.warns(AccuracyWarning, match="converges, but not 1 place, such as y_37"):
        fitted(solver)


def test_an_output_that_no_level_changes_has_no_mesh_error():
    s = fitted(of_error(lambda h: 0 * h))
    assert s.uncertainty["mesh"] == 0
    assert s.extrapolated.mean == pytest.approx(1)


def test_an_order_that_is_high_by_chance_is_not_believed():
    low, high = fitted(of_error(lambda h: 0.3 * h**2 + 9 * h**4 - 0.06 * h)).extrapolated.interval(
        "mean"
    )
    assert low < 1 < high


def test_a_fourth_level_shows_an_order_that_still_drifts():
    solver = of_error(lambda h: 0.2 * h**0.4 + 2 * h**2)
    three, four = (
        fitted(solver, n).extrapolated.interval("mean") for n in ((8, 16, 32), (4, 8, 16, 32))
    )
    assert four[0] < three[0] < three[1] < four[1]


def test_levels_without_shared_points_and_a_mesh_study_at_one_point():
    apart = fitted(quadratic, sizes={4: 30, 8: 30, 16: 30}, nested=False)
    assert apart.extrapolated.mean == pytest.approx(13 / 12)
    with uqpivot.errors.gathered():
        nominal = fit_samples(
            SQUARE | {"cells": MESHES}, *random_runs(quadratic, {4: 1, 8: 1, 16: 30}), order=2
        )
    assert np.searchsorted(nominal.extrapolated.interval("mean"), 13 / 12) == 1
    assert nominal.uncertainty["mesh"] == pytest.approx(1.5 / 256, rel=0.5)
