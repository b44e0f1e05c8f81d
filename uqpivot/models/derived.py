"""An expression of other predictors and of the inputs, and where its error lies."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import FloatArray, IntArray
from ..basis import Space
from ..basis.predictor import Polynomial, Predictor
from ..derived import Node
from ..statistics.cubature import blocks
from .error_profile import FittedProfile
from .probes import probes

_STEP = 1e-6
_PROBES = 1024
_EVEN = 0.1  # the share of the error that may lie anywhere, as where another place is the largest


@dataclass(frozen=True, eq=False)
class Derived:
    node: Node
    parts: tuple[Predictor, ...]
    columns: IntArray  # those that the node reads, among the outputs of all parts
    width: int  # how many outputs that are
    fallback: Polynomial  # for where the expression has no value, as for a root of less than 0

    def __call__(self, z: FloatArray) -> FloatArray:
        parts = (z[:, block] for block in blocks(max(z.shape[1], 1), self.width + 1))
        return np.vstack([self.of(self.results(each), each) for each in parts])

    def gradient(self, z: FloatArray) -> FloatArray:
        """Only the expression itself is differenced."""
        results, empty = self.results(z), np.zeros((*z.shape, 0))
        slopes = np.concatenate([empty, *(each.gradient(z) for each in self.parts)], axis=2)
        steps = zip(
            _STEP * slopes[..., self.columns], _STEP * np.eye(len(z))[..., None], strict=True
        )
        rises = [self.of(results + dy, z + dz) - self.of(results - dy, z - dz) for dy, dz in steps]
        return np.array(rises) / (2 * _STEP)

    def results(self, z: FloatArray) -> FloatArray:
        empty = np.zeros((z.shape[1], 0))
        return np.hstack([empty, *(each(z) for each in self.parts)])[:, self.columns]

    def of(self, results: FloatArray, z: FloatArray) -> FloatArray:
        found = self.node(results, self._unbounded.from_standard(z) if self._has_inputs else z)
        if (lacking := np.isnan(found[:, 0])).any():
            found[lacking] = self.fallback(z[:, lacking])
        return found

    @cached_property
    def _has_inputs(self) -> bool:
        return any(each.operation == "input" for each in self.node.walk())

    @cached_property
    def _unbounded(self) -> Space:
        """An input counts as it is given, also beyond its range."""
        space = self.fallback.basis.space
        free = (replace(e, lower=-np.inf, upper=np.inf, integer=False) for e in space.coordinates)
        return replace(space, coordinates=tuple(free))


@dataclass(frozen=True, eq=False)
class DrawnProfile:
    """By joint draws of the parts' errors, each as large as its own profile says at the point."""

    predictor: Derived
    profiles: tuple[FittedProfile, ...]
    owners: IntArray  # the part of each column
    draws: FloatArray  # (draws, columns)

    def __call__(self, z: FloatArray) -> FloatArray:
        if not self._mean > 0:
            return np.ones(z.shape[1])
        return np.sqrt((1 - _EVEN) * self._squares(z) / self._mean + _EVEN)

    @cached_property
    def _mean(self) -> float:
        z, masses = probes(self.predictor.fallback.basis.space, _PROBES, np.random.default_rng(0))
        return float(masses @ self._squares(z)) if self.profiles else 0.0

    def _squares(self, z: FloatArray) -> FloatArray:
        found = np.zeros(z.shape[1])
        for block in blocks(z.shape[1], self.predictor.width + 1):
            own, results = z[:, block], self.predictor.results(z[:, block])
            sizes = np.transpose([each(own) for each in self.profiles])[:, self.owners]
            values = self.predictor.of(results, own)
            for draw in self.draws:
                found[block] += (self.predictor.of(results + sizes * draw, own) - values)[:, 0] ** 2
        return found
