"""That an output lies above one value, below another, or both, and the chance of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import BoolArray, FloatArray, Seed
from ..basis import Space
from .output_law import sample_points
from .tails import QUICK, Number, Tail

_POINTS, _ENOUGH = 2**12, 400


@dataclass(frozen=True, eq=False)
class OutputEvent:
    """Its members are numbers, or arrays of one shape."""

    above: Any
    below: Any
    outside: Any  # whether either limit will do

    @classmethod
    def of(cls, above: Any, below: Any) -> "OutputEvent":
        """Limits that overlap mean a value between them, and others a value beyond either."""
        if above is None and below is None:
            raise ValueError("A probability needs a limit: give above=, below=, or both.")
        ends = -np.inf if above is None else above, np.inf if below is None else below
        outside = above is not None and below is not None and np.greater_equal(*ends)
        return cls(*np.broadcast_arrays(*ends, outside))

    def __getitem__(self, index: Any) -> "OutputEvent":
        return OutputEvent(self.above[index], self.below[index], self.outside[index])

    def excess(self, values: FloatArray) -> FloatArray:
        """How far within it the values lie; not above 0 for the others."""
        over, under = values - self.above, self.below - values
        return np.where(self.outside, np.maximum(over, under), np.minimum(over, under))

    def holds(self, values: FloatArray) -> BoolArray:
        over, under = values > self.above, values < self.below
        return (over & under) | (self.outside & (over | under))

    def counts(self, values: FloatArray, outputs: slice) -> FloatArray:
        """For members of (levels, outputs): in how many of the (outputs, points) it holds."""
        rows = range(len(self.above))
        return np.array([self[row, outputs, None].holds(values).sum(axis=1) for row in rows])

    def is_settled(self, bounds: tuple[float, float], is_common: Any) -> Any:
        """Whether the bounds leave no value to the rarer of it and its opposite."""

        def is_empty(each: OutputEvent) -> Any:
            beyond = each.above >= bounds[1], each.below <= bounds[0]
            return np.where(each.outside, np.logical_and(*beyond), np.logical_or(*beyond))

        is_whole = (self.above == -np.inf) & (self.below == np.inf)
        return is_whole | np.where(is_common, is_empty(self.opposite()), is_empty(self))

    def opposite(self) -> "OutputEvent":
        is_open = np.isinf(self.above) | np.isinf(self.below)
        above = np.where(self.below == np.inf, -np.inf, np.nextafter(self.below, -np.inf))
        below = np.where(self.above == -np.inf, np.inf, np.nextafter(self.above, np.inf))
        return OutputEvent(above, below, ~self.outside & ~is_open)


@dataclass(frozen=True, eq=False)
class ConfidenceRegion:
    """Weighted points wherever an event may hold, if the surrogate is off by up to `half_width`."""

    z: FloatArray
    masses: FloatArray
    excess: FloatArray
    half_width: FloatArray

    @classmethod
    def sampled(
        cls, space: Space, excess: Number, half_width: Number, rng: Seed
    ) -> "ConfidenceRegion":
        generator = np.random.default_rng(rng)
        z = sample_points(space, _POINTS, generator)
        found = cls(z, np.full(z.shape[1], 1 / z.shape[1]), excess(z), half_width(z))
        if space.samples is not None or np.sum(found.excess + found.half_width > 0) >= _ENOUGH:
            return found
        tail = Tail(space, lambda z: excess(z) + half_width(z), generator, QUICK)
        if (sample := tail.sample(0.0)) is None or not (kept := sample.values > 0).any():
            return found
        z = tail.points(sample.scores[:, kept])
        return cls(z, sample.masses[kept], own := excess(z), sample.values[kept] - own)

    def shares(self) -> FloatArray:
        """The least probability, that of the surrogate, and the greatest."""
        return np.array([self.masses @ (self.excess + k * self.half_width > 0) for k in (-1, 0, 1)])

    def ends(self, probability: float, slack: float) -> FloatArray:
        """Around a better estimate of the middle share, which is off by up to `slack` of itself."""
        least, middle, most = self.shares()
        lower = probability * least / middle if middle else 0
        upper = probability * most / middle if most < 4 * middle else max(most, probability)
        return np.clip([lower * (1 - slack), upper * (1 + slack)], 0, 1)
