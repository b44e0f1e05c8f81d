"""Rounds in which each run has a level too.

Each level chooses its points as a study of its own would, after it has taken those of the levels
above. So the levels share points, at which their differences are known exactly.
"""

import math
from dataclasses import asdict, dataclass, replace

import numpy as np

from ..arrays import FloatArray, IntArray
from ..basis import Space
from ..designs.enrichment import fill_gaps, fresh_columns
from ..levels import Levels
from .adaptive_state import notes_at_level
from .allocation import Allocation
from .fixed import FixedOrder
from .level_errors import savings_of
from .strategy import UNIT, Assessment, Batch, Evidence, LevelEvidence, Stop, Strategy

_GROWTH = 0.3  # of what is spent
_MOST_GROWTH, _LEAST_ROUND = 1.0, 24  # of one level's runs, whose points follow the last fit


@dataclass(frozen=True)
class Multilevel:
    """Another strategy, which serves alone while there are no levels."""

    inner: Strategy
    space: Space
    stated: Levels | None

    def check_budget(self, budget: int) -> None:
        if self.stated is None or not isinstance(self.inner, FixedOrder):
            self.inner.check_budget(budget)
        elif (cost := self.stated.cost) and budget * cost[-1] < self.inner.basis.size * min(cost):
            raise ValueError(
                f"The basis has {self.inner.basis.size} terms, but the budget buys only "
                f"{int(budget * cost[-1] / min(cost))} runs, even at the cheapest level. Raise the "
                "budget, lower the order, or leave the order out to have it chosen."
            )

    def batch_size(self, evidence: Evidence, remaining: int, workers: int) -> int:
        if (of_levels := evidence.of_levels) is None:
            return self.inner.batch_size(evidence, remaining, workers)
        allocation = self._allocation(evidence, of_levels)
        first = allocation.first_runs()
        costs = np.nan_to_num(of_levels.costs, nan=1)
        if first and (costs[first].sum() >= workers or workers <= UNIT):
            return len(first)
        wanted = max(_GROWTH * of_levels.spent, workers if workers > UNIT else 1)
        wanted = np.inf if remaining < 1.5 * wanted else wanted
        counts = np.bincount(first, minlength=len(costs))
        most = np.maximum(_MOST_GROWTH * allocation.counts, max(_LEAST_ROUND, 4 * workers))
        for runs in self._after(evidence, first).further_runs():
            np.add.at(counts, runs, 1)
            if costs @ counts >= wanted or np.any(counts >= most):
                break
        return int(counts.sum())

    def propose(self, evidence: Evidence, size: int, rng: np.random.Generator) -> Batch:
        if (of_levels := evidence.of_levels) is None:
            return self.inner.propose(evidence, size, rng)
        levels = self._allocation(evidence, of_levels).first_runs()
        allocation = self._after(evidence, levels)
        further = allocation.further_runs()
        while len(levels) < size and (runs := next(further, None)):
            levels += runs
        counts = np.bincount(levels[:size], minlength=len(of_levels.levels))
        batch = Batch(evidence.samples[:, :0], np.ones(0), np.zeros(0, bool))
        for level in np.flatnonzero(counts)[::-1].tolist():  # and so the longest runs start first
            new = self._twins_owed(_with_pending(evidence, batch), level, counts[level])
            batch, count = (
                batch.extended(*new, held_out=False, level=level),
                counts[level] - len(new[1]),
            )
            lower = max(allocation.partners[level], default=None)
            if lower is not None and not allocation.needs_twins and count > counts[lower]:
                new = self._among(
                    _with_pending(evidence, batch), level, lower, count - counts[lower], rng
                )
                batch, count = (
                    batch.extended(*new, held_out=False, level=level),
                    count - len(new[1]),
                )
            if count:
                own = self._own(_with_pending(evidence, batch), level, int(count), rng)
                batch = batch.extended(own.samples, own.weights, held_out=False, level=level)
        return batch

    def assess(self, evidence: Evidence, rng: np.random.Generator) -> Assessment | None:
        found = self.inner.assess(evidence, rng)
        if found is None or (others := found.fit.levels) is None or evidence.of_levels is None:
            return found
        savings = savings_of(
            others.links, found.fit.layout.names, evidence.of_levels.costs, evidence.history
        )
        notes = {"links": list(map(asdict, others.links)), "savings": savings}
        return replace(found, notes=found.notes | notes)

    def verdict(self, evidence: Evidence, remaining: int) -> Stop | None:
        if (of_levels := evidence.of_levels) is None:
            return self.inner.verdict(evidence, remaining)
        allocation = self._allocation(evidence, of_levels)
        if allocation.first_runs():
            return None
        if remaining > 1 or next(allocation.further_runs(), None):
            return self.inner.verdict(evidence, max(remaining, 1))
        stop = self.inner.verdict(evidence, 0) or Stop("budget", "The budget is spent.")
        if not (more := stop.more_runs):
            return stop
        cost = math.ceil(more * of_levels.spent / max(evidence.history[-1].runs, 1))
        words = (
            f"the cost of {cost} more runs at {of_levels.levels.in_words(of_levels.levels.best)}"
        )
        return Stop(stop.reason, stop.message.replace(f"{more} more runs", words), cost)

    def _allocation(self, evidence: Evidence, of_levels: LevelEvidence) -> Allocation:
        is_designed = isinstance(self.inner, FixedOrder)
        return Allocation(evidence, of_levels, self.space.distinct_points, is_designed)

    def _after(self, evidence: Evidence, levels: list[int]) -> Allocation:
        """Once runs at these levels are pending."""
        count = len(levels)
        blank = Batch(
            np.zeros((len(evidence.samples), count)),
            np.ones(count),
            np.zeros(count, bool),
            np.array(levels, int),
        )
        later = _with_pending(evidence, blank)
        assert later.of_levels is not None
        return self._allocation(later, later.of_levels)

    def _twins_owed(
        self, evidence: Evidence, level: int, count: int
    ) -> tuple[FloatArray, FloatArray]:
        """Points of the levels above that this one lacks, the best level's first, with weights."""
        levels = _run_levels(evidence)
        above = np.flatnonzero(levels > level)
        owed = self._lacking(evidence, level, above[np.argsort(-levels[above], kind="stable")])[
            :count
        ]
        return evidence.samples[:, owed], np.nan_to_num(evidence.weights[owed], nan=1.0)

    def _among(
        self, evidence: Evidence, level: int, lower: int, count: int, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Points that a lower level has, and if they are enough, those that most levels have."""
        levels, x = _run_levels(evidence), evidence.samples
        pool = self._lacking(evidence, level, rng.permutation(np.flatnonzero(levels == lower)))
        _, alike, shared = np.unique(x, axis=1, return_inverse=True, return_counts=True)
        shared = shared[alike.ravel()][pool]
        if len(pool) > count:
            pool = pool[shared >= np.sort(shared)[-count]]
        chosen = pool[fill_gaps(x[:, pool], x[:, levels == level], count)]
        return x[:, chosen], np.ones(len(chosen))

    def _lacking(self, evidence: Evidence, level: int, runs: IntArray) -> IntArray:
        """Those of the runs whose points are of use to this level, and new to it."""
        x = evidence.samples
        is_stray = np.isnan(evidence.weights) & self.space.beyond_range(x).any(axis=0)
        runs = runs[~(evidence.failed | evidence.held_out | is_stray)[runs]]
        return runs[fresh_columns(x[:, runs], x[:, _run_levels(evidence) == level])]

    def _own(self, evidence: Evidence, level: int, count: int, rng: np.random.Generator) -> Batch:
        own = evidence.among(_run_levels(evidence) == level)
        history = [replace(fit, notes=notes_at_level(fit.notes, level)) for fit in own.history[-1:]]
        own = replace(
            own,
            counted=own.counted and own.counted.at_level(level),
            history=(*own.history[:-1], *history),
            limit=own.limit if own.fitted.any() else None,
            of_levels=None,
        )
        inner = self.inner
        if isinstance(inner, FixedOrder):
            inner = inner.for_runs(own.expected + count)
        return inner.propose(own, count, rng)


def _run_levels(evidence: Evidence) -> IntArray:
    assert evidence.of_levels is not None
    return evidence.of_levels.run_levels


def _with_pending(evidence: Evidence, batch: Batch) -> Evidence:
    assert evidence.of_levels is not None
    of_levels, no = evidence.of_levels, np.zeros(len(batch.weights), bool)
    levels = np.broadcast_to(batch.levels, len(no))
    spent = of_levels.spent + float(np.nan_to_num(of_levels.costs, nan=1)[levels].sum())
    return replace(
        evidence,
        samples=np.hstack([evidence.samples, batch.samples]),
        weights=np.r_[evidence.weights, batch.weights],
        done=np.r_[evidence.done, no],
        failed=np.r_[evidence.failed, no],
        held_out=np.r_[evidence.held_out, no],
        of_levels=replace(of_levels, run_levels=np.r_[of_levels.run_levels, levels], spent=spent),
    )
