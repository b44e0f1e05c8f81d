"""Each level is fitted alone, and as a lower level's fit plus a fit of the difference.

    f(z) = factor g(z) + d(z),   E e_f^2 = factor^2 E e_g^2 + E e_d^2

This is the recursive model of Kennedy and O'Hagan (2000) and Le Gratiet and Garnier (2014), with
any of our models for each term. Where g was run at the same points, d is known exactly. Elsewhere
it is taken from the fit of g. The sum and the fit alone are then weighted by their errors.

A coarse level may have a roughness that the finer one lacks. The exact d then has it too, and the
errors of the two terms cancel. So d is taken to the fit of g with each run left out, and e_f = e_d.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..basis import Space
from ..errors import gathered, warn
from ..levels import Levels
from ..models.plateaus import plateau_levels
from ..outputs import RunSet
from ..responses import Single
from ..responses.low_rank import MOST_UNREDUCED
from ..responses.single import constant_basis
from ..responses.sums import Term, summed, term_of
from ..statistics.low_rank import Modes
from ..summaries.levels import Link
from ..uncertainty.corrections import winners_curse
from .adaptive import FEWEST_CHECKED
from .cover import Cover
from .endings import Ending
from .least_squares import Underdetermined, fit_least_squares
from .modes import decomposed
from .parts import Part

FitPart = Callable[[RunSet, Part], Single]

FEWEST_PAIRS = 4  # from which the scatter of a difference is believed
_CLEAR_FACTOR = 3.0  # by which a factor other than 1 must shrink the difference's variance
_SAME_UNIT = 5.0  # the factor up to which two levels may be in one unit
_CLOSER = 2.0
_LEAST_SHARE = 0.05
_CHANCE = 1.645  # standard errors, beyond which a correlation is believed


@dataclass(frozen=True, eq=False)
class _Fitted:
    part: Part
    term: Term
    link: Link
    messages: list[str]


@dataclass(frozen=True, eq=False)
class _Pairing:
    """Some of a part's runs, beside a lower level."""

    lower: _Fitted
    kept: BoolArray
    twins: IntArray  # of those kept: their rows in the lower part, or -1
    factor: float
    difference: Part
    is_rough: bool  # whether the lower level has a roughness of its own

    @property
    def promise(self) -> float:
        """The error that is left if nothing is learned of the difference but its mean."""
        return float(np.hypot(_spread(self.difference), self.factor * self.lower.term.size))


class _Trial(NamedTuple):
    pairing: _Pairing
    difference: Term
    total: Term


class Differences:
    """Fits the parts of each level's runs, and remembers them for the levels above."""

    def __init__(
        self, space: Space, levels: Levels, runs: Mapping[int, RunSet], fit_part: FitPart
    ) -> None:
        self._space, self._levels, self._runs, self._fit_part = space, levels, dict(runs), fit_part
        self._known: dict[tuple[int, str, bytes], _Fitted] = {}
        self._modes: dict[tuple[str, bytes], Modes] = {}
        self._covers: dict[int, tuple[Cover, list[str]]] = {}

    @property
    def links(self) -> list[Link]:
        return [each.link for each in self._known.values()]

    def prepared(self, part: Part) -> Part:
        """A large field has the same modes at all levels."""
        key = part.output.name, part.places.tobytes()
        if len(part.places) <= MOST_UNREDUCED or not len(part.rows):
            return part
        if key not in self._modes:
            parts = filter(None, (self._counterpart(level, part) for level in self._runs))
            values = [each.values.reshape(len(each.rows), -1) for each in parts]
            self._modes[key] = decomposed(np.vstack(values))[0]
        return replace(part, modes=self._modes[key])

    def fit(self, level: int, part: Part) -> Single:
        found = self._fitted(level, part)
        for message in found.messages:
            warn(message)
        if (fit := found.term.fit).error > 0 and not fit.statistics.rough_moments[1].any():
            # A relative error would say that a constant is exact.
            warn("The runs support only a constant, whose error is not known, and NaN. Add runs.")
            return replace(fit, error_model=replace(fit.error_model, relative=np.nan))
        return fit

    def beyond_best(self, runs: RunSet, part: Part) -> Single:
        """The fit of values that were made from the best level's by a correction."""
        if (best := self._counterpart(self._levels.best, part)) is None:
            raise Underdetermined("The best level has no such values.")
        pairing = self._paired(runs, part, self._levels.best, self.prepared(best), factor=1.0)
        own = self._difference(runs, replace(pairing.difference, level="extrapolated"))
        if len(part.rows) < FEWEST_PAIRS:  # elsewhere it may be twice as large, or nothing
            own = replace(own, errors=np.abs(pairing.difference.targets).max(axis=0).ravel())
        return self._sum(runs, part, pairing, own).fit

    def _fitted(self, level: int, part: Part) -> _Fitted:
        if (key := (level, part.output.name, part.places.tobytes())) not in self._known:
            self._known[key] = self._fitted_anew(level, replace(part, level=str(level)))
        return self._known[key]

    def _fitted_anew(self, level: int, part: Part) -> _Fitted:
        runs = self._runs[level]
        with gathered() as messages:
            alone = self._alone(level, part)
        size, spread = part.unit * alone.size, part.unit * _spread(part)
        link = Link(
            part.output.name, int(part.places[0]), level, len(part.rows), spread, size, size
        )
        pairings = []
        for lower in (each for each in self._runs if each < level):
            if (other := self._counterpart(lower, part)) and len(other.rows) >= FEWEST_PAIRS:
                pairings.append(self._paired(runs, part, lower, self.prepared(other)))
        if not pairings:
            return _Fitted(part, alone, link, messages)
        pairing = closest = min(reversed(pairings), key=lambda each: each.promise)
        for each in pairings:  # a level with few runs so far may be the one to get more
            if _CLOSER * _spread(each.difference) < _spread(closest.difference):
                closest = each
        tried = {each: self._tried(runs, part, each) for each in dict.fromkeys([pairing, closest])}
        pairing, _, total = _least(tried.values())
        served, difference, _ = tried[closest]
        is_close = _CLOSER * _spread(pairing.difference) < _spread(part)
        share = _share(total, alone, is_close) if len(part.rows) >= FEWEST_PAIRS else 1.0
        found = summed([(share, total), (1 - share, alone)], independent=False)
        link = replace(
            link,
            error=part.unit * found.size,
            lower=closest.lower.link.level,
            factor=served.factor,
            pairs=len(served.difference.rows),
            difference_spread=part.unit * _spread(closest.difference),
            difference=part.unit * difference.size,
            is_rough=served.is_rough,
        )
        if share:
            messages = self._messages(part, pairing, found, messages * bool(alone.fit.error >= 0))
        return _Fitted(part, found, link, messages)

    def _tried(self, runs: RunSet, part: Part, pairing: _Pairing) -> _Trial:
        """The best way to use that lower level."""
        level, other = pairing.lower.link.level, pairing.lower.part

        def trial(each: _Pairing, mark: str) -> _Trial:
            name = f"{part.level}{mark}{level}"
            own = self._difference(runs, replace(each.difference, level=name))
            return _Trial(each, own, self._sum(runs, part, each, own))

        found = [trial(pairing, "-" if pairing.factor == 1 else "*")]
        # A difference that varies less may still be harder to fit than the plain one.
        if pairing.factor != 1 and 1 / _SAME_UNIT < pairing.factor < _SAME_UNIT:
            found.append(trial(self._paired(runs, part, level, other, 1.0), "-"))
        if _cancels(best := _least(found)):
            factor = best.pairing.factor
            found.append(trial(self._paired(runs, part, level, other, factor, is_rough=True), "~"))
        return _least(found)

    def _alone(self, level: int, part: Part) -> Term:
        runs = self._runs[level]
        try:
            fit = self._fit_part(runs, part)
        except Underdetermined:
            fit = _constant(self._space, runs, part)
        if level < self._levels.best:  # that of the best level is applied to the whole
            fit = self._cover(level)[0].applied(fit).fitted
        found = term_of(fit, len(part.rows))
        if np.isnan(fit.error):  # for comparing; a fit of so few runs is no better than their mean
            errors = winners_curse(len(part.rows)) * _spreads(part)
            return replace(found, errors=errors, residuals=np.zeros((len(part.rows), fit.size)))
        return found

    def _difference(self, runs: RunSet, part: Part) -> Term:
        fit, count = None, len(part.rows)
        with gathered():
            with suppress(Underdetermined):
                fit = self._fit_part(runs, part) if count >= FEWEST_PAIRS else None
            if fit is None or np.isnan(fit.error):
                fit = _constant(self._space, runs, part)
        found = term_of(fit, count)
        if count >= FEWEST_CHECKED:
            return found
        allowance = winners_curse(count) if count >= FEWEST_PAIRS else np.nan
        return replace(found, errors=allowance * found.errors)

    def _paired(
        self,
        runs: RunSet,
        part: Part,
        level: int,
        other: Part,
        factor: float | None = None,
        *,
        is_rough: bool = False,
    ) -> _Pairing:
        lower = self._fitted(level, other)
        twins = runs[part.rows].twins_in(self._runs[level][lower.part.rows])
        # What the lower fit misses at the others would be noise in the difference.
        is_nested = not is_rough and np.sum(twins >= 0) >= max(FEWEST_PAIRS, len(twins) / 2)
        kept = twins >= 0 if is_nested else np.ones(len(twins), bool)
        own, twins = part.without(np.isin(np.arange(len(runs)), part.rows[~kept])), twins[kept]
        below = lower.term.fit(self._space.to_standard(runs.samples[:, own.rows]))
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
        return _Pairing(lower, kept, twins, factor, difference, is_rough)

    def _sum(self, runs: RunSet, part: Part, pairing: _Pairing, own: Term) -> Term:
        lower, factor, is_twin = pairing.lower.term, pairing.factor, pairing.twins >= 0
        z = self._space.to_standard(runs.samples[:, part.rows])
        if pairing.is_rough:
            lower = replace(lower, errors=np.zeros_like(lower.errors))
            return summed([(factor, lower), (1.0, own)], own.residuals, z)
        residuals = part.targets.reshape(len(part.rows), -1) - factor * lower.fit(z) - own.fit(z)
        of_twins = np.where(is_twin[:, None], lower.residuals[pairing.twins], 0)
        residuals[pairing.kept] = own.residuals + factor * of_twins
        return summed([(factor, lower), (1.0, own)], residuals, z)

    def _messages(self, part: Part, pairing: _Pairing, found: Term, own: list[str]) -> list[str]:
        lower, level = pairing.lower, pairing.lower.link.level
        below = self._cover(level)[1] + lower.messages * bool(lower.term.fit.error >= 0)
        messages = own + [f"At {self._levels.in_words(level)}: {each}" for each in below]
        if np.isnan(found.fit.error):
            messages.append(
                f"The error cannot be estimated, and is NaN: that takes {FEWEST_PAIRS} runs at "
                f"{self._levels.in_words(int(part.level))}, and there are {len(part.rows)}."
            )
        if self._has_plateau(level, lower.part) and not self._has_plateau(int(part.level), part):
            messages.append(
                f"Many runs at {self._levels.in_words(level)} share one value, and those above are "
                "too few to show such a plateau. Probabilities near that value may be wrong."
            )
        return messages

    def _has_plateau(self, level: int, part: Part) -> bool:
        z = self._space.to_standard(self._runs[level].samples[:, part.rows])
        return bool(len(plateau_levels(self._space, z, part.values.reshape(len(part.rows), -1))))

    def _cover(self, level: int) -> tuple[Cover, list[str]]:
        if level not in self._covers:
            with gathered() as messages:
                self._covers[level] = Cover.of(self._space, self._runs[level], False), messages
        return self._covers[level]

    def _counterpart(self, level: int, part: Part) -> Part | None:
        """The same places in the runs of a level; None if no run has them."""
        table, twins = self._runs[level].table, self._cover(level)[0].twins
        if part.output.name not in table.layout.names:
            endings = (
                Ending.of(*each, twins)
                for each in zip(table.layout.outputs, table.values, strict=True)
            )
            return next(filter(None, (each.like(part) for each in endings if each)), None)
        number = table.layout.names.index(part.output.name)
        flat = table.values[number].reshape(len(table), -1)
        flat = flat if len(part.places) == flat.shape[1] else flat[:, part.places]
        if not len(rows := np.flatnonzero(np.isfinite(flat).all(axis=1) & ~twins)):
            return None
        values = flat[rows].reshape(len(rows), *part.values.shape[1:])
        return Part(part.output, part.places, rows, values).with_gradients(
            table.gradients.get(number)
        )


def _constant(space: Space, runs: RunSet, part: Part) -> Single:
    given = runs.samples[:, part.rows], part.targets, runs.weights[part.rows]
    return fit_least_squares(constant_basis(space), *given)


def _least(trials: Iterable[_Trial]) -> _Trial:
    return min(trials, key=lambda each: np.nan_to_num(each.total.size, nan=np.inf))


def _cancels(trial: _Trial) -> bool:
    """Whether most of what the lower level's fit misses is not in the level above."""
    pairing, own, _ = trial
    count = int(np.sum(is_twin := pairing.twins >= 0))
    if count < FEWEST_PAIRS or len(pairing.lower.part.rows) < FEWEST_CHECKED:
        return False
    missed = pairing.factor * pairing.lower.term.residuals[pairing.twins[is_twin]].ravel()
    other = own.residuals[is_twin].ravel()
    sizes = np.hypot.reduce(missed), np.hypot.reduce(other)
    if not min(sizes) > 0:
        return False
    correlation = -(missed / sizes[0]) @ (other / sizes[1])
    return bool(correlation > max(_CHANCE / np.sqrt(count), sizes[0] / sizes[1] / 2))


def _factor(upper: FloatArray, lower: FloatArray) -> float:
    """A few pairs cannot tell a factor near 1 from 1, which does better on real solvers."""
    f, g = ((each - each.mean(axis=0)).ravel() for each in (upper, lower))
    if len(upper) < FEWEST_PAIRS or not (unit := np.hypot.reduce(g)):
        return 1.0
    slope = float(f / unit @ (g / unit))
    doubt = np.sqrt(_CLEAR_FACTOR * (len(upper) - 1) / (len(upper) - 2))
    rest = doubt * np.hypot.reduce(f - slope * g)
    return slope if rest < min(np.hypot.reduce(f - g), np.hypot.reduce(f)) else 1.0


def _share(total: Term, alone: Term, is_close: bool) -> float:
    """Of the sum. Each error is known to about a factor of two, so near rivals are averaged."""
    is_rival = is_close and total.size > 0 and alone.size > 0 and alone.fit.error >= 0
    if not (total.size < alone.size or is_rival):
        return 0.0
    share = 1.0 if np.isnan(alone.fit.error) else 1 / (1 + min(total.size / alone.size, 1e9) ** 4)
    return round(share) if min(share, 1 - share) < _LEAST_SHARE else share


def _spreads(part: Part) -> FloatArray:
    flat = part.targets.reshape(len(part.rows), -1)
    return np.hypot.reduce(flat - flat.mean(axis=0), axis=0, initial=0) / np.sqrt(
        max(len(flat) - 1, 1)
    )


def _spread(part: Part) -> float:
    return float(np.hypot.reduce(_spreads(part)))
