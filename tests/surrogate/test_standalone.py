"""The exported file, for every kind of input. `test_contract.py` has every kind of result."""

import re
import warnings

import chaospy
import numpy as np
import pytest
from kinds import SQUARE, kinked, surrogate_of
from numpy_only import predicted

import uqpivot
from uqpivot.surrogate.standalone import source

UNIT = {"distribution": "Uniform", "lower": 0, "upper": 1}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.py"


def fitted(inputs, solver, order=2, runs=40, **options):
    """With the solver's arguments in each run, as one dict of arrays."""
    design = uqpivot.design(inputs, order, runs, rng=0)
    surrogate = uqpivot.fit(design, [solver(each) for each in design.inputs], **options)
    return surrogate, {key: np.array([e[key] for e in design.inputs]) for key in design.inputs[0]}


def test_a_polynomial_comes_back_for_numbers_and_for_arrays_that_broadcast(path):
    times = np.array([0.0, 0.5, 2.0])
    outputs = {"area": {"unit": "m^2"}, "path": {"axis": times, "axis_name": "time"}}
    s, _ = fitted(
        {"a": UNIT | {"unit": "m"}, "b": chaospy.Normal(3, 0.5)},
        lambda x: {"area": x["a"] * x["b"], "path": x["a"] + times * x["b"] ** 2},
        outputs=outputs,
    )
    s.to_python(path)
    a, b = np.linspace(0, 1, 1200)[:, None], np.array([2.0, 4.0])
    ran = predicted(path, {"a": 0.5, "b": 3}, {"a": a, "b": b.tolist()}, {"a": [], "b": 1})
    single, grid, none = ran.results
    assert isinstance(single["area"], float)
    assert single["area"] == pytest.approx(1.5)
    assert single["path"] == pytest.approx([0.5, 5, 18.5])
    np.testing.assert_allclose(grid["area"], a * b, atol=1e-12)
    np.testing.assert_allclose(grid["path"], a + times[:, None, None] * b**2, atol=1e-12)
    assert none["path"].shape == (3, 0)
    assert ran.warnings == [[], [], []]
    assert ran.INPUTS == {"a": {"unit": "m", "range": (0, 1)}, "b": {"unit": "", "range": (0, 6)}}
    assert ran.AXES["path"].tolist() == times.tolist()
    assert "a [m]: from 0 to 1" in ran.text
    assert "area [m^2]: error" in ran.text


LAWS = {
    "lognormal": {"distribution": "LogNormal", "mean": 100, "cov": 1.5},
    "decades": {"distribution": chaospy.LogUniform(-20, -8)},
    "logarithm": {"distribution": chaospy.Gamma(4, 2), "transform": "log"},
    "score": {"distribution": chaospy.Weibull(1.5), "transform": "normal"},
    "mirrored": {"distribution": -chaospy.Gamma(3), "transform": "normal"},
    "probability": {"distribution": chaospy.Triangle(1, 2, 5), "transform": "uniform"},
    "beta": {"distribution": chaospy.Beta(2, 0.7, -3, -1)},
    "cut": {"distribution": chaospy.Normal(2e11, 1e9), "bounds": (1.9e11, None)},
    "count": {"distribution": chaospy.Binomial(9, 0.3)},
    "bolts": {"values": [2, 4, 16]},
    "load": {"distribution": "Gumbel", "mean": 12, "std": 3, "correlation": {"stiff": -0.6}},
    "stiff": {"distribution": "Normal", "mean": 5, "std": 1, "correlation": {"gap": 0.3}},
    "gap": UNIT,
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The surrogate's estimated relative error")
def test_every_law_and_transform_agrees_to_rounding(path):
    rng = np.random.default_rng(0)  # a fit to noise has large coefficients in all its terms
    s, runs = fitted(LAWS, lambda _: rng.normal(), runs=300)
    s.to_python(path)
    ran = predicted(path, runs)
    np.testing.assert_allclose(ran.results[0]["y"], s(**runs), rtol=0, atol=1e-10)
    assert ran.warnings == [[]]
    ranges = {name: each.get("range") for name, each in ran.INPUTS.items()}
    assert (ranges["probability"], ranges["beta"], ranges["gap"]) == ((1, 5), (-3, -1), (0, 1))
    assert ranges["decades"] == pytest.approx(np.exp([-20, -8]), rel=1e-9, abs=0)
    scores = (np.log(np.divide(ranges["lognormal"], 100)) + np.log(3.25) / 2) / np.log(3.25) ** 0.5
    assert scores == pytest.approx([-6, 6], abs=1e-3)


def test_labels_constants_and_derived_inputs_are_taken_as_a_solver_gets_them(path):
    inputs = {
        "a": UNIT,
        "core": ["air", "ferrite", "iron"],
        "turns": {"values": [2, 4, 16]},
        "C": 1e-7,
        "mesh": "fine",
        "gain": {"by": "core", "values": {"air": 1, "ferrite": 5, "iron": 2}},
        "twice": "2 * a",
    }
    s, runs = fitted(inputs, lambda x: x["gain"] * x["twice"] + x["turns"])
    s.to_python(path)
    good = {"a": 0.25, "core": "ferrite", "turns": 4}
    faults = {
        "not 'wood'": good | {"core": "wood"},
        r"one of \[2, 4, 16\], and not 3": good | {"turns": [2, 3]},
        "only for C = 1e-07": good | {"C": 2e-7},
        "only for mesh = 'fine'": good | {"mesh": "coarse"},
        "no input 'A'": good | {"A": 1},
        "'turns' is missing": {"a": 0.25, "core": "air"},
        "a takes a number": good | {"a": "wide"},
        r"broadcast.*\(2,\).*\(3,\)": good | {"a": [0, 1], "turns": [2, 4, 16]},
    }
    whole, single, *errors = predicted(path, runs, good, *faults.values()).results
    assert whole["y"] == pytest.approx(runs["gain"] * runs["twice"] + runs["turns"])
    assert single["y"] == pytest.approx(6.5)
    for pattern, error in zip(faults, errors, strict=True):
        assert isinstance(error, Exception)
        assert re.search(pattern, str(error))


def test_under_another_law_the_file_takes_only_what_that_law_does(path):
    inputs = {"a": UNIT, "core": ["air", "ferrite", "iron"], "turns": {"values": [2, 4, 16]}}
    s, _ = fitted(inputs, lambda x: x["a"] * x["turns"] + len(x["core"]))
    samples = [np.linspace(0.2, 0.4, 200), np.tile([0, 2], 100), np.full(200, 4)]
    s.under(np.array(samples)).to_python(path)
    good = {"a": 0.3, "core": "iron", "turns": 4}
    ran = predicted(path, good, good | {"core": "ferrite"}, good | {"turns": 2}, good | {"a": 0.5})
    assert ran.results[0]["y"] == pytest.approx(5.2)
    assert "one of ['air', 'iron']" in str(ran.results[1])
    assert "one of [4]" in str(ran.results[2])
    assert "from 0.2 to 0.4" in ran.warnings[3][0]
    assert "Uniform" not in ran.text
    with pytest.raises(ValueError, match="Every input is fixed"):
        s.given(**good).to_python(path)


def test_values_that_no_run_speaks_for_get_a_warning(path):
    normal = {"distribution": "Normal", "mean": 0, "std": 1}
    inputs = {"a": UNIT, "b": normal | {"correlation": {"c": 0.99}}, "c": normal}
    fitted(inputs, lambda x: x["a"] + x["b"] * x["c"])[0].to_python(path)
    points = [(1, 4, 4), ([0.5, 1.01], 0, 0), (np.nan, 0, 0), (0, -7, -7), (0, 2, -2)]
    ran = predicted(path, *(dict(zip("abc", each, strict=True)) for each in points))
    inside, above, unknown, tail, apart = ran.warnings
    assert inside == []
    assert above[0].startswith("a is 1.01, outside its range from 0 to 1.")
    assert unknown[0].startswith("a is nan")
    assert tail[0].startswith("b is -7, outside its range from -6 to 6.")
    assert len(apart) == 1
    assert "['b', 'c'] are far from those that they take together" in apart[0]
    assert ran.results[1]["y"] == pytest.approx([0.5, 1.01])


NAMES = ["flow rate", "class", "it's", 'a "b"', "C:\\new\\", "{x}", '"""', "inputs", "np", "\u00b5"]
TITLE = 'coding: utf-7\n"""\nraise SystemExit(3)\n\'\'\' \\N{oops} {0} \\ \x00\r\u202e """""\\'


def test_names_and_titles_stay_text(path):
    labels = ["'); import os #", '"""', "\\"]
    inputs = {name: UNIT | {"unit": name} for name in NAMES} | {"# label": labels, "k'": '"""\\'}
    names = [f"{name} out" for name in NAMES]

    def solver(x):
        shift = labels.index(x["# label"])
        return {out: x[name] + shift for name, out in zip(NAMES, names, strict=True)}

    outputs = {name: {"unit": name} for name in names}
    s, runs = fitted(inputs, solver, order=1, outputs=outputs)
    s.to_python(path, title=TITLE)
    as_keyword = {name.replace("\u00b5", "\u03bc"): each for name, each in runs.items()}
    ran = predicted(path, runs, as_keyword)
    assert ran.text.startswith(TITLE)
    assert all(f"- {name} [{name}]: " in ran.text for name in NAMES + names)
    assert [each["unit"] for each in ran.OUTPUTS.values()] == names
    for found in ran.results:
        assert list(found) == names
        for name in names:
            assert found[name] == pytest.approx(s[name](**runs))


@pytest.mark.parametrize(
    "law",
    [
        {"distribution": "LogNormal", "mean": 2, "cov": 0.4},
        {"distribution": "Beta", "mean": 0.4, "std": 0.1},
        {"distribution": chaospy.DiscreteUniform(1, 3)},
    ],
    ids=["lognormal", "beta", "discrete"],
)
def test_a_random_field_comes_as_its_values_or_its_amplitudes(law, path):
    field = {"points": np.linspace(0, 1, 30) ** 2, "length": 0.5, "kernel": "matern52", "modes": 3}
    inputs = {"a": UNIT, "k": law | field}
    design = uqpivot.design(inputs, 2, 40, rng=0)
    s = uqpivot.fit(design, [each["a"] * each["k"].mean() for each in design.inputs])
    s.to_python(path)
    a, values = design.samples[0], np.array([each["k"] for each in design.inputs])
    by_mode = {"a": a} | {f"k_mode_{mode}": design.samples[mode] for mode in (1, 2, 3)}
    calls = by_mode, {"a": a, "k": values}, {"a": a, "k": values.T}
    of_modes, of_values, transposed = predicted(path, *calls).results
    np.testing.assert_allclose(of_modes["y"], s(*design.samples), rtol=0, atol=1e-12)
    if isinstance(law["distribution"], str):
        np.testing.assert_allclose(of_values["y"], s(a=a, k=values), rtol=0, atol=1e-10)
        assert "has 30 values, which come along the last axis" in str(transposed)
    else:
        assert "'k_mode_1' is missing" in str(of_values)


def conditional():
    first = chaospy.Uniform(1e5, 2e5)
    return chaospy.J(first, chaospy.Uniform(0, first)), None


DEPENDENT = {
    "conditional": conditional,
    "copula": lambda: (chaospy.Clayton(chaospy.J(chaospy.Uniform(), chaospy.Gamma(3)), 2), None),
    "cut normal": lambda: (chaospy.MvNormal([1, 2], [[1, 0.5], [0.5, 1]]), [(-4, None), None]),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", DEPENDENT)
def test_inputs_that_take_chaospy_to_separate_get_an_expansion_with_its_own_error(kind, path):
    dist, bounds = DEPENDENT[kind]()
    design = uqpivot.design(dist, 4, 60, bounds=bounds, rng=0)
    sizes = design.samples.std(axis=1, keepdims=True)
    s = uqpivot.fit(design, np.sin(design.samples / sizes / 2).sum(axis=0))
    s.to_python(path)
    x = dist.sample(2000, seed=0)
    ran = predicted(path, {"x1": x[0], "x2": x[1]}, {"x1": -1e6, "x2": x[1, 0]})
    truth = np.sin(x / sizes / 2).sum(axis=0)
    error = np.mean((ran.results[0]["y"] - truth) ** 2) / truth.var()
    assert error < 2 * np.mean((s(*x) - truth) ** 2) / truth.var()
    assert error / 3 < ran.OUTPUTS["y"]["error"] < 3 * error
    assert [len(each) for each in ran.warnings] == [0, 1]


@pytest.mark.slow
def test_derived_outputs_keep_their_kinks(path):
    times = np.linspace(0, 2, 21)
    inputs = {"a": UNIT, "b": UNIT, "metal": ["steel", "brass"], "k": 3}
    inputs["strength"] = {"by": "metal", "values": {"steel": 2, "brass": 0.5}}
    expressions = {
        "usage": "max(max(bars), -min(u), 0.7) / strength",
        "area": "integral(abs(u)) + mean(u^2) * asin(a / k)",
        "first": "min(bars_0, b) // 0.25",
    }

    def solver(x):
        return {"u": x["a"] - x["b"] * times, "bars": [x["a"], 1 - x["a"], x["b"]]}

    outputs = {name: {"expression": text} for name, text in expressions.items()}
    outputs["usage"]["bounds"] = (0, 3.5)
    with warnings.catch_warnings(action="ignore"):
        s, runs = fitted(inputs, solver, order=1, outputs={"u": {"axis": times}} | outputs)
    s.to_python(path)
    s.given(metal="brass").to_python(brass := path.with_name("brass.py"))
    a, b = runs["a"], runs["b"]
    u = a - b * times[:, None]
    largest = np.max([a, 1 - a, b, 2 * b - a, 0.7 + 0 * a], axis=0)
    squares = np.trapezoid(u**2, times, axis=0) / 2
    found = predicted(path, runs).results[0]
    assert found["usage"] == pytest.approx(np.minimum(largest / runs["strength"], 3.5))
    assert found["area"] == pytest.approx(
        np.trapezoid(np.abs(u), times, axis=0) + squares * np.arcsin(a / 3)
    )
    assert found["first"] == pytest.approx(np.minimum(a, b) // 0.25)
    assert predicted(brass, {"a": 0.5, "b": 0.9}).results[0]["usage"] == pytest.approx(2.6)
    with pytest.warns(uqpivot.AccuracyWarning, match="expansion is less accurate"):
        s["usage"].to_python(path)


def test_bounds_are_kept_exactly(path):
    s, _ = fitted({"a": UNIT}, lambda x: x["a"] ** 5, outputs={"y": {"bounds": (0, None)}})
    s.to_python(path)
    a = np.linspace(0, 1, 101)
    found = predicted(path, {"a": a}).results[0]["y"]
    assert found.min() == 0
    np.testing.assert_allclose(found, s(a), rtol=0, atol=1e-14)


@pytest.mark.slow
def test_a_poor_expansion_is_warned_of_and_states_its_own_error(path):
    s = surrogate_of("kinked")
    with pytest.warns(uqpivot.AccuracyWarning, match="expansion is less accurate"):
        s.to_python(path)
    x = SQUARE.sample(4096, rule="sobol")
    ran, truth = predicted(path, {"x1": x[0], "x2": x[1]}), kinked(x)
    square = np.mean((ran.results[0]["y"] - truth) ** 2)
    assert ran.OUTPUTS["y"]["error"] == pytest.approx(square / truth.var(), rel=0.3)
    miss = float(re.search(r"typical miss of (\S+)\.", ran.text)[1])
    assert miss == pytest.approx(square**0.5, rel=0.3)
    assert "expansion is less accurate" in " ".join(ran.text.split())


def test_only_an_earlier_export_is_replaced_and_only_by_a_whole_file(path, monkeypatch):
    s, _ = fitted({"a": UNIT}, lambda x: x["a"])
    path.write_text("def solve(x): ...\n")
    with pytest.raises(ValueError, match="may be your own code"):
        s.to_python(path)
    assert path.read_text() == "def solve(x): ...\n"
    with pytest.raises(ValueError, match=r"ending in \.py"):
        s.to_python(path.with_suffix(".h5"))
    with pytest.raises(FileNotFoundError, match=r"nowhere.model\.py"):
        s.to_python(path.parent / "nowhere" / "model.py")

    path.unlink()
    s.to_python(path, title="first")
    s.to_python(path, title="second")
    earlier = path.read_text()
    assert '"""second' in earlier
    monkeypatch.setattr(source, "_MOST_NUMBERS", 3)
    with pytest.raises(ValueError, match=r"more than 3 numbers.*'y'.*coarser mesh"):
        s.to_python(path)
    assert path.read_text() == earlier
    assert list(path.parent.iterdir()) == [path]
