"""Runs that no fit sees, drawn from the inputs' own distribution, as a check on the error."""

from dataclasses import dataclass, replace

import numpy as np

from ..basis import Space
from ..designs.enrichment import unused_points
from ..fitting.validation import validated
from .strategy import Assessment, Batch, Evidence, Stop, Strategy


@dataclass(frozen=True)
class Validated:
    """Another strategy, with `count` validation runs in its first rounds."""

    inner: Strategy
    space: Space
    count: int

    def __post_init__(self) -> None:
        if 2 * self.count > self.space.distinct_points:
            raise ValueError(
                f"validation is {self.count}, but the inputs have only "
                f"{self.space.distinct_points:.0f} different points. Hold out half at most."
            )

    def check_budget(self, budget: int) -> None:
        try:
            self.inner.check_budget(budget - self.count)
        except ValueError as error:
            left = f"{self.count} validation runs leave {max(budget - self.count, 0)} of {budget}"
            raise ValueError(f"{left} for the fit. {error}") from None

    def batch_size(self, evidence: Evidence, remaining: int, workers: int) -> int:
        due = self._due(evidence)
        if not 0 < due < remaining:
            return self.inner.batch_size(evidence, remaining, workers)
        rest = _with_reserve(evidence, due)
        return max(due, self.inner.batch_size(rest, remaining - due, workers)) + due

    def propose(self, evidence: Evidence, size: int, rng: np.random.Generator) -> Batch:
        # At most half of a round, on average, so that a user who asks for few still gets a fit.
        count = min(self._due(evidence), (size + len(evidence.done) % 2) // 2)
        of_levels = evidence.of_levels
        if of_levels and of_levels.budget is not None:  # cheap runs fill the round
            count = min(count, max(int(of_levels.budget - of_levels.spent), 0))
        batch = Batch(evidence.samples[:, :0], np.ones(0), np.zeros(0, dtype=bool))
        if count < size:
            batch = self.inner.propose(_with_reserve(evidence, count), size - count, rng)
        if not count:
            return batch
        checks = unused_points(self.space, np.hstack([evidence.samples, batch.samples]), count, rng)
        return batch.extended(checks, np.ones(checks.shape[1]), held_out=True)

    def assess(self, evidence: Evidence, rng: np.random.Generator) -> Assessment | None:
        found, runs = self.inner.assess(evidence, rng), evidence.counted
        if found is None or runs is None or not runs.held_out.any():
            return found
        fit, checked = validated(found.fit, runs[runs.held_out], evidence.stochastic)
        errors = {"own_error": found.fit.response.error, "validation_error": checked}
        return Assessment(fit, found.notes | errors)

    def verdict(self, evidence: Evidence, remaining: int) -> Stop | None:
        of_levels = evidence.of_levels
        is_affordable = (
            not of_levels or of_levels.budget is None or of_levels.budget - of_levels.spent >= 1
        )
        if self._due(evidence) and remaining > 0 and is_affordable:
            return None
        return self.inner.verdict(evidence, remaining)

    def _due(self, evidence: Evidence) -> int:
        return max(self.count - int(evidence.held_out.sum()), 0)


def _with_reserve(evidence: Evidence, runs: int) -> Evidence:
    """Validation runs are of the best level."""
    of_levels = evidence.of_levels and replace(
        evidence.of_levels, spent=evidence.of_levels.spent + runs
    )
    return replace(evidence, of_levels=of_levels)
