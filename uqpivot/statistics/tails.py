"""Small probabilities and far quantiles in the upper tail of one number.

`subset` finds where the tail lies, and importance sampling from a `proposal` measures it. Each rung
of the ladder has one weighted sample, which serves all thresholds up to the next rung.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import FloatArray, Seed
from ..basis import Space
from .cubature import REPLICATES, Scramblings, at_scores, blocks, standard_error
from .proposal import Proposal
from .subset import KEPT, Ladder, Rung

Number = Callable[[FloatArray], FloatArray]  # of standardised points, as (points,)

_FARTHEST_SCORE = 30.0
_SETTLED_RUNGS = 12


@dataclass(frozen=True)
class Effort:
    chain_points: int
    aim: float  # for the relative standard error
    most_points: int


THOROUGH = Effort(4096, 0.003, 2**19)
QUICK = Effort(1024, 0.02, 2**14)


@dataclass(frozen=True)
class Chance:
    value: float
    error: float  # the relative standard error; infinite if the value is only an upper bound


class Weighted:
    """The points of an importance sample that lie above a level."""

    def __init__(self, margin: Number, proposal: Proposal, level: float, rng: Seed) -> None:
        self._margin, self._proposal, self._level = margin, proposal, level
        inputs = len(proposal.parts[0].centres)
        self._replicates = Scramblings(inputs + 1, rng)
        self.scores, self.values = np.empty((inputs, 0)), np.empty(0)
        self._weights, self._owners = np.empty(0), np.empty(0, int)

    @property
    def size(self) -> int:
        return self._replicates.size

    @property
    def masses(self) -> FloatArray:
        return self._weights / self.size

    def double(self, first: int) -> None:
        parts: list[Any] = [(self.scores, self.values, self._weights, self._owners)]
        for owner, u in self._replicates.doubled(first, len(self.scores) + 128):
            values = self._margin(scores := self._proposal.points(u))
            scores, values = scores[:, values > self._level], values[values > self._level]
            parts.append(
                (scores, values, self._proposal.weights(scores), np.full(len(values), owner))
            )
        self.scores, self.values, self._weights, self._owners = map(
            np.hstack, zip(*parts, strict=True)
        )

    def chance(self, threshold: float) -> Chance:
        sums: Any = np.bincount(self._owners, self.masses * (self.values > threshold), REPLICATES)
        if not sums.any():
            return Chance(float(self.masses.sum()), np.inf)
        return Chance(float(sums.sum()), float(standard_error(sums) / sums.mean()))

    def typical(self, threshold: float, count: int = 256) -> FloatArray:
        """Scores above the threshold, each standing for an equal share of its probability."""
        totals = np.cumsum(self.masses * (self.values > threshold))
        return self.scores[
            :, np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1])
        ]

    def quantile(self, probability: float) -> float:
        order = np.argsort(-self.values, kind="stable")
        place = int(np.searchsorted(np.cumsum(self.masses[order]), probability))
        return float(self.values[order[min(place, len(order) - 1)]])


class Tail:
    def __init__(self, space: Space, number: Number, rng: Seed, effort: Effort = THOROUGH) -> None:
        self._space, self._number, self._effort = space, number, effort
        self._rng = np.random.default_rng(rng)
        self._samples: dict[float, Weighted] = {}

    def chance(self, threshold: float) -> Chance:
        """Of lying above the threshold."""
        sample = self.sample(threshold)
        if sample is not None and len(sample.values):
            return sample.chance(threshold)
        if self._is_out_of_reach(threshold):
            return Chance(0.0, 0.0)
        return Chance(KEPT ** (len(self._ladder.rungs) - 2), np.inf)

    def sample(self, threshold: float) -> Weighted | None:
        """One that covers all above the threshold; None if no such point is found."""
        ladder = self._ladder
        while ladder.rungs[-1].level <= threshold and not self._is_out_of_reach(threshold):
            if not ladder.climb():
                break
        rung = [each for each in ladder.rungs if each.level <= threshold][-1]
        if ladder.rungs[-1].values.max() > threshold:
            sample = self._sample_of(rung.level, rung)
        else:
            sample = self._sample_of(threshold, None)
        while sample is not None and self._is_rough(sample, threshold):
            sample.double(0)
        return sample

    def quantile(self, probability: float) -> tuple[float, float]:
        """The value above which it lies with that probability, and the error of the latter."""
        ladder = self._ladder
        while KEPT ** len(ladder.rungs) > probability and ladder.climb():
            pass
        place = min(len(ladder.rungs) - 1, int(np.log(probability) / np.log(KEPT)))
        sample = self._on_rung(place)
        # The rungs' probabilities are only known roughly, and not at all across a plateau.
        while sample.masses.sum() > probability / KEPT**2:
            if place + 1 == len(ladder.rungs) and not ladder.climb():
                break
            sample = self._on_rung(place := place + 1)
        while place and sample.masses.sum() < 1.2 * probability:
            sample = self._on_rung(place := place - 1)
        while self._is_rough(sample, np.nextafter(sample.quantile(probability), -np.inf)):
            sample.double(0)
        value = sample.quantile(probability)
        return value, sample.chance(np.nextafter(value, -np.inf)).error

    def points(self, scores: FloatArray) -> FloatArray:
        return at_scores(self._space, scores.clip(-_FARTHEST_SCORE, _FARTHEST_SCORE))

    @cached_property
    def _ladder(self) -> Ladder:
        return Ladder(self._margin, self._space.dimensions, self._effort.chain_points, self._rng)

    def _margin(self, scores: FloatArray) -> FloatArray:
        parts = blocks(scores.shape[1], 16 * len(scores))
        with np.errstate(all="ignore"):  # a scout may go where a polynomial overflows
            values = np.concatenate([self._number(self.points(scores[:, b])) for b in parts])
        return np.nan_to_num(values, nan=-1e300, posinf=1e300, neginf=-1e300)

    def _on_rung(self, place: int) -> Weighted:
        sample = self._sample_of(self._ladder.rungs[place].level, self._ladder.rungs[place])
        assert sample is not None
        return sample

    def _sample_of(self, level: float, rung: Rung | None) -> Weighted | None:
        if level not in self._samples:
            chains, first = (
                np.clip(6 * self._space.dimensions, 48, 300),
                4 * self._effort.chain_points,
            )
            if not (clouds := self._ladder.clouds(level, rung, chains)):
                return None
            proposal = Proposal.like(clouds, self._margin)
            (pilot := Weighted(self._margin, proposal, level, self._rng)).double(first // 2)
            proposal = proposal.tuned(pilot.scores) if len(pilot.values) else proposal
            self._samples[level] = Weighted(self._margin, proposal, level, self._rng)
            self._samples[level].double(first)
        return self._samples[level]

    def _is_rough(self, sample: Weighted, threshold: float) -> bool:
        most = min(self._effort.most_points, 2**24 // self._space.dimensions)
        return sample.chance(threshold).error > self._effort.aim and 2 * sample.size <= most

    def _is_out_of_reach(self, threshold: float) -> bool:
        """Whether the levels have closed in on a highest value below the threshold."""
        rungs, laws = self._ladder.rungs, self._space.laws
        gap = threshold - rungs[-1].values.max()
        if self._ladder.is_flat or len(rungs) <= _SETTLED_RUNGS:
            return self._ladder.is_flat and gap >= 0
        # In a corner of d bounded inputs, each gain is KEPT^(1 / d) times the one before.
        reach = 4 * len(laws) if self._space.is_bounded else 1e6
        return bool(gap > reach * (rungs[-1].level - rungs[-2].level))
