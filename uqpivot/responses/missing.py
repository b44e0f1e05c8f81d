"""Places that too few runs have."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray
from ..basis import Space
from ..errors import gathered
from .protocol import Find, Leaf, Response
from .single import Single, constant_basis


@dataclass(frozen=True, eq=False)
class Missing:
    """Every answer is NaN, in the shape that it has for a constant."""

    space: Space
    shape: tuple[int, ...]
    error: float = np.nan

    @cached_property
    def constant(self) -> Single:
        return Single.of(constant_basis(self.space), np.zeros((1, *self.shape)), np.nan)

    def __call__(self, z: FloatArray) -> FloatArray:
        return self.constant(z) * np.nan

    def gradient(self, z: FloatArray) -> FloatArray:
        return self.constant.gradient(z) * np.nan

    def leaves(self) -> Iterable[Leaf]:
        return (self.constant,)

    def gather(self, find: Find, *by_place: Any, in_blocks: bool = False) -> FloatArray:
        with gathered():
            return find(self.constant, *by_place) * np.nan

    def mapped(self, change: Callable[[Leaf], Leaf]) -> "Missing":
        return Missing(change(self.constant).space, self.shape)

    def select(self, places: IntArray, shape: tuple[int, ...]) -> "Missing":
        return Missing(self.space, shape)


def missing_places(response: Response) -> IntArray:
    return np.flatnonzero(np.isnan(response.gather(lambda leaf: np.zeros(leaf.size))))
