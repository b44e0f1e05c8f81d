"""The fit of runs at several levels: what it takes from each, and what it says of its error."""

import pickle

import meshio
import numpy as np
import pytest
from uqpivot_solvers import darcy

import uqpivot
from uqpivot import AccuracyWarning, fit_samples

from .problems import MESHES, SQUARE, TEST, TWO, UNIT, quadratic, random_runs, true_error, wavy

INPUTS = SQUARE | {"cells": TWO}


def alone(x, values):
    best = x["cells"] == 16
    with uqpivot.errors.gathered():
        return fit_samples(SQUARE, {k: x[k][best] for k in "ab"}, values[best])


@pytest.mark.parametrize("order", [None, 2])
def test_the_surrogate_is_that_of_the_best_level_and_the_level_is_not_uncertain(order):
    s = fit_samples(INPUTS, *random_runs(quadratic, {4: 30, 16: 10}), order=order)
    assert s.mean == pytest.approx(13 / 12 + 1.5 / 256, abs=1e-5)
    assert s.given(cells=4).mean == pytest.approx(13 / 12 + 1.5 / 16, abs=1e-5)
    assert s.given(cells=4).given(cells=16).mean == s.mean
    assert s.sobol_total.shape == (2,)
    assert s(0.5, 0.5) == s(a=0.5, b=0.5) == pytest.approx(1 + 1.5 / 256, abs=1e-5)
    assert s.uncertainty["mesh"] is None
    with pytest.raises(ValueError, match=r"cells is a level.*given\(cells="):
        s(a=0.5, b=0.5, cells=4)
    with pytest.raises(ValueError, match="levels 4 and 16, and not 8"):
        s.given(cells=8)
    with pytest.raises(ValueError, match="spacing"):
        _ = s.extrapolated


@pytest.mark.slow
@pytest.mark.parametrize("nested", [True, False])
def test_cheap_runs_lower_the_error_whether_or_not_the_levels_share_points(nested):
    x, values = random_runs(wavy, {4: 60, 16: 10}, nested=nested)
    with uqpivot.errors.gathered():
        s = fit_samples(INPUTS, x, values)
    error = true_error(s, wavy)
    assert error < 0.01 * true_error(alone(x, values), wavy)
    assert 0.05 < max(error, 1e-6) / max(s.error, 1e-6) < 10
    low, high = s.interval("value", **TEST)
    truth = wavy(TEST | {"cells": 16})
    assert np.mean((low <= truth) & (truth <= high)) > 0.88


@pytest.mark.slow
def test_a_level_in_another_unit_and_sign_helps_as_much():
    x, values = random_runs(wavy, {4: 60, 16: 10})
    with uqpivot.errors.gathered():
        s = fit_samples(INPUTS, x, np.where(x["cells"] == 4, 7 - 1000 * values, values))
    assert true_error(s, wavy) < 0.01 * true_error(alone(x, values), wavy)


@pytest.mark.slow
def test_each_output_takes_only_what_helps_it():
    x, values = random_runs(wavy, {4: 50, 16: 16})
    plain = quadratic(x | {"cells": 16})
    noise = np.random.default_rng(0).standard_normal(len(values))
    outputs = {"helped": values, "misled": np.where(x["cells"] == 4, noise, plain)}
    with uqpivot.errors.gathered():
        s = fit_samples(INPUTS, x, outputs)
    assert true_error(s["helped"], wavy) < 0.1 * true_error(alone(x, values), wavy)
    np.testing.assert_allclose(s["misled"](**TEST), alone(x, plain)(**TEST), rtol=1e-9)


def test_an_output_that_the_cheap_level_lacks_is_fitted_to_the_best_one():
    x, values = random_runs(quadratic, {4: 20, 16: 14})
    s = fit_samples(
        INPUTS, x, {"y": values, "z": np.where(x["cells"] == 4, np.nan, values)}, order=2
    )
    np.testing.assert_allclose(s.mean, 13 / 12 + 1.5 / 256)
    assert np.isnan(s.given(cells=4)["z"].mean)


def test_with_an_order_the_difference_has_a_lower_degree():
    def solver(x):
        return (x["a"] - x["b"]) ** 4 + (1 + x["a"]) / x["cells"]

    s = fit_samples(INPUTS, *random_runs(solver, {4: 40, 16: 8}), order=4)
    assert len(s.exponents) == 15
    assert true_error(s, solver) < 1e-20
    with pytest.warns(AccuracyWarning, match="only 6 of the order's 15 terms"):
        fit_samples(INPUTS, *random_runs(quadratic, {4: 12, 16: 8}), order=4)


def test_too_few_runs_at_the_best_level_give_a_shift_and_no_error():
    with pytest.warns(AccuracyWarning, match="takes 4 runs at cells = 16, and there are 1"):
        s = fit_samples(INPUTS, *random_runs(quadratic, {4: 30, 16: 1}), order=2)
    assert np.isnan(s.error)
    assert s.mean == pytest.approx(13 / 12, abs=0.04)


def test_the_blind_spots_of_a_lower_level_stay_in_the_error():
    x, _ = random_runs(quadratic, {4: 40, 16: 8}, nested=False)
    x["b"][:40] = 0.5 + 1e-3 * x["a"][:40]
    x["b"][40:] = np.linspace(0.05, 0.95, 8)
    with uqpivot.errors.gathered():
        s = fit_samples(INPUTS, x, wavy(x))
    assert s.error > true_error(s, wavy) / 10


def test_gradients_serve_every_level():
    x, values = random_runs(quadratic, {4: 5, 16: 4})
    slopes = np.array([1 + x["b"] + x["cells"] ** -2.0, x["a"] + 2 * x["b"]]).T
    with uqpivot.errors.gathered():
        s, without = (fit_samples(INPUTS, x, values, order=2, gradients=g) for g in (slopes, None))
    assert true_error(s, quadratic) < 1e-4 < true_error(without, quadratic)


@pytest.mark.slow
@pytest.mark.parametrize("places", [30, 2500])
def test_curves_and_large_fields(places):
    t = np.linspace(0, 1, places)

    def solver(x):
        a, b, cells = (np.asarray(x[k])[..., None] for k in ("a", "b", "cells"))
        return a * np.sin(3 * t) + a * b * t + b**3 * t**2 + np.cos(5 * t) * (1 + a) / cells**2

    s = fit_samples(SQUARE | {"cells": MESHES}, *random_runs(solver, {4: 30, 8: 8, 16: 8}), order=3)
    for each in (s, pickle.loads(pickle.dumps(s))):
        for fit, cells in ((each, 16), (each.given(cells=8), 8), (each.extrapolated, np.inf)):
            np.testing.assert_allclose(fit(**TEST).T, solver(TEST | {"cells": cells}), atol=1e-6)
        assert each[7].extrapolated.mean == pytest.approx(each.extrapolated.mean[7])
        sizes = each.uncertainty["mesh"] * 256 / np.abs(np.cos(5 * t))
        assert 1.2 < sizes.min() < sizes.max() < 2.2


@pytest.mark.slow
def test_curves_that_end_at_their_own_times():
    t = np.linspace(0, 2, 60)

    def solver(x):
        end = (0.8 + x["a"] * x["b"] + 0.5 / x["cells"])[:, None]
        return np.where(t <= end, (1 + x["b"][:, None]) * (1 - (t / end) ** 4), np.nan)

    x, values = random_runs(solver, {4: 40, 16: 10})
    with uqpivot.errors.gathered():
        s = fit_samples(INPUTS, x, {"u": values}, outputs={"u": {"axis": t}})
    assert s.end.mean == pytest.approx(1.05 + 1 / 32 - t[1] / 2, abs=0.015)


@pytest.mark.parametrize("declared", [False, True])
def test_a_field_is_interpolated_from_each_levels_mesh_to_the_finest_or_the_declared_one(declared):
    def field(cells, a, b):
        mesh = darcy.mesh(cells)
        values = a * mesh.p[0] + b * mesh.p[1] + 1 / cells
        return {"u": meshio.Mesh(mesh.p.T, [("triangle", mesh.t.T)], {"u": values})}

    x = random_runs(quadratic, {4: 12, 16: 6})[0]
    results = list(map(field, x["cells"].tolist(), x["a"], x["b"]))
    target = darcy.mesh(5 if declared else 16)
    s = fit_samples(
        INPUTS, x, results, order=1, outputs={"u": {"mesh": target}} if declared else None
    )
    np.testing.assert_allclose(s.mean, target.p.sum(axis=0) / 2 + 1 / 16, atol=1e-12)
    np.testing.assert_allclose(s.given(cells=4).mean, target.p.sum(axis=0) / 2 + 1 / 4, atol=1e-12)


def test_a_wrong_run_is_named_at_any_level():
    x, values = random_runs(quadratic, {4: 40, 16: 16})
    values += 1e-4 * np.sin(40 * x["a"])
    assert fit_samples(INPUTS, x, values, order=2).outliers == []
    values[[30, 45]] += 0.3
    with pytest.warns(AccuracyWarning, match=f"Run 45 has y = {values[45]:.4g}"):
        assert fit_samples(INPUTS, x, values, order=2).outliers == [30, 45]


def test_another_law_holds_at_every_level():
    s = fit_samples(
        SQUARE | {"cells": MESHES}, *random_runs(quadratic, {4: 20, 8: 12, 16: 12}), order=2
    )
    narrow = {"a": UNIT | {"upper": 0.5}, "b": UNIT}
    for law in (narrow, narrow | {"cells": MESHES}):
        assert s.under(law).extrapolated.mean == pytest.approx(17 / 24, abs=1e-4)
        assert s.given(cells=4).under(law).mean == pytest.approx(17 / 24 + 1.25 / 16, abs=1e-4)


def test_labels_and_inputs_that_follow_the_level():
    inputs = SQUARE | {
        "model": {"levels": ["beam", "solid"]},
        "cells": {"by": "model", "values": {"beam": 4, "solid": 16}},
    }
    x, values = random_runs(quadratic, {4: 20, 16: 8})
    x["model"] = np.where(x.pop("cells") == 4, "beam", "solid")
    s = fit_samples(inputs, x, values, order=2)
    assert s.given(model="beam").mean - s.mean == pytest.approx(1.5 / 16 - 1.5 / 256)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"levels": [4]}, "2 to 12"),
        ({"levels": "4, 8"}, "a list"),
        ({"levels": [4, 4.0]}, "must all differ"),
        ({"levels": [4, 8], "cost": [1]}, "each of the 2 levels"),
        ({"levels": [4, 8], "cost": [0, 1]}, "above 0"),
        ({"levels": [8, 4], "cost": [4, 1]}, "Turn the lists round"),
        ({"levels": [4, 8], "spacing": [4, 8]}, "not their number"),
        ({"levels": [4, 8], "costs": [1, 4]}, "Did you mean 'cost'"),
    ],
)
def test_bad_levels_are_refused(table, message):
    with pytest.raises(ValueError, match=f"inputs.cells: .*{message}"):
        uqpivot.Study("s.h5", SQUARE | {"cells": table})


def test_what_cannot_work_is_refused():
    x, values = random_runs(quadratic, {4: 12, 16: 8})
    for call, message in [
        (lambda: uqpivot.Study("s.h5", INPUTS | {"steps": TWO}), "only one input"),
        (lambda: uqpivot.Study("s.h5", INPUTS, stochastic=True), "without noise"),
        (lambda: fit_samples(INPUTS, x, values, stochastic=True), "without noise"),
        (lambda: uqpivot.design(INPUTS, 2, 12), "Use a Study"),
        (lambda: fit_samples(INPUTS, x | {"cells": x["cells"] + 1}, values), "and not 5"),
        (
            lambda: fit_samples(INPUTS, x | {"cells": np.full(20, 4)}, values),
            "No run is at the best",
        ),
        (lambda: fit_samples(INPUTS, {k: x[k] for k in "ab"}, values), "lacks the input cells"),
        (lambda: fit_samples(INPUTS, np.array([x["a"], x["b"]]), values), "a, b and cells"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.slow
def test_a_peak_that_only_the_cheap_runs_have_met_is_not_lost():
    def solver(x):
        peak = 4 * np.exp(-60 * ((x["a"] - 0.5) ** 2 + (x["b"] - 0.5) ** 2))
        return x["a"] + x["b"] + peak + 0.3 * np.sin(9 * x["a"] * x["b"]) / x["cells"]

    cheap = np.random.default_rng(0).random((2, 100))
    around = cheap[:, np.hypot(*(cheap - 0.5)) > 0.4][:, :14]
    x = dict(zip("ab", np.hstack([cheap, around]), strict=True))
    x["cells"] = np.repeat([4, 16], [100, 14])
    with uqpivot.errors.gathered():
        s = fit_samples(INPUTS, x, solver(x))
    assert true_error(alone(x, solver(x)), solver) > 0.5
    assert true_error(s, solver) < min(0.02, 10 * s.error)


@pytest.mark.slow
def test_a_roughness_that_only_the_cheap_level_has_is_not_counted_twice():
    def solver(x):
        roughness = 0.05 * np.sin(1e4 * (x["a"] + x["b"]))
        return wavy(x) + np.where(x["cells"] == 4, roughness, 0)

    with uqpivot.errors.gathered():
        s = fit_samples(INPUTS, *random_runs(solver, {4: 300, 16: 14}), model="polynomial")
    floor = 0.05**2 / 2 / s.variance  # of the cheap fit's residuals, and of the exact difference's
    assert true_error(s, solver) < floor / 3
    assert true_error(s, solver) / 5 < s.error < floor
