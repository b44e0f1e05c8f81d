"""A polynomial model's marginal likelihood, and the steps that raise it.

    log p(y) = -1/2 log det C - 1/2 y' inv(C) y,   C = Phi diag(var c) Phi' + diag(var e)

The prior's weights take Newton steps, and the two parts of the noise MacKay's fixed-point steps.
"""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ...arrays import FloatArray
from ..protocol import LeaveOneOut
from ..training import TrainingSet
from .prior import weigh_terms
from .regression import DualRegression
from .regressors import Hyperparameters, Regressors

H = TypeVar("H", bound=Hyperparameters)

_STEPS = 5
_NOTABLE = 0.2  # a change of the log-likelihood, for each run
_RESTRAINT = 10.0
_LEAST_TAIL = 0.3


@dataclass(frozen=True, eq=False)
class _Evaluation(LeaveOneOut[Any]):
    squared_means: FloatArray  # of the terms but the constant, in prior standard deviations
    left_out: FloatArray


def evaluate(
    regressors: Regressors, runs: TrainingSet, matrix: FloatArray | None = None
) -> _Evaluation:
    """`matrix` is the feature map's at the runs, if that is at hand."""
    rows = regressors.rows(runs.z) if matrix is None else matrix * regressors.deviations
    fit = DualRegression(rows, regressors.noise(rows, runs.weights))
    values = regressors.model.targets(runs).components
    means, residuals = fit.solve(values)
    return _Evaluation(
        model=replace(regressors.model, determined=fit.determined[1:]),
        log_likelihood=fit.log_likelihood(values),
        squared_residuals=np.sum(residuals**2, axis=1),
        precisions=fit.precisions,
        whitening=fit.whitening,
        squared_means=np.sum(means[1:] ** 2, axis=1),
        left_out=regressors.left_out(rows),
    )


def maximise(model: Hyperparameters, runs: TrainingSet) -> _Evaluation:
    regressors, gain = Regressors(model, runs.space), _NOTABLE * len(runs)
    matrix = regressors.feature_map.matrix(runs.z, model.exponents)
    trail = [evaluate(regressors, runs, matrix)]
    for _ in range(_STEPS):
        model = with_new_prior(regressors, trail[-1].model, trail[-1].squared_means)
        model = _with_new_noise(model, trail[-1], runs.weights)
        regressors = regressors.updated(model)
        trail.append(evaluate(regressors, runs, matrix))
    # Steps may overshoot, so last ones that lost much are taken back.
    best = max(trail[1:], key=lambda each: each.log_likelihood)
    return best if best.log_likelihood > trail[-1].log_likelihood + gain else trail[-1]


def with_new_prior(regressors: Regressors, model: H, squared_means: FloatArray) -> H:
    determined, remote = model.determined, regressors.tail_shares[1:]
    information = determined / (1 - determined) * np.exp(-model.offsets)
    signal = squared_means / (determined * (1 - determined))
    slopes, curvatures, offsets = weigh_terms(information, signal, model.spread)
    if regressors.tail_shares.any():
        # The likelihood is blind to variance in the far tails, and would let it grow for ever.
        unknown = regressors.deviations[1:] ** 2 * (1 - determined)
        near = unknown * (1 - remote) + 1e-300
        slopes -= _RESTRAINT * (unknown / unknown.sum() - near / near.sum())
        curvatures += _RESTRAINT * remote * unknown / unknown.sum()
    if model.spread:
        model = replace(model, offsets=offsets)
    steps = regressors.features, slopes, curvatures, regressors.feature_map.space.prominence
    return replace(model, prior=model.prior.improved(*steps))


def _with_new_noise(model: H, found: _Evaluation, weights: FloatArray) -> H:
    """MacKay's rule: scale each part by the squared residuals found over those expected."""
    shares = np.array([1 / weights, found.left_out + 1e-200]) * found.precisions
    expected = shares.sum(axis=1)
    ratios = np.clip(shares @ found.scores / expected, 1e-2, 1e2)
    noise = max(model.noise * ratios[0], 1e-3 / expected[0])  # from zero it would never come back
    noise = max(noise, model.least_noise(found.squared_residuals * weights))
    tail = max(model.tail * ratios[1], _LEAST_TAIL)
    return replace(model, noise=float(noise), tail=float(tail))
