"""Intervals for the solver's own statistics, from a response and its `ErrorModel`.

With the error's size r, its critical value t and n runs:

    value         s +- t r profile, and the solver's noise, so that it covers a single run
    mean          +- t r sqrt(cells / n): errors average out over about n / cells regions
    std           the same, and the variance of e, which may add to that of s or take from it
    percentile    those of s +- t c r profile, and likewise a probability. The errors along a level
                  of s average out in part: c falls from 1 in a tail beyond the runs to its least

Those of an extrapolation to spacing 0 take in what is unsure of the mesh error too.
"""

from typing import Any

import numpy as np
from scipy.special import ndtri

from ..arrays import FloatArray, Seed
from ..basis import Space
from ..errors import gathered
from ..uncertainty.error_model import CELL_RUNS, critical_value
from .events import ConfidenceRegion, OutputEvent
from .output_law import DEFAULT_SIZE, sample_points
from .probabilities import (
    MOST_REFINED,
    as_output,
    local_error,
    percentiles,
    probabilities,
    smooth_event,
)
from .protocol import Marginals
from .tails import QUICK, Number, Tail

_POINTS, _FAR_TAIL = 2**12, 0.009
_MOST_VALUES = 2**24
_ROUNDING = 1e-13


def relative_errors(places: Marginals) -> FloatArray:
    std = places.statistics.moments()[1] if places.size > 1 else np.ones(1)  # which samples nothing
    return places.error_model.relative_errors(std)


def error_sizes(places: Marginals) -> FloatArray:
    """The sizes of the fit's error, the noise and the mesh error; NaN if not measured."""
    model = places.error_model
    missed = model.rms_errors(places.statistics.moments()[1])[0]
    has_noise = model.noise is not None and model.noise.std.any()
    noise = model.noise_std(places.size) * (1 if has_noise else np.nan)
    return np.array([missed, noise, model.mesh.size if model.mesh else missed * np.nan])


def moment_ends(places: Marginals, level: float) -> FloatArray:
    """(ends, mean and std, outputs)"""
    (mean, std, known), model = places.statistics.moments(), places.error_model
    mean, (missed, scattered) = mean.clip(*places.bounds), model.rms_errors(std)
    if (samples := places.space.samples) is not None:
        known = np.hypot(known, samples.shape[1] ** -0.5)
    sampling = (ndtri((1 + level) / 2) + 0.5) * known * std + _ROUNDING * (abs(mean) + std)
    averaged = critical_value(level) * scattered * np.sqrt(CELL_RUNS / model.effective_runs)
    reach, gain = np.hypot(averaged, sampling), np.hypot(std, 1.5 * missed) - std
    of_mean, of_std = critical_value(level) * np.array(model.mesh[2:]) if model.mesh else (0, 0)
    lower, upper = (mean + np.outer([-1, 1], np.hypot(reach, of_mean))).clip(*places.bounds)
    reach = np.hypot(reach, of_std)
    return np.array([[lower, np.maximum(std - reach - gain / 2, 0)], [upper, std + reach + gain]])


def value_ends(places: Marginals, z: FloatArray, level: float) -> FloatArray:
    """(ends, points, outputs)"""
    values, reach = places.smooth(z), critical_value(level) * _local_errors(places, z)
    noise = ndtri((1 + level) / 2) * places.error_model.noise_std(places.size)
    reach = np.hypot(reach, noise) + _ROUNDING * np.abs(values)
    return as_output(places, np.array([values - reach, values + reach]))


def percentile_ends(
    places: Marginals, levels: FloatArray, level: float, size: int | None, rng: Seed
) -> FloatArray:
    """(ends, levels, outputs)"""
    ends = percentiles(places, levels_around(places.space, levels, level, size).ravel(), size, rng)
    return widened(places, ends.reshape(2, len(levels), -1), levels, level, rng)


def levels_around(space: Space, levels: FloatArray, level: float, size: int | None) -> FloatArray:
    """Those whose percentiles allow for the sampling of the given ones, as (2, levels)."""
    tails = np.minimum(levels, 100 - levels)
    share = _sampling_error(space, tails / 100, size) * ndtri((1 + level) / 2)
    slack = tails * np.minimum(share, 1)
    return np.array([levels - slack, levels + slack])


def widened(
    places: Marginals, sampled: FloatArray, levels: FloatArray, level: float, rng: Seed
) -> FloatArray:
    """Percentiles' intervals, from those that allow for sampling alone."""
    if places.plateaus:
        return as_output(places, percentile_ends(places.smooth, levels, level, None, rng))
    space, tails = places.space, np.minimum(levels, 100 - levels) / 100
    z = _shared_points(places, rng)
    values, errors, ends = places(z), _local_errors(places, z), sampled.copy()
    for row, (q, tail) in enumerate(zip(levels, tails, strict=True)):
        reach = critical_value(level) * places.error_model.coherence(tail)
        moved = [np.percentile(values + k * reach * errors, q, axis=0) for k in (-1, 0, 1)]
        ends[:, row] += np.array(moved)[::2] - moved[1]
        if not 0 < tail < _FAR_TAIL or space.samples is not None or places.size > 1:
            continue
        side, number = (1 if q > 50 else -1), places.number(0)
        for end, sign in enumerate((-1, 1) if np.isfinite(errors).all() else ()):
            shifted = _sum(side, number, side * sign * reach, local_error(places, 0))
            far = side * Tail(space, shifted, rng, QUICK).quantile(tail)[0]
            ends[end, row] = sign * np.maximum(sign * far, sign * sampled[end, row])
    return ends.clip(*places.bounds)


def probability_ends(
    places: Marginals, event: OutputEvent, level: float, size: int | None, rng: Seed
) -> FloatArray:
    """(ends, levels, outputs)"""
    with gathered():  # the interval says it better
        found = probabilities(places, event, size, rng)
    is_known = np.isfinite(places.error_model.rms_errors(places.statistics.rough_moments[1])[0])
    if places.size > MOST_REFINED:
        return np.where(is_known, _bulk_probability_ends(places, event, found, level, rng), np.nan)
    ends = np.full((2, *found.shape), np.nan)
    for place in zip(*np.nonzero(np.isfinite(found) & is_known), strict=True):
        is_common = found[place] > 0.5
        rare = event[place].opposite() if is_common else event[place]
        tail = 1 - found[place] if is_common else found[place]
        slack = _sampling_error(places.space, tail, size) * ndtri((1 + level) / 2)
        own = confidence_region(places, rare, int(place[1]), tail, level, rng).ends(tail, slack)
        ends[:, *place] = 1 - own[::-1] if is_common else own
    return ends


def confidence_region(
    places: Marginals, event: OutputEvent, column: int, tail: float, level: float, rng: Seed
) -> ConfidenceRegion:
    error, reach = local_error(places, column), critical_value(level)
    reach *= places.error_model.coherence(tail) * (not event.is_settled(places.bounds, False))
    number, event = places.smooth.number(column), smooth_event(places, event)
    return ConfidenceRegion.sampled(
        places.space, lambda z: event.excess(number(z)), lambda z: reach * error(z), rng
    )


def _bulk_probability_ends(
    places: Marginals, event: OutputEvent, found: FloatArray, level: float, rng: Seed
) -> FloatArray:
    """For many outputs, from one sample, and so no finer than that."""
    z, ends = _shared_points(places, rng), np.array([found, found])
    values, half_widths = places(z), critical_value(level) * _local_errors(places, z)
    for row, own in enumerate(found):
        excess, tails = event[row].excess(values), np.minimum(own, 1 - own)
        reach = half_widths * np.array(list(map(places.error_model.coherence, tails)))
        least, middle, most = (np.mean(excess + k * reach > 0, axis=0) for k in (-1, 0, 1))
        unseen = 3 / len(values) * (tails > 0)  # the rule of three
        slack = 2 * tails * _sampling_error(places.space, tails, None) + unseen
        ends[:, row] += least - middle - slack, most - middle + slack
    return ends.clip(0, 1)


def _shared_points(places: Marginals, rng: Seed) -> FloatArray:
    return sample_points(places.space, min(_POINTS, max(_MOST_VALUES // places.size, 256)), rng)


def _local_errors(places: Marginals, z: FloatArray) -> FloatArray:
    return places.error_model.local_errors(z, places.statistics.rough_moments[1])


def _sampling_error(space: Space, tail: Any, size: int | None) -> Any:
    """Relative, of a tail's probability."""
    counted = np.sqrt((1 - tail) / np.maximum(tail * (size or DEFAULT_SIZE), 1e-300))
    if space.samples is not None:
        return np.minimum(counted * np.sqrt((size or DEFAULT_SIZE) / space.samples.shape[1]), 0.5)
    return np.minimum(0.7 * counted, 0.02)


def _sum(a: float, first: Number, b: float, second: Number) -> Number:
    return lambda z: a * first(z) + b * second(z)
