import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import chaospy
import numpy as np
import pytest

from uqpivot import AccuracyWarning, Study, Surrogate
from uqpivot.errors import warn
from uqpivot.store import Store
from uqpivot.study.fixed import FixedOrder
from uqpivot.surrogate.stored_form import from_arrays


def model(x):
    return np.exp(x[0] - 2 * x[1])


def never(x):
    pytest.fail("The solver was called.")


def counting(calls):
    return lambda x: calls.append(tuple(x)) or model(x)


def test_a_study_finds_the_statistics_and_leaves_one_file(new_study, tmp_path):
    study = new_study()
    surrogate = study.run(lambda x: x[0] + x[1] ** 2, budget=100, tolerance=1e-6)
    assert surrogate is study.surrogate
    assert (surrogate.mean, surrogate.variance) == pytest.approx((5 / 6, 31 / 180))
    assert study.stop.reason == "tolerance"
    assert study.samples.shape == (2, len(study.evals))
    assert len(study.evals) < 100
    assert [path.name for path in tmp_path.iterdir()] == ["study.h5"]


def test_running_again_resumes_and_a_larger_budget_extends(new_study):
    calls = []
    first = new_study().run(counting(calls), budget=20)
    assert len(calls) == 20
    for budget in (20, 10):
        again = new_study().run(never, budget=budget)
        np.testing.assert_array_equal(again.coefficients, first.coefficients)
    study = Study.open(new_study().path)
    study.run(counting(calls), budget=35)
    assert len(set(calls)) == len(calls) == 35
    assert study.samples.T.tolist() == [list(point) for point in calls]
    assert study.stop.reason == "budget"


def test_settings_left_out_stay_and_changed_ones_reuse_every_run(new_study, square):
    drawn = new_study("unseeded", seed=None)
    assert Study(drawn.path, square).settings == drawn.settings
    study = new_study(names=["a", "b"], method="uniform", seed=1)
    coarse, settings = study.run(model, budget=40), study.settings
    assert Study(study.path, square).settings == settings
    fine = Study(study.path, square, order=4, method="pivotal").run(never, budget=40)
    assert len(fine.coefficients) == 15
    assert fine.error < coarse.error / 100
    assert Study.open(study.path).settings.order == 4
    assert len(study.run(never, budget=40).coefficients) == 6


def test_other_inputs_are_refused_with_both_shown(new_study, square):
    study = new_study(names=["a", "b"])
    before = study.path.read_bytes()
    wider = chaospy.J(chaospy.Uniform(0, 1), chaospy.Uniform(0, 7))
    with pytest.raises(ValueError, match=r"Stored: .*Uniform\(\)\)\n.*Given: .*upper=7"):
        Study(study.path, wider)
    for change in ({"names": ["b", "a"]}, {"bounds": [(0, 0.5), None]}):
        with pytest.raises(ValueError, match="other inputs"):
            Study(study.path, square, **change)
    Study(study.path, square, bounds=[None, (-np.inf, None)])
    assert study.path.read_bytes() == before


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"method": "pivotl"}, "Did you mean 'pivotal'"),
        ({"order": -1}, "order"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"names": ["a"]}, "2 inputs"),
        ({"names": ["a", "A "]}, "could not be told from"),
        ({"names": ["a", "id"]}, "could not be told from"),
        ({"names": ["a", "b\x1b[2J"]}, "printable"),
    ],
)
def test_bad_settings_make_no_store(new_study, tmp_path, settings, cause):
    with pytest.raises(ValueError, match=cause):
        new_study(**settings)
    assert not list(tmp_path.iterdir())


def test_what_is_no_distribution_is_named(tmp_path):
    for dist in (None, [chaospy.Uniform(), chaospy.Uniform()]):
        with pytest.raises(TypeError, match=r"chaospy\.J"):
            Study(tmp_path / "study.h5", dist, order=2)
    with pytest.raises(TypeError, match=r"Study\('wing.h5', dist\)"):
        Study(chaospy.Uniform(), tmp_path / "study.h5")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"budget": 3}, "6 terms"),
        ({"budget": 20.5}, "budget must be"),
        ({"tolerance": np.nan}, "tolerance must be"),
        ({"workers": 0}, "workers must be"),
        ({"timeout": -1}, "timeout must be"),
    ],
)
def test_bad_options_run_nothing(new_study, options, cause):
    with pytest.raises(ValueError, match=cause):
        new_study().run(never, **{"budget": 20} | options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
@pytest.mark.parametrize("order", [2, "adaptive"])
def test_the_order_of_arrival_changes_nothing(new_study, assert_same_study, order):
    def uneven(x):
        time.sleep(0.01 * x[0])
        return model(x)

    serial, threaded, other = (
        new_study(name, order=order, seed=seed) for name, seed in (("a", 0), ("b", 0), ("c", 1))
    )
    serial.run(model, budget=30)
    with ThreadPoolExecutor(5) as threads:
        threaded.run(uneven, budget=30, executor=threads)
    assert_same_study(serial, threaded)
    other.run(model, budget=30)
    assert not np.isin(other.samples, serial.samples).all()


@pytest.mark.slow
def test_a_script_without_a_main_guard_gives_the_serial_result(
    new_study, assert_same_study, tmp_path
):
    (tmp_path / "script.py").write_text(
        "import chaospy, numpy as np, uqpivot\n"
        "print('started')\n"
        "def model(x): return np.exp(x[0] - 2 * x[1])\n"
        "dist = chaospy.J(chaospy.Uniform(0, 1), chaospy.Uniform(0, 1))\n"
        "study = uqpivot.Study('script.h5', dist, order=2, seed=0)\n"
        "study.run(lambda x: model(x), budget=20, workers=2)\n"
    )
    assert subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path) == b"started\n"
    (serial := new_study()).run(model, budget=20)
    assert_same_study(Study.open(tmp_path / "script.h5"), serial)


def test_a_function_from_a_notebook_gives_the_serial_result(new_study, assert_same_study):
    cell = {"__name__": "__main__", "np": np}
    exec("gain = 2\ndef solve(x): return np.exp(x[0] - gain * x[1])", cell)
    (notebook := new_study("notebook")).run(cell["solve"], budget=20, workers=2)
    (serial := new_study()).run(model, budget=20)
    assert_same_study(notebook, serial)


def test_a_field_keeps_its_shape(new_study):
    gains = np.arange(1.0, 7).reshape(2, 3)
    new_study().run(lambda x: gains * x[0], budget=12)
    study = Study.open(new_study().path)
    assert study.evals.shape == (12, 2, 3)
    assert study.output_names[:4] == ["y_0_0", "y_0_1", "y_0_2", "y_1_0"]
    np.testing.assert_allclose(study.surrogate.mean, gains / 2)


def test_a_users_own_distribution_is_needed_only_to_go_on(tmp_path):
    own = chaospy.UserDistribution(
        cdf=lambda x: x**2, ppf=np.sqrt, lower=lambda: 0.0, upper=lambda: 1.0
    )
    Study(tmp_path / "own.h5", own, order=2, seed=0).run(lambda x: x[0] ** 2, budget=8)
    study = Study.open(tmp_path / "own.h5")
    assert (study.surrogate.mean, study.surrogate(0.3)) == pytest.approx((0.5, 0.09))
    with pytest.raises(ValueError, match=r"Study\(path, dist\)"):
        study.run(never, budget=12)
    Study(study.path, own).run(lambda x: x[0] ** 2, budget=12)
    assert len(study.evals) == 12


def test_only_the_last_fit_warns(new_study, monkeypatch):
    def doubtful(strategy, evidence, rng):
        warn(f"Input x2 is doubtful after {evidence.done.sum()} runs.")
        return assess(strategy, evidence, rng)

    assess = FixedOrder.assess
    monkeypatch.setattr(FixedOrder, "assess", doubtful)
    with pytest.warns(AccuracyWarning) as caught:
        (study := new_study(names=["a", "b"])).run(model, budget=40)
    assert len(study.history) > 2
    assert [str(each.message) for each in caught] == ["Input b is doubtful after 40 runs."]
    assert caught[0].filename == __file__
    with pytest.warns(AccuracyWarning, match="after 40 runs"):
        assert Study.open(study.path).surrogate.error > 0


def test_names_stay_text_in_a_notebook(new_study):
    study = new_study(names=["<b>a", "b"])
    assert "0 done" in study._repr_html_()
    study.run(model, budget=12)
    assert "&lt;b&gt;a" in study._repr_html_()
    assert "<b>" not in study._repr_html_()


def test_a_running_study_can_be_read_and_not_written(new_study):
    seen = []

    def looking(x):
        reader = new_study()
        seen.append((reader.running, len(reader.evals), reader.stop))
        if len(seen) == 15:
            assert len(reader.surrogate.coefficients) == 6
            with pytest.raises(RuntimeError, match="one writer at a time"):
                reader.run(never, budget=20)
        return model(x)

    (study := new_study()).run(looking, budget=16)
    assert seen == [(True, count, None) for count in range(16)]
    assert len(study.evals) == 16
    assert not study.running


def test_a_store_of_format_1_opens_whole_and_resumes(tmp_path):
    """It was left by a kill, after 17 of 20 runs of which one failed. Never make it anew."""
    for file in Path(__file__).with_name("format_1").iterdir():
        shutil.copy(file, tmp_path)
    study = Study.open(tmp_path / "study.h5")
    solver = lambda x: [x[0] + x[1] ** 2, x[0] * x[1]]  # noqa: E731
    assert (study.names, study.output_names) == (["a", "b"], ["sum", "product"])
    assert (len(study.ids), study.pending.ids.tolist()) == (16, [17, 18, 19])
    assert [(each.id, each.error[:20]) for each in study.failures] == [(3, "ValueError: diverged")]
    assert [fit.runs for fit in study.history] == [11]
    np.testing.assert_allclose(study.evals, np.transpose(solver(study.samples)), rtol=1e-15)
    stored = Surrogate(from_arrays(Store(study.path).read().surrogate))
    np.testing.assert_allclose(stored(0.5, 3.0), [9.5, 1.5])

    calls = []
    surrogate = study.run(lambda x: calls.append(x) or solver(x), budget=24, retry_failed=True)
    assert len(calls) == 8
    np.testing.assert_allclose(surrogate.mean, [0.5 + 4.25, 1.0])


@pytest.mark.slow
def test_an_adaptive_store_of_format_1_opens_whole_and_resumes(tmp_path):
    """Its inputs have every kind of map and coupling. Never make it anew."""
    shutil.copy(Path(__file__).with_name("format_1") / "adaptive.h5", tmp_path)
    study = Study.open(tmp_path / "adaptive.h5")
    stored, samples = study.surrogate, study.samples
    assert samples.shape == (6, 28)
    np.testing.assert_allclose(study.evals, np.tanh(samples / 4).sum(axis=0), rtol=1e-14)
    assert stored(1.5, 2.0, 0.5, 0.3, -0.2, 0.4) == pytest.approx(1.079955687499, rel=1e-9)

    resumed = study.run(lambda x: np.tanh(x / 4).sum(), budget=40)
    np.testing.assert_array_equal(study.samples[:, :28], samples)
    assert len(study.evals) == 40
    assert resumed.mean == pytest.approx(stored.mean, abs=0.02 * stored.std)
