"""The surface between two sides, by probit regression on polynomials.

    P(side = +1 | z) = Phi(phi(z) . w / slack),   w_a ~ N(0, decay^(2 (degree of a - 1)))

The sides are nearly always separable, and there the Laplace approximation fails. Expectation
propagation does not: this is the Bayes point machine. Its cavities give leave-one-out
probabilities, and those choose the decay.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import comb

import numpy as np
from scipy.special import log_ndtr

from ...arrays import FloatArray
from ...basis import Basis, Space
from ...basis.indices import total_degree
from ..kernel.laplace import covariance_root

DECAYS = (0.03, 0.15, 0.5)
_SLACK = 0.002
_MOST_TERMS, _HIGHEST_DEGREE = 70, 6
_SWEEPS, _DAMPING = 15, 0.6


@dataclass(frozen=True, eq=False)
class Boundary:
    basis: Basis
    mean: FloatArray  # of w
    root: FloatArray  # of its covariance
    margins: (
        FloatArray  # (runs,): how far each is on its own side, left out, in standard deviations
    )
    slack: float = _SLACK

    @property
    def log_probability(self) -> float:
        """Of the sides, each predicted from the others."""
        return float(log_ndtr(np.maximum(self.margins, -3)).sum())

    def at(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The mean of phi . w, and a root of its covariance, both in its standard deviations."""
        matrix = self.basis.matrix(z)
        root = matrix @ self.root
        deviations = np.sqrt(np.sum(root**2, axis=1) + self.slack**2)
        return matrix @ self.mean / deviations, root / deviations[:, None]


def separate(
    basis: Basis, z: FloatArray, sides: FloatArray, decay: float, slack: float = _SLACK
) -> Boundary:
    widths = decay ** np.maximum(basis.exponents.sum(axis=1) - 1.0, 0)
    rows = basis.matrix(z) * sides[:, None]
    precisions, shifts = np.zeros((2, len(rows)))  # of each run's Gaussian stand-in
    for _ in range(_SWEEPS):
        root = covariance_root((rows.T * precisions) @ rows, widths)
        mean, variances = root @ (shifts @ rows @ root), np.sum((rows @ root) ** 2, axis=1)
        spread = 1 / np.maximum(1 / variances - precisions, 1e-6 / variances)
        centre = spread * (rows @ mean / variances - shifts)
        total = spread + slack**2
        margins = np.clip(centre / np.sqrt(total), -8, 30)
        hazard = np.exp(-(margins**2) / 2 - log_ndtr(margins)) / np.sqrt(2 * np.pi)
        curvature = hazard * (hazard + margins) / total
        new = curvature / (1 - curvature * spread)
        shifts += _DAMPING * (new * centre + hazard / np.sqrt(total) * (1 + new * spread) - shifts)
        precisions += _DAMPING * (new - precisions)
    return Boundary(basis, mean, root, margins, slack)


def signs(values: FloatArray) -> FloatArray:
    return np.where(values > 0, 1.0, -1.0)


@lru_cache(maxsize=8)
def basis_for(space: Space) -> Basis:
    degrees = range(2, _HIGHEST_DEGREE + 1)
    highest = max((d for d in degrees if comb(space.dimensions + d, d) <= _MOST_TERMS), default=1)
    return Basis(space, total_degree(space.max_degrees, highest))
