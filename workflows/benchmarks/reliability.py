"""A study with a limit, beside FORM, subset sampling and a plain adaptive Gaussian process."""

import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import chaospy
import numpy as np
from threadpoolctl import threadpool_limits

import uqpivot
from uqpivot.basis import make_space
from uqpivot.statistics.tails import QUICK, Tail

from .recording import parser_for, print_table, record
from .reliability_problems import Reliability, problems

Trial = dict[str, Any]  # the "runs", and the "probability" over the true one
_EARLY, _ACCURACY = 80, 0.1
_POOL, _BATCH, _SPREAD = 20_000, 8, 2.2


def ours(problem: Reliability, budget: int, seed: int) -> Trial:
    """It first stops at the accuracy, and then goes on to the budget."""
    with tempfile.TemporaryDirectory() as folder:
        study = uqpivot.Study(Path(folder) / "study.h5", problem.dist, seed=seed)
        stops = []
        for limit in ({"below": 0, "accuracy": _ACCURACY}, {"below": 0}):
            while points := study.ask(budget=budget, limit=limit):
                study.tell(points.ids, problem.margin(points.samples))
            stops.append((study.stop and study.stop.reason, len(study.history) - 1))
        rounds = [
            [fit.runs, *np.divide([found["probability"], *found["interval"]], problem.probability)]
            for fit in study.history
            for found in [fit.notes["limit"]]
        ]
    stopped = rounds[stops[0][1]] if stops[0][0] == "accuracy" else None
    return {"runs": budget, "probability": rounds[-1][1], "rounds": rounds, "stopped": stopped}


def _event(problem: Reliability) -> tuple[Any, list[int]]:
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    calls, inputs = [], len(problem.dist)

    def margins(points: Any) -> np.ndarray:
        calls.append(len(points))
        return problem.at_scores(np.array(points).T)[:, None]

    function = ot.PythonFunction(inputs, 1, func_sample=margins)
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(inputs)))
    return ot.ThresholdEvent(output, ot.Less(), 0.0), calls


def form(problem: Reliability, budget: int, seed: int) -> Trial:
    import openturns as ot

    (event, calls), solver = _event(problem), ot.AbdoRackwitz()
    solver.setStartingPoint(0.1 * np.random.default_rng(seed).normal(size=len(problem.dist)))
    try:
        (method := ot.FORM(solver, event)).run()
        found = method.getResult().getEventProbability()
    except (RuntimeError, TypeError):  # it did not converge
        found = 0.0
    return {"runs": sum(calls), "probability": found / problem.probability}


def subset(problem: Reliability, budget: int, seed: int) -> Trial:
    import openturns as ot

    ot.RandomGenerator.SetSeed(seed)  # OpenTURNS has no other way
    event, calls = _event(problem)
    method = ot.SubsetSampling(event)
    method.setMaximumOuterSampling(10)
    method.setBlockSize(1000)
    method.run()
    found = method.getResult().getProbabilityEstimate()
    return {"runs": sum(calls), "probability": found / problem.probability}


def adaptive_process(problem: Reliability, budget: int, seed: int) -> Trial:
    """Batches by density x chance of the wrong side x standard deviation, from a wide pool."""
    from scipy.special import ndtr
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    rng, inputs = np.random.default_rng(seed), len(problem.dist)
    scores = _SPREAD * rng.standard_normal((max(12, 2 * inputs + 2), inputs))
    kernel = kernels.ConstantKernel() * kernels.Matern(np.full(inputs, 5.0), (0.3, 300), nu=2.5)
    while True:
        process = GaussianProcessRegressor(kernel, alpha=1e-8, normalize_y=True)
        kernel = process.fit(scores, problem.at_scores(scores.T)).kernel_
        if len(scores) >= budget:
            break
        pool = _SPREAD * rng.standard_normal((_POOL, inputs))
        mean, std = process.predict(pool, return_std=True)
        gains = np.exp(-np.sum(pool**2, axis=1) / 2) * ndtr(-np.abs(mean) / (std + 1e-12)) * std
        for _ in range(min(_BATCH, budget - len(scores))):
            scores = np.vstack([scores, pool[gains.argmax()]])
            gains *= -np.expm1(-np.sum((pool - scores[-1]) ** 2, axis=1))
    normal = make_space(chaospy.Iid(chaospy.Normal(), inputs))
    found = Tail(normal, lambda z: -process.predict(z.T), seed, QUICK).chance(0).value
    return {"runs": budget, "probability": found / problem.probability}


METHODS: dict[str, Callable[[Reliability, int, int], Trial]] = {
    "FORM": form,
    "Subset sampling": subset,
    "Adaptive GP": adaptive_process,
    "Ours": ours,
}


def _trials(job: tuple[str, int, int]) -> dict[str, Any]:
    name, budget, seeds = job
    problem = next(each for each in problems() if each.name == name)
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = {k: [f(problem, budget, seed) for seed in range(seeds)] for k, f in METHODS.items()}
    facts = {"group": problem.group, "inputs": len(problem.dist), "true": problem.probability}
    return facts | found


def print_results(results: dict[str, Any]) -> None:
    def cell(trials: list[Trial]) -> str:
        ratios = [each["probability"] for each in trials]
        return " to ".join(dict.fromkeys(f"{each:.2f}" for each in (min(ratios), max(ratios))))

    rows = [
        [
            name,
            each["group"],
            str(each["inputs"]),
            f"{each['true']:.1e}",
            *(cell(each[k]) for k in METHODS),
        ]
        for name, each in results.items()
    ]
    print_table(["Problem", "Group", "Inputs", "Probability", *METHODS], rows)
    rows = []
    for group in dict.fromkeys(each["group"] for each in results.values()):
        own = [each for each in results.values() if each["group"] == group]
        ways = {
            k: [[t["runs"], t["probability"]] for each in own for t in each[k]] for k in METHODS
        }
        studies = [trial for each in own for trial in each["Ours"]]
        ways["Ours"] = [each["rounds"][-1] for each in studies]
        ways[f"Ours, by {_EARLY} runs"] = [
            max(r for r in s["rounds"] if r[0] <= _EARLY) for s in studies
        ]
        ways[f"Ours, stopped at an accuracy of {_ACCURACY:.0%}"] = [
            s["stopped"] for s in studies if s["stopped"]
        ]
        rows += [[group, way, *_summary(np.array(found))] for way, found in ways.items() if found]
    print_table(
        ["Group", "Method", "Studies", "Median runs", "Within 15%", "Within 5%", "Interval holds"],
        rows,
    )


def _summary(found: np.ndarray) -> list[str]:
    """Of rows of runs, probability, and any ends of its interval."""
    shares = [np.mean(np.abs(found[:, 1] - 1) <= bound) for bound in (0.15, 0.05)]
    holds = f"{np.mean((found[:, 2] <= 1) & (found[:, 3] >= 1)):.0%}" if found.shape[1] > 2 else ""
    return [str(len(found)), f"{np.median(found[:, 0]):.0f}", *(f"{s:.0%}" for s in shares), holds]


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--workers", type=int, default=1, help="processes, each with one thread")
    arguments = parser.parse_args(argv)
    names, budget, seeds = [each.name for each in problems()], 150, arguments.seeds
    if arguments.quick:
        names, budget, seeds = ["GaytonHat"], 16, 1
    with ProcessPoolExecutor(arguments.workers) as pool:
        found = pool.map(_trials, [(name, budget, seeds) for name in names])
        results = dict(zip(names, found, strict=True))
    record(results, arguments.out, "reliability")
    print_results(results)


if __name__ == "__main__":
    main()
