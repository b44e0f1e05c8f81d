"""The statistics of any predictor, sampled once with a polynomial fit as a control, and kept."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..arrays import BoolArray, FloatArray, Seed
from ..threads import one_blas_thread
from . import moments, pick_freeze, quantiles, shapley
from .control import Control, control_for
from .events import OutputEvent
from .exact import ExactStatistics
from .integrand import Integrand
from .projection import Expansion, project

_GOOD_POLYNOMIAL = 1e-3  # with this error, its figures are better than those of a small sample


class SampledStatistics:
    """`known` is plain data: the arrays found so far, by name, each with the outputs last.

    One output of a `whole` takes its main statistics from that, which costs no more and agrees.
    """

    def __init__(self, integrand: Integrand, polynomial_error: float) -> None:
        self.integrand, self.polynomial_error = integrand, polynomial_error
        self.known: dict[str, FloatArray] = {}
        self.whole: tuple[SampledStatistics, int] | None = None  # and the output's place in it
        self._polynomial = ExactStatistics(integrand)

    def moments(self) -> FloatArray:
        if self.whole:
            return self.whole[0].moments()[:, [self.whole[1]]]
        return self._once("moments", lambda: moments.mean_and_std(self.integrand, self._control))

    @property
    def rough_moments(self) -> tuple[FloatArray, FloatArray]:
        if self.polynomial_error <= _GOOD_POLYNOMIAL:
            return self._polynomial.rough_moments
        return self.integrand.pilot_moments

    def covariance(self) -> FloatArray:
        std = self.moments()[1]
        return (self.correlation() if len(std) > 1 else 1) * np.outer(std, std)

    def correlation(self) -> FloatArray:
        with one_blas_thread():
            return moments.correlation(self.integrand, self._control)

    def standardised_moment(self, power: int, errors: FloatArray) -> FloatArray:
        name = moments.NAMES[power]
        return self._once(name, lambda: moments.standardised_moment(self.integrand, power))

    def constant_places(self, *, sampling: bool = True) -> BoolArray:
        return self.moments()[1] == 0 if sampling else np.zeros(self.integrand.outputs, bool)

    def indices(self, kind: str) -> FloatArray:
        return self.indices_and_errors(kind)[0]

    def index_errors(self, kind: str) -> FloatArray:
        return self.indices_and_errors(kind)[1]

    def indices_and_errors(self, kind: str) -> FloatArray:
        if kind == "second":
            found = self._once("pairs", lambda: self._sampled_indices(pairs=True))
            return found.reshape(2, -1, found.shape[-1])
        if self.whole:
            return self.whole[0].indices_and_errors(kind)[..., [self.whole[1]]]
        found = self._once("indices", lambda: self._sampled_indices(pairs=False))
        return found[:, int(kind == "total")]

    def rough_indices(self) -> FloatArray:
        """First-order and total ones, as (2, inputs, outputs)."""
        found = None
        if not self.polynomial_error <= _GOOD_POLYNOMIAL:
            found = pick_freeze.rough_indices(self.integrand.independent())
        return self._polynomial.rough_indices() if found is None else found

    def group_indices(self, members: BoolArray) -> FloatArray:
        with one_blas_thread():
            return shapley.group_indices(self.integrand.independent(), self.moments()[1], members)

    @cached_property
    def shapley(self) -> FloatArray:
        with one_blas_thread():
            return shapley.of_predictor(self.integrand)

    @cached_property
    def expansion(self) -> Expansion:
        mean, std, _ = self.moments()
        with one_blas_thread():
            expansion = project(self.integrand, std)
        if self.integrand.space.samples is None:  # the constant is the mean, which is known better
            expansion.coefficients[0] = mean
        return expansion

    def percentiles(
        self, levels: FloatArray, size: int | None, rng: Seed
    ) -> tuple[FloatArray, int]:
        return quantiles.percentiles(self.integrand, levels, size, rng)

    def probabilities(
        self, event: OutputEvent, size: int | None, rng: Seed
    ) -> tuple[FloatArray, FloatArray, int]:
        return quantiles.probabilities(self.integrand, event, size, rng)

    def _once(self, name: str, find: Callable[[], FloatArray]) -> FloatArray:
        if name not in self.known:
            with one_blas_thread():  # the same digits in every process
                self.known[name] = find()
        return self.known[name]

    def _sampled_indices(self, *, pairs: bool) -> FloatArray:
        integrand = self.integrand.independent()
        if integrand is self.integrand:
            control, (_, std, error) = self._control, self.moments()
        else:
            control = control_for(integrand)
            _, std, error = moments.mean_and_std(integrand, control)
        found = pick_freeze.indices(integrand, control, std, pairs)
        found[1] = np.hypot(found[1], 2 * error * found[0])
        return found

    @cached_property
    def _control(self) -> Control:
        return control_for(self.integrand)
