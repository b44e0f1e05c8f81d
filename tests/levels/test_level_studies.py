"""The loop with levels: where the budget goes, and that it works with the rest."""

import time
from dataclasses import asdict
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import norm
from uqpivot_solvers import darcy
from uqpivot_workflows.benchmarks import mesh_error, poor_levels
from uqpivot_workflows.benchmarks.third_party import levels as level_benchmark

import uqpivot
from uqpivot import Study
from uqpivot.study import upkeep_of
from uqpivot.study.level_errors import is_spent
from uqpivot.summaries.levels import Link

from .problems import MESHES, SQUARE, TWO, counts, quadratic, random_runs, true_error, wavy

INPUTS = SQUARE | {"cells": TWO}
COSTS = {4: 1 / 16, 8: 1 / 4, 16: 1}
quiet = pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")


def spent(study):
    return sum(COSTS[level] * runs for level, runs in counts(study).items())


def points_at(study, cells):
    return {tuple(each[:2]) for each in study.samples.T if each[2] == cells}


@quiet
@pytest.mark.slow
def test_cheap_runs_save_dear_ones_and_the_budget_is_a_cost():
    study = Study("s.h5", INPUTS, seed=0)
    s = study.run(wavy, budget=12)
    fine = Study("fine.h5", SQUARE | {"cells": 16}, seed=0).run(wavy, budget=12)
    assert 11 < spent(study) <= 12
    assert points_at(study, 16) < points_at(study, 4)
    assert true_error(s, wavy) < 0.01 * true_error(fine, wavy)
    assert study.stop.reason == "budget"
    assert Study.open("s.h5").surrogate.given(cells=4).mean == s.given(cells=4).mean


@quiet
@pytest.mark.slow
def test_a_level_that_does_not_pay_is_given_up_and_one_that_cannot_is_never_run():
    def misleading(x):
        return wavy(x) if x["cells"] == 16 else np.sin(1e4 * x["a"])

    study = Study("s.h5", SQUARE | {"cells": TWO | {"cost": [1, 8]}}, seed=0, model="polynomial")
    study.run(misleading, budget=32)
    assert counts(study)[16] >= 30
    dear = Study("dear.h5", SQUARE | {"cells": TWO | {"cost": [9, 10]}}, seed=0, order=2)
    with pytest.raises(ValueError, match="No run at cells = 4"):
        dear.run(quadratic, budget=16).given(cells=4)
    assert counts(dear) == {16: 16}


@pytest.mark.slow
@quiet
def test_a_good_level_is_seldom_given_up_on_its_first_pairs():
    def solver(x):
        return (x["a"] - x["b"]) ** 4 + (1 + x["a"]) / x["cells"]

    fits = (Study(f"{n}.h5", INPUTS, order=4, seed=n).run(solver, budget=12) for n in range(12))
    assert sum(true_error(each, solver) < 1e-20 for each in fits) >= 8  # 12 runs alone never are


def test_a_level_is_spent_once_the_best_can_reach_the_runs_at_which_it_stalled():
    def links(runs, error):
        cheap = Link("y", 0, 0, runs, 1.0, error, error)
        return [Link("y", 0, 1, 10, 1.0, 0.3, 1.2 * error, 0, 1.0, 10, 0.1, error / 2), cheap]

    def is_spent_after(errors, reach):
        chains = [links(*each) for each in errors.items()]
        history = [SimpleNamespace(notes={"links": list(map(asdict, each))}) for each in chains]
        return is_spent(chains[-1], history, reach)

    stalled, falling = {10: 0.3, 40: 0.01, 160: 0.01}, {10: 0.3, 40: 0.01, 160: 0.001}
    assert is_spent_after(stalled, 50)
    assert not is_spent_after(stalled, 30)
    assert not is_spent_after(falling, 50)
    assert not is_spent_after(stalled, np.inf)


@pytest.mark.slow
@pytest.mark.parametrize("method", [None, "pivotal", "volume", "bss"])
def test_each_design_gives_multilevel_least_squares(method):
    def solver(x):
        return (x["a"] - x["b"]) ** 4 + (1 + x["a"]) / x["cells"]

    study = Study("s.h5", INPUTS, order=4, method=method, seed=0)
    assert true_error(study.run(solver, budget=12), solver) < 1e-20
    assert counts(study)[16] < 15 < counts(study)[4]
    assert points_at(study, 16) < points_at(study, 4)
    with pytest.raises(ValueError, match="buys only 16 runs"):
        Study("big.h5", INPUTS, order=6).run(solver, budget=1)


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("budget", [2, 3, 5, 9, 30])
def test_any_budget_is_kept_and_shows_the_mesh_error(budget):
    study = Study("s.h5", SQUARE | {"cells": MESHES}, order=2, seed=0)
    s = study.run(lambda x: quadratic(x) + x["a"] ** 3, budget=budget)
    assert budget - 1 < spent(study) <= budget
    assert len(points_at(study, 16) & points_at(study, 8) & points_at(study, 4)) >= min(
        budget // 2, 4
    )
    assert s.uncertainty["mesh"] == pytest.approx(1.6 / 256, rel=0.5)


def test_without_costs_the_runs_are_timed_and_ask_needs_them():
    def solver(x):
        time.sleep(0.05 * (x["cells"] == 16))
        return quadratic(x)

    inputs = SQUARE | {"cells": {"levels": [4, 16]}}
    with pytest.raises(ValueError, match=r"cells needs the cost"):
        Study("s.h5", inputs, order=2).ask(4)
    study = Study("s.h5", inputs)
    assert study.run(solver, budget=10).mean == pytest.approx(13 / 12 + 1.5 / 256)
    assert counts(study)[4] > counts(study)[16]
    assert upkeep_of(study).store.read().costs[0] < 0.5
    assert len(study.ask(2)) == 2


@pytest.mark.slow
@quiet
def test_an_interrupted_study_and_one_by_ask_and_tell_equal_an_unbroken_one():
    def new(name):
        return Study(name, SQUARE | {"cells": MESHES}, order=3, seed=1)

    def solver(x):
        if next(calls) in (5, 30):
            raise KeyboardInterrupt
        return wavy(x)

    whole, broken, asked, calls = new("a.h5"), new("b.h5"), new("c.h5"), iter(range(999))
    whole.run(wavy, budget=12)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            broken.run(solver, budget=12)
    broken.run(solver, budget=12)
    while points := asked.ask(budget=12):
        asked.tell(points.ids, list(map(wavy, points.inputs)))
    for each in (broken, asked):
        np.testing.assert_array_equal(each.samples, whole.samples)
        assert each.surrogate.extrapolated.mean == whole.surrogate.extrapolated.mean


def test_points_asked_one_at_a_time_are_still_shared_by_the_levels():
    study = Study("s.h5", INPUTS, model="polynomial", seed=0)
    asked = [study.ask(1).inputs[0] for _ in range(20)]
    with uqpivot.errors.gathered():
        study.tell(range(20), list(map(quadratic, asked)))
    assert len(points_at(study, 16) & points_at(study, 4)) == 8


def test_runs_that_exist_are_told_with_their_level_and_count_by_its_cost():
    study = Study("s.h5", INPUTS, order=2, seed=0)
    x, values = random_runs(quadratic, {4: 32})
    study.tell(None, values, samples=x)
    assert study.surrogate is None
    with pytest.raises(ValueError, match=r"Result 0 .* levels 4 and 16, and not 8"):
        study.tell(None, [1.0], samples={"a": [0.1], "b": [0.1], "cells": [8]})
    assert study.run(quadratic, budget=10).mean == pytest.approx(13 / 12 + 1.5 / 256)
    assert 9 < spent(study) <= 10
    assert study.to_frame().cells.tolist() == study.samples[-1].tolist()


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("reproducible", [True, False])
def test_many_workers_keep_the_budget(reproducible):
    from concurrent.futures import ThreadPoolExecutor

    study = Study("s.h5", SQUARE | {"cells": MESHES}, order=3, seed=0)
    with ThreadPoolExecutor(8) as pool:
        s = study.run(wavy, budget=24, workers=8, executor=pool, reproducible=reproducible)
    assert 23 < spent(study) <= 24
    assert s.uncertainty["mesh"] == pytest.approx(1.6 / 256, rel=0.3)


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::uqpivot.AccuracyWarning")
@pytest.mark.parametrize("fails", [lambda x: x["cells"] == 4, lambda x: x["a"] > 0.8])
def test_failed_runs_and_a_level_that_always_fails(fails):
    study = Study("s.h5", INPUTS, order=2, seed=0)
    s = study.run(lambda x: np.nan if fails(x) else quadratic(x), budget=16)
    assert s.mean == pytest.approx(13 / 12 + 1.5 / 256)
    assert 0 < len(study.failures) <= len(study.ids)


@quiet
def test_validation_runs_are_of_the_best_level_and_can_refute_the_fit():
    study = Study("s.h5", SQUARE | {"cells": MESHES}, order=2, validation=4, seed=0)
    while points := study.ask(budget=16):
        held_out = upkeep_of(study).store.read().runs.held_out[points.ids]
        assert set(points.samples[-1, held_out]) <= {16}
        study.tell(points.ids, list(map(quadratic, points.inputs)) + held_out * 0.5)
    assert spent(study) <= 16
    assert min(study.surrogate.error, study.surrogate.extrapolated.error) > 0.3


def test_a_tolerance_is_confirmed_by_fresh_runs_at_the_best_level():
    study = Study("s.h5", INPUTS, order=2, seed=0)
    study.run(quadratic, budget=100, tolerance=1e-6)
    assert study.stop.reason == "tolerance"
    assert "predicted them" in study.stop.message
    assert spent(study) < 25


@quiet
@pytest.mark.slow
def test_a_limit_is_that_of_the_best_level():
    normal = {"distribution": "Normal", "mean": 0, "std": 1}
    study = Study("s.h5", {"a": normal, "b": normal, "cells": TWO | {"cost": [1, 4]}}, seed=0)
    study.run(
        lambda x: np.exp((x["a"] + x["b"]) / 4) + 4 / x["cells"], budget=16, limit={"above": 3.25}
    )
    exact = norm.sf(4 * np.log(3) / np.sqrt(2))
    assert study.history[-1].notes["limit"]["probability"] == pytest.approx(exact, rel=0.1)


@pytest.mark.slow
@quiet
def test_a_random_field_is_one_realisation_at_all_levels_with_gradients_and_meshes():
    inputs = darcy.inputs(2.0, 8, cov=0.3) | {"cells": MESHES | {"levels": [2, 4, 8]}}
    study = Study("s.h5", inputs, order=1, seed=0)
    s = study.run(darcy.solve_with_gradients, budget=12, gradients=True)
    shared = [{tuple(each[:-1]) for each in study.samples.T if each[-1] == n} for n in (2, 4, 8)]
    assert len(set.intersection(*shared)) >= 4
    assert (s["head"].shape, s["outflow"].sobol_total.shape) == ((81,), (1,))
    assert study.gradients["outflow"].shape[1] == len(study.samples) - 1
    assert s["outflow"].uncertainty["mesh"] < 0.01 < s["outflow"].std


@pytest.mark.slow
@pytest.mark.parametrize("first", [{"levels": [4, 8], "cost": [1, 4], "spacing": [0.25, 0.125]}, 8])
def test_a_finer_level_is_added_to_a_finished_study(first):
    Study("s.h5", SQUARE | {"cells": first}, order=2, seed=0).run(quadratic, budget=16)
    with pytest.raises(ValueError, match="revise"):
        Study("s.h5", SQUARE | {"cells": MESHES})
    before = counts(Study.open("s.h5")) if first != 8 else {8: 16}
    with pytest.warns(UserWarning, match=f"{sum(before.values())} of the {sum(before.values())}"):
        study = Study("s.h5", SQUARE | {"cells": MESHES}, revise=True)
    assert (counts(study), study.surrogate) == (before, None)
    assert study.run(quadratic, budget=16).extrapolated.mean == pytest.approx(13 / 12, abs=5e-4)
    with pytest.warns(UserWarning, match=f"{counts(study)[8]} of the"):
        study = Study("s.h5", SQUARE | {"cells": 8}, revise=True)
    assert study.surrogate.mean == pytest.approx(13 / 12 + 1.5 / 64)


def test_other_costs_and_a_spacing_need_no_revision_and_no_run():
    plain = SQUARE | {"cells": {"levels": [4, 8, 16]}}
    x, values = random_runs(quadratic, {4: 20, 8: 12, 16: 12})
    Study("s.h5", plain, order=2).tell(None, values, samples=x)
    assert Study.open("s.h5").surrogate.uncertainty["mesh"] is None
    assert Study("s.h5", SQUARE | {"cells": MESHES}).surrogate.extrapolated.mean == pytest.approx(
        13 / 12
    )
    with pytest.raises(ValueError, match="cells varied in the old runs"):
        Study("s.h5", SQUARE, revise=True)


@quiet
@pytest.mark.slow
def test_an_earlier_solvers_runs_become_a_lower_level():
    def old(x):
        return wavy(x | {"cells": 4})

    def new(x):
        calls.append(x)
        return wavy(x | {"cells": 16})

    study, calls = Study("s.h5", SQUARE, seed=0, model="polynomial"), []
    earlier = study.run(old, budget=60).mean
    with pytest.raises(RuntimeError, match='"coarse" uses them as a lower level'):
        study.run(new, budget=70)
    with pytest.warns(UserWarning, match="60 runs of the earlier one are a lower level"):
        s = study.run(new, budget=70, old_runs="coarse")
    assert (len(calls), len(study.ids)) == (10, 70)
    assert len({tuple(each) for each in study.samples.T}) == 60
    assert true_error(s, wavy) < 1e-3
    assert Study.open("s.h5").surrogate.given(solver="earlier").mean == pytest.approx(
        earlier, abs=1e-3
    )
    assert study.run(new, budget=72).mean == pytest.approx(s.mean, abs=1e-2)
    with pytest.warns(UserWarning, match="12 runs of the earlier one are a lower level"):
        assert study.run(old, budget=72, old_runs="coarse").mean == pytest.approx(earlier, abs=1e-3)


def test_earlier_runs_cannot_join_stated_levels():
    study = Study("s.h5", INPUTS, order=2, seed=0)
    study.run(quadratic, budget=8)
    with pytest.raises(ValueError, match="cells has levels already"):
        study.run(wavy, budget=16, old_runs="coarse")


@pytest.mark.slow
@pytest.mark.parametrize("benchmark", [level_benchmark, poor_levels, mesh_error])
def test_the_benchmarks_run(benchmark, capsys, tmp_path):
    if benchmark is poor_levels:
        pytest.importorskip("uqtestfuns")
    benchmark.main(["--quick", "--out", str(tmp_path)])
    assert "| --- |" in capsys.readouterr().out
    assert len(list(tmp_path.glob("*.json"))) == 1
