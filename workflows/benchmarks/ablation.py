"""Switch off each device of the adaptive loop in turn, and see what it was worth.

The third-party solvers decide, and get seeds until 5% can be told apart. The older cases, with one
seed, show what a device does for responses of other kinds. A device of the fit is tried in
`fit_samples`, and one that acts between rounds in whole studies. Held-out cases take no part.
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
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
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
from .switches import LOOP, PARTS, POLYNOMIAL, Switch, switches
from .third_party.runs import FOLDER, RecordedOutput, recorded_outputs

Figures = list[float]  # the true error, the same with noise, the estimate, and seconds
Results = dict[str, dict[str, Figures]]  # by case, and by part and switch

_TEST_POINTS = 2**12
_EXACT, _LIMIT = 1e-14, np.log(100)  # a larger ratio counts as that
_RESOLUTION = 0.05
_SIZES = 80, 40  # runs of a third-party solver, by seed
_SEED = ", seed "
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


def of_study(problem: Problem, seed: int, switch: Switch) -> Figures:
    # The accurate statistics at the end of a study take time, and change nothing here.
    with switched(switch), mock.patch("uqpivot.study.loop.Loop.settle"):
        halved = replace(problem, runs=problem.runs // 2)
        history = follow(halved, seed, test_points=_TEST_POINTS)
    return [*history.rounds[-1][2:], history.seconds]


class Job(NamedTuple):
    case: str
    seed: int | None  # for a third-party solver
    wanted: list[str]
    folder: Path | None  # of its runs, if it is not a function
    quick: bool

    @property
    def key(self) -> str:
        return self.case if self.seed is None else f"{self.case}{_SEED}{self.seed}"


def measure(job: Job) -> dict[str, Figures]:
    warnings.simplefilter("ignore")
    chosen = [each for each in switches() if _key(each) in job.wanted]
    parts = dict.fromkeys(each.part for each in chosen)
    chosen = [Switch(part, "", {}, ()) for part in parts] + chosen
    found = {}
    with threadpool_limits(1):
        if LOOP in parts and (problem := _problem(job)):
            whole = (each for each in chosen if each.part == LOOP)
            found = {_key(each): of_study(problem, job.seed or 0, each) for each in whole}
        if parts.keys() - {LOOP}:
            fits = _fits(job)
            found |= {_key(each): fits.measure(each) for each in chosen if each.part != LOOP}
    return found


def _key(switch: Switch) -> str:
    return f"{switch.part}: {switch.name}"


def _problems() -> dict[str, Problem]:
    every = physics.problems() + adaptive_problems.problems()
    return {each.name: each for each in every if each.group != "held out"}


def _problem(job: Job) -> Problem | None:
    if job.seed is not None:
        return _stand_in(job.case, job.folder)
    problem = _problems().get(job.case)
    return replace(problem, runs=24) if problem and job.quick else problem


@cache
def _stand_in(case: str, folder: Path) -> Problem:
    """A study chooses its points, so the peer's fit to all recorded runs plays the solver."""
    from .gaussian_process import fitted

    _, _, _, problem, x, values = _recorded(case, folder)
    unit = np.where(problem.bounded, np.sqrt(3), 1)
    process = fitted("Matern 5/2", unit * problem.standard(x).T, values)
    return replace(problem, function=lambda x: process(unit * problem.standard(x).T), runs=120)


def _recorded(case: str, folder: Path) -> RecordedOutput:
    return next(each for each in recorded_outputs(folder) if each.name == case)


def _fits(job: Job) -> Fits:
    if problem := _problem(job) if job.seed is None else None:
        with mock.patch("uqpivot.study.loop.Loop.settle"):
            runs = follow(problem, 0, test_points=16).runs
        z, truth = fresh_points(problem, _TEST_POINTS)
        return Fits(problem.dist, runs, (problem.physical(z), truth), problem.noise)
    assert job.folder is not None
    if job.seed is None:
        source = next(each for each in real_runs.SOURCES if each.name == job.case)
        x, values = real_runs.read_runs(job.folder, source)
        dist, size = chaospy.J(*map(chaospy.Uniform, x.min(axis=1), x.max(axis=1))), source.runs
    else:
        _, _, _, problem, x, values = _recorded(job.case, job.folder)
        dist, size = problem.dist, _SIZES[job.seed % len(_SIZES)]
    seen, unseen = real_runs.split(len(values), size, job.seed or 0)
    return Fits(dist, (x[:, seen], values[seen]), (x[:, unseen], values[unseen]), 0.0)


class Effect(NamedTuple):
    """Of switching a device off, as logarithms of ratios, for each trial."""

    cases: list[str]
    errors: np.ndarray
    misses: np.ndarray  # of the factor by which the estimate is off
    time: float  # the plain ratio, over all trials

    @classmethod
    def of(cls, results: Results, switch: Switch, third_party: bool) -> "Effect | None":
        key = _key(switch)
        names = [n for n, case in results.items() if key in case and (_SEED in n) == third_party]
        if not names:
            return None
        off, on = (
            np.nan_to_num(np.array([results[n][each] for n in names], dtype=float), nan=1e30).T
            for each in (key, f"{switch.part}: ")
        )
        off[:3], on[:3] = np.maximum(off[:3], _EXACT), np.maximum(on[:3], _EXACT)
        misses = [np.abs(np.log(each[2] / each[1])).clip(0, _LIMIT) for each in (off, on)]
        return cls(names, np.log(off[0] / on[0]), misses[0] - misses[1], off[3].sum() / on[3].sum())

    @property
    def is_resolved(self) -> bool:
        """Whether its standard error tells 5% apart, or it plainly gains more."""
        mean, error = _mean(self.errors)
        return error < _RESOLUTION / 2 or mean - 2 * error > _RESOLUTION

    def cells(self) -> list[str]:
        means = map(_mean, (self.errors, self.misses))
        return [f"{np.exp(mean):.2f} ± {error:.0%}" for mean, error in means]


def _mean(logs: np.ndarray) -> tuple[float, float]:
    """With its standard error."""
    held = logs.clip(-_LIMIT, _LIMIT)
    return float(held.mean()), float(held.std() / len(held) ** 0.5)


def summary(results: Results, switch: Switch) -> list[str] | None:
    new, old = (Effect.of(results, switch, third_party) for third_party in (True, False))
    if not (either := new or old):
        return None
    cells = [switch.name, *([str(len(new.cases)), *new.cells()] if new else [""] * 3)]
    worst = old and f"{np.exp(old.errors.max()):.2g} ({old.cases[old.errors.argmax()]})"
    return [*cells, *([*old.cells(), str(worst)] if old else [""] * 3), f"{either.time:.2f}"]


def _jobs(arguments: Any, wanted: list[Switch], results: Results) -> Iterator[list[Job]]:
    """In batches, each of which depends on the results of those before."""
    if arguments.quick:
        yield [Job("Epidemic peak", None, list(map(_key, wanted)), None, True)]
        yield [Job("Plate: elongation", 0, list(map(_key, wanted)), arguments.recorded, True)]
        return
    new = [each.name for each in recorded_outputs(arguments.recorded) if each.group == "tuning"]
    for seed in range(arguments.seeds):
        effects = {_key(each): Effect.of(results, each, True) for each in wanted}
        due = [k for k, e in effects.items() if seed < len(_SIZES) or not (e and e.is_resolved)]
        yield [Job(case, seed, due, arguments.recorded, False) for case in new]
    real = [each.name for each in real_runs.SOURCES if arguments.runs and each.group == "tuning"]
    older = [*_problems(), *real] if arguments.cases is None else arguments.cases
    yield [Job(case, None, list(map(_key, wanted)), arguments.runs, False) for case in older]


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__)
    add = parser.add_argument
    add("--recorded", type=Path, default=FOLDER, help="the third-party runs; default: %(default)s")
    add("--seeds", type=int, default=8, help="at most, for each of them; default: %(default)s")
    add("--runs", type=Path, metavar="FOLDER", help="the files of real runs")
    add("--cases", nargs="*", metavar="NAME", help="only these of the older cases")
    add("--only", nargs="*", metavar="WORD", help="switches that name one of these")
    add("--record", type=Path, metavar="JSON", help="earlier results, which are not measured again")
    add("--workers", type=int, default=1, help="processes, each with one thread")
    arguments = parser.parse_args(argv)
    words = ["`noisy`", "Directions", "gaps"] if arguments.quick else arguments.only
    wanted = [each for each in switches() if words is None or any(w in _key(each) for w in words)]
    results: Results = json.loads(arguments.record.read_text()) if arguments.record else {}
    with ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn")) as pool:
        for batch in _jobs(arguments, wanted, results):
            jobs = [
                job._replace(wanted=due)
                for job in batch
                if (due := [each for each in job.wanted if each not in results.get(job.key, {})])
            ]
            found = pool.map(measure, jobs) if arguments.workers > 1 else map(measure, jobs)
            for job, figures in zip(jobs, found, strict=True):
                results[job.key] = results.get(job.key, {}) | figures
                record(results, arguments.out, "ablation")
                print(job.key, file=sys.stderr)
    header = ["Switched off", "Trials", "Error", "Estimate's miss"]
    header += ["Older cases: error", "Estimate's miss", "At worst", "Time"]
    for part in PARTS:
        rows = (summary(results, each) for each in switches() if each.part == part)
        print(f"\n{part}\n")
        print_table(header, [row for row in rows if row])


if __name__ == "__main__":
    main()
