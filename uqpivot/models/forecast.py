"""What the leading model expects of runs that have not been made."""

from dataclasses import replace
from typing import cast

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..basis import Space
from .catalogue import POLYNOMIALS
from .polynomial.model import PolynomialModel
from .polynomial.prior import Prior
from .polynomial.regressors import Regressors
from .residuals import squared_residuals
from .state import ModelState
from .thinning import fit_thinned
from .training import TrainingSet

_OUTGROWN = 1.5
_TRUST = 0.9  # the share of the roughness that comes from nearby residuals


class Forecast:
    """For a study that will soon have `total` runs. `state` is that of its last fit.

    Without a fit, or while the output is constant, a prior that expects a rough response
    speaks alone.
    """

    def __init__(
        self, space: Space, runs: TrainingSet | None, state: ModelState, total: int
    ) -> None:
        self._space, self._runs, self._state, self._total = space, runs, state, total
        self._learned = runs is not None and bool(state.leader)

    def informed(self, fitted: BoolArray) -> BoolArray:
        """Which runs the uncertainty allows for already."""
        return fitted & self._learned

    def promising_terms(self, count: int) -> IntArray:
        """The constant, and the terms of the largest prior variance."""
        regressors = Regressors(self._polynomial(), self._space)
        ranks = 1 + np.argsort(-regressors.deviations[1:], kind="stable")
        return regressors.exponents[np.r_[0, ranks[: max(count - 1, 0)]]]

    def uncertainty(self, z: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """A root of the points' covariance, their noise, and how much rougher than that they are.

        The model is equally rough everywhere. Its residuals show where the solver has a kink or a
        front, and so where the variance is too small.
        """
        if (runs := self._runs) is None or not self._learned:
            regressors = Regressors(self._polynomial(), self._space)
            rows = regressors.rows(z)
            return rows, regressors.noise(rows), np.ones(len(rows))
        name = self._state.leader
        model = self._state.learners[name].model
        posterior = None if name in POLYNOMIALS else fit_thinned(model.fit, runs)
        posterior = posterior or self._polynomial().fit(runs)
        found = posterior.uncertainty(z)
        local = found.residual_weights @ squared_residuals(posterior) / found.variances
        return found.root(), found.noise, _TRUST * local / (local.mean() + 1e-300) + 1 - _TRUST

    def _polynomial(self) -> PolynomialModel:
        """The leading one, with terms enough for the runs to come."""
        if self._runs is None or not self._learned:
            rough = Prior.rough(self._space.prominence)
            model = replace(PolynomialModel.initial(self._space), prior=rough, noise=0.0)
            return model.renewed(self._space, self._total)
        model = cast(PolynomialModel, self._state.learners[self._state.polynomial].model)
        outgrown = self._total > _OUTGROWN * len(self._runs)
        return model.renewed(self._space, self._total) if outgrown else model
