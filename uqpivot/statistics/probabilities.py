"""Percentiles and probabilities: from Sobol points in the bulk, and by `tails` beyond it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray, Seed, real_array
from ..errors import warn
from . import quantiles
from .base import Statistics
from .cubature import all_points
from .events import OutputEvent
from .output_law import DEFAULT_SIZE, check_size, sample_points, summarise
from .tails import Chance, Number, Tail

_ENOUGH, _FEW = 2000, 25  # points in a tail
_ALL_REFINED, MOST_REFINED = 4, 16  # numbers of a result; each one's tail takes about a second
MOST_SUMMED = 2**18
_ROUGH = 0.025  # a relative standard error


class Probabilities(Statistics):
    def percentile(self, q: ArrayLike, *, size: int | None = None, rng: Seed = 0) -> Any:
        """The values below which the output lies in `q` percent of cases, as q's shape + output's.

        Parameters
        ----------
        q
            One level or several, from 0 to 100. One far in a tail is found by importance sampling.
        size
            How many Sobol points to use in the bulk. By default 131,072, and more for a surrogate
            that is no polynomial if its error calls for them.
        rng
            Scrambles the points. With the default, every call gives the same result.
        """
        levels = self._levels(q)
        check_size(self._basis.space, 1 if size is None else size)
        bulk, points = self._bulk_percentiles(levels.ravel(), size, rng)
        tails, tails_found = np.minimum(levels, 100 - levels).ravel() / 100, dict[Any, Tail]()
        counts = np.where(tails > 0, tails * points, np.inf)[:, None] * np.ones(bulk.shape)
        counts[counts > _ENOUGH / 2] = np.inf  # a percentile moves less than its probability
        for row, column in self._thin_places(
            counts, points, "percentiles", np.ravel(self._constant)
        ):
            side, number = (1 if levels.flat[row] > 50 else -1), self._number(column)
            if every := all_points(self._basis.space, MOST_SUMMED):
                order = np.argsort(values := -side * number(every[0]))
                place = np.searchsorted(np.cumsum(every[1][order]), tails[row])
                bulk[row, column] = -side * values[order[place]]
                continue
            value, error = self._tail(tails_found, column, side, rng).quantile(tails[row])
            bulk[row, column] = side * value
            _warn_if_rough(Chance(tails[row], error if np.isfinite(error) else 1))
        return self._shaped(bulk.reshape(*levels.shape, -1))

    def probability(
        self,
        *,
        above: ArrayLike | None = None,
        below: ArrayLike | None = None,
        size: int | None = None,
        rng: Seed = 0,
    ) -> Any:
        """The probability that the output is above one value, or below another.

        It is as accurate far into either tail, and 0 only if the surrogate never gets there.
        `interval` says how far the solver's own probability may differ.

        Parameters
        ----------
        above, below
            They broadcast against the output's shape, so leading axes give several at once. With
            both, it is the probability of lying between them if `above` is the smaller, and else
            that of lying beyond either.
        size, rng
            As in `percentile`.
        """
        event, shape = self._event(above, below)
        return self._probabilities(event, size, rng).reshape(shape)[()]

    def exceedance(self, threshold: ArrayLike, *, size: int | None = None, rng: Seed = 0) -> Any:
        """The same as ``probability(above=threshold)``."""
        self._thresholds(threshold, "threshold")
        return self.probability(above=threshold, size=size, rng=rng)

    def _probabilities(self, event: OutputEvent, size: int | None, rng: Seed) -> FloatArray:
        """As (levels, outputs), like the event's members."""
        check_size(self._basis.space, 1 if size is None else size)
        found, counts, points = self._bulk_probabilities(event, size, rng)
        is_common, tails = counts > points / 2, dict[Any, Tail]()
        counts = np.minimum(counts, points - counts)
        settled = self._constant | (counts == 0) & self._is_ruled_out(event, is_common)
        # Until more is known, what no point has met is as likely as that the next one does.
        found = np.where((counts == 0) & ~settled, np.abs(is_common - 1 / (points + 1)), found)
        for place in self._thin_places(counts, points, "probabilities", settled):
            rare = event[place].opposite() if is_common[place] else event[place]
            chance = self._chance(rare, place[1], tails, rng)
            _warn_if_rough(chance, is_common[place])
            found[place] = 1 - chance.value if is_common[place] else chance.value
        return found

    def _chance(self, event: OutputEvent, column: int, tails: dict[Any, Tail], rng: Seed) -> Chance:
        space, number = self._basis.space, self._number(column)
        if every := all_points(space, MOST_SUMMED):
            return Chance(float(every[1] @ event.holds(number(every[0]))), 0.0)
        if event.outside or np.isfinite([event.above, event.below]).all():
            tail, threshold = Tail(space, lambda z: event.excess(number(z)), rng), 0.0
        else:
            side, threshold = (1, event.above) if event.below == np.inf else (-1, -event.below)
            tail = self._tail(tails, column, side, rng)
        chance = tail.chance(float(threshold))
        if (sample := tail.sample(float(threshold))) is not None and np.isfinite(chance.error):
            self._check_tail(column, event, chance.value, tail.points(sample.typical(threshold)))
        return chance

    def _check_tail(
        self, column: int, event: OutputEvent, probability: float, z: FloatArray
    ) -> None:
        """Given typical points of a rare event, a subclass may warn that the runs say little."""

    def _tail(self, known: dict[Any, Tail], column: int, side: int, rng: Seed) -> Tail:
        if (column, side) not in known:
            number = self._number(column)
            known[column, side] = Tail(self._basis.space, lambda z: side * number(z), rng)
        return known[column, side]

    def _thin_places(
        self, counts: FloatArray, points: int, name: str, settled: Any
    ) -> list[tuple[int, int]]:
        """Of (levels, outputs), those with too few points in the tail, as many as can be mended."""
        counts, thin = np.where(settled, np.inf, counts), list[tuple[int, int]]()
        if self._basis.space.samples is None:
            columns = np.flatnonzero((wanted := counts < min(_ENOUGH, points / 16)).any(axis=0))
            if len(columns) > _ALL_REFINED:
                columns = np.flatnonzero((wanted := counts < _FEW).any(axis=0))
            if len(columns) <= MOST_REFINED:
                thin = [(int(row), int(column)) for row, column in np.argwhere(wanted)]
        if not thin and (counts < _FEW).any():
            advice = (
                "Give the inputs a distribution, or more samples."
                if self._basis.space.samples is not None
                else "Ask for single places, as surrogate[place], to have their tails sampled."
            )
            bound = f" One that no point met is given as 1 / {points + 1}, a rough upper bound."
            advice = bound * (name == "probabilities" and not counts.all()) + " " + advice
            warn(
                f"Fewer than {_FEW} of {points} points lie that far out, so these {name} are only "
                f"roughly known.{advice}"
            )
        return thin

    def _is_ruled_out(self, event: OutputEvent, is_common: Any) -> Any:
        """Whether the bounds leave no value to the rarer of an event and its opposite."""
        lower, upper = self._bounds

        def is_empty(each: OutputEvent) -> Any:
            beyond = each.above >= upper, each.below <= lower
            return np.where(each.outside, np.logical_and(*beyond), np.logical_or(*beyond))

        is_whole = (event.above == -np.inf) & (event.below == np.inf)
        return is_whole | np.where(is_common, is_empty(event.opposite()), is_empty(event))

    @property
    def _bounds(self) -> tuple[float, float]:
        return -np.inf, np.inf

    @property
    def _constant(self) -> Any:
        return self._rough_moments[1] == 0 if self._predictor is None else np.zeros(1, bool)

    def _number(self, column: int) -> Number:
        """One of the flattened outputs."""
        if (predictor := self._predictor) is None:
            return lambda z: self._basis.combine(z, self._flat[:, column])
        return lambda z: predictor(z)[:, column]

    def _bulk_percentiles(
        self, levels: FloatArray, size: int | None, rng: Seed
    ) -> tuple[FloatArray, int]:
        """As (levels, outputs), and the number of points."""
        if self._estimates:
            return quantiles.percentiles(self._estimates.integrand, levels, size, rng)
        z = sample_points(self._basis.space, size or DEFAULT_SIZE, rng)
        found = summarise(self._basis, self._flat, z, lambda v, _: np.percentile(v, levels, axis=1))
        return found, z.shape[1]

    def _bulk_probabilities(
        self, event: OutputEvent, size: int | None, rng: Seed
    ) -> tuple[FloatArray, FloatArray, int]:
        """As (levels, outputs), with the points that count, and the number of all."""
        if self._estimates:
            return quantiles.probabilities(self._estimates.integrand, event, size, rng)
        z = sample_points(self._basis.space, size or DEFAULT_SIZE, rng)
        counts = summarise(self._basis, self._flat, z, lambda v, at: counted(event, v, at))
        return counts / z.shape[1], counts, z.shape[1]

    def _levels(self, q: ArrayLike) -> FloatArray:
        levels = real_array(q, "q")
        if not np.all((levels >= 0) & (levels <= 100)):
            raise ValueError(f"`q` is {levels}, but percentiles lie from 0 to 100.")
        return levels

    def _event(self, above: Any, below: Any) -> tuple[OutputEvent, tuple[int, ...]]:
        """With members of (levels, outputs), and the shape of the answer."""
        ends = {"above": above, "below": below}
        event = OutputEvent.of(
            *(v if v is None else self._thresholds(v, k) for k, v in ends.items())
        )
        members = (each.reshape(-1, self._flat.shape[1]) for each in vars(event).values())
        return OutputEvent(*members), event.above.shape

    def _thresholds(self, threshold: ArrayLike, name: str) -> FloatArray:
        given = real_array(threshold, name)
        try:
            shape = np.broadcast_shapes(given.shape, self.shape)
            fitting = shape[len(shape) - len(self.shape) :] == self.shape
        except ValueError:
            fitting = False
        if not fitting or np.isnan(given).any():
            raise ValueError(
                f"`{name}` has shape {given.shape}, but must be numbers that broadcast against "
                f"the output's shape {self.shape}. Give several as a column: thresholds[:, None]."
            )
        return np.broadcast_to(given, shape)


def counted(event: OutputEvent, values: FloatArray, outputs: slice) -> FloatArray:
    """In how many of the (outputs, points) it holds, as (levels, outputs)."""
    rows = range(len(event.above))
    return np.array([event[row, outputs, None].holds(values).sum(axis=1) for row in rows])


def _warn_if_rough(chance: Chance, is_opposite: bool = False) -> None:
    which = "the probability of the opposite" if is_opposite else "the probability"
    if np.isinf(chance.error):
        warn(f"No input was found that gets there, so {which} is only below {chance.value:.0e}.")
    elif chance.error > _ROUGH:
        warn(
            f"A tail of {chance.value:.1e} could only be sampled to a standard error of "
            f"{chance.error:.0%}. It is very narrow, or has many separate parts."
        )
