"""How a fit's error varies over the inputs, as a multiple of its root mean square."""

import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import FloatArray
from ..basis import Basis
from ..statistics.cubature import blocks
from ..threads import one_blas_thread
from ..uncertainty.error_model import Profile
from .catalogue import MODELS, SUCCESSORS
from .probes import probes
from .residuals import squared_residuals
from .state import ModelState
from .thinning import fit_thinned
from .training import TrainingSet

_PROBES = 2048
_EVEN = 0.15  # the share of the error that follows the model's variance, and no residual
_MOST_VALUES = 2_000_000


@dataclass(frozen=True, eq=False)
class Leader:
    """What it takes to fit the leading model again, whose posterior knows where it errs."""

    text: str  # JSON
    points: FloatArray
    values: FloatArray
    weights: FloatArray

    @classmethod
    def of(cls, state: ModelState, runs: TrainingSet) -> "Leader | None":
        if runs.values.size > _MOST_VALUES:
            return None
        name, notes = state.leader, state.learners[state.leader].to_notes()
        bounds = list(map(str, runs.bounds))
        text = json.dumps({"name": name, "notes": notes, "shape": runs.shape, "bounds": bounds})
        return cls(text, runs.z, runs.values, runs.weights)


@dataclass(frozen=True, eq=False)
class FittedProfile:
    """From the leading model if there is one, and else from the terms of the fit."""

    basis: Basis
    leader: Leader | None = None
    even: float = 0.0  # the share of the squared error that is of other fits, and may lie anywhere

    def __call__(self, z: FloatArray) -> FloatArray:
        squares, mean = self._squares
        parts = [squares(z[:, block]) for block in blocks(max(z.shape[1], 1), 1024)]
        return np.sqrt((1 - self.even) * np.concatenate(parts) / mean + self.even)

    @cached_property
    def _squares(self) -> tuple[Profile, float]:
        """Up to a factor, and their mean."""
        with one_blas_thread():
            z, masses = probes(self.basis.space, _PROBES, np.random.default_rng(0))
            squares = self._of_leader(z, masses) or self._of_expansion()
            return squares, float(masses @ squares(z)) or 1.0

    def _of_leader(self, z: FloatArray, masses: FloatArray) -> Profile | None:
        if (leader := self.leader) is None:
            return None
        stated = json.loads(leader.text)
        lower, upper = map(float, stated["bounds"])
        given = self.basis.space, leader.points, leader.values, leader.weights
        runs = TrainingSet(*given, shape=tuple(stated["shape"]), bounds=(lower, upper))
        model = MODELS[SUCCESSORS.get(stated["name"], stated["name"])]
        posterior = fit_thinned(model.from_notes(stated["notes"]).fit, runs)
        if posterior is None:
            return None
        squares = squared_residuals(posterior) + 1e-30

        def both(z: FloatArray) -> FloatArray:
            with np.errstate(all="ignore"):
                found = posterior.uncertainty(z)
                return np.nan_to_num([found.residual_weights @ squares, found.variances], nan=1e100)

        shares = np.array([1 - _EVEN, _EVEN]) / (both(z) @ masses)
        return lambda z: shares @ both(z).clip(0, 1e100)

    def _of_expansion(self) -> Profile:
        """The terms left out grow towards the ends as those within do, and a degree faster."""
        space = self.basis.space
        linear = Basis(space, np.diag(np.minimum(space.max_degrees, 1)))
        return lambda z: self.basis.leverage(z) * (1 + linear.leverage(z))
