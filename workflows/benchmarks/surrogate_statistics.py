"""The time and the accuracy of sampled statistics, on predictors whose statistics are known."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import uqpivot

from .closed_forms import ClosedForm, Counted, ishigami, ridge, sobol_g, with_predictor
from .recording import parser_for, print_table, record

ERROR = 1e-6  # that the predictors claim
SECONDS_A_POINT = 2e-6  # of a Gaussian process on 300 runs; the closed forms cost next to nothing

CASES: dict[str, Callable[[], ClosedForm]] = {
    "Ishigami, 3 inputs": ishigami,
    "Sobol's g, 20 inputs": lambda: sobol_g(20),
    "exp(t), 20 inputs": lambda: ridge(np.exp, 20),
    "tanh(2t), 20 inputs": lambda: ridge(lambda t: np.tanh(2 * t), 20),
}
STATISTICS = ("std", "sobol_total", "sobol_second", "kurtosis", "percentile", "expansion_error")


def statistic(surrogate: uqpivot.Surrogate, name: str) -> Any:
    return surrogate.percentile([5, 50, 95]) if name == "percentile" else getattr(surrogate, name)


def miss(surrogate: uqpivot.Surrogate, case: ClosedForm, name: str) -> float:
    """The largest error. The mean counts with the std, and first-order indices with total ones."""
    if name == "expansion_error":
        return surrogate.expansion_error
    names = {"std": ["mean", name], "sobol_total": ["sobol_first", name]}.get(name, [name])
    unit = case.exact["std"] if name in ("std", "percentile") else 1
    return max(np.abs(statistic(surrogate, n) - case.exact[n]).max() for n in names) / unit


def measure(case: ClosedForm, runs: int) -> dict[str, dict[str, Any]]:
    x = case.dist.sample(runs, seed=0)
    polynomial = uqpivot.fit_samples(case.dist, x, case.function(x), model="polynomial")
    figures = {}
    for name in STATISTICS:
        if name not in case.exact and name != "expansion_error":
            continue
        counted = Counted(case.function)
        surrogate = with_predictor(polynomial, counted, ERROR)  # nothing is cached
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            start = time.process_time()
            statistic(surrogate, name)
            seconds = time.process_time() - start + SECONDS_A_POINT * counted.points
        figures[name] = {
            "error": miss(surrogate, case, name),
            "polynomial": miss(polynomial, case, name),
            "seconds": seconds,
            "warned": bool(caught),
        }
    return figures


def main(argv: list[str] | None = None) -> None:
    arguments = parser_for(__doc__).parse_args(argv)
    cases, runs = (list(CASES)[:1], 20) if arguments.quick else (list(CASES), 300)
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", uqpivot.AccuracyWarning)  # some polynomials are poor
        results = {case: measure(CASES[case](), runs) for case in cases}
    rows = [
        [
            case,
            name,
            f"{f['error']:.0e}" + ", warns" * f["warned"],
            f"{f['polynomial']:.0e}",
            f"{f['seconds']:.1f}",
        ]
        for case, figures in results.items()
        for name, f in figures.items()
    ]
    print_table(["Predictor", "Statistic", "Error", "The polynomial's", "Seconds"], rows)
    record(results, arguments.out, "surrogate_statistics")


if __name__ == "__main__":
    main()
