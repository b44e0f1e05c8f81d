"""The prior variance of each coefficient, learned from the runs.

The log-variance is features @ weights. The weights have a Gaussian prior of their own, whose widths
are learned too, so a symmetry or an idle input is believed only as far as the runs show it.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, lapack

from ...arrays import FloatArray, IntArray
from ...compiled import compiled
from .terms import INPUT_FEATURES, WHOLE_FEATURES, feature_count, features

# In the order of the features in `terms`.
_WHOLE_CENTRES = (0, -1, -1, -1)
_WHOLE_WIDTHS = (5, 2, 3, 2)
_INPUT_WIDTHS = (2, 0.7, 0.7)
_PAIR_WIDTH = 1.0

_MOST_COUPLED, _FAINT = 600, 0.02
_SCORES = np.linspace(-3, 4, 15)


@dataclass(frozen=True)
class Prior:
    inputs: int
    weights: FloatArray
    widths: FloatArray

    @classmethod
    def initial(cls, prominence: FloatArray) -> "Prior":
        """`prominence` is the variance that each input is expected to bring, up to a factor."""
        return cls(len(prominence), _centres(prominence), _hyperprior(len(prominence))[0])

    @classmethod
    def rough(cls, prominence: FloatArray) -> "Prior":
        """With algebraic decay alone, so that any number of runs leaves gaps worth filling."""
        prior = cls.initial(prominence)
        return replace(prior, weights=np.r_[prior.weights[0], 0, -3, prior.weights[3:]])

    def falling(self) -> "Prior":
        """The nearest simple one in which no further degree or input adds variance."""
        weights, end = self.weights.copy(), WHOLE_FEATURES + self.inputs * INPUT_FEATURES
        own = weights[WHOLE_FEATURES:end].reshape(-1, INPUT_FEATURES)
        own[:, 1] = np.minimum(own[:, 1], -weights[1])
        weights[3] = min(weights[3], -weights[1] - own[:, 0].max())
        weights[end:] = np.minimum(weights[end:], 0.5)
        return replace(self, weights=weights)

    def with_pair(self, inputs: IntArray, variance: float) -> "Prior":
        """In which the product of these two has at least this variance."""
        row = features(np.isin(range(self.inputs), inputs).astype(np.int64)[None])
        weights, widths, pair = self.weights.copy(), self.widths.copy(), row.indices.max()
        weights[pair] += max(np.log(variance + 1e-300) - (row @ weights)[0], 0)
        widths[pair] = max(widths[pair], abs(weights[pair]))
        return Prior(self.inputs, weights, widths)

    def improved(
        self,
        features: sparse.csr_array,
        slopes: FloatArray,
        curvatures: FloatArray,
        prominence: FloatArray,
    ) -> "Prior":
        """One Newton step, given the log-likelihood's derivatives in each term's log-variance."""
        centres, (base, groups) = _centres(prominence), _hyperprior(self.inputs)
        step, variances = _newton(features, slopes, curvatures, self.weights - centres, self.widths)
        weights = self.weights + step

        own = slice(WHOLE_FEATURES, None)
        squares = (((weights - centres) / base) ** 2)[own]
        determined = np.maximum(1 - variances / self.widths**2, 0)[own]
        shared = (np.bincount(groups, squares) + 1) / (np.bincount(groups, determined) + 1)
        widths = base.copy()
        widths[own] *= np.sqrt(shared[groups])
        return Prior(self.inputs, weights, widths)


def weigh_terms(
    information: FloatArray, signal: FloatArray, spread: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each term's slope and curvature for `Prior.improved`, and its own log-factor.

    With all other terms integrated out, the runs measure a coefficient with a precision of
    `information` over its trend variance, and `signal` is the squared measurement in those errors.
    Variances scatter about the trend by a lognormal factor of this spread. The log-factor gives the
    Gaussian prior that shrinks the coefficient as much as that mixture does.
    """
    scores = _SCORES if spread else np.zeros(1)
    shares = np.exp(-(scores**2) / 2)
    factors = np.exp(spread * scores)
    ratios = information[:, None] * factors / np.average(factors, weights=shares)
    lost = 1 / (1 + ratios)
    logs = 0.5 * (np.log(lost) - signal[:, None] * lost - scores**2)
    chances = np.exp(logs - logs.max(axis=1, keepdims=True))
    chances /= chances.sum(axis=1, keepdims=True)
    kept = chances * ratios * lost
    expected, found = kept.sum(axis=1), (kept * lost).sum(axis=1) * signal
    # The mean of the two bounds a step, and a heavy tail makes each term say less of the trend.
    curvatures = (found + expected) / 4
    curvatures /= 1 + spread**2 * curvatures * expected
    offsets = np.log(expected / (chances * lost).sum(axis=1) / information)
    return (found - expected) / 2, curvatures, offsets


def _newton(
    features: sparse.csr_array,
    slopes: FloatArray,
    curvatures: FloatArray,
    departures: FloatArray,
    widths: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """The step and the posterior variances. Features that the runs barely touch go one by one."""
    layout = features.indptr, features.indices, features.data
    gradient, diagonal = _sums(*layout, slopes, curvatures, len(widths))
    gradient -= departures / widths**2
    variances = 1 / (diagonal + widths**-2.0)
    step, evidence = gradient * variances, diagonal * widths**2
    count = int(np.clip(np.sum(evidence > _FAINT), 1, _MOST_COUPLED))
    coupled = np.argsort(-evidence, kind="stable")[:count]
    places = np.full(len(widths), -1)
    places[coupled] = np.arange(count)
    hessian = _hessian(*layout, curvatures, places, count)
    hessian[np.diag_indices(count)] = 1 / variances[coupled] + 1e-12 * diagonal[coupled]
    inverse = lapack.dtrtri(cholesky(hessian + np.triu(hessian.T, 1), check_finite=False))[0]
    step[coupled] = inverse @ (gradient[coupled] @ inverse)
    variances[coupled] = np.einsum("ij,ij->i", inverse, inverse)
    return step, variances


@compiled()
def _sums(
    starts: IntArray,
    columns: IntArray,
    values: FloatArray,
    slopes: FloatArray,
    curvatures: FloatArray,
    count: int,
) -> tuple[FloatArray, FloatArray]:
    gradient, diagonal = np.zeros(count), np.zeros(count)
    for row in range(len(slopes)):
        for entry in range(starts[row], starts[row + 1]):
            gradient[columns[entry]] += slopes[row] * values[entry]
            diagonal[columns[entry]] += curvatures[row] * values[entry] ** 2
    return gradient, diagonal


@compiled()
def _hessian(
    starts: IntArray,
    columns: IntArray,
    values: FloatArray,
    curvatures: FloatArray,
    places: IntArray,
    count: int,
) -> FloatArray:
    """Off-diagonal entries of the features that have a place, each in one of the two triangles."""
    hessian = np.zeros((count, count))
    for row in range(len(curvatures)):
        for first in range(starts[row], starts[row + 1]):
            here, weighted = places[columns[first]], curvatures[row] * values[first]
            if here >= 0 and weighted != 0:
                for second in range(starts[row], first):
                    if places[columns[second]] >= 0:
                        hessian[here, places[columns[second]]] += weighted * values[second]
    return hessian


def _centres(prominence: FloatArray) -> FloatArray:
    """Each degree in an input multiplies a term's variance by that input's prominence."""
    centres = np.zeros(feature_count(len(prominence)))
    own = np.outer(np.log(prominence), [1, 1, 0]).ravel()
    centres[: WHOLE_FEATURES + len(own)] = np.r_[_WHOLE_CENTRES, own]
    centres[0] = -np.log(prominence.sum())
    return centres


@lru_cache(maxsize=4)
def _hyperprior(inputs: int) -> tuple[FloatArray, IntArray]:
    """The widths of all weights, and the groups of those that belong to inputs."""
    pairs = feature_count(inputs) - WHOLE_FEATURES - inputs * INPUT_FEATURES
    widths = np.r_[_WHOLE_WIDTHS, np.tile(_INPUT_WIDTHS, inputs), np.full(pairs, _PAIR_WIDTH)]
    groups = np.r_[np.tile(np.arange(INPUT_FEATURES), inputs), np.full(pairs, INPUT_FEATURES)]
    return widths, groups
