"""Switch off each device of the adaptive loop in turn, and see what it was worth.

A device of the fit is tried in `fit_samples`, on the runs that a default study chose. One of the
design, or of the polynomials' learning from round to round, is tried in whole studies at half the
budget. Held-out cases take no part, since the results decide what stays.
"""

import json
import multiprocessing
import sys
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import chaospy
import numpy as np
from threadpoolctl import threadpool_limits

import uqpivot
from uqpivot.models import catalogue, learning
from uqpivot.models.polynomial import prior

from . import adaptive_problems, physics, real_runs
from .adaptive_problems import Problem
from .adaptive_studies import Sample, follow, fresh_points, relative_error
from .recording import parser_for, print_table, record
from .switches import LEARNING, LOOP, PARTS, POLYNOMIAL, Switch, switches

Figures = list[float]  # the true error, the same with noise, the estimate, and seconds
Results = dict[str, dict[str, Figures]]  # by case, and by part and switch

_TEST_POINTS = 2**12
_EXACT, _MOST_RATIO = 1e-14, 100.0
_WHOLE = {LEARNING, LOOP}
_NAMES = {model: name for name, model in catalogue.MODELS.items()}


@contextmanager
def switched(switch: Switch) -> Iterator[None]:
    with ExitStack() as patches:
        for path, value in switch.patches.items():
            patches.enter_context(mock.patch(f"uqpivot.{path}", value))
        patches.callback(prior._hyperprior.cache_clear)
        prior._hyperprior.cache_clear()
        yield


class Fits:
    """Of one case. Models that a switch does not touch learn once, which saves most of the time."""

    def __init__(self, dist: Any, runs: Sample, test: Sample, noise: float) -> None:
        self._dist, self._runs, self._test, self._noise = dist, runs, test, noise
        self._learned: dict[Any, tuple[learning.Learner, float]] = {}

    def measure(self, switch: Switch) -> Figures:
        learn, saved = learning._learned, 0.0

        def remembered(learner: learning.Learner, runs: Any, new: int) -> learning.Learner:
            nonlocal saved
            name, began = _NAMES[type(learner.model)], time.process_time()
            if name in switch.touches:
                return learn(learner, runs, new)
            if (key := (name, len(runs), new, learner.typical_error)) in self._learned:
                saved += self._learned[key][1]
            else:
                self._learned[key] = learn(learner, runs, new), time.process_time() - began
            return self._learned[key][0]

        model, start = "polynomial" if switch.part == POLYNOMIAL else "auto", time.process_time()
        with switched(switch), mock.patch.object(learning, "_learned", remembered):
            surrogate = uqpivot.fit_samples(self._dist, *self._runs, model=model)
        seconds, values = time.process_time() - start + saved, surrogate(*self._test[0]).T
        errors = (relative_error(values, self._test[1], noise) for noise in (0.0, self._noise))
        return [*errors, surrogate.error, seconds]


def of_study(problem: Problem, switch: Switch) -> Figures:
    # The accurate statistics at the end of a study take time, and change nothing here.
    with switched(switch), mock.patch("uqpivot.study.loop.Loop.settle"):
        model = "polynomial" if switch.part == LEARNING else "auto"
        halved = replace(problem, runs=problem.runs // 2)
        history = follow(halved, 0, test_points=_TEST_POINTS, model=model)
    return [*history.rounds[-1][2:], history.seconds]


def measure(job: tuple[str, Path | None, list[str], bool]) -> dict[str, Figures]:
    name, folder, wanted, quick = job
    warnings.simplefilter("ignore")
    chosen = [each for each in switches() if _key(each) in wanted]
    parts = dict.fromkeys(each.part for each in chosen)
    chosen = [Switch(part, "", {}, ()) for part in parts] + chosen
    with threadpool_limits(1):
        if (problem := _problems().get(name)) is None:
            assert folder is not None
            fits = _real_fits(folder, name)
            return {_key(each): fits.measure(each) for each in chosen if each.part not in _WHOLE}
        problem = replace(problem, runs=24) if quick else problem
        found = {_key(each): of_study(problem, each) for each in chosen if each.part in _WHOLE}
        if parts.keys() - _WHOLE:
            with mock.patch("uqpivot.study.loop.Loop.settle"):
                runs = follow(problem, 0, test_points=16).runs
            z, truth = fresh_points(problem, _TEST_POINTS)
            fits = Fits(problem.dist, runs, (problem.physical(z), truth), problem.noise)
            found |= {_key(each): fits.measure(each) for each in chosen if each.part not in _WHOLE}
    return found


def _key(switch: Switch) -> str:
    return f"{switch.part}: {switch.name}"


def _problems() -> dict[str, Problem]:
    every = physics.problems() + adaptive_problems.problems()
    return {each.name: each for each in every if each.group != "held out"}


def _real_fits(folder: Path, name: str) -> Fits:
    source = next(each for each in real_runs.SOURCES if each.name == name)
    x, values = real_runs.read_runs(folder, source)
    seen, unseen = real_runs.split(len(values), source.runs, 0)
    dist = chaospy.J(*map(chaospy.Uniform, x.min(axis=1), x.max(axis=1)))
    return Fits(dist, (x[:, seen], values[seen]), (x[:, unseen], values[unseen]), 0.0)


def summary(results: Results, switch: Switch) -> list[str] | None:
    """With the device off: ratios of error and time, and how the estimate fares, beside it on."""
    names = [name for name, case in results.items() if _key(switch) in case]
    if not names:
        return None
    off, on = (
        np.nan_to_num(np.array([results[n][key] for n in names], dtype=float), nan=1e30).T
        for key in (_key(switch), f"{switch.part}: ")
    )
    off[:3], on[:3] = np.maximum(off[:3], _EXACT), np.maximum(on[:3], _EXACT)
    limit = np.log(_MOST_RATIO)
    logs = np.clip(np.log(off[0] / on[0]), -limit, limit)
    misses = [np.abs(np.log(each[2] / each[1])).clip(0, limit).mean() for each in (off, on)]
    worst = int(np.argmax(off[0] / on[0]))
    return [
        switch.name,
        f"{np.exp(logs.mean()):.2f} ± {logs.std() / len(logs) ** 0.5:.0%}",
        f"{off[0, worst] / on[0, worst]:.2g} ({names[worst]})",
        f"{np.exp(misses[0] - misses[1]):.2f}",
        f"{np.max(off[1] / off[2]):.2g}",
        f"{off[3].sum() / on[3].sum():.2f}",
    ]


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--runs", type=Path, metavar="FOLDER", help="the files of real runs")
    parser.add_argument("--only", nargs="*", metavar="WORD", help="switches that name one of these")
    parser.add_argument("--cases", nargs="+", metavar="NAME", help="only these cases")
    parser.add_argument("--record", type=Path, metavar="JSON", help="earlier results, to add to")
    parser.add_argument("--workers", type=int, default=1, help="processes, each with one thread")
    arguments = parser.parse_args(argv)
    words = ["`noisy`", "Directions", "gaps"] if arguments.quick else arguments.only
    wanted = [k for k in map(_key, switches()) if words is None or any(w in k for w in words)]
    real = [each.name for each in real_runs.SOURCES if arguments.runs and each.group == "tuning"]
    names = ["Epidemic peak"] if arguments.quick else arguments.cases or [*_problems(), *real]
    results: Results = json.loads(arguments.record.read_text()) if arguments.record else {}
    jobs = [(name, arguments.runs, wanted, arguments.quick) for name in names if wanted]
    with ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn")) as pool:
        found = pool.map(measure, jobs) if arguments.workers > 1 else map(measure, jobs)
        for name, figures in zip(names, found, strict=False):
            results[name] = results.get(name, {}) | figures
            record(results, arguments.out, "ablation")
            print(name, file=sys.stderr)
    header = ["Switched off", "Error", "At worst", "Estimate's miss", "Most times too low", "Time"]
    for part in PARTS:
        rows = (summary(results, each) for each in switches() if each.part == part)
        print(f"\n{part}\n")
        print_table(header, [row for row in rows if row])


if __name__ == "__main__":
    main()
