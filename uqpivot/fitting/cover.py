"""Runs that were not chosen for a fit may hide its error from cross-validation."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import BoolArray
from ..basis import Space
from ..errors import listed, warn
from ..outputs import RunSet
from ..responses import Leaf
from ..statistics.sensitivity import lacks_indices
from ..uncertainty.blind_spots import blind_spots, near_twins, unvaried_inputs
from ..uncertainty.corrections import for_blind_spots

_FEWEST_RUNS = 3


@dataclass(frozen=True, eq=False)
class Cover:
    twins: BoolArray  # runs that the fit leaves out, since another stands for each
    least_error: float = 0.0
    unvaried: BoolArray | None = None

    @classmethod
    def of(cls, space: Space, runs: RunSet, stochastic: bool) -> "Cover":
        """With a warning of any blind spots. Our own points are trusted, once they are half."""
        twins = np.zeros(len(runs), bool)
        if not runs.imported.any() or len(runs) < _FEWEST_RUNS:
            return cls(twins)
        if not stochastic:  # with noise, a twin says something new
            twins = near_twins(space, runs.samples) & runs.imported
        samples = np.unique(runs.samples[:, ~twins], axis=1)
        if runs.imported.mean() <= 0.5 or samples.shape[1] == space.distinct_points:
            return cls(twins)
        if not (spots := blind_spots(space, samples, independent=not lacks_indices(space))):
            return cls(twins)
        error = max(each.error for each in spots)
        warn(
            f"The runs cannot show all that the solver may do: {listed([s.words for s in spots])}. "
            f"The error is therefore taken to be at least {error:.2g}, and may be larger. Add runs "
            "that vary all inputs at once over their whole range, as a Study does once it is told "
            "these, or narrow the distribution to what was run."
        )
        return cls(twins, error, unvaried_inputs(space, samples))

    def applied(self, leaf: Leaf) -> Leaf:
        if self.unvaried is None or np.isnan(leaf.error):
            return leaf
        if leaf.error < self.least_error:  # nothing says where along a curve it lies
            std = leaf.statistics.rough_moments[1]
            shares = (std / (std.max() or 1)) ** 2 if leaf.size > 1 else None
            leaf = leaf.with_error(self.least_error, shares)
        return replace(leaf, error_model=for_blind_spots(leaf.error_model, self.unvaried))
