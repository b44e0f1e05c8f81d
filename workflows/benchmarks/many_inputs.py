"""Studies of 60 to 100 inputs beside a Gaussian process, seed by seed: is the result luck?

Each function is simple in one scale and along few directions, but for a small part that has no
slope in any input. uqpivot chooses its points, or gets the Sobol points of the Gaussian process.
"""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

import uqpivot

from .adaptive_problems import Function, Problem
from .adaptive_studies import follow, fresh_points, relative_error
from .comparison import Case, Results, Trial, chosen, compare, comparison_parser
from .comparison_peers import peer_trial
from .recording import print_table

_TEST_POINTS = 2**12


def _decay(x: np.ndarray, rate: float) -> np.ndarray:
    return np.arange(1, len(x) + 1.0) ** -rate @ x


def _reciprocal(x: np.ndarray) -> np.ndarray:
    return 1 / (2 + 0.5 * _decay(x, 1.3)) + 0.03 * x[29] * x[69]


def _exponential(x: np.ndarray) -> np.ndarray:
    return np.exp(0.6 * _decay(x, 1.0)) + 0.15 * x[40] * x[85] + 0.1 * x[60] ** 2


def _saturation(x: np.ndarray) -> np.ndarray:
    return 2 + np.tanh(1.5 * _decay(x[::-1], 0.8)) + 0.2 * np.sin(2 * x[7]) * x[22]


def _two_ridges(x: np.ndarray) -> np.ndarray:
    first, second = _decay(x[::2], 1.2), _decay(x[1::2], 1.2)
    return np.sqrt(4 + first) * np.exp(0.3 * second) + 0.1 * x[50] * (x[64] - x[33])


def problems() -> list[Problem]:
    def problem(name: str, function: Function, inputs: int, runs: int, group: str) -> Problem:
        return Problem(name, [("uniform", -1.0, 1.0)] * inputs, function, runs, group)

    return [
        problem("Reciprocal", _reciprocal, 80, 220, "tuning"),
        problem("Exponential", _exponential, 100, 250, "tuning"),
        problem("Saturation", _saturation, 60, 180, "held out"),
        problem("Two ridges", _two_ridges, 70, 220, "held out"),
    ]


def trial(problem: Problem, own_points: bool, method: str, seed: int) -> Trial | None:
    z, test = problem.sobol_points(problem.runs, seed), fresh_points(problem, _TEST_POINTS)
    if method not in ("released", "ours"):
        return peer_trial(method, problem.bounded, (z, problem.solve(z)), test, logarithm=True)
    if own_points:
        return {"error": follow(problem, seed, test_points=_TEST_POINTS).rounds[-1][2]}
    with warnings.catch_warnings(action="ignore", category=uqpivot.AccuracyWarning):
        fit = uqpivot.fit_samples(problem.dist, z, problem.solve(z))
    return {"error": relative_error(fit(*test[0]), test[1])}


def cases(every: list[Problem]) -> list[Case]:
    return [
        Case(f"{p.name}, {kind}", p.group, kind, len(p.inputs), p.runs, partial(trial, p, own))
        for p in every
        for kind, own in (("own points", True), ("Sobol points", False))
    ]


def print_seeds(results: Results) -> None:
    rows = []
    for name, entry in results.items():
        peer, own = (np.array([each["error"] for each in entry[m]]) for m in ("GP", "ours"))
        errors = (f"{each:.1e}" for each in (np.median(peer), np.median(own), own.max()))
        ratio = np.max(own / peer[: len(own)])
        rows.append([name, entry["group"], entry["inputs"], entry["runs"], *errors, f"{ratio:.2g}"])
    header = ["GP", "Ours", "Our worst seed", "Ours over the GP, at worst"]
    print_table(["Case", "Group", "Inputs", "Runs", *header], rows)


def main(argv: list[str] | None = None) -> None:
    arguments, every = comparison_parser(__doc__, seeds=10).parse_args(argv), problems()
    arguments.skip.append("LARS")
    if arguments.quick:
        every, arguments.seeds = [replace(every[2], runs=30)], 1
    print_seeds(compare(chosen(cases(every), arguments), arguments, "many_inputs"))


if __name__ == "__main__":
    main()
