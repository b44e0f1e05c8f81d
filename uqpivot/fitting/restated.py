"""A surrogate under another law of its inputs.

It predicts as before, from all its runs. Its error is the local one, averaged over the new law.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..arrays import FloatArray
from ..basis import Basis, Space
from ..basis.storage import flatten, unflatten
from ..statistics.output_law import sample_points
from ..statistics.scatter import Scatter
from .stored_form import below
from .surrogate import Surrogate

_POINTS = 2**12
_USUAL_TAIL = 1e-5
_MOST_GROWTH = 2.0  # of the local error, over its largest at typical points of the old law


@dataclass(frozen=True, eq=False)
class _Moved:
    source: Surrogate
    space: Space

    def __call__(self, z: FloatArray) -> FloatArray:
        return self.source._values(self.old_points(z))

    def gradient(self, z: FloatArray) -> FloatArray:
        x, old = self.space.from_standard(z), self.source._basis.space
        physical = old.physical_gradient(x, self.source._gradient(old.to_standard(x)))
        units = np.repeat(np.eye(len(z))[:, None], z.shape[1], axis=1)
        chain = self.space.physical_gradient(x, units)
        return np.linalg.solve(chain.swapaxes(0, 1), physical.swapaxes(0, 1)).swapaxes(0, 1)

    def old_points(self, z: FloatArray) -> FloatArray:
        return self.source._basis.space.to_standard(self.space.from_standard(z))


class Restated(Surrogate):
    _kind = "restated"

    def __init__(self, source: Surrogate, space: Space) -> None:
        self._moved, z = _Moved(source, space), sample_points(space, _POINTS, 0)
        z = z[:, :: max(z.shape[1] // _POINTS, 1)]
        with np.errstate(all="ignore"):
            old = self._moved.old_points(z)
        if not np.isfinite(old).all():
            raise ValueError(
                "The new law reaches values at which the surrogate is not defined, such as a "
                "negative one of an input that was positive. Give bounds that keep it from there."
            )
        values, shape = source._values(old), source._error_shape(old)
        linear = Basis(space, np.unique(np.diag(np.r_[0, space.max_degrees > 0])[:, 1:], axis=0))
        coefficients = np.linalg.lstsq(linear.matrix(z), values)[0]
        self._growth = float(np.sqrt(np.mean(shape**2)))
        missed = self._growth * source._missed
        squares = (np.array([missed, values.std(axis=0)]) / (np.abs(values).max() or 1)) ** 2
        super().__init__(
            linear,
            coefficients.reshape(-1, *source.shape),
            squares[0].sum() / (squares.sum() or 1),
            _scatter_for(source, old, self._growth),
            self._moved,
        )
        self._coverage = _coverage(source, space.from_standard(z), shape)

    @property
    def _bounds(self) -> tuple[float, float]:
        return self._moved.source._bounds

    def _error_shape(self, z: FloatArray) -> FloatArray:
        return self._moved.source._error_shape(self._moved.old_points(z)) / self._growth

    def _under(self, space: Space) -> Surrogate:
        return self._moved.source._under(space)

    def _output(self, column: int) -> Surrogate:
        return self._moved.source._output(column)._under(self._basis.space) if self.shape else self

    def _definition(self) -> dict[str, Any]:
        source = self._moved.source
        own = source._definition() | flatten(source._basis, "basis")
        return {"kind": self._kind} | {f"source/{key}": value for key, value in own.items()}

    @classmethod
    def _of_definition(cls, arrays: Mapping[str, Any], basis: Basis) -> Surrogate:
        own = below(arrays, "source/")
        return cls(Surrogate._restored(own, unflatten(own, "basis", None)), basis.space)


def _scatter_for(source: Surrogate, old: FloatArray, growth: float) -> Scatter | None:
    """Each run counts by the share of the new law that is nearest to it."""
    if (scatter := source._scatter) is None:
        return None
    weights, noise = None, scatter.noise
    if (points := scatter.points) is not None:
        units = np.where(points.std(axis=1) > 0, points.std(axis=1), 1)
        nearest = KDTree(points.T / units).query(old.T / units)[1]
        weights = np.bincount(nearest, minlength=points.shape[1]).astype(float)
    if noise is not None:
        noise = noise * np.array([[1], [growth], [max(growth, 1)]])
    return Scatter(np.zeros((0, len(scatter.residuals))), scatter.residuals, weights, noise=noise)


def _coverage(source: Surrogate, x: FloatArray, shape: FloatArray) -> float:
    """The share within the old law's range, and where the error has not grown beyond its own."""
    space = source._basis.space
    usual = sample_points(space, _POINTS, 0)[:, : 4 * _POINTS]
    ends = space.quantiles(np.tile([_USUAL_TAIL, 1 - _USUAL_TAIL], (space.dimensions, 1)))
    known = space.from_standard(np.hstack([usual, ends]))
    inside = (known.min(axis=1, keepdims=True) <= x) & (x <= known.max(axis=1, keepdims=True))
    is_sure = shape <= _MOST_GROWTH * source._error_shape(usual).max()
    return float(np.mean(inside.all(axis=0) & is_sure))
