"""The Laplace approximation to the posterior of a kernel's parameters, and its ascent.

    theta ~ N(centres, widths^2),   Sigma = inv(J' inv(K) J + widths^-2)
    log evidence = log p(y | theta) - 1/2 |(theta - centres) / widths|^2
                   + 1/2 log det(Sigma / widths^2)

With as many parameters as runs, the plain likelihood would find directions that interpolate
anything. So each step maximises its mean under N(theta, Sigma), as variational EM does: the columns
of J sqrt(Sigma) count as further data. The widths follow MacKay's rule, which switches off inputs
that a direction does not need.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, lapack
from scipy.optimize import minimize

from ...arrays import FloatArray
from .embedding import Embedding
from .likelihood import Kernel, Likelihood

BEND_WIDTH = 0.5
_FREEDOM = 1.0  # of the Student law that ties the widths of one group together
_EVALUATIONS = 8  # of the likelihood, between two updates of Sigma
_SPREADS = 0.7, 3.0  # of the logarithms of the lengths
_SETTLED = 0.3, 0.005  # a gain in log evidence, and more for each run


@dataclass(frozen=True, eq=False)
class Laplace:
    likelihood: Likelihood
    widths: FloatArray
    weight_centres: FloatArray  # of the prior on the kernel's log-weights

    @property
    def kernel(self) -> Kernel:
        return self.likelihood.kernel

    @cached_property
    def sensitivities(self) -> FloatArray:
        return self.likelihood.sensitivities()

    @cached_property
    def white(self) -> FloatArray:
        return self.likelihood.whitened(self.sensitivities)

    @cached_property
    def curvature(self) -> FloatArray:
        return self.white.T @ self.white

    @cached_property
    def root(self) -> FloatArray:
        """Of Sigma, upper triangular."""
        return covariance_root(self.curvature, self.widths)

    @cached_property
    def centres(self) -> FloatArray:
        """The lengths share a centre. A break pays only for its precision."""
        embedding = self.kernel.embedding
        flat = embedding.with_parameters(np.zeros(len(self.widths)))
        shared = np.full_like(embedding.log_scales, embedding.log_scales.mean())
        centres = replace(flat, breaks=embedding.breaks, log_scales=shared)
        return Kernel(centres, self.weight_centres).parameters

    @cached_property
    def log_evidence(self) -> float:
        departures = (self.kernel.parameters - self.centres) / self.widths
        occam = np.log(self.root.diagonal() / self.widths).sum()
        return float(self.likelihood.value - departures @ departures / 2 + occam)

    def changed(self, embedding: Embedding, widths: Embedding) -> "Laplace":
        """With another embedding, and the widths of its prior."""
        likelihood = self.likelihood.of(replace(self.kernel, embedding=embedding))
        return replace(self, likelihood=likelihood, widths=self._widths_with(widths))

    def maximised(self, steps: int, aim: float = -np.inf) -> "Laplace":
        """It gives up once its pace would not take the log evidence to `aim`."""
        found, settled = self, _SETTLED[0] + _SETTLED[1] * len(self.white)
        for step in range(steps):
            last, found = found, found._stepped()
            gain = found.log_evidence - last.log_evidence
            within_reach = found.log_evidence + max(gain, 0) * (steps - step - 1)
            if step and (abs(gain) < settled or within_reach < aim):
                break
        return found

    def _stepped(self) -> "Laplace":
        """A few quasi-Newton steps, in variables that Sigma makes round."""
        old, widths, start = self.likelihood, self._new_widths(), self.kernel.parameters
        root = covariance_root(self.curvature, widths)
        extra = self.sensitivities @ root * np.sqrt(old.quadratic / len(old.u))
        trail: list[tuple[float, Likelihood]] = []

        def objective(step: FloatArray) -> tuple[float, FloatArray]:
            parameters = start + root @ step
            trial = old.of(old.kernel.with_parameters(parameters)) if step.any() else old
            value, gradient = trial.value_and_gradient(extra)
            departures = (parameters - self.centres) / widths
            trail.append((float(departures @ departures / 2 - value), trial))
            return trail[-1][0], (departures / widths - gradient) @ root

        options = {"maxfun": _EVALUATIONS, "gtol": 0.05, "maxls": 6}
        minimize(objective, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
        return replace(self, likelihood=min(trail, key=lambda each: each[0])[1], widths=widths)

    def _widths_with(self, widths: Embedding) -> FloatArray:
        return Kernel(widths, self.widths[-len(self.weight_centres) :]).parameters

    def _new_widths(self) -> FloatArray:
        values = self.kernel.embedding
        shares = np.clip(1 - np.sum(self.root**2, axis=1) / self.widths**2, 0, 1)
        determined, old = values.with_parameters(shares), values.with_parameters(self.widths)
        linear = _mackay(values.linear, determined.linear, 1.0, 1e-8)
        lengths = np.linalg.norm(values.linear, axis=0) + 1e-8
        departures = values.log_scales - values.log_scales.mean()
        spreads = _mackay(departures, determined.log_scales, 1.0, 6.0)
        widths = replace(
            old,
            linear=linear + 1e-8 * lengths,
            bends=np.minimum(_mackay(values.bends, determined.bends, BEND_WIDTH, 0.3), 2),
            log_scales=np.clip(spreads, *_SPREADS),
        )
        return self._widths_with(widths)


def _mackay(values: FloatArray, determined: FloatArray, base: float, floor: float) -> FloatArray:
    """Each value's own width, drawn towards the multiple of `base` that its column shares.

    `floor` counts as one more square, which decides that multiple while the runs say little.
    """
    squares = (values / base) ** 2
    shared = (squares.sum(axis=0) + floor) / (determined.sum(axis=0) + 1)
    return base * np.sqrt((squares + _FREEDOM * shared) / (determined + _FREEDOM))


def covariance_root(curvature: FloatArray, widths: FloatArray) -> FloatArray:
    precision = curvature * np.outer(widths, widths)
    precision.flat[:: len(widths) + 1] += 1 + 1e-12 * precision.diagonal()
    return widths[:, None] * lapack.dtrtri(cholesky(precision, check_finite=False))[0]
