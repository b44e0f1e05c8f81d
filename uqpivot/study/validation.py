"""Runs that no fit sees, drawn from the inputs' own distribution, as a check on the error."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import FloatArray
from ..basis import Space
from ..designs.enrichment import unused_points
from ..errors import gathered, warn, warn_by_output
from ..fitting import Surrogate
from .strategy import Assessment, Batch, Evidence, Stop, Strategy

_EVEN_WEIGHT = 30  # validation runs that say as much as the fit's own estimate
_ALARM = 10.0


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
        return max(due, self.inner.batch_size(evidence, remaining - due, workers)) + due

    def propose(self, evidence: Evidence, size: int, rng: np.random.Generator) -> Batch:
        # At most half of a round, on average, so that a user who asks for few still gets a fit.
        count = min(self._due(evidence), (size + len(evidence.done) % 2) // 2)
        known = evidence.samples.reshape(self.space.dimensions, -1)
        batch = self.inner.propose(evidence, size - count, rng) if count < size else None
        if batch is not None:
            known = np.hstack([known, batch.samples])
        checks = unused_points(self.space, known, count, rng) if count else known[:, :0]
        added = Batch(checks, np.ones(checks.shape[1]), np.ones(checks.shape[1], dtype=bool))
        if batch is None:
            return added
        return Batch(
            np.hstack([batch.samples, added.samples]),
            np.r_[batch.weights, added.weights],
            np.r_[batch.held_out, added.held_out],
        )

    def assess(self, evidence: Evidence, rng: np.random.Generator) -> Assessment | None:
        found, checks = self.inner.assess(evidence, rng), evidence.done & evidence.held_out
        if found is None or not checks.any():
            return found
        whole, (samples, table) = found.surrogate, evidence.runs_at(checks)
        own, checked, messages = whole.error, [], {}
        for name, truth in zip(whole.outputs, table.values, strict=True):
            with gathered() as messages[name * (len(table.values) > 1)]:
                checked.append(_validated(whole[name], samples, truth))
        warn_by_output(messages)
        whole.error = float(np.max([whole[name].error for name in whole.outputs]))
        errors = {"own_error": own, "validation_error": float(np.fmax.reduce(checked))}
        return replace(found, notes=found.notes | errors)

    def verdict(self, evidence: Evidence, remaining: int) -> Stop | None:
        if self._due(evidence) and remaining > 0:
            return None
        return self.inner.verdict(evidence, remaining)

    def _due(self, evidence: Evidence) -> int:
        return max(self.count - int(evidence.held_out.sum()), 0)


def _validated(fit: Surrogate, samples: FloatArray, truth: FloatArray) -> float:
    """The error that these runs show of one output. The fit's own is changed to allow for it."""
    truth = truth.reshape(len(truth), -1)
    misses = truth - fit(*samples).reshape(-1, len(truth)).T
    if not (count := int(np.isfinite(misses).any(axis=1).sum())):
        return np.nan
    own, checked = fit.error, _relative_error(misses, truth, fit._rough_moments[1])
    if checked > _ALARM * max(own, 1e-20):
        warn(
            f"The {count} validation runs show an error of {checked:.1e}, where the fit's own "
            f"estimate is {own:.1e}. The response has a feature that the other runs miss."
        )
    # A few runs can prove an error large, but seldom meet the rare places that make it so.
    share = count / (count + _EVEN_WEIGHT)
    fit.error = checked**share * own ** (1 - share) if checked < own else checked
    return checked


def _relative_error(misses: FloatArray, truth: FloatArray, std: FloatArray) -> float:
    seen = np.isfinite(misses).any(axis=0)
    misses, std = misses[:, seen], std[seen]
    unit = max(np.nanmax(np.abs(misses)), std.max())
    if unit <= 4 * np.finfo(float).eps * np.nanmax(np.abs(truth)):
        return 0.0
    missed = np.nanmean((misses / unit) ** 2, axis=0).sum()
    variance = np.sum((std / unit) ** 2)
    return float(missed / max(variance, missed / 2) if variance else 1.0)
