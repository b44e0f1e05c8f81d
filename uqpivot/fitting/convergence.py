"""How the levels approach spacing 0, from their results at the points of the best one.

    f_h(z) = f_0(z) + c(z) h^p,   f_0 = f_best + k d,   k = 1 / ((h_next / h_best)^p - 1)

Here d is the change from the next level to the best. The order p is that which shrinks the change
before d to the size of d, over all runs and places. Real meshes seldom follow this law exactly, so
the 95% interval of f_0 takes in, as independent parts:

    1.25 k d      Roache's factor of safety, of the grid convergence index
    the rest      what one order does not explain of d, in single runs and places
    the drift     how far the extrapolation from the three levels before lies, if there are four
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from ..arrays import BoolArray, FloatArray
from ..outputs import Output
from ..summaries.levels import ASSUMED_ORDER, LEAST_ASSUMED_ORDER, WITHOUT_LIMIT, Convergence
from ..summaries.outputs import LEVEL
from ..uncertainty import MeshError
from ..uncertainty.error_model import critical_value
from .pairing import FEWEST_PAIRS

_SAFETY = 1.25
_LEAST_ORDER, _MOST_ORDER = 0.2, 12.0  # below the first, no mesh in reach comes near a limit
_NEAR = 0.15  # an order above 2 is believed this near a whole number, or that of the levels before
_RESOLVED = 3.0  # times the error of the fits that stand in for missing runs
_NEGLIGIBLE = 1e-5  # of the spread; such changes are those of a solver's tolerance or its digits
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class AtLevel:
    """One level's values at the points of the best one, as (runs, places)."""

    values: FloatArray
    is_run: BoolArray  # (runs,); the others are predicted
    errors: FloatArray  # (places,), of a prediction

    def of(self, rows: BoolArray, places: slice) -> "AtLevel":
        return AtLevel(self.values[rows, places], self.is_run[rows], self.errors[places])

    @property
    def doubt(self) -> FloatArray:
        share = np.mean(~self.is_run)
        return np.sqrt(share) * self.errors if share else np.zeros(len(self.errors))


@dataclass(frozen=True, eq=False)
class Extrapolation:
    convergence: Convergence
    values: FloatArray  # (runs, places); NaN in the runs that were not used
    # From the correction at typical points, (points, places): each level's, and under None its own.
    errors: Callable[[FloatArray], dict[int | None, MeshError]]


def extrapolated(
    output: Output, place: int | None, given: Mapping[int, AtLevel], spacing: list[float]
) -> Extrapolation:
    """Of one `place` of an output, or of all together. `given` has two levels or more."""
    places = slice(None) if place is None else slice(place, place + 1)
    best, needed = given[max(given)], sorted(given)[-3:]
    known = np.ravel(np.isfinite(best.values[:, places]).any(axis=1))
    nested = known & np.all([given[level].is_run for level in needed], axis=0)

    def among(rows: BoolArray) -> "_Sequence":
        return _Sequence({level: given[level].of(rows, places) for level in sorted(given)}, spacing)

    is_few = nested.sum() < FEWEST_PAIRS and among(known).is_resolved(len(needed) - 1)
    rows = known if is_few or not nested.any() else nested
    sequence, values = among(rows), np.full_like(best.values[:, places], np.nan)
    values[rows] = sequence.limit
    return Extrapolation(sequence.described(output, place), values, sequence.mesh_errors)


@dataclass(frozen=True, eq=False)
class _Sequence:
    levels: dict[int, AtLevel]  # the best last
    spacing: list[float]

    @cached_property
    def changes(self) -> list[FloatArray]:
        """To each level from the one before, the last first."""
        values = [each.values for each in self.levels.values()][::-1]
        return [values[n] - values[n + 1] for n in range(len(values) - 1)]

    @property
    def sizes(self) -> list[float]:
        """The spacings, the finest first."""
        return [self.spacing[level] for level in self.levels][::-1]

    def is_resolved(self, count: int) -> bool:
        """Whether so many of the last changes exist, and are more than the fits' errors."""
        doubts = [float(np.hypot.reduce(each.doubt)) for each in self.levels.values()][::-1]
        return count <= len(self.changes) and all(
            _size(self.changes[n]) >= _RESOLVED * np.hypot(doubts[n], doubts[n + 1])
            for n in range(count)
        )

    def observed(self, back: int) -> float:
        """The order of three levels: 0 if their changes do not shrink, and NaN if they turn."""
        last, before = self.changes[back : back + 2]
        both = np.isfinite(last) & np.isfinite(before)
        last, before = np.where(both, last, 0), np.where(both, before, 0)
        if _size(last) <= self._rounding:
            return _MOST_ORDER
        if _size(before) and np.sum(last / _size(last) * (before / _size(before))) < 0:
            return np.nan

        def excess(order: float) -> float:
            return self._shrinkage(order, back) * _size(before) - _size(last)

        if excess(_LEAST_ORDER) <= 0:
            return 0.0
        return brentq(excess, _LEAST_ORDER, _MOST_ORDER) if excess(_MOST_ORDER) < 0 else _MOST_ORDER

    @cached_property
    def kind(self) -> str:
        if not self.is_resolved(min(len(self.changes), 2)):
            return "unresolved"
        if max(map(_size, self.changes[:2])) <= self._rounding:
            return "constant"
        if len(self.changes) < 2:
            return "assumed"
        if (order := self.observed(0)) > 0:
            return "observed"
        spread = np.hypot.reduce(np.nan_to_num(_sizes(self.levels[max(self.levels)].values)[2]))
        if _size(self.changes[0]) < _NEGLIGIBLE * spread:
            return "constant"
        return "oscillating" if np.isnan(order) else "diverging"

    @cached_property
    def order(self) -> float:
        return self.observed(0) if self.kind == "observed" else ASSUMED_ORDER

    @cached_property
    def limit(self) -> FloatArray:
        best = self.levels[max(self.levels)].values
        return best + self._reach(self.order, 0) * self.changes[0] if self.has_limit else best

    @property
    def has_limit(self) -> bool:
        return self.kind not in WITHOUT_LIMIT

    def mesh_errors(self, correction: FloatArray) -> dict[int | None, MeshError]:
        """The runs are few and no sample of the inputs, so the fits' `correction` speaks for d."""
        best = self.levels[max(self.levels)]
        is_fitted = self.has_limit and len(best.values) >= FEWEST_PAIRS
        correction = correction if is_fitted else self.limit - best.values
        last = correction / self._reach(self.order, 0) if self.has_limit else self.changes[0]
        unsure = np.hypot.reduce([_sizes(each) for each in self._unsure(last)], axis=0)
        if self.kind == "unresolved":
            doubt = np.hypot.reduce([each.doubt for each in self.levels.values()][-2:], axis=0)
            unsure = np.hypot(unsure, self._reach(LEAST_ASSUMED_ORDER, 0) * doubt)
        unsure, nothing = unsure / critical_value(LEVEL), np.zeros_like(unsure)
        misses = {level: self.limit - each.values for level, each in self.levels.items()}
        return {None: MeshError(unsure[0], *unsure)} | {
            level: MeshError(np.hypot(_sizes(each)[0], unsure[0]), *nothing)
            for level, each in (misses | {max(self.levels): correction}).items()
        }

    def described(self, output: Output, place: int | None) -> Convergence:
        changes, best = np.nan_to_num(_sizes(self.changes[0])[0]), self.levels[max(self.levels)]
        shown = int(changes.argmax())

        def offset(values: FloatArray) -> float:
            own = (values - best.values)[:, shown]
            return float(np.nanmean(own)) if np.isfinite(own).any() else np.nan

        found = Convergence(
            output.name if place is None or output.size == 1 else output.label(place),
            output.name,
            shown if place is None else place,
            place is None,
            self.kind,
            self.order,
            list(self.levels),
            [offset(each.values) for each in self.levels.values()],
        )
        if self.kind != "observed" or len(changes) == 1:
            return found
        before = self._shrinkage(_LEAST_ORDER, 0) * _sizes(self.changes[1])[0]
        is_stray = (changes > before) & (changes > np.sqrt(np.mean(changes**2)))
        if not is_stray.any():
            return found
        worst = output.where(int(np.argmax(changes * is_stray)))
        return replace(found, stray_places=int(is_stray.sum()), stray_example=worst)

    def _unsure(self, typical: FloatArray) -> list[FloatArray]:
        """The parts of the interval, as (points, places). `typical` is d at typical points."""
        last = self.changes[0]
        if not self.has_limit:  # the last change is the least to expect
            return [critical_value(LEVEL) * last]
        if self.kind != "observed":
            return [(self._reach(LEAST_ASSUMED_ORDER, 0) - self._reach(ASSUMED_ORDER, 0)) * typical]
        order, before = self.order, self.changes[1]
        earlier = self.observed(1) if self.is_resolved(3) else np.nan
        rest = (1 + self._reach(order, 0)) * (last - self._shrinkage(order, 0) * before)
        parts = [_SAFETY * self._reach(order, 0) * typical, rest]
        is_believed = abs(order - round(order)) < _NEAR or abs(order - earlier) < _NEAR
        if order > ASSUMED_ORDER + _NEAR and not (is_believed and order < _MOST_ORDER):
            # Two errors may have cancelled, just at this level.
            parts[0] = (
                _SAFETY * self._reach(ASSUMED_ORDER, 0) * self._shrinkage(ASSUMED_ORDER, 0) * before
            )
        if earlier > 0:
            parts.append((1 + self._reach(order, 0)) * last - self._reach(earlier, 1) * before)
        elif self.is_resolved(3):  # these may be the first three that seem to converge
            parts.append(last)
        return parts

    def _reach(self, order: float, back: int) -> float:
        """What lies beyond a level, over the change to it."""
        return 1 / ((self.sizes[back + 1] / self.sizes[back]) ** order - 1)

    def _shrinkage(self, order: float, back: int) -> float:
        """A change over the one before."""
        fine, middle, coarse = np.power(
            np.divide(self.sizes[back : back + 3], self.sizes[0]), order
        )
        return float((middle - fine) / (coarse - middle))

    @cached_property
    def _rounding(self) -> float:
        return _ROUNDING * _size(self.levels[max(self.levels)].values)


def _sizes(values: FloatArray) -> FloatArray:
    """Over the runs that have a value: the root mean square, the mean's size and the spread."""
    counts = np.isfinite(values).sum(axis=0).astype(float)
    counts[counts == 0] = np.nan
    mean = np.nansum(values, axis=0) / counts
    whole, spread = (
        np.hypot.reduce(np.nan_to_num(each), axis=0, initial=0) / np.sqrt(counts)
        for each in (values, values - mean)
    )
    if len(values) < FEWEST_PAIRS:
        return np.array([whole] * 3)
    return np.array([whole, np.hypot(mean, spread / np.sqrt(counts)), spread])


def _size(values: FloatArray) -> float:
    return float(np.hypot.reduce(np.nan_to_num(_sizes(values)[0])))
