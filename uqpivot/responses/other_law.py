"""A response under another law of its inputs, in which some of them may be fixed.

It predicts as before, from all its runs. Its error is the local one, averaged over the new law.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from ..arrays import BoolArray, FloatArray
from ..basis import Space
from ..statistics.output_law import few_points, sample_points
from ..uncertainty import CrossValidation
from ..uncertainty.corrections import for_other_law
from ..uncertainty.error_model import CELL_RUNS
from .low_rank import LowRank
from .protocol import Leaf, Origin
from .single import Single, linear_fit

_POINTS = 2**12
_USUAL_TAIL = 1e-5
_MOST_GROWTH = 2.0  # of the local error, over its largest at typical points of the old law


@dataclass(frozen=True, eq=False)
class MappedInputs:
    """A predictor, in the standardised variables of another space."""

    source: Leaf
    space: Space
    fixed: FloatArray  # physical values of the source's variables; NaN for those of the space

    def __call__(self, z: FloatArray) -> FloatArray:
        return self.source(self.old_points(z))

    def gradient(self, z: FloatArray) -> FloatArray:
        x, old, free = self.physical_points(z), self.source.space, np.isnan(self.fixed)
        physical = old.physical_gradient(x, self.source.gradient(old.to_standard(x)))[free]
        units = np.repeat(np.eye(len(z))[:, None], z.shape[1], axis=1)
        chain = self.space.physical_gradient(x[free], units)
        return np.linalg.solve(chain.swapaxes(0, 1), physical.swapaxes(0, 1)).swapaxes(0, 1)

    def old_points(self, z: FloatArray) -> FloatArray:
        return self.source.space.to_standard(self.physical_points(z))

    def physical_points(self, z: FloatArray) -> FloatArray:
        x = np.repeat(self.fixed[:, None], z.shape[1], axis=1)
        x[np.isnan(self.fixed)] = self.space.from_standard(z)
        return x


def restated(space: Space, fixed: FloatArray, leaf: Leaf) -> Leaf:
    """`fixed` has a value for each of the leaf's variables that `space` lacks, and else NaN."""
    source = leaf
    if leaf.origin:
        source, further, fixed = leaf.origin.source, fixed, leaf.origin.fixed.copy()
        fixed[np.isnan(fixed)] = further
    found, growth = _restated(space, fixed, source.fitted)
    if not isinstance(source, LowRank):
        return found
    assert found.origin
    field = LowRank.of(found, source.modes, source.bounds, source.shape)
    spreads = (each.statistics.rough_moments[1] for each in (source, field))
    model = for_other_law(source.error_model, growth, *spreads)
    own = found.error_model
    shared = "profile", "cross_validation", "unvaried", "averaging_runs"
    model = replace(model, **{key: getattr(own, key) for key in shared})
    return replace(field, error_model=model, origin=replace(found.origin, source=source))


def _restated(space: Space, fixed: FloatArray, source: Single) -> tuple[Single, float]:
    """With the factor by which the error grows."""
    predictor, z = MappedInputs(source, space, fixed), few_points(space, _POINTS)
    with np.errstate(all="ignore"):
        old = predictor.old_points(z)
    if not np.isfinite(old).all():
        raise ValueError(
            "The new law reaches values at which the surrogate is not defined, such as a "
            "negative one of an input that was positive. Give bounds that keep it from there."
        )
    known = source.error_model
    values, profile = source(old), known.profile(old)
    usual = sample_points(source.space, _POINTS, 0)[:, : 4 * _POINTS]
    usual_profile = known.profile(usual)
    growth = float(np.sqrt(np.mean(profile**2) / np.mean(usual_profile**2)))
    std = np.hypot.reduce(values - values.mean(axis=0), axis=0) / np.sqrt(len(values))
    std *= np.ptp(values, axis=0) > 0
    model = replace(
        for_other_law(known, growth, source.statistics.rough_moments[1], std),
        profile=lambda z: known.profile(predictor.old_points(z)) / growth,
        cross_validation=known.cross_validation and _reweighted(known.cross_validation, old),
        unvaried=None if known.unvaried is None else known.unvaried[np.isnan(fixed)],
        averaging_runs=None,
    )
    if known.averaging_runs is not None:
        share = model.effective_runs / replace(known, averaging_runs=None).effective_runs
        is_local = model.effective_runs <= CELL_RUNS
        runs = CELL_RUNS if is_local else max(min(share, 1) * known.averaging_runs, CELL_RUNS)
        model = replace(model, averaging_runs=runs)
    is_sure = profile <= _MOST_GROWTH * usual_profile.max()
    coverage = float(
        np.mean(is_sure & _in_range(source.space, usual, predictor.physical_points(z)))
    )
    origin = Origin(source, partial(restated, space, fixed), coverage, fixed)
    found = Single(
        linear_fit(space, z, values),
        predictor,
        end=restated(space, fixed, source.end).fitted if source.end else None,
        shape=source.shape,
        error_model=model,
        bounds=source.bounds,
        origin=origin,
    )
    return found, growth


def _reweighted(runs: CrossValidation, old: FloatArray) -> CrossValidation:
    """Each run counts by the share of the new law that is nearest to it."""
    weights = None
    if (points := runs.points) is not None:
        units = np.where(points.std(axis=1) > 0, points.std(axis=1), 1)
        nearest = KDTree(points.T / units).query(old.T / units)[1]
        weights = np.bincount(nearest, minlength=points.shape[1]).astype(float)
    return replace(CrossValidation.of_residuals(runs.residuals, weights), rows=runs.rows)


def _in_range(space: Space, usual: FloatArray, x: FloatArray) -> BoolArray:
    tails = np.array([_USUAL_TAIL * law.is_unbounded for law in space.laws])
    ends = space.quantiles(np.column_stack([tails, 1 - tails]))
    known = space.from_standard(np.hstack([usual, ends]))
    inside = (known.min(axis=1, keepdims=True) <= x) & (x <= known.max(axis=1, keepdims=True))
    return np.ravel(inside.all(axis=0))
