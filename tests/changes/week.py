"""A study that goes through every kind of change. Run as a script, it writes the fixtures."""

import json
import sys
import warnings
from pathlib import Path

import chaospy
import numpy as np

from uqpivot import Study

U = chaospy.Uniform
FIRST = {"a": U(0, 1), "core": ["air", "iron"], "k": 2}
SECOND = {"a": U(0, 0.8), "core": "iron", "k": U(1, 3), "c": {"distribution": U(0, 1), "was": 0}}


def coarse(x):
    return 1 + x["k"] * x["a"] + (x["core"] == "iron"), {"a": x["k"]}


def fine(x):
    return 2 + x["k"] * x["a"] + x["c"], {"a": x["k"]}


def run(study, solver, budget, **more):
    study.run(solver, budget=budget, gradients=True, **more)


def refused(study):
    try:
        run(study, lambda x: (fine(x)[0] + 1, {"a": x["k"]}), 32)
    except RuntimeError:
        return
    raise AssertionError("The repeats agreed.")


# Each may be made again after a kill, as a user would.
STEPS = [
    lambda path: run(Study(path, FIRST, order=1, seed=0), coarse, 12),
    lambda path: Study.open(path).exclude([1, 2], reason="in doubt"),
    lambda path: Study.open(path).include(2),
    lambda path: Study.open(path).tell(3, 9.0, replace=True),
    lambda path: Study.open(path).redo([3, 4]),
    lambda path: run(Study.open(path), coarse, 12),
    lambda path: Study(path, SECOND, revise=True),
    lambda path: run(Study.open(path), fine, 24),
    lambda path: refused(Study.open(path)),
    lambda path: run(
        Study.open(path), lambda x: (fine(x)[0] + 1, {"a": x["k"]}), 40, old_runs="exclude"
    ),
]


def state_of(study):
    unused = [[run, cause, value.tolist()] for run, cause, value in study.unused_results]
    return {
        "ids": study.ids.tolist(),
        "samples": study.samples.tolist(),
        "evals": study.evals.tolist(),
        "set_aside": {str(run): why for run, why in study.set_aside.items()},
        "unused": unused,
        "changes": [each.split(": ", 1)[1] for each in study.changes],
    }


def plateau(x):
    times = np.linspace(0, 2, 41)
    voltage = np.where(times <= 0.6 + x[0], 4 - (times / (0.6 + x[0])) ** 6 - x[1], np.nan)
    return {"force": max(x[0] + x[1] ** 2 - 0.8, 0), "voltage": (times, voltage)}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = Path(sys.argv[1])
    for step in STEPS:
        step(folder / "changed.h5")
    (folder / "changed.json").write_text(json.dumps(state_of(Study.open(folder / "changed.h5"))))
    fit = Study(folder / "plateau.h5", chaospy.Iid(U(0, 1), 2), seed=0).run(plateau, budget=28)
    (folder / "plateau.json").write_text(json.dumps(fit(0.7, 0.6).tolist()))
