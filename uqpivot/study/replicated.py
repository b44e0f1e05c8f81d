"""For a stochastic solver, a few points are run twice, so that its noise is measured."""

from dataclasses import dataclass

import numpy as np

from ..fitting.noise import ENOUGH_REPLICATES
from .strategy import Assessment, Batch, Evidence, Stop, Strategy


@dataclass(frozen=True)
class Replicated:
    """Another strategy, a quarter of whose first rounds repeat points.

    For the mean response a new point tells more than a replicate, so there are no further ones,
    until the inputs have no new point left.
    """

    inner: Strategy

    def check_budget(self, budget: int) -> None:
        self.inner.check_budget(budget)

    def batch_size(self, evidence: Evidence, remaining: int, workers: int) -> int:
        return self.inner.batch_size(evidence, remaining, workers)

    def propose(self, evidence: Evidence, size: int, rng: np.random.Generator) -> Batch:
        usable = np.flatnonzero(~evidence.failed & ~evidence.held_out)
        if not len(usable):
            return self.inner.propose(evidence, size, rng)
        _, firsts, counts = np.unique(
            evidence.samples[:, usable], axis=1, return_index=True, return_counts=True
        )
        due = min(max(ENOUGH_REPLICATES - len(usable) + len(firsts), 0), size // 4)
        new = self.inner.propose(evidence, size - due, rng)
        rarest = usable[firsts[np.lexsort((rng.random(len(counts)), counts))]]
        again = np.resize(rarest, size - len(new.weights))
        weights = np.nan_to_num(evidence.weights[again], nan=1.0)
        return new.extended(evidence.samples[:, again], weights, held_out=False)

    def assess(self, evidence: Evidence, rng: np.random.Generator) -> Assessment | None:
        return self.inner.assess(evidence, rng)

    def verdict(self, evidence: Evidence, remaining: int) -> Stop | None:
        return self.inner.verdict(evidence, remaining)
