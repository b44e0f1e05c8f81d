"""Intervals for the solver's own statistics, allowing for the surrogate's error.

    f(z) = s(z) + e(z),   sd e(z) = r shape(z),   E[shape^2] = 1

The error e is taken to be Student's t, since its size is itself an estimate. With n runs:

    value         s +- t r shape, and the solver's noise, so that it covers a single run
    mean          +- t r sqrt(cells / n): errors average out over about n / cells regions
    std           the same, and the variance of e, which may add to that of s or take from it
    percentile    those of s +- t c r shape, and likewise a probability. The errors along a level
                  of s average out in part: c falls from 1 in a tail beyond the runs to its least
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from ..arrays import FloatArray, Seed
from ..errors import gathered, unknown_choice, warn
from .base import check_level
from .events import ConfidenceRegion, OutputEvent
from .output_law import DEFAULT_SIZE, sample_points
from .probabilities import MOST_REFINED, Probabilities
from .tails import QUICK, Number, Tail

FREEDOM = 5
_CELLS = 2.0  # runs in a region whose errors go together
_LEAST_COHERENCE = 0.5
_POINTS, _FAR_TAIL = 2**12, 0.009
_MOST_VALUES = 2**24
_ROUNDING = 1e-13
_UNSURE = 0.75  # of a rare event's points, within the half_width of not belonging to it


class Intervals(Probabilities):
    @property
    def noise_std(self) -> Any:
        """The standard deviation of the solver's own scatter at a fixed point; 0 if none is found.

        With noise, values and statistics are those of the mean response. `with_noise` has the rest.
        """
        noise = self._scatter.noise if self._scatter else None
        return self._shaped(np.zeros(self._flat.shape[1]) if noise is None else noise[0].copy())

    def interval(self, statistic: str, *args: Any, level: float = 0.95, **kwargs: Any) -> Any:
        """Where the solver's own value of a statistic lies: both ends, as (2, ...).

        The interval allows for the surrogate's error and for any sampling. Like `error`, it cannot
        allow for a feature that no run has met.

        Parameters
        ----------
        statistic
            "mean", "std", "percentile", "probability", or "value" for predictions.
        args, kwargs
            The statistic's own: ``interval("percentile", 99)``,
            ``interval("probability", above=1.7)``, ``interval("value", *samples)``.
        level
            The confidence level, between 0 and 1.
        """
        finders = self._interval_finders()
        if not isinstance(statistic, str) or statistic not in finders:
            raise ValueError(unknown_choice("statistic", statistic, finders))
        check_level(level)
        if statistic in ("mean", "std") and (args or kwargs):
            raise TypeError(f"The {statistic} takes no arguments. Give the level as level=0.95.")
        ends = finders[statistic](level, *args, **kwargs)
        if np.isnan(ends).any():
            warn("The interval is NaN, since the surrogate's error is unknown. Add runs.")
        return ends

    def _interval_finders(self) -> dict[str, Callable[..., Any]]:
        def percentile(level: float, q: Any, *, size: int | None = None, rng: Seed = 0) -> Any:
            ends = self._percentile_ends(self._levels(q).ravel(), level, size, rng)
            return ends.reshape(2, *np.shape(q), *self.shape)

        def probability(
            level: float, *, above: Any = None, below: Any = None, size: Any = None, rng: Seed = 0
        ) -> Any:
            event, shape = self._event(above, below)
            return self._probability_ends(event, level, size, rng).reshape(2, *shape)

        return {
            "mean": lambda level: self._shaped(self._moment_ends(level)[:, 0]),
            "std": lambda level: self._shaped(self._moment_ends(level)[:, 1]),
            "percentile": percentile,
            "probability": probability,
        }

    def _moment_ends(self, level: float) -> FloatArray:
        """(ends, mean and std, outputs)"""
        mean, std = np.ravel(self.mean), np.ravel(self.std)
        missed, scattered = self._misses(std)
        known = self._estimates.moments()[2] if self._estimates else 0
        if (samples := self._basis.space.samples) is not None:
            known = np.hypot(known, samples.shape[1] ** -0.5)
        sampling = (ndtri((1 + level) / 2) + 0.5) * known * std + _ROUNDING * (abs(mean) + std)
        reach = np.hypot(reach_of(level) * scattered * np.sqrt(_CELLS / self._runs), sampling)
        gain = np.hypot(std, 1.5 * missed) - std
        lower, upper = np.array([mean - reach, mean + reach]).clip(*self._bounds)
        return np.array(
            [[lower, np.maximum(std - reach - gain / 2, 0)], [upper, std + reach + gain]]
        )

    def _value_ends(self, z: FloatArray, level: float) -> FloatArray:
        """(ends, outputs, points)"""
        values, half_width = self._values(z).T, reach_of(level) * self._local_errors(z).T
        noise = ndtri((1 + level) / 2) * np.ravel(self.noise_std)[:, None]
        half_width = np.hypot(half_width, noise) + _ROUNDING * np.abs(values)
        return np.array([values - half_width, values + half_width]).clip(*self._bounds)

    def _percentile_ends(
        self, levels: FloatArray, level: float, size: int | None, rng: Seed
    ) -> FloatArray:
        """(ends, levels, outputs)"""
        ends = self.percentile(self._levels_around(levels, level, size), size=size, rng=rng)
        return self._widened(ends.reshape(2, len(levels), -1), levels, level, rng)

    def _levels_around(self, levels: FloatArray, level: float, size: int | None) -> FloatArray:
        """Those whose percentiles allow for the sampling of the given ones, as (2, levels)."""
        tails = np.minimum(levels, 100 - levels)
        slack = tails * np.minimum(
            self._sampling_error(tails / 100, size) * ndtri((1 + level) / 2), 1
        )
        return np.array([levels - slack, levels + slack])

    def _widened(
        self, sampled: FloatArray, levels: FloatArray, level: float, rng: Seed
    ) -> FloatArray:
        """Percentiles' intervals, from those that allow for sampling alone."""
        space, tails = self._basis.space, np.minimum(levels, 100 - levels) / 100
        z = self._shared_points(sampled.shape[2], rng)
        values, errors, ends = self._values(z), self._local_errors(z), sampled.copy()
        for row, (q, tail) in enumerate(zip(levels, tails, strict=True)):
            reach = reach_of(level) * self._coherence(tail)
            moved = [np.percentile(values + k * reach * errors, q, axis=0) for k in (-1, 0, 1)]
            ends[:, row] += np.array(moved)[::2] - moved[1]
            if not 0 < tail < _FAR_TAIL or space.samples is not None or ends.shape[2] > 1:
                continue
            side, number = (1 if q > 50 else -1), self._number(0)
            for end, sign in enumerate((-1, 1) if np.isfinite(errors).all() else ()):
                shifted = _sum(side, number, side * sign * reach, self._error_of(0))
                far = side * Tail(space, shifted, rng, QUICK).quantile(tail)[0]
                ends[end, row] = sign * np.maximum(sign * far, sign * sampled[end, row])
        return ends.clip(*self._bounds)

    def _probability_ends(
        self, event: OutputEvent, level: float, size: int | None, rng: Seed
    ) -> FloatArray:
        """(ends, levels, outputs)"""
        with gathered():  # the interval says it better
            found = self._probabilities(event, size, rng)
        if found.shape[1] > MOST_REFINED:
            return self._bulk_probability_ends(event, found, level, rng)
        ends, is_known = np.full((2, *found.shape), np.nan), np.isfinite(self._missed)
        for place in zip(*np.nonzero(np.isfinite(found) & is_known), strict=True):
            is_common = found[place] > 0.5
            rare = event[place].opposite() if is_common else event[place]
            tail = 1 - found[place] if is_common else found[place]
            slack = self._sampling_error(tail, size) * ndtri((1 + level) / 2)
            own = self._doubtful(rare, int(place[1]), tail, level, rng).ends(tail, slack)
            ends[:, *place] = 1 - own[::-1] if is_common else own
        return ends

    def _bulk_probability_ends(
        self, event: OutputEvent, found: FloatArray, level: float, rng: Seed
    ) -> FloatArray:
        """For many outputs, from one sample, and so no finer than that."""
        z, ends = self._shared_points(found.shape[1], rng), np.array([found, found])
        values, half_width = self._values(z), reach_of(level) * self._local_errors(z)
        for row, own in enumerate(found):
            excess, tails = event[row].excess(values), np.minimum(own, 1 - own)
            reach = half_width * np.array(list(map(self._coherence, tails)))
            least, middle, most = (np.mean(excess + k * reach > 0, axis=0) for k in (-1, 0, 1))
            slack = 2 * tails * self._sampling_error(tails, None) + 3 / z.shape[1] * (tails > 0)
            ends[:, row] += least - middle - slack, most - middle + slack
        return ends.clip(0, 1) + 0 * self._missed

    def _shared_points(self, outputs: int, rng: Seed) -> FloatArray:
        return sample_points(
            self._basis.space, min(_POINTS, max(_MOST_VALUES // outputs, 256)), rng
        )

    def _doubtful(
        self, event: OutputEvent, column: int, tail: float, level: float, rng: Seed
    ) -> ConfidenceRegion:
        number, error, reach = self._number(column), self._error_of(column), reach_of(level)
        reach *= self._coherence(tail) * (not self._is_ruled_out(event, False))
        return ConfidenceRegion.sampled(
            self._basis.space, lambda z: event.excess(number(z)), lambda z: reach * error(z), rng
        )

    def _check_tail(
        self, column: int, event: OutputEvent, probability: float, z: FloatArray
    ) -> None:
        half_width = reach_of(0.95) * self._coherence(probability) * self._error_of(column)(z)
        if np.mean(event.excess(self._number(column)(z)) < half_width) > _UNSURE:
            warn(
                f"The surrogate gives a tail of {probability:.2g}, but the runs say too little of "
                "that region: the solver's may be several times larger or smaller. See "
                "interval('probability', ...), and give the study a `limit` to spend runs there."
            )

    def _sampling_error(self, tail: Any, size: int | None) -> Any:
        """Relative, of a tail's probability."""
        counted = np.sqrt((1 - tail) / np.maximum(tail * (size or DEFAULT_SIZE), 1e-300))
        if (samples := self._basis.space.samples) is not None:
            return np.minimum(counted * np.sqrt((size or DEFAULT_SIZE) / samples.shape[1]), 0.5)
        return np.minimum(0.7 * counted, 0.02)

    def _coherence(self, tail: float) -> float:
        if self._scatter is not None and self._scatter.noise is not None:
            return 1.0  # what noise does to a fit is smooth
        return float(np.sqrt(max(_CELLS / (_CELLS + tail * self._runs), _LEAST_COHERENCE**2)))

    @property
    def _runs(self) -> float:
        """In effect, by Kish's formula."""
        if self._scatter is None:
            return _CELLS
        return max(1 / float(np.sum(self._scatter.shares() ** 2)), _CELLS)

    def _misses(self, std: FloatArray) -> FloatArray:
        """The root mean square error of the mean response, and that of the runs; (2, outputs)."""
        if self._scatter is not None and self._scatter.noise is not None:
            return self._scatter.noise[1:]
        errors = self._shared_error(std)
        return np.tile(std * np.sqrt(errors / (1 - np.minimum(errors, 0.8))), (2, 1))

    @cached_property
    def _missed(self) -> FloatArray:
        return self._misses(self._rough_moments[1])[0]

    def _error_shape(self, z: FloatArray) -> FloatArray:
        raise NotImplementedError

    def _local_errors(self, z: FloatArray) -> FloatArray:
        """The standard deviation of e, as (points, outputs)."""
        return np.outer(self._error_shape(z), self._missed)

    def _error_of(self, column: int) -> Number:
        return lambda z: self._error_shape(z) * self._missed[column]


def reach_of(level: float) -> float:
    """t, in standard deviations of the error."""
    return float(stdtrit(FREEDOM, (1 + level) / 2))


def _sum(a: float, first: Number, b: float, second: Number) -> Number:
    return lambda z: a * first(z) + b * second(z)
