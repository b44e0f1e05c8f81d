"""The law of some inputs, given the values of the others.

Independent inputs and normal copulas have it in closed form. For any other dependence it is a
sample: drawn by likelihood weighting, or taken from the nearest of the given samples.
"""

from dataclasses import replace

import chaospy
import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtr, ndtri
from scipy.stats import qmc, rankdata

from ..arrays import BoolArray, FloatArray, IntArray
from ..errors import warn
from .couplings import Coupling, LinearCoupling, RosenblattCoupling
from .curves import QuantileCurve
from .inputs import sample_coordinate
from .maps import AffineMap, LogMap, Map
from .marginals import Coordinate, atom_coordinate
from .space import Space
from .structure import parts

SAMPLES = 2**15
_FEWEST_SAMPLES = 100


def conditional(space: Space, fixed: FloatArray, size: int = SAMPLES) -> Space:
    """The space of the variables that are NaN in `fixed`. A sample has at most `size` points."""
    is_free = np.isnan(fixed)
    if space.samples is not None:
        return of_samples(space, _nearest_samples(space.samples, fixed), is_free)
    coordinates, couplings, weighted = list(space.coordinates), list[Coupling](), []
    for coupling in space.couplings:
        block = coupling.inputs
        if is_free[block].all():
            couplings.append(coupling)
        elif is_free[block].any() and isinstance(coupling, RosenblattCoupling):
            weighted.append(coupling)
        elif is_free[block].any() and isinstance(coupling, LinearCoupling):
            couplings += _condition_normal(coupling, coordinates, fixed)
    whole = Space(tuple(coordinates), tuple(couplings))
    if weighted:
        return of_samples(space, _weighted_samples(whole, weighted, fixed, size), is_free)
    places = np.cumsum(is_free) - 1
    return Space(
        tuple(each for each, free in zip(coordinates, is_free, strict=True) if free),
        tuple(replace(each, inputs=places[each.inputs]) for each in couplings),
        _remaining_dist(space, is_free),
        excluded_probability=space.excluded_probability,
    )


def of_samples(space: Space, x: FloatArray, kept: BoolArray | None = None) -> Space:
    """Physical points as the law of some of the space's variables, which keep their kinds."""
    rows = np.arange(space.dimensions) if kept is None else np.flatnonzero(kept)
    coordinates = (_alike(sample_coordinate(x[row]), space.coordinates[row]) for row in rows)
    return Space(tuple(coordinates), samples=x[rows], is_posterior=space.is_posterior)


def at_point(space: Space, x: FloatArray) -> Space:
    """All probability at one physical point."""
    atoms = (atom_coordinate(each, np.ones(1)) for each in x[:, None])
    return Space(tuple(map(_alike, atoms, space.coordinates)))


def resampled(weights: FloatArray, size: int, rng: np.random.Generator) -> IntArray:
    """Places in a random order, each as often as its weight says, to within one."""
    totals = np.cumsum(weights)
    steps = (np.arange(size) + rng.random()) / size * totals[-1]
    return rng.permutation(np.searchsorted(totals, steps).clip(max=len(weights) - 1))


def effective_size(weights: FloatArray) -> float:
    """By Kish's formula."""
    return float(weights.sum() ** 2 / np.sum(weights**2))


def dependent_pairs(samples: FloatArray) -> BoolArray:
    """For two inputs, whether their ranks or their distances from the middle are correlated."""
    inputs, count = samples.shape
    ranks = rankdata(samples, axis=1) - (count + 1) / 2
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = np.nan_to_num(np.corrcoef(np.vstack([ranks, np.abs(ranks)])))
    largest = np.abs(correlations).reshape(2, inputs, 2, inputs).max(axis=(0, 2))
    # Among 50 independent inputs, chance exceeds this about once in 300 sets of samples.
    return (largest * np.sqrt(count) > 5) & ~np.eye(inputs, dtype=bool)


def _alike(new: Coordinate, old: Coordinate) -> Coordinate:
    return replace(
        new, integer=old.integer, unordered=old.unordered, mode=old.mode, share=old.share
    )


def _remaining_dist(space: Space, is_free: BoolArray) -> chaospy.Distribution | None:
    """It lets an export to chaospy be checked."""
    if space.dist is None or space.couplings or len(own := parts(space.dist)) < len(is_free):
        return None
    return chaospy.J(*(each for each, free in zip(own, is_free, strict=True) if free))


def _condition_normal(
    coupling: LinearCoupling, coordinates: list[Coordinate], fixed: FloatArray
) -> list[LinearCoupling]:
    """Move the free `coordinates` of the block. Returns what still couples them, if anything."""
    block, correlation = coupling.inputs, coupling.factor @ coupling.factor.T
    known, free = ~np.isnan(fixed[block]), np.isnan(fixed[block])
    y = _mapped(coordinates, fixed, block[known])
    slopes = np.linalg.solve(correlation[np.ix_(known, known)], correlation[np.ix_(known, free)]).T
    covariance = correlation[np.ix_(free, free)] - slopes @ correlation[np.ix_(known, free)]
    spreads = np.sqrt(np.diag(covariance))
    for index, mean, spread in zip(block[free], slopes @ y, spreads, strict=True):
        own = coordinates[index]
        coordinates[index] = replace(own, map=_moved(own.map, float(mean), float(spread)))
    rest = covariance / np.outer(spreads, spreads)
    is_coupled = np.abs(rest - np.eye(len(rest))).max() > 1e-12
    return [LinearCoupling(block[free], np.linalg.cholesky(rest))] * bool(is_coupled)


def _mapped(coordinates: list[Coordinate], fixed: FloatArray, rows: IntArray) -> FloatArray:
    y = np.array([coordinates[row].map.standard(fixed[[row]]).item() for row in rows])
    if not np.isfinite(y).all():
        raise _impossible()
    return y


def _moved(old: Map, mean: float, spread: float) -> Map:
    """The map of t, where that of the score mean + spread t was `old`."""
    if isinstance(old, AffineMap):
        return AffineMap(old.shift + old.scale * mean, old.scale * spread)
    if isinstance(old, LogMap):
        return LogMap(old.shift, old.scale * np.exp(old.rate * mean), old.rate * spread)
    return replace(old, curve=QuantileCurve((old.curve.scores - mean) / spread, old.curve.values))


def _weighted_samples(
    space: Space, couplings: list[RosenblattCoupling], fixed: FloatArray, size: int
) -> FloatArray:
    """`space` lacks these couplings."""
    rng = np.random.default_rng(0)
    z = space.quantiles(qmc.Sobol(space.dimensions, rng=rng).random(size).T)
    weights = np.ones(size)
    for coupling in couplings:
        block = coupling.inputs
        y = np.full(len(block), np.nan)
        known = ~np.isnan(fixed[block])
        y[known] = _mapped(list(space.coordinates), fixed, block[known])
        z[block], densities = coupling.with_known(z[block], y)
        weights *= densities
    if not weights.sum() > 0:
        raise _impossible()
    count = round(effective_size(weights / weights.max()))
    if count < min(_FEWEST_SAMPLES, size / 4):
        warn(f"The law of the other inputs rests on only {count} samples, so it is rough.")
    return space.from_standard(z[:, resampled(weights, max(count, _FEWEST_SAMPLES), rng)])


def _nearest_samples(samples: FloatArray, fixed: FloatArray) -> FloatArray:
    """Moved along a local regression in normal scores, to make up for their distance."""
    groups = connected_components(dependent_pairs(samples))[1]
    known, count = ~np.isnan(fixed), samples.shape[1]
    free = np.isin(groups, groups[known]) & ~known
    if not free.any():
        return samples
    known &= np.isin(groups, groups[free])
    if (is_equal := np.all(samples[known] == fixed[known, None], axis=0)).sum() >= _FEWEST_SAMPLES:
        return samples[:, is_equal]
    ordered, scores = np.sort(samples, axis=1), ndtri((rankdata(samples, axis=1) - 0.5) / count)
    own = zip(fixed[known], ordered[known], np.sort(scores[known], axis=1), strict=True)
    offsets = scores[known] - np.array([np.interp(*each) for each in own])[:, None]
    # The share of a kernel estimate whose bias and scatter balance.
    size = min(max(round(count ** (4 / (4 + known.sum()))), _FEWEST_SAMPLES), count)
    near = np.sort(np.argsort(np.sum(offsets**2, axis=0), kind="stable")[:size])
    terms = np.vstack([offsets[:, near], np.ones(size)])
    slopes = np.linalg.lstsq(terms.T, scores[free][:, near].T)[0][:-1]
    moved = ndtr(scores[free][:, near] - slopes.T @ offsets[:, near])
    found = samples[:, near]
    found[free] = np.take_along_axis(
        ordered[free], (moved * count).astype(int).clip(0, count - 1), 1
    )
    warn(
        f"The inputs are dependent samples, so the law of the others is estimated from the {size} "
        "that are nearest. The intervals do not allow for all that this may miss."
    )
    return found


def _impossible() -> ValueError:
    return ValueError(
        "The inputs' law cannot take these values, so it says nothing of the inputs that depend "
        "on them. Give values within their ranges."
    )
