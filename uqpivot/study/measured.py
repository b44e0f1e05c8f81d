"""Rounds that go where the posterior of some measurements lies, while the fit is rough there."""

from dataclasses import dataclass, replace

import numpy as np

from ..fitting.interpolation import through_runs
from ..fitting.outputs import table_parts
from ..fitting.parts import Part
from ..outputs.measured import Measurement, measurements
from ..surrogate.calibration import Calibration, TooFewRunsError
from .adaptive import Adaptive
from .batches import KnownPoints
from .strategy import Assessment, Batch, Evidence, Stop, Strategy

_ELSEWHERE = 0.25  # of a round; another mode may lie where the fit is still wrong


@dataclass(frozen=True)
class Measured:
    """Another strategy, which serves alone while the evidence has no measurements."""

    inner: Strategy
    adaptive: Adaptive

    def check_budget(self, budget: int) -> None:
        self.inner.check_budget(budget)

    def batch_size(self, evidence: Evidence, remaining: int, workers: int) -> int:
        return self.inner.batch_size(evidence, remaining, workers)

    def assess(self, evidence: Evidence, rng: np.random.Generator) -> Assessment | None:
        found = self.inner.assess(evidence, rng)
        if found is None or evidence.measured is None or self.adaptive.model == "polynomial":
            return found
        runs, own = evidence.training, measurements(evidence.measured, found.fit.layout)
        outputs = {each.output.name for each in own}
        return replace(found, fit=through_runs(found.fit, runs[runs.is_best], outputs))

    def propose(self, evidence: Evidence, size: int, rng: np.random.Generator) -> Batch:
        calibration = _calibration(evidence)
        if not (calibration and (roughest := calibration.roughest) and evidence.fitted.any()):
            return self.inner.propose(evidence, size, rng)
        taken, space = KnownPoints(self.adaptive.space, evidence), self.adaptive.space
        others = taken.z[:, :0]
        if count := round(_ELSEWHERE * size):
            others = space.to_standard(self.inner.propose(evidence, count, rng).samples)
        pool, counts = np.unique(calibration.posterior.z, axis=1, return_counts=True)
        given = _part_of(evidence, roughest[0]), others, evidence.expected + size, size - count
        z = np.hstack([self.adaptive.most_telling(taken, *given, pool, counts * 1.0), others])
        return taken.batch(z, np.ones(z.shape[1]), size, rng)

    def verdict(self, evidence: Evidence, remaining: int) -> Stop | None:
        stop = self.inner.verdict(evidence, remaining)
        if stop is None or not (calibration := _calibration(evidence)) or not calibration.roughest:
            return stop
        if remaining > 0:
            return None
        rough = "The surrogate is still too rough where the posterior lies."
        spent = stop.message if stop.reason == "budget" else "The budget is spent."
        return replace(stop, reason="budget", message=f"{spent} {rough}")


def _calibration(evidence: Evidence) -> Calibration | None:
    """None too while the runs are too few for one."""
    if evidence.measured is None or not evidence.history or (fit := evidence.last_fit()) is None:
        return None
    try:
        return Calibration.of(fit, evidence.measured, len(evidence.history), is_pilot=True)
    except TooFewRunsError:
        return None


def _part_of(evidence: Evidence, measurement: Measurement) -> Part:
    table = evidence.training.table
    number = table.layout.names.index(measurement.output.name)
    start = table.layout.places[number]
    own = (measurement.places[0] - start.start) // (start.step or 1)
    return max(table_parts(table, cheap=False)[number], key=lambda p: np.isin(own, p.places).sum())
