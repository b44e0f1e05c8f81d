"""How far a fit's coefficients would move with another set of runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Scatter:
    """Each run's pull on the coefficients, and how far off the fit is there without that run."""

    influence: FloatArray  # (terms, runs): the change that a unit of held-out residual stands for
    residuals: FloatArray  # (runs, outputs), each predicted without its own run
    weights: FloatArray | None = None  # (runs,), of the squared residuals; equal if None
    rows: IntArray | None = None  # (runs,): which of the given runs these are; all if None
    points: FloatArray | None = None  # (inputs, runs), standardised
    # (3, outputs): the solver's own, and the typical errors of the mean response and at the runs
    noise: FloatArray | None = None
    # The leading model as JSON, and the values (runs, all outputs) and the weights that it fitted.
    leader: str | None = None
    values: FloatArray | None = None
    run_weights: FloatArray | None = None

    def of_columns(self, columns: slice | list[int]) -> "Scatter":
        noise = None if self.noise is None else self.noise[:, columns]
        return replace(self, residuals=self.residuals[:, columns], noise=noise)

    def of_mixtures(self, vectors: FloatArray) -> "Scatter":
        """For outputs that are these (outputs, mixtures) of uncorrelated ones."""
        noise = None if self.noise is None else np.sqrt(self.noise**2 @ vectors**2)
        return replace(self, residuals=self.residuals @ vectors, noise=noise)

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
