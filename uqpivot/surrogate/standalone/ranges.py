"""The range of each input, outside which an exported file warns."""

import math

import numpy as np
from scipy.special import ndtr

from ...arrays import FloatArray
from ...basis import Space
from ...basis.couplings import RosenblattCoupling
from ...basis.laws import NORMAL, ContinuousLaw
from ...basis.maps import AffineMap, LogMap, ScoreMap
from ...basis.marginals import Coordinate

FURTHEST = 6.0  # the normal score at which the range of an unbounded input ends
_NEAR = 0.05  # of the range: a law that ends within this of that score keeps its own end

Range = tuple[float, float]


def ranges_of(space: Space) -> list[Range]:
    if space.samples is not None:
        return [(float(row.min()), float(row.max())) for row in space.samples]
    found = [_range(each) for each in space.coordinates]
    for coupling in space.couplings:
        if isinstance(coupling, RosenblattCoupling):
            remote = _remote_points(space, coupling)
            for index in coupling.inputs:
                each, row = space.coordinates[index], remote[index]
                found[index] = (
                    (_rounded(row.min(), np.ptp(row)), _rounded(row.max(), np.ptp(row)))
                    if each.map == AffineMap(0.0, 1.0)
                    else _range(Coordinate(each.map, NORMAL, each.lower, each.upper))
                )
    return found


def _range(each: Coordinate) -> Range:
    if not isinstance(law := each.law, ContinuousLaw):
        return each.lower, each.upper
    if isinstance(each.map, ScoreMap):  # its scores stop before its law does
        outer = each.map.shift + each.map.scale * each.map.curve.values[[0, -1]]
    else:
        outer = each.map.physical(np.array([law.lower, law.upper]))
    inner = each.map.physical(law.at_score(np.array([-FURTHEST, FURTHEST])))
    inner, outer = np.sort([inner, outer]).clip(each.lower, each.upper)
    width = np.ptp(inner)
    is_own = (np.abs(outer - inner) <= _NEAR * width) & np.isfinite(each.map.standard(outer))
    # An input that reaches over decades needs the digits of its lower end.
    sizes = np.abs(inner - each.map.shift) if isinstance(each.map, LogMap) else np.full(2, width)
    lower, upper = (
        _own_end(outer[end], sizes[end]) if is_own[end] else _rounded(inner[end], sizes[end])
        for end in (0, 1)
    )
    return lower, upper


def _own_end(value: float, size: float) -> float:
    """A table of quantiles may stop a hair short of the round number at which its law ends."""
    short = _rounded(value, size)
    return short if abs(short - value) <= 1e-6 * size else _rounded(value, size, 12)


def _remote_points(space: Space, coupling: RosenblattCoupling) -> FloatArray:
    """Physical points at the furthest score, in all directions of these dependent inputs."""
    directions = np.random.default_rng(0).normal(size=(len(coupling.inputs), 2000))
    u = np.full((space.dimensions, directions.shape[1]), 0.5)
    u[coupling.inputs] = ndtr(FURTHEST * directions / np.linalg.norm(directions, axis=0))
    return space.from_standard(space.quantiles(u))


def _rounded(value: float, size: float, digits: int = 3) -> float:
    """To so many digits of `size`."""
    return round(float(value), digits - math.floor(math.log10(size))) + 0.0
