"""Functions of the standardised inputs: what the models make, and what the statistics take."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import FloatArray, IntArray
from .basis import Basis
from .indices import graded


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


def aligned(terms: list[IntArray], coefficients: list[FloatArray]) -> tuple[IntArray, FloatArray]:
    """The terms of several expansions, and their coefficients as (expansions, terms, outputs)."""
    union = graded(np.unique(np.vstack(terms), axis=0))
    places = {row.tobytes(): place for place, row in enumerate(union)}
    stack = np.zeros((len(terms), len(union), coefficients[0].shape[1]))
    for layer, rows, values in zip(stack, terms, coefficients, strict=True):
        layer[[places[row.tobytes()] for row in rows]] = values
    return union, stack
