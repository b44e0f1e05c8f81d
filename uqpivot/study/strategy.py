"""What the loop asks of the mathematics: where to run next, what the runs say, when to stop.

A strategy keeps no state of its own between calls. All that it knows comes in as `Evidence`, which
is read from the store, so an interrupted study goes on exactly as an unbroken one would.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, Protocol

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..levels import Levels
from ..outputs import Output, RunSet
from ..store import Fit

if TYPE_CHECKING:
    from ..surrogate import NamedResponse

UNIT = 4  # rounds are multiples of it, so that 1, 2 and 4 workers make the same study


@dataclass(frozen=True)
class LevelEvidence:
    """What a study with levels adds to the evidence. Costs are in runs of the best level."""

    levels: Levels
    run_levels: IntArray
    costs: FloatArray  # of a run at each level; NaN until it is measured
    spent: float  # with the runs that are pending
    budget: float | None  # None while a number of points is asked for


@dataclass(frozen=True)
class Evidence:
    """The runs that are not set aside, and the fits so far. Ids are places among these runs."""

    samples: FloatArray  # (inputs, runs), in physical units
    counted: RunSet | None  # those that are done, if there are any
    weights: FloatArray  # (runs,), as proposed; NaN for runs that were not chosen for this law
    done: BoolArray  # a run that is neither done nor failed is pending
    failed: BoolArray
    held_out: BoolArray  # validation runs, which no fit may use
    history: tuple[Fit, ...]
    tolerance: float | None = None  # of the outputs that have none of their own
    stochastic: bool = False
    limit: dict[str, Any] | None = None
    last_fit: Callable[[], NamedResponse | None] = lambda: None
    revised: bool = False  # whether some runs were chosen for other inputs
    of_levels: LevelEvidence | None = None
    measured: dict[str, Any] | None = None

    def among(self, kept: BoolArray) -> Evidence:
        if kept.all():
            return self
        runs = None if self.counted is None else self.counted[kept[self.counted.ids]]
        runs = replace(runs, ids=(np.cumsum(kept) - 1)[runs.ids]) if runs else None
        own = {
            name: getattr(self, name)[kept] for name in ("weights", "done", "failed", "held_out")
        }
        of_levels = self.of_levels and replace(
            self.of_levels, run_levels=self.of_levels.run_levels[kept]
        )
        return replace(
            self, samples=self.samples[:, kept], counted=runs, of_levels=of_levels, **own
        )

    @property
    def fitted(self) -> BoolArray:
        return self.done & ~self.held_out

    @property
    def expected(self) -> int:
        """The runs that a fit will have, once those that are pending have ended well."""
        return int(np.sum(~self.failed & ~self.held_out))

    @property
    def outputs(self) -> Sequence[Output]:
        return () if self.counted is None else self.counted.table.layout.outputs

    @property
    def training(self) -> RunSet:
        """The runs that are `fitted`."""
        assert self.counted is not None
        return self.counted[~self.counted.held_out]


@dataclass(frozen=True)
class Batch:
    """New points, none of which the study has already. Empty if no such point exists."""

    samples: FloatArray
    weights: FloatArray
    held_out: BoolArray
    levels: IntArray | int = -1  # by default the best

    def extended(
        self, samples: FloatArray, weights: FloatArray, *, held_out: bool, level: int = -1
    ) -> Batch:
        return Batch(
            np.hstack([self.samples, samples]),
            np.r_[self.weights, weights],
            np.r_[self.held_out, np.full(len(weights), held_out)],
            np.r_[np.broadcast_to(self.levels, len(self.weights)), np.full(len(weights), level)],
        )


@dataclass(frozen=True)
class Assessment:
    """A fit, and the JSON values that come back in `Fit.notes`."""

    fit: NamedResponse
    notes: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Stop:
    """Why a study ended, and how many more runs its tolerance may need."""

    reason: Literal[
        "tolerance", "accuracy", "budget", "stalled", "exhausted", "failures", "outputs"
    ]
    message: str
    more_runs: int | None = None


class Strategy(Protocol):
    def check_budget(self, budget: int) -> None:
        """Raise ValueError if no fit can come from this many runs."""

    def batch_size(self, evidence: Evidence, remaining: int, workers: int) -> int:
        """The size of the next round, from 1 to `remaining`. With levels it may be more."""

    def propose(self, evidence: Evidence, size: int, rng: np.random.Generator) -> Batch:
        """At most `size` new points."""

    def assess(self, evidence: Evidence, rng: np.random.Generator) -> Assessment | None:
        """Fit the finished runs; None while they are too few."""

    def verdict(self, evidence: Evidence, remaining: int) -> Stop | None:
        """Whether to stop, given a history that ends with the fit of all finished runs."""
