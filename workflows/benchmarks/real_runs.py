"""`fit_samples` on runs of real solvers, beside the release, LARS and a Gaussian process.

Each method gets the same random part of a file and is tested on the rest. The inputs count as
uniform over their ranges. Errors are relative mean squared errors.
"""

import re
import sys
import time
import warnings
from functools import partial
from pathlib import Path
from typing import NamedTuple

import chaospy
import numpy as np

import uqpivot

from .adaptive_studies import relative_error
from .comparison import Case, Trial, chosen, compare, comparison_parser
from .comparison_peers import peer_trial
from .comparison_tables import print_comparison


class Source(NamedTuple):
    name: str
    file: str
    output: str  # a pattern for the names of its columns
    runs: int
    group: str = "tuning"


SOURCES = (
    Source("Fan efficiency", "fan.csv", "efficiency", 200),
    Source("Airfoil lift", "airfoil.csv", "lift", 120),
    Source("Airfoil drag", "airfoil.csv", "drag", 120),
    Source("Infection", "infection.csv", r"cells_\d+", 120),
    Source("Hydrology", "hydrology.csv", "latent_heat", 120),
    Source("Probe", "probe.csv", "pressure_loss", 64),
    Source("Solar cell", "solar_cell.csv", "power", 60),
    Source("Fan pressure ratio", "fan.csv", "pressure_ratio", 200, "held out"),
)


def split(count: int, runs: int, seed: int) -> list[np.ndarray]:
    """The rows to fit, and the rows to test on."""
    return np.split(np.random.default_rng(seed).permutation(count), [runs])


def trial(x: np.ndarray, values: np.ndarray, runs: int, method: str, seed: int) -> Trial | None:
    seen, unseen = split(len(values), runs, seed)
    lower, upper = x.min(axis=1), x.max(axis=1)
    if method not in ("released", "ours"):
        z = (2 * (x.T - lower) / (upper - lower) - 1).T
        parts = [(z[:, part], values[part]) for part in (seen, unseen)]
        return peer_trial(method, (True,) * len(z), *parts, logarithm=False)
    dist = chaospy.J(*map(chaospy.Uniform, lower, upper))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", uqpivot.AccuracyWarning)
        start = time.process_time()
        surrogate = uqpivot.fit_samples(dist, x[:, seen], values[seen])
        estimate, seconds = surrogate.error, time.process_time() - start
        error = relative_error(surrogate(*x[:, unseen]).T, values[unseen])
    return {"error": error, "seconds": seconds, "rounds": [[runs, error, estimate]]}


def read_runs(folder: Path, source: Source) -> tuple[np.ndarray, np.ndarray]:
    path = folder / source.file
    if not path.is_file():
        sys.exit(f"{source.name} needs the file {path}.")
    header, *lines = path.read_text().splitlines()
    table = np.loadtxt(lines, delimiter=",", ndmin=2)
    x, values = (
        table[:, [bool(re.fullmatch(pattern, name)) for name in header.split(",")]]
        for pattern in (r"x\d+", source.output)
    )
    if not x.size or not values.size or len(table) < source.runs + 2:
        sys.exit(
            f"{path} needs the columns x1, x2, ... and {source.output}, and at least "
            f"{source.runs + 2} rows. It has {len(table)} rows of {header}."
        )
    return x.T, values if values.shape[1] > 1 else values[:, 0]


def read_case(folder: Path, source: Source) -> Case:
    x, values = read_runs(folder, source)
    kind, measure = "curve" if values.ndim > 1 else "scalar", partial(trial, x, values, source.runs)
    return Case(source.name, source.group, kind, len(x), source.runs, measure)


def further_cases(path: Path) -> list[Case]:
    """All held out. Each has NAME/x as (runs, inputs), NAME/y, and in NAME/n the runs to fit."""
    with np.load(path) as file:
        names = [key.removesuffix("/x") for key in file if key.endswith("/x")]
        sets = [(file[f"{name}/x"].T, file[f"{name}/y"], int(file[f"{name}/n"])) for name in names]
    return [
        Case(
            name,
            "held out",
            "curve" if y.ndim > 1 else "scalar",
            len(x),
            runs,
            partial(trial, x, y, runs),
        )
        for name, (x, y, runs) in zip(names, sets, strict=True)
    ]


def main(argv: list[str] | None = None) -> None:
    parser = comparison_parser(__doc__, seeds=5)
    files = ", ".join(dict.fromkeys(source.file for source in SOURCES))
    parser.add_argument("folder", type=Path, help=f"the folder with {files}")
    parser.add_argument("--more", type=Path, metavar="NPZ", help="a file of further outputs")
    arguments = parser.parse_args(argv)
    sources = list(SOURCES)
    if arguments.quick:
        sources = [source._replace(runs=20) for source in sources if source.name == "Probe"]
        arguments.seeds = 1
    cases = [read_case(arguments.folder, source) for source in sources]
    cases += further_cases(arguments.more) if arguments.more else []
    print_comparison(compare(chosen(cases, arguments), arguments, "real_runs"))


if __name__ == "__main__":
    main()
