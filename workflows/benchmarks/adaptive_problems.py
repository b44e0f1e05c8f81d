"""The functions on which the adaptive loop is measured."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import chaospy
import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc
from uqpivot_solvers import heat, oscillator, surface_reaction

Function = Callable[[np.ndarray], np.ndarray]  # (inputs, points) to (points,) or (points, places)
Input = tuple[str, float, float]  # "uniform" with its ends; "normal" or "lognormal" with mu, sigma

_LAWS = {"uniform": chaospy.Uniform, "normal": chaospy.Normal, "lognormal": chaospy.LogNormal}


@dataclass(frozen=True, eq=False)
class Problem:
    name: str
    inputs: list[Input]
    function: Function
    runs: int
    group: str
    noise: float = 0.0  # its standard deviation
    kind: str = ""  # what makes it hard, for the physical models

    @property
    def dist(self) -> chaospy.Distribution:
        return chaospy.J(*[_LAWS[family](a, b) for family, a, b in self.inputs])

    @property
    def bounded(self) -> tuple[bool, ...]:
        return tuple(family == "uniform" for family, _, _ in self.inputs)

    def sobol_points(self, size: int, seed: int) -> np.ndarray:
        """Standard points: each input uniform on [-1, 1], or standard normal."""
        cube = qmc.Sobol(len(self.inputs), rng=seed).random_base2((size - 1).bit_length())[:size]
        return np.where(self.bounded, 2 * cube - 1, ndtri(cube)).T

    def physical(self, z: np.ndarray) -> np.ndarray:
        rows = []
        for (family, a, b), row in zip(self.inputs, z, strict=True):
            x = a + (b - a) * (row + 1) / 2 if family == "uniform" else a + b * row
            rows.append(np.exp(x) if family == "lognormal" else x)
        return np.array(rows)

    def standard(self, x: np.ndarray) -> np.ndarray:
        """The inverse of `physical`."""
        rows = []
        for (family, a, b), row in zip(self.inputs, x, strict=True):
            y = np.log(row) if family == "lognormal" else row
            rows.append(2 * (y - a) / (b - a) - 1 if family == "uniform" else (y - a) / b)
        return np.array(rows)

    def solve(self, x: np.ndarray) -> np.ndarray:
        """The function with its noise, which depends on the point alone."""
        if not self.noise:
            return self.function(x)
        seeds = [list(hashlib.sha256(point.tobytes()).digest()[:8]) for point in x.T]
        draws = [np.random.default_rng(seed).standard_normal() for seed in seeds]
        return self.function(x) + self.noise * np.array(draws)


def problems() -> list[Problem]:
    """The loop's settings were chosen on the first two groups, and never on the third."""
    core, further, unseen = "core", "further", "held out"
    reaction = [("normal", 0.0, 7.5)] * 2
    return [
        Problem("Oscillator", _box((1, 3), (0, 2)), _each(oscillator.solve), 200, core),
        Problem("Heat", _box((0, 3), (0, 5)), _each(heat.solve), 200, core),
        Problem("Surface reaction", reaction, _each(surface_reaction.solve), 200, core),
        _published("Ishigami", 100, core),
        _published("WingWeight", 150, core),
        _published("OTLCircuit", 120, core),
        _published("Piston", 200, core),
        _published("Franke1", 150, core),
        _published("Borehole", 100, further),
        _published("RobotArm", 200, further),
        _published("Sulfur", 150, further),
        _published("DampedOscillator", 200, further),
        _published("Welch20D", 150, further),
        _published("GenzDiscontinuous", 150, further, inputs=2),
        _published("OTLCircuit", 120, further, noise=0.05),
        _published("Piston20D", 200, unseen),
        _published("UndampedOscillator", 100, unseen),
        _published("Dette8D", 100, unseen),
        _published("McLainS1", 80, unseen),
        _published("GenzProductPeak", 200, unseen, inputs=3),
        _published("Friedman6D", 150, unseen, noise=0.5),
        Problem("Two springs", [("lognormal", 0.0, 0.3)] * 5, _two_springs, 100, unseen),
        Problem("Round step", _box((0, 1), (0, 1), (0, 1)), _round_step, 200, unseen),
    ]


def _two_springs(x: np.ndarray) -> np.ndarray:
    """The stretch of two springs side by side, in series with a third, under two loads."""
    return np.hypot(x[0], x[1]) * (1 / (x[2] + x[3]) + 1 / x[4])


def _round_step(x: np.ndarray) -> np.ndarray:
    return np.sin(3 * x[0]) + x[1] * x[2] + (x[0] ** 2 + x[1] ** 2 < 0.6)


def _box(*ends: tuple[float, float]) -> list[Input]:
    return [("uniform", lower, upper) for lower, upper in ends]


def _each(solver: Callable[[np.ndarray], Any]) -> Function:
    return lambda x: np.array([solver(point) for point in x.T])


def _published(
    name: str, runs: int, group: str, *, inputs: int | None = None, noise: float = 0.0
) -> Problem:
    import uqtestfuns

    function = getattr(uqtestfuns, name)(**({"input_dimension": inputs} if inputs else {}))
    marginals = function.prob_input.marginals
    laws = [
        (each.distribution, float(each.parameters[0]), float(each.parameters[1]))
        for each in marginals
    ]
    # The package refuses points beyond about eight standard deviations.
    ends = np.array([(each.lower, each.upper) for each in marginals]).T
    label = f"{name} with noise" if noise else name
    return Problem(label, laws, lambda x: function(np.clip(x.T, *ends)), runs, group, noise)
