"""A predictor made ready for sampling: its scale, its cost, its rule, and when to stop.

    y = (s - centre) / unit

has a mean near 0 and a variance near 1. A statistic of y is sampled until three standard errors
are within 0.1 sqrt(error), a tenth of what the predictor's own error allows.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import FloatArray, IntArray
from ..basis import Basis, Space
from ..basis.predictor import Predictor
from ..errors import warn
from .cubature import Rule, Scramblings, at_scores, blocks, cube_points, standard_error

_ACCEPTED = 1e-3  # of the standard deviation, however small the predictor's error
_BEYOND_ACCEPTED = 0.15  # the share of the work that may go into doing better than that
_CURVE_PLACES, _CURVE_EASE = 16, 3  # a curve's last digit would take as long as its whole study
_WIDENING = 1.5  # a direction that holds all the variation is sampled 2.5 times as widely


def nominal_cost(basis: Basis, runs: int, outputs: int) -> float:
    """The seconds that one point takes, with a kernel model of these runs and this control."""
    predictor = max(runs, 100) / 150 * (1 + outputs / 100)
    control = basis.size * (1 if outputs == 1 else 3 + outputs / 20) / 1000
    return 1e-6 * (predictor + control + 0.04 * basis.space.dimensions + 0.02 * outputs)


@dataclass(frozen=True, eq=False)
class Integrand:
    predictor: Predictor
    basis: Basis
    coefficients: FloatArray  # (terms, outputs), of a polynomial fit to the same runs
    error: float
    cost: float  # nominal seconds a point. A clock would make the results depend on the machine

    def __call__(self, z: FloatArray) -> FloatArray:
        return (self.predictor(z) - self.pilot_moments[0]) / self.unit

    @property
    def space(self) -> Space:
        return self.basis.space

    @property
    def outputs(self) -> int:
        return self.coefficients.shape[1]

    @property
    def width(self) -> int:
        """The values that one point takes up."""
        return self.space.dimensions + self.outputs

    @property
    def unit(self) -> FloatArray:
        return np.where(self.pilot_moments[1] > 0, self.pilot_moments[1], 1)

    @cached_property
    def pilot_moments(self) -> tuple[FloatArray, FloatArray]:
        """The mean and the standard deviation, from few points."""
        u = cube_points(self.space.dimensions, np.clip(0.01 / self.cost, 256, 2048))
        values = self.predictor(Rule.plain(self.space).points(u)[0])
        varying = values - values[0]  # exactly 0 for a constant
        offset = varying.mean(axis=0)
        return values[0] + offset, np.hypot.reduce(varying - offset, axis=0) / np.sqrt(len(values))

    def values(self, z: FloatArray) -> FloatArray:
        """As a call, for any number of points."""
        return np.vstack([self(z[:, block]) for block in blocks(z.shape[1], self.width)])

    def independent(self) -> "Integrand":
        """Over the product of the inputs' laws, also where samples are the measure."""
        if self.space.samples is None:
            return self
        return replace(self, basis=Basis(replace(self.space, samples=None), self.basis.exponents))

    def affordable(self, seconds: float) -> float:
        """How many points that time allows. A costly predictor gets up to four times as long."""
        return seconds / self.cost * float(np.clip(np.sqrt(self.cost / 5e-6), 1, 4))

    def is_done(self, errors: FloatArray, points: float, seconds: float) -> bool:
        """Whether to stop at these standard errors, (..., outputs), rather than double `points`."""
        return bool(np.all(2 * points > self.deserved(self.pooled(errors), seconds)))

    def deserved(self, errors: FloatArray, seconds: float) -> FloatArray:
        """The most points that each pooled error is worth: none once the aim is met."""
        ease = _CURVE_EASE if self.outputs >= _CURVE_PLACES else 1
        share = np.where(3 * errors > ease * _ACCEPTED, 1, _BEYOND_ACCEPTED / ease**2)
        return share * (3 * errors > self._aim) * self.affordable(seconds)

    def warn_if_rough(self, name: str, errors: FloatArray) -> None:
        worst, needed = self.pooled(errors).max(initial=0), max(self._aim, _ACCEPTED)
        if not np.isfinite(worst):
            warn(f"The surrogate overflows for some inputs, so its {name} cannot be found.")
        elif worst > needed:
            warn(
                f"The {name} could not be sampled accurately: the standard error is {worst:.1g} in "
                f"relative terms, where {needed:.1g} is needed. The output has a heavy tail, or "
                "there are too many inputs and outputs to sample further."
            )

    def pooled(self, errors: FloatArray, columns: slice = slice(None)) -> FloatArray:
        """One error for (..., outputs): that of the typical output, or of those that vary most."""
        std = self.pilot_moments[1][columns]
        if not (varying := std != 0).any():
            return np.zeros(errors.shape[:-1])
        errors, shares = errors[..., varying], (std[varying] / std.max()) ** 2
        return np.maximum(np.median(errors, axis=-1), np.sqrt(errors**2 @ shares / shares.sum()))

    @cached_property
    def axis_rule(self) -> Rule:
        """Along the inputs. Those that are unbounded are widened as far as they matter."""
        shares = np.diag(self._gradient_gram)
        unbounded = np.array([law.is_unbounded for law in self.space.laws])
        ranks = np.argsort(np.argsort(-shares, kind="stable"))
        return Rule(self.space, ranks, 0 * shares, 1 + _WIDENING * shares * unbounded)

    @cached_property
    def rule(self) -> Rule:
        """Along the inputs or along the gradient's principal directions, whichever does better."""
        if self.space.samples is not None:
            return Rule.plain(self.space)
        return min(self.axis_rule, self.turned_rule(np.zeros(0, int)), key=self._trial_error)

    def turned_rule(self, kept: IntArray) -> Rule:
        """Along the gradient's principal directions, within all inputs but the `kept` ones."""
        gram, rotation = self._gradient_gram, np.eye(self.space.dimensions)
        others = np.setdiff1d(np.arange(len(gram)), kept)
        rotation[np.ix_(others, others)] = np.linalg.eigh(gram[np.ix_(others, others)])[1]
        shares = np.diag(rotation.T @ gram @ rotation)
        ranks = np.argsort(np.argsort(-shares, kind="stable"))
        return Rule(self.space, ranks, 0 * shares, 1 + _WIDENING * shares, rotation)

    @property
    def is_oblique(self) -> bool:
        """Whether the variation lies in fewer than half as many directions as it does inputs."""
        squares = self._gradient_gram**2
        return bool(squares.sum() > 2 * np.trace(squares))

    @property
    def _aim(self) -> float:
        return 0.1 * np.sqrt(np.clip(np.nan_to_num(self.error, nan=1), 1e-20, 0.01))

    @cached_property
    def _gradient_gram(self) -> FloatArray:
        """E[g g'] with trace 1, for the gradient g in normal scores, by differences."""
        inputs = self.space.dimensions
        u = cube_points(inputs, np.clip(0.05 / self.cost / inputs, 8, 256))
        scores = Rule.plain(self.space).scores(u)[0]
        base = self(at_scores(self.space, scores))
        steps = np.diag([1.0 if law.discrete else 1e-3 for law in self.space.laws])
        moved = at_scores(self.space, (scores[:, None] + steps[:, :, None]).reshape(inputs, -1))
        slopes = (self.values(moved).reshape(inputs, -1) - base.ravel()) / np.diag(steps)[:, None]
        gram = np.nan_to_num(slopes @ slopes.T, posinf=0, neginf=0)
        return gram / (np.trace(gram) or 1)

    def _trial_error(self, rule: Rule) -> float:
        size = min(0.03 / self.cost, 4096)
        sums: dict[int, FloatArray] = {}
        for replicate, u in Scramblings(self.space.dimensions, 2).doubled(size, self.width):
            z, weights = rule.weighted_points(u)
            y = self(z)
            found = np.array([weights @ np.ones_like(y), weights @ y, weights @ y**2])
            sums[replicate] = sums.get(replicate, 0) + found
        means = np.array([each[1:] / each[0] for each in sums.values()])
        return float(self.pooled(standard_error(means)).sum())
