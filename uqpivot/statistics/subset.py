"""Points far out in the upper tail of a function g of standard normal scores.

Subset simulation (Au and Beck, 2001) raises a level in steps. Each step keeps the highest eighth of
the points, and multiplies them by Markov chains that stay above the level:

    t' = sqrt(1 - h^2) t + h e,   e ~ N(0, I)

That move leaves the normal law as it is. The chains follow the slope of g, and so miss a region
behind a cliff. Scouts, drawn with a much wider spread, find those.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import FloatArray

Margin = Callable[[FloatArray], FloatArray]  # g, from (inputs, points) to (points,)

KEPT = 1 / 8
_MOST_RUNGS = 28  # a probability of 5e-26
_ACCEPTANCE = 0.4
_SCOUT_SPREADS = 1.5, 4.0
_SETTLING_MOVES = 24


@dataclass(frozen=True, eq=False)
class Rung:
    """Points of the normal law, given that g is above `level`."""

    level: float
    scores: FloatArray
    values: FloatArray
    step: float = 0.7  # h


@dataclass(frozen=True, eq=False)
class Cloud:
    """Scores above a level: many, and the ends and the means of some chains."""

    points: FloatArray
    ends: FloatArray
    means: FloatArray


class Ladder:
    """Rung k has a probability of about KEPT^k. Rungs are added as they are asked for."""

    def __init__(self, margin: Margin, inputs: int, size: int, rng: np.random.Generator) -> None:
        self.margin, self._size, self._rng = margin, size, rng
        scores = rng.standard_normal((inputs, size))
        self.rungs = [Rung(-np.inf, scores, margin(scores))]
        self.is_flat = False  # whether nothing was found above the last rung's points

    def climb(self) -> bool:
        """Whether there was another rung."""
        last = self.rungs[-1]
        if self.is_flat or len(self.rungs) > _MOST_RUNGS:
            return False
        scores, values = last.scores, last.values
        if np.ptp(values) == 0:
            scores, values = self._scouts
            level = float(last.values[0])
        else:
            level = float(min(np.quantile(values, 1 - KEPT), values[values < values.max()].max()))
        above = np.flatnonzero(values > level)
        if not len(above):
            self.is_flat = True
            return False
        seeds = np.resize(above, round(KEPT * self._size))
        chain = [Rung(level, scores[:, seeds], values[seeds], last.step)]
        for _ in range(round(1 / KEPT)):
            chain.append(self._moved(chain[-1], 2))
        scores = np.hstack([each.scores for each in chain[1:]])
        values = np.concatenate([each.values for each in chain[1:]])
        self.rungs.append(Rung(level, scores, values, chain[-1].step))
        return True

    def clouds(self, level: float, rung: Rung | None, chains: int) -> list[Cloud]:
        """Above the level: a rung's own points, and the scouts that are there, if any."""
        found, (scores, values) = [], self._scouts
        if rung is not None:  # in many inputs, its points still resemble their few ancestors
            mixed = self._moved(rung, len(scores) // 2)
            some = np.linspace(0, len(mixed.values) - 1, chains).astype(int)
            start = Rung(level, mixed.scores[:, some], mixed.values[some], mixed.step)
            found.append(replace(self._wandered(start), points=mixed.scores))
        if len(above := np.flatnonzero(values > level)):
            some = np.resize(above, 2 * chains)
            start = Rung(level, scores[:, some], values[some], 0.5)
            found.append(self._wandered(self._moved(start, _SETTLING_MOVES)))
        return found

    def _wandered(self, start: Rung) -> Cloud:
        chain = [start]
        for _ in range(_SETTLING_MOVES // 2):
            chain.append(self._moved(chain[-1], 4))
        means = np.mean([each.scores for each in chain], axis=0)
        return Cloud(np.hstack([each.scores for each in chain]), chain[-1].scores, means)

    @cached_property
    def _scouts(self) -> tuple[FloatArray, FloatArray]:
        shape = len(self.rungs[0].scores), 4 * self._size
        scores = self._rng.standard_normal(shape) * self._rng.uniform(*_SCOUT_SPREADS, shape[1])
        return scores, self.margin(scores)

    def _moved(self, start: Rung, moves: int) -> Rung:
        scores, values, step = start.scores, start.values, start.step
        for _ in range(moves):
            trial = np.sqrt(1 - step**2) * scores + step * self._rng.standard_normal(scores.shape)
            found = self.margin(trial)
            accepted = found > start.level
            scores, values = np.where(accepted, trial, scores), np.where(accepted, found, values)
            step = min(step * np.exp(accepted.mean() - _ACCEPTANCE), 1)
        return Rung(start.level, scores, values, step)
