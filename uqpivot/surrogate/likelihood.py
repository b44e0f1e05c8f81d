"""How well each point of the inputs explains some measurements.

    y = s(z) + measurement error + solver's noise + surrogate's error + mesh error

All four are normal. The last two go together between the numbers of a curve, and so do not average
out as the first two do. They have the shapes of the fit's joint draws, and of the mesh's effect.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from ..arrays import FloatArray, IntArray
from ..models.interpolating import LEAST_PROFILE
from ..outputs.measured import Measurement
from ..responses.chosen_places import ChosenPlaces
from ..statistics.cubature import blocks
from ..statistics.output_law import few_points
from ..summaries.outputs import LEVEL
from ..uncertainty.error_model import critical_value
from .named import NamedResponse

_UNSHAPED = 0.05  # the share of each variance that no draw's shape is trusted to hold
_MOST_SHAPES, _MESH_POINTS = 32, 64
_WORST = -1e30
# The error's size is itself an estimate, so a normal law needs this to have the same intervals.
_WIDENING = critical_value(LEVEL) / float(ndtri((1 + LEVEL) / 2))


@dataclass(frozen=True, eq=False)
class _Covariance:
    """diag(variances) + shapes' shapes"""

    variances: FloatArray
    shapes: FloatArray

    def __add__(self, other: "_Covariance") -> "_Covariance":
        return _Covariance(self.variances + other.variances, np.vstack([self.shapes, other.shapes]))

    def along(self, directions: FloatArray) -> FloatArray:
        return directions**2 @ self.variances + np.sum((directions @ self.shapes.T) ** 2, axis=1)

    def whitened(self, misses: FloatArray) -> FloatArray:
        white, (shrinkage, axes) = misses / np.sqrt(self.variances), self._axes
        return white - (white @ axes.T * shrinkage) @ axes

    @cached_property
    def _axes(self) -> tuple[FloatArray, FloatArray]:
        _, sizes, axes = np.linalg.svd(self.shapes / np.sqrt(self.variances), full_matrices=False)
        return (1 - 1 / np.hypot(1, sizes))[:_MOST_SHAPES], axes[:_MOST_SHAPES]


@dataclass(frozen=True, eq=False)
class MeasuredLikelihood:
    """`growth` is a factor on the error of each part of the fit."""

    fit: NamedResponse
    measured: list[Measurement]
    growth: FloatArray = field(default_factory=lambda: np.ones(1))

    def __call__(self, z: FloatArray) -> FloatArray:
        """Its logarithm, which is minus half of chi squared."""
        with np.errstate(all="ignore"):
            parts = (self.misses(z[:, b]) for b in blocks(z.shape[1], 4 * self._width))
            found = np.concatenate([np.sum(self._whole.whitened(e) ** 2, axis=1) for e in parts])
        return np.fmax(-found / 2, _WORST)

    def misses(self, z: FloatArray) -> FloatArray:
        """The measured values less the predicted, as (points, numbers)."""
        return self._values - self.selection(z) @ self._operator

    @cached_property
    def selection(self) -> ChosenPlaces:
        return ChosenPlaces.of(self.fit.response, self._places)

    @property
    def deviations(self) -> FloatArray:
        """Of each number, from all causes."""
        return np.sqrt(self._whole.variances + np.sum(self._whole.shapes**2, axis=0))

    def growth_at(self, z: FloatArray) -> FloatArray:
        parts = self.selection.parts
        found = np.array([np.sqrt(np.mean(each.error_model.profile(z) ** 2)) for each in parts])
        return np.maximum(found, [0 if each.is_interpolating else LEAST_PROFILE for each in parts])

    def roughness(self, z: FloatArray) -> tuple[float, FloatArray]:
        """The surrogate's error over all others, and each number's share of that.

        It is the worst along the directions in which the predictions at the posterior points `z`
        vary, for an error that leads nowhere else only adds to the misfit.
        """
        scales = np.sqrt(self._others.variances)
        predicted = self.misses(z) / scales
        _, sizes, axes = np.linalg.svd(predicted - predicted.mean(axis=0), full_matrices=False)
        axes = axes[: max(int(np.sum(sizes**2 > len(predicted) / 4)), 1)]
        ratios = self._of_surrogate.along(axes / scales) / self._others.along(axes / scales)
        own = self._of_surrogate
        shares = axes[ratios.argmax()] ** 2 * (own.variances + np.sum(own.shapes**2, 0)) / scales**2
        return float(np.sqrt(ratios.max())) / _WIDENING, shares

    @cached_property
    def _whole(self) -> _Covariance:
        return self._others + self._of_surrogate

    @cached_property
    def _of_surrogate(self) -> _Covariance:
        selection, draws = self.selection, self.selection.draws()
        factors = _WIDENING * np.broadcast_to(self.growth, len(selection.parts))[selection.owners]
        return self._shaped(
            factors * selection.errors, np.sqrt(draws.shares)[:, None] * draws.misses
        )

    @cached_property
    def _others(self) -> _Covariance:
        selection = self.selection
        models = [(each.error_model, each.size) for each in selection.parts]
        noise = selection.at_places([model.noise_std(size) for model, size in models])
        variances = np.concatenate([each.std for each in self.measured]) ** 2
        found = _Covariance(variances + noise**2 @ self._operator, np.zeros((0, len(variances))))
        mesh = selection.at_places([m.mesh.size if m.mesh else np.zeros(n) for m, n in models])
        return (
            found + self._shaped(np.nan_to_num(mesh), self._mesh_changes) if mesh.any() else found
        )

    @property
    def _mesh_changes(self) -> FloatArray:
        """Between this level and the nearest to the limit, at typical points."""
        others = self.fit.levels
        if others is None or not others.fits:
            return np.ones((1, len(self._places)))
        z = few_points(self.fit.response.space, _MESH_POINTS)
        other = ChosenPlaces.of(others.fits[max(others.fits)].response, self._places)
        return np.nan_to_num(other(z) - self.selection(z))

    def _shaped(self, errors: FloatArray, shapes: FloatArray) -> _Covariance:
        """For the measured numbers, from errors at the places and draws of their shape."""
        sizes = np.hypot.reduce(shapes, axis=0, initial=0)
        shares = np.where(sizes > 0, 1 - _UNSHAPED, 0)
        shapes = shapes / np.where(sizes > 0, sizes, 1) * errors * np.sqrt(shares)
        # Numbers at one place have the same error there, however many they are.
        counts = np.maximum(self._operator.sum(axis=1), 1)
        rest = (counts * (1 - shares) * errors**2) @ self._operator
        return _Covariance(rest, shapes @ self._operator)

    @cached_property
    def _places(self) -> IntArray:
        return np.unique(np.hstack([each.places for each in self.measured]))

    @cached_property
    def _values(self) -> FloatArray:
        return np.concatenate([each.values for each in self.measured])

    @cached_property
    def _operator(self) -> sparse.csr_array:
        """From the places to the measured numbers."""
        rows = np.searchsorted(self._places, np.hstack([each.places for each in self.measured]))
        weights = np.hstack([each.weights for each in self.measured])
        columns = np.broadcast_to(np.arange(rows.shape[1]), rows.shape)
        return sparse.csr_array((weights.ravel(), (rows.ravel(), columns.ravel())))

    @property
    def _width(self) -> int:
        return max(self.selection.width, len(self._values))
