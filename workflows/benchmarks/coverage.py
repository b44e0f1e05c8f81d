"""How often the 95% intervals hold the truth, on the physical models at half and full budget."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import uqpivot

from . import physics
from .adaptive_problems import Problem
from .adaptive_studies import fresh_points
from .recording import parser_for, print_table, record

_LEVELS = np.array([2.0, 20, 50, 80, 98])
_TEST_POINTS, _REFERENCE_POINTS = 2**14, 2**18


def misses(fit: uqpivot.Surrogate, x: np.ndarray, truth: np.ndarray, size: int) -> dict[str, Any]:
    """For each statistic, how far off it is, in units of its interval's reach on that side.

    A true statistic is the surrogate's own, plus the difference of the two on the test points.
    """
    values, thresholds = fit(*x), np.percentile(truth, _LEVELS)
    larger = {"size": size, "rng": 1}

    def above(y: np.ndarray) -> np.ndarray:
        return np.mean(y > thresholds[:, None], axis=1)

    asked: dict[str, tuple[Any, ...]] = {
        "mean": (fit.interval("mean"), fit.mean, np.mean),
        "std": (fit.interval("std"), fit.std, np.std),
        "percentile": (
            fit.interval("percentile", _LEVELS),
            fit.percentile(_LEVELS, **larger),
            lambda y: np.percentile(y, _LEVELS),
        ),
        "probability": (
            fit.interval("probability", above=thresholds),
            fit.exceedance(thresholds, **larger),
            above,
        ),
        "value": (fit.interval("value", *x[:, :500]), values[:500], lambda y: y[:500]),
    }
    found: dict[str, Any] = {}
    for name, ((low, high), own, statistic) in asked.items():
        exact = own + statistic(truth) - statistic(values)
        off = np.abs(2 * exact - low - high) / np.maximum(high - low, 1e-300)
        found[name] = np.round(np.atleast_1d(off), 3).tolist()
    return found | {"width": float(np.ptp(asked["mean"][0]) / truth.std())}


def trial(problem: Problem, seed: int, test_points: int, size: int) -> list[dict[str, Any]]:
    z, truth = fresh_points(problem, test_points)
    truth, found = truth.reshape(len(truth), -1), []
    place = int(truth.var(axis=0).argmax())  # of a curve
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", uqpivot.AccuracyWarning)
        study = uqpivot.Study(Path(folder) / "study.h5", problem.dist, seed=seed)
        for budget in (problem.runs // 2, problem.runs):
            while points := study.ask(budget=budget):
                study.tell(points.ids, problem.solve(points.samples))
            fit = study.surrogate
            assert fit is not None
            own = misses(fit[place], problem.physical(z), truth[:, place], size)
            found.append(own | {"width": own["width"] / (2 * 1.96 / np.sqrt(budget))})
    return found


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args(argv)
    problems, sizes = physics.problems(), (_TEST_POINTS, _REFERENCE_POINTS)
    if arguments.quick:
        problems = [Problem("Wave", [("uniform", 0, 3)], lambda x: np.sin(x[0]), 20, "tuning")]
        sizes = 2**10, 2**14
    results: dict[str, Any] = {}
    with threadpool_limits(1):
        for each in problems:
            fits = [f for seed in range(arguments.seeds) for f in trial(each, seed, *sizes)]
            results[each.name] = {"group": each.group, "fits": list(map(_shortened, fits))}
            record(results, arguments.out, "coverage")
    names, rows = ["mean", "std", "percentile", "probability", "value"], []
    for group in dict.fromkeys(each["group"] for each in results.values()):
        fits = [f for each in results.values() if each["group"] == group for f in each["fits"]]
        shares = [np.mean([np.mean(np.less_equal(f[name], 1)) for f in fits]) for name in names]
        width = np.median([f["width"] for f in fits])
        rows.append([group, str(len(fits)), *(f"{each:.0%}" for each in shares), f"{width:.2g}"])
    print_table(
        ["Models", "Fits", *map(str.capitalize, names), "Mean's width over Monte Carlo's"], rows
    )


def _shortened(fit: dict[str, Any]) -> dict[str, Any]:
    """The values' misses, as the middles of 100 equal shares."""
    return fit | {"value": sorted(fit["value"])[2::5]}


if __name__ == "__main__":
    main()
