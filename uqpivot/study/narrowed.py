"""Runs beyond the inputs' range inform a fit, unless one without them is better.

They mostly help. But a range is also narrowed to leave out a jump, or a part where the solver errs.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import BoolArray
from ..basis import Space
from ..errors import gathered, warn
from ..fitting.adaptive import FEWEST_CHECKED
from .strategy import Assessment, Batch, Evidence, Stop, Strategy

_LEAST_ERROR = 1e-20


@dataclass(frozen=True)
class Narrowed:
    """Another strategy, which fits with and without those runs. Each fit goes on from its own."""

    inner: Strategy
    space: Space

    def check_budget(self, budget: int) -> None:
        self.inner.check_budget(budget)

    def batch_size(self, evidence: Evidence, remaining: int, workers: int) -> int:
        return self.inner.batch_size(self._as_last_fitted(evidence), remaining, workers)

    def propose(self, evidence: Evidence, size: int, rng: np.random.Generator) -> Batch:
        return self.inner.propose(self._as_last_fitted(evidence), size, rng)

    def verdict(self, evidence: Evidence, remaining: int) -> Stop | None:
        return self.inner.verdict(self._as_last_fitted(evidence), remaining)

    def assess(self, evidence: Evidence, rng: np.random.Generator) -> Assessment | None:
        if (inside := self._inside(evidence)).all() or evidence.fitted[
            inside
        ].sum() < FEWEST_CHECKED:
            return self.inner.assess(evidence, rng)
        fits = []
        for is_narrow in (True, False):
            own = _with_notes(evidence.among(inside) if is_narrow else evidence, is_narrow)
            with gathered() as messages:
                found = self.inner.assess(own, rng)
            if found is not None:
                fits.append((replace(found, notes=found.notes | {"narrow": is_narrow}), messages))
        if not fits:
            return None
        (best, messages), *rivals = sorted(fits, key=lambda each: _log_error(each[0]))
        for message in messages:
            warn(message)
        return replace(best, notes=best.notes | {"rival": rivals[0][0].notes if rivals else {}})

    def _inside(self, evidence: Evidence) -> BoolArray:
        """A point of our own counts as inside, though a deck's format may have rounded it out."""
        return np.isfinite(evidence.weights) | ~self.space.beyond_range(evidence.samples).any(
            axis=0
        )

    def _as_last_fitted(self, evidence: Evidence) -> Evidence:
        is_narrow = evidence.history and evidence.history[-1].notes.get("narrow")
        return evidence.among(self._inside(evidence)) if is_narrow else evidence


def _with_notes(evidence: Evidence, is_narrow: bool) -> Evidence:
    if not evidence.history:
        return evidence
    *earlier, last = evidence.history
    notes = (
        last.notes if last.notes.get("narrow", False) == is_narrow else last.notes.get("rival", {})
    )
    return replace(evidence, history=(*earlier, replace(last, notes=notes)))


def _log_error(found: Assessment) -> float:
    errors = np.nan_to_num([each.error for each in found.fit.outputs().values()], nan=1e9)
    return float(np.log(errors + _LEAST_ERROR).mean())
