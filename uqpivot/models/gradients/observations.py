"""Runs with their gradients, and what pairs of runs say of the two together.

    y(b) - y(a) = (g(a) + g(b)) . (b - a) / 2

This trapezoidal rule is exact for a quadratic, and needs no model.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import BoolArray, FloatArray, IntArray
from ...basis import Space
from ...basis.predictor import Predictor
from ..probes import moments
from ..scales import Identity, Scale, scales_for
from ..thinning import evenly

_NEIGHBOURS, _MOST_PAIRED = 4, 300
_MOST_COLUMNS = 6


@dataclass(frozen=True, eq=False)
class Observations:
    space: Space
    z: FloatArray
    values: FloatArray  # (runs, outputs)
    slopes: FloatArray  # (runs, inputs, outputs), in z; 0 where they are not known
    sloped_runs: BoolArray  # each of these has the derivative in each of the `sloped_inputs`
    sloped_inputs: BoolArray

    @classmethod
    def of(
        cls, space: Space, z: FloatArray, values: FloatArray, slopes: FloatArray
    ) -> "Observations":
        """NaN marks what is not known. An input or a run that lacks a part is left without."""
        known = np.isfinite(slopes).all(axis=2) & ~space.unordered
        inputs = known.sum(axis=0) > known.sum(axis=0).max() / 2
        runs = known[:, inputs].all(axis=1) & inputs.any()
        return cls(
            space, z, values, np.where(np.outer(runs, inputs)[..., None], slopes, 0), runs, inputs
        )

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: BoolArray | IntArray) -> "Observations":
        return replace(
            self,
            z=self.z[:, rows],
            values=self.values[rows],
            slopes=self.slopes[rows],
            sloped_runs=self.sloped_runs[rows],
        )

    @cached_property
    def deviations(self) -> FloatArray:
        """The standard deviation of each z."""
        return np.array([moments(law)[1] or 1.0 for law in self.space.laws])

    def scaled(self, scale: Scale) -> "Observations":
        t = scale.forward(self.values)
        return replace(self, values=t, slopes=self.slopes / scale.slope(t)[:, None])

    def condensed(self) -> "Observations":
        """Centred, with a variance of 1, and with a few mixtures in the place of many outputs."""
        values = self.values - self.values.mean(axis=0)
        unit = np.abs(values).max() or 1.0
        values, mixing = values / unit, np.eye(values.shape[1])
        if values.shape[1] > _MOST_COLUMNS:
            mixing = np.linalg.svd(values, full_matrices=False)[2][:_MOST_COLUMNS].T
        mixing = mixing / (np.linalg.norm(values @ mixing) / np.sqrt(len(values)) or 1)
        return replace(self, values=values @ mixing, slopes=self.slopes / unit @ mixing)

    @cached_property
    def pairs(self) -> tuple[IntArray, IntArray]:
        """Near neighbours that have gradients, and the same labels."""
        rows = np.flatnonzero(self.sloped_runs)
        x, first = self.z.T[rows] / self.deviations, evenly(len(rows), _MOST_PAIRED)
        distances = cdist(x[first], x)
        if (labels := self.space.unordered).any():
            distances[cdist(x[first][:, labels], x[:, labels]) > 0] = np.inf
        distances[distances == 0] = np.inf
        nearest = np.argsort(distances, axis=1, kind="stable")[:, :_NEIGHBOURS]
        usable = np.isfinite(np.take_along_axis(distances, nearest, axis=1))
        return rows[first[np.nonzero(usable)[0]]], rows[nearest[usable]]

    def steps(self) -> tuple[FloatArray, FloatArray]:
        """The change within each pair, and each input's part of it by the slope at either end."""
        a, b = self.pairs
        moves = (self.z[:, b] - self.z[:, a]).T[..., None]
        return self.values[b] - self.values[a], self.slopes[[a, b]] * moves


def cross_validated(
    fit: Callable[[Observations], Predictor], runs: Observations, scale: Scale, folds: int
) -> tuple[FloatArray, list[Predictor]]:
    """Each run's residual, in the output's own scale, from a fit without its value or gradient.

    Those fits come too, and predict the scaled output.
    """
    scaled, predicted, fits = runs.scaled(scale), np.empty(runs.values.shape), []
    places = np.argsort(np.lexsort(runs.z)) % folds  # whatever the order of the runs
    for fold in np.unique(places):
        fits.append(fit(scaled[places != fold]))
        predicted[places == fold] = fits[-1](runs.z[:, places == fold])
    return runs.values - scale.inverse(predicted), fits


def simplest_scale(runs: Observations, bounds: tuple[float, float]) -> Scale:
    """The one in which the output is most nearly quadratic."""
    a, b = runs.pairs

    def miss(scale: Scale) -> float:
        scaled = runs.scaled(scale)
        change = scaled.steps()[1].mean(axis=0).sum(axis=1)
        ends = scale.inverse(np.array([scaled.values[a] + change, scaled.values[b] - change]))
        misses = np.abs(ends - [runs.values[b], runs.values[a]])
        return float(np.nan_to_num(misses.mean(), nan=np.inf))

    if not len(a) or not (runs.sloped_inputs | runs.space.unordered).all():
        return Identity()
    return min(scales_for(runs.values, bounds).values(), key=miss)
