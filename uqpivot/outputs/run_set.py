"""The runs that a fit may use, or be checked by."""

from dataclasses import dataclass

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from .table import ResultTable


@dataclass(frozen=True, eq=False)
class RunSet:
    """In a study, `store.Runs.counted` decides which they are."""

    ids: IntArray
    samples: FloatArray  # (inputs, runs), in physical units
    table: ResultTable  # with any gradients
    weights: FloatArray  # of the squared residuals
    held_out: BoolArray  # validation runs
    imported: BoolArray  # those whose points were not of our choosing

    @classmethod
    def of(
        cls, samples: FloatArray, table: ResultTable, weights: FloatArray, *, imported: bool = True
    ) -> "RunSet":
        roles = np.zeros(len(table), bool), np.full(len(table), imported)
        return cls(np.arange(len(table)), samples, table, weights, *roles)

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, kept: BoolArray) -> "RunSet":
        rest = self.table[kept], self.weights[kept], self.held_out[kept], self.imported[kept]
        return RunSet(self.ids[kept], self.samples[:, kept], *rest)
