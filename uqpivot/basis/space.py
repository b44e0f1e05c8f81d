"""The inputs of a study: physical x, and the independent standardised z that the basis uses."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import BoolArray, FloatArray, IntArray, real_array
from ..errors import input_name
from .couplings import Coupling
from .graph import encode
from .laws import ContinuousLaw, DiscreteLaw, Law, NormalLaw
from .marginals import Coordinate

_ROUNDED = 1e-3  # of a discrete input's spread, by which a table may miss one of its values
_FURTHEST = 50.0  # standard deviations: further out, a point is more likely a wrong unit


@dataclass(frozen=True, eq=False)
class Space:
    """All points are (inputs, points).

    If the inputs are known only as `samples`, those are the measure, and the laws are their
    marginals.
    """

    coordinates: tuple[Coordinate, ...]
    couplings: tuple[Coupling, ...] = ()
    dist: Any = None
    samples: FloatArray | None = None
    excluded_probability: float = 0.0
    is_posterior: bool = False  # whether the samples come from a calibration

    def __getstate__(self) -> dict[str, Any]:
        # A distribution made of lambdas cannot be pickled, and only the export's check needs it.
        portable = self.dist is not None and encode(self.dist) is not None
        return {**self.__dict__, "dist": self.dist if portable else None}

    @property
    def dimensions(self) -> int:
        return len(self.coordinates)

    @property
    def laws(self) -> tuple[Law, ...]:
        return tuple(coordinate.law for coordinate in self.coordinates)

    @property
    def max_degrees(self) -> IntArray:
        return np.array([law.max_degree for law in self.laws])

    @property
    def integer(self) -> BoolArray:
        return np.array([coordinate.integer for coordinate in self.coordinates])

    @property
    def unordered(self) -> BoolArray:
        return np.array([coordinate.unordered for coordinate in self.coordinates])

    @property
    def members(self) -> BoolArray:
        """Which variables make up each input, as (inputs, variables). A field has several."""
        inputs = np.cumsum([coordinate.mode <= 1 for coordinate in self.coordinates]) - 1
        return inputs == np.arange(inputs[-1] + 1)[:, None]

    @property
    def prominence(self) -> FloatArray:
        """The variance of each mode of a field over that of its first; 1 for other variables."""
        shares, members = np.array([each.share for each in self.coordinates]), self.members
        return shares / (shares[members.argmax(axis=1)] @ members)

    def by_input(self, exponents: IntArray) -> IntArray:
        """Each term's degree in each input, as (terms, inputs)."""
        return np.add.reduceat(exponents, self.members.argmax(axis=1), axis=1)

    @property
    def distinct_points(self) -> float:
        """How many different points the laws can give."""
        counts = (len(law.atoms) if isinstance(law, DiscreteLaw) else np.inf for law in self.laws)
        return math.prod(map(float, counts))

    @property
    def is_bounded(self) -> bool:
        return not any(law.is_unbounded for law in self.laws)

    @cached_property
    def standard_samples(self) -> FloatArray | None:
        return None if self.samples is None else self.to_standard(self.samples)

    def to_standard(self, x: FloatArray) -> FloatArray:
        z = self._mapped(x)
        for coupling in self.couplings:
            z[coupling.inputs] = coupling.independent(z[coupling.inputs])
        return z

    def from_standard(self, z: FloatArray) -> FloatArray:
        x = np.array(z, dtype=float)
        for coupling in self.couplings:
            x[coupling.inputs] = coupling.dependent(x[coupling.inputs])
        for row, each in zip(x, self.coordinates, strict=True):
            row[:] = np.clip(each.map.physical(row), each.lower, each.upper)
            if each.integer:
                row[:] = np.round(row) + 0.0  # adding zero turns -0.0 into 0.0
        return x

    def physical_gradient(self, x: FloatArray, gradient: FloatArray) -> FloatArray:
        """Turn a gradient in z, (inputs, points, outputs), into one in x."""
        y, gradient = self._mapped(x), gradient.copy()
        for coupling in self.couplings:
            block = coupling.inputs
            gradient[block] = np.einsum(
                "zyn,zno->yno", coupling.jacobian(y[block]), gradient[block]
            )
        slopes = [each.map.slope(row) for each, row in zip(self.coordinates, y, strict=True)]
        return gradient / np.array(slopes)[:, :, None]

    def standard_gradient(self, x: FloatArray, gradient: FloatArray) -> FloatArray:
        """Undo `physical_gradient`."""
        y = self._mapped(x)
        slopes = [each.map.slope(row) for each, row in zip(self.coordinates, y, strict=True)]
        gradient = gradient * np.array(slopes)[:, :, None]
        for coupling in self.couplings:
            block = coupling.inputs
            own = np.linalg.solve(coupling.jacobian(y[block]).T, gradient[block].swapaxes(0, 1))
            gradient[block] = own.swapaxes(0, 1)
        return gradient

    def quantiles(self, u: FloatArray) -> FloatArray:
        """Standardised points from points of the unit cube."""
        return np.array([law.quantile(row) for law, row in zip(self.laws, u, strict=True)])

    def nominal(self) -> FloatArray:
        """A physical point in the middle: each input's median, or the likeliest of its labels."""
        z = self.quantiles(np.full((self.dimensions, 1), 0.5))
        for index in np.flatnonzero(self.unordered):
            atoms, masses = self.laws[index].cells()
            z[index] = atoms[masses.argmax()]
        return self.from_standard(z)[:, 0]

    def sample(self, size: int, rng: np.random.Generator) -> FloatArray:
        """Standardised points from the inputs' own measure."""
        if self.standard_samples is not None:
            return rng.choice(self.standard_samples, size, axis=1)
        return self.quantiles(rng.random((self.dimensions, size)))

    def check_samples(self, samples: ArrayLike, name: str = "samples") -> FloatArray:
        """Physical points as a float array, or an error that says how they are wrong."""
        return checked_points(samples, self.dimensions, name)

    def first_outside(self, x: FloatArray) -> str:
        """Words for a value that lies outside its input's range, or "" if there is none."""
        for index in np.flatnonzero((beyond := self.beyond_range(x)).any(axis=1)).tolist():
            each, own = self.coordinates[index], x[index, beyond[index]]
            value = own.min() if own.min() < each.lower else own.max()
            ends = f"[{each.lower:.6g}, {each.upper:.6g}]"
            return f"Input {input_name(index)} has the value {value:.6g}, outside its range {ends}"
        return ""

    def beyond_range(self, x: FloatArray) -> BoolArray:
        """For each value of the points."""
        ends = np.array([[each.lower, each.upper] for each in self.coordinates])
        lower, upper = ends[:, :1], ends[:, 1:]
        # Tables round their numbers, so a value may miss an end by a little.
        slack = 1e-6 * np.where(np.isfinite(upper - lower), upper - lower, np.abs(x))
        return (x < lower - slack) | (x > upper + slack)

    def beyond_reach(self, x: FloatArray) -> BoolArray:
        """The values that no fit can take. One that is only out of range may still inform it."""
        found = self.beyond_range(x)
        coupled = {index for each in self.couplings for index in each.inputs.tolist()}
        for index, (row, each) in enumerate(zip(x, self.coordinates, strict=True)):
            if index in coupled or self.samples is not None:
                continue
            centre, spread = each.law.recurrence.centres[0], each.law.recurrence.links[1:2].sum()
            with np.errstate(all="ignore"):
                z = each.map.standard(row)
                if each.integer:
                    found[index] |= np.abs(row - row.round()) > _ROUNDED
                if isinstance(each.law, DiscreteLaw):
                    is_between = np.abs(z[:, None] - each.law.atoms).min(axis=1) > _ROUNDED * spread
                    found[index] |= is_between
                elif not each.integer:
                    # A map of scores stops somewhere, and then no longer tells values apart.
                    is_mapped = found[index] & ~np.isclose(each.map.physical(z), row, 1e-6, 0)
                    found[index] = is_mapped | ~(np.abs(z - centre) < _FURTHEST * spread)
        return found

    def first_remote(self, x: FloatArray, score: float) -> str:
        """The same for a value that lies beyond this normal score of an unbounded input."""
        coupled = {index for coupling in self.couplings for index in coupling.inputs.tolist()}
        for index, (row, each) in enumerate(zip(x, self.coordinates, strict=True)):
            law = each.law
            if self.samples is not None:
                ends = each.map.physical(np.array([[2, -1], [-1, 2]]) @ [law.lower, law.upper])
            elif isinstance(law, NormalLaw if index in coupled else ContinuousLaw):
                ends = each.map.physical(law.at_score(np.array([-score, score])))
            else:
                continue
            low, high = sorted(ends)
            # Where the law ends, `first_outside` speaks.
            slack = np.where(np.isfinite([each.lower, each.upper]), 1e-3 * (high - low), 0)
            low, high = low - slack[0], high + slack[1]
            if len(beyond := row[(row < low) | (row > high)]):
                return (
                    f"Input {input_name(index)} has the value {beyond[0]:.6g}, far out in the tail "
                    "of its distribution"
                )
        return ""

    def _mapped(self, x: FloatArray) -> FloatArray:
        rows = np.asarray(x, dtype=float)
        return np.array(
            [c.map.standard(row) for c, row in zip(self.coordinates, rows, strict=True)]
        )


def checked_points(samples: ArrayLike, dimensions: int | None, name: str) -> FloatArray:
    points = real_array(samples, name)
    given = points.shape
    if points.ndim == 1 and dimensions in (1, None):
        points = points[None]
    if points.ndim != 2 or dimensions not in (len(points), None):
        swapped = points.ndim == 2 and points.shape[1] == dimensions
        needed = f"({dimensions or 'inputs'}, {len(points) if swapped else 'points'})"
        raise ValueError(
            f"`{name}` has shape {given}, but needs {needed}: one row for each input, as in "
            f"chaospy.{f' Pass {name}.T.' if swapped else ''}"
        )
    if not np.isfinite(points).all():
        row, column = np.argwhere(~np.isfinite(points))[0]
        raise ValueError(
            f"`{name}` must be finite, but input {input_name(row)} of point {column} is "
            f"{points[row, column]}. Mend or remove that point."
        )
    return points
