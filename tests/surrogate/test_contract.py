"""The laws that every kind of surrogate obeys."""

import pickle

import numpy as np
import pytest
from kinds import KINDS, NARROWER, OFFSET, SAMPLES, STUDIES, law_of, study_of, surrogate_of
from numpy_only import predicted
from questions import POINTS, QUESTIONS, answer, differ
from scipy.stats import norm, t

from uqpivot import AccuracyWarning, Study, Surrogate
from uqpivot.basis import Basis
from uqpivot.surrogate import unwrapped

pytestmark = pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
QUICK = "number", "vector", "bounded curve", "stochastic", "refuted vector"


def for_kinds(kinds):
    marked = [pytest.param(k, marks=[pytest.mark.slow] * (k not in QUICK)) for k in kinds]
    return pytest.mark.parametrize("kind", marked)


each_kind = for_kinds(KINDS)

CHEAP = ["values", "gradient", "errors", "noise_std", "coverage", "value interval"]
# Where NaN is the right answer to some questions.
WITH_NAN = "constant", "partly missing", "too few runs", "field", "inputs by name"
# The axes of an answer before and after those of the result.
AXES = {
    "values": ((), (3,)),
    "gradient": ((2,), (3,)),
    "value interval": ((2,), (3,)),
    "percentile": ((3,), ()),
    "sobol_second": ((2, 2), ()),
    "sobol_interval": ((2, 2), ()),
}
AXES |= dict.fromkeys(["mean", "std", "variance", "skewness", "kurtosis"], ((), ()))
AXES |= dict.fromkeys(["output_error", "noise_std", "probability", "exceedance"], ((), ()))
AXES |= dict.fromkeys(["sobol_first", "sobol_total", "sobol_group", "shapley"], ((2,), ()))
AXES |= {f"{name} interval": ((2,), ()) for name in ("mean", "std", "percentile", "probability")}


def typical_points(kind):
    law = law_of(kind)
    if isinstance(law, dict):
        return np.array([np.linspace(-1, 1, 500), np.arange(500) % 2])
    return SAMPLES if law is SAMPLES else law.sample(1024, rule="sobol")


def known_outputs(surrogate):
    return [surrogate[name] for name in surrogate if np.isfinite(surrogate[name].error)]


def squared_error_of_intervals(surrogate, points):
    """What the intervals of the values say of the fit's error, summed over the places."""
    halves = np.diff(surrogate.interval("value", *points), axis=0)[0] / 2
    squares = np.mean(halves**2, axis=-1) - (norm.ppf(0.975) * surrogate.noise_std) ** 2
    return np.sum(squares) / t.ppf(0.975, 5) ** 2


def assert_alike(first, second):
    assert (first.outputs, first.unit, first.shape) == (second.outputs, second.unit, second.shape)
    answers = {q: [answer(QUESTIONS[q], each) for each in (first, second)] for q in CHEAP}
    assert [q for q, pair in answers.items() if differ(*pair, 1e-3)] == []


def test_there_is_one_class_and_every_member_is_put_to_the_test():
    assert Surrogate.__subclasses__() == []
    assert Surrogate.__mro__ == (Surrogate, object)
    elsewhere = {"average", "under", "with_noise", "interval", "shape", "outputs", "unit", "axis"}
    elsewhere |= {"given", "extrapolated", "calibrated", "posterior"}
    members = {name for name in vars(Surrogate) if not name.startswith("_")}
    assert members - elsewhere - {"to_chaospy", "to_python"} <= QUESTIONS.keys()


@pytest.mark.slow
@each_kind
def test_each_member_works(kind):
    s = surrogate_of(kind)
    found = {name: question(s) for name, question in QUESTIONS.items()}
    for name, (before, after) in AXES.items():
        assert np.shape(found[name]) == before + s.shape + after, name
        assert any(word in kind for word in WITH_NAN) or np.isfinite(found[name]).all(), name
    assert np.shape(found["covariance"]) == s.shape * 2
    assert np.shape(found["coefficients"]) == (len(found["exponents"]), *s.shape)
    assert all(name in s and type(s[name]) is Surrogate for name in s.outputs)
    assert "<table" in s._repr_html_()

    scale = np.nanmax(s.std) + 1e-9
    variances = np.diag(np.reshape(found["covariance"], (np.size(s.std), -1)))
    np.testing.assert_allclose(variances, np.ravel(s.variance), atol=0.01 * scale**2)
    np.testing.assert_allclose(found["coefficients"][0], s.mean, atol=0.02 * scale)
    inner = {"mean": s.mean, "std": s.std, "value": found["values"]}
    inner |= {"percentile": found["percentile"][2], "probability": found["probability"]}
    for name, value in inner.items():
        low, high = found[f"{name} interval"]
        assert not np.any((value < low - 0.01 * scale) | (value > high + 0.01 * scale)), name


@each_kind
def test_it_survives_a_pickle_and_so_does_what_is_made_of_it(kind):
    s = surrogate_of(kind)
    for each in (s, s[-1], s.under(law_of(kind))[-1], s.with_noise):
        assert type(each) is Surrogate
        assert_alike(each, pickle.loads(pickle.dumps(each)))


@for_kinds(STUDIES)
def test_it_survives_the_store(kind):
    study = study_of(kind)
    again, stored = Study.open(study.path).surrogate, study._store.read().surrogate
    assert_alike(surrogate_of(kind), again)
    assert again.error == pytest.approx(study.history[-1].error, nan_ok=True, rel=1e-9, abs=0)
    for name in ("mean", "std", "noise_std", "output_error"):
        np.testing.assert_allclose(getattr(again, name), stored[name], 1e-9, 1e-15)
    np.testing.assert_allclose(again.interval("mean"), stored["intervals"][:, 0], 1e-9, 1e-15)


@each_kind
def test_the_intervals_are_as_wide_as_the_error_says(kind):
    for s in known_outputs(surrogate_of(kind)):
        errors, variances = np.ravel(s.output_error), np.ravel(s.variance)
        assert errors @ variances == pytest.approx(s.error * variances.sum(), rel=0.1, abs=1e-20)
        expected = np.sum(variances * errors / (1 - np.minimum(errors, 0.8)))
        expected -= np.sum(s.noise_std**2) * (kind == "replicated")  # which its error includes
        found = squared_error_of_intervals(s, typical_points(kind))
        is_clipped = "bounded" in kind or kind in ("kinked field", "place of a field")
        assert expected / (8 if is_clipped else 2) - 1e-20 <= found <= 2 * expected + 1e-20


@each_kind
def test_the_uncertainty_has_each_cause_that_was_measured(kind):
    for s in known_outputs(surrogate_of(kind)):
        found = s.uncertainty
        assert list(found) == ["inputs", "surrogate", "noise", "mesh"]
        np.testing.assert_array_equal(found["inputs"], s.std)
        assert found["mesh"] is None
        assert (found["noise"] is None) == ("stochastic" not in kind and kind != "replicated")
        if "bounded" not in kind and "field" not in kind:
            expected = squared_error_of_intervals(s, typical_points(kind))
            assert expected / 2 - 1e-20 <= np.sum(found["surrogate"] ** 2) <= 2 * expected + 1e-20


@each_kind
def test_under_its_own_law_nothing_changes(kind):
    whole, points = surrogate_of(kind), typical_points(kind)
    again = whole.under(law_of(kind))
    np.testing.assert_allclose(again(*POINTS), whole(*POINTS), atol=1e-9)
    for s in known_outputs(whole):
        other = again[s.outputs[0]]
        assert other.error == pytest.approx(s.error, rel=0.2, abs=1e-20)
        before, after = (squared_error_of_intervals(each, points) for each in (s, other))
        assert after == pytest.approx(before, rel=0.25, abs=1e-20)


@each_kind
def test_with_an_input_fixed_it_has_the_same_values_and_intervals(kind):
    whole, first = surrogate_of(kind), "a" if isinstance(law_of(kind), dict) else "x1"
    s, rest = pickle.loads(pickle.dumps(whole.given(**{first: 0.1}))), POINTS[1]
    np.testing.assert_allclose(s(rest), whole(0.1, rest), atol=1e-9)
    np.testing.assert_allclose(s.gradient(rest), whole.gradient(0.1, rest)[1:], atol=1e-6)
    expected = whole.interval("value", 0.1, rest)
    slack = 0.25 * np.nan_to_num(np.ptp(expected, axis=0)).max() + 1e-9
    np.testing.assert_allclose(s.interval("value", rest), expected, atol=slack)


@each_kind
def test_it_can_be_calibrated_by_one_of_its_places(kind):
    for s in [each[-1] for each in known_outputs(surrogate_of(kind))[:1] if np.all(each[-1].std)]:
        found = s.calibrated({s.outputs[0]: {"value": s.mean + s.std / 2, "std": s.std / 4}})
        assert s.mean - 0.1 * s.std * s.error < found.mean < s.mean + s.std
        assert found.std < s.std
        assert len(found.posterior) == 2


@each_kind
def test_a_place_has_the_values_and_the_intervals_that_it_has_in_the_whole(kind):
    s, far = surrogate_of(kind), np.array([[-1, -1, 1, 1], [0, 1, 0, 1.0]])
    ends = np.reshape(s.interval("value", *far), (2, -1, 4))
    for place in {0, ends.shape[1] // 2, ends.shape[1] - 1}:
        slack = 0.1 * np.nan_to_num(np.ptp(ends[:, place], axis=0)).max() + 1e-9
        np.testing.assert_allclose(s[place].interval("value", *far), ends[:, place], atol=slack)


@each_kind
def test_single_runs_have_the_variance_of_the_noise_too(kind):
    s = surrogate_of(kind)
    runs = s.with_noise
    assert (type(runs), runs.shape, runs.outputs) == (Surrogate, s.shape, s.outputs)
    np.testing.assert_allclose(runs.std, np.hypot(s.std, s.noise_std), rtol=2e-3)
    np.testing.assert_allclose(runs(*POINTS), s(*POINTS), atol=1e-12)
    assert runs.with_noise is runs


@for_kinds(each for each in KINDS if each.startswith("refuted"))
def test_validation_runs_that_refute_a_fit_widen_the_interval_of_every_place(kind):
    s = surrogate_of(kind)
    assert s.error == pytest.approx(OFFSET**2 / np.mean(s.variance), rel=0.35)
    for each in (s, s.under(law_of(kind)), s.under(NARROWER)):
        widths = np.diff(each.interval("value", *POINTS), axis=0)[0].mean(axis=-1)
        assert np.min(widths, where=s.std > 0, initial=np.inf) > 2 * OFFSET


def test_a_feature_that_only_validation_runs_meet_widens_the_intervals_where_it_is(tmp_path):
    study = Study(tmp_path / "s.h5", law_of("curve"), order=3, validation=10, seed=0)
    asked = study.ask(40)
    results = np.outer(np.exp(asked.samples[0]), np.linspace(1, 2, 20))
    results[study._store.read().runs.held_out, 7] += OFFSET
    study.tell(asked.ids, results)
    widths = np.diff(study.surrogate.interval("value", 0.1, 0.2), axis=0)[0]
    assert widths[7] > 2 * OFFSET > 10 * np.delete(widths, 7).max()


@pytest.mark.parametrize("others", [0, 1])
def test_a_constant_that_validation_runs_refute_is_said_to_be_wrong(tmp_path, others):
    study = Study(tmp_path / "s.h5", law_of("number"), order=1, validation=10, seed=0)
    asked = study.ask(30)
    level = 2 + OFFSET * study._store.read().runs.held_out
    study.tell(asked.ids, {"y": np.transpose([level, *asked.samples[:others]])})
    with pytest.warns(AccuracyWarning, match="The 10 validation runs show an error"):
        s = study.surrogate
    for each in (s, s.under(NARROWER)):
        assert each.error >= 0.5
        assert np.diff(each[0].interval("value", *SAMPLES), axis=0).mean() > 2 * OFFSET


@each_kind
def test_the_exported_file_is_the_expansion_or_nearer_to_the_surrogate(kind, tmp_path):
    s, points = surrogate_of(kind), typical_points(kind)[:, :256]
    given = dict(zip(["x1", "x2"], points, strict=True))
    if kind == "inputs by name":
        given = {"a": points[0], "metal": np.array(["steel", "brass"])[points[1].astype(int)]}
    s.to_python(tmp_path / "model.py")
    found = predicted(tmp_path / "model.py", given).results[0]
    assert list(found) == s.outputs
    for name, values in found.items():
        own, wanted = s[name], s[name](*points)
        assert np.array_equal(np.isnan(values), np.isnan(wanted))
        terms = Basis(unwrapped(own).response.space, own.exponents).matrix(own.to_standard(*points))
        expansion = np.moveaxis(np.tensordot(terms, own.coefficients, 1), 0, -1)
        is_held = any(
            word in kind for word in ("bounded", "plateaus", "kinked field", "of a field")
        )
        if is_held or name == "largest":
            assert np.sum((values - wanted) ** 2) < np.sum((expansion - wanted) ** 2) + 1e-20
        else:
            np.testing.assert_allclose(values, expansion, rtol=0, atol=1e-12)
