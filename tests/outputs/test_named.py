"""Named outputs: each has its own model, error and tolerance."""

import pickle
from collections import namedtuple
from contextlib import suppress

import chaospy
import numpy as np
import pandas as pd
import pytest

import uqpivot
from uqpivot import AccuracyWarning, Study, Surrogate
from uqpivot.outputs import Output
from uqpivot.store import Fit
from uqpivot.study.priorities import urgencies
from uqpivot.surrogate import unwrapped

pytestmark = pytest.mark.slow

TIMES = np.linspace(0, 1, 20)
X = np.random.default_rng(0).random((2, 30))


def solve(x):
    return {"sum": x[0] + 2 * x[1], "ramp": x[0] * TIMES + x[1] ** 2, "pair": [x[0], 1e9 * x[1]]}


def circuit(x):
    """The settling time jumps whenever one more swing leaves the band."""
    return {
        "bandwidth": 8000 + 900 * x[0] * x[1],
        "settling": 1e-4 * (2 + np.floor(9 * x[0] * x[1]) % 2 + x[1]),
    }


def true_error(surrogate, function, dist):
    x = dist.sample(4096, rule="sobol")
    return np.mean((surrogate(*x) - function(x)) ** 2) / np.var(function(x))


def assert_is_the_fit_of_solve(fit):
    assert fit.outputs == list(fit) == ["sum", "ramp", "pair"]
    assert (fit["sum"].shape, fit["ramp"].shape, fit["pair"].shape) == ((), (20,), (2,))
    assert (fit["sum"].mean, fit["sum"].variance) == pytest.approx((1.5, 5 / 12))
    np.testing.assert_allclose(fit["sum"].sobol_first, [0.2, 0.8])
    np.testing.assert_allclose(fit["ramp"](0.3, 0.5), 0.3 * TIMES + 0.25)
    np.testing.assert_allclose(fit["pair"].std, np.array([1, 1e9]) / 12**0.5)
    np.testing.assert_allclose(fit(0.3, 0.5), np.hstack(list(solve([0.3, 0.5]).values())))
    assert fit.error == max(fit[name].error for name in fit) < 1e-20


def test_a_dict_gives_named_outputs_that_are_stored_and_pickled(new_study):
    study = new_study()
    fit = study.run(solve, budget=16)
    for each in (fit, Study.open(study.path).surrogate, pickle.loads(pickle.dumps(fit))):
        assert_is_the_fit_of_solve(each)
    np.testing.assert_array_equal(study.results["sum"], study.samples[0] + 2 * study.samples[1])
    assert study.evals.shape == (16, 23)
    assert study.output_names[:2] == ["sum", "ramp_0"]
    with pytest.raises(KeyError, match="Did you mean 'ramp'"):
        fit["rmap"]


@pytest.mark.parametrize("form", ["rows", "columns"])
def test_runs_that_exist_come_as_rows_or_as_columns(new_study, square, form):
    evals = [solve(x) for x in X.T]
    if form == "columns":
        evals = {name: np.array([each[name] for each in evals]) for name in evals[0]}
    assert_is_the_fit_of_solve(uqpivot.fit_samples(square, X, evals, order=2))
    (study := new_study()).tell(None, evals, samples=X)
    assert study.tell(None, evals, samples=X).known == 30
    assert_is_the_fit_of_solve(study.surrogate)


def test_every_statistic_of_the_whole_is_that_of_its_outputs(square):
    evals = {"a": X[0] + X[1], "b": np.abs(X[0] - X[1]), "c": X[1] ** 2}
    fit = uqpivot.fit_samples(square, X, evals)
    assert not unwrapped(fit["b"]).response.is_expansion
    for find in (
        lambda s: s.skewness,
        lambda s: s.percentile([5, 50], size=1024),
        lambda s: s.exceedance(0.5, size=1024),
        lambda s: s.sobol_second,
        lambda s: s.sobol_interval("total"),
        lambda s: s.output_error,
    ):
        np.testing.assert_array_equal(find(fit), np.stack([find(fit[name]) for name in fit], -1))
    np.testing.assert_allclose(fit.gradient(0.2, 0.7), [[1, -1, 0], [1, 1, 1.4]], atol=0.02)
    exact = [[1 / 6, 0, 1 / 12], [0, 1 / 18, 1 / 180], [1 / 12, 1 / 180, 4 / 45]]
    np.testing.assert_allclose(fit.covariance, exact, atol=2e-4)
    assert fit[1](0.2, 0.7) == fit["b"](0.2, 0.7)


def test_outputs_with_other_terms_share_one_expansion(square):
    fit = uqpivot.fit_samples(square, X, {"a": X[0] ** 3, "b": X[0] * X[1]}, model="polynomial")
    np.testing.assert_allclose(fit.to_chaospy()(0.5, 0.2), [0.125, 0.1], atol=1e-9)
    assert len(fit.exponents) == 6
    np.testing.assert_allclose(Surrogate.average([fit, fit])["b"](0.5, 0.2), 0.1, atol=1e-9)


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
@pytest.mark.parametrize("named", [True, False])
def test_the_tolerance_holds_for_each_output_or_the_study_names_the_others(
    new_study, square, named
):
    study = new_study(order=None, model="polynomial")
    solver = circuit if named else lambda x: list(circuit(x).values())
    fit = study.run(solver, budget=40, tolerance=1e-3)
    easy, hard = fit.outputs
    assert true_error(fit[hard], lambda x: circuit(x)["settling"], square) > 0.1
    assert (study.stop.reason, fit.error) == ("budget", fit[hard].error)
    assert f"not shown to hold for {hard} (error 0." in study.stop.message
    assert easy not in study.stop.message


@pytest.mark.filterwarnings("ignore:settling")
@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"tolerance": np.inf}, "leaves out settling (error 0."),
        ({"tolerance": 20}, "each output is within its tolerance"),
        ({"ignore": True}, "within the tolerance of 0.001"),
    ],
)
def test_an_output_may_have_its_own_tolerance_or_none(new_study, table, words):
    study = new_study(outputs={"settling": table})
    study.run(circuit, budget=60, tolerance=1e-3)
    assert (study.stop.reason, len(study.ids)) == ("tolerance", 24)  # the first round past 20
    assert words in study.stop.message


def test_a_constant_output_holds_no_study_up_and_is_named(new_study):
    (study := new_study()).run(lambda x: {"a": x[0], "flag": 0}, budget=60, tolerance=1e-3)
    assert len(study.ids) == 24
    assert "No run changed flag" in study.stop.message


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
def test_a_smooth_output_beside_a_kink_is_fitted_as_if_alone():
    dist = chaospy.Iid(chaospy.Uniform(-1, 1), 6)
    x = dist.sample(100, seed=0)
    smooth, kink = np.exp(x.sum(axis=0) / 4), np.abs(x[0] - x[1]) + x[2]
    both = uqpivot.fit_samples(dist, x, np.c_[smooth, kink], model="polynomial")
    alone = uqpivot.fit_samples(dist, x, smooth, model="polynomial")
    np.testing.assert_allclose(both[0].coefficients, alone.coefficients, atol=1e-9)
    assert true_error(both[0], lambda x: np.exp(x.sum(axis=0) / 4), dist) < 1e-10


@pytest.mark.filterwarnings("ignore:.*Such a run went wrong")
def test_the_points_serve_the_output_that_is_furthest_from_its_tolerance(new_study):
    def solver(x):
        return {"left": np.abs(x[0] - 0.25), "right": np.abs(x[0] - 0.75)}

    near = {}
    for name, other in (("left", "right"), ("right", "left")):
        outputs = {name: {"tolerance": 1e-12}, other: {"tolerance": 0.1}}
        study = new_study(name, chaospy.Uniform(), order=None, model="polynomial", outputs=outputs)
        study.run(solver, budget=48)
        near[name] = [np.sum(np.abs(study.samples[0] - kink) < 0.1) for kink in (0.25, 0.75)]
    assert near["left"][0] > 1.4 * near["right"][0]
    assert near["right"][1] > 1.4 * near["left"][1]


def test_an_output_that_cannot_reach_its_tolerance_leaves_points_for_the_others():
    class Seen:
        outputs, tolerance = [Output(name) for name in "abc"], 1e-3
        history = (Fit(50, 0, 0.5, {}, {}, [], errors={"a": 0.5, "b": 0.01, "c": 1e-4}),)

    shares = urgencies(Seen)
    assert shares == pytest.approx(
        {"a": np.log(500) / np.log(5000), "b": np.log(10) / np.log(5000)}
    )


def test_an_interrupted_study_of_several_outputs_equals_an_unbroken_one(new_study, counted):
    def solver(x):
        return {"a": np.exp(x[0] * x[1]), "b": np.sin(5 * x[1]) + x[0]}

    def interrupted(x):
        if len(broken_solver.calls) == 18:
            raise KeyboardInterrupt
        return solver(x)

    broken_solver, settings = counted(interrupted), {"order": None, "model": "polynomial"}
    (whole := new_study("whole", **settings)).run(solver, budget=28)
    with suppress(KeyboardInterrupt):
        new_study("broken", **settings).run(broken_solver, budget=28)
    (broken := new_study("broken", **settings)).run(solver, budget=28)
    np.testing.assert_array_equal(whole.samples, broken.samples)
    assert whole.history[-1].errors == broken.history[-1].errors


def test_validation_runs_check_each_output(new_study):
    study = new_study(validation=8)
    asked = study.ask(budget=24)
    held_out = study._store.read().runs.held_out
    study.tell(asked.ids, {"a": asked.samples[0], "b": asked.samples[1] + 0.1 * held_out})
    with pytest.warns(AccuracyWarning, match="^b: The 8 validation runs"):
        fit = Study.open(study.path).surrogate
    assert fit["a"].error < 1e-20
    assert fit.error == fit["b"].error == pytest.approx(0.12)


Forces = namedtuple("Forces", ["lift", "drag"])


@pytest.mark.parametrize(
    ("solver", "means"),
    [
        (lambda x: pd.Series({"lift": x[0], "drag": 3 * x[1]}), {"lift": 0.5, "drag": 1.5}),
        (lambda x: Forces(x[0], 3 * x[1]), {"lift": 0.5, "drag": 1.5}),
        (lambda x: {"wing": {"lift": x[0]}, 2: x[1]}, {"wing.lift": 0.5, "2": 0.5}),
        (lambda x: x[0] + 3j * x[1], {"y_real": 0.5, "y_imag": 1.5}),
        (lambda x: {"z": x[0] + 3j * x[1], "x1": x[0]}, {"z_real": 0.5, "z_imag": 1.5, "x1": 0.5}),
    ],
)
def test_labels_are_kept_and_a_complex_number_has_two_parts(new_study, solver, means):
    (study := new_study()).run(solver, budget=12)
    fit = Study.open(study.path).surrogate
    assert {name: fit[name].mean for name in fit} == pytest.approx(means)
    np.testing.assert_allclose(fit.mean, list(means.values()))
    assert not set(study.output_names) & set(study.names)
    if "z" in fit:
        np.testing.assert_allclose(fit["z"](0.2, 0.1), [0.2, 0.3])


def test_a_data_frame_of_results_keeps_its_labels(square):
    fit = uqpivot.fit_samples(square, X, pd.DataFrame({"b": X[1], "a": 2 * X[0]}), order=1)
    assert (fit["a"].mean, fit.shape) == (pytest.approx(1), (2,))


@pytest.mark.parametrize("result", ["done", object(), {"status": "ok"}])
def test_a_result_that_cannot_be_used_is_said_so_after_one_run(new_study, counted, result):
    solver = counted(lambda x: result)
    with pytest.raises(RuntimeError, match="where a number, an array of numbers or a dict"):
        new_study().run(solver, budget=20, retries=2)
    assert len(solver.calls) == 1


def test_text_among_the_outputs_and_a_missing_return_are_told_at_once(new_study):
    with pytest.warns(RuntimeWarning, match="'status' holds no numbers") as caught:
        fit = new_study().run(lambda x: {"a": x[0], "status": "ok"}, budget=12)
    assert (fit.outputs, len(caught)) == (["a"], 1)
    with pytest.raises(RuntimeError), pytest.warns(RuntimeWarning, match="Is a return missing"):
        new_study("silent").run(lambda x: None, budget=12)


@pytest.mark.parametrize(
    "solver",
    [
        lambda x: (x[0] * TIMES, x[1] + TIMES),
        lambda x: np.c_[x[0] * TIMES, x[1] + TIMES],
        lambda x: (x[0] * TIMES, x[1] + TIMES[:17]),
    ],
    ids=["rows", "columns", "of two lengths"],
)
def test_two_names_and_two_curves_are_two_named_curves(new_study, solver):
    fit = new_study(outputs=["gain", "phase"]).run(solver, budget=12)
    np.testing.assert_allclose(fit["gain"].mean, TIMES / 2, atol=1e-12)
    np.testing.assert_allclose(fit["phase"].mean[:17], TIMES[:17] + 0.5)


@pytest.mark.parametrize(
    ("wrong", "right", "solver", "words"),
    [
        (["a", "b"], ["a", "b", "c"], lambda x: [*x, 1], "a, b, but a result has 3 numbers"),
        ({"peek": {"unit": "V"}}, ["peak"], lambda x: {"peak": x[0]}, "Did you mean 'peak'"),
    ],
)
def test_a_mismatch_is_an_error_that_costs_one_run_and_loses_none(
    new_study, counted, wrong, right, solver, words
):
    solver = counted(solver)
    for _ in range(2):
        with pytest.raises(ValueError, match=words):
            new_study(outputs=wrong).run(solver, budget=12)
    assert len(solver.calls) == 1
    assert new_study(outputs=right).run(solver, budget=12).outputs == right
    assert len(solver.calls) == 12
    with pytest.raises(ValueError, match=words):
        new_study(outputs=wrong)
    assert new_study().surrogate.outputs == right


def test_new_names_and_units_need_no_new_fit(new_study):
    new_study(outputs=["a", "b"]).run(lambda x: x, budget=12)
    study = new_study(outputs={"c": {"unit": "m"}, "d": {}})
    assert (study.surrogate["c"].unit, study.surrogate["d"].unit) == ("m", "")
    assert study._store.read().fit_is_current


def test_warnings_name_their_output_and_their_input(new_study):
    study = new_study(names=["x2", "load"])
    with pytest.warns(AccuracyWarning, match="^rough: .*cannot be relied on") as caught:
        fit = study.run(lambda x: {"even": x[0], "rough": np.sin(40 * x[1])}, budget=40)
    assert caught[0].filename == __file__
    with pytest.warns(AccuracyWarning, match="^Input load has the value 3"):
        fit["even"](0.5, 3)


@pytest.mark.parametrize(
    ("outputs", "words"),
    [
        ({"a": {"units": "V"}}, "The output a: Unknown key 'units'. Did you mean 'unit'"),
        ({"a": "V"}, "A table such as"),
        ({"a": {"bounds": (1, 0)}}, "a lower and a higher number"),
        ({"a": {"bounds": 0}}, "a lower and a higher number"),
        ({"a": {"tolerance": -1}}, "above 0"),
        ({"a": {"axis": [0, 2, 1, 3]}}, "1 follows 2"),
        ({"a": {"axis": {"start": 0, "stop": 1, "points": 10**9}}}, "from 2 to 1000000"),
        ({"a": {"axis": {"start": 0, "stop": 1, "points": 9, "spacing": "log"}}}, "leave out 0"),
    ],
)
def test_a_bad_declaration_is_explained_and_leaves_no_store(new_study, tmp_path, outputs, words):
    with pytest.raises(ValueError, match=words):
        new_study(outputs=outputs)
    assert not list(tmp_path.iterdir())
