"""The error e of a prediction s, overall and at a point. All intervals are made from it.

    f(z) = s(z) + e(z),   sd e(z) = r profile(z),   E[profile^2] = 1

The size r follows from the relative error. That is itself an estimate, so e is Student's t.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..arrays import BoolArray, FloatArray, IntArray
from .cross_validation import CrossValidation

Profile = Callable[[FloatArray], FloatArray]  # from standardised points to (points,)

FREEDOM = 5
CELL_RUNS = 2.0  # runs in a region whose errors go together
_LEAST_COHERENCE = 0.5
MOST_UNEXPLAINED = 0.8  # of the solver's variance; the fit's own says little beyond that


class Noise(NamedTuple):
    """Standard deviations at each place. Their order is part of the store's format."""

    std: FloatArray  # the solver's own, at a fixed point
    response_error: FloatArray  # of the fit against the mean response
    run_error: FloatArray  # and against the runs


class MeshError(NamedTuple):
    """Standard deviations at each place. Their order is part of the store's format."""

    size: FloatArray  # of what lies between the solver and its limit at spacing 0
    # What the intervals allow for, which is 0 unless the prediction is of that limit.
    of_value: FloatArray
    of_mean: FloatArray
    of_std: FloatArray


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """Only the functions of `corrections` make one of another size."""

    relative: float  # E[e^2] / Var f, summed over the places; NaN if it is not known
    profile: Profile
    cross_validation: CrossValidation | None = None
    noise: Noise | None = None
    place_shares: FloatArray | None = None  # of E[e^2], up to a factor; else by the residuals
    # If the runs have blind spots, so that e is systematic: the variables that never varied.
    unvaried: BoolArray | None = None
    averaging_runs: float | None = None  # if the residuals are not of all runs that make the error
    mesh: MeshError | None = None

    def relative_errors(self, std: FloatArray) -> FloatArray:
        """Each place's own, given its standard deviation."""
        if len(std) == 1 or not self._shares.any():
            return np.full(len(std), self.relative)
        variances = (std / (std.max() or 1)) ** 2
        squares = self._shares / self._shares.sum() * self.relative * variances.sum()
        return np.divide(squares, variances, out=np.zeros_like(squares), where=variances > 0)

    def implied_errors(self, std: FloatArray) -> FloatArray:
        """The root mean squares that the relative error stands for, at each place."""
        errors = self.relative_errors(std)
        # The solver's variance is that of the fit and that of the error together.
        return std * np.sqrt(errors / (1 - np.minimum(errors, MOST_UNEXPLAINED)))

    def rms_errors(self, std: FloatArray) -> tuple[FloatArray, FloatArray]:
        """r at each place: against the mean response, and against the runs."""
        return self.noise[1:] if self.noise else (self.implied_errors(std),) * 2

    def local_errors(self, z: FloatArray, std: FloatArray) -> FloatArray:
        """The standard deviation of e, as (points, outputs)."""
        found = np.outer(self.profile(z), self.rms_errors(std)[0])
        return np.hypot(found, self.mesh.of_value) if self.mesh else found

    def noise_std(self, places: int) -> FloatArray:
        return np.zeros(places) if self.noise is None else self.noise.std.copy()

    @property
    def effective_runs(self) -> float:
        """By Kish's formula."""
        if self.cross_validation is None or self.unvaried is not None:
            return CELL_RUNS
        if self.averaging_runs is not None:
            return self.averaging_runs
        return max(1 / float(np.sum(self.cross_validation.shares() ** 2)), CELL_RUNS)

    def coherence(self, tail: float) -> float:
        """How much of e does not average out along the level of s that has this tail."""
        if self.noise is not None or (self.mesh and self.mesh.of_value.any()):
            return 1.0  # what noise or a mesh does to a fit is smooth
        share = CELL_RUNS / (CELL_RUNS + tail * self.effective_runs)
        return float(np.sqrt(max(share, _LEAST_COHERENCE**2)))

    def at(
        self, places: IntArray, std: FloatArray, modes: FloatArray | None = None
    ) -> "ErrorModel":
        """That of some places. `modes` has their vectors, if the residuals are of amplitudes."""
        errors, runs = self.relative_errors(std)[places], self.cross_validation
        if runs is not None:
            own = runs.residuals[:, places] if modes is None else runs.residuals @ modes
            runs = replace(runs, residuals=own)
        return ErrorModel(
            pooled_error(errors, std[places]) if len(places) > 1 else float(errors[0]),
            self.profile,
            runs,
            self.noise and Noise(*(each[places] for each in self.noise)),
            None if self.place_shares is None else self.place_shares[places],
            self.unvaried,
            self.averaging_runs,
            self.mesh and MeshError(*(each[places] for each in self.mesh)),
        )

    @cached_property
    def _shares(self) -> FloatArray:
        if self.place_shares is not None:
            return self.place_shares
        return self.cross_validation.squared_errors() if self.cross_validation else np.zeros(1)


def critical_value(level: float) -> float:
    """The half-width of an interval, in standard deviations of the error."""
    return float(stdtrit(FREEDOM, (1 + level) / 2))


def pooled_error(errors: FloatArray, std: FloatArray) -> float:
    """The relative error of places that share a unit. Those whose error is NaN are left out.

    A constant has no variance to count by, so one that runs have refuted counts in full.
    """
    if not (known := ~np.isnan(errors)).any():
        return np.nan
    variances = (std[known] / (std[known].max() or 1)) ** 2
    refuted = errors[known & (std == 0)].max(initial=0)
    return float(max(errors[known] @ variances / (variances.sum() or 1), refuted))
