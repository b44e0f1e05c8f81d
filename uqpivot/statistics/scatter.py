"""How far a fit's coefficients would move with another set of runs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Scatter:
    """Each run's pull on the coefficients, and how far off the fit is there without that run."""

    influence: FloatArray  # (terms, runs): the change that a unit of held-out residual stands for
    residuals: FloatArray  # (runs, outputs), each predicted without its own run
    weights: FloatArray | None = None  # (runs,), of the squared residuals; equal if None
    rows: IntArray | None = None  # (runs,): which of the given runs these are; all if None

    def squared_errors(self) -> FloatArray:
        """The weighted mean squared residual of each output."""
        return np.einsum("i,ij,ij->j", self.shares(), self.residuals, self.residuals)

    def replicates(self, output: int, signs: FloatArray) -> FloatArray:
        """The wild bootstrap: changes to the coefficients, (terms, draws), for (runs, draws)."""
        return self.influence @ (self.residuals[:, output, None] * signs)

    @staticmethod
    def pooled(scatters: Sequence["Scatter | None"]) -> "Scatter | None":
        """That of the average of independent fits."""
        known = [each for each in scatters if each is not None]
        if len(known) < len(scatters):
            return None
        return Scatter(
            np.hstack([each.influence for each in known]) / len(known),
            np.vstack([each.residuals for each in known]),
            np.concatenate([each.shares() for each in known]),
        )

    def shares(self) -> FloatArray:
        weights = np.ones(len(self.residuals)) if self.weights is None else self.weights
        return weights / weights.sum()
