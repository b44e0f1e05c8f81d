import pickle
from functools import cache

import chaospy
import numpy as np
import pytest
import skfem
from scipy import stats

import uqpivot
from uqpivot import AccuracyWarning, Study
from uqpivot.surrogate import unwrapped

UNIT = {"distribution": "Uniform", "lower": 0, "upper": 1}
NORMAL = {"distribution": "Normal", "mean": 0, "std": 1}
SQUARE = {"a": UNIT, "b": UNIT}
X = chaospy.Iid(chaospy.Uniform(0, 1), 2).sample(40, rule="halton")
FRESH = np.random.default_rng(0).random((2, 2000))
TIMES = np.array([0, 0.1, 0.4, 1.0, 2.0])
MESH = skfem.MeshTri.init_tensor([0, 0.2, 2], [0, 1, 3])


def stresses(a, b):
    return np.array([a + b * b, 1.5 - a * b, 2 * a * a - b])


def is_applied_to_fits(s):
    return unwrapped(s).response.derived is not None


def values_of(expression, tmp_path):
    """In one run."""
    inputs = SQUARE | {"k": 3, "area": "k * a", "metal": ["steel", "brass"]}
    inputs |= {"strength": {"by": "metal", "values": {"steel": 4, "brass": 2}}}
    outputs = {"curve": {"axis": TIMES}, "heat": {"mesh": MESH}, "flow": {"mesh": MESH}}
    study = Study(tmp_path / "s.h5", inputs, outputs=outputs | {"d": {"expression": expression}})
    x, y = MESH.p
    result = {"y": 4.0, "force": [3, -4], "curve": 1 + TIMES, "heat": x + y, "list": np.arange(20)}
    result["flow"] = np.column_stack([3 * x, 4 * x])
    study.tell(None, [result], samples={"a": [0.5], "b": [0.25], "metal": ["brass"]})
    return study.results["d"][0]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("sqrt(y) * b + k^2 - area", 8),
        ("y / strength", 2),
        ("max(force) + min(force) / 2 + force_0", 4),
        ("norm(force) + mean(force)", 4.5),
        ("max(abs(force), y + 1)", [5, 5]),
        ("integral(curve) + mean(curve)", 6),
        ("max(curve * a) - min(curve)", 0.5),
        ("curve - mean(curve)", TIMES - 1),
        ("integral(heat)", 15),
        ("mean(heat)", 2.5),
        ("max(norm(flow)) + mean(flow_1)", 14),
        ("mean(list)", 9.5),
        ("log(-y)", np.nan),
    ],
)
def test_an_expression_has_its_value_in_each_run(expression, expected, tmp_path):
    assert values_of(expression, tmp_path) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("max(curv)", "Unknown name 'curv'. Did you mean 'curve'"),
        ("maximum(curve)", "Unknown function 'maximum'"),
        ("y.real", "is no arithmetic"),
        ("max(y)", "y is one number"),
        ("sqrt(y, y)", "takes one argument"),
        ("curve + heat", "at different places"),
        ("max(flow)", r"Take their length, norm\(flow\)"),
        ("integral(list)", "needs positions"),
        ("y * metal", "metal is not one number"),
        ("d + 1", "d cannot come from itself"),
    ],
)
def test_a_faulty_expression_is_refused(expression, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        values_of(expression, tmp_path)


@cache
def peak():
    outputs = {"stress": {"unit": "MPa"}, "peak": {"expression": "max(stress)"}}
    outputs["usage"] = {"expression": "peak / (2 + b)", "bounds": (0, None)}
    return uqpivot.fit_samples(SQUARE, X, stresses(*X).T, outputs=outputs, order=2)


def test_the_largest_of_smooth_outputs_is_as_exact_as_they_are():
    truth = stresses(*FRESH).max(axis=0)
    for s in (peak(), pickle.loads(pickle.dumps(peak()))):
        assert s.outputs == ["stress_0", "stress_1", "stress_2", "peak", "usage"]
        assert s["peak"](*FRESH) == pytest.approx(truth, abs=1e-9)
        assert s["usage"](*FRESH) == pytest.approx(truth / (2 + FRESH[1]), abs=1e-9)
        assert s.error < 1e-20
    assert peak()["usage"].gradient(a=0.1, b=0.5) == pytest.approx([-0.2, -0.04 - 1.45 / 6.25])
    assert peak().given(b=0)["peak"].mean == pytest.approx(
        1.5 * 0.75**0.5 + (1 - 0.75**1.5) / 1.5, 1e-3
    )
    assert uqpivot.fit_samples(SQUARE, X, stresses(*X).max(axis=0), order=3).error > 1e-3


def test_an_expression_that_is_simpler_than_its_parts_is_fitted_itself():
    rough = np.sin(40 * X[0] * X[1])
    evals = {"gross": (2 + rough) * X[0], "tare": 2 + rough}
    with pytest.warns(AccuracyWarning, match="^gross|^tare"):
        s = uqpivot.fit_samples(
            SQUARE, X, evals, outputs={"net": {"expression": "gross / tare"}}, order=2
        )
    assert not is_applied_to_fits(s["net"])
    assert s["net"](*FRESH) == pytest.approx(FRESH[0])


def test_errors_that_go_together_are_drawn_together():
    def solver(a, b):
        shared = 0.05 * np.exp(3 * a * b)
        return {"u": a + shared, "v": b + shared}

    outputs = {"gap": {"expression": "abs(u - v)"}, "sum": {"expression": "max(u + v, 3 * a)"}}
    s = uqpivot.fit_samples(SQUARE, X, solver(*X), outputs=outputs, order=2)
    assert is_applied_to_fits(s["sum"])
    assert s["gap"].uncertainty["surrogate"] < s["u"].uncertainty["surrogate"] / 20
    truth = np.maximum(sum(solver(*FRESH).values()), 3 * FRESH[0])
    miss = np.sqrt(np.mean((s["sum"](*FRESH) - truth) ** 2))
    assert miss / 2 < s["sum"].uncertainty["surrogate"] < 2 * miss
    low, high = pickle.loads(pickle.dumps(s))["sum"].interval("value", *FRESH)
    assert np.array_equal([low, high], s["sum"].interval("value", *FRESH))
    assert np.mean((low < truth) & (truth < high)) > 0.9
    is_exact = FRESH[1] < FRESH[0] - 0.3
    assert np.mean((high - low)[is_exact]) < np.mean((high - low)[~is_exact]) / 2


@pytest.mark.slow
def test_the_extreme_of_a_large_field_comes_from_its_modes():
    places = np.linspace(0, 1, 3000)

    def field(a, b):
        return np.outer(a - b, np.cos(7 * places)) + np.outer(a * b, np.sin(7 * places))

    outputs = {"top": {"expression": "max(y)"}, "level": {"expression": "mean(y)"}}
    s = uqpivot.fit_samples(SQUARE, X, field(*X), outputs=outputs, order=2)
    assert is_applied_to_fits(s["top"])
    assert s["top"](*FRESH) == pytest.approx(field(*FRESH).max(axis=1), abs=5e-3)
    assert s["level"](*FRESH) == pytest.approx(field(*FRESH).mean(axis=1), abs=1e-9)


@pytest.mark.slow
def test_an_output_can_be_declared_and_changed_after_the_runs(tmp_path):
    path, options = tmp_path / "s.h5", {"order": 2, "seed": 0}
    Study(path, SQUARE, **options).run(lambda x: {"s": stresses(**x)}, budget=14)
    for reduction in (np.max, np.min):
        declared = {"extreme": {"expression": f"{reduction.__name__}(s)", "unit": "MPa"}}
        Study(path, SQUARE, outputs=declared).surrogate  # noqa: B018
        s = Study.open(path).surrogate["extreme"]
        assert s(*FRESH) == pytest.approx(reduction(stresses(*FRESH), axis=0), abs=1e-9)
        assert s.unit == "MPa"
    with pytest.raises(ValueError, match="The expression of extreme: Unknown name 't'"):
        Study(path, SQUARE, outputs={"extreme": {"expression": "max(t)"}})
    study = Study.open(path)
    asked = study.ask(2)
    study.tell(asked.ids, [{"s": stresses(**each)} for each in asked.inputs])
    assert study.surrogate.outputs == ["s", "extreme"]
    assert study.evals.shape == (16, 3)


@pytest.mark.slow
def test_a_limit_covers_several_ways_to_fail_and_gives_their_shares(tmp_path):
    outputs = {"usage": {"expression": "max(stress / 3, sag / 2.6)"}}
    study = Study(tmp_path / "s.h5", {"a": NORMAL, "b": NORMAL}, outputs=outputs, seed=0)
    limit = {"output": "usage", "above": 1}
    study.run(lambda x: {"stress": x["a"], "sag": x["b"]}, budget=16, limit=limit)
    found, (first, second) = study.history[-1].notes["limit"], stats.norm.sf([3, 2.6])
    assert found["probability"] == pytest.approx(first + second - first * second, rel=0.04)
    assert [each["name"] for each in found["causes"]] == ["sag / 2.6", "stress / 3"]
    assert found["causes"][0]["share"] == pytest.approx(second / (first + second), abs=0.03)


def test_each_level_has_the_output_and_so_has_the_limit_of_the_meshes():
    inputs = SQUARE | {"n": {"levels": [2, 4, 8], "spacing": [1 / 2, 1 / 4, 1 / 8]}}
    x = np.vstack([np.tile(X, 3), np.repeat([2, 4, 8], X.shape[1])])
    evals = {"s": (stresses(*x[:2]) + 1 / x[2] ** 2).T}
    s = uqpivot.fit_samples(inputs, x, evals, outputs={"top": {"expression": "max(s)"}}, order=2)
    truth = stresses(*FRESH).max(axis=0)
    assert s.given(n=4)["top"](*FRESH) == pytest.approx(truth + 1 / 16, abs=1e-8)
    assert s.extrapolated["top"](*FRESH) == pytest.approx(truth, abs=1e-8)
    with pytest.raises(ValueError, match="n is a level"):
        uqpivot.fit_samples(inputs, x, evals, outputs={"d": {"expression": "s_0 / n"}}, order=2)
