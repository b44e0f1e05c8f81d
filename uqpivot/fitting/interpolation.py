"""Fits that pass through their runs, for a study whose runs crowd where its posterior lies."""

from collections.abc import Collection

import numpy as np

from ..arrays import FloatArray
from ..models.interpolating import Interpolating
from ..outputs import RunSet
from ..responses import Leaf, Single
from ..statistics.output_law import few_points
from ..surrogate import NamedResponse

_POINTS = 512
_MOST_CHANGE = 0.5  # of the fit's error; a larger correction is of noise or a jump


def through_runs(fit: NamedResponse, runs: RunSet, outputs: Collection[str]) -> NamedResponse:
    """Only these outputs change."""
    z, changed = fit.response.space.to_standard(runs.samples), dict[Leaf, Leaf]()

    def note(leaf: Leaf, values: FloatArray) -> FloatArray:
        known = np.isfinite(values).all(axis=1)
        if isinstance(leaf, Single) and known.any() and _can_interpolate(leaf):
            changed[leaf] = _interpolating(leaf, z[:, known], values[known])
        return np.zeros(leaf.size)

    for (name, own), values in zip(fit.outputs().items(), runs.table.values, strict=True):
        if name in outputs:
            own.gather(note, values.reshape(len(runs), -1))
    return fit.mapped(lambda leaf: changed.get(leaf, leaf))


def _can_interpolate(leaf: Single) -> bool:
    is_plain = not (leaf.plateaus or leaf.end or leaf.derived or leaf.error_model.noise)
    return is_plain and leaf.error > 0


def _interpolating(leaf: Single, z: FloatArray, values: FloatArray) -> Single:
    found = Interpolating.of(leaf.function, leaf.space, z, values)
    change = np.sqrt(np.mean(found.correction(few_points(leaf.space, _POINTS)) ** 2, axis=0))
    errors = leaf.error_model.rms_errors(leaf.statistics.rough_moments[1])[0]
    if not np.hypot.reduce(change) < _MOST_CHANGE * np.hypot.reduce(errors):
        return leaf
    return leaf.with_predictor(found).within(leaf.bounds)
