"""What a fit misses at each run when it is made without that run."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """Its fields are part of the store's format."""

    influence: FloatArray  # (terms, runs): each coefficient's change for a unit of residual
    residuals: FloatArray  # (runs, outputs)
    weights: FloatArray | None = None  # (runs,), of the squared residuals; equal if None
    rows: IntArray | None = None  # (runs,): which of the given runs these are; all if None
    points: FloatArray | None = None  # (inputs, runs), standardised

    @classmethod
    def of_residuals(
        cls, residuals: FloatArray, weights: FloatArray | None, points: FloatArray | None = None
    ) -> "CrossValidation":
        """For a fit whose coefficients cannot be bootstrapped."""
        return cls(np.zeros((0, len(residuals))), residuals, weights, points=points)

    @classmethod
    def pooled(cls, parts: Sequence["CrossValidation"]) -> "CrossValidation":
        """That of the average of independent fits."""
        return cls(
            np.hstack([each.influence for each in parts]) / len(parts),
            np.vstack([each.residuals for each in parts]),
            np.concatenate([each.shares() for each in parts]),
        )

    def __len__(self) -> int:
        return len(self.residuals)

    def shares(self) -> FloatArray:
        weights = np.ones(len(self)) if self.weights is None else self.weights
        return weights / weights.sum()

    def squared_errors(self) -> FloatArray:
        """The weighted mean squared residual of each output."""
        return np.einsum("i,ij,ij->j", self.shares(), self.residuals, self.residuals)

    def bootstrap(self, output: int, signs: FloatArray) -> FloatArray:
        """The wild bootstrap: changes to the coefficients, (terms, draws), for (runs, draws)."""
        return self.influence @ (self.residuals[:, output, None] * signs)
