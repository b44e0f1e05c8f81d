"""What default settings find, through the public names, and what is then true of the result."""

import pickle
import re

import chaospy
import numpy as np
import pytest
from chaospy import Iid, J, LogNormal, Normal, Uniform
from scipy.special import ndtr
from uqpivot_workflows.benchmarks import closed_forms, unbounded_error

import uqpivot
from uqpivot.models.catalogue import MODELS
from uqpivot.report import write_report
from uqpivot.responses.joint import warn_of_poor_expansion
from uqpivot.surrogate import unwrapped

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:The surrogate's estimated relative error"),
    pytest.mark.filterwarnings("ignore:.*the others suggest"),  # a run at a kink may look wrong
]


def true_error(surrogate, function, dist):
    x = dist.sample(4096, rule="sobol")
    truth = function(x)
    return np.sum((surrogate(*x).T - truth) ** 2) / np.sum((truth - truth.mean(axis=0)) ** 2)


def fits(dist, function, runs):
    x = dist.sample(runs, seed=0)
    return [
        uqpivot.fit_samples(dist, x, function(x), model=each) for each in ("auto", "polynomial")
    ]


@pytest.mark.filterwarnings("ignore:The surrogate puts")
def test_a_ridge_gains_in_its_values_its_statistics_and_its_expansion():
    case = closed_forms.ridge(lambda t: np.tanh(2 * t), 8)
    found, polynomial = fits(case.dist, case.function, 100)
    error = true_error(found, case.function, case.dist)
    assert error < 0.01 * true_error(polynomial, case.function, case.dist)
    assert error / 10 < found.error < 30 * error
    for name in ("mean", "std", "sobol_first", "sobol_total"):
        misses = [
            np.abs(getattr(each, name) - case.exact[name]).max() for each in (found, polynomial)
        ]
        assert misses[0] < min(3e-3, misses[1] / 3), name
    lower, upper = found.sobol_interval("total")
    assert np.all(
        (lower <= case.exact["sobol_total"] + 1e-9) & (case.exact["sobol_total"] <= upper)
    )
    with pytest.warns(uqpivot.AccuracyWarning, match="less accurate"):
        warn_of_poor_expansion(unwrapped(found).response)
    assert found.expansion_error < true_error(polynomial, case.function, case.dist)


def test_a_study_tells_its_direction_by_the_inputs_names_and_keeps_it(tmp_path):
    def margin(x):
        return np.tanh((x[0] - x[1]) / 4) + 0.01 * x[2]

    dist = J(Normal(20, 4), Normal(25, 3), Uniform())
    study = uqpivot.Study(tmp_path / "s.h5", dist, seed=0, names=["load", "strength", "age"])
    surrogate = study.run(margin, budget=56)
    assert "varies mainly along 0.80 load - 0.60 strength" in write_report(study).read_text("utf-8")
    x = dist.sample(9, seed=0)
    for each in (uqpivot.Study.open(study.path).surrogate, pickle.loads(pickle.dumps(surrogate))):
        np.testing.assert_array_equal(each(*x), surrogate(*x))
    slopes = (1 - np.tanh((x[0] - x[1]) / 4) ** 2) / 4
    np.testing.assert_allclose(surrogate.gradient(*x)[:2], [slopes, -slopes], atol=0.01)


def test_an_output_that_spans_decades_is_fitted_in_its_logarithm_and_stays_positive():
    def delay(x):
        return np.exp(6 / x[0] + x[1] * x[2])

    dist = J(Uniform(1, 2), Uniform(0, 2), Uniform(0, 2))
    x = dist.sample(40, seed=0)
    found = uqpivot.fit_samples(dist, x, delay(x))
    with uqpivot.errors.gathered():  # it swings below 0
        polynomial = uqpivot.fit_samples(dist, x, delay(x), model="polynomial")
    assert true_error(found, delay, dist) < 0.01 * true_error(polynomial, delay, dist)
    assert "logarithm" in found._repr_html_()
    assert found.percentile(0) > 0


def test_a_drifting_cloud_is_aligned_and_its_mean_is_the_convolution():
    places = np.linspace(0, 1, 80)

    def cloud(x):
        return x[1][:, None] * np.exp(-(((places - x[0][:, None]) / 0.05) ** 2) / 2)

    dist = J(Uniform(0.25, 0.75), Uniform(1, 2))
    found, polynomial = fits(dist, cloud, 30)
    assert true_error(found, cloud, dist) < 1e-3 * true_error(polynomial, cloud, dist)
    exact = (
        0.15 * np.sqrt(2 * np.pi) * (ndtr((places - 0.25) / 0.05) - ndtr((places - 0.75) / 0.05))
    )
    np.testing.assert_allclose(found.mean, exact, atol=2e-4)


def test_a_study_closes_in_on_a_jump_and_knows_its_error(tmp_path):
    def snap(x):
        return x[0] * x[1] + 3 * (x[0] + 0.5 * x[1] + 0.3 * x[2] ** 2 > 0.2)

    dist = Iid(Uniform(-1, 1), 3)
    study = uqpivot.Study(tmp_path / "s.h5", dist, seed=0)
    surrogate = study.run(snap, budget=88)
    error = true_error(surrogate, snap, dist)
    assert "jumps" in surrogate._repr_html_()
    assert error < 0.2 * true_error(fits(dist, snap, 88)[1], snap, dist)
    assert error / 4 < surrogate.error < 4 * error


def test_a_kink_is_not_taken_for_a_jump(tmp_path):
    def crease(x):
        return np.abs(x[0] - x[1] ** 2) + x[1]

    dist = Iid(Uniform(0, 1), 2)
    surrogate = uqpivot.Study(tmp_path / "s.h5", dist, seed=0).run(crease, budget=132)
    assert "jumps" not in surrogate._repr_html_()
    assert surrogate.error < 10 * true_error(surrogate, crease, dist)


def test_a_polynomial_stays_one():
    found, polynomial = fits(Iid(Uniform(1, 2), 3), lambda x: x[0] * x[1] + x[2] ** 3, 40)
    np.testing.assert_array_equal(found.coefficients, polynomial.coefficients)
    assert found.expansion_error == found.error


SAMPLES = np.random.default_rng(0).gamma(3, size=(2, 400)) / 3
INPUTS = {
    "discrete": J(chaospy.DiscreteUniform(0, 1), chaospy.Binomial(40, 0.03), Uniform()),
    "skewed": J(LogNormal(0, 0.3), chaospy.Exponential(0.5), -chaospy.Gamma(2, 0.2)),
    "dependent": chaospy.MvNormal([1, 0], [[0.3, 0.1], [0.1, 0.2]]),
    "samples": SAMPLES,
    "one": J(Uniform(0, 3)),
}


@pytest.mark.parametrize("kind", INPUTS)
def test_every_kind_of_input_has_a_kink_found(kind):
    def kink(x):
        return np.abs(x.sum(axis=0) - 1.7)

    dist = INPUTS[kind]
    x = dist if kind == "samples" else np.atleast_2d(dist.sample(20_000, rule="sobol"))
    found = uqpivot.fit_samples(dist, x[:, :60], kink(x[:, :60]))
    assert not unwrapped(found).response.is_expansion
    assert np.median(np.abs(found(*x) - kink(x))) < 1e-3
    assert (found.mean, found.std) == pytest.approx((kink(x).mean(), kink(x).std()), rel=0.02)


@pytest.mark.parametrize(
    "response",
    [
        lambda x: 1.0 * (x[0] > 0.9),
        lambda x: 1e200 * np.abs(x[0] - x[1]),
        lambda x: np.maximum(x[0] + x[1] - 1.2, 0),
        lambda x: np.transpose([np.abs(x[0] - x[1]), 0 * x[0], 1e-9 * x[1]]),
        lambda x: np.outer(x[0] > 0.5, np.ones(20)),
        lambda x: np.random.default_rng(0).normal(size=(len(x.T), 20)),
        lambda x: np.exp(np.multiply.outer(np.abs(x[0] - x[1]), np.ones((4, 5)))),
    ],
)
@pytest.mark.parametrize("runs", [12, 30])
@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning", "error::RuntimeWarning")
def test_awkward_responses_give_finite_fits(response, runs):
    x = np.random.default_rng(3).random((2, runs))
    x[0, 0] = 0.95
    found = uqpivot.fit_samples(Iid(Uniform(), 2), x, response(x))
    assert np.isfinite(found(*x / 2)).all()
    assert 0 <= found.error <= 1


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
def test_a_rare_event_that_the_learning_runs_miss_is_still_fitted(monkeypatch):
    monkeypatch.setattr("uqpivot.models.selection.MOST_LEARNED", 10)
    x = np.linspace(0, 1, 200)
    found = uqpivot.fit_samples(Uniform(), x, np.arange(200) == 77, model="polynomial")
    assert found.mean == pytest.approx(1 / 200, rel=0.5)


def test_after_a_breakdown_of_the_other_models_the_polynomial_stands(monkeypatch):
    monkeypatch.setattr("uqpivot.models.kernel.likelihood._MOST_NUGGET", 0)
    found, polynomial = fits(Iid(Uniform(), 2), lambda x: np.abs(x[0] - x[1]), 30)
    assert (found.error, found(0.2, 0.4)) == (polynomial.error, polynomial(0.2, 0.4))


def test_with_normal_inputs_the_error_is_the_integrals_which_a_sample_misses():
    function = unbounded_error.FUNCTIONS["exp(x / 3) - exp(y / 2)"]
    found = unbounded_error.measure(function, "polynomial", True, 40, 0)
    assert found["coarser"] == pytest.approx(found["exact"], rel=1e-3)
    assert 0.1 < found["estimate"] / found["exact"] < 10
    assert found["sampled"] < found["exact"] / 10


def test_the_direction_of_a_curve_is_that_of_all_its_places():
    x, places = np.random.default_rng(0).normal(size=(3, 50)), np.linspace(0, np.pi, 20)
    first, second = np.tanh(x[0] + x[1]), 0.3 * np.tanh(x[1] - x[2])
    curves = np.outer(first, np.sin(places)) + np.outer(second, np.cos(places))
    (sentence,) = unwrapped(uqpivot.fit_samples(Iid(Normal(), 3), x, curves)).response.findings
    assert re.search(r"along 0\.7\d \{1\} \+ 0\.[67]\d \{0\}, with", sentence)


def test_a_polynomial_of_few_terms_is_recovered_from_fewer_runs_than_its_degree_has_terms(
    monkeypatch,
):
    """No benchmark has one, and the `sparse` model is kept for it."""
    rng = np.random.default_rng(1)
    exponents, x = rng.multinomial(4, np.ones(9) / 9, 6)[:, :6, None], rng.uniform(-1, 1, (6, 60))

    def function(x):
        return np.prod(x**exponents, axis=1).sum(axis=0)

    def error():
        dist = Iid(Uniform(-1, 1), 6)
        fit = uqpivot.fit_samples(dist, x, function(x), model="polynomial")
        return true_error(fit, function, dist)

    assert error() < 1e-20
    monkeypatch.delitem(MODELS, "sparse")
    assert error() > 1e-3
