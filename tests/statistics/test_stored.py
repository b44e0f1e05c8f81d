"""A predictor that is no expansion in a study, its store and its pages; and pickles."""

import json
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import chaospy
import h5py
import numpy as np
import pytest

import uqpivot
from uqpivot import AccuracyWarning, Study, Surrogate
from uqpivot.basis import Basis
from uqpivot.cli import main
from uqpivot.models.predictors import Mixture
from uqpivot.report import write_report
from uqpivot.responses import Single
from uqpivot.statistics import moments, sampled
from uqpivot.store import Store, events
from uqpivot.study import upkeep_of
from uqpivot.study.fixed import FixedOrder
from uqpivot.surrogate import unwrapped

TESTS = Path(__file__).parents[1]
SQUARE = chaospy.Iid(chaospy.Uniform(0, 1), 2)


def solver(x):
    return np.exp(x[0] + x[1] ** 2)


def disguised(fit):
    """The same function as a general predictor, beside a polynomial that has found nothing."""
    own, runs = fit.response, fit.response.error_model.cross_validation
    found = Single.of(
        Basis(own.space, own.basis.exponents[:1]),
        own.polynomial.coefficients[:1].reshape(1, *own.shape),
        own.error,
        replace(runs, influence=runs.influence[:0]),
        predictor=Mixture((own.polynomial,) * 2, np.array([0.5, 0.5])),
        polynomial_error=1.0,
        findings=("The output varies mainly along 0.8 {1} - 0.6 {0}.",),
    )
    return replace(fit, response=found)


@pytest.fixture
def new_study(tmp_path, monkeypatch):
    """Its fits are general predictors, and may not be projected."""
    assess = FixedOrder.assess

    def disguising(*arguments):
        found = assess(*arguments)
        return found and replace(found, fit=disguised(found.fit))

    monkeypatch.setattr(FixedOrder, "assess", disguising)
    monkeypatch.setattr(sampled, "project", None)
    settings = {"order": 3, "seed": 0, "names": ["{1}", "<b>"]}
    return lambda name="s", **more: Study(tmp_path / f"{name}.h5", SQUARE, **settings | more)


@pytest.fixture
def samplings(monkeypatch):
    calls, sample = [], moments.mean_and_std
    monkeypatch.setattr(moments, "mean_and_std", lambda *a: calls.append(a) or sample(*a))
    return calls


def printed(capsys, *arguments):
    with pytest.raises(SystemExit, match="0"):
        main(list(map(str, arguments)))
    return capsys.readouterr()


@pytest.mark.slow
def test_a_stopped_study_samples_once_and_every_reader_agrees(new_study, samplings, capsys):
    study = new_study(validation=4)
    surrogate = study.run(solver, budget=45)
    summary = json.loads(printed(capsys, "status", study.path, "--json").out)
    assert len(study.history) > 1
    assert (summary["terms"], summary["provisional"]) == (0, False)
    for each in (
        surrogate,
        Study.open(study.path).surrogate,
        pickle.loads(pickle.dumps(surrogate)),
    ):
        assert (summary["mean"], summary["std"]) == (each.mean, each.std)
        assert list(summary["sobol_total"].values()) == each.sobol_total.tolist()

    sentence = "The output varies mainly along 0.8 <b> - 0.6 {1}."
    assert summary["findings"] == [sentence]
    text = printed(capsys, "status", study.path).out
    pages = write_report(study).read_text(encoding="utf-8"), study._repr_html_()
    assert sentence in text
    assert all("0.8 &lt;b&gt; - 0.6 {1}." in page for page in pages)
    assert "0.8 &lt;b&gt; - 0.6 {1}." in surrogate._repr_html_()
    for shown in (text, pages[1], pages[0].partition("<footer>")[2], repr(surrogate)):
        assert "terms" not in shown.lower()
    assert len(samplings) == 1


def test_an_interrupted_study_equals_an_unbroken_one(new_study, capsys):
    def interrupted(x, calls=[]):  # noqa: B006
        calls.append(x)
        if len(calls) == 21:
            raise KeyboardInterrupt
        return solver(x)

    whole, broken = new_study("whole"), new_study("broken")
    whole.run(solver, budget=34)
    with pytest.raises(KeyboardInterrupt):
        broken.run(interrupted, budget=34)
    assert "rough for now" in printed(capsys, "status", broken.path).out
    rough = Store(broken.path).read().surrogate
    assert broken.surrogate.mean != rough["mean"]
    np.testing.assert_allclose(rough["sobol_total"], broken.surrogate.sobol_total, atol=0.03)
    broken.run(solver, budget=34)
    np.testing.assert_equal(*(Store(each.path).read().surrogate for each in (whole, broken)))


def test_a_reader_samples_only_when_it_asks_and_agrees_with_the_store(new_study, samplings):
    study = new_study()
    points = study.ask(budget=20)
    study.tell(points.ids, solver(points.samples))
    assert study.surrogate.error > 0
    assert not samplings
    mean = study.surrogate.mean
    assert not study.ask(budget=20)
    assert (Study.open(study.path).surrogate.mean, len(samplings)) == (mean, 2)


def test_general_predictors_average_and_their_outputs_pickle():
    designs = [uqpivot.design(SQUARE, 3, 30, rng=seed) for seed in range(3)]
    curves = [np.transpose([solver(d.samples), d.samples[0]] * 8) for d in designs]
    fits = list(map(uqpivot.fit, designs, curves))
    plain, mixed = (
        Surrogate.average(fits),
        Surrogate.average([Surrogate(disguised(unwrapped(fits[0]))), *fits[1:]]),
    )
    np.testing.assert_allclose(mixed(0.2, 0.7), plain(0.2, 0.7))
    np.testing.assert_allclose(mixed.std, plain.std, rtol=1e-3)
    assert mixed.error == pytest.approx(plain.error, rel=0.05)
    assert plain.expansion_error == plain.error
    assert pickle.loads(pickle.dumps(mixed[1]))(0.2, 0.7) == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("fixed", (0.66, 1.4433756729740648, 0.040000000000960184)),
        ("adaptive", (1.934792334402006, 1.112159697689548, 0.4186266035936127)),
        ("dependent", (0.709037685378229, 0.4985689471456124, 0.9282155715215192)),
    ],
)
@pytest.mark.filterwarnings("ignore:Inputs .* are dependent")
def test_pickles_of_version_0_1_load(name, figures):
    """Never make them anew."""
    old = pickle.loads((TESTS / "statistics" / "released" / f"{name}.pickle").read_bytes())
    for each in (old, pickle.loads(pickle.dumps(old))):
        assert (each(0.5, 0.4), each.std, each.sobol_interval()[1, 0]) == pytest.approx(figures)


def test_a_design_of_version_0_1_loads_and_new_pickles_name_no_inner_class():
    design = pickle.loads((TESTS / "statistics" / "released" / "design.pickle").read_bytes())
    surrogate = uqpivot.fit(design, design.samples[0] + design.samples[1] ** 2)
    assert surrogate(0.5, 0.4) == pytest.approx(0.66)
    for each in (design, surrogate, Surrogate(disguised(unwrapped(surrogate)))):
        assert pickle.dumps(each).count(b"uqpivot.") == 1
        assert repr(pickle.loads(pickle.dumps(each))) == repr(each)


def test_dependence_of_the_users_own_class_survives_a_pickle(monkeypatch):
    monkeypatch.setattr("uqpivot.basis.storage.encode", lambda dist: None)
    design = uqpivot.design(chaospy.Clayton(SQUARE, 2.0), 1, 12, rng=0)
    surrogate = uqpivot.fit(pickle.loads(pickle.dumps(design)), design.samples[0])
    assert pickle.loads(pickle.dumps(surrogate))(0.5, 0.4) == surrogate(0.5, 0.4)


def test_a_store_of_format_1_stays_current_and_is_upgraded_before_its_journal_grows(tmp_path):
    store = Store(shutil.copy(TESTS / "study" / "format_1" / "adaptive.h5", tmp_path))
    before, study = store.path.read_bytes(), Study.open(store.path)
    assert store.read().fit_is_current
    assert upkeep_of(study).planner()._history(store.read()) == store.read().history
    assert study.surrogate.std == store.read().surrogate["std"]
    assert store.path.read_bytes() == before
    with store.writing():
        store.record(events.configured(model="polynomial"))
        with h5py.File(store.path) as file:
            assert file.attrs["format_version"] == 3
    assert not store.read().fit_is_current


def test_the_model_is_a_setting_like_the_method(tmp_path, capsys):
    path = tmp_path / "s.h5"
    with pytest.raises(ValueError, match=r"Unknown model 'polynom'\. Did you mean 'polynomial'"):
        Study(path, SQUARE, model="polynom")
    with pytest.raises(ValueError, match="Unknown model"):
        uqpivot.fit_samples(SQUARE, np.eye(2), [0, 1], order=0, model="best")
    assert not path.exists()
    Study(path, SQUARE, model="polynomial")
    assert Study(path, SQUARE).settings.recipe["model"] == "polynomial"
    assert "model" not in Study(path, SQUARE, model="auto").settings.recipe

    file = tmp_path / "t.toml"
    file.write_text('model = "Polynomial"\nstore = "t.h5"\n[inputs.a]\ndistribution = "Normal"\n')
    printed(capsys, "ask", file, "-n", 1)
    assert Study.open(tmp_path / "t.h5").settings.model == "polynomial"


def test_the_export_of_coefficients_warns_of_a_poor_expansion(new_study, monkeypatch, capsys):
    study = new_study()
    study.run(solver, budget=20)

    def poor(integrand, _):
        return sampled.Expansion(integrand.basis, integrand.coefficients.copy(), 1.0)

    monkeypatch.setattr(sampled, "project", poor)
    assert "less accurate" in printed(capsys, "export", study.path, "--table", "coefficients").err
    with pytest.warns(AccuracyWarning, match="less accurate"):
        study.surrogate.to_chaospy()
