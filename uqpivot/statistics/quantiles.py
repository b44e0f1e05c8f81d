"""Percentiles and probabilities of any predictor, from its weighted empirical distribution.

F(t) = sum of w over the points with s <= t / sum of w
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import FloatArray, Seed
from .cubature import REPLICATES, Scramblings, all_points, blocks, standard_error
from .events import OutputEvent
from .integrand import Integrand
from .output_law import DEFAULT_SIZE

_SECONDS = 4.0
_MOST_VALUES = 2**24

Summary = Callable[[FloatArray, FloatArray], FloatArray]


def percentiles(
    integrand: Integrand, levels: FloatArray, size: int | None, rng: Seed
) -> tuple[FloatArray, int]:
    """As (levels, outputs), and how many points there are."""

    def summary(values: FloatArray, weights: FloatArray) -> FloatArray:
        weighted = integrand.space.samples is None
        options: dict[str, Any] = {"weights": weights, "method": "inverted_cdf"} if weighted else {}
        parts = (values[:, block] for block in blocks(integrand.outputs, len(values)))
        return np.hstack([np.percentile(part, levels, axis=0, **options) for part in parts])

    # An error that lies all in a tail moves its percentile by sqrt(error / probability).
    scale = np.sqrt(np.minimum(levels, 100 - levels) / 100)[:, None] / integrand.unit
    sample = _sample(integrand, summary, lambda _: scale, "percentiles", size, rng)
    return summary(*sample), len(sample[1])


def probabilities(
    integrand: Integrand, event: OutputEvent, size: int | None, rng: Seed
) -> tuple[FloatArray, FloatArray, int]:
    """The probabilities for (levels, outputs), how many points they are worth, and of how many."""
    events = [event[row] for row in range(len(event.above))]

    def summary(values: FloatArray, weights: FloatArray) -> FloatArray:
        sides = [(weights @ (held := each.holds(values)), weights @ ~held) for each in events]
        return np.array([inside / (inside + outside) for inside, outside in sides])

    def scale(found: FloatArray) -> FloatArray:
        return 0.5 / np.sqrt(np.maximum(found * (1 - found), 1e-12))

    values, weights = _sample(integrand, summary, scale, "probabilities", size, rng)
    found = np.minimum(summary(values, weights), 1)
    # Many points may lie in a tail with next to no weight, and say nothing of its probability.
    return found, found * len(weights), len(weights)


def _sample(
    integrand: Integrand,
    summary: Summary,
    scale: Callable[[FloatArray], FloatArray],
    name: str,
    size: int | None,
    rng: Seed,
) -> tuple[FloatArray, FloatArray]:
    """Values and weights, enough for the summary, whose error times `scale` is a relative one."""
    room, predictor = _MOST_VALUES / integrand.outputs, integrand.predictor
    most = min(room, integrand.affordable(_SECONDS))
    if every := all_points(integrand.space, most):
        z, weights = every
        parts = [predictor(z[:, block]) for block in blocks(len(weights), integrand.width)]
        return np.vstack(parts), weights
    first = min(DEFAULT_SIZE, most) if size is None else min(2 * size - 1, room)
    replicates = Scramblings(integrand.space.dimensions, rng)
    values, masses = np.empty((REPLICATES, 0, integrand.outputs)), np.empty((REPLICATES, 0))
    while True:
        cubes = replicates.doubled(first, integrand.width)
        drawn = (integrand.rule.weighted_points(u) for _, u in cubes)
        new, weighed = zip(*((predictor(z), weights) for z, weights in drawn), strict=True)
        values = np.hstack([values, np.reshape(new, (REPLICATES, -1, integrand.outputs))])
        masses = np.hstack([masses, np.reshape(weighed, (REPLICATES, -1))])
        if size is not None:
            break
        found = np.array(list(map(summary, values, masses)))
        errors = standard_error(found) * scale(found.mean(axis=0))
        if 2 * masses.size > room or integrand.is_done(errors, masses.size, _SECONDS):
            integrand.warn_if_rough(name, errors)
            break
    return values.reshape(-1, integrand.outputs), masses.ravel()
