"""The runs that a fit may use, or be checked by."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..levels import Levels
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
    levels: Levels | None = None
    run_levels: IntArray | None = None  # the place of each run's among them
    stated: Sequence[dict[str, Any]] = ()  # the inputs, which derived outputs may name

    @classmethod
    def of(
        cls, samples: FloatArray, table: ResultTable, weights: FloatArray, *, imported: bool = True
    ) -> "RunSet":
        roles = np.zeros(len(table), bool), np.full(len(table), imported)
        return cls(np.arange(len(table)), samples, table, weights, *roles)

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, kept: BoolArray | IntArray) -> "RunSet":
        rest = self.table[kept], self.weights[kept], self.held_out[kept], self.imported[kept]
        own = None if self.run_levels is None else self.run_levels[kept]
        return RunSet(self.ids[kept], self.samples[:, kept], *rest, self.levels, own, self.stated)

    @property
    def keys(self) -> FloatArray:
        """Columns that are equal for the runs that repeat each other."""
        own = self.run_levels
        return self.samples if own is None else np.vstack([self.samples, own])

    @property
    def is_best(self) -> BoolArray:
        """Which are of the solver that the surrogate stands for."""
        if self.levels is None:
            return np.ones(len(self), bool)
        return np.asarray(self.run_levels == self.levels.best)

    def at_level(self, level: int) -> "RunSet":
        """As if there were no other."""
        return replace(self[np.asarray(self.run_levels == level)], levels=None, run_levels=None)

    def twins_in(self, others: "RunSet") -> IntArray:
        """For each run, the place of one at the same point among the others; or -1."""
        places = {each: n for n, each in enumerate(map(tuple, others.samples.T.tolist()))}
        return np.array([places.get(tuple(each), -1) for each in self.samples.T.tolist()], int)
