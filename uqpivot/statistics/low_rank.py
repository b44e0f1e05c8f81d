"""The statistics of a large field, from those of the amplitudes a_k of its modes m_k.

y(z) = centre + sum of a_k(z) m_k
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import BoolArray, FloatArray, Seed
from ..threads import one_blas_thread
from . import partial_covariances
from .cubature import blocks
from .events import OutputEvent
from .exact import ExactStatistics
from .output_law import sample_points
from .sampled import SampledStatistics

_POINTS = 2**12


@dataclass(frozen=True, eq=False)
class Modes:
    """Its fields are part of the store's format."""

    centre: FloatArray  # (places,)
    vectors: FloatArray  # (modes, places), orthogonal and of one length
    dropped: FloatArray  # (places,): the mean square of the rest, over the vectors' squared length

    @property
    def length(self) -> float:
        return float(np.hypot.reduce(self.vectors[0])) or 1.0

    def variances(self, covariances: FloatArray) -> FloatArray:
        """m' V m at each place, for each V of the amplitudes, over the vectors' squared length."""
        vectors = self.vectors / self.length  # their squares stay in range, whatever the unit
        return np.array([np.einsum("kx,kx->x", each @ vectors, vectors) for each in covariances])


@dataclass(frozen=True, eq=False)
class LowRankStatistics:
    """Only those that cost no more for a million places than for one, or little."""

    amplitudes: ExactStatistics | SampledStatistics
    modes: Modes
    bounds: tuple[float, float]

    def moments(self) -> FloatArray:
        return self._moments

    @cached_property
    def rough_moments(self) -> tuple[FloatArray, FloatArray]:
        """Those of the polynomial fit, if there is one to the runs."""
        own = self.amplitudes
        is_fitted = isinstance(own, SampledStatistics) and not np.isnan(own.polynomial_error)
        return self._unbounded_moments(ExactStatistics(own.integrand) if is_fitted else own)

    def constant_places(self, *, sampling: bool = True) -> BoolArray:
        return ~np.ravel(self.modes.vectors.any(axis=0)) if sampling else self.rough_moments[1] == 0

    def indices(self, kind: str) -> FloatArray:
        """First-order or total ones."""
        return self._indices[("first", "total").index(kind)]

    def percentiles(
        self, levels: FloatArray, size: int | None, rng: Seed
    ) -> tuple[FloatArray, int]:
        def summary(values: FloatArray, _: slice) -> FloatArray:
            values.sort()  # many times faster than numpy's selection
            ranks = levels / 100 * (values.shape[1] - 1)
            low, high = (values[:, f(ranks).astype(int)] for f in (np.floor, np.ceil))
            return np.moveaxis(low + (high - low) * (ranks % 1), 0, -1)

        return self._summarised(summary, size, rng, self.bounds)

    def probabilities(
        self, event: OutputEvent, size: int | None, rng: Seed
    ) -> tuple[FloatArray, FloatArray, int]:
        counts, points = self._summarised(event.counts, size, rng, self.bounds)
        return counts / points, counts, points

    @cached_property
    def _moments(self) -> FloatArray:
        mean, std = self._unbounded_moments(self.amplitudes)

        def changes(values: FloatArray, _: slice) -> FloatArray:
            within = values.clip(*self.bounds)
            return np.array(
                [(within - values).mean(axis=1), within.var(axis=1) - values.var(axis=1)]
            )

        if np.isfinite(self.bounds).any():
            shift, gain = self._summarised(changes, None, 0, (-np.inf, np.inf))[0]
            mean, std = np.clip(mean + shift, *self.bounds), np.sqrt(np.maximum(std**2 + gain, 0))
        return np.array([mean, std, np.zeros_like(std)])

    def _unbounded_moments(
        self, amplitudes: ExactStatistics | SampledStatistics
    ) -> tuple[FloatArray, FloatArray]:
        modes, mean = self.modes, amplitudes.moments()[0]
        variances = np.maximum(modes.variances(amplitudes.covariance()[None])[0], 0)
        return modes.centre + mean @ modes.vectors, modes.length * variances**0.5

    @cached_property
    def _indices(self) -> FloatArray:
        integrand = self.amplitudes.integrand
        with one_blas_thread():
            if isinstance(self.amplitudes, SampledStatistics):
                covariances = partial_covariances.of_predictor(integrand)
            else:
                degrees = integrand.space.by_input(integrand.basis.exponents)
                covariances = partial_covariances.of_expansion(degrees, integrand.coefficients)
        found = self.modes.variances(covariances)
        with np.errstate(invalid="ignore", divide="ignore"):
            first, total = np.split(np.clip(found[1:] / found[0], 0, 1), 2)
        return np.array([first, np.maximum(first, total)])

    def _summarised(
        self,
        summary: Callable[[FloatArray, slice], FloatArray],
        size: int | None,
        rng: Seed,
        bounds: tuple[float, float],
    ) -> tuple[FloatArray, int]:
        """Join `summary` of (places, points) over blocks of places, and count the points."""
        integrand, modes, found = self.amplitudes.integrand, self.modes, []
        z = sample_points(integrand.space, _POINTS if size is None else size, rng)
        amplitudes = integrand.predictor(z).T
        for block in blocks(len(modes.centre), z.shape[1]):
            values = modes.vectors[:, block].T @ amplitudes + modes.centre[block, None]
            found.append(summary(values.clip(*bounds, values), block))
        return np.concatenate(found, axis=-1), z.shape[1]
