"""Any model, fitted to an output that is cut off at a floor or a ceiling: the Tobit model.

    y = clip(f(z), floor, ceiling)

A run on a plateau only says that f lies beyond it. So it is fitted only if f would otherwise come
out on the wrong side, as a constraint is in an active-set method.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import ndtr

from ..arrays import BoolArray, FloatArray
from ..basis import Space
from .plateaus import plateau_levels
from .predictors import Clipped
from .protocol import LeaveOneOut, Posterior, Regressor, Uncertainty, Wrapper
from .training import TrainingSet

_FEWEST_FREE = 4  # runs on no plateau
_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Censored(Wrapper):
    inner: Regressor

    uneven_error: ClassVar[bool] = True

    @classmethod
    def applies(cls, runs: TrainingSet) -> bool:
        return _limits(runs) is not None

    @classmethod
    def initial(cls, space: Space) -> Self:
        return cls(cls.wrapped.initial(space))

    def learn(self, runs: TrainingSet) -> LeaveOneOut[Self] | None:
        if (limits := _limits(runs)) is None:
            return None
        free = self.inner.learn(runs[~np.isin(runs.values[:, 0], limits)]).model
        kept, _ = _active_set(free, runs, limits)
        found: LeaveOneOut[Any] = free.learn(runs[kept])
        return replace(found, model=replace(self, inner=found.model))

    def leave_one_out(self, runs: TrainingSet) -> LeaveOneOut[Self] | None:
        if (limits := _limits(runs)) is None:
            return None
        kept, _ = _active_set(self.inner, runs, limits)
        found: LeaveOneOut[Any] = self.inner.leave_one_out(runs[kept])
        return replace(found, model=self)

    def fit(self, runs: TrainingSet) -> "_CensoredPosterior | None":
        limits = _limits(runs)
        return limits and _CensoredPosterior(*_active_set(self.inner, runs, limits), limits, runs)

    def to_notes(self) -> dict[str, Any]:
        return {"inner": self.inner.to_notes()}

    @classmethod
    def from_notes(cls, notes: dict[str, Any]) -> Self:
        return cls(cls.wrapped.from_notes(notes["inner"]))


def _limits(runs: TrainingSet) -> tuple[float, float] | None:
    """The floor and the ceiling; None without either, or with too few runs between."""
    levels, values = plateau_levels(runs.space, runs.z, runs.values), runs.values
    floor = values.min() if values.min() in levels else -np.inf
    ceiling = values.max() if values.max() in levels else np.inf
    free = np.unique(values[(floor < values) & (values < ceiling)]) if len(levels) else ()
    is_cut = np.isfinite([floor, ceiling]).any() and len(free) >= _FEWEST_FREE
    return (floor, ceiling) if is_cut else None


def _active_set(
    model: Regressor, runs: TrainingSet, limits: tuple[float, float]
) -> tuple[BoolArray, Posterior]:
    """The runs to fit, and the fit."""
    values = runs.values[:, 0]
    kept = ~np.isin(values, limits)
    for _ in range(_ROUNDS):
        posterior = model.fit(runs[kept])
        misses = np.abs(posterior.predictor()(runs.z)[:, 0].clip(*limits) - values) * ~kept
        if not misses.max() > 0:
            return kept, posterior
        kept = kept | (misses > misses.max() / 2)
    return kept, model.fit(runs[kept])


class _CensoredPosterior:
    def __init__(
        self, kept: BoolArray, inner: Posterior, limits: tuple[float, float], runs: TrainingSet
    ) -> None:
        self._kept, self._inner, self._limits, self.runs = kept, inner, limits, runs
        self._uncut, self._misses = inner.predictor(), inner.residuals * inner.runs.normalised[1]
        left_out = self._uncut(runs.z)
        left_out[kept] = inner.runs.values - self._misses
        self.residuals: FloatArray = (runs.values - left_out.clip(*limits)) / runs.units

    def predictor(self) -> Clipped:
        return Clipped(self._uncut, *self._limits)

    def uncertainty(self, z: FloatArray) -> Uncertainty:
        """That of f, times the chance that f lies between the plateaus."""
        found, uncut = self._inner.uncertainty(z), self._uncut(z)[:, 0]
        errors = np.sqrt(found.residual_weights @ self._misses[:, 0] ** 2) + 1e-300
        below, above = (ndtr((limit - uncut) / errors) for limit in self._limits)
        found = found.among(len(self.runs), self._kept)
        return found.rescaled(np.sqrt(above - below + 1e-6), np.ones(len(self.runs)))

    def findings(self) -> list[str]:
        return self._inner.findings()
