"""Rounds in which the runs choose both the model and the next points."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import FloatArray
from ..basis import Basis, Space
from ..designs import design_for
from ..designs.enrichment import fill_gaps, least_variance
from ..fitting import Underdetermined
from ..fitting.adaptive import FEWEST_RUNS, fit_adaptive
from ..fitting.endings import Ending
from ..fitting.multilevel import fit_runs
from ..fitting.noise import Replicates
from ..fitting.outputs import table_parts
from ..fitting.parts import LEVEL_MARK, Part
from ..models import Forecast, ModelState, probes
from ..outputs import RunSet
from ..responses import Single
from . import stopping
from .adaptive_state import PartState, in_last_fit, to_notes
from .batches import KnownPoints, round_size
from .priorities import urgencies
from .strategy import Assessment, Batch, Evidence, Stop

_GROWTH = 0.22
_PLAIN_SHARES = 0.25, 0.75  # of a round, which follow no model: the more, the larger its error
_CANDIDATES = 1024
_LARGEST_CHOICE = 1000  # points in one round, and beyond that they are simply spread out
_MOST_RUNS = 3000  # beyond it there are more runs than terms, and choosing gains little
_LARGEST_BASIS = 1500
DOUBT = 2.0  # the factor by which an estimate of the error is commonly off
_OBSTACLE = "The solver is noisy, or has jumps or a detail that the models cannot follow."


@dataclass(frozen=True)
class Adaptive:
    """Without a `method`, each round's points are those that reduce the expected error most."""

    space: Space
    method: str | None = None
    model: str = "auto"

    def check_budget(self, budget: int) -> None:
        if budget < FEWEST_RUNS:
            raise ValueError(f"The budget is {budget}, but a fit needs {FEWEST_RUNS} runs or more.")

    def batch_size(self, evidence: Evidence, remaining: int, workers: int) -> int:
        runs, first = evidence.expected, max(12, 2 * self.space.dimensions + 2)
        wanted = max(min(first, (runs + remaining) / 3) - runs, _GROWTH * runs)
        return round_size(wanted, remaining, workers)

    def propose(self, evidence: Evidence, size: int, rng: np.random.Generator) -> Batch:
        taken = KnownPoints(self.space, evidence)
        total = int((~evidence.held_out).sum()) + size
        if self.method == "uniform":
            z = taken.workable(self.space.sample(4 * size, rng))
        elif self.method is not None:
            z = self._classical(self.method, taken, total, size, rng)
        elif total > _MOST_RUNS or total - evidence.fitted.sum() > _LARGEST_CHOICE:
            z = taken.workable(probes(self.space, 2 * size, rng)[0])
        else:
            z = self._default(taken, total, size, rng)
        return taken.batch(z, np.ones(z.shape[1]), size, rng)

    def assess(self, evidence: Evidence, rng: np.random.Generator) -> Assessment | None:
        if evidence.fitted.sum() < min(FEWEST_RUNS, self.space.distinct_points):
            return None
        runs, states = _unweighted(evidence), {}

        def fit_part(own: RunSet, part: Part) -> Single:
            earlier, seen = PartState.last(evidence, part).models, in_last_fit(evidence, own.ids)
            fit, models = fit_adaptive(self.space, own, part, self.model, earlier, seen)
            missed = np.sqrt(fit.error) * np.hypot.reduce(fit.statistics.rough_moments[1])
            states[part.key] = PartState(models, float(np.nan_to_num(missed * part.unit)))
            return fit

        replicates = Replicates.among(runs, evidence.stochastic, merged=False)
        try:
            whole = fit_runs(self.space, runs, fit_part, replicates, model=self.model)
        except Underdetermined:
            return None
        for each in whole.layout.outputs:
            for key in states if whole.output(each.name).end() is None else ():
                if key.rpartition(LEVEL_MARK)[2] == each.end.name:
                    states[key] = replace(states[key], rms_error=0.0)  # no runs for an unused fit
        return Assessment(whole, to_notes(states, evidence))

    def verdict(self, evidence: Evidence, remaining: int) -> Stop | None:
        stop = stopping.verdict_on_outputs(evidence, remaining, _OBSTACLE, DOUBT)
        all_run = len(evidence.done) >= self.space.distinct_points
        return None if all_run and stop and stop.reason == "stalled" else stop

    def forecast(self, evidence: Evidence, part: Part | None, total: int) -> Forecast:
        if part is None:
            return Forecast(self.space, None, ModelState(), total)
        runs = part.training_set(self.space, _unweighted(evidence))
        return Forecast(self.space, runs, PartState.last(evidence, part).models, total)

    def _default(
        self, taken: KnownPoints, total: int, size: int, rng: np.random.Generator
    ) -> FloatArray:
        """A model that chose every point would never learn what it overlooks."""
        history, served = taken.evidence.history, _served(taken.evidence)
        error = 1.0
        if history and (first := served[0][0]):
            error = history[-1].errors.get(first.output.name, history[-1].error)
        share = np.clip(np.nan_to_num(error, nan=1), *_PLAIN_SHARES)
        pool = taken.workable(self.space.sample(max(_CANDIDATES, 8 * size), rng))
        chosen = pool[:, fill_gaps(pool, taken.z, round(share * size))]
        ends = np.ceil(np.cumsum([s for _, s in served]) * (size - chosen.shape[1]) - 1e-9)
        counts = np.diff(ends, prepend=0).astype(int).tolist()
        for (part, _), count in zip(served, counts, strict=True):
            if count:
                probed = probes(self.space, max(_CANDIDATES, 4 * (count + chosen.shape[1])), rng)
                telling = self.most_telling(taken, part, chosen, total, count, *probed)
                chosen = np.hstack([telling, chosen])
        return chosen

    def most_telling(
        self,
        taken: KnownPoints,
        part: Part | None,
        chosen: FloatArray,
        total: int,
        count: int,
        pool: FloatArray,
        weights: FloatArray,
    ) -> FloatArray:
        """Points of the weighted `pool`, which take most from the variance over it."""
        forecast = self.forecast(taken.evidence, part, total)
        taken = taken if part is None else as_seen_by(part, taken)
        evidence = taken.evidence
        # A failed run counts as made: running next to it would tell as little.
        blind = taken.z[:, ~evidence.held_out & ~forecast.informed(evidence.fitted)]
        root, noise, roughness = forecast.uncertainty(np.hstack([pool, blind, chosen]))
        weights = weights * roughness[: len(weights)] * (taken.chances(pool) + 1e-3)
        return pool[:, least_variance(root, noise, weights, taken.feasibility(pool), count)]

    def _classical(
        self, method: str, taken: KnownPoints, total: int, size: int, rng: np.random.Generator
    ) -> FloatArray:
        forecast = self.forecast(taken.evidence, _served(taken.evidence)[0][0], total)
        terms = min(total if method == "fekete" else total // 2, _LARGEST_BASIS)
        basis = Basis(self.space, forecast.promising_terms(terms))
        if method == "chebyshev":
            grid = design_for(basis, size, method=method, rng=rng)
            return taken.workable(self.space.to_standard(grid.samples))
        return taken.grown(basis, method, size, rng)


def _unweighted(evidence: Evidence) -> RunSet:
    """Weights that a fixed order gave its runs mean nothing to the models."""
    return replace(runs := evidence.training, weights=np.ones(len(runs)))


def _served(evidence: Evidence) -> list[tuple[Part | None, float]]:
    """Of each output the worst part, or the two of its ending, with their shares of the round."""
    shares, served = urgencies(evidence), list[tuple[Part | None, float]]()
    if evidence.fitted.any():
        every = table_parts(table := evidence.training.table, cheap=False)
        by_name = {parts[0].output.name: parts for parts in every}
        for name, share in shares.items():
            number = table.layout.names.index(name)
            ending = Ending.of(table.layout.outputs[number], table.values[number])
            if ending and PartState.last(evidence, ending.end).rms_error:
                served += [(ending.end, share / 2), (ending.curve, share / 2)]
                continue
            usable = [part for part in by_name[name] if len(part.rows) >= FEWEST_RUNS]
            worst = max(usable, key=lambda p: PartState.last(evidence, p).rms_error, default=None)
            served.append((worst, share))
    return served or [(None, 1.0)]


def as_seen_by(part: Part, taken: KnownPoints) -> KnownPoints:
    """For a part, a run that lacks it has failed."""
    evidence = taken.evidence
    lacking = evidence.fitted.copy()
    lacking[np.flatnonzero(lacking)[part.rows]] = False
    own = replace(evidence, done=evidence.done & ~lacking, failed=evidence.failed | lacking)
    return replace(taken, evidence=own) if lacking.any() else taken
