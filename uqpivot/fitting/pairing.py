"""A level's runs beside a lower level's fit: their difference, and the sum that undoes it.

    f(z) = factor g(z) + d(z),   E e_f^2 = factor^2 E e_g^2 + E e_d^2

Where g was run at the same points, d is known exactly. Elsewhere it is taken from the fit of g.

A coarse level may have a roughness that the finer one lacks. The exact d then has it too, and the
errors of the two terms cancel. So d is taken to the fit of g with each run left out, and e_f = e_d.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..outputs import RunSet
from ..responses.sums import Term, summed
from ..summaries.levels import Link
from .adaptive import FEWEST_CHECKED
from .parts import Part

FEWEST_PAIRS = 4  # from which the scatter of a difference is believed
_CLEAR_FACTOR = 3.0  # by which a factor other than 1 must shrink the difference's variance
_CHANCE = 1.645  # standard errors, beyond which a correlation is believed


@dataclass(frozen=True, eq=False)
class FittedLevel:
    runs: RunSet
    part: Part
    term: Term
    link: Link
    messages: list[str]


@dataclass(frozen=True, eq=False)
class Pairing:
    runs: RunSet
    part: Part
    lower: FittedLevel
    kept: BoolArray  # those of the part's runs that the difference has
    twins: IntArray  # of those kept: their rows in the lower part, or -1
    factor: float
    difference: Part
    is_rough: bool  # whether the lower level has a roughness of its own

    @classmethod
    def of(
        cls,
        runs: RunSet,
        part: Part,
        lower: FittedLevel,
        factor: float | None = None,
        *,
        is_rough: bool = False,
    ) -> "Pairing":
        twins = runs[part.rows].twins_in(lower.runs[lower.part.rows])
        # What the lower fit misses at the others would be noise in the difference.
        is_nested = not is_rough and np.sum(twins >= 0) >= max(FEWEST_PAIRS, len(twins) / 2)
        kept = twins >= 0 if is_nested else np.ones(len(twins), bool)
        own, twins = part.without(np.isin(np.arange(len(runs)), part.rows[~kept])), twins[kept]
        below = lower.term.fit(lower.term.fit.space.to_standard(runs.samples[:, own.rows]))
        is_twin, shared = twins >= 0, twins[twins >= 0]
        if is_rough:
            targets = lower.part.targets.reshape(len(lower.part.rows), -1)
            below[is_twin] = (targets - lower.term.residuals)[shared]
        if part.reduction:
            below = part.reduction[0].centre + below @ part.reduction[0].vectors
        below = below.reshape(own.values.shape)
        if not is_rough:
            below[is_twin] = lower.part.values[shared].reshape(-1, *below.shape[1:])
        factor = _factor(own.values, below) if factor is None else factor
        gradients = None
        if own.gradients is not None and lower.part.gradients is not None and not is_rough:
            gradients = own.gradients - factor * lower.part.gradients[twins]
            gradients[~is_twin] = np.nan
        difference = replace(
            own,
            output=replace(part.output, table={}),  # its bounds are not those of a difference
            values=own.values - factor * below,
            gradients=gradients,
            modes=own.modes and replace(own.modes, centre=(1 - factor) * own.modes.centre),
        )
        return cls(runs, part, lower, kept, twins, factor, difference, is_rough)

    @property
    def promise(self) -> float:
        """The error that is left if nothing is learned of the difference but its mean."""
        return float(np.hypot(spread(self.difference), self.factor * self.lower.term.size))

    def sum_with(self, own: Term) -> Term:
        """`own` is the fit of the difference."""
        lower, factor, part = self.lower.term, self.factor, self.part
        z = lower.fit.space.to_standard(self.runs.samples[:, part.rows])
        if self.is_rough:
            lower = replace(lower, errors=np.zeros_like(lower.errors))
            return summed([(factor, lower), (1.0, own)], own.residuals, z)
        residuals = part.targets.reshape(len(part.rows), -1) - factor * lower.fit(z) - own.fit(z)
        of_twins = np.where(self.twins[:, None] >= 0, lower.residuals[self.twins], 0)
        residuals[self.kept] = own.residuals + factor * of_twins
        return summed([(factor, lower), (1.0, own)], residuals, z)

    def cancels(self, own: Term) -> bool:
        """Whether the difference's fit misses the opposite of most that the lower one misses."""
        count = int(np.sum(is_twin := self.twins >= 0))
        if count < FEWEST_PAIRS or len(self.lower.part.rows) < FEWEST_CHECKED:
            return False
        missed = self.factor * self.lower.term.residuals[self.twins[is_twin]].ravel()
        other = own.residuals[is_twin].ravel()
        sizes = np.hypot.reduce(missed), np.hypot.reduce(other)
        if not min(sizes) > 0:
            return False
        correlation = -(missed / sizes[0]) @ (other / sizes[1])
        return bool(correlation > max(_CHANCE / np.sqrt(count), sizes[0] / sizes[1] / 2))


def spreads(part: Part) -> FloatArray:
    flat = part.targets.reshape(len(part.rows), -1)
    return np.hypot.reduce(flat - flat.mean(axis=0), axis=0, initial=0) / np.sqrt(
        max(len(flat) - 1, 1)
    )


def spread(part: Part) -> float:
    return float(np.hypot.reduce(spreads(part)))


def _factor(upper: FloatArray, lower: FloatArray) -> float:
    """A few pairs cannot tell a factor near 1 from 1, which does better on real solvers."""
    f, g = ((each - each.mean(axis=0)).ravel() for each in (upper, lower))
    if len(upper) < FEWEST_PAIRS or not (unit := np.hypot.reduce(g)):
        return 1.0
    slope = float(f / unit @ (g / unit))
    doubt = np.sqrt(_CLEAR_FACTOR * (len(upper) - 1) / (len(upper) - 2))
    rest = doubt * np.hypot.reduce(f - slope * g)
    return slope if rest < min(np.hypot.reduce(f - g), np.hypot.reduce(f)) else 1.0
