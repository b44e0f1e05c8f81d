"""Each level is fitted alone, and as a lower level's fit plus a fit of the difference.

This is the recursive model of Kennedy and O'Hagan (2000) and Le Gratiet and Garnier (2014), with
any of our models for each term. The sum and the fit alone are then weighted by their errors.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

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
from ..statistics.output_law import few_points
from ..summaries.levels import Link
from ..uncertainty.corrections import winners_curse
from .adaptive import FEWEST_CHECKED
from .cover import Cover
from .endings import Ending
from .least_squares import Underdetermined, fit_least_squares
from .modes import decomposed
from .pairing import FEWEST_PAIRS, FittedLevel, Pairing, spread, spreads
from .parts import Part

FitPart = Callable[[RunSet, Part], Single]

_SAME_UNIT = 5.0  # the factor up to which two levels may be in one unit
_CLOSER = 2.0
_LEAST_SHARE = 0.05
_POINTS = 512
_DOUBT = 2.5  # the factor by which the sum's error may be too low


class _Trial(NamedTuple):
    pairing: Pairing
    difference: Term
    total: Term


class Differences:
    """Fits the parts of each level's runs, and remembers them for the levels above."""

    def __init__(
        self, space: Space, levels: Levels, runs: Mapping[int, RunSet], fit_part: FitPart
    ) -> None:
        self._space, self._levels, self._runs, self._fit_part = space, levels, dict(runs), fit_part
        self._known: dict[tuple[int, str, bytes], FittedLevel] = {}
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
        pairing = Pairing.of(runs, part, self._fitted(self._levels.best, self.prepared(best)), 1.0)
        own = self._difference(runs, replace(pairing.difference, level="extrapolated"))
        if len(part.rows) < FEWEST_PAIRS:  # elsewhere it may be twice as large, or nothing
            own = replace(own, errors=np.abs(pairing.difference.targets).max(axis=0).ravel())
        return pairing.sum_with(own).fit

    def _fitted(self, level: int, part: Part) -> FittedLevel:
        if (key := (level, part.output.name, part.places.tobytes())) not in self._known:
            self._known[key] = self._fitted_anew(level, replace(part, level=str(level)))
        return self._known[key]

    def _fitted_anew(self, level: int, part: Part) -> FittedLevel:
        runs = self._runs[level]
        with gathered() as messages:
            alone = self._alone(level, part)
        size, varies = part.unit * alone.size, part.unit * spread(part)
        link = Link(
            part.output.name, int(part.places[0]), level, len(part.rows), varies, size, size
        )
        pairings = []
        for lower in (each for each in self._runs if each < level):
            if (other := self._counterpart(lower, part)) and len(other.rows) >= FEWEST_PAIRS:
                pairings.append(Pairing.of(runs, part, self._fitted(lower, self.prepared(other))))
        if not pairings:
            return FittedLevel(runs, part, alone, link, messages)
        pairing = closest = min(reversed(pairings), key=lambda each: each.promise)
        for each in pairings:  # a level with few runs so far may be the one to get more
            if _CLOSER * spread(each.difference) < spread(closest.difference):
                closest = each
        tried = {each: self._tried(each) for each in dict.fromkeys([pairing, closest])}
        pairing, _, total = _least(tried.values())
        served, difference, _ = tried[closest]
        is_close = _CLOSER * spread(pairing.difference) < spread(part)
        if is_close and 2 * len(part.rows) <= len(pairing.lower.part.rows):
            alone = _checked_by(total, alone)
        share = _share(total, alone, is_close) if len(part.rows) >= FEWEST_PAIRS else 1.0
        found = summed([(share, total), (1 - share, alone)], independent=False)
        link = replace(
            link,
            alone=part.unit * alone.size,
            error=part.unit * found.size,
            lower=closest.lower.link.level,
            factor=served.factor,
            pairs=len(served.difference.rows),
            difference_spread=part.unit * spread(closest.difference),
            difference=part.unit * difference.size,
            is_rough=served.is_rough,
        )
        if share:
            messages = self._messages(part, pairing, found, messages * bool(alone.fit.error >= 0))
        return FittedLevel(runs, part, found, link, messages)

    def _tried(self, pairing: Pairing) -> _Trial:
        """The best way to use that lower level."""
        runs, part, lower = pairing.runs, pairing.part, pairing.lower

        def trial(each: Pairing, mark: str) -> _Trial:
            name = f"{part.level}{mark}{lower.link.level}"
            own = self._difference(runs, replace(each.difference, level=name))
            return _Trial(each, own, each.sum_with(own))

        found = [trial(pairing, "-" if pairing.factor == 1 else "*")]
        # A difference that varies less may still be harder to fit than the plain one.
        if pairing.factor != 1 and 1 / _SAME_UNIT < pairing.factor < _SAME_UNIT:
            found.append(trial(Pairing.of(runs, part, lower, 1.0), "-"))
        best, difference, _ = _least(found)
        if best.cancels(difference):
            found.append(trial(Pairing.of(runs, part, lower, best.factor, is_rough=True), "~"))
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
            errors = winners_curse(len(part.rows)) * spreads(part)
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

    def _messages(self, part: Part, pairing: Pairing, found: Term, own: list[str]) -> list[str]:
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


def _checked_by(total: Term, alone: Term) -> Term:
    """A level's own runs may miss what the many below have met, and then look exact."""
    z = few_points(total.fit.space, _POINTS)
    gaps = np.hypot.reduce(total.fit(z) - alone.fit(z), axis=0) / np.sqrt(z.shape[1])
    if not (gap := np.hypot.reduce(gaps)) > _DOUBT * total.size:
        return alone
    unexplained = gaps * np.sqrt(1 - (_DOUBT * total.size / gap) ** 2)
    return replace(alone, errors=np.maximum(alone.errors, unexplained))


def _share(total: Term, alone: Term, is_close: bool) -> float:
    """Of the sum. Each error is known to about a factor of two, so near rivals are averaged."""
    is_rival = is_close and total.size > 0 and alone.size > 0 and alone.fit.error >= 0
    if not (total.size < alone.size or is_rival):
        return 0.0
    share = 1.0 if np.isnan(alone.fit.error) else 1 / (1 + min(total.size / alone.size, 1e9) ** 4)
    return round(share) if min(share, 1 - share) < _LEAST_SHARE else share
