"""The extrapolation to spacing 0, on discretisations whose limit is known.

Each has two inputs, uniform on [0, 1], and is refined from a mesh that is far too coarse to one in
the asymptotic range.
"""

import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import skfem
from scipy.special import gamma, gammainc, roots_legendre
from skfem.models.poisson import laplace
from uqpivot_solvers import heat

import uqpivot

from .recording import parser_for, print_table, record

Values = Callable[[np.ndarray, np.ndarray], np.ndarray]
UNIT = {"distribution": "Uniform", "lower": 0, "upper": 1}
_RUNS, _ORDER = 240, 14
_FINEST_CORNER = 256


@dataclass(frozen=True)
class Discretisation:
    order: float
    solve: Callable[[np.ndarray, np.ndarray, int], np.ndarray]  # with so many cells or steps
    exact: Values
    coarsest: tuple[int, ...]  # of each sequence of levels. The last is in the asymptotic range

    def mean(self, cells: int | None = None) -> float:
        nodes, weights = roots_legendre(20)
        a, b = (each.ravel() for each in np.meshgrid(*[(nodes + 1) / 2] * 2))
        values = self.exact(a, b) if cells is None else self.solve(a, b, cells)
        return float(np.outer(weights, weights).ravel() @ values / 4)


def _logistic(order: int, a: np.ndarray, b: np.ndarray, steps: int) -> np.ndarray:
    """By Euler's, Heun's or the classical Runge-Kutta method, to the time 2."""
    y, step = 0.1 + 0.2 * b, 2 / steps

    def change(y: np.ndarray) -> np.ndarray:
        return step * (1 + a) * y * (1 - y)

    for _ in range(steps):
        first = change(y)
        if order == 4:
            third = change(y + (second := change(y + first / 2)) / 2)
            y = y + (first + 2 * second + 2 * third + change(y + third)) / 6
        else:
            y = y + (first if order == 1 else (first + change(y + first)) / 2)
    return y


def _logistic_limit(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return 1 / (1 + (1 / (0.1 + 0.2 * b) - 1) * np.exp(-2 * (1 + a)))


def _upwind(a: np.ndarray, b: np.ndarray, cells: int) -> np.ndarray:
    """u' = u'' / Pe from 0 to 1 + b, at x = 3/4. The scheme's solution is a geometric series."""
    growth = 1 + (4 + 8 * a) / cells
    return (1 + b) * (growth ** (0.75 * cells) - 1) / (growth**cells - 1)


def _upwind_limit(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (1 + b) * np.expm1(0.75 * (4 + 8 * a)) / np.expm1(4 + 8 * a)


def _midpoint(power: float, a: np.ndarray, b: np.ndarray, cells: int) -> np.ndarray:
    """The integral of (1 + b) x^power exp(-(1 + 4 a) x) from 0 to 1."""
    x = (np.arange(cells)[:, None] + 0.5) / cells
    return (1 + b) * np.mean(x**power * np.exp(-(1 + 4 * a) * x), axis=0)


def _midpoint_limit(power: float, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (1 + b) * gamma(power + 1) * gammainc(power + 1, 1 + 4 * a) / (1 + 4 * a) ** (power + 1)


def _rod(a: np.ndarray, b: np.ndarray, cells: int | None = None) -> np.ndarray:
    points = zip(0.2 + a, 0.5 + 2 * b, strict=True)
    return np.array([heat.profile(each, positions=[0.5], cells=cells)[0] for each in points])


@functools.cache
def _corner_energies(cells: int) -> np.ndarray:
    """Of Poisson's equation on an L, between the loads 1 and x^2."""
    mesh = skfem.MeshTri.init_lshaped().refined(cells.bit_length() - 1)
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    forms = (lambda v, w: v), (lambda v, w: w.x[0] ** 2 * v)
    loads, stiffness = [skfem.LinearForm(f).assemble(basis) for f in forms], laplace.assemble(basis)
    fields = [skfem.solve(*skfem.condense(stiffness, f, D=basis.get_dofs())) for f in loads]
    return np.array(loads) @ np.array(fields).T


def _corner(a: np.ndarray, b: np.ndarray, cells: int = _FINEST_CORNER) -> np.ndarray:
    loads = np.array([1 + a, 3 * b - 1])
    return np.einsum("ip,ij,jp->p", loads, _corner_energies(cells), loads)


def _of(solve: Any, limit: Any, parameter: float) -> tuple[Any, Any]:
    return functools.partial(solve, parameter), functools.partial(limit, parameter)


_STEPS = 2, 4, 8, 16, 64
PROBLEMS = {
    "Euler's method": Discretisation(1, functools.partial(_logistic, 1), _logistic_limit, _STEPS),
    "Upwind convection": Discretisation(1, _upwind, _upwind_limit, (4, 8, 16, 32, 128)),
    "Heun's method": Discretisation(2, functools.partial(_logistic, 2), _logistic_limit, _STEPS),
    "Heat, linear elements": Discretisation(2, _rod, _rod, (2, 4, 8, 16)),
    "Integral of a root": Discretisation(1.5, *_of(_midpoint, _midpoint_limit, 0.5), _STEPS),
    "Integral of a pole": Discretisation(0.5, *_of(_midpoint, _midpoint_limit, -0.5), _STEPS),
    "Poisson on an L": Discretisation(4 / 3, _corner, _corner, (2, 4)),
    "Runge-Kutta": Discretisation(4, functools.partial(_logistic, 4), _logistic_limit, (2, 4, 8)),
}


def fitted(problem: Discretisation, cells: list[int], seed: int = 0) -> uqpivot.Surrogate:
    a, b = uqpivot.design({"a": UNIT, "b": UNIT}, _ORDER, _RUNS, rng=seed).samples
    inputs = {"a": UNIT, "b": UNIT, "cells": {"levels": cells, "spacing": [1 / n for n in cells]}}
    samples = np.hstack([[a, b, np.full(_RUNS, n)] for n in cells])
    values = np.concatenate([problem.solve(a, b, n) for n in cells])
    return uqpivot.fit_samples(inputs, samples, values, order=_ORDER)


def trial(problem: Discretisation, cells: list[int], exact: float) -> dict[str, float] | None:
    """Sizes are over the finest level's miss. None if the levels are said not to converge."""
    fit, miss = fitted(problem, cells), abs(problem.mean(cells[-1]) - exact)
    try:
        low, high = (limit := fit.extrapolated).interval("mean")
    except ValueError:
        return None
    sizes = {"miss": abs(limit.mean - exact) / miss, "width": (high - low) / miss}
    return sizes | {"holds": float(low <= exact <= high)}


def main(argv: list[str] | None = None) -> None:
    arguments, results, rows = parser_for(__doc__).parse_args(argv), {}, []
    for name, problem in [*PROBLEMS.items()][: 1 if arguments.quick else None]:
        exact, cells = problem.mean(), []
        with warnings.catch_warnings(action="ignore", category=uqpivot.AccuracyWarning):
            for count in (2, 3, 4):
                sequences = ([first * 2**n for n in range(count)] for first in problem.coarsest)
                results[f"{name}, {count}"] = own = [trial(problem, e, exact) for e in sequences]
                held = [each["holds"] for each in own if each]
                cells.append(f"{sum(held):.0f} of {len(held)}")
        refused = sum(each is None for count in (2, 3, 4) for each in results[f"{name}, {count}"])
        last = results[f"{name}, 3"][-1] or {"miss": np.nan, "width": np.nan}
        rows.append(
            [
                name,
                f"{problem.order:.3g}",
                *cells,
                refused,
                f"{last['miss']:.1g}",
                f"{last['width']:.2g}",
            ]
        )
    held_with = (f"Held with {count} levels" for count in (2, 3, 4))
    print_table(["Problem", "Order", *held_with, "Refused", "Miss", "Width"], rows)
    held = [each["holds"] for own in results.values() for each in own if each]
    print(f"\nThe interval holds the limit in {np.mean(held):.0%} of {len(held)} extrapolations.")
    record(results, arguments.out, "mesh_error")


if __name__ == "__main__":
    main()
