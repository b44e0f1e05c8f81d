"""The largest displacement of a damped, driven oscillator.

    x'' + damping x' + k x = forcing cos(omega t),    x(0) = position,    x'(0) = velocity

A Taylor series method integrates the equation to rounding error. Each step yields x as a
polynomial in t, on which the maximum is located.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ._checks import number, point
from ._compiled import compiled
from ._peak import raise_peak

if TYPE_CHECKING:
    import chaospy

__all__ = ["distribution", "distribution_3d", "solve", "solve_3d"]

# A step spans at most one radian of the fastest motion, so it errs by about 1 / 17!.
_ORDER = 16
_MAX_STEPS = 10_000_000


def distribution() -> "chaospy.J":
    """The law of (k, omega): uniform on [1, 3] x [0, 2]."""
    import chaospy

    return chaospy.J(chaospy.Uniform(1, 3), chaospy.Uniform(0, 2))


def distribution_3d() -> "chaospy.J":
    """The law of (k, f, omega): uniform on [1, 3] x [0, 2] x [0, 2]."""
    import chaospy

    return chaospy.J(chaospy.Uniform(1, 3), chaospy.Uniform(0, 2), chaospy.Uniform(0, 2))


def solve(
    x: ArrayLike,
    *,
    forcing: float = 0.5,
    damping: float = 0.5,
    position: float = 0.5,
    velocity: float = 0.0,
    duration: float = 20.0,
) -> float:
    """The signed maximum of the displacement over t in [0, duration], for x = (k, omega)."""
    k, omega = point(x, "k", "omega")
    return _solve(k, number("forcing", forcing), omega, damping, position, velocity, duration)


def solve_3d(
    x: ArrayLike,
    *,
    damping: float = 0.5,
    position: float = 0.5,
    velocity: float = 0.0,
    duration: float = 20.0,
) -> float:
    """As `solve`, with the forcing f as an input: x = (k, f, omega)."""
    k, forcing, omega = point(x, "k", "f", "omega")
    return _solve(k, forcing, omega, damping, position, velocity, duration)


def _solve(
    k: float,
    forcing: float,
    omega: float,
    damping: float,
    position: float,
    velocity: float,
    duration: float,
) -> float:
    damping, duration = number("damping", damping), number("duration", duration, 0)
    position, velocity = number("position", position), number("velocity", velocity)
    radians = duration * max(abs(damping) + math.sqrt(abs(k)), abs(omega))
    if radians > _MAX_STEPS:
        raise ValueError(
            f"k = {k:g}, omega = {omega:g} and damping = {damping:g} need {radians:.3g} time steps "
            f"over duration = {duration:g}, and the limit is {_MAX_STEPS:.0e}; shorten the duration"
        )
    steps = int(radians) + 1
    peak = _integrate(k, forcing, omega, damping, position, velocity, duration, steps, _ORDER)
    if not math.isfinite(peak):
        raise ValueError(
            f"the motion overflows with k = {k:g}, damping = {damping:g} and forcing = {forcing:g} "
            f"before t = {duration:g}; shorten the duration, or make k and damping positive"
        )
    return peak


@compiled()
def _integrate(
    k: float,
    forcing: float,
    omega: float,
    damping: float,
    position: float,
    velocity: float,
    duration: float,
    steps: int,
    order: int,
) -> float:
    """The maximum displacement, from equal steps of the Taylor method of this order."""
    # Time is counted in steps from here on, which keeps the series' terms in range.
    h = duration / steps
    k, forcing = k * h * h, forcing * h * h
    omega, damping, velocity = omega * h, damping * h, velocity * h
    series = np.empty(order + 2)  # one term more, since the velocity is its derivative
    peak = position
    for step in range(steps):
        cosine, sine = forcing * math.cos(omega * step), forcing * math.sin(omega * step)
        series[0], series[1] = position, velocity
        position += velocity
        for n in range(1, order + 1):
            acceleration = cosine - damping * n * series[n] - k * series[n - 1]
            series[n + 1] = acceleration * (1 / (n * (n + 1)))
            cosine, sine = -sine * (omega / n), cosine * (omega / n)
            position += series[n + 1]
            velocity += (n + 1) * series[n + 1]
        peak = raise_peak(peak, series, 0.0)
    return peak
