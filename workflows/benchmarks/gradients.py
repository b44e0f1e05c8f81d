"""What gradients gain in `fit_samples`, whether wrong ones are noticed, and the largest sizes.

Each fit gets independent random runs. The physical models' gradients are central differences, and
the airfoil's are those of its adjoint solver. Errors are relative mean squared errors.
"""

import resource
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import chaospy
import numpy as np

import uqpivot
from uqpivot.basis import make_space
from uqpivot.errors import gathered
from uqpivot.inputs.reading import read_inputs
from uqpivot.models import TrainingSet
from uqpivot.models.gradients.consistency import trusted

from . import physics
from .adaptive_problems import Problem
from .adaptive_studies import fresh_points, relative_error
from .recording import parser_for, print_table, record

# Factors on the derivatives, given which input matters most.
FAULTS: dict[str, Callable[[np.ndarray], Any]] = {
    "none": lambda leading: 1,
    "all signs": lambda leading: -1,
    "all twice": lambda leading: 2,
    "one sign": lambda leading: 1 - 2 * leading,
    "one 1000 times": lambda leading: 1000.0**leading,
    "one a thousandth": lambda leading: 0.001**leading,
}


class Runs(NamedTuple):
    dist: Any
    x: np.ndarray
    values: np.ndarray
    gradients: np.ndarray  # (runs, inputs)
    test: tuple[np.ndarray, np.ndarray]


def physical_runs(problem: Problem, count: int, seed: int) -> Runs:
    space = make_space(problem.dist)
    x = space.from_standard(space.sample(count, np.random.default_rng(seed)))
    slopes = [
        (problem.solve(x + step[:, None]) - problem.solve(x - step[:, None])) / (2 * step.sum())
        for step in np.diag(1e-5 * x.std(axis=1))
    ]
    z, truth = fresh_points(problem, 4096)
    return Runs(
        problem.dist, x, problem.solve(x), np.transpose(slopes), (problem.physical(z), truth)
    )


def airfoil_runs(path: Path, output: str, count: int, seed: int) -> Runs:
    table = np.random.default_rng(seed).permutation(np.genfromtxt(path, delimiter=",", names=True))
    x, slopes = (
        np.array([table[f"{stem}x{n}"] for n in range(1, 19)]) for stem in ("", f"d{output}_d")
    )
    dist, values = chaospy.J(*map(chaospy.Uniform, x.min(axis=1), x.max(axis=1))), table[output]
    return Runs(
        dist, x[:, :count], values[:count], slopes.T[:count], (x[:, count:], values[count:])
    )


def fitted(runs: Runs, count: int, gradients: bool) -> list[float]:
    """The error, its estimate and the CPU time."""
    start, given = time.process_time(), runs.gradients[:count] if gradients else None
    with gathered():
        found = uqpivot.fit_samples(
            runs.dist, runs.x[:, :count], runs.values[:count], gradients=given
        )
        seconds = time.process_time() - start
        return [relative_error(found(*runs.test[0]), runs.test[1]), found.error, seconds]


def noticed(runs: Runs, count: int) -> list[str]:
    """The faults that are warned of without the help of any fit."""
    space, x = make_space(runs.dist, any_degree=True), runs.x[:, :count]
    z, found = space.to_standard(x), []
    slopes = space.standard_gradient(x, runs.gradients.T[:, :count, None]).swapaxes(0, 1)
    sizes = np.mean(slopes[..., 0] ** 2, axis=0) * z.var(axis=1)
    for fault, factors in FAULTS.items():
        wrong = slopes * factors((sizes == sizes.max())[:, None])
        with gathered() as messages:
            trusted(
                TrainingSet(space, z, runs.values[:count, None], np.ones(count)).with_slopes(wrong)
            )
        found += [fault] * bool(messages)
    return found


def largest(what: str) -> list[float]:
    """The seconds and the gigabytes that it takes, in a process of its own."""
    if what == "200 runs of 100 inputs":
        runs = physical_runs(next(p for p in physics.problems() if len(p.inputs) == 100), 200, 0)
        seconds = fitted(runs, 200, True)[2]
    else:
        dimensions, start = int(what[-2]), time.process_time()
        points = np.random.default_rng(0).random((dimensions, 100_000))
        law = {"distribution": "LogNormal", "mean": 1, "cov": 0.5, "kernel": "matern32"}
        read_inputs({"k": law | {"points": points, "length": 0.1 * dimensions}}).space()
        seconds = time.process_time() - start
    return [seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20]


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--airfoil", type=Path, help="airfoil.csv, with dlift_dx1 and so on")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args(argv)
    count, seeds = (6, 1) if arguments.quick else (50, arguments.seeds)
    problems = [each for each in physics.problems() if not each.kind.startswith("curve")]
    problems = [min(problems, key=lambda each: len(each.inputs))] if arguments.quick else problems
    cases = {(p.name, p.group): partial(physical_runs, p) for p in problems}
    for output in ("lift", "drag") if arguments.airfoil else ():
        cases[f"Airfoil {output}", "tuning"] = partial(airfoil_runs, arguments.airfoil, output)
    results, rows, warned = dict[str, Any](), [], Counter[str]()
    for (name, group), draw in cases.items():
        trials = []
        for runs in (draw(2 * count, seed) for seed in range(seeds)):
            fits = (count, False), (2 * count, False), (count, True)
            trials.append([fitted(runs, *each) for each in fits])
            warned.update(noticed(runs, count))
        results[name] = {"group": group, "inputs": len(runs.x), "trials": trials}
        (few, _, _), (many, _, _), (error, estimate, seconds) = np.exp(np.log(trials).mean(axis=0))
        errors = (f"{each:.1e}" for each in (few, many, error))
        rows.append(
            [name, group, len(runs.x), *errors, f"{estimate / error:.2g}", f"{seconds:.0f}"]
        )
        print(*rows[-1], flush=True)
    heads = f"{count} runs", f"{2 * count} runs", f"{count} with gradients"
    print_table(["Model", "Group", "Inputs", *heads, "Estimate / error", "s"], rows)
    results["warned"] = {"of": len(cases) * seeds} | {fault: warned[fault] for fault in FAULTS}
    print(results["warned"])
    sizes = ["200 runs of 100 inputs", *(f"A field on 100,000 points in {d}D" for d in (1, 2, 3))]
    for what in [] if arguments.quick else sizes:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            results[what] = pool.submit(largest, what).result()
        print("{}: {:.0f} s, {:.2f} GB".format(what, *results[what]))
    record(results, arguments.out, "gradients")


if __name__ == "__main__":
    main()
