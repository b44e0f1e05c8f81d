"""Runs that hide the error from cross-validation: grids, sweeps, filtered samples and twins."""

import itertools
import json
import pickle

import chaospy
import numpy as np
import pytest
from scipy.stats import qmc

import uqpivot
from uqpivot import AccuracyWarning, Study
from uqpivot.basis import make_space
from uqpivot.cli import main
from uqpivot.report import write_report
from uqpivot.uncertainty.blind_spots import blind_spots, near_twins

pytestmark = pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")


def cube(inputs, lower=-1):
    return chaospy.Iid(chaospy.Uniform(lower, 1), inputs)


def grid(*sides):
    return np.transpose(list(itertools.product(*(np.linspace(-1, 1, side) for side in sides))))


def random(inputs, runs, lower=-1):
    return np.random.default_rng(0).uniform(lower, 1, (inputs, runs))


def kept(x, condition, runs=60):
    return x[:, condition(x)][:, :runs]


SWEEP = np.hstack([np.zeros((3, 1)), np.kron(np.eye(3), np.delete(np.linspace(-1, 1, 9), 4))])
SPARSE = chaospy.generate_quadrature(2, cube(3), rule="clenshaw_curtis", sparse=True)[0]
CASES = {
    "sweep": (
        cube(3),
        SWEEP,
        lambda x: x[0] + 0.5 * x[1] ** 2 + 0.3 * x[2] + 2 * x[1] * x[2],
        "no run changes x2 and x3 together",
    ),
    "corners": (
        cube(5),
        grid(*[2] * 5),
        lambda x: 2 * x[0] ** 2 + x[1] + 0.5 * x[2] * x[3] + 0.2 * x[4],
        "only 2 values of inputs x1, x2, x3, x4 and x5",
    ),
    "grid": (
        cube(3),
        grid(3, 5, 5),
        lambda x: np.sin(2.5 * x[0]) + np.exp(0.5 * x[1]) * (1 + 0.3 * x[2]),
        r"only 3 values of input x1\.",
    ),
    "sparse grid": (
        cube(3),
        SPARSE,
        lambda x: np.exp(0.5 * x[0] + 0.3 * x[1]) + x[0] * x[1] * x[2],
        "no run changes x1, x2 and x3 together",
    ),
    "filtered": (
        cube(3, 0),
        kept(random(3, 200, 0), lambda x: x[0] < x[1]),
        lambda x: np.abs(x[0] - x[1]) + x[2],
        "5.% of the probability lies beyond all the runs, where input x1 is high and input x2 is",
    ),
    "filtered in all inputs": (
        cube(6),
        kept(random(6, 400), lambda x: x.sum(axis=0) < 0, 150),
        lambda x: np.abs(x.sum(axis=0)),
        "of the probability lies beyond all the runs, where inputs .* are high",
    ),
    "tied": (
        cube(3),
        random(2, 40)[[0, 0, 1]],
        lambda x: x[0] - 2 * x[1] + x[2],
        "inputs x1 and x2 only vary together",
    ),
}


def true_error(fit, dist, solver):
    x = dist.sample(4096, rule="sobol")
    return np.mean((fit(*x) - solver(x)) ** 2) / solver(x).var()


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_blind_spot_is_named_and_the_intervals_hold_the_truth(case):
    dist, x, solver, words = CASES[case]
    with pytest.warns(AccuracyWarning, match=words):
        fit = uqpivot.fit_samples(dist, x, solver(x))
    assert true_error(fit, dist, solver) > 0.1  # which cross-validation does not see
    truth = solver(dist.sample(4096, rule="sobol"))
    for each in (fit, pickle.loads(pickle.dumps(fit)), fit.under(dist)):
        assert each.error > 0.2
        for name, value in (("mean", truth.mean()), ("std", truth.std())):
            low, high = each.interval(name)
            assert low < value < high


@pytest.mark.parametrize("case", ["corners", "sweep", "filtered"])
def test_so_it_is_at_a_given_order_and_for_every_place_of_a_curve(case):
    dist, x, solver, words = CASES[case]
    with pytest.warns(AccuracyWarning, match=words):
        fit = uqpivot.fit_samples(dist, x, np.outer(solver(x), np.arange(1, 21)), order=1)
    assert fit.output_error.min() > 0.2


@pytest.mark.slow
@pytest.mark.parametrize("case", ["corners", "sweep", "sparse grid", "filtered"])
def test_a_study_that_is_told_such_runs_mends_them(case, tmp_path):
    dist, x, solver, _ = CASES[case]
    study = Study(tmp_path / "s.h5", dist, seed=0)
    study.tell(None, solver(x), samples=x)
    fit = study.run(solver, budget=x.shape[1] + 60, tolerance=1e-2)
    assert study.stop.reason == "tolerance"
    assert true_error(fit, dist, solver) < 2e-2
    assert not any("cannot show" in each for each in study.history[-1].warnings)


@pytest.mark.slow
def test_an_input_that_never_varied_is_named_and_has_no_index(tmp_path, capsys):
    inputs = {"U": chaospy.Uniform(1, 2), "h": chaospy.Uniform(0.3, 0.7)}
    study, speeds = Study(tmp_path / "s.h5", inputs), np.linspace(1, 2, 20)
    study.tell(None, 2 + 0.5 * speeds, samples={"U": speeds, "h": np.full(20, 0.5)})
    with pytest.warns(AccuracyWarning, match="input h never varied"):
        fit = study.surrogate
    for indices in (fit.sobol_first, fit.sobol_total, fit.shapley, fit.sobol_interval()[0]):
        assert np.isnan(indices).tolist() == [False, True]
    assert np.isnan([fit.sobol_group("h")[0], fit.sobol_group("U")[0]]).tolist() == [True, False]
    with pytest.raises(SystemExit, match="0"):
        main(["status", str(study.path), "--json"])
    assert json.loads(capsys.readouterr().out)["sobol_total"]["h"] is None
    page = write_report(study).read_text(encoding="utf-8")
    assert "h never varied" in page
    assert "Follows the solver closely" not in page
    assert "U matters most" in page


@pytest.mark.slow
@pytest.mark.parametrize("order", [None, 4])
@pytest.mark.parametrize("digits", [3, 6])
def test_rounded_copies_of_the_runs_change_nothing(order, digits):
    x = random(2 if order else 3, 30)
    both = np.hstack([x, x.round(digits)])
    alone, twice = (
        uqpivot.fit_samples(cube(len(x)), p, np.abs(p[0] - 0.3) + np.sin(4 * p[-1]), order=order)
        for p in (x, both)
    )
    assert twice.error == pytest.approx(alone.error)
    assert alone.error > 1e-4


@pytest.mark.slow
def test_a_study_leaves_out_told_twins_too_and_its_report_finds_the_others(tmp_path):
    x = random(3, 30)
    both, study = np.hstack([x, x + 1e-3 * np.sign(-x)]), Study(tmp_path / "s.h5", cube(3))
    study.tell(None, np.abs(both[0] - 0.3) + np.abs(both[1]) * np.sin(4 * both[2]), samples=both)
    assert study.surrogate.error > 1e-3
    assert len(study.ids) == 60
    assert write_report(study).exists()


@pytest.mark.slow
@pytest.mark.parametrize("law", [chaospy.Uniform(), chaospy.LogNormal(0, 1)], ids=str)
def test_random_latin_and_sobol_points_are_seldom_accused(law):
    accused = []
    for inputs, runs, seed in itertools.product((1, 3, 12), (6, 12, 30, 128), range(6)):
        space = make_space(chaospy.Iid(law, inputs), any_degree=True)
        for cube_points in (
            np.random.default_rng([inputs, runs, seed]).random((runs, inputs)),
            qmc.LatinHypercube(inputs, rng=seed).random(runs),
            qmc.Sobol(inputs, rng=seed).random(128)[:runs],
        ):
            x = law.inv(cube_points.ravel()).reshape(runs, inputs).T
            accused.append(
                bool(blind_spots(space, x, independent=True)) or near_twins(space, x).any()
            )
    assert np.mean(accused) < 0.02
