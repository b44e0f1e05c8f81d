"""The statistics of a predictor that is no expansion, each sampled once and then kept."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..basis.predictor import Predictor
from ..threads import one_blas_thread
from . import moments, pick_freeze
from .control import Control, control_for
from .cubature import blocks
from .integrand import Integrand


class Estimates:
    """`known` is plain data: the arrays found so far, by name, each with the outputs last."""

    def __init__(self, integrand: Integrand) -> None:
        self.integrand = integrand
        self.known: dict[str, FloatArray] = {}

    def moments(self) -> FloatArray:
        """The mean, the standard deviation and their relative standard error."""
        return self._once("moments", lambda: moments.mean_and_std(self.integrand, self._control))

    def correlation(self) -> FloatArray:
        with one_blas_thread():
            return moments.correlation(self.integrand, self._control)

    def standardised_moment(self, power: int, name: str) -> FloatArray:
        return self._once(name, lambda: moments.standardised_moment(self.integrand, power, name))

    def indices(self, kind: str) -> FloatArray:
        """The Sobol indices and their standard errors, as (2, indices, outputs)."""
        pairs = kind == "second"
        found = self._once("pairs" if pairs else "indices", lambda: self._indices(pairs))
        return found.reshape(2, -1, found.shape[-1]) if pairs else found[:, int(kind == "total")]

    def _once(self, name: str, find: Callable[[], FloatArray]) -> FloatArray:
        if name not in self.known:
            with one_blas_thread():  # the same digits in every process
                self.known[name] = find()
        return self.known[name]

    def _indices(self, pairs: bool) -> FloatArray:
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


class ColumnEstimates(Estimates):
    """Those of one output. They come from the whole, which costs no more and agrees with it."""

    def __init__(self, integrand: Integrand, whole: Estimates, column: int) -> None:
        super().__init__(integrand)
        self._whole, self._column = whole, column

    def moments(self) -> FloatArray:
        return self._whole.moments()[:, [self._column]]

    def indices(self, kind: str) -> FloatArray:
        if kind == "second":
            return super().indices(kind)
        return self._whole.indices(kind)[..., [self._column]]


@dataclass(frozen=True, eq=False)
class OneOutput:
    """One of a predictor's outputs."""

    whole: Predictor
    column: int
    outputs: int

    def __call__(self, z: FloatArray) -> FloatArray:
        return self._joined(self.whole, z, self.outputs)

    def gradient(self, z: FloatArray) -> FloatArray:
        return self._joined(self.whole.gradient, z, self.outputs * len(z))

    def _joined(self, function: Any, z: FloatArray, width: int) -> FloatArray:
        parts = blocks(max(z.shape[1], 1), width)
        return np.concatenate([function(z[:, b])[..., [self.column]] for b in parts], axis=-2)
