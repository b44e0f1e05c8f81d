"""A response is a tree. Each leaf predicts some places of the result, and owns their error.

A statistic is written once, for a leaf, and `gather` puts the leaves' answers together. A change of
law, of noise or of error is written once too, and `mapped` makes the tree anew from it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol

from ..arrays import FloatArray, IntArray
from ..basis import Basis, Space
from ..basis.predictor import Polynomial
from ..statistics.projection import Expansion
from ..statistics.protocol import Marginals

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

    def with_error(self, error: float) -> "Response": ...


class Leaf(Response, Marginals, Protocol):
    @property
    def origin(self) -> "Origin | None": ...

    @property
    def findings(self) -> tuple[str, ...]:
        """Sentences about the output, with {0}, {1} and so on for the inputs' names."""

    @property
    def basis(self) -> Basis:
        """That of `polynomial`."""

    @property
    def polynomial(self) -> Polynomial:
        """The leaf itself if it is an expansion, and else a fit to the same runs."""

    @property
    def is_polynomial(self) -> bool:
        """But for its bounds."""

    @property
    def is_expansion(self) -> bool: ...

    @property
    def expansion_distance(self) -> float: ...

    @property
    def expansion(self) -> Expansion: ...

    def select(self, places: IntArray, shape: tuple[int, ...]) -> "Leaf": ...

    def with_error(self, error: float) -> "Leaf": ...


@dataclass(frozen=True, eq=False)
class Origin:
    """Of a leaf that is another one under a new law of the inputs."""

    source: Leaf
    restate: Callable[[Leaf], Leaf]
    coverage: float  # the share of the new law that the runs speak for

    def select(self, places: IntArray, shape: tuple[int, ...]) -> Leaf:
        return self.restate(self.source.select(places, shape))
