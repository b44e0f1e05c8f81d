"""What the statistics ask of a response. All arrays have the flattened outputs last."""

from typing import Protocol

from ..arrays import BoolArray, FloatArray, Seed
from ..basis import Space
from ..uncertainty import ErrorModel
from .events import OutputEvent
from .plateaus import Plateaus
from .tails import Number


class Statistics(Protocol):
    """One way to find those of a predictor."""

    def moments(self) -> FloatArray:
        """The mean, the standard deviation and their relative standard error."""

    @property
    def rough_moments(self) -> tuple[FloatArray, FloatArray]:
        """The first two, cheap enough for every round of a study."""

    def constant_places(self, *, sampling: bool = True) -> BoolArray:
        """Without `sampling`, only those that are known beforehand to be constant."""

    def indices(self, kind: str) -> FloatArray:
        """Sobol's, as (indices, outputs)."""

    def percentiles(
        self, levels: FloatArray, size: int | None, rng: Seed
    ) -> tuple[FloatArray, int]:
        """As (levels, outputs), and the number of points."""

    def probabilities(
        self, event: OutputEvent, size: int | None, rng: Seed
    ) -> tuple[FloatArray, FloatArray, int]:
        """As (levels, outputs), with the points that count, and the number of all."""


class Marginals(Protocol):
    """Places of a result that share one model of their error."""

    @property
    def space(self) -> Space: ...

    @property
    def size(self) -> int: ...

    @property
    def bounds(self) -> tuple[float, float]: ...

    @property
    def error_model(self) -> ErrorModel: ...

    @property
    def statistics(self) -> Statistics: ...

    @property
    def plateaus(self) -> Plateaus | None: ...

    @property
    def smooth(self) -> "Marginals":
        """The fit that its `plateaus` turn into it."""

    def __call__(self, z: FloatArray) -> FloatArray: ...

    def number(self, column: int) -> Number:
        """One of the places, as a function."""
