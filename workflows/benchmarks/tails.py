"""A probability of 1e-9 and its quantile, for functions whose tails are known exactly."""

import math
import time
from collections.abc import Callable
from typing import Any

import chaospy
import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from uqpivot.basis import make_space
from uqpivot.statistics.tails import Tail

from .recording import parser_for, print_table, record

_TAIL = 1e-9

# The law of each input, their number, the function, and its probability of exceeding a value.
Case = tuple[Any, int, Callable[[np.ndarray], np.ndarray], Callable[[float], float]]


def cases() -> dict[str, Case]:
    normal, beyond = chaospy.Normal(), stats.norm.sf

    def total(x: np.ndarray) -> np.ndarray:
        return x.sum(axis=0)

    def squares(x: np.ndarray) -> np.ndarray:
        return np.sum(x**2, axis=0)

    return {
        "A plane": (normal, 2, total, lambda t: beyond(t / 2**0.5)),
        "A plane in many inputs": (normal, 50, total, lambda t: beyond(t / 50**0.5)),
        "Outside a sphere": (normal, 50, squares, stats.chi2(50).sf),
        "Inside a sphere": (normal, 50, lambda x: -squares(x), lambda t: stats.chi2(50).cdf(-t)),
        "Any of 50 ways": (normal, 50, lambda x: x.max(axis=0), lambda t: 50 * beyond(t)),
        "All of 5 at once": (normal, 5, lambda x: x.min(axis=0), lambda t: beyond(t) ** 5),
        "A second way behind a cliff": (
            normal,
            10,
            lambda x: np.maximum(x[0], 100 * (x[1] > 6.1)),
            lambda t: beyond(t) + beyond(6.1),
        ),
        "A corner of uniform inputs": (
            chaospy.Uniform(),
            10,
            total,
            lambda t: (10 - t) ** 10 / math.factorial(10),
        ),
        "A sum of exponential inputs": (chaospy.Exponential(), 50, total, stats.gamma(50).sf),
    }


def measure(case: Case, seed: int) -> list[float]:
    """The true tail beyond the quantile over 1e-9, the tail found there over the true, seconds."""
    law, inputs, function, exact = case
    space = make_space(chaospy.Iid(law, inputs))

    def number(z: np.ndarray) -> np.ndarray:
        return function(space.from_standard(z))

    quantile, start = Tail(space, number, seed).quantile(_TAIL)[0], time.process_time()
    found = Tail(space, number, seed + 1000).chance(quantile).value
    return [exact(quantile) / _TAIL, found / exact(quantile), time.process_time() - start]


def main(argv: list[str] | None = None) -> None:
    arguments, chosen = parser_for(__doc__).parse_args(argv), cases()
    chosen, seeds = ({"A plane": chosen["A plane"]}, 1) if arguments.quick else (chosen, 2)
    with threadpool_limits(1):
        results = {name: [measure(case, s) for s in range(seeds)] for name, case in chosen.items()}
    rows = []
    for name, found in results.items():
        misses, seconds = np.abs(np.array(found)[:, :2] - 1).max(axis=0), np.mean(found, axis=0)[2]
        rows.append([name, str(chosen[name][1]), *(f"{m:.1%}" for m in misses), f"{seconds:.1f}"])
    print_table(["Tail", "Inputs", "Percentile", "Probability", "Seconds"], rows)
    record(results, arguments.out, "tails")


if __name__ == "__main__":
    main()
