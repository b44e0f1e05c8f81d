"""Several outputs in one study: their errors beside single studies, and what they cost."""

import resource
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import chaospy
import numpy as np
import skfem
from threadpoolctl import threadpool_limits

import uqpivot
from uqpivot import report

from .adaptive_studies import relative_error
from .recording import parser_for, print_table, record

Figures = dict[str, float]

CUBE = chaospy.Iid(chaospy.Uniform(-1, 1), 6)


def smooth_and_kinked(x: np.ndarray) -> dict[str, np.ndarray]:
    kinked = np.abs(x[0] + x[1] * x[2]) + np.maximum(x[3], x[4]) + x[5]
    return {
        "smooth": np.exp(x[0] / 2 + x[1] * x[2] / 3) + np.sin(x[3:].sum(axis=0) / 2),
        "kinked": kinked,
    }


def side_by_side(folder: Path, runs: int, seeds: int) -> Figures:
    """The median error of each output, in one study of both and in a study of its own."""
    fresh, errors = CUBE.sample(4096, rule="sobol"), dict[str, list[float]]()
    for seed in range(seeds):
        for names in (["smooth", "kinked"], ["smooth"], ["kinked"]):
            study = uqpivot.Study(folder / f"{'_'.join(names)}_{seed}.h5", CUBE, seed=seed)
            fit = study.run(_only(smooth_and_kinked, names), budget=runs)
            for name in names:
                error = relative_error(fit[name](*fresh), smooth_and_kinked(fresh)[name])
                key = f"{name}, {'alone' if len(names) == 1 else 'together'}"
                errors.setdefault(key, []).append(error)
    return {key: float(np.median(each)) for key, each in errors.items()}


def many(folder: Path, count: int, runs: int) -> Figures:
    """The time for `count` outputs, and the mean time for one of them alone."""
    slopes = np.random.default_rng(0).normal(size=(count, 6)) / 2

    def solver(x: np.ndarray) -> dict[str, np.ndarray]:
        return {f"y{k}": np.tanh(row @ x) + 0.1 * x[k % 6] ** 2 for k, row in enumerate(slopes)}

    def seconds(names: list[str], label: str) -> float:
        start = time.process_time()
        uqpivot.Study(folder / f"{label}.h5", CUBE, seed=0).run(_only(solver, names), budget=runs)
        return time.process_time() - start

    names = [f"y{k}" for k in range(count)]
    alone = [seconds([name], name) for name in names[:5]][1:]  # the first compiles
    return {"seconds for one": float(np.mean(alone)), "seconds for all": seconds(names, "all")}


def large_field(folder: Path, side: int, runs: int) -> Figures:
    """A warm spot that moves and spreads on a plate: run and stored, exported and reported."""
    mesh = skfem.MeshTri.init_tensor(*[np.linspace(-1, 1, side)] * 2)

    def solver(x: np.ndarray) -> np.ndarray:
        distances = (mesh.p[0] - 0.3 * x[0]) ** 2 + (mesh.p[1] - 0.3 * x[1]) ** 2
        spot = (2 + x[3]) * np.exp(-distances / (0.3 + 0.1 * x[2]))
        return spot + 0.3 * x[4] * mesh.p[0] + 0.1 * x[5]

    clock = [time.process_time()]
    study = uqpivot.Study(folder / "plate.h5", CUBE, seed=0, outputs={"T": {"mesh": mesh}})
    fit = study.run(solver, budget=runs)
    clock.append(time.process_time())
    for write, name in ((report.write_fields, "plate.vtu"), (report.write_report, "plate.html")):
        write(study, folder / name)
        clock.append(time.process_time())
    megabytes, fresh = (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        CUBE.sample(100, seed=1),
    )
    error = relative_error(fit(*fresh).T, np.array([solver(x) for x in fresh.T]))
    steps = ["seconds to run", "seconds to export", "seconds to report"]
    found = {"values": fit.shape[0], "MB": megabytes, "error": error, "estimate": fit.error}
    return dict(zip(steps, np.diff(clock).tolist(), strict=True)) | found


def _only(solver: Callable[..., dict[str, Any]], names: list[str]) -> Callable[..., dict[str, Any]]:
    return lambda x: {name: value for name, value in solver(x).items() if name in names}


def _measure(task: Callable[..., Figures], *arguments: int) -> Figures:
    warnings.simplefilter("ignore", uqpivot.AccuracyWarning)
    with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        return task(Path(folder), *arguments)


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--only", metavar="WORD", default="", help="the cases that name this")
    arguments = parser.parse_args(argv)
    cases: dict[str, tuple[Any, ...]] = {
        "A smooth output and a kinked one, 100 runs": (side_by_side, 100, 3),
        "20 outputs, 80 runs": (many, 20, 80),
        "A field, 300 runs": (large_field, 317, 300),
    }
    if arguments.quick:
        cases = {"A field, 8 runs": (large_field, 4, 8)}
    results = {}
    for name in (name for name in cases if arguments.only in name):
        # A process for each, so that the peak of memory is its own.
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            results[name] = process.submit(_measure, *cases[name]).result()
    rows = [[name, key, f"{v:.3g}"] for name, found in results.items() for key, v in found.items()]
    print_table(["Case", "Figure", "Value"], rows)
    record(results, arguments.out, "outputs")


if __name__ == "__main__":
    main()
