"""The polynomial models stacked, as one ordinary expansion with its error."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import FloatArray, IntArray
from ...basis import Basis, Space
from ...basis.indices import graded
from ...basis.predictor import Polynomial
from ...uncertainty import CrossValidation
from ..probes import has_tails, probes
from ..residuals import ROUNDING, squared_residuals, weighted_squares
from ..stacking import StackedFit, stack, stacked_fit
from .feature_map import worth_keeping
from .posterior import ExpandedPosterior, PolynomialPosterior
from .terms import common, keys

_PROBES = 512
_BLOCK = 500


@dataclass(frozen=True, eq=False)
class PolynomialStack:
    expansions: list[ExpandedPosterior]
    weights: FloatArray  # largest first
    residual_weights: FloatArray  # (runs,): the error is these @ squared leave-one-out residuals
    losses: FloatArray  # (outputs,): plus what the polynomials miss of the models

    @property
    def leader(self) -> PolynomialPosterior:
        return self.expansions[0].posterior

    def combined(self) -> StackedFit[Polynomial]:
        """It takes over the leader's residuals, which for a field are large, so call it once."""
        space, (mean, scale, _) = self.leader.runs.space, self.leader.runs.normalised
        residuals = self.leader.residuals
        residuals *= self.weights[0]
        for weight, expansion in zip(self.weights[1:], self.expansions[1:], strict=True):
            residuals += weight * expansion.posterior.residuals
        errors = weighted_squares(self.residual_weights, residuals) + self.losses + ROUNDING
        exponents, coefficients = self._terms(len(errors))
        allowed = _slack(space) * np.minimum(errors, 1) + ROUNDING
        kept = worth_keeping(np.max(coefficients**2 / allowed, axis=1), 1.0)
        errors += np.sum(np.delete(coefficients, kept, axis=0) ** 2, axis=0)
        exponents, coefficients = exponents[kept], coefficients[kept]
        basis = Basis(space, exponents)
        mixed = CrossValidation(self._influence(exponents), residuals, self.residual_weights)
        variances = _variances(basis, coefficients)
        coefficients *= scale
        coefficients[0] += mean
        given = self.weights, mixed, errors, variances, self.leader.runs
        return stacked_fit(Polynomial(basis, coefficients), *given)

    def _terms(self, outputs: int) -> tuple[IntArray, FloatArray]:
        stacked = np.vstack([expansion.exponents for expansion in self.expansions])
        exponents = graded(stacked[np.unique(keys(stacked), return_index=True)[1]])
        coefficients = np.zeros((len(exponents), outputs))
        for weight, expansion in zip(self.weights, self.expansions, strict=True):
            here, there = common(exponents, expansion.exponents)
            coefficients[here] += weight * expansion.coefficients[there]
            coefficients[0] += weight * expansion.posterior.shift
        return exponents, coefficients

    def _influence(self, exponents: IntArray) -> FloatArray:
        count = len(self.residual_weights)
        influence = np.zeros((len(exponents), count), dtype=np.float32)
        for weight, expansion in zip(self.weights, self.expansions, strict=True):
            here, there = common(exponents, expansion.exponents)
            for start in range(0, count, _BLOCK):
                runs = np.arange(start, min(start + _BLOCK, count))
                columns = expansion.convert(expansion.posterior.influence(runs))
                influence[here, start : start + _BLOCK] += weight * columns[there]
        return influence


def stack_polynomials(
    posteriors: list[PolynomialPosterior], rng: np.random.Generator
) -> PolynomialStack:
    """Stack the posteriors by their residuals, and by what their expansions add to those.

    All residuals get the same weights, those of a reference model. One that transforms the output
    makes a poor reference, since it would have the smallest values decide.
    """
    z, masses = probes(posteriors[0].runs.space, _PROBES, rng)
    reference = min(posteriors, key=_rank_as_reference)
    shared = masses @ reference.uncertainty(z).residual_weights
    found = _stacked(posteriors, reference, shared, z, masses)
    if found.leader is reference:
        return found
    return replace(found, residual_weights=masses @ found.leader.uncertainty(z).residual_weights)


def _rank_as_reference(posterior: PolynomialPosterior) -> tuple[bool, float]:
    typical = np.log(squared_residuals(posterior) + ROUNDING).mean()
    return posterior.regressors.model.uneven_error, float(typical)


def _stacked(
    posteriors: list[PolynomialPosterior],
    reference: PolynomialPosterior,
    shared: FloatArray,
    z: FloatArray,
    masses: FloatArray,
) -> PolynomialStack:
    output_weights = reference.runs.output_weights
    residuals = [each.residuals for each in posteriors]
    expansions: dict[int, ExpandedPosterior] = {}
    losses = np.zeros((len(posteriors), len(output_weights)))  # root mean squares
    # Expanding is the dear part, so a posterior is spared it until it earns a weight.
    while True:
        unseen = losses * output_weights**2 @ losses.T
        weights = stack(residuals, shared, reference.runs, unseen, cautious=False)[0]
        waiting = [int(index) for index in np.flatnonzero(weights) if index not in expansions]
        if not waiting:
            break
        for index in waiting:
            posterior = posteriors[index]
            errors = weighted_squares(shared, posterior.residuals) + ROUNDING
            units = np.sqrt(np.minimum(errors, 1))
            expansions[index] = posterior.expanded(units, _slack(reference.runs.space))
            lost = weighted_squares(masses, expansions[index].loss(z))
            losses[index] = np.sqrt(lost + posterior.tail_variance())
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    kept = [expansions[index] for index in order]
    return PolynomialStack(kept, weights[order], shared, (weights @ losses) ** 2)


def _slack(space: Space) -> float:
    """The share of the error that leaving out small terms may add.

    With tails, most of the error may lie far out, and the bulk must not be made as bad.
    """
    return 1e-3 if any(map(has_tails, space.laws)) else 1e-2


def _variances(basis: Basis, coefficients: FloatArray) -> FloatArray:
    """Variance that lies too far out for any probe must not make an error look small."""
    z, masses = probes(basis.space, 2 * _PROBES, np.random.default_rng(0))
    values = basis.combine(z, coefficients)
    probed = weighted_squares(masses, values - masses @ values)
    if basis.space.samples is not None:
        return probed
    return np.minimum(np.sum(coefficients[1:] ** 2, axis=0), 2 * probed)
