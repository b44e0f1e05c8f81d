"""What every model offers. A `Model` is its hyperparameters, and a `Posterior` its fit to runs."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..basis import Space
from ..basis.predictor import Predictor
from .training import TrainingSet

M = TypeVar("M", covariant=True)


@dataclass(frozen=True, eq=False)
class LeaveOneOut(Generic[M]):
    """How well a model predicts each run from the others, in the scale that it fits."""

    model: M
    log_likelihood: float
    squared_residuals: FloatArray  # (runs,), relative to the variance of the values
    precisions: FloatArray  # (runs,): one over the squared residuals that the model expects
    whitening: FloatArray  # (runs, runs): W, where W' W is the inverse of the runs' covariance
    posterior: "Posterior | None" = field(default=None, kw_only=True)  # if they took a whole fit

    @property
    def scores(self) -> FloatArray:
        """The squared standardised residuals."""
        return self.squared_residuals * self.precisions


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """A posterior's covariance at some points, up to a factor, and the error that it implies."""

    variances: FloatArray  # (points,), the noise included
    noise: FloatArray  # (points,): the variance that no other run says anything about
    residual_weights: FloatArray  # (points, runs): squared error = these @ squared residuals
    root: Callable[[], FloatArray]  # R, of (points, ...): the covariance is R R' + diag(noise)
    unavoidable: FloatArray | float = 0.0  # a squared error that no model of these runs can beat

    def rescaled(self, at_points: FloatArray, at_runs: FloatArray) -> "Uncertainty":
        """For an output whose errors are these multiples of the ones that were fitted."""
        squares = at_points**2
        return Uncertainty(
            self.variances * squares,
            self.noise * squares,
            self.residual_weights * squares[:, None] / at_runs**2,
            lambda: self.root() * at_points[:, None],
        )

    def among(self, runs: int, kept: IntArray | BoolArray) -> "Uncertainty":
        """For a fit to only the `kept` ones of so many runs. The others have no part in it."""
        weights = np.zeros((len(self.variances), runs))
        weights[:, kept] = self.residual_weights
        return replace(self, residual_weights=weights)


class Posterior(Protocol):
    runs: TrainingSet
    residuals: FloatArray  # (runs, outputs): each run left out, in the outputs' standard deviations

    def predictor(self) -> Predictor:
        """The posterior mean, as plain data that `storage` can write."""

    def uncertainty(self, z: FloatArray) -> Uncertainty: ...

    def findings(self) -> list[str]:
        """What it has learned of the solver, as sentences with {0} for the first input's name."""


class Model(Protocol):
    """Immutable: learning gives a new one. None means that the runs lack what it looks for."""

    handicap: ClassVar[float]  # on its residuals, for optimism that one round does not show
    allows_for_tuning: ClassVar[bool]  # whether its residuals do, for that of its hyperparameters
    uneven_error: ClassVar[bool]  # whether it may be good at the typical run and still poor overall

    @classmethod
    def applies(cls, runs: TrainingSet) -> bool: ...

    @classmethod
    def initial(cls, space: Space) -> Self: ...

    def learn(self, runs: TrainingSet) -> LeaveOneOut[Self] | None:
        """Go some way towards the hyperparameters of the highest marginal likelihood."""

    def leave_one_out(self, runs: TrainingSet) -> LeaveOneOut[Self] | None:
        """Without learning anything from these runs."""

    def fit(self, runs: TrainingSet) -> Posterior | None: ...

    def to_notes(self) -> Any:
        """JSON data. It is part of the store's format."""

    @classmethod
    def from_notes(cls, notes: Any) -> Self: ...


class Regressor(Model, Protocol):
    """A model that takes any runs."""

    def learn(self, runs: TrainingSet) -> LeaveOneOut[Self]: ...

    def leave_one_out(self, runs: TrainingSet) -> LeaveOneOut[Self]: ...

    def fit(self, runs: TrainingSet) -> Posterior: ...


class Wrapper:
    """A model that prepares the runs for another."""

    wrapped: ClassVar[Any]
    handicap: ClassVar[float] = 1.0
    allows_for_tuning: ClassVar[bool] = False

    @classmethod
    def around(cls, model: type) -> type[Self]:
        traits = "handicap", "allows_for_tuning"
        members = {"wrapped": model} | {t: getattr(model, t, getattr(cls, t)) for t in traits}
        return type(cls.__name__ + model.__name__, (cls,), members)
