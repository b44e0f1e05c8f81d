"""Rounds in one given basis."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import FloatArray
from ..basis import Basis
from ..designs import design_for
from ..designs.candidates import whole_support
from ..designs.enrichment.fresh import MOST_LISTED
from ..fitting import Underdetermined, fit_in_basis
from ..fitting.at_order import truncations
from ..fitting.noise import Replicates
from ..sampling.probabilities import inclusion_probabilities
from . import stopping
from .batches import KnownPoints, round_size
from .strategy import Assessment, Batch, Evidence, Stop

_FIRST_ROUND = 2.0  # runs a term: with fewer, the leave-one-out error says little
_GROWTH = 0.3
_LARGEST_FEKETE = 600  # runs in a round; it measures best, but its cost grows with their cube
_OBSTACLE = "This order can do no better: raise it, or leave it out to have the basis chosen."


@dataclass(frozen=True)
class FixedOrder:
    """Weighted least squares.

    Each round is a design of its own, and the fit pools them in proportion to their sizes.
    """

    basis: Basis
    method: str | None = None

    def check_budget(self, budget: int) -> None:
        if budget < self.basis.size:
            raise ValueError(
                f"The basis has {self.basis.size} terms, but the budget is {budget} runs. Raise "
                "the budget, lower the order, or leave the order out to have it chosen."
            )

    def batch_size(self, evidence: Evidence, remaining: int, workers: int) -> int:
        runs = evidence.expected
        wanted = max(_FIRST_ROUND * self.basis.size - runs, _GROWTH * runs)
        return round_size(wanted, remaining, workers)

    def propose(self, evidence: Evidence, size: int, rng: np.random.Generator) -> Batch:
        space = self.basis.space
        taken = KnownPoints(space, evidence)
        method = self.method or ("fekete" if size <= _LARGEST_FEKETE else "pivotal")
        if evidence.revised and method not in ("chebyshev", "uniform"):
            z = taken.grown(self.basis, method, size, rng)  # the old runs may leave gaps
            return taken.batch(z, np.ones(z.shape[1]), size, rng)
        design = design_for(self.basis, size, method=method, rng=rng)
        z = space.to_standard(design.samples)
        kept = taken.is_workable(z)
        return taken.batch(z[:, kept], size * design.weights[kept], size, rng)

    def assess(self, evidence: Evidence, rng: np.random.Generator) -> Assessment | None:
        has_gradients = evidence.counted is not None and evidence.counted.table.gradients
        if evidence.fitted.sum() < (1 if has_gradients or evidence.of_levels else self.basis.size):
            return None
        runs, space = evidence.training, self.basis.space
        is_finite = space.distinct_points <= min(MOST_LISTED, 10 * len(runs))
        if space.samples is None and is_finite and not runs.levels:
            runs = replace(
                runs, weights=_finite_weights(self.basis, space.to_standard(runs.samples))
            )
        replicates = Replicates.among(runs, evidence.stochastic, merged=False)
        try:
            return Assessment(fit_in_basis(self.basis, runs, replicates))
        except Underdetermined:
            return None

    def for_runs(self, count: int) -> "FixedOrder":
        """With the highest degree that a level of so many runs is designed for."""
        bases = truncations(self.basis)
        fitting = [each for each in bases if _FIRST_ROUND * each.size <= count]
        return replace(self, basis=bases[min(max(len(fitting), 2), len(bases)) - 1])

    def verdict(self, evidence: Evidence, remaining: int) -> Stop | None:
        return stopping.verdict_on_outputs(evidence, remaining, _OBSTACLE)


def _finite_weights(basis: Basis, z: FloatArray) -> FloatArray:
    """Where points run out, none is run twice, so a weight tends to the point's own probability."""
    support, masses = whole_support(basis.space)
    chances = inclusion_probabilities(masses * basis.leverage(support), z.shape[1])
    atoms = [law.cells()[0] for law in basis.space.laws]
    places = [
        np.abs(row[:, None] - each).argmin(axis=1) for row, each in zip(z, atoms, strict=True)
    ]
    return (masses / chances)[np.ravel_multi_index(places, [len(each) for each in atoms])]
