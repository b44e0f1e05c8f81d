"""The highest temperature in a rod that is held at zero on the left and cooled on the right.

    u_t = diffusivity u_xx on (0, 1),    u(0, t) = 0,    u(x, 0) = sin(omega pi x) + offset

    form         at x = 1                       diffusivity    offset
    "standard"   u_x = -cooling exp(-decay t)   1 / pi^2       1
    "printed"    u_t = -cooling exp(-decay t)   1 / pi         0

The second is the problem as printed by Shimizu, Cheng, Musco and Weare, "Improved Active Learning
via Dependent Leverage Score Sampling". The first is the one that reproduces their tables.

Space is discretised by scikit-fem, on a mesh that resolves the boundary layers at the time asked
for. Each mode of the discrete problem is then integrated exactly, so there are no time steps.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from . import _rod
from ._checks import cell_count, number, point, real_array
from ._peak import piecewise_peak

if TYPE_CHECKING:
    import chaospy

__all__ = ["distribution", "profile", "solve"]

_Form = Literal["standard", "printed"]
_DIFFUSIVITY_AND_OFFSET = {"standard": (1 / math.pi**2, 1.0), "printed": (1 / math.pi, 0.0)}
_POSITIONS = np.arange(1, 101) / 100
_MAX_OMEGA = 128
_MAX_CELLS = 1024
_MAX_SIZE = 1e100  # of t and the constants, so that no product of them overflows
# Thinner boundary layers are widened to this depth, which moves the maximum by about 1e-8.
_MIN_DEPTH = 1e-9


def distribution() -> "chaospy.J":
    """The law of (t, omega): uniform on [0, 3] x [0, 5]."""
    import chaospy

    return chaospy.J(chaospy.Uniform(0, 3), chaospy.Uniform(0, 5))


def solve(
    x: ArrayLike | Mapping[str, float],
    *,
    cells: int | None = None,
    form: _Form = "standard",
    diffusivity: float | None = None,
    offset: float | None = None,
    cooling: float = math.pi,
    decay: float = 1.0,
) -> float:
    """The maximum of u over the rod at time t, for x = (t, omega).

    `diffusivity` and `offset` default to the values of the `form`. With `cells`, the mesh is that
    many equal linear elements, whose error is of second order. `x` may also be a dict of the two
    inputs in their order, and of "cells".
    """
    problem = _pose(x, form, diffusivity, offset, cooling, decay, cells)
    if problem.t == 0:
        crest = 0.5 if problem.omega > 0 else -1.5
        phase = min(abs(problem.omega / crest), 1) * crest
        return problem.offset + max(math.sin(math.pi * phase), 0.0)
    _, pieces = _temperature(problem, problem.grid())
    return max(piecewise_peak(pieces), 0.0)  # u(0, t) = 0 holds only to rounding in the pieces


def profile(
    x: ArrayLike | Mapping[str, float],
    *,
    positions: ArrayLike | None = None,
    cells: int | None = None,
    form: _Form = "standard",
    diffusivity: float | None = None,
    offset: float | None = None,
    cooling: float = math.pi,
    decay: float = 1.0,
) -> np.ndarray:
    """u at time t along the rod, for x = (t, omega), with the constants of `solve`.

    The result has the shape of `positions`, which are 0.01, 0.02, ..., 1 by default.
    """
    problem = _pose(x, form, diffusivity, offset, cooling, decay, cells)
    positions = _POSITIONS if positions is None else real_array("positions", positions)
    outside = positions[~((positions >= 0) & (positions <= 1))]
    if outside.size:
        raise ValueError(f"positions must be in [0, 1], got {outside[0]}")
    if problem.t == 0:
        return problem.initial(positions)
    return _rod.evaluate(*_temperature(problem, problem.grid()), positions)


@dataclass(frozen=True)
class _Problem:
    t: float
    omega: float
    printed: bool
    diffusivity: float
    offset: float
    cooling: float
    decay: float
    cells: int | None = None

    @property
    def depth(self) -> float:
        """How far heat has spread by time t."""
        return max(math.sqrt(self.diffusivity * self.t), _MIN_DEPTH)

    def grid(self) -> _rod.Grid:
        if self.cells:
            return _rod.Grid(self.cells, layers=0, degree=1)
        return _rod.Grid.resolving(self.omega, self.depth)

    def initial(self, positions: np.ndarray | float) -> np.ndarray:
        return np.sin(self.omega * math.pi * positions) + self.offset


def _pose(
    x: ArrayLike | Mapping[str, float],
    form: _Form,
    diffusivity: float | None,
    offset: float | None,
    cooling: float,
    decay: float,
    cells: Any = None,
) -> _Problem:
    if isinstance(x, Mapping):
        cells, x = x.get("cells", cells), [each for name, each in x.items() if name != "cells"]
    t, omega = point(x, "t", "omega")
    if not isinstance(form, str) or form not in _DIFFUSIVITY_AND_OFFSET:
        raise ValueError(f"form must be 'standard' or 'printed', got {form!r}")
    usual_diffusivity, usual_offset = _DIFFUSIVITY_AND_OFFSET[form]
    diffusivity = usual_diffusivity if diffusivity is None else diffusivity
    offset = usual_offset if offset is None else offset
    return _Problem(
        t=number("t", t, 0, _MAX_SIZE),
        omega=number("omega", omega, -_MAX_OMEGA, _MAX_OMEGA),
        printed=form == "printed",
        diffusivity=number("diffusivity", diffusivity, 0, _MAX_SIZE),
        offset=number("offset", offset, -_MAX_SIZE, _MAX_SIZE),
        cooling=number("cooling", cooling, -_MAX_SIZE, _MAX_SIZE),
        decay=number("decay", decay, 0, _MAX_SIZE),
        cells=None if cells is None else cell_count(cells, _MAX_CELLS),
    )


def _temperature(problem: _Problem, grid: _rod.Grid) -> tuple[np.ndarray, np.ndarray]:
    """The mesh's nodes, and u on each element in powers of s in [-1, 1]: (elements, degree + 1)."""
    modes = _rod.modes(grid, problem.printed)
    initial = problem.initial(modes.points)
    if not problem.printed:
        source = -problem.cooling * problem.depth**2 * modes.right_end
        return modes.nodes, _evolve(problem, modes, initial, source)

    # Here u(1, t) is known at all times, and u - x u(1, t) vanishes at both ends.
    first = problem.initial(1.0)
    last = first - problem.cooling * problem.t * exprel(-problem.decay * problem.t)
    source = problem.cooling * problem.t * (modes.load @ modes.points)
    pieces = _evolve(problem, modes, initial - first * modes.points, source)
    pieces[:, 0] += last * (modes.nodes[1:] + modes.nodes[:-1]) / 2
    pieces[:, 1] += last * np.diff(modes.nodes) / 2
    return modes.nodes, pieces


def _evolve(
    problem: _Problem, modes: _rod.Modes, initial: np.ndarray, source: np.ndarray
) -> np.ndarray:
    """Solve a' = -rate a + source exp(-decay r) for each mode, in the time r = 0 to 1."""
    rates, decay = modes.rates * problem.depth**2, problem.decay * problem.t
    # This is (exp(-decay) - exp(-rate)) / (rate - decay), also where the two are equal.
    response = np.exp(-np.minimum(rates, decay)) * exprel(-np.abs(rates - decay))
    return modes.pieces @ (np.exp(-rates) * (modes.load @ initial) + response * source)
