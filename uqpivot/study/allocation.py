"""Which level the next run is to have: that which removes the most error for its cost."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..arrays import FloatArray, IntArray
from ..fitting.adaptive import FEWEST_CHECKED
from ..fitting.pairing import FEWEST_PAIRS
from ..summaries.levels import Link
from .level_errors import RATES, TELLING_PAIRS, ErrorTerm, chain_of, is_spent, links_of, terms_of
from .priorities import urgencies
from .strategy import Evidence, LevelEvidence

_FIRST_SHARE = 0.25  # of the budget, for the first runs at the best level
_TRIAL_SHARE = 0.06  # and for those that show whether a lower level helps
_TIMING_SHARE = 0.2
_LEAST_BEST_SHARE = 0.15  # of what is spent; only the best level can show what the others lack
_PROMISE = 1.4  # a level must buy so many times the runs, or it is not tried
_NEARLY_FREE = 0.05  # such a level goes along in any case, and so can still prove itself
_PRESUMED_DIFFERENCE = 0.5  # its error over the spread, until there is a fit
_MOST_RUNS, _MOST_RUNS_A_COST = 2000, 40  # of one level; the fits would take too long beyond
_USUAL_BUDGET = 32  # of a study that is asked for a number of points
_ROUNDING = 1e-20


@dataclass(frozen=True, eq=False)
class Allocation:
    evidence: Evidence
    of_levels: LevelEvidence
    most_points: float  # that the inputs have
    needs_twins: bool  # whether a level's points cannot be chosen among those of a lower one

    @cached_property
    def counts(self) -> IntArray:
        """The runs that each level's fit will have."""
        return self._counted(~self.evidence.failed)

    @cached_property
    def partners(self) -> dict[int, set[int]]:
        """For each level, the lower ones that are to be run at its points too."""
        found = {level: set[int]() for level in range(len(self.of_levels.levels))}
        for terms in self._terms.values():
            for upper, lower in pairwise(terms):
                found[upper.level].add(lower.level)
        for link in self._links:
            if link.lower is not None and self._goes_along(link.lower, link.level):
                found[link.level].add(link.lower)
        return found

    def first_runs(self) -> list[int]:
        """The levels of the runs that come before any can be preferred, as far as they are paid."""
        best, tried = self.of_levels.levels.best, self._counted(np.ones_like(self.evidence.failed))
        if np.isnan(self.of_levels.costs).any():
            untimed = {best, *np.flatnonzero(np.isnan(self.of_levels.costs)).tolist()}
            count = int(np.clip(_TIMING_SHARE * self._budget / len(untimed), 1, FEWEST_PAIRS))
            pending = self._counted(~self.evidence.failed & ~self.evidence.done)
            missing = {level: count - pending[level] for level in sorted(untimed)}
        else:
            # A level that fails is not tried for ever.
            made = np.r_[tried[:best], self.counts[best]]
            missing = {
                level: min(n, self.most_points) - made[level] for level, n in self._trials.items()
            }
        found = [k for n in range(FEWEST_CHECKED) for k in sorted(missing) if n < missing[k]]
        paid = np.cumsum(np.nan_to_num(self.of_levels.costs, nan=1)[found]) <= self._left + 1e-9
        return found[: paid.sum()]

    def further_runs(self) -> Iterator[list[int]]:
        """One run's level after another, each after those of the twins that it needs."""
        if np.isnan(self.of_levels.costs).any():
            return
        counts, left, best = self.counts.copy(), self._left, self.of_levels.levels.best
        while True:
            gains, offers = self._gains(counts), []
            for level in (level for level in self._open_levels(counts) if gains[level] > 0):
                runs = self._with_twins(level, counts)
                runs = runs if self.of_levels.costs[runs].sum() <= left + 1e-9 else [level]
                if self.of_levels.costs[runs].sum() <= left + 1e-9:
                    offers.append((gains[runs].sum() / self._costs[runs].sum(), runs))
            if not offers:
                return
            spent = self.of_levels.spent + self.of_levels.costs @ (counts - self.counts)
            is_behind = counts[best] + 1 <= _LEAST_BEST_SHARE * spent and offers[-1][1][-1] == best
            runs = offers[-1][1] if is_behind else max(offers)[1]
            np.add.at(counts, runs, 1)
            left -= self.of_levels.costs[runs].sum()
            yield runs

    def _goes_along(self, lower: int, upper: int) -> bool:
        """Though it has not helped so far. The first few pairs often mislead."""
        cost, runs = self._costs[lower], self.counts[lower]
        is_on_trial = runs < TELLING_PAIRS and (runs + 1) * cost <= _TRIAL_SHARE * self._budget
        return is_on_trial or cost <= _NEARLY_FREE * self._costs[upper]

    def _gains(self, counts: IntArray) -> FloatArray:
        """By how much one more run lowers the logarithms of the outputs' errors."""
        gains = np.zeros(len(counts))
        gains[-1] = 1e-300
        for name, terms in self._terms.items() if not self._is_met else ():
            unit = max(each.error for each in terms) or 1.0
            runs = [max(counts[each.level], 1) for each in terms]
            squares = [
                (t.error / unit) ** 2 * (t.runs / n) ** t.rate
                for t, n in zip(terms, runs, strict=True)
            ]
            for term, count, square in zip(terms, runs, squares, strict=True):
                share = square / (sum(squares) or 1)
                gains[term.level] += self._urgencies[name] * share * term.rate / (count + 0.5)
        return gains

    def _open_levels(self, counts: IntArray) -> list[int]:
        levels = self.of_levels.levels
        most = min(_MOST_RUNS_A_COST * self._budget, max(_MOST_RUNS, 4 * self._budget))
        return [
            level
            for level in range(levels.retired, len(levels))
            if counts[level] < self.most_points and (level == levels.best or counts[level] < most)
        ]

    def _with_twins(self, level: int, counts: IntArray) -> list[int]:
        found, new, runnable = [level], counts - self.counts, self._open_levels(counts)
        for lower in reversed(range(level)):
            uppers = [each for each in found if lower in self.partners[each]]
            own = new if self.needs_twins else counts
            if lower in runnable and any(own[lower] <= own[each] for each in uppers):
                found.append(lower)
        return found[::-1]

    @cached_property
    def _trials(self) -> dict[int, int]:
        """The levels that are worth trying or show the mesh error, and the first runs of each."""
        levels, costs, budget = self.of_levels.levels, self.of_levels.costs, self._budget
        if np.isnan(costs).any():
            return {}
        first = int(np.clip(_FIRST_SHARE * budget, FEWEST_PAIRS, FEWEST_CHECKED))
        meshes = list(range(len(levels)))[-4:] if levels.spacing else [levels.best]
        first = int(np.clip(budget / costs[meshes].sum(), 1, first))
        found = {
            level: int(np.clip(_TRIAL_SHARE * budget / costs[level], FEWEST_PAIRS, first))
            for level in range(levels.retired, levels.best)
            if budget - first >= _PROMISE * budget * costs[level]
        }
        return found | dict.fromkeys(meshes, first)

    @cached_property
    def _terms(self) -> dict[str, list[ErrorTerm]]:
        best, history = self.of_levels.levels.best, self.evidence.history
        chains = {name: chain_of(self._links, name, best) for name in self._urgencies}
        reach = self.counts[best] + self._left
        found = {
            name: terms_of(chain[:1] if is_spent(chain, history, reach) else chain, history)
            for name, chain in chains.items()
            if chain
        }
        if found:
            return found
        working = [level for level in self._trials if self.counts[level] and level < best]
        presumed = ErrorTerm(best, _PRESUMED_DIFFERENCE, FEWEST_CHECKED, RATES[1])
        lowest = [
            replace(presumed, level=level, error=1.0, rate=RATES[0]) for level in working[-1:]
        ]
        return {name: [presumed, *lowest] for name in self._urgencies}

    @cached_property
    def _is_met(self) -> bool:
        """What is then left to do is to test the fit, which takes runs at the best level."""
        evidence = self.evidence
        errors = evidence.history[-1].errors if evidence.history and not evidence.limit else {}
        wanted = {each.name: each.tolerance(evidence.tolerance) for each in evidence.outputs}
        return all(errors.get(k, 1) <= (wanted.get(k) or _ROUNDING) for k in self._urgencies)

    @cached_property
    def _links(self) -> list[Link]:
        return links_of(self.evidence.history[-1] if self.evidence.history else None)

    @cached_property
    def _urgencies(self) -> dict[str, float]:
        return urgencies(self.evidence) or {"": 1.0}

    @cached_property
    def _costs(self) -> FloatArray:
        """Of a run that gives a result."""
        failed, done = (self._counted(each) for each in (self.evidence.failed, self.evidence.done))
        return self.of_levels.costs * (1 + failed / (done + 1))

    @property
    def _budget(self) -> float:
        return self.of_levels.budget or max(self.of_levels.spent, _USUAL_BUDGET)

    @property
    def _left(self) -> float:
        return (
            np.inf
            if self.of_levels.budget is None
            else self.of_levels.budget - self.of_levels.spent
        )

    def _counted(self, marked: np.ndarray) -> IntArray:
        own = self.of_levels.run_levels[marked & ~self.evidence.held_out]
        return np.bincount(own, minlength=len(self.of_levels.levels))
