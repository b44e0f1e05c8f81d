"""A random field as one input. The output is mostly its mean, which is linear in the modes."""

import pickle

import chaospy
import meshio
import numpy as np
import pytest
from scipy import stats

import uqpivot
from uqpivot import Command, Study
from uqpivot.basis import Basis
from uqpivot.basis.predictor import Polynomial
from uqpivot.inputs import karhunen_loeve
from uqpivot.inputs.reading import read_inputs
from uqpivot.responses import Single
from uqpivot.surrogate import NamedResponse, Surrogate

X = np.linspace(0, 1, 41) ** 2
FIELD = {"distribution": "Normal", "mean": 2, "std": 3, "points": X, "length": 1}
FIELD |= {"kernel": "exponential", "modes": 4}
# That of the mean over (0, 1) is 2 l (1 - l + l exp(-1 / l)).
VARIANCE = 9 * 2 * np.exp(-1)


def solve(inputs):
    return np.trapezoid(inputs["k"], X) + inputs["a"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    inputs = {"k": FIELD, "a": chaospy.Normal(0, 2)}
    study = Study(tmp_path_factory.mktemp("field") / "s.h5", inputs, order=1, seed=0)
    study.run(solve, budget=12)
    return study


def test_a_field_is_one_row_of_the_indices(study):
    found, share = study.surrogate, VARIANCE / (VARIANCE + 4)
    assert study.names == ["k", "a"]
    assert (found.mean, found.variance) == pytest.approx((2, VARIANCE + 4), rel=1e-3)
    for indices in (found.sobol_first, found.sobol_total, found.shapley, *found.sobol_interval()):
        assert indices == pytest.approx([share, 1 - share], abs=1e-3)
    assert found.sobol_group("k")[1] == pytest.approx(share, abs=1e-3)
    assert found.sobol_second.shape == (2, 2)


def test_modes_that_interact_are_a_first_order_effect_also_when_sampled():
    space = read_inputs({"a": chaospy.Normal(), "k": FIELD}).space()
    terms = np.array([[0, 0, 0, 0, 0], [0, 1, 1, 0, 0], [1, 0, 0, 1, 0], [1, 0, 0, 0, 0]])
    basis, coefficients = Basis(space, terms), np.array([[0.0], [2], [1], [1]])
    exact = Single.of(basis, coefficients[:, 0], 1e-2)
    sampled = Single.of(
        Basis(space, terms[:1]), [0], 1e-2, predictor=Polynomial(basis, coefficients)
    )
    for found in map(Surrogate, map(NamedResponse.unnamed, (exact, sampled))):
        assert 6 * found.sobol_first == pytest.approx([1, 4], abs=0.1)
        assert 6 * found.sobol_total == pytest.approx([2, 5], abs=0.1)
        assert 6 * found.sobol_second[0, 1] == pytest.approx(1, abs=0.1)


def test_a_surrogate_takes_the_values_of_a_field(study):
    runs = study.ask(3).inputs
    for found in (Study.open(study.path).surrogate, pickle.loads(pickle.dumps(study.surrogate))):
        assert found(runs) == pytest.approx(list(map(solve, runs)))
        assert found(k=runs[0]["k"], a=[0, 1]) == pytest.approx(solve(runs[0] | {"a": np.r_[0, 1]}))
    with pytest.raises(ValueError, match="41 values"):
        found(k=[1, 2], a=0)


def test_a_study_resumes_on_its_stored_modes(study, monkeypatch):
    monkeypatch.setattr(karhunen_loeve, "decompose", lambda *_, **__: np.ones((4, 41)))
    again = Study(study.path, {"k": FIELD | {"points": X * (1 + 1e-15)}, "a": chaospy.Normal(0, 2)})
    np.testing.assert_equal(again.pending.inputs, study.pending.inputs)
    assert again.surrogate.std == study.surrogate.std
    with pytest.raises(ValueError, match="other inputs"):
        Study(study.path, {"k": FIELD | {"length": 2}, "a": chaospy.Normal(0, 2)})


@pytest.mark.parametrize("law", [stats.gamma(2), stats.lognorm(0.5), stats.uniform(1, 2)])
def test_samples_have_the_marginal_law_and_the_correlation_of_the_scores(law):
    points = np.array([[0, 0.3, 0, 0.3], [0, 0, 0.4, 0.4]])
    field = {"distribution": law, "points": points, "length": [0.3, 0.8], "kernel": "exponential"}
    named = read_inputs({"k": field | {"share": "99.99%"}}).named
    own = named.random_field(named.entries[0])
    amplitudes = np.random.default_rng(0).standard_normal((4000, 4))
    values = own.values(amplitudes)
    assert stats.kstest(values[:, 0], law.cdf).pvalue > 0.01
    assert stats.kstest(1.1 * values[:, 0], law.cdf).pvalue < 0.01
    correlations = np.corrcoef(stats.norm.ppf(law.cdf(values.T)))[0, 1:]
    assert correlations == pytest.approx(np.exp([-1, -0.5, -(1.25**0.5)]), abs=0.04)
    assert own.amplitudes(values) == pytest.approx(amplitudes, abs=1e-6)


def test_the_share_that_is_lost_is_reported(study):
    (k, _), points = study.settings.stated, np.linspace(0, 1, 41)
    variances = np.sum(read_inputs({"k": FIELD}).named.fields[k["field"]]["modes"] ** 2, axis=0)
    assert k["lost"] == pytest.approx(1 - np.trapezoid(variances, points**2))
    assert f"leave out {k['lost']:.1%}" in study._store.read().inputs.truncations[0]


def test_a_program_gets_the_cells_of_a_mesh_as_a_file(tmp_path):
    nodes = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [4, 4, 0]]
    meshio.Mesh(nodes, [("triangle", [[0, 1, 2], [1, 3, 2]])]).write(tmp_path / "m.vtu")
    field = FIELD | {"points": tmp_path / "m.vtu", "at": "cells", "modes": 2}
    study = Study(tmp_path / "s.h5", {"k/1": field}, order=1, seed=0)
    found = study.run(Command(["cat", "{{k/1}}"]), budget=4, workers=2)
    assert found.std == pytest.approx([3, 3])
    assert found.covariance[0, 1] == pytest.approx(9 * np.exp(-np.hypot(4 / 3, 4 / 3)))


@pytest.mark.slow
def test_later_modes_are_expected_to_matter_less():
    """Here they do, and with fewer runs than modes that is what a fit has to go by."""
    inputs = {"k": FIELD | {"modes": 30, "length": 0.3}}
    named, x = read_inputs(inputs).named, np.random.default_rng(0).standard_normal((30, 211))
    y = np.array([named.values(point)["k"][20] for point in x.T])
    with uqpivot.errors.gathered():
        ordered, anonymous = (
            np.mean((uqpivot.fit_samples(dist, x[:, :11], y[:11])(*x[:, 11:]) - y[11:]) ** 2)
            for dist in (inputs, chaospy.Iid(chaospy.Normal(), 30))
        )
    assert ordered < 0.6 * anonymous


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"kernel": "matern"}, "Did you mean 'matern"),
        ({"length": [1, 2]}, "extend in 1 direction"),
        ({"length": 0}, "above 0"),
        ({"points": np.ones((9, 2))}, "transpose"),
        ({"points": np.ones(9)}, "at one place"),
        ({"modes": 201}, "from 1 to 200"),
        ({"share": 0.9}, "either a share"),
        ({"at": "cells"}, "needs a mesh"),
        ({"transform": "log"}, "neither a transform"),
    ],
)
def test_a_field_that_cannot_be_meant_is_refused(change, words):
    with pytest.raises(ValueError, match=words):
        read_inputs({"k": FIELD | change})
