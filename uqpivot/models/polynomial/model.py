"""Bayesian regression on polynomials, with a prior that learns how fast coefficients decay.

    y_i = sum_a c_a phi_a(z_i) + e_i
    c_a ~ N(0, exp(features(a) . w + offset_a))
    e_i ~ N(0, noise / weight_i + tail * sum_{weak a} var(c_a) phi_a(z_i)^2)

The last term stands for the terms that are left out. The weights w, the offsets, `noise` and `tail`
maximise the marginal likelihood, which is MacKay's evidence framework. The prior then chooses the
next candidate terms.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ...basis import Space
from ...basis.indices import with_contrasts
from ..notes import pack, unpack
from ..protocol import LeaveOneOut
from ..screening import unexplained_products
from ..training import TrainingSet
from .evidence import evaluate, maximise
from .posterior import PolynomialPosterior
from .prior import Prior
from .regressors import Hyperparameters, Regressors
from .terms import best_terms, common, feature_count, from_older_format, ordinal

_TERMS_A_RUN, _FEWEST_TERMS, _MOST_TERMS = 6, 300, 3000


@dataclass(frozen=True)
class PolynomialModel(Hyperparameters):
    """The smooth model, which the others vary."""

    handicap: ClassVar[float] = 1.0
    allows_for_tuning: ClassVar[bool] = False

    @classmethod
    def applies(cls, runs: TrainingSet) -> bool:
        return True

    @classmethod
    def initial(cls, space: Space) -> Self:
        constant = np.zeros((1, space.dimensions), dtype=np.int64)
        return cls(Prior.initial(space.prominence), constant, np.zeros(0), np.zeros(0))

    def learn(self, runs: TrainingSet) -> LeaveOneOut[Self]:
        found = maximise(self.renewed(runs.space, len(runs)), runs)
        if (prior := _with_overlooked_pair(found, runs)) is None:
            return found
        trial = maximise(replace(found.model, prior=prior).renewed(runs.space, len(runs)), runs)
        return max(found, trial, key=lambda each: each.log_likelihood)

    def leave_one_out(self, runs: TrainingSet) -> LeaveOneOut[Self]:
        return evaluate(self.regressors(runs), runs)

    def fit(self, runs: TrainingSet) -> PolynomialPosterior:
        return PolynomialPosterior(self.regressors(runs), runs)

    def regressors(self, runs: TrainingSet) -> Regressors:
        """A model that has only seen constant values has no terms yet."""
        model = self if len(self.offsets) else self.renewed(runs.space, len(runs))
        return Regressors(model, runs.space)

    def renewed(self, space: Space, runs: int) -> Self:
        """With the terms that are now most promising, several for each run."""
        terms = self.exponents[1:]
        # A trend is followed only so far beyond the degrees at which it was seen.
        reach = 2 * terms[self.determined > 0.05].max(axis=0, initial=0 if len(terms) else 10) + 10
        highest = ordinal(np.minimum(reach, space.max_degrees), space.unordered)
        proven = ordinal(terms[self.determined > 0.3], space.unordered)
        seeds = np.vstack([proven, np.eye(len(highest), dtype=np.int64)[highest > 0]])
        size = int(np.clip(_TERMS_A_RUN * runs, _FEWEST_TERMS, _MOST_TERMS))
        size = max(size, len(seeds) + size // 4)
        exponents = with_contrasts(
            best_terms(self.prior.weights, seeds, highest, size),
            space.unordered,
            space.max_degrees,
            max(size, _MOST_TERMS),
        )
        offsets, determined = np.zeros((2, len(exponents) - 1))
        here, there = common(exponents[1:], terms)
        offsets[here], determined[here] = self.offsets[there], self.determined[there]
        return replace(self, exponents=exponents, offsets=offsets, determined=determined)

    def trimmed(self, space: Space, size: int) -> Self:
        """With only this many terms, those of the largest variance."""
        logs = Regressors(self, space).features @ self.prior.weights + self.offsets
        kept = np.sort(np.argsort(-logs, kind="stable")[: size - 1])
        parts = self.exponents[np.r_[0, kept + 1]], self.offsets[kept], self.determined[kept]
        return replace(self, exponents=parts[0], offsets=parts[1], determined=parts[2])

    def to_notes(self) -> dict[str, Any]:
        arrays = self.prior.weights, self.prior.widths, self.offsets, self.determined
        return {
            "arrays": [pack(each, "<f4") for each in arrays],
            "exponents": pack(self.exponents.T, "u1"),
            "noise": self.noise,
            "tail": self.tail,
        }

    @classmethod
    def from_notes(cls, notes: dict[str, Any]) -> Self:
        weights, widths, offsets, determined = (unpack(each, "<f4") for each in notes["arrays"])
        exponents = unpack(notes["exponents"], "u1").reshape(-1, len(offsets) + 1).T
        if len(weights) != feature_count(inputs := exponents.shape[1]):
            weights, widths = (from_older_format(each, inputs) for each in (weights, widths))
        prior, terms = Prior(inputs, weights, widths), exponents.astype(int, order="C")
        return cls(prior, terms, offsets, determined, notes["noise"], notes["tail"])


def _with_overlooked_pair(found: LeaveOneOut[PolynomialModel], runs: TrainingSet) -> Prior | None:
    """Two inputs that only act together give the prior no reason to try their product."""
    x = (runs.z.T - runs.z.mean(axis=1)) / (runs.z.std(axis=1) + 1e-300)
    white = found.whitening @ found.model.targets(runs).components
    products = unexplained_products(x, found.whitening, white)
    if not len(pairs := products[products[:, 0] != products[:, 1]]):
        return None
    return found.model.prior.with_pair(pairs[0], float(found.squared_residuals.mean()))
