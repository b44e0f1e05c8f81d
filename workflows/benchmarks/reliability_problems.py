"""Rare failures: the reliability problems of uqtestfuns, and our own. A failure is a value below 0.

Each is a function of independent inputs. Its probability comes from importance sampling on the
function itself, which `tails` checks against exact laws.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import chaospy
import numpy as np
from scipy.special import ndtr

from uqpivot.basis import Space, make_space
from uqpivot.statistics.cubature import at_scores
from uqpivot.statistics.tails import Tail

Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Reliability:
    name: str
    group: str
    dist: Any
    margin: Function  # of physical points, (inputs, points)

    @cached_property
    def space(self) -> Space:
        return make_space(self.dist, any_degree=True)

    def at_scores(self, scores: np.ndarray) -> np.ndarray:
        return self.margin(self.space.from_standard(at_scores(self.space, scores)))

    @cached_property
    def probability(self) -> float:
        return (
            Tail(self.space, lambda z: -self.margin(self.space.from_standard(z)), 0).chance(0).value
        )


def problems() -> list[Reliability]:
    tuning, held = "tuning", "held out"
    return [
        _published("FourBranch", tuning),
        _published("GaytonHat", tuning),
        _published("RSCircularBar", tuning),
        _published("RSDampedOscillator", tuning),
        _published("ConvexFailDomain", held),
        _published("CantileverBeam2D", held),
        _published("RSSpeedReducerShaft", held),
        _published("UndampedOscillator", held),
        Reliability("Unlike branches", tuning, _normals(2), _unlike_branches),
        Reliability(
            "Portal frame",
            tuning,
            _lognormals([150] * 3 + [50, 60], [0.1] * 3 + [0.2] * 2),
            _portal_frame,
        ),
        Reliability("Three planes", tuning, _normals(10), _three_planes),
        Reliability("Rotor gap", tuning, _normals(4), _rotor_gap),
        Reliability(
            "Column", held, _lognormals([1] * 6, [0.15, 0.05, 0.02, 0.08, 0.2, 0.03]), _column
        ),
        Reliability(
            "Retaining wall",
            held,
            _lognormals([1] * 8, [0.1, 0.08, 0.15, 0.05, 0.1, 0.2, 0.05, 0.12]),
            _wall,
        ),
        Reliability("Filter band", held, chaospy.Iid(chaospy.Normal(1, 0.03), 3), _filter_band),
    ]


def _published(name: str, group: str) -> Reliability:
    import uqtestfuns

    function = getattr(uqtestfuns, name)()
    marginals = function.prob_input.marginals

    def margin(scores: np.ndarray) -> np.ndarray:
        u = ndtr(scores).clip(1e-15, 1 - 1e-15)
        return function(
            np.column_stack([each.icdf(row) for each, row in zip(marginals, u, strict=True)])
        )

    return Reliability(name, group, _normals(len(marginals)), margin)


def _normals(inputs: int) -> Any:
    return chaospy.Iid(chaospy.Normal(), inputs)


def _lognormals(medians: list[Any], spreads: list[float]) -> Any:
    return chaospy.J(*map(chaospy.LogNormal, np.log(medians), spreads))


def _unlike_branches(x: np.ndarray) -> np.ndarray:
    """The steep branch shows only near its own surface."""
    return np.minimum(4.2 - x[0] - 0.05 * x[1] ** 2, 6 * (4.1 + 0.6 * x[0] - 0.8 * x[1]))


def _portal_frame(x: np.ndarray) -> np.ndarray:
    """The beam, sway and combined mechanisms of plastic collapse."""
    left, beam, right, wind, weight = x
    return np.minimum.reduce(
        [
            left + 2 * beam + right - 4 * weight,
            2 * (left + right) - 4.5 * wind,
            2 * (left + beam + right) - 3 * (wind + weight) * 1.3,
        ]
    )


def _three_planes(x: np.ndarray) -> np.ndarray:
    return np.minimum.reduce(
        [
            4 - x.sum(axis=0) / 10**0.5,
            2 * (4.1 - (x[0] - x[1]) / 2**0.5),
            4.2 + x[9] + 0.03 * x[2] ** 2,
        ]
    )


def _rotor_gap(x: np.ndarray) -> np.ndarray:
    """An eccentricity in any direction closes a gap."""
    return 5.2 + 0.3 * x[2] - np.hypot(x[0], 0.9 * x[1]) * (1 + 0.03 * x[3])


def _column(x: np.ndarray) -> np.ndarray:
    """It may buckle, or yield under load and bending."""
    load, modulus, size, strength, offset, length = x
    buckling = 2.1 * modulus * size**4 / length**2 - load
    return np.minimum(
        buckling, 300 * (strength - 0.42 * load / size**2 * (1 + 0.2 * offset / size)) / 100
    )


def _wall(x: np.ndarray) -> np.ndarray:
    """It may slide, tip over, or crush the ground."""
    soil, friction, surcharge, weight, base, ground, height, angle = x
    thrust = (soil * height**2 + 0.3 * surcharge * height) / 1.3 / angle**0.5
    sliding, tipping = (
        2.2 * weight * friction * base**0.3 / thrust,
        2.6 * weight * base / (thrust * height),
    )
    return (
        np.minimum.reduce(
            [sliding, tipping, 2.5 * ground * base**0.5 / (0.7 * weight + 0.3 * thrust)]
        )
        - 1
    )


def _filter_band(x: np.ndarray) -> np.ndarray:
    """The gain of an RLC circuit at its nominal resonance, which falls on either side."""
    resistance, inductance, capacitance = x
    return 1 / np.hypot(1, 4 * (inductance - 1 / capacitance) / resistance) - 0.8
