"""Constants, labels and derived inputs, and points that come by name or in a data frame."""

import pickle
import subprocess
import sys

import chaospy
import numpy as np
import pandas
import pytest

import uqpivot
from uqpivot import AccuracyWarning, Study
from uqpivot.inputs.reading import read_inputs
from uqpivot.models import TrainingSet
from uqpivot.models.catalogue import MODELS

UNIT = chaospy.Uniform(0, 1)
GAINS = dict(zip(["air", "ferrite", "iron", "mu metal", "steel"], [1, 5, 2, -3, 4], strict=True))
CORES = {"core": list(GAINS), "u": chaospy.Uniform(1, 2)}


def gain(inputs):
    return GAINS[inputs["core"]] * inputs["u"]


@pytest.fixture(scope="module")
def cores():
    design = uqpivot.design(CORES, 2, 24, rng=0)
    return uqpivot.fit(design, list(map(gain, design.inputs)))


@pytest.fixture
def study(tmp_path):
    inputs = {"a": UNIT, "k": 3, "b": {"distribution": chaospy.Uniform(), "unit": "m"}}
    return Study(
        tmp_path / "s.h5", inputs | {"half": "twice / 4", "twice": "2 * a"}, order=1, seed=0
    )


def test_a_solver_gets_constants_and_derived_inputs(study):
    seen = []
    found = study.run(lambda x: seen.append(x) or x["a"] * x["k"] + x["b"], budget=8)
    assert (found.mean, found.std) == pytest.approx((2, 0.912871))
    assert study.names == ["a", "b"]
    assert found.sobol_total == pytest.approx([0.9, 0.1])
    assert type(seen[0]) is dict
    assert list(seen[0]) == ["a", "k", "b", "half", "twice"]
    assert type(seen[0]["k"]) is int
    assert seen[0]["half"] == seen[0]["a"] / 2
    assert found(**seen[0]) == found(seen[0]) == pytest.approx(study.evals[0])
    with pytest.raises(ValueError, match="k is the constant 3"):
        found(a=0.5, b=0.5, k=4)
    Study.open(study.path).run(lambda x: x["a"] * x["k"] + x["b"], budget=10)
    assert study.to_frame().eval("a * k + b - y").abs().max() < 1e-15


def test_a_changed_constant_is_another_study_and_a_changed_unit_is_not(study):
    Study(study.path, {"a": UNIT, "k": 3, "b": {"distribution": chaospy.Uniform(), "unit": "mm"}})
    with pytest.raises(ValueError, match=r"(?s)Stored: .*constant 3.*Given: .*constant 4"):
        Study(study.path, {"a": UNIT, "k": 4, "b": chaospy.Uniform()})


def test_a_run_fails_alone_where_a_derived_input_has_no_value(tmp_path):
    study = Study(tmp_path / "s.h5", {"a": UNIT, "root": "sqrt(a - 0.2)"}, order=1, seed=0)
    with pytest.warns((RuntimeWarning, AccuracyWarning)):
        study.run(lambda x: x["root"] ** 2, budget=12)
    assert all(each.point[0] < 0.2 and "no value at a =" in each.error for each in study.failures)
    assert 0 < len(study.failures) < 6


def test_one_law_may_serve_two_inputs():
    design = uqpivot.design({"a": UNIT, "b": UNIT}, 1, 6, rng=0)
    assert uqpivot.fit(design, design.samples.sum(axis=0)).variance == pytest.approx(1 / 6)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"b": "c + 1", "c": "b * a"}, "derived from themselves"),
        ({"b": "a * cc", "c": 1}, "Did you mean 'c'"),
        ({"b": "m * 2", "m": ["x", "y"]}, 'by = "m"'),
        ({"b": {"by": "m", "values": {"x": 1}}, "m": ["x", "y"]}, "an entry for each"),
        ({"b": {"value": 1, "std": 2}}, "key for a constant"),
        ({"a ": 1}, "one name"),
    ],
)
def test_inputs_that_do_not_go_together(inputs, words):
    with pytest.raises(ValueError, match=words):
        read_inputs({"a": UNIT} | inputs)


def test_labels_at_a_fixed_order_have_all_their_contrasts(cores):
    assert (cores.mean, cores.std) == pytest.approx((2.7, 4.286801))
    assert cores(core="mu metal", u=1.5) == pytest.approx(-4.5)
    assert cores(["air", "Iron"], 2) == pytest.approx([2, 4])
    assert cores.gradient(core="steel", u=1) == pytest.approx([np.nan, 4], nan_ok=True)
    assert pickle.loads(pickle.dumps(cores))(u=1, core="ferrite") == pytest.approx(5)
    with pytest.raises(ValueError, match="Did you mean 'steel'"):
        cores(core="stel", u=1)
    with pytest.raises(ValueError, match="lacks the input u"):
        cores(core="air")


def test_labels_in_an_adaptive_study(tmp_path):
    study = Study(tmp_path / "s.h5", CORES, seed=0)
    found = study.run(gain, budget=28)
    assert (found.mean, found.std) == pytest.approx((2.7, 4.286801), rel=1e-4)
    with pytest.raises(ValueError, match="other inputs"):
        Study(study.path, CORES | {"core": list(GAINS)[::-1]})


def test_labels_with_probabilities_and_a_value_for_each():
    inputs = {
        "m": {"labels": {"x": "75%", "y": 0.25}},
        "E": {"by": "m", "values": {"x": 8, "y": 4}},
    }
    design = uqpivot.design(inputs, 1, 2, rng=0)
    assert uqpivot.fit(design, design.to_frame()["E"]).mean == pytest.approx(7)


@pytest.mark.parametrize("name", ["smooth", "kernel"])
def test_a_fit_does_not_depend_on_the_order_of_the_labels(name):
    rng = np.random.default_rng(0)
    places, u = rng.integers(5, size=25), rng.uniform(1, 2, 25)
    values = np.array(list(GAINS.values()))[places] * np.sin(3 * u)

    def predictions(first, order):
        space = read_inputs(CORES | {"core": first}).space()
        runs = TrainingSet.of(space, np.array([order[places], u]), values, np.ones(25))
        model = MODELS[name].initial(space).leave_one_out(runs).model
        return model.fit(runs).predictor()(space.to_standard(np.array([order, np.full(5, 1.4)])))

    orders = np.arange(5), np.array([3, 0, 4, 2, 1])
    for first, alike in ((list(GAINS), True), (chaospy.DiscreteUniform(0, 4), False)):
        assert np.allclose(*(predictions(first, each) for each in orders), atol=0.02) == alike


def test_another_law_is_matched_by_name(cores):
    other = {
        "u": chaospy.Uniform(1, 1.5),
        "core": {"labels": dict(zip(GAINS, [0.6] + [0.1] * 4, strict=True))},
    }
    assert cores.under(other).mean == pytest.approx(1.4 * 1.25, rel=1e-3)
    with pytest.raises(ValueError, match="keep the rest as it is"):
        cores.under(other | {"core": list(GAINS)[::-1]})


def test_the_labels_of_a_data_frame_decide(tmp_path):
    dist = chaospy.Iid(UNIT, 2)
    frame = pandas.DataFrame(dist.sample(8, rule="sobol").T, columns=["b", "a"])
    study = Study(tmp_path / "s.h5", dist, names=["a", "b"], order=1, seed=0)
    study.tell(None, 3 * frame.a + frame.b, samples=frame.assign(remark="fine"))
    named = uqpivot.fit_samples({"a": UNIT, "b": UNIT}, frame, 3 * frame.a + frame.b, order=1)
    for found in (study.surrogate, named):
        assert found.sobol_first == pytest.approx([0.9, 0.1])
        for points in ([frame], [frame.T], [frame.b, frame.a], [frame.to_dict("records")]):
            assert found(*points) == pytest.approx(3 * frame.a + frame.b)
    unnamed = uqpivot.fit_samples(dist, frame, 3 * frame.a + frame.b, order=1)
    assert unnamed.to_frame().loc["y", "sobol_first_a"] == pytest.approx(0.9)
    with pytest.raises(ValueError, match="lacks the input b"):
        study.tell(None, frame.a, samples=frame.rename(columns={"b": "c"}))
    with pytest.raises(ValueError, match="different orders"):
        study.tell(None, frame.a.sort_values(), samples=frame)


def test_asked_points_go_out_and_come_back_as_a_data_frame(tmp_path):
    study = Study(tmp_path / "s.h5", CORES | {"k": 2}, order=2, seed=0)
    frame = study.ask(24).to_frame()
    assert frame.to_dict("records") == study.pending.inputs
    study.tell(frame.index, frame.apply(gain, axis=1), samples=frame)
    assert study.surrogate.mean == pytest.approx(2.7)


def test_a_data_frame_of_samples_is_a_law():
    measured = pandas.DataFrame(
        np.random.default_rng(0).gamma(3, size=(200, 2)), columns=["p", "q"]
    )
    design = uqpivot.design(measured, 2, 12, rng=0)
    found = uqpivot.fit(design, design.to_frame().eval("p * q"))
    assert found.mean == pytest.approx(measured.eval("p * q").mean())


def test_pandas_is_not_needed():
    code = "import sys; sys.modules['pandas'] = None; import uqpivot.study, uqpivot.tables.frames"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("law", "far"), [(chaospy.Normal(1, 0.1), 18.9), (chaospy.LogNormal(0, 0.1), -1)]
)
def test_a_value_far_out_in_a_tail_is_warned_of(law, far):
    design = uqpivot.design({"gap": law}, 30, 62, rng=0)
    found = uqpivot.fit(design, design.samples[0])
    found(*design.samples)
    with pytest.warns(AccuracyWarning, match=f"Input gap has the value {far}"):
        found(far)
