"""The Gaussian process, against Bessel functions, differences and refits."""

from dataclasses import replace

import chaospy
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

from uqpivot.basis import make_space
from uqpivot.models import TrainingSet
from uqpivot.models.kernel import matern, posterior
from uqpivot.models.kernel.embedding import Embedded, Embedding
from uqpivot.models.kernel.likelihood import Kernel, Likelihood
from uqpivot.models.kernel.model import AlongInputs, GaussianProcess
from uqpivot.models.kernel.warp import standardiser

SPACE = make_space(chaospy.J(chaospy.Uniform(1, 9), chaospy.LogNormal(0, 0.4), chaospy.Normal()))


def random_kernel(rng):
    """With two directions, of which the second has a break."""
    parts = [0.4 * rng.normal(size=shape) for shape in [(3, 2), (4, 1), 3, 3]]
    embedding = Embedding(*parts, np.array([1]))
    return Kernel(embedding, np.r_[rng.normal(size=4), -4])


def differences(function, at):
    steps = 1e-6 * np.eye(len(at))
    return np.array([(function(at + step) - function(at - step)) / 2e-6 for step in steps])


@pytest.mark.parametrize("place", range(len(matern.ORDERS)))
def test_the_kernels_are_materns(place):
    points, smoothness = np.random.default_rng(0).random((30, 2)) * 25, matern.ORDERS[place] + 0.5
    t = cdist(points[:10], points[10:])
    exact = 2 ** (1 - smoothness) / gamma(smoothness) * t**smoothness * kv(smoothness, t)
    found = matern.between(points[:10], points[10:], matern.VALUES[place])
    np.testing.assert_allclose(found, exact, rtol=1e-11)


def test_the_likelihood_and_its_gradient():
    rng = np.random.default_rng(0)
    kernel, inputs = random_kernel(rng), standardiser(SPACE)(SPACE.sample(25, rng))
    values, extra, weights = rng.normal(size=(25, 2)), rng.normal(size=(25, 3)), 1 + rng.random(25)
    fit = Likelihood(kernel, inputs, values, weights)
    covariance = 1 + matern.between(fit.u, fit.u, kernel.weights @ matern.VALUES)
    covariance += np.diag(kernel.nugget / weights)
    quadratic = np.sum(values * np.linalg.solve(covariance, values))
    assert fit.value == pytest.approx(
        -(np.linalg.slogdet(covariance)[1] + 25 * np.log(quadratic)) / 2
    )

    def value(parameters):
        return fit.of(kernel.with_parameters(parameters)).value_and_gradient(extra)[0]

    gradient = fit.value_and_gradient(extra)[1]
    np.testing.assert_allclose(gradient, differences(value, kernel.parameters), atol=1e-5)


def test_the_chain_rule_in_the_inputs_holds_beyond_their_range_too():
    rng = np.random.default_rng(1)
    embedding, slopes = random_kernel(rng).embedding, rng.normal(size=(1, 7))
    for x in ([0.3, -1.0, 2.0], [2.5, 4.0, -6.0]):
        inputs = replace(standardiser(SPACE)(np.zeros((3, 1))), x=np.array([x]))

        def value(x, inputs=inputs):
            return np.sum(slopes * Embedded(embedding, replace(inputs, x=x[None])).u)

        found = Embedded(embedding, inputs).in_inputs(slopes)[0]
        np.testing.assert_allclose(found, differences(value, np.array(x)), atol=1e-6)


def test_the_warps_hold_the_logarithm_and_undo_it():
    z = SPACE.sample(50, np.random.default_rng(0))
    warped = standardiser(SPACE)(z).warped(np.array([np.arctanh(0.8), 1.2, 0]))[0]
    x = SPACE.from_standard(z)
    for column, wanted in zip(warped.T, [np.log(x[0]), x[1], x[2]], strict=True):
        assert np.corrcoef(column, wanted)[0, 1] == pytest.approx(1, abs=1e-9)


def test_with_fixed_parameters_the_residuals_are_those_of_refits():
    rng = np.random.default_rng(0)
    z, kernel = SPACE.sample(20, rng), random_kernel(rng)
    runs = TrainingSet(SPACE, z, np.sin(z.sum(axis=0))[:, None], np.ones(20))
    fit = GaussianProcess(kernel, np.full(len(kernel.parameters), 1e-9)).fit(runs)
    u, y = fit.predictor().nodes, runs.normalised[2][:, 0]
    covariance = (
        1 + matern.between(u, u, kernel.weights @ matern.VALUES) + kernel.nugget * np.eye(20)
    )
    for run in range(20):
        rest = np.arange(20) != run
        predicted = covariance[run, rest] @ np.linalg.solve(covariance[np.ix_(rest, rest)], y[rest])
        assert fit.residuals[run, 0] == pytest.approx(y[run] - predicted)


def test_residuals_allow_for_the_directions_that_were_tuned_on_them(monkeypatch):
    """A noisy ridge in twelve inputs: no residual can honestly be smaller than the noise."""
    space, fits = make_space(chaospy.Iid(chaospy.Normal(), 12)), []
    for rng in map(np.random.default_rng, range(8)):
        z, fresh = space.sample(60, rng), space.sample(2000, rng)
        values = np.sin(z.sum(axis=0) / 3) + 0.05 * rng.normal(size=60)
        runs = TrainingSet(space, z, values[:, None], np.ones(60))
        model = GaussianProcess.initial(space)
        for _ in range(3):
            model = model.learn(runs).model
        misses = model.fit(runs).predictor()(fresh)[:, 0] - np.sin(fresh.sum(axis=0) / 3)
        fits.append((model, runs, (np.mean(misses**2) + 0.05**2) / values.var()))

    def ratio():
        return np.median([np.mean(m.fit(runs).residuals ** 2) / true for m, runs, true in fits])

    honest = ratio()
    monkeypatch.setattr(posterior, "_MOST_LEVERAGE", 0)
    assert ratio() < 0.5 < honest < 2


def test_no_direction_is_found_where_there_is_none():
    space, rng = make_space(chaospy.Iid(chaospy.Uniform(-1, 1), 8)), np.random.default_rng(0)
    runs = TrainingSet(space, space.sample(60, rng), rng.normal(size=(60, 1)), np.ones(60))
    assert GaussianProcess.initial(space).learn(runs).model.kernel.embedding.rank == 0


def test_the_roughness_follows_the_response():
    space = make_space(chaospy.Uniform(-1, 1))
    z, shares = np.linspace(-1, 1, 40)[None], []
    for response in (np.sin(3 * z), np.abs(z - 0.2)):
        runs, model = TrainingSet(space, z, response.T, np.ones(40)), AlongInputs.initial(space)
        shares.append(model.learn(runs).model.learn(runs).model.kernel.weights[0])
    assert shares[0] < 1e-3 * shares[1]


def test_an_input_with_an_even_effect_comes_back_after_it_was_taken_for_noise(monkeypatch):
    space = make_space(chaospy.Iid(chaospy.Uniform(-1, 1), 3), any_degree=True)
    x = np.random.default_rng(0).uniform(-1, 1, (3, 50))
    runs = TrainingSet.of(space, x, np.sin(x[0]) + x[1] + 0.05 * x[2] ** 2, np.ones(50))
    start = AlongInputs.initial(space)
    embedding = replace(start.kernel.embedding, log_scales=np.array([-2.0, -3, -9]))
    widths = np.r_[start.widths[:3], 3, 3, 3, start.widths[6:]]
    stuck = AlongInputs(replace(start.kernel, embedding=embedding), widths)
    found = stuck.learn(runs).squared_residuals.mean()
    monkeypatch.setattr("uqpivot.models.screening._OVERLOOKED", np.inf)
    assert found < 0.01 * stuck.learn(runs).squared_residuals.mean()
