"""A study with two levels, and the same study at the fine level alone."""

import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import uqpivot

from .adaptive_studies import relative_error

Figures = dict[str, float]  # of one output at one budget


@dataclass(frozen=True, eq=False)
class TwoLevels:
    name: str
    inputs: dict[str, Any]
    solve: Callable[[dict[str, Any], bool], dict[str, float]]  # and whether at the fine level
    ratio: float  # of the costs
    samples: np.ndarray  # random points, at which both levels' values are known
    fine: dict[str, np.ndarray]
    cheap: dict[str, np.ndarray]


def unexplained(fine: np.ndarray, cheap: np.ndarray) -> float:
    """1 - r^2, over the runs that both levels have."""
    pairs = np.array([fine, cheap])
    return float(1 - np.corrcoef(pairs[:, np.isfinite(pairs).all(axis=0)])[0, 1] ** 2)


def errors(predicted: np.ndarray, truth: np.ndarray) -> Figures:
    """That of the surrogate, and the squared one of the mean, both over the variance."""
    predicted, truth = predicted[np.isfinite(truth)], truth[np.isfinite(truth)]
    bias = np.mean(predicted - truth) ** 2 / truth.var()
    return {"error": relative_error(predicted, truth), "mean": float(bias)}


def studied(
    case: TwoLevels, budgets: Sequence[int], seed: int, *, levels: bool, **settings: Any
) -> dict[str, list[Figures]]:
    """By output and budget. One study goes on from each budget to the next."""
    fidelity = {"levels": ["cheap", "fine"], "cost": [1, case.ratio]} if levels else "fine"
    found, solving = {name: list[Figures]() for name in case.fine}, [0.0]

    def solve(point: dict[str, Any]) -> dict[str, float]:
        start = time.process_time()
        try:
            return case.solve(
                {name: point[name] for name in case.inputs}, point["fidelity"] == "fine"
            )
        finally:
            solving[0] += time.process_time() - start

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        inputs, seconds = case.inputs | {"fidelity": fidelity}, 0.0
        study = uqpivot.Study(Path(folder, "s.h5"), inputs, seed=seed, **settings)
        for budget in budgets:
            start = time.process_time()
            fit = study.run(solve, budget=budget)
            seconds += time.process_time() - start
            cheap = int(np.sum(study.samples[-1] == 0)) if levels else 0
            runs = {"cheap": cheap, "fine": len(study.ids) - cheap, "seconds": seconds - solving[0]}
            for name, truth in case.fine.items():
                low, high = fit[name].interval("value", *case.samples)
                covered = np.mean(((low <= truth) & (truth <= high))[np.isfinite(truth)])
                own = {"estimate": fit[name].error, "covered": float(covered)}
                found[name].append(errors(fit[name](*case.samples), truth) | own | runs)
    return found


def geometric_mean(values: Any, axis: int | None = None) -> Any:
    return np.exp(np.log(values).mean(axis=axis))
