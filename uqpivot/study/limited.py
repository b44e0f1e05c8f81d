"""Rounds that go where the probability of a limit is decided.

Most of a round takes the most from the variance of the leading model, integrated over

    density x chance of being on the wrong side,

as in the integrated criteria of Bect, Ginsbourger, Li, Picheny and Vazquez (2012). That alone
polishes the ways to fail that are known. So the rest are scouts, which fill the gaps on a sphere of
normal scores just beyond where a probability of this size could come from.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtr

from ..arrays import FloatArray
from ..basis import Space
from ..designs.enrichment import farthest, least_variance
from ..fitting.outputs import table_parts
from ..fitting.reliability import Reliability
from ..inputs.named import NamedInputs
from ..outputs.limits import limited_place, same_event
from ..statistics.cubature import at_scores
from ..statistics.events import ConfidenceRegion
from ..summaries.limits import probability_in_words
from ..summaries.outputs import LEVEL
from ..uncertainty.error_model import FREEDOM, critical_value
from .adaptive import Adaptive, as_seen_by
from .batches import KnownPoints, round_size
from .strategy import Assessment, Batch, Evidence, Stop

_GROWTH = 0.15
_CANDIDATES = 768
_SCOUTS = 0.5, 0.25  # of a round: until there are enough, and after
_SCOUTS_AN_INPUT = 4
_BEYOND = 0.7, 1.0  # in normal scores: the sphere, beyond the reliability index
_FARTHEST, _UNKNOWN_INDEX = 6.5, 4.5
_FEWEST_RUNS = 30


@dataclass(frozen=True)
class Limited:
    """The adaptive strategy, which serves alone while the evidence has no limit."""

    inner: Adaptive

    def check_budget(self, budget: int) -> None:
        self.inner.check_budget(budget)

    def batch_size(self, evidence: Evidence, remaining: int, workers: int) -> int:
        if evidence.limit is None or not evidence.history:
            return self.inner.batch_size(evidence, remaining, workers)
        return round_size(_GROWTH * evidence.expected, remaining, workers)

    def assess(self, evidence: Evidence, rng: np.random.Generator) -> Assessment | None:
        found = self.inner.assess(evidence, rng)
        if found is None or (limit := evidence.limit) is None:
            return found
        named = replace(found.fit, stated=NamedInputs(evidence.training.stated))
        notes = Reliability(named, limit, rng).findings()
        return replace(found, notes=found.notes | {"limit": notes})

    def propose(self, evidence: Evidence, size: int, rng: np.random.Generator) -> Batch:
        found = _last_findings(evidence, -1)
        if found is None or evidence.limit is None or (fit := evidence.last_fit()) is None:
            return self.inner.propose(evidence, size, rng)
        taken, total = KnownPoints(self.inner.space, evidence), evidence.expected + size
        scouts = self._scouts(taken, found, size, rng)
        region = Reliability(fit, evidence.limit, rng).confidence_region(_tail(found))
        z = np.hstack([self._deciding(taken, region, scouts, size, total, rng), scouts])
        if z.shape[1] < size:  # nothing is in doubt, or the model has no doubt to go by
            z = np.hstack([z, self._sphere(taken, found, z, size - z.shape[1], rng)])
        return taken.batch(z, np.ones(z.shape[1]), size, rng)

    def verdict(self, evidence: Evidence, remaining: int) -> Stop | None:
        usual = self.inner.verdict(evidence, remaining)
        if evidence.limit is None or (found := _last_findings(evidence, -1)) is None:
            return usual
        if (accuracy := evidence.limit.get("accuracy")) is None:
            return None if remaining > 0 else Stop("budget", "The budget is spent.")
        wanted = f"the accuracy of {100 * accuracy:g}%"
        if self._is_settled(evidence, accuracy):
            others = any(each.tolerance(evidence.tolerance) for each in evidence.outputs)
            if others and (usual is None or usual.reason != "tolerance"):
                return usual
            return Stop("accuracy", f"The probability is known to {wanted}.")
        if remaining > 0:
            return None
        state = "is not yet confirmed" if _half_width(found) <= accuracy else "is not reached"
        return Stop(
            "budget", f"The budget is spent, and {wanted} {state}. {probability_in_words(found)}"
        )

    def _is_settled(self, evidence: Evidence, accuracy: float) -> bool:
        """Two rounds must agree, after scouts have had their chance to find another way to fail."""
        before, last = _last_findings(evidence, -2), _last_findings(evidence, -1)
        if before is None or last is None or evidence.history[-1].runs < _FEWEST_RUNS:
            return False
        change = abs(last["probability"] - before["probability"])
        return (
            _half_width(last) <= accuracy
            and change <= accuracy * last["probability"]
            and self._has_scouted(evidence)
        )

    def _has_scouted(self, evidence: Evidence) -> bool:
        fits = (
            each for each in evidence.history if same_event(each.notes.get("limit"), evidence.limit)
        )
        since = evidence.history[-1].runs - next(fits).runs
        return _SCOUTS[0] * since >= _SCOUTS_AN_INPUT * self.inner.space.dimensions + 8

    def _scouts(
        self, taken: KnownPoints, found: dict[str, Any], size: int, rng: np.random.Generator
    ) -> FloatArray:
        share = _SCOUTS[self._has_scouted(taken.evidence)]
        return self._sphere(taken, found, taken.z[:, :0], round(share * size), rng)

    def _sphere(
        self,
        taken: KnownPoints,
        found: dict[str, Any],
        chosen: FloatArray,
        count: int,
        rng: np.random.Generator,
    ) -> FloatArray:
        space, tail = self.inner.space, _tail(found)
        size = max(4 * _CANDIDATES, 8 * count)
        index = min(-ndtri(tail), _FARTHEST - 1) if tail > 0 else _UNKNOWN_INDEX
        scores = rng.standard_normal((space.dimensions, size))
        # In many inputs, a point at that radius would reach nowhere in any one direction.
        radius = (index + rng.uniform(*_BEYOND, size)) * max(1, (space.dimensions / 4) ** 0.25)
        scores = np.clip(scores * radius / np.linalg.norm(scores, axis=0), -index - 1, index + 1)
        pool = taken.workable(
            at_scores(space, scores) if space.samples is None else space.sample(size, rng)
        )
        known = _scores_of(space, np.hstack([taken.z, chosen]))
        return pool[:, farthest(_scores_of(space, pool), known, count)]

    def _deciding(
        self,
        taken: KnownPoints,
        region: ConfidenceRegion,
        scouts: FloatArray,
        size: int,
        total: int,
        rng: np.random.Generator,
    ) -> FloatArray:
        evidence, count = taken.evidence, size - scouts.shape[1]
        assert evidence.limit is not None
        table = evidence.training.table
        number, place = limited_place(evidence.limit, table.layout)
        part = next(p for p in table_parts(table, cheap=False)[number] if place in p.places)
        with np.errstate(all="ignore"):
            scores = -np.abs(region.excess) / region.half_width * critical_value(LEVEL)
            risks = np.nan_to_num(region.masses * stdtr(FREEDOM, scores))
        if not count or not risks.any():
            return scouts[:, :0]
        drawn = rng.choice(len(risks), max(_CANDIDATES, 4 * count), p=risks / risks.sum())
        places, weights = np.unique(drawn, return_counts=True)
        pool, forecast = region.z[:, places], self.inner.forecast(evidence, part, total)
        seen = as_seen_by(part, taken)
        blind = seen.z[:, ~evidence.held_out & ~forecast.informed(seen.evidence.fitted)]
        root, noise, _ = forecast.uncertainty(np.hstack([pool, blind, scouts]))
        variances = (np.sum(root**2, axis=1) + noise)[: len(places)]
        return pool[
            :, least_variance(root, noise, weights / variances, seen.feasibility(pool), count)
        ]


def _last_findings(evidence: Evidence, back: int) -> dict[str, Any] | None:
    if evidence.limit is None or len(evidence.history) < -back:
        return None
    found = evidence.history[back].notes.get("limit")
    return found if same_event(found, evidence.limit) else None


def _scores_of(space: Space, z: FloatArray) -> FloatArray:
    grid = np.linspace(-_FARTHEST, _FARTHEST, 131)
    table = at_scores(space, np.tile(grid, (space.dimensions, 1)))
    return np.array([np.interp(row, own, grid) for row, own in zip(z, table, strict=True)])


def _tail(found: dict[str, Any]) -> float:
    return min(found["probability"], 1 - found["probability"])


def _half_width(found: dict[str, Any]) -> float:
    """Relative to the probability."""
    (low, high), probability = found["interval"], found["probability"]
    return (high - low) / 2 / probability if probability else np.inf
