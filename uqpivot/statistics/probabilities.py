"""Percentiles and probabilities: from Sobol points in the bulk, and by `tails` beyond it."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ..arrays import FloatArray, Seed
from ..basis import Space
from ..errors import warn
from ..uncertainty.error_model import critical_value
from .cubature import all_points
from .events import OutputEvent
from .output_law import check_size
from .protocol import Marginals
from .tails import Chance, Number, Tail

_ENOUGH, _FEW = 2000, 25  # points in a tail
_ALL_REFINED, MOST_REFINED = 4, 16  # numbers of a result; each one's tail takes about a second
MOST_SUMMED = 2**18
_ROUGH = 0.025  # a relative standard error
_UNSURE = 0.75  # of a rare event's points, within the error of not belonging to it

Tails = Callable[[int, int], Tail]  # of a column, on the side 1 or -1


def percentiles(places: Marginals, levels: FloatArray, size: int | None, rng: Seed) -> FloatArray:
    """(levels, outputs)"""
    space, tail_of = places.space, _tails(places.smooth, rng)
    check_size(space, 1 if size is None else size)
    bulk, points = places.statistics.percentiles(levels, size, rng)
    tails = np.minimum(levels, 100 - levels) / 100
    counts = np.where(tails > 0, tails * points, np.inf)[:, None] * np.ones(bulk.shape)
    counts[counts > _ENOUGH / 2] = np.inf  # a percentile moves less than its probability
    constant = places.statistics.constant_places(sampling=False)
    for row, column in _thin_places(space, counts, points, "percentiles", constant):
        side = 1 if levels[row] > 50 else -1
        if every := all_points(space, MOST_SUMMED):
            order = np.argsort(values := -side * places.number(column)(every[0]))
            place = np.searchsorted(np.cumsum(every[1][order]), tails[row])
            bulk[row, column] = -side * values[order[place]]
            continue
        value, error = tail_of(column, side).quantile(tails[row])
        bulk[row, column] = as_output(places, np.array(side * value))
        _warn_if_rough(Chance(tails[row], error if np.isfinite(error) else 1))
    return bulk


def probabilities(places: Marginals, event: OutputEvent, size: int | None, rng: Seed) -> FloatArray:
    """As (levels, outputs), like the event's members."""
    check_size(places.space, 1 if size is None else size)
    found, counts, points = places.statistics.probabilities(event, size, rng)
    is_common, tail_of = counts > points / 2, _tails(places.smooth, rng)
    counts = np.minimum(counts, points - counts)
    constant = places.statistics.constant_places(sampling=False)
    settled = constant | (counts == 0) & event.is_settled(places.bounds, is_common)
    # Until more is known, what no point has met is as likely as that the next one does.
    found = np.where((counts == 0) & ~settled, np.abs(is_common - 1 / (points + 1)), found)
    for place in _thin_places(places.space, counts, points, "probabilities", settled):
        rare = event[place].opposite() if is_common[place] else event[place]
        chance = _chance(places.smooth, smooth_event(places, rare), place[1], tail_of, rng)
        _warn_if_rough(chance, is_common[place])
        found[place] = 1 - chance.value if is_common[place] else chance.value
    return found


def local_error(places: Marginals, column: int) -> Number:
    """The standard deviation of one place's error, as a function."""
    model = places.error_model
    size = model.rms_errors(places.statistics.rough_moments[1])[0][column]
    mesh = model.mesh.of_value[column] if model.mesh else 0.0
    return lambda z: np.hypot(model.profile(z) * size, mesh)


def smooth_event(places: Marginals, event: OutputEvent) -> OutputEvent:
    """The same event, of `places.smooth`. A search for it gets no lead from a plateau."""
    return places.plateaus.preimage(event) if places.plateaus else event


def as_output(places: Marginals, smooth: FloatArray) -> FloatArray:
    """From values of `places.smooth`."""
    return (places.plateaus(smooth) if places.plateaus else smooth).clip(*places.bounds)


def _tails(places: Marginals, rng: Seed) -> Tails:
    @cache
    def tail(column: int, side: int) -> Tail:
        number = places.number(column)
        return Tail(places.space, lambda z: side * number(z), rng)

    return tail


def _chance(
    places: Marginals, event: OutputEvent, column: int, tail_of: Tails, rng: Seed
) -> Chance:
    space, number = places.space, places.number(column)
    if every := all_points(space, MOST_SUMMED):
        return Chance(float(every[1] @ event.holds(number(every[0]))), 0.0)
    if event.outside or np.isfinite([event.above, event.below]).all():
        tail, threshold = Tail(space, lambda z: event.excess(number(z)), rng), 0.0
    else:
        side, threshold = (1, event.above) if event.below == np.inf else (-1, -event.below)
        tail = tail_of(column, side)
    chance = tail.chance(float(threshold))
    if (sample := tail.sample(float(threshold))) is None or not np.isfinite(chance.error):
        return chance
    z = tail.points(sample.typical(threshold))
    reach = critical_value(0.95) * places.error_model.coherence(chance.value)
    if np.mean(event.excess(number(z)) < reach * local_error(places, column)(z)) > _UNSURE:
        warn(
            f"The surrogate gives a tail of {chance.value:.2g}, but the runs say too little of "
            "that region: the solver's may be several times larger or smaller. See "
            "interval('probability', ...), and give the study a `limit` to spend runs there."
        )
    return chance


def _thin_places(
    space: Space, counts: FloatArray, points: int, name: str, settled: Any
) -> list[tuple[int, int]]:
    """Of (levels, outputs), those with too few points in the tail, as many as can be mended."""
    counts, thin = np.where(settled, np.inf, counts), list[tuple[int, int]]()
    if space.samples is None:
        columns = np.flatnonzero((wanted := counts < min(_ENOUGH, points / 16)).any(axis=0))
        if len(columns) > _ALL_REFINED:
            columns = np.flatnonzero((wanted := counts < _FEW).any(axis=0))
        if len(columns) <= MOST_REFINED:
            thin = [(int(row), int(column)) for row, column in np.argwhere(wanted)]
    if not thin and (counts < _FEW).any():
        advice = (
            "Give the inputs a distribution, or more samples."
            if space.samples is not None
            else "Ask for single places, as surrogate[place], to have their tails sampled."
        )
        bound = f" One that no point met is given as 1 / {points + 1}, a rough upper bound."
        advice = bound * (name == "probabilities" and not counts.all()) + " " + advice
        warn(
            f"Fewer than {_FEW} of {points} points lie that far out, so these {name} are only "
            f"roughly known.{advice}"
        )
    return thin


def _warn_if_rough(chance: Chance, is_opposite: bool = False) -> None:
    which = "the probability of the opposite" if is_opposite else "the probability"
    if np.isinf(chance.error):
        warn(f"No input was found that gets there, so {which} is only below {chance.value:.0e}.")
    elif chance.error > _ROUGH:
        warn(
            f"A tail of {chance.value:.1e} could only be sampled to a standard error of "
            f"{chance.error:.0%}. It is very narrow, or has many separate parts."
        )
