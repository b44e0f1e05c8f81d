"""The arguments of a surrogate's methods, read and checked."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import BoolArray, FloatArray, real_array
from ..errors import unknown_choice, warn, with_names
from ..inputs.named import NamedInputs
from ..statistics.events import OutputEvent
from ..tables.frames import is_frame
from .named import NamedResponse

_REMOTE = 8.0  # a normal score, which only the designs of a high degree go past


def read_points(
    fit: NamedResponse, samples: tuple[Any, ...], named: Mapping[str, Any]
) -> tuple[FloatArray, tuple[int, ...]]:
    """Physical points as (inputs, points), and the shape that they came in."""
    space, inputs = fit.response.space, fit.inputs
    if fit.noiseless and not _has_noise(inputs, samples, named):
        x, own = read_points(fit.noiseless, samples, named)
        return np.pad(x, ((0, 1), (0, 0))), own
    if len(samples) == 1 and not named and _is_labelled(samples[0]):
        x = space.check_samples(inputs.samples(samples[0]))
        shape: tuple[int, ...] = x.shape[1:]
    else:
        x, shape = inputs.points(_by_name(inputs, samples, named), "samples")
    inputs.check_listed_values(x)
    degree = max(leaf.fitted.basis.exponents.max(initial=0) for leaf in fit.response.leaves())
    if outsider := space.first_outside(x) or space.first_remote(
        x, max(_REMOTE, 2 * degree**0.5 + 4)
    ):
        outsider = with_names(outsider, inputs.columns)
        warn(f"{outsider}. The surrogate extrapolates there, and its error does not hold.")
    return x, shape


def read_percentiles(q: ArrayLike) -> FloatArray:
    levels = real_array(q, "q")
    if not np.all((levels >= 0) & (levels <= 100)):
        raise ValueError(f"`q` is {levels}, but percentiles lie from 0 to 100.")
    return levels


def read_event(
    above: Any, below: Any, shape: tuple[int, ...]
) -> tuple[OutputEvent, tuple[int, ...]]:
    """With members of (levels, outputs), and the shape of the answer."""
    ends = {"above": above, "below": below}.items()
    event = OutputEvent.of(*(v if v is None else read_thresholds(v, k, shape) for k, v in ends))
    members = (each.reshape(-1, math.prod(shape)) for each in vars(event).values())
    return OutputEvent(*members), event.above.shape


def read_thresholds(threshold: ArrayLike, name: str, shape: tuple[int, ...]) -> FloatArray:
    given = real_array(threshold, name)
    try:
        whole = np.broadcast_shapes(given.shape, shape)
        fitting = whole[len(whole) - len(shape) :] == shape
    except ValueError:
        fitting = False
    if not fitting or np.isnan(given).any():
        raise ValueError(
            f"`{name}` has shape {given.shape}, but must be numbers that broadcast against "
            f"the output's shape {shape}. Give several as a column: thresholds[:, None]."
        )
    return np.broadcast_to(given, whole)


def read_group(fit: NamedResponse, inputs: Any) -> BoolArray:
    """Which of the standardised variables belong to these names or places."""
    names = fit.inputs.names
    members, count = np.zeros(len(names), bool), len(names)
    for each in inputs if np.iterable(inputs) and not isinstance(inputs, str) else [inputs]:
        is_place = type(each) is not bool and isinstance(each, int | np.integer)
        if isinstance(each, str) and each in names:
            members[names.index(each)] = True
        elif is_place and -count <= each < count:
            members[each] = True
        else:
            raise ValueError(f"{unknown_choice('input', each, names)} Or give places from 0.")
    if not members.any():
        raise ValueError(f"The group is empty. Give one or more of: {', '.join(names)}.")
    return members @ fit.response.space.members


def check_level(level: float) -> None:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise ValueError(f"`level` is {level}, but must lie between 0 and 1, such as 0.95.")


def _has_noise(inputs: NamedInputs, samples: tuple[Any, ...], named: Mapping[str, Any]) -> bool:
    """Whether the last input is given."""
    first: Any = samples[0] if samples else ()
    first = first[0] if isinstance(first, list) and first else first
    labels = first if isinstance(first, Mapping) or is_frame(first) else ()
    return inputs.names[-1] in (*named, *labels) or len(samples) == len(inputs.columns)


def _by_name(
    inputs: NamedInputs, samples: tuple[Any, ...], named: Mapping[str, Any]
) -> Mapping[str, Any]:
    if len(samples) == 1 and isinstance(samples[0], Mapping):
        return {**samples[0], **named}
    if named and not samples:
        return named
    if named or len(samples) not in (len(inputs.columns), len(inputs.names)):
        raise TypeError(
            f"The surrogate takes {len(inputs.names)} arguments, one for each input, and got "
            f"{len(samples)}. Unpack an (inputs, points) array: surrogate(*samples). Or give "
            "all of them by name."
        )
    keys = inputs.columns if len(samples) == len(inputs.columns) else inputs.names
    labels = [str(getattr(each, "name", "")) for each in samples]  # of pandas' Series
    return dict(zip(labels if set(labels) == set(keys) else keys, samples, strict=True))


def _is_labelled(given: Any) -> bool:
    """A data frame with text for labels, or a list of dicts."""
    if is_frame(given):
        return any(isinstance(each, str) for each in (*given.columns, *getattr(given, "index", ())))
    return isinstance(given, list) and bool(given) and isinstance(given[0], Mapping)
