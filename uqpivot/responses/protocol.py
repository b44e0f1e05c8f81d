"""A response is a tree. Each leaf predicts some places of the result, and owns their error.

A statistic is written once, for a leaf, and `gather` puts the leaves' answers together. A change of
law, of noise or of error is written once too, and `mapped` makes the tree anew from it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np

from ..arrays import FloatArray, IntArray
from ..basis import Space
from ..basis.predictor import Polynomial
from ..statistics.plateaus import Plateaus
from ..statistics.projection import Expansion
from ..statistics.protocol import Statistics
from ..statistics.tails import Number
from ..uncertainty import ErrorModel
from ..uncertainty.corrections import resized

UNBOUNDED = -math.inf, math.inf

Find = Callable[..., FloatArray]  # from a leaf, to an array that has the leaf's places last


class Response(Protocol):
    """Immutable. As a `Predictor` it takes standardised points, and has its places flattened."""

    @property
    def space(self) -> Space: ...

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def error(self) -> float:
        """The relative mean squared error."""

    def __call__(self, z: FloatArray) -> FloatArray: ...

    def gradient(self, z: FloatArray) -> FloatArray: ...

    def leaves(self) -> Iterable["Leaf"]: ...

    def gather(self, find: Find, *by_place: Any, in_blocks: bool = False) -> FloatArray:
        """`find` gets each leaf, and its own columns of anything that is given `by_place`.

        With `in_blocks` it gets only `Single` ones, for what has no short cut through modes.
        """

    def mapped(self, change: Callable[["Leaf"], "Leaf"]) -> "Response": ...

    def select(self, places: IntArray, shape: tuple[int, ...]) -> "Response":
        """That of one output, or of one place."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Leaf(ABC):
    """A response whose places share one model of their error."""

    shape: tuple[int, ...]
    error_model: ErrorModel
    bounds: tuple[float, float] = UNBOUNDED
    findings: tuple[str, ...] = ()  # sentences, with {0}, {1} and so on for the inputs' names
    origin: "Origin | None" = None

    @abstractmethod
    def __call__(self, z: FloatArray) -> FloatArray: ...

    @abstractmethod
    def gradient(self, z: FloatArray) -> FloatArray: ...

    @property
    @abstractmethod
    def statistics(self) -> Statistics: ...

    @property
    @abstractmethod
    def fitted(self) -> Any:
        """The `Single` that was fitted to the runs: the leaf, or the amplitudes of its modes."""

    @abstractmethod
    def at_places(self, fitted: Polynomial | Expansion) -> Polynomial:
        """From a polynomial of what was fitted."""

    @abstractmethod
    def part(self, places: IntArray, shape: tuple[int, ...]) -> "Leaf":
        """A `Single` of some of its places."""

    @property
    def space(self) -> Space:
        return self.fitted.basis.space

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def error(self) -> float:
        return self.error_model.relative

    @property
    def is_expansion(self) -> bool:
        return self.fitted.predictor is None and self.bounds == UNBOUNDED

    @property
    def plateaus(self) -> Plateaus | None:
        return None

    @property
    def smooth(self) -> "Leaf":
        """The fit that its `plateaus` turn into it."""
        return self

    def number(self, column: int) -> Number:
        return self.part(np.array([column]), ()).number(0)

    def leaves(self) -> Iterable["Leaf"]:
        return (self,)

    def gather(self, find: Find, *by_place: Any, in_blocks: bool = False) -> FloatArray:
        return find(self, *by_place)

    def mapped(self, change: Callable[["Leaf"], "Leaf"]) -> "Leaf":
        return change(self)

    def select(self, places: IntArray, shape: tuple[int, ...]) -> "Leaf":
        if shape == self.shape:
            return self
        if self.origin:
            return self.origin.restate(self.origin.source.select(places, shape))
        return self.part(places, shape)

    def with_error(self, error: float, shares: FloatArray | None = None) -> Self:
        std = self.statistics.rough_moments[1]
        return replace(self, error_model=resized(self.error_model, std, error, shares))


@dataclass(frozen=True, eq=False)
class Origin:
    """Of a leaf that is another one under a new law of the inputs."""

    source: Leaf
    restate: Callable[[Leaf], Leaf]
    coverage: float  # the share of the new law that the runs speak for
    fixed: FloatArray  # physical values of the source's variables; NaN for those that vary
