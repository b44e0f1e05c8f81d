"""With many inputs, a small part that has no slope in any input must not hide the rest."""

import json

import chaospy
import numpy as np
import pytest
from scipy.stats import qmc
from uqpivot_workflows.benchmarks import many_inputs

import uqpivot
from uqpivot.models.screening import unexplained_products


def screened(x, residuals):
    return unexplained_products(x, np.eye(len(x)), residuals[:, None]).tolist()


@pytest.mark.parametrize("pair", [[3, 41], [17, 17]])
def test_a_product_is_found_in_noise_and_noise_alone_shows_none(pair):
    found, false = [], []
    for rng in map(np.random.default_rng, range(40)):
        x, noise = rng.uniform(-1, 1, (200, 60)) * np.sqrt(3), rng.standard_normal(200)
        product = x[:, pair].prod(axis=1)
        found.append(screened(x, noise + product - product.mean())[:1] == [pair])
        false.append(bool(screened(x, noise)))
    assert sum(found) >= 38
    assert sum(false) <= 5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The balance properties")
def test_eighty_inputs_are_fitted_far_better_than_by_a_gaussian_process():
    """A Gaussian process of the logarithm has 1.3e-3 on these points."""
    solver = many_inputs.problems()[0].function
    x, fresh = (2 * qmc.Sobol(80, seed=seed).random(n).T - 1 for seed, n in ((1, 220), (9, 4096)))
    fit = uqpivot.fit_samples(chaospy.Iid(chaospy.Uniform(-1, 1), 80), x, solver(x))
    assert np.mean((fit(*fresh) - solver(fresh)) ** 2) < 1e-4 * solver(fresh).var()


@pytest.mark.slow
def test_the_benchmark_compares_each_seed_with_the_gaussian_process(tmp_path, capsys):
    pytest.importorskip("sklearn")
    many_inputs.main(["--quick", "--out", str(tmp_path)])
    for case in json.loads((tmp_path / "many_inputs.json").read_text()).values():
        assert all(0 < case[method][0]["error"] < 2 for method in ("GP", "ours"))
    assert "Saturation, own points" in capsys.readouterr().out
