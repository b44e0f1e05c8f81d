"""`Surrogate.interval`: a function for each statistic, with that statistic's own arguments."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import FloatArray, Seed
from ..errors import unknown_choice, warn
from ..statistics import intervals
from .arguments import check_level, read_event, read_percentiles, read_points
from .named import NamedResponse


def interval(
    fit: NamedResponse, statistic: str, level: float, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> FloatArray:
    if not isinstance(statistic, str) or statistic not in _STATISTICS:
        raise ValueError(unknown_choice("statistic", statistic, _STATISTICS))
    check_level(level)
    if statistic in ("mean", "std") and (args or kwargs):
        raise TypeError(f"The {statistic} takes no arguments. Give the level as level=0.95.")
    ends = _STATISTICS[statistic](fit, level, *args, **kwargs)
    if np.isnan(ends).any():
        warn("The interval is NaN, since the surrogate's error is unknown. Add runs.")
    return ends


def _moments(fit: NamedResponse, level: float) -> FloatArray:
    ends = fit.response.gather(lambda leaf: intervals.moment_ends(leaf, level))
    return ends.reshape(2, 2, *fit.response.shape)


def percentile(
    fit: NamedResponse, level: float, /, q: Any, *, size: int | None = None, rng: Seed = 0
) -> FloatArray:
    given = read_percentiles(q).ravel(), level, size, rng
    ends = fit.response.gather(lambda leaf: intervals.percentile_ends(leaf, *given), in_blocks=True)
    return ends.reshape(2, *np.shape(q), *fit.response.shape)


def probability(
    fit: NamedResponse,
    level: float,
    /,
    *,
    above: Any = None,
    below: Any = None,
    size: int | None = None,
    rng: Seed = 0,
) -> FloatArray:
    event, shape = read_event(above, below, fit.response.shape)
    return fit.response.gather(
        lambda leaf, own: intervals.probability_ends(leaf, own, level, size, rng),
        event,
        in_blocks=True,
    ).reshape(2, *shape)


def value(fit: NamedResponse, level: float, /, *samples: Any, **named: Any) -> FloatArray:
    x, shape = read_points(fit, samples, named)
    z = fit.response.space.to_standard(x)
    ends = fit.response.gather(lambda leaf: intervals.value_ends(leaf, z, level))
    return ends.swapaxes(1, 2).reshape(2, *fit.response.shape, *shape)


_STATISTICS: dict[str, Callable[..., FloatArray]] = {
    "mean": lambda fit, level: _moments(fit, level)[:, 0],
    "std": lambda fit, level: _moments(fit, level)[:, 1],
    "percentile": percentile,
    "probability": probability,
    "value": value,
}
