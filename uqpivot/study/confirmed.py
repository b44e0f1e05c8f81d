"""A tolerance counts as met only once runs that a fit had not seen have borne the estimate out."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import IntArray
from ..basis import Space
from ..errors import gathered
from ..outputs import RunSet
from ..responses.side_by_side import rough_std
from ..summaries.digits import percent
from ..threads import one_blas_thread
from .strategy import Assessment, Batch, Evidence, Stop, Strategy

FEWEST_RUNS = 20  # with fewer, a feature of 14% of the probability may well have been missed
_FRESH_SHARE, _FEWEST_FRESH = 0.15, 4
# Over the tolerance. Fresh runs lie where the fit is least sure, and it is made without them.
_ALLOWANCE = 30.0
_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Confirmed:
    """Another strategy, whose last fit is made again without its latest runs."""

    inner: Strategy
    space: Space

    def check_budget(self, budget: int) -> None:
        self.inner.check_budget(budget)

    def batch_size(self, evidence: Evidence, remaining: int, workers: int) -> int:
        return self.inner.batch_size(evidence, remaining, workers)

    def propose(self, evidence: Evidence, size: int, rng: np.random.Generator) -> Batch:
        return self.inner.propose(evidence, size, rng)

    def assess(self, evidence: Evidence, rng: np.random.Generator) -> Assessment | None:
        return self.inner.assess(evidence, rng)

    def verdict(self, evidence: Evidence, remaining: int) -> Stop | None:
        stop, runs = self.inner.verdict(evidence, remaining), evidence.counted
        if stop is None or stop.reason != "tolerance" or runs is None:
            return stop
        if np.unique(runs.samples[:, runs.is_best], axis=1).shape[1] >= self.space.distinct_points:
            return stop
        if len(runs) < FEWEST_RUNS and remaining > 0:
            return None
        own = np.flatnonzero(~runs.imported & runs.is_best)
        fresh = own[-max(round(_FRESH_SHARE * runs.is_best.sum()), _FEWEST_FRESH) :]
        if len(fresh) >= _FEWEST_FRESH and self._predicts(evidence, runs, fresh):
            unseen = 1 - (1 - _CONFIDENCE) ** (1 / len(own))
            return replace(
                stop,
                message=f"{stop.message} A fit without the last {len(fresh)} runs predicted them. "
                f"A feature that holds {percent(unseen)} of the probability may still be unseen.",
            )
        if remaining > 0:
            return None
        unconfirmed = "The estimate is within the tolerance, but no fresh runs have confirmed it."
        return Stop("budget", f"The budget is spent. {unconfirmed}", _FEWEST_FRESH)

    def _predicts(self, evidence: Evidence, runs: RunSet, fresh: IntArray) -> bool:
        """By the typical run: the error itself allows for a rare miss."""
        is_fresh, done = np.isin(np.arange(len(runs)), fresh), evidence.done.copy()
        if runs.levels:  # at a lower level, the same point would give the answer away
            is_fresh = runs.twins_in(runs[is_fresh]) >= 0
        done[runs.ids[is_fresh]] = False
        earlier = replace(evidence, counted=runs[~is_fresh], done=done, limit=None)
        with one_blas_thread(), gathered():
            if (found := self.inner.assess(earlier, np.random.default_rng(0))) is None:
                return False
        z = self.space.to_standard(runs.samples[:, fresh])
        for output, fit, values in zip(
            evidence.outputs, found.fit.outputs().values(), runs.table.values, strict=True
        ):
            truth = values[fresh].reshape(len(fresh), -1)
            misses = np.nan_to_num(truth - fit(z))[np.isfinite(truth).any(axis=1)]
            if (tolerance := output.tolerance(evidence.tolerance)) is None or not len(misses):
                continue
            noise = fit.gather(lambda leaf: leaf.error_model.noise_std(leaf.size))
            sizes = rough_std(fit) * np.sqrt(_ALLOWANCE * tolerance), 3 * noise, 1e-12 * truth[0]
            allowed = np.hypot.reduce(np.nan_to_num(sizes), axis=None)
            if np.median(np.hypot.reduce(misses, axis=1, initial=0)) > allowed:
                return False
        return True
