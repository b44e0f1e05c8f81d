"""Sobol indices and their intervals, with what dependent inputs mean for them."""

from functools import lru_cache
from typing import Any

import numpy as np

from ..arrays import BoolArray, FloatArray, Seed
from ..basis import Space
from ..basis.conditional import dependent_pairs
from ..errors import input_name, warn
from ..uncertainty import ErrorModel
from . import sobol
from .exact import ExactStatistics
from .protocol import Marginals
from .sampled import SampledStatistics


@lru_cache(maxsize=4)
def dependence_note(space: Space) -> str:
    """What a reader of Sobol indices must know; "" for independent inputs."""
    if space.couplings:
        blocks = ", and ".join(", ".join(map(input_name, c.inputs)) for c in space.couplings)
        return (
            f"Inputs {blocks} are dependent, so these Sobol indices are those of the "
            "transformed inputs: each stands for what its input adds to those it is "
            "conditioned on (the Rosenblatt transform), and they change with the inputs' "
            "order. The Shapley effects do not."
        )
    if space.samples is not None and dependent_pairs(space.samples).any():
        return (
            "The samples of the inputs are dependent, so Sobol indices are undefined: NaN. "
            "Take the Shapley effects."
        )
    return ""


def lacks_indices(space: Space) -> bool:
    return space.samples is not None and bool(dependence_note(space))


def indices(places: Marginals, kind: str) -> FloatArray:
    """(indices, outputs)"""
    if lacks_indices(places.space):
        count = len(places.space.members) ** (2 if kind == "second" else 1)
        return np.full((count, places.size), np.nan)
    return where_varied(places, places.statistics.indices(kind), kind)


def group_indices(members: BoolArray, leaf: Any) -> FloatArray:
    """The first-order and the total index; NaN if none of these variables ever varied."""
    unvaried = leaf.error_model.unvaried
    is_unknown = unvaried is not None and unvaried[members].all()
    return leaf.statistics.group_indices(members) * (np.nan if is_unknown else 1)


def where_varied(places: Marginals, found: FloatArray, kind: str = "first") -> FloatArray:
    """(..., indices, outputs), with NaN for any input that never varied in the runs."""
    if (unvaried := places.error_model.unvaried) is None:
        return found
    unknown = np.all(unvaried | ~places.space.members, axis=1)
    unknown = np.logical_or.outer(unknown, unknown).ravel() if kind == "second" else unknown
    return np.where(unknown[:, None], np.nan, found)


def index_ends(
    statistics: ExactStatistics | SampledStatistics,
    error_model: ErrorModel,
    kind: str,
    level: float,
    rng: Seed,
) -> FloatArray:
    """(ends, indices, outputs)"""
    integrand, runs = statistics.integrand, error_model.cross_validation
    space, inputs = integrand.space, len(integrand.space.members)
    unknown = np.full((2, inputs ** (2 if kind == "second" else 1), integrand.outputs), np.nan)
    if runs is None or np.isnan(error_model.relative):
        warn("The intervals are NaN, since the surrogate's error is unknown. Add runs.")
        return unknown
    if lacks_indices(space) or np.isnan(estimate := statistics.indices(kind)).all():
        return unknown
    errors = error_model.relative_errors(statistics.moments()[1])
    if isinstance(statistics, ExactStatistics) and len(runs.influence):
        members = sobol.membership(space.by_input(integrand.basis.exponents), kind)
        generator = np.random.default_rng(rng)
        ends = sobol.intervals(members, integrand.coefficients, runs, errors, level, generator)
    else:
        sampled = np.array([estimate, statistics.index_errors(kind)])
        ends = sobol.angle_intervals(sampled, runs, errors, level)
    if kind == "second":
        ends[:, :: inputs + 1] = 0
    return np.where(np.isnan(estimate), np.nan, ends)


def warn_of_constants(places: Marginals, subject: str) -> FloatArray:
    """Returns where the variance is 0."""
    if (constant := places.statistics.constant_places()).any():
        which = f"{constant.sum()} of its places" if constant.size > 1 else "the output"
        warn(f"{subject} NaN for {which}: the variance is 0.")
    return constant * 1.0
