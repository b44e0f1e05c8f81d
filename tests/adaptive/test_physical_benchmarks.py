import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from uqpivot_workflows.benchmarks import comparison_tables, physical_models, physics, real_runs
from uqpivot_workflows.benchmarks.adaptive_studies import relative_error
from uqpivot_workflows.benchmarks.physics import diffusion, flows, kinetics, structures

pytestmark = pytest.mark.slow


def at(function, *inputs):
    return function(np.array(inputs, dtype=float)[:, None])[0]


@pytest.mark.parametrize("problem", physics.problems(), ids=lambda problem: problem.name)
def test_a_model_is_finite_eight_standard_deviations_out(problem):
    inputs = len(problem.inputs)
    corners = np.random.default_rng(0).choice([-1.0, 1.0], (inputs, 32))
    z = np.hstack([np.eye(inputs), -np.eye(inputs), corners])
    values = problem.solve(problem.physical((z.T * np.where(problem.bounded, 1, 8)).T))
    assert np.isfinite(values).all()
    assert len(values) == z.shape[1]
    if problem.kind.startswith("curve"):
        assert 100 <= values.shape[1] <= 200
    else:
        assert values.ndim == 1


def test_every_kind_has_two_models_and_a_third_are_held_out():
    problems = physics.problems()
    kinds = [problem.kind for problem in problems]
    assert min(map(kinds.count, kinds)) == 2
    assert {problem.kind for problem in problems if problem.group == "tuning"} == set(kinds)
    assert 3 * sum(problem.group == "held out" for problem in problems) == len(problems)


def test_uniform_media_have_their_closed_forms():
    assert at(diffusion.aquifer_head, *[0] * 60) == pytest.approx(1e-8 * 1000**2 / (8 * 1e-3))
    fin = np.sqrt(25 * 0.04 * 15e-4) * np.tanh(0.05 * np.sqrt(25 * 0.04 / 15e-4))
    assert at(diffusion.porous_fin, *[0] * 20) == pytest.approx(2 / fin, rel=1e-4)
    odd = np.arange(1, 200, 2)[:, None]
    series = np.sum(64 / (np.pi**6 * (odd * odd.T) ** 2 * (odd**2 + odd.T**2)))
    assert at(diffusion.tiled_plate, *[10] * 9) == pytest.approx(series / 0.02, rel=0.02)


def test_an_even_tower_has_the_frequency_of_a_chain():
    expected = np.sqrt(2e9 / 5e5) * np.sin(np.pi / 202) / np.pi
    assert at(structures.tower_frequency, *[2e9] * 50, *[5e5] * 50) == pytest.approx(expected)


def test_the_shocks_are_those_of_the_textbooks():
    # A pressure ratio of 10 at one temperature, and a wedge of 10 degrees at Mach 2.
    behind = at(flows.shock_tube, 1e6, 1e5, 293, 0.1)
    assert behind == pytest.approx(2.848e5, rel=1e-3)
    inside, outside = (at(flows.wedge_probe, 2, np.radians(10), 1, y) for y in (0.081, 0.083))
    assert inside / outside == pytest.approx(1.7066, rel=1e-4)


def test_the_epidemic_peaks_where_its_equations_do():
    def rate(_, state):
        return [-0.4 * state[0] * state[1], (0.4 * state[0] - 0.2) * state[1]]

    path = solve_ivp(rate, (0, 200), [0.8 * 0.999, 1e-3], events=lambda _, y: y[0] - 0.5, rtol=1e-8)
    peak = at(kinetics.epidemic_peak, 0.4, 0.2, 0.2, 1e-3)
    assert peak == pytest.approx(path.y_events[0][0, 1], rel=1e-3)


def test_the_error_of_a_curve_is_summed_over_its_places():
    truth = np.array([[-1.0, -3.0], [1.0, 3.0]])
    assert relative_error(truth + np.array([1, 0]), truth) == pytest.approx(1 / 10)


def test_gains_are_capped_and_losses_named():
    errors = {
        "exact": {"released": 1.0, "GP": np.nan, "peer": np.nan, "ours": 1e-9},
        "worse": {"released": 1.0, "GP": np.nan, "peer": np.nan, "ours": 10.0},
    }
    (line,) = comparison_tables.gain_lines(errors)
    assert "10.00 in the geometric mean" in line
    assert "Losses: worse 10.00." in line


def test_an_estimate_is_judged_both_ways():
    fits = [("low", [30, 5.0, 1.0]), ("high", [30, 1.0, 2.5]), ("right", [30, 1.0, 1.0])]
    assert comparison_tables.honesty(fits) == ["3", "33%", "67%", "5.0 (low)"]


@pytest.mark.parametrize("kernel", ["Gaussian", "Matern 5/2"])
def test_the_peers_likelihood_is_that_of_scikit_learn(kernel):
    regressor = pytest.importorskip("sklearn.gaussian_process").GaussianProcessRegressor
    from uqpivot_workflows.benchmarks.gaussian_process import covariance, loss

    rng, start = np.random.default_rng(0), covariance(kernel, 3)
    x, y, logs = rng.normal(size=(15, 3)), rng.normal(size=(15, 2)), rng.normal(size=5)
    process = regressor(start, alpha=0, optimizer=None).fit(x, y)
    expected = process.log_marginal_likelihood(logs, eval_gradient=True)
    np.testing.assert_allclose(-y.size * np.hstack(loss(logs, kernel, x, y)), np.hstack(expected))


def test_the_physical_benchmark_records_scalars_and_curves(tmp_path):
    pytest.importorskip("openturns")
    pytest.importorskip("sklearn")
    physical_models.main(["--quick", "--out", str(tmp_path)])
    scalar, curve = json.loads((tmp_path / "physical_models.json").read_text()).values()
    assert all(0 < scalar[method][0]["error"] < 1 for method in ("LARS", "GP", "ours"))
    assert curve["ours"][0]["rounds"][-1][:2] == [20, curve["ours"][0]["error"]]
    assert curve["LARS"] == []


def test_the_benchmark_of_real_runs_reuses_a_record(tmp_path, capsys):
    pytest.importorskip("openturns")
    pytest.importorskip("sklearn")
    x = np.random.default_rng(0).uniform(2, 5, (60, 2))
    table, header = np.c_[x, x[:, 0] / x[:, 1]], "x1,x2,pressure_loss"
    np.savetxt(tmp_path / "probe.csv", table, delimiter=",", header=header, comments="")
    options, path = [str(tmp_path), "--quick", "--out", str(tmp_path)], tmp_path / "real_runs.json"
    real_runs.main(options)
    results = json.loads(path.read_text())
    assert all(results["Probe"][method][0]["error"] < 0.05 for method in ("LARS", "GP", "ours"))
    results["Probe"]["GP"] = [{"error": 0.77}]
    path.write_text(json.dumps(results))
    real_runs.main([*options, "--peers", str(path)])
    assert "7.7e-01" in capsys.readouterr().out


def test_further_outputs_are_read_from_an_archive_and_held_out(tmp_path):
    x = np.random.default_rng(0).uniform(2, 5, (60, 2))
    np.savez(tmp_path / "more.npz", **{"ratio/x": x, "ratio/y": x[:, 0] / x[:, 1], "ratio/n": 40})
    (case,) = real_runs.further_cases(tmp_path / "more.npz")
    assert case[:5] == ("ratio", "held out", "scalar", 2, 40)
    assert case.trial("ours", 0)["error"] < 1e-6


def test_an_unknown_case_is_refused_with_the_choices():
    with pytest.raises(SystemExit, match=r"No case is called nothing\..*Etalon"):
        physical_models.main(["--only", "nothing"])
