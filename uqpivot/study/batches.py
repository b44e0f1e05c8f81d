"""What all rounds share: their sizes, and keeping clear of known and failing points."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..basis import Basis, Space
from ..designs.candidates import candidates
from ..designs.enrichment import fresh_columns, grow, success_chance, unused_points
from .strategy import UNIT, Batch, Evidence

_LEAST_CHANCE = 0.6  # of the typical chance of success
_POOL_ENTRIES = 2 * 10**7


def round_size(wanted: float, remaining: int, workers: int) -> int:
    """A size near `wanted` that fills the workers, and leaves no scrap of the budget."""
    unit = max(workers, UNIT)
    size = unit * max(1, math.ceil(wanted / unit))
    return remaining if remaining < 1.5 * size else size


@dataclass(frozen=True)
class KnownPoints:
    """The points that a study has, finished, pending or failed. Points are standardised."""

    space: Space
    evidence: Evidence

    @cached_property
    def z(self) -> FloatArray:
        known = self.evidence.samples
        return self.space.to_standard(known) if known.size else np.empty((self.space.dimensions, 0))

    def chances(self, points: FloatArray) -> FloatArray:
        """The chance of success at each point, relative to that at a typical finished run."""
        done, failed = self.evidence.done, self.evidence.failed
        if not (done.any() and failed.any()):
            return np.ones(points.shape[1])
        settled, both = done | failed, np.hstack([points, self.z[:, done]])
        chances = success_chance(self.z[:, settled], failed[settled], both)
        return np.minimum(chances[: points.shape[1]] / np.median(chances[points.shape[1] :]), 1)

    def feasibility(self, points: FloatArray) -> FloatArray:
        """Zero for points that the study has, and next to zero for those that would fail."""
        chances, found, fresh = self.chances(points), np.zeros(points.shape[1]), self._fresh(points)
        found[fresh] = np.where(chances > _LEAST_CHANCE, chances**4, 1e-9 * chances + 1e-30)[fresh]
        return found

    def is_workable(self, points: FloatArray) -> BoolArray:
        return self.chances(points) > _LEAST_CHANCE

    def workable(self, points: FloatArray) -> FloatArray:
        return points[:, self.is_workable(points)]

    def grown(self, basis: Basis, method: str, size: int, rng: np.random.Generator) -> FloatArray:
        """More points by a classical method."""
        count = max(
            2 * size, min(max(16 * size, 4 * basis.size, 1000), _POOL_ENTRIES // basis.size)
        )
        pool, masses = candidates(basis, size, count // size, rng, by_leverage=method != "volume")
        known = self.z[:, ~self.evidence.held_out]
        return pool[:, grow(basis, method, known, pool, masses * self.feasibility(pool), size, rng)]

    def batch(
        self, points: FloatArray, weights: FloatArray, size: int, rng: np.random.Generator
    ) -> Batch:
        """The first `size` new points. Random ones make up the number if there are too few."""
        fresh = self._fresh(points)[:size]
        samples, weights = self._physical(points[:, fresh]), weights[fresh]
        if missing := size - len(fresh):
            known = np.hstack([self.evidence.samples, samples])
            spare = unused_points(self.space, known, 4 * missing, rng)
            if spare.size:
                doubtful = ~self.is_workable(self.space.to_standard(spare))
                spare = spare[:, np.argsort(doubtful, kind="stable")[:missing]]
            samples, weights = np.hstack([samples, spare]), np.r_[weights, np.ones(spare.shape[1])]
        return Batch(samples, weights, np.zeros(len(weights), dtype=bool))

    def _fresh(self, points: FloatArray) -> IntArray:
        return fresh_columns(self._physical(points), self.evidence.samples)

    def _physical(self, points: FloatArray) -> FloatArray:
        samples, standard = self.space.samples, self.space.standard_samples
        x = self.space.from_standard(points) if points.size else points
        if samples is not None and standard is not None:
            # The way there and back may change a last digit, and a known point would look new.
            places = {column.tobytes(): index for index, column in enumerate(standard.T)}
            for index, column in enumerate(points.T):
                if (place := places.get(column.tobytes())) is not None:
                    x[:, index] = samples[:, place]
        return x
