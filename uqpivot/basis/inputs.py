"""From what the user gives as inputs to a `Space`."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from chaospy import Distribution

from ..arrays import FloatArray
from ..errors import input_name, unknown_choice, warn
from .dependence import independent_marginals, make_coupling
from .graph import decode, encode
from .laws import binned
from .marginals import (
    TRANSFORMS,
    Coordinate,
    atom_coordinate,
    make_coordinate,
    probability_inside,
)
from .space import Space, checked_points
from .structure import Marginal, peel, split

Transform: TypeAlias = str | Sequence[str]
Bounds: TypeAlias = Sequence[Sequence[float | None] | None] | None

_NOTABLE_PROBABILITY = 1e-6
_FEW_SAMPLES = 20
_FOR_BOUNDS = (
    "For inputs that are uniform between bounds, pass "
    "chaospy.J(*(chaospy.Uniform(lower, upper) for lower, upper in bounds))."
)


def make_space(
    dist: Any, *, transform: Transform = "auto", bounds: Bounds = None, any_degree: bool = False
) -> Space:
    """The space of a chaospy distribution, or of an (inputs, points) array of samples.

    `transform` names the variable to expand in, for all inputs or for each. `bounds` has a
    (lower, upper) pair or None for each input, and cuts the distribution. With `any_degree`, the
    transform "auto" also replaces a variable whose moments run out.
    """
    if not isinstance(dist, Distribution):
        return _sample_space(dist, transform, bounds)
    transforms, ends = _transforms(transform, len(dist)), checked_bounds(bounds, len(dist))
    members, blocks = split(dist)
    marginals = {}
    for index, (member, place) in members.items():
        with _blaming(f"Input {input_name(index)}, {member}"):
            marginals[index] = peel(member, place)

    coordinates: dict[int, Coordinate] = {}
    couplings, kept = [], 1.0
    for block in blocks:
        if (separate := independent_marginals(block.dist)) is not None:
            marginals.update(zip(block.inputs, separate, strict=True))
            continue
        with _blaming(f"Inputs {', '.join(map(input_name, block.inputs))}, {block.dist}"):
            names = [transforms[index] for index in block.inputs]
            found, coupling, inside = make_coupling(block, names, ends[block.inputs])
        coordinates.update(zip(block.inputs, found, strict=True))
        couplings.append(coupling)
        kept *= inside
    for index, marginal in marginals.items():
        with _blaming(f"Input {input_name(index)}, {members.get(index, [dist])[0]}"):
            cut = marginal.cut(*ends[index])
            coordinates[index] = _within(
                _coordinate(cut, transforms[index], any_degree), ends[index]
            )
            if np.isfinite(ends[index]).any():
                kept *= probability_inside(cut) / probability_inside(marginal)

    _warn_of_exclusion(1 - kept)
    ordered = tuple(coordinates[index] for index in range(len(dist)))
    return Space(ordered, tuple(couplings), dist, excluded_probability=max(0.0, 1 - kept))


def _coordinate(marginal: Marginal, transform: str, any_degree: bool) -> Coordinate:
    graph = encode(marginal.core)
    if graph is None:
        return make_coordinate(marginal, transform, any_degree)
    numbers = (marginal.shift, marginal.scale, marginal.lower, marginal.upper)
    return _known_coordinate(json.dumps(graph), numbers, transform, any_degree)


@lru_cache(maxsize=128)
def _known_coordinate(
    graph: str, numbers: tuple[float, ...], transform: str, any_degree: bool
) -> Coordinate:
    return make_coordinate(Marginal(decode(json.loads(graph)), *numbers), transform, any_degree)


def _within(coordinate: Coordinate, ends: FloatArray) -> Coordinate:
    """Hold the user's bounds to the last digit, which shifting and scaling may not."""
    lower, upper = max(coordinate.lower, ends[0]), min(coordinate.upper, ends[1])
    return replace(coordinate, lower=float(lower), upper=float(upper))


def _sample_space(given: Any, transform: Transform, bounds: Bounds) -> Space:
    listed = isinstance(given, list | tuple) and any(isinstance(i, Distribution) for i in given)
    if listed or not (isinstance(given, list | tuple) or np.ndim(given) > 0):
        raise TypeError(
            f"`dist` is a {type(given).__name__}, but must be a chaospy distribution, a dict of "
            "inputs by name, or an (inputs, points) array of samples. Join several inputs with "
            "chaospy.J(a, b, ...)."
        )
    samples = checked_points(given, None, "dist")
    if samples.shape[1] == 2 <= len(samples) and np.all(samples[:, 0] < samples[:, 1]):
        raise ValueError(
            f"`dist` has the shape {samples.shape}, like a table of bounds. {_FOR_BOUNDS} For "
            "samples of two inputs, pass their transpose."
        )
    is_short = 2 in samples.shape and len(samples) < samples.shape[1] <= _FEW_SAMPLES
    if is_short and np.all(np.diff(samples, axis=samples.shape.index(2)) > 0):
        warn(
            f"`dist` looks like bounds, but is taken for {samples.shape[1]} samples. {_FOR_BOUNDS}"
        )
    if samples.shape[1] <= len(samples):
        raise ValueError(
            f"The samples have shape {samples.shape}, which reads as {len(samples)} inputs at "
            f"{samples.shape[1]} points. They need one row for each input: pass their transpose."
        )
    if set(_transforms(transform, len(samples))) - {"auto", "none"}:
        raise ValueError("Samples take no `transform`. Transform the samples themselves.")
    ends = checked_bounds(bounds, len(samples))
    inside = np.all((samples >= ends[:, :1]) & (samples <= ends[:, 1:]), axis=0)
    if not inside.any():
        raise ValueError(f"None of the {len(inside)} samples lies within the bounds {bounds}.")
    excluded = 1 - float(inside.mean())
    _warn_of_exclusion(excluded)
    samples = samples[:, inside]
    coordinates = tuple(map(sample_coordinate, samples))
    return Space(coordinates, samples=samples, excluded_probability=excluded)


def sample_coordinate(values: FloatArray) -> Coordinate:
    # Statistics come from the samples themselves, so a nearly orthonormal basis will do.
    whole = bool(np.all(values == np.round(values)))
    return replace(atom_coordinate(*binned(values)), integer=whole)


def _transforms(transform: Transform, dimensions: int) -> list[str]:
    names = list(transform) if isinstance(transform, list | tuple) else [transform] * dimensions
    if len(names) != dimensions:
        raise ValueError(
            f"`transform` has {len(names)} entries for {dimensions} inputs. "
            "Give one name for all inputs, or one for each."
        )
    for name in names:
        if name not in TRANSFORMS:
            raise ValueError(unknown_choice("transform", name, TRANSFORMS))
    return [str(name) for name in names]


def checked_bounds(bounds: Any, dimensions: int) -> FloatArray:
    ends = np.tile([-np.inf, np.inf], (dimensions, 1))
    if bounds is None:
        return ends
    problem = ValueError(
        f"`bounds` is {bounds!r}, but needs a (lower, upper) pair with lower < upper, or None, for "
        f"each of the {dimensions} inputs. Either end may be None."
    )
    try:
        bare_pair = dimensions == 1 and len(bounds) == 2
        for row, pair in zip(ends, [bounds] if bare_pair else bounds, strict=True):
            lower, upper = (None, None) if pair is None else pair
            row[:] = (-np.inf if lower is None else lower, np.inf if upper is None else upper)
    except (TypeError, ValueError):
        raise problem from None
    if not np.all(ends[:, 0] < ends[:, 1]):
        raise problem
    return ends


def _warn_of_exclusion(probability: float) -> None:
    if probability > _NOTABLE_PROBABILITY:
        warn(
            f"The bounds leave out {100 * probability:.3g}% of the inputs' probability. "
            "The statistics and the error are those of the inputs within the bounds."
        )


@contextmanager
def _blaming(subject: str) -> Iterator[None]:
    """Say which input a failure belongs to, chaospy's own assertions included."""
    try:
        with np.errstate(all="ignore"):  # chaospy's formulas work out both sides of each branch
            yield
    except Exception as error:
        shown = subject if len(subject) < 200 else f"{subject[:200]}..."
        cause = str(error) if isinstance(error, ValueError) else f"chaospy raised {error!r}"
        raise ValueError(f"{shown}, cannot be used: {cause}.") from error
