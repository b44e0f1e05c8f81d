"""Scales, registration, the jump's surface and stacking, each against its mathematics."""

import chaospy
import numpy as np
import pytest
from scipy.special import ndtr

from uqpivot.basis import make_space
from uqpivot.models import TrainingSet, thinning
from uqpivot.models.curves.interpolation import interpolate
from uqpivot.models.curves.registration import register
from uqpivot.models.jump.boundary import basis_for, separate
from uqpivot.models.jump.sides import find_sides
from uqpivot.models.kernel.model import AlongInputs
from uqpivot.models.scales import scales_for
from uqpivot.models.wording import in_words

SQUARE = make_space(chaospy.Iid(chaospy.Uniform(-1, 1), 2))


def runs_of(response, count, seed=0):
    z = SQUARE.sample(count, np.random.default_rng(seed))
    values = response(z)
    return TrainingSet(SQUARE, z, values.reshape(count, -1), np.ones(count), values.shape[1:])


@pytest.mark.parametrize("values", [[0.1, 0.5, 0.9], [-30, -2, -1], [-1, 0, 4]])
def test_every_scale_comes_back_has_its_slope_and_stays_finite(values):
    y = np.array(values, dtype=float)[:, None]
    for scale in scales_for(y).values():
        t = scale.forward(y)
        np.testing.assert_allclose(scale.inverse(t), y, atol=1e-12)
        t = np.vstack([t, t.max() + 50])
        slopes = (scale.inverse(t + 1e-7) - scale.inverse(t - 1e-7)) / 2e-7
        np.testing.assert_allclose(scale.slope(t), slopes, rtol=1e-4, atol=1e-7)
        assert np.isfinite(scale.inverse(np.array([-1e9, 1e9]))).all()


def test_a_power_of_a_positive_output_is_never_negative():
    scales = scales_for(np.array([[1.0], [7.0]]))
    powers = [scale for key, scale in scales.items() if key.startswith("power")]
    assert min(scale.inverse(np.linspace(-99, 99, 199)).min() for scale in powers) == 0


def test_interpolation_is_exact_for_quintics_and_level_beyond_the_ends():
    quintic, places = (
        np.polynomial.Polynomial([1, -2, 0.3, 0.1, -0.02, 0.001]),
        np.linspace(0, 11, 37),
    )
    values, slopes = interpolate(quintic(np.arange(12.0))[None], np.r_[-5, places, 20][None])
    np.testing.assert_allclose(values[0], quintic(np.r_[0, places, 11]), atol=1e-11)
    np.testing.assert_allclose(slopes[0], np.r_[0, quintic.deriv()(places), 0], atol=1e-10)


def test_registration_aligns_both_peaks_though_their_heights_change_places():
    def centres(z):
        return -0.4 + 0.15 * z[0], 0.4 + 0.2 * z[1]

    def peaks(z):
        t, heights = np.linspace(-1, 1, 150)[:, None], (1 + 0.6 * z[1], 1 - 0.6 * z[1])
        return sum(
            h / (1 + ((t - c) / 0.04) ** 2) for c, h in zip(centres(z), heights, strict=True)
        ).T

    runs = runs_of(peaks, 40)
    shifts, stretches = register(runs).warps.T
    for centre in centres(runs.z):
        assert np.std(shifts + np.exp(stretches) * centre) < 0.03 * np.std(centre)


def test_the_sides_of_a_jump_are_found_and_a_smooth_response_has_none():
    def inside(z):
        return np.hypot(z[0] + 1, z[1] + 1) < 1.5

    def smooth(z):
        return np.sin(2 * z[0]) + z[0] * z[1]

    runs = runs_of(lambda z: smooth(z) + inside(z), 80)
    assert abs(find_sides(runs, None) @ np.where(inside(runs.z), 1, -1)) == 80
    assert find_sides(runs_of(smooth, 80), None) is None


def test_the_surface_knows_how_often_it_is_wrong():
    """Over surfaces drawn from its prior, the chance that it states is the true one."""
    rng, stated, wrong = np.random.default_rng(0), [], []
    for _ in range(40):
        z, fresh, normal = SQUARE.sample(25, rng), SQUARE.sample(2000, rng), rng.normal(size=3)
        sides = [np.sign(normal[0] + np.sqrt(3) * normal[1:] @ each) for each in (z, fresh)]
        margins = separate(basis_for(SQUARE), z, sides[0], 0.01).at(fresh)[0]
        stated.append(ndtr(-np.abs(margins)).mean())
        wrong.append(np.mean(margins * sides[1] < 0))
    assert np.mean(stated) == pytest.approx(np.mean(wrong), rel=0.25)


def test_runs_beyond_those_that_a_kernel_takes_get_true_residuals(monkeypatch):
    monkeypatch.setattr(thinning, "MOST_FITTED", 30)
    runs = runs_of(lambda z: np.sin(3 * z[0] * z[1]), 100)
    posterior = thinning.fit_thinned(AlongInputs.initial(SQUARE).fit, runs)
    unused = ~posterior.uncertainty(runs.z[:, :5] / 2).residual_weights.any(axis=0)
    misses = (runs.values - posterior.predictor()(runs.z)) / runs.values.std()
    assert unused.sum() == 70
    np.testing.assert_allclose(posterior.residuals[unused], misses[unused])


def test_directions_in_words():
    assert in_words(np.array([3, 0.01, -4])) == "0.80 {2} - 0.60 {0}"
    assert in_words(np.array([0.01, -2])) == "{1}"
    assert in_words(np.ones(9)).endswith("+ 0.33 {4} and smaller parts of 4 more")
