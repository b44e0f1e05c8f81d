"""The laws that every model in the catalogue obeys."""

import functools
import json
from dataclasses import replace

import chaospy
import numpy as np
import pytest

from uqpivot.basis import make_space
from uqpivot.models import TrainingSet
from uqpivot.models.catalogue import GRADIENT_MODELS
from uqpivot.models.catalogue import MODELS as OF_VALUES
from uqpivot.models.residuals import squared_residuals
from uqpivot.models.storage import from_arrays, to_arrays

SPACE = make_space(chaospy.J(chaospy.Uniform(1, 3), chaospy.Normal(0, 2)), any_degree=True)
RESPONSES = {
    "smooth": lambda z: np.exp(z[0] / 2 + np.sin(z[1] / 2))[:, None],
    "step": lambda z: (z[0] / 2 + 3 * (z[0] + z[1] > 0.3))[:, None],
    "pulse": lambda z: np.exp(-np.square(np.linspace(-6, 6, 40) - (z[0] + z[1] / 2)[:, None])),
    "floor": lambda z: np.maximum(np.exp(z[0] / 2 + np.sin(z[1] / 2)), 0.6)[:, None],
}
FRESH = SPACE.sample(1000, np.random.default_rng(1))

MODELS = OF_VALUES | {f"{name} with gradients": each for name, each in GRADIENT_MODELS.items()}

each_model = pytest.mark.parametrize("name", MODELS)
# Those with gradients are tuned and judged on folds, which say nothing of where they err.
each_bayesian_model = pytest.mark.parametrize("name", OF_VALUES)


@functools.cache
def learned(name):
    """On the first response that the model takes."""
    z = SPACE.sample(48, np.random.default_rng(0))
    for response in RESPONSES.values():
        values = response(z)
        runs = TrainingSet(SPACE, z, values, np.ones(48), values.shape[1:])
        steps = 1e-6 * np.eye(2)[:, :, None]
        slopes = np.stack([response(z + e) - response(z - e) for e in steps], axis=1) / 2e-6
        runs = runs if name in OF_VALUES else runs.with_slopes(slopes)
        if MODELS[name].applies(runs) and (found := MODELS[name].initial(SPACE).learn(runs)):
            return found.model.learn(runs).model, runs, response
    pytest.fail("The model takes none of the responses. Add one that suits it.")


@each_model
def test_it_predicts_fresh_points(name):
    model, runs, response = learned(name)
    misses = model.fit(runs).predictor()(FRESH) - response(FRESH)
    assert np.median(np.sum(misses**2, axis=1)) < 1e-3 * response(FRESH).var(axis=0).sum()


@each_bayesian_model
def test_learning_raises_the_likelihood(name):
    model, runs, _ = learned(name)
    ripple = np.sin(40 * runs.z[:1].T) * runs.values.std() / 20 * (runs.values > runs.values.min())
    rough = replace(runs, values=runs.values + np.abs(ripple))
    assert model.learn(rough).log_likelihood > model.leave_one_out(rough).log_likelihood


@each_model
def test_a_residual_does_not_see_its_own_run(name):
    """So a change in one value shows in full in its residual, where a fit would absorb it."""
    model, runs, _ = learned(name)
    run, output = np.argmin(np.sum(runs.z**2, axis=0)), runs.values.shape[1] // 3
    change, values = 1e-6 * runs.values.std(), runs.values.copy()
    values[run, output] += change
    before, after = (model.fit(each) for each in (runs, replace(runs, values=values)))
    moved = after.residuals * after.runs.normalised[1] - before.residuals * runs.normalised[1]
    assert abs(moved[run, output]) > 0.5 * change


@each_model
def test_the_gradient_is_that_of_the_values(name):
    model, runs, _ = learned(name)
    predictor, z = model.fit(runs).predictor(), FRESH[:, :7]
    steps = 1e-4 * np.eye(2)[:, :, None]
    differences = [(predictor(z + step) - predictor(z - step)) / 2e-4 for step in steps]
    np.testing.assert_allclose(predictor.gradient(z), differences, atol=1e-3)


@each_bayesian_model
def test_the_uncertainty_is_a_covariance_and_implies_an_error(name):
    model, runs, _ = learned(name)
    posterior = model.fit(runs)
    found = posterior.uncertainty(np.hstack([FRESH[:, :60], runs.z[:, :20]]))
    np.testing.assert_allclose(np.sum(found.root() ** 2, 1) + found.noise, found.variances, 0.05)
    assert found.residual_weights.shape == (80, 48)
    assert found.residual_weights.min() >= 0
    errors = found.residual_weights @ squared_residuals(posterior)
    assert 0 < errors[60:].mean() < errors[:60].mean() < 1


@each_model
def test_notes_and_arrays_bring_it_back(name):
    model, runs, _ = learned(name)
    back = MODELS[name].from_notes(json.loads(json.dumps(model.to_notes())))
    assert back.to_notes() == model.to_notes()
    predictor = model.fit(runs).predictor()
    arrays = to_arrays(predictor, "p")
    assert all(np.asarray(each).dtype.kind in "biufU" for each in arrays.values())
    np.testing.assert_array_equal(from_arrays(arrays, "p", SPACE)(FRESH), predictor(FRESH))


@each_model
@pytest.mark.parametrize("unit", [2.0**-400, 2.0**400])
def test_the_outputs_unit_changes_nothing(name, unit):
    model, runs, _ = learned(name)
    plain, scaled = (
        model.fit(runs),
        model.fit(replace(runs, values=runs.values * unit, slopes=runs.slopes * unit)),
    )
    z = FRESH[:, :20]
    np.testing.assert_allclose(scaled.predictor()(z) / unit, plain.predictor()(z), atol=1e-4)
    assert squared_residuals(scaled).sum() == pytest.approx(
        squared_residuals(plain).sum(), rel=0.01
    )


@each_model
def test_its_findings_name_only_inputs_that_exist(name):
    model, runs, _ = learned(name)
    for sentence in model.fit(runs).findings():
        assert sentence.format("load", "strength").endswith(".")
