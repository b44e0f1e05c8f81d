"""The coverage rho of a catalytic surface, which settles near one of two stable states.

    rho' = a (1 - rho) - g rho - reaction (1 - rho)^2 rho,    rho(0) = initial
    a = adsorption_floor + adsorption_scale exp(sensitivity x)
    g = desorption_floor + desorption_scale exp(sensitivity y)

The equation is stiff for large x or y. It is integrated by the extrapolated linearly implicit
Euler method with adaptive steps, whose cost hardly depends on the stiffness.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ._checks import number, point
from ._compiled import compiled

if TYPE_CHECKING:
    import chaospy

__all__ = ["distribution", "solve"]

_ORDER = 7
# Trajectories between the two stable states amplify errors a thousandfold and more.
_TOLERANCE = 1e-12
_MAX_RATE = 1e300
# The upper stable state lies about a / reaction from the unstable one; a float must part them.
_MAX_REACTION = 1e12
_MAX_STEPS = 100_000
_EPSILON = float(np.finfo(float).eps)
_TINY = 1e-300

_Rates = tuple[float, float, float]


def distribution() -> "chaospy.J":
    """The law of (x, y): independent and normal, with mean 0 and standard deviation 7.5."""
    import chaospy

    return chaospy.J(chaospy.Normal(0, 7.5), chaospy.Normal(0, 7.5))


def solve(
    x: ArrayLike,
    *,
    reaction: float = 10.0,
    initial: float = 0.9,
    duration: float = 4.0,
    adsorption_floor: float = 0.1,
    adsorption_scale: float = 1.0,
    desorption_floor: float = 0.001,
    desorption_scale: float = 0.01,
    sensitivity: float = 0.05,
) -> float:
    """The coverage at t = duration, in [0, 1], for the point (x, y)."""
    first, second = point(x, "x", "y")
    sensitivity = number("sensitivity", sensitivity)
    rates = (
        _rate("adsorption", adsorption_floor, adsorption_scale, sensitivity, "x", first),
        _rate("desorption", desorption_floor, desorption_scale, sensitivity, "y", second),
        number("reaction", reaction, 0, _MAX_REACTION),
    )
    initial, duration = number("initial", initial, 0, 1), number("duration", duration, 0)
    coverage = _integrate(rates, initial, duration, _TOLERANCE, _ORDER)
    if math.isnan(coverage):
        raise ValueError(
            f"the rates (a, g, reaction) = {rates} need more than {_MAX_STEPS} time steps over "
            f"duration = {duration:g}; shorten the duration"
        )
    return min(max(coverage, 0.0), 1.0)


def _rate(
    process: str, floor: float, scale: float, sensitivity: float, name: str, value: float
) -> float:
    floor, scale = number(process + "_floor", floor, 0), number(process + "_scale", scale, 0)
    try:
        rate = floor + scale * math.exp(sensitivity * value)
    except OverflowError:
        rate = math.inf
    if not rate <= _MAX_RATE:
        raise ValueError(
            f"{name} = {value:g} gives the {process} rate {floor:g} + {scale:g} "
            f"exp({sensitivity * value:g}), and the limit is {_MAX_RATE:g}; move {name} nearer to 0"
        )
    return rate


@compiled()
def _slope(rates: _Rates, rho: float) -> float:
    adsorption, desorption, reaction = rates
    return (1 - rho) * (adsorption - reaction * (1 - rho) * rho) - desorption * rho


@compiled()
def _jacobian(rates: _Rates, rho: float) -> float:
    adsorption, desorption, reaction = rates
    return -adsorption - desorption - reaction * (1 - rho) * (1 - 3 * rho)


@compiled(error_model="numpy")
def _step(rates: _Rates, rho: float, h: float, table: np.ndarray) -> tuple[float, float]:
    """The change of rho over h, to the order len(table), and an estimate of its error.

    Row n takes n + 1 linearly implicit Euler steps, and Neville's scheme extrapolates to infinitely
    many. It works on changes, since it amplifies the rounding errors of what it is given.
    """
    jacobian = _jacobian(rates, rho)
    for row in range(len(table)):
        gain = 1 / ((row + 1) / h - jacobian)
        change = 0.0
        for _ in range(row + 1):
            change += gain * _slope(rates, rho + change)
        table[row] = change
        for above in range(row - 1, -1, -1):
            weight = (above + 1) / (row - above)
            table[above] = table[above + 1] + weight * (table[above + 1] - table[above])
    return table[0], abs(table[0] - table[1])


@compiled(error_model="numpy")
def _integrate(rates: _Rates, rho: float, duration: float, tolerance: float, order: int) -> float:
    """rho after `duration`, with a relative error of `tolerance` a step; NaN if steps run out."""
    table = np.empty(order)
    h = 0.1 / (sum(rates) + _TINY)
    for _ in range(_MAX_STEPS):
        jacobian = _jacobian(rates, rho)
        at_rest = abs(_slope(rates, rho)) <= abs(jacobian) * _EPSILON * rho
        if at_rest or duration == 0:
            return rho
        # A longer implicit step would damp the departure from an unstable state.
        h = min(h, duration, 0.5 / jacobian if jacobian > 0 else math.inf)
        change, error = _step(rates, rho, h, table)
        excess = error / (tolerance * (max(abs(rho), abs(rho + change)) + _TINY))
        if excess <= 1:
            rho += change
            duration -= h
        h *= min(max(0.8 * excess ** (-1 / order), 0.2), 5.0) if math.isfinite(excess) else 0.2
    return math.nan
