"""Trials of one more direction, a break, or an input that was overlooked.

The evidence decides. A new direction starts as the leading singular vector of the fitted function's
gradients at the runs, outside the present directions: the active subspace of Constantine.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...arrays import BoolArray, FloatArray
from ..screening import unexplained_products
from . import breaks
from .embedding import Embedding
from .laplace import Laplace

MOST_DIRECTIONS = 3
_MOST_PARAMETERS = 400  # of the directions; the time grows with their cube
_TRIAL_STEPS = 8
_DECISIVE = 3.0  # in log evidence
_STEEP_SPAN = 3.0  # a direction's standard deviation, in lengths

Move = Callable[[Laplace], Laplace | None]


def improved(found: Laplace, *, directions: bool) -> Laplace:
    """Each move is repeated while it gains."""
    while (unresolved := breaks.unresolved(found.likelihood)).any():
        found = _without_breaks(found, unresolved).maximised(_TRIAL_STEPS)
    for move in (_with_inputs, *(MOVES if directions else ())):
        while (trial := move(found)) is not None:
            aim = found.log_evidence + _DECISIVE
            trial = trial.maximised(_TRIAL_STEPS, aim)
            if not trial.log_evidence > aim or breaks.unresolved(trial.likelihood).any():
                break
            found = trial
    return found


def _with_inputs(found: Laplace) -> Laplace | None:
    """With shorter lengths for the square or the pair of inputs that explains most residuals.

    An input with an even effect, such as a misalignment, has no slope, and nor have two that only
    act together. They are easily taken for noise, and once their lengths are long, the likelihood's
    gradient never brings them back.
    """
    fit, old = found.likelihood, found.kernel.embedding
    products = unexplained_products(fit.inputs.x, fit.inverse_upper.T, fit.white)
    if not len(products):
        return None
    lengths = np.exp(old.log_scales) + np.linalg.norm(old.linear, axis=1)
    overlooked, widths = (
        np.isin(range(len(lengths)), products[0]),
        old.with_parameters(found.widths),
    )
    starts = (np.where(overlooked, np.log(lengths.max()) + up, old.log_scales) for up in (-1, 0, 1))
    trials = (found.changed(replace(old, log_scales=each), widths) for each in starts)
    return max(trials, key=lambda each: each.likelihood.value)


def _with_direction(found: Laplace) -> Laplace | None:
    fit, old = found.likelihood, found.kernel.embedding
    (inputs, rank), widths = old.linear.shape, old.with_parameters(found.widths)
    if rank >= min(MOST_DIRECTIONS, inputs) or (rank + 1) * inputs > _MOST_PARAMETERS:
        return None
    scales, known = np.exp(old.log_scales), np.linalg.qr(old.linear)[0]
    gradients = fit.slopes(fit.embedded)[:, fit.embedded.axes] * scales
    gradients -= gradients @ known @ known.T
    direction = np.linalg.eigh(gradients.T @ gradients)[1][:, -1]
    direction *= 1.5 * np.linalg.norm(scales * direction) * np.sign(direction.sum() or 1)
    spread = np.sqrt(2 * (direction**2 + direction @ direction / inputs))
    new = replace(_extended(old, direction), log_scales=old.log_scales - 0.5)
    return found.changed(new, _extended(widths, spread))


def _with_break(found: Laplace) -> Laplace | None:
    """At the place along one of the directions where it raises the likelihood most."""
    old = found.kernel.embedding
    free = [each for each in range(old.rank) if each not in old.broken]
    trials = (found.changed(*start) for each in free for start in breaks.starts(found, each))
    return max(trials, key=lambda each: each.likelihood.value, default=None)


def _without_breaks(found: Laplace, dropped: BoolArray) -> Laplace:
    """Their directions take up the steepness that a slope had."""
    old, factors = found.kernel.embedding, np.ones(found.kernel.embedding.rank)
    spreads = found.likelihood.embedded.distances.std(axis=0)
    factors[old.broken[dropped]] = _STEEP_SPAN / spreads[dropped]

    def cut(part: Embedding) -> Embedding:
        kept = part.breaks[:, ~dropped]
        return replace(part.stretched(factors), breaks=kept, broken=old.broken[~dropped])

    return found.changed(cut(old), cut(old.with_parameters(found.widths)))


MOVES: tuple[Move, ...] = (_with_break, _with_direction)


def _extended(part: Embedding, direction: FloatArray) -> Embedding:
    return replace(part, linear=np.column_stack([part.linear, direction]))
