"""Fits that are made again without some runs, in the way that the first was made."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import BoolArray, FloatArray, IntArray
from ..basis import Basis, Space
from ..models import ModelState
from ..models.polynomial.model import PolynomialModel
from ..models.residuals import squared_residuals
from ..models.selection import MOST_LEARNED
from ..outputs import RunSet
from ..responses import Single
from .adaptive import fit_adaptive
from .least_squares import fit_least_squares
from .parts import Part

_NEIGHBOURS, _LESSONS = 200, 3
_EXPLAINED = 0.5  # of what the order misses


class Refitter(Protocol):
    def at_level(self, level: int) -> "Refitter":
        """For the runs of that level alone."""

    def fit(self, part: Part, runs: RunSet, *, afresh: bool = False) -> Single: ...

    def variances(self, part: Part, runs: RunSet, fit: Single) -> FloatArray:
        """Of each run's residual when it is left out, up to a factor."""

    def upholds(
        self, part: Part, runs: RunSet, rows: IntArray, misses: FloatArray, factor: float
    ) -> BoolArray:
        """Whether these `misses` at some of the part's rows are the runs' fault, not the fit's."""


@dataclass(frozen=True)
class AtOrder:
    basis: Basis

    def at_level(self, level: int) -> "AtOrder":
        return self

    def fit(self, part: Part, runs: RunSet, *, afresh: bool = False) -> Single:
        own = runs.samples[:, part.rows], part.targets, runs.weights[part.rows]
        return fit_least_squares(self.basis, *own)

    def variances(self, part: Part, runs: RunSet, fit: Single) -> FloatArray:
        return (
            fit.error_model.profile(self.basis.space.to_standard(runs.samples[:, part.rows])) ** 2
        )

    def upholds(
        self, part: Part, runs: RunSet, rows: IntArray, misses: FloatArray, factor: float
    ) -> BoolArray:
        """An order misses most in corners and tails, so a model of any degree must miss too."""
        every = part.training_set(self.basis.space, replace(runs, weights=np.ones(len(runs))))
        z = (every.z / (every.z.std(axis=1)[:, None] + 1e-300)).T
        nearest = np.argsort(cdist(z, z[rows]).min(axis=1), kind="stable")
        others = every[nearest[~np.isin(nearest, rows)][:_NEIGHBOURS]]
        if not others.output_weights.any():
            return np.ones(len(rows), bool)
        lessons = [PolynomialModel.initial(every.space).learn(others)]
        while len(lessons) < _LESSONS:
            lessons.append(lessons[-1].model.learn(others))
        model = max(lessons, key=lambda each: each.log_likelihood).model  # noise can mislead one
        posterior, (mean, scale, _) = model.fit(others), others.normalised
        predicted = mean + scale * posterior(every.z[:, rows])
        own = part.unit * np.hypot.reduce(every.values[rows] - predicted, axis=1, initial=0)
        local = posterior.uncertainty(every.z[:, rows]).residual_weights @ squared_residuals(
            posterior
        )
        is_far = own > factor * part.unit * np.hypot.reduce(scale, initial=0) * np.sqrt(local)
        # From a part of the runs it is too unsure to clear a run by that.
        return (own > _EXPLAINED * misses) & (is_far | (len(others) + len(rows) < len(every)))


@dataclass(frozen=True)
class ByModels:
    """They go on from the `state` that a part's fit to all runs left."""

    space: Space
    model: str
    state: Callable[[Part], ModelState]
    _latest: dict[str, ModelState] = field(default_factory=dict)

    def at_level(self, level: int) -> "ByModels":
        return ByModels(self.space, self.model, lambda p: self.state(replace(p, level=str(level))))

    def fit(self, part: Part, runs: RunSet, *, afresh: bool = False) -> Single:
        earlier = ModelState() if afresh else self._latest.get(part.key) or self.state(part)
        seen = np.full(len(runs), bool(earlier.leader))
        fit, self._latest[part.key] = fit_adaptive(
            self.space, runs, part, self.model, earlier, seen
        )
        return fit

    def variances(self, part: Part, runs: RunSet, fit: Single) -> FloatArray:
        state = self._latest.get(part.key) or self.state(part)
        names = (state.leader, state.polynomial) if len(part.rows) <= MOST_LEARNED else ()
        for name in (each for each in names if each in state.learners):
            found = state.learners[name].model.leave_one_out(part.training_set(self.space, runs))
            if found and len(found.precisions) == len(part.rows):  # some models take only a part
                return 1 / found.precisions
        return np.ones(len(part.rows))

    def upholds(
        self, part: Part, runs: RunSet, rows: IntArray, misses: FloatArray, factor: float
    ) -> BoolArray:
        return np.ones(len(rows), bool)
