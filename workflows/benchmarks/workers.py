"""How busy the workers are when run times vary, and what that costs in error."""

import tempfile
import time
import warnings
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import uqpivot

from .adaptive_studies import relative_error
from .outputs import CUBE, smooth_and_kinked
from .recording import parser_for, print_table, record

_SIGMA = 0.6  # of the logarithm of a run's time
_SIZES = {  # workers, runs, and their median seconds
    "workers": (32, 320, 4.0),
    "workers_large": (500, 5000, 60.0),
    "workers_levels": (32, 320, 60.0),
}
_COSTS = (1 / 8, 1)  # the cheap level has a smooth bias
_NAMES = [f"x{place + 1}" for place in range(len(CUBE))]


def response(x: np.ndarray) -> np.ndarray:
    parts = smooth_and_kinked(x)
    return parts["smooth"] + parts["kinked"]


def busy_share(spans: np.ndarray, workers: int) -> float:
    """From the start of the first run to that of the last. `spans` is (runs, 2)."""
    first, last = spans[:, 0].min(), spans[:, 0].max()
    return float(np.diff(np.clip(spans, first, last)).sum() / (workers * (last - first)))


def seconds_for(x: np.ndarray, median: float) -> float:
    return median * float(np.random.default_rng(zlib.crc32(x.tobytes())).lognormal(0, _SIGMA))


def timed(study: uqpivot.Study, workers: int, runs: int, median: float, repeatable: bool) -> float:
    spans = []

    def solver(given: Any) -> np.ndarray:
        start, x, level = time.monotonic(), given, 1
        if isinstance(given, dict):
            x, level = np.array([given[name] for name in _NAMES]), int(given["mesh"])
        time.sleep(seconds_for(x, _COSTS[level] * median))
        spans.append((start, time.monotonic()))
        return response(x) + (1 - level) * 0.1 * np.cos(x[0] + x[1])

    with ThreadPoolExecutor(workers) as pool:
        study.run(solver, budget=runs, workers=workers, executor=pool, reproducible=repeatable)
    return busy_share(np.array(spans), workers)


def with_lag(rounds: int, size: tuple[int, int, float], study: uqpivot.Study) -> float:
    with mock.patch("uqpivot.study.overlap._LAG", rounds):
        return timed(study, *size, True)


def in_rounds(study: uqpivot.Study, workers: int, runs: int, median: float) -> float:
    """Each round waits for its slowest run. The clock is simulated, and fitting takes no time."""
    spans, clock = [], 0.0
    while asked := study.ask(budget=runs, workers=workers):
        free = np.full(workers, clock)
        for x in asked.samples.T:
            start = free[worker := free.argmin()]
            free[worker] += seconds_for(x, median)
            spans.append((start, free[worker]))
        study.tell(asked.ids, response(asked.samples))
        clock = free.max()
    return busy_share(np.array(spans), workers)


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--large", action="store_true", help="500 workers and 5000 runs")
    kind.add_argument("--levels", action="store_true", help="with a level at an eighth of the cost")
    arguments = parser.parse_args(argv)
    name = "workers" + "_large" * arguments.large + "_levels" * arguments.levels
    size = (5, 15, 0.01) if arguments.quick else _SIZES[name]
    ways: dict[str, Callable[[uqpivot.Study], float]] = {
        "Strict rounds": lambda study: in_rounds(study, *size),
        "Reproducible": lambda study: timed(study, *size, True),
        "As results come": lambda study: timed(study, *size, False),
    }
    inputs: Any = CUBE
    if arguments.levels:
        del ways["Strict rounds"]
        inputs = dict(zip(_NAMES, CUBE, strict=True))
        inputs["mesh"] = {"levels": [0, 1], "cost": _COSTS}
    for lag in (1, 2) if name == "workers" else ():
        ways[f"Reproducible, with a lag of {lag}"] = partial(with_lag, lag, size)
    fresh = CUBE.sample(4096, rule="sobol")
    results: dict[str, dict[str, list[float]]] = {way: {"busy": [], "error": []} for way in ways}
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("ignore", uqpivot.AccuracyWarning)
        for seed in range(1 if arguments.quick else arguments.seeds):
            for way, run in ways.items():
                study = uqpivot.Study(Path(folder, f"{way} {seed}.h5"), inputs, seed=seed)
                results[way]["busy"].append(run(study))
                fit = study.surrogate
                assert fit is not None
                results[way]["error"].append(relative_error(fit(*fresh), response(fresh)))
    rows = [
        [way, f"{np.median(found['busy']):.0%}", f"{np.median(found['error']):.1e}"]
        for way, found in results.items()
    ]
    print_table(["Points are chosen", "Workers busy", "Error"], rows)
    record(results, arguments.out, name)


if __name__ == "__main__":
    main()
