"""What the models make, and what the statistics take."""

from dataclasses import dataclass
from typing import Protocol

from .arrays import FloatArray
from .basis import Basis


class Predictor(Protocol):
    """A function of standardised points `z`, (inputs, points), in the output's own units."""

    def __call__(self, z: FloatArray) -> FloatArray:
        """The values, as (points, outputs)."""

    def gradient(self, z: FloatArray) -> FloatArray:
        """The derivatives in z, as (inputs, points, outputs)."""


@dataclass(frozen=True, eq=False)
class Polynomial:
    basis: Basis
    coefficients: FloatArray  # (terms, outputs)

    def __call__(self, z: FloatArray) -> FloatArray:
        return self.basis.combine(z, self.coefficients)

    def gradient(self, z: FloatArray) -> FloatArray:
        return self.basis.gradient(z, self.coefficients)
