"""Fits to values and gradients."""

import pickle
from dataclasses import replace

import chaospy
import numpy as np
import pytest
from uqpivot_solvers import darcy
from uqpivot_workflows.benchmarks import darcy as darcy_benchmark
from uqpivot_workflows.benchmarks import gradients as gradients_benchmark
from uqpivot_workflows.benchmarks import physics

import uqpivot
from uqpivot import AccuracyWarning, Command, Study
from uqpivot.basis import make_space
from uqpivot.errors import gathered
from uqpivot.inputs.gradients import read_gradient
from uqpivot.inputs.reading import read_inputs
from uqpivot.models import TrainingSet
from uqpivot.models.gradients import kernel
from uqpivot.models.gradients.consistency import trusted, warn_if_unlike
from uqpivot.models.gradients.folds import cross_validated
from uqpivot.models.gradients.kernel import GradientKernel
from uqpivot.models.scales import Identity
from uqpivot.running import Result
from uqpivot.surrogate import unwrapped

CUBE = chaospy.Iid(chaospy.Uniform(-1, 1), 5)
WEIGHTS = np.array([1.0, -0.8, 0.6, 0.5, 0.3])
NAMED = {"a": chaospy.Uniform(0, 2), "k": 3, "b": chaospy.Normal(1, 0.5)}


def wave(x):
    """Its values, and its gradients as (runs, inputs)."""
    along = WEIGHTS @ x
    slopes = np.outer(np.cos(along), WEIGHTS)
    slopes[:, :2] += x[1::-1].T
    return np.sin(along) + x[0] * x[1], slopes


def points(count, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (5, count))


def sloped(z, values, slopes):
    runs = TrainingSet(make_space(CUBE), z, values[:, None], np.ones(len(values)))
    return runs.with_slopes(slopes[..., None])


def observed(count, factors=1.0):
    values, slopes = wave(z := points(count))
    return sloped(z, values, slopes * factors)


def error_of(found):
    truth = wave(x := points(2000, 1))[0]
    return np.mean((found(*x) - truth) ** 2) / truth.var()


def product(inputs):
    a, k, b = inputs.values()
    return {"p": k * a * b, "s": [a + b, a]}, {"p": {"a": k * b, "b": k * a}, "s": [[1, 1], [1, 0]]}


@pytest.fixture(scope="module")
def fits():
    (values, slopes), noise = wave(x := points(20)), np.random.default_rng(2).normal(size=(20, 5))
    given = {"none": None, "exact": slopes, "inexact": slopes + 0.03 * noise, "noise": noise}
    with gathered():
        return {k: uqpivot.fit_samples(CUBE, x, values, gradients=g) for k, g in given.items()}


@pytest.mark.slow
def test_gradients_gain_as_far_as_they_can_be_trusted(fits):
    errors = {name: error_of(found) for name, found in fits.items()}
    assert errors["exact"] < errors["inexact"] < errors["none"] / 10
    assert errors["noise"] < 1.5 * errors["none"]
    for name in ("exact", "inexact"):
        assert 1 / 3 < fits[name].error / errors[name] < 10
    assert "The gradients of 20 runs" in unwrapped(fits["exact"]).response.findings[0]
    assert error_of(pickle.loads(pickle.dumps(fits["exact"]))) == errors["exact"]


@pytest.mark.slow
def test_the_error_allows_for_what_lies_beyond_a_few_runs():
    weights, cube = 1 / np.arange(1, 6), points(4000, 1)
    for seed in (1, 2):  # with the second, no run shows that the output can be negative
        along = weights @ (x := points(12, seed))
        found = uqpivot.fit_samples(
            CUBE, x, np.sin(along + 1), gradients=np.outer(np.cos(along + 1), weights)
        )
        truth = np.sin(weights @ cube + 1)
        assert np.mean((found(*cube) - truth) ** 2) / truth.var() < 10 * found.error


def test_the_kernel_model_passes_through_values_and_slopes():
    runs = observed(9)
    found = GradientKernel(np.array([0, 0.6, 0.3, 1.5, -26, -24])).predictor(runs)
    assert found(runs.z) == pytest.approx(runs.values, abs=1e-7)
    assert found.gradient(runs.z).swapaxes(0, 1) == pytest.approx(runs.slopes, abs=1e-7)
    z, steps = points(3, 5), 1e-5 * np.eye(5)[..., None]
    differences = [(found(z + each) - found(z - each)) / 2e-5 for each in steps]
    assert found.gradient(z) == pytest.approx(np.array(differences), abs=1e-6)


def test_with_too_many_rows_it_keeps_the_slopes_along_the_leading_directions(monkeypatch):
    monkeypatch.setattr(kernel, "_MOST_ROWS", 24)
    monkeypatch.setattr(kernel, "_FEWEST_DIRECTIONS", 1)
    runs = observed(12)
    found = GradientKernel(np.array([0, 0.6, 0.01, 1.5, -26, -24])).predictor(runs)
    misses = found.gradient(runs.z)[..., 0].T - runs.slopes[..., 0]
    leading, *_, last = np.linalg.svd(runs.slopes[..., 0])[2]
    assert np.abs(misses @ leading).max() < 0.01 < np.abs(misses @ last).max()


def test_a_run_is_held_out_with_its_gradient():
    runs = observed(8)
    spoiled = replace(runs, slopes=runs.slopes + 5 * (np.arange(8) == 3)[:, None, None])
    first, second = (
        cross_validated(GradientKernel().predictor, r, Identity())[0] for r in (runs, spoiled)
    )
    assert (first == second)[:, 0].tolist() == [run == 3 for run in range(8)]


@pytest.mark.parametrize(
    ("factors", "words", "kept"),
    [
        (-1, "All derivatives look as if their sign were wrong", 0),
        (10, "All derivatives look 9.. times", 0),
        ([1, -1, 1, 1, 1], "Those in input x2 look as if their sign", 4),
        ([1, 1, 1e3, 1, 1], "Those in input x3 look far too large", 4),
    ],
)
def test_a_wrong_sign_or_unit_is_named_and_left_out(factors, words, kept):
    assert trusted(runs := observed(40)) is runs
    with pytest.warns(AccuracyWarning, match=words):
        assert trusted(observed(40, factors)).sloped_inputs.sum() == kept


def test_strong_curvature_is_no_wrong_unit():
    z = points(30)
    values = np.exp(4 * WEIGHTS @ z)
    runs = sloped(z, values, 4 * np.outer(values, WEIGHTS))
    assert trusted(runs) is runs


def test_gradients_in_another_order_are_warned_of(fits):
    runs, good = observed(20), unwrapped(fits["exact"]).response
    warn_if_unlike(runs, good, 1e-3)
    with pytest.warns(AccuracyWarning, match="their order"):
        warn_if_unlike(replace(runs, slopes=runs.slopes[:, ::-1]), good, 1e-3)


def test_at_a_fixed_order_they_stand_in_for_runs():
    """In physical units, through a logarithm and a correlation, and with one that is missing."""
    dist = chaospy.MvLogNormal([5, -3, 0], [[0.04, 0.03, 0], [0.03, 0.09, 0], [0, 0, 0.01]])
    x = (space := make_space(dist)).from_standard(space.sample(8, np.random.default_rng(0)))
    u, v, w = np.log(x)
    slopes = np.array([v, u, 2 * w]).T / x.T
    slopes[2, 1] = np.nan
    found = uqpivot.fit_samples(dist, x, u * v + w**2, order=2, gradients=slopes)
    assert found.mean == pytest.approx(-15 + 0.03 + 0.01, rel=1e-7)
    assert unwrapped(found).response.is_expansion
    with gathered():
        assert found.sobol_interval("total") == pytest.approx(
            np.array([found.sobol_total] * 2), abs=1e-4
        )
    with pytest.raises(ValueError, match="only 8 runs"):
        uqpivot.fit_samples(dist, x, u * v + w**2, order=2)


def test_a_study_keeps_them_and_they_may_be_told_later(tmp_path):
    study = Study(tmp_path / "s.h5", NAMED, order=2, seed=0)
    assert study.run(product, budget=8, gradients=True)["p"].mean == pytest.approx(3)
    kept = Study.open(study.path).gradients
    assert kept["p"] == pytest.approx(3 * study.samples[::-1].T)
    assert kept["s"].tolist() == [[[1, 1], [1, 0]]] * 8
    other = Study(tmp_path / "t.h5", NAMED, order=2, seed=0)
    other.tell(None, study.results["p"][:5], samples=study.samples[:, :5])
    assert other.surrogate is None
    other.tell(range(5), other.evals, gradients=kept["p"][:5])
    assert other.surrogate.std == pytest.approx(study.surrogate["p"].std)
    with pytest.raises(ValueError, match=r"swapaxes"):
        other.tell(range(5), other.evals, gradients=kept["p"][:5].T)
    with pytest.raises(ValueError, match="2 numbers for each input"):
        other.tell(range(5), other.evals, gradients=kept["s"][:5])


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        (lambda x: x["a"], "no pair"),
        (lambda x: (x["a"], [1.0]), "has 1 rows"),
        (lambda x: (x["a"], "none"), "must be numbers"),
        (lambda x: (x["a"], {"drag": [1, 0]}), "of 'drag'"),
    ],
)
def test_a_bad_gradient_does_not_cost_the_result(tmp_path, solver, words):
    study = Study(tmp_path / "s.h5", NAMED, order=1, seed=0)
    with pytest.warns(RuntimeWarning, match=words):
        assert study.run(solver, budget=4, gradients=True).mean == pytest.approx(1)


def test_a_program_leaves_its_gradient_where_it_says(tmp_path):
    script = "echo y = {{a * b}}; echo slopes = {{b}} {{a}}"
    command = Command(script, shell=True, result=Result(key="y"), gradient=Result(key="slopes"))
    study = Study(tmp_path / "s.h5", NAMED, order=1, seed=0)
    with gathered():
        study.run(command, budget=4, workers=2)
    assert study.gradients["y"] == pytest.approx(study.samples[::-1].T)


def test_derivatives_by_a_field_and_by_derived_inputs_follow_the_chain_rule():
    stated = darcy.inputs(1.0, 4) | {"h": chaospy.Uniform(1, 2), "cube": "h^3"}
    named = read_inputs(stated).named
    point = np.r_[np.random.default_rng(0).normal(size=len(named.columns) - 1), 1.5]

    def flow(x):
        return (inputs := named.values(x))["cube"] * darcy.solve(inputs)["outflow"]

    result, slopes = darcy.solve_with_gradients(inputs := named.values(point))
    by_values = inputs["cube"] * slopes["outflow"]["permeability"]
    differences = [(flow(point + e) - flow(point - e)) / 2e-6 for e in 1e-6 * np.eye(len(point))]
    by_name = {"permeability": by_values, "cube": result["outflow"]}
    for given in (by_name, np.r_[by_values, differences[-1]], [by_values, differences[-1]]):
        assert read_gradient(given, named, point)[""] == pytest.approx(differences, abs=1e-7)


@pytest.mark.slow
def test_the_benchmarks_run(capsys):
    pytest.importorskip("openturns")
    darcy_benchmark.main(["--quick"])
    gradients_benchmark.main(["--quick"])
    told = capsys.readouterr().out
    assert "| well_head | OpenTURNS LARS |" in told
    assert "'none': 0, 'all signs': 1" in told


@pytest.mark.parametrize("ripple", [0, 0.002])
def test_the_gradients_refute_a_fit_that_is_exact_at_every_run(ripple):
    """The runs lie at the ripple's roots."""
    x, fresh = np.round(20 * points(30)) / 20, points(2000, 1)
    slopes = WEIGHTS + np.outer(20 * np.pi * ripple * np.cos(20 * np.pi * x[0]), np.eye(5)[0])
    with gathered() as messages:
        found = uqpivot.fit_samples(CUBE, x, WEIGHTS @ x, gradients=slopes)
    truth = WEIGHTS @ fresh + ripple * np.sin(20 * np.pi * fresh[0])
    error = np.mean((found(*fresh) - truth) ** 2) / truth.var()
    assert error < 3 * found.error < (0.01 if ripple else 1e-18)
    assert any("detail between the runs" in each for each in messages) == bool(ripple)


@pytest.mark.slow
def test_the_gradients_are_tried_in_the_scale_that_the_values_found():
    (explosion,) = (each for each in physics.problems() if each.name == "Thermal explosion")
    runs = gradients_benchmark.physical_runs(explosion, 100, 1)
    error, estimate, _ = gradients_benchmark.fitted(runs, 50, True)
    assert error < 1e-6
    assert error < 10 * estimate
