"""The polynomials that stand for one output in an exported file, and how far off they are."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import FloatArray, IntArray
from ...basis import Space
from ...basis.couplings import RosenblattCoupling
from ...basis.laws import NORMAL, binned
from ...basis.maps import AffineMap
from ...basis.marginals import atom_coordinate
from ...basis.predictor import Polynomial
from ...models.predictors import Clipped
from ...responses import Leaf, Response, Single
from ...responses.low_rank import LowRank
from ...responses.other_law import restated
from ...responses.protocol import UNBOUNDED
from ...statistics.output_law import sample_points

_SAMPLES = 2**15
_CHECKS = 2**12


@dataclass(frozen=True, eq=False)
class Piece:
    """The leaf's modes, plateaus and bounds apply to the polynomial, as they do to its fit."""

    leaf: Leaf
    places: IntArray  # in the flattened output
    polynomial: Polynomial
    distance: float  # the mean squared distance from the leaf, over its variance

    def at(self, x: FloatArray) -> FloatArray:
        """What the file gives at physical points, as (points, places)."""
        values = self.polynomial(self.polynomial.basis.space.to_standard(x))
        if isinstance(self.leaf, LowRank):
            values = self.leaf.modes.centre + values @ self.leaf.modes.vectors
        return _held(values, self.leaf)


def exported_space(space: Space) -> Space:
    """The same, unless it takes chaospy to make some inputs independent.

    Those then stay dependent, and the expansion is made anew on samples of their law.
    """
    hard = [each for each in space.couplings if isinstance(each, RosenblattCoupling)]
    if not hard:
        return space
    x, coordinates = space.from_standard(sample_points(space, _SAMPLES, 0)), list(space.coordinates)
    for index in np.concatenate([each.inputs for each in hard]):
        if coordinates[index].map == AffineMap(0.0, 1.0):
            coordinates[index] = atom_coordinate(*binned(x[index]))
        else:  # a copula's variable, which is a normal score
            coordinates[index] = replace(coordinates[index], law=NORMAL)
    couplings = tuple(each for each in space.couplings if each not in hard)
    return Space(tuple(coordinates), couplings, samples=x)


def pieces_of(output: Response, space: Space) -> list[Piece]:
    """Places that too few runs have are in none."""
    leaves = list(output.leaves())
    owners = output.gather(lambda leaf: np.full(leaf.size, float(leaves.index(leaf))))
    return [
        Piece(leaf, places, *_expansion(leaf.fitted, space))
        for number, leaf in enumerate(leaves)
        if len(places := np.flatnonzero(owners == number))
    ]


def _expansion(fit: Single, space: Space) -> tuple[Polynomial, float]:
    """Of the fit beneath its plateaus and bounds, whose kinks no polynomial could follow."""
    smooth = fit.smooth.fitted
    if isinstance(smooth.predictor, Clipped):
        smooth = replace(smooth, predictor=smooth.predictor.inner, bounds=UNBOUNDED)
    if isinstance(smooth.predictor, Polynomial):
        smooth = replace(smooth, polynomial=smooth.predictor, predictor=None)
    if len(space.couplings) < len(fit.space.couplings):
        smooth = restated(space, np.full(space.dimensions, np.nan), smooth).fitted
    expansion = smooth.statistics.expansion
    polynomial = Polynomial(expansion.basis, expansion.coefficients)
    if smooth is fit or smooth.predictor is None:
        return polynomial, expansion.distance
    z = check_points(fit.space)
    values = polynomial(space.to_standard(fit.space.from_standard(z)))
    return polynomial, distance(_held(values, fit), fit(z))


def check_points(space: Space) -> FloatArray:
    """Standardised ones, to which no expansion was fitted."""
    return space.sample(_CHECKS, np.random.default_rng(1))


def distance(found: FloatArray, wanted: FloatArray) -> float:
    return float(np.mean((found - wanted) ** 2, axis=0).sum() / (wanted.var(axis=0).sum() or 1))


def _held(values: FloatArray, leaf: Leaf) -> FloatArray:
    return (leaf.plateaus(values) if leaf.plateaus else values).clip(*leaf.bounds)
