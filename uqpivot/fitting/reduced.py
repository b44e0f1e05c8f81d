"""A large field, through its proper orthogonal decomposition.

    y(z) = centre + sum of a_k(z) m_k

The modes m_k are the leading right singular vectors of the centred runs, found by Sirovich's method
of snapshots. Only the amplitudes a_k are fitted. Every model is linear in its values, so with all
modes this is the fit of the whole field. What the dropped modes hold is added to the error.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import BoolArray, FloatArray, IntArray, Seed
from ..basis import Basis, Space
from ..models.predictors import Projected
from ..models.training import centred
from ..statistics import reduced
from ..statistics.cubature import blocks
from ..statistics.events import OutputEvent
from ..statistics.output_law import sample_points
from ..statistics.probabilities import counted
from ..statistics.projection import Expansion
from ..statistics.tails import Number
from ..summaries.outputs import LEVEL, PERCENTILES
from ..threads import one_blas_thread
from .composite import Composite, Member
from .stored_form import below
from .surrogate import Surrogate

MOST_UNREDUCED = 2000  # places
_MOST_MODES = 128
_NEGLIGIBLE = 1e-13  # of the variance; the snapshots' products resolve no less
_POINTS, _ROUGH_POINTS = 2**12, 2**9
_MOST_COEFFICIENTS = 3e8


@dataclass(frozen=True, eq=False)
class Modes:
    centre: FloatArray  # (places,)
    vectors: FloatArray  # (modes, places), orthogonal and of one length
    dropped: FloatArray  # (places,): the mean square of the rest, over the vectors' squared length


def decomposed(values: FloatArray) -> tuple[Modes, FloatArray]:
    """The modes of (runs, places), and each run's amplitudes."""
    centre, rest = centred(values, np.ones(len(values)))
    unit = max(rest.max(), -rest.min()) or 1.0
    rest /= unit
    wide = len(rest) <= rest.shape[1]
    squares, found = np.linalg.eigh(rest @ rest.T if wide else rest.T @ rest)
    count = int(np.clip(np.sum(squares > _NEGLIGIBLE * squares.sum()), 1, _MOST_MODES))
    vectors = found[:, ::-1][:, :count].T
    if wide:
        vectors = vectors @ rest
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300
    amplitudes = rest @ vectors.T
    for block in blocks(rest.shape[1], len(rest)):
        rest[:, block] -= amplitudes @ vectors[:, block]
    dropped = np.einsum("ij,ij->j", rest, rest) / len(rest)
    return Modes(centre, np.multiply(vectors, unit, order="C"), dropped), amplitudes


class Reduced(Composite):
    """Rarely used statistics are those of blocks of places, one after another."""

    _kind = "reduced"

    def __init__(
        self,
        amplitudes: Surrogate,
        modes: Modes,
        bounds: tuple[float, float],
        shape: tuple[int, ...],
        error: float | None = None,
    ) -> None:
        if error is None:
            total = np.sum(amplitudes._rough_moments[1] ** 2) + modes.dropped.sum()
            error = amplitudes.error + (modes.dropped.sum() / total if total else 0)
        super().__init__(amplitudes._basis.space, shape, error)
        self._amplitudes, self._modes, self._ends = amplitudes, modes, bounds
        self._findings = amplitudes._findings

    @property
    def mean(self) -> Any:
        return self._shaped(self._field_moments[0].copy())

    @property
    def std(self) -> Any:
        return self._shaped(self._field_moments[1].copy())

    @property
    def covariance(self) -> Any:
        self._check_covariance()
        return self._block(np.arange(len(self._modes.centre))).covariance.reshape(self.shape * 2)

    @property
    def output_error(self) -> Any:
        return self._shaped(self._errors_for(self._field_moments[1]))

    @property
    def noise_std(self) -> Any:
        return self._shaped(np.sqrt(self._amplitudes.noise_std**2 @ self._modes.vectors**2))

    @property
    def coverage(self) -> float | None:
        return self._amplitudes.coverage

    def percentile(self, q: ArrayLike, *, size: int | None = None, rng: Seed = 0) -> Any:
        return Surrogate.percentile(self, q, size=size, rng=rng)

    def _probabilities(self, event: OutputEvent, size: int | None, rng: Seed) -> FloatArray:
        return Surrogate._probabilities(self, event, size, rng)

    def _bulk_percentiles(
        self, levels: FloatArray, size: int | None, rng: Seed
    ) -> tuple[FloatArray, int]:
        def summary(values: FloatArray, _: slice) -> FloatArray:
            values.sort()  # many times faster than numpy's selection
            ranks = levels / 100 * (values.shape[1] - 1)
            low, high = (values[:, f(ranks).astype(int)] for f in (np.floor, np.ceil))
            return np.moveaxis(low + (high - low) * (ranks % 1), 0, -1)

        return self._sampled(summary, size, rng)

    def _bulk_probabilities(
        self, event: OutputEvent, size: int | None, rng: Seed
    ) -> tuple[FloatArray, FloatArray, int]:
        counts, points = self._sampled(partial(counted, event), size, rng)
        return counts / points, counts, points

    @property
    def _bounds(self) -> tuple[float, float]:
        return self._ends

    def _number(self, column: int) -> Number:
        return self._output(column)._number(0)

    def _error_shape(self, z: FloatArray) -> FloatArray:
        return self._amplitudes._error_shape(z)

    def _misses(self, std: FloatArray) -> FloatArray:
        scatter = self._amplitudes._scatter
        if scatter is not None and scatter.noise is not None:
            return np.sqrt(scatter.noise[1:] ** 2 @ self._modes.vectors**2)
        return np.tile(std * np.sqrt(self._errors_for(std)), (2, 1))

    @property
    def _runs(self) -> float:
        return self._amplitudes._runs

    def _moment_ends(self, level: float) -> FloatArray:
        return Surrogate._moment_ends(self, level)

    def _value_ends(self, z: FloatArray, level: float) -> FloatArray:
        return Surrogate._value_ends(self, z, level)

    def _under(self, space: Space) -> Surrogate:
        return Reduced(self._amplitudes._under(space), self._modes, self._bounds, self.shape)

    def _announced_sobol(self, kind: str) -> FloatArray:
        return Surrogate._announced_sobol(self, kind)

    def _sobol(self, kind: str) -> FloatArray:
        if kind == "second":
            return super()._sobol(kind)
        return self._shaped(self._indices[int(kind == "total")].copy())

    @property
    def _constant_places(self) -> BoolArray:
        return ~np.ravel(self._modes.vectors.any(axis=0))

    @cached_property
    def _indices(self) -> FloatArray:
        fit = self._amplitudes
        with one_blas_thread():
            covariances = (
                reduced.of_predictor(fit._estimates.integrand)
                if fit._estimates
                else reduced.of_expansion(fit._degrees, fit._flat)
            )
        found = reduced.at_places(covariances, self._unit_vectors)
        with np.errstate(invalid="ignore", divide="ignore"):
            first, total = np.split(np.clip(found[1:] / found[0], 0, 1), 2)
        return np.array([first, np.maximum(first, total)]) * (np.nan if self._lacks_indices else 1)

    @cached_property
    def _field_moments(self) -> FloatArray:
        mean, std = self._linear_moments(self._amplitudes.mean, self._amplitudes.covariance)
        if not np.isfinite(self._bounds).any():
            return np.array([mean, std])

        def changes(values: FloatArray, _: slice) -> FloatArray:
            within = values.clip(*self._bounds)
            return np.array(
                [(within - values).mean(axis=1), within.var(axis=1) - values.var(axis=1)]
            )

        shift, gain = self._sampled(changes, None, 0, bounded=False)[0]
        return np.array(
            [np.clip(mean + shift, *self._bounds), np.sqrt(np.maximum(std**2 + gain, 0))]
        )

    def _linear_moments(self, mean: FloatArray, covariance: FloatArray) -> FloatArray:
        variances = np.maximum(reduced.at_places(covariance[None], self._unit_vectors)[0], 0)
        return np.array(
            [self._modes.centre + mean @ self._modes.vectors, self._unit * variances**0.5]
        )

    @property
    def _rough_moments(self) -> tuple[FloatArray, FloatArray]:
        mean, root = self._amplitudes._moments
        mean, std = self._linear_moments(mean, root.T @ root)
        return mean, std

    @property
    def _unit(self) -> float:
        return float(np.hypot.reduce(self._modes.vectors[0])) or 1.0

    @property
    def _unit_vectors(self) -> FloatArray:
        """Their squares stay in range, whatever the field's unit."""
        return self._modes.vectors / self._unit

    def _errors_for(self, std: FloatArray) -> FloatArray:
        misses, variances = self._modes.dropped.copy(), (std / self._unit) ** 2
        if scatter := self._amplitudes._scatter:
            products = (scatter.residuals.T * scatter.shares()) @ scatter.residuals
            misses += np.maximum(reduced.at_places(products[None], self._unit_vectors)[0], 0)
        misses *= self.error * variances.sum() / (misses.sum() or 1)
        return np.divide(misses, variances, out=np.zeros_like(misses), where=variances > 0)

    def _sampled(
        self,
        summary: Callable[[FloatArray, slice], FloatArray],
        size: int | None,
        rng: Seed,
        *,
        bounded: bool = True,
    ) -> tuple[FloatArray, int]:
        """Join `summary` of (places, points) over blocks of places, and count the points."""
        z = sample_points(self._basis.space, _POINTS if size is None else size, rng)
        amplitudes, found = self._amplitudes._values(z).T, []
        for block in blocks(len(self._modes.centre), z.shape[1]):
            values = self._modes.vectors[:, block].T @ amplitudes + self._modes.centre[block, None]
            found.append(summary(values.clip(*self._bounds, values) if bounded else values, block))
        return np.concatenate(found, axis=-1), z.shape[1]

    def _statistics(self, final: bool) -> dict[str, Any]:
        fit, provisional = self, not final and not self._is_expansion
        if provisional:
            plain = Surrogate(
                *self._amplitudes._polynomial(), self.error, self._amplitudes._scatter
            )
            fit = Reduced(plain, self._modes, (-np.inf, np.inf), self.shape, self.error)
        percentiles = self._bulk_percentiles(
            np.array(PERCENTILES), None if final else _ROUGH_POINTS, 0
        )
        intervals = np.full((2, 2 + len(PERCENTILES), len(self._modes.centre)), np.nan)
        intervals[:, :2] = np.nan if provisional else self._moment_ends(LEVEL)
        return {
            "intervals": self._shaped(intervals),
            "noise_std": self.noise_std,
            "shapley": np.full((self._input_count, *self.shape), np.nan),
            "mean": fit.mean.clip(*self._bounds),
            "std": fit.std,
            "sobol_first": fit._sobol("first"),
            "sobol_total": fit._sobol("total"),
            "percentiles": self._shaped(percentiles[0]),
            "output_error": fit.output_error,
            "provisional": provisional,
        }

    @property
    def _is_expansion(self) -> bool:
        return self._amplitudes._is_expansion and not np.isfinite(self._bounds).any()

    @cached_property
    def _expansion(self) -> Expansion:
        own = self._amplitudes._expansion
        return Expansion(own.basis, self._spread(own.coefficients, np.s_[:]), own.distance)

    @property
    def expansion_error(self) -> float:
        return self.error + self._amplitudes._expansion.distance

    @property
    def _terms(self) -> int:
        return self._amplitudes._terms

    @property
    def _exponents(self) -> IntArray:
        return self._amplitudes._exponents

    def _polynomial(self) -> tuple[Basis, FloatArray]:
        return self._amplitudes._basis, self._spread(self._amplitudes._flat, np.s_[:])

    def _spread(self, coefficients: FloatArray, places: IntArray | slice) -> FloatArray:
        vectors = self._modes.vectors[:, places]
        if len(coefficients) * vectors.shape[1] > _MOST_COEFFICIENTS:
            raise ValueError(
                f"{len(coefficients)} terms at {vectors.shape[1]} places are too many "
                f"coefficients; the limit is {_MOST_COEFFICIENTS:.0e}. Take those of single places."
            )
        flat = coefficients @ vectors
        flat[0] += self._modes.centre[places]
        return flat

    def _values(self, z: FloatArray) -> FloatArray:
        return self._field(np.s_[:])(z).clip(*self._bounds)

    def _gradient(self, z: FloatArray) -> FloatArray:
        values = self._values(z)
        return self._field(np.s_[:]).gradient(z) * ~np.isin(values, self._bounds)

    def _field(self, places: IntArray | slice) -> Projected:
        centre, vectors = self._modes.centre[places], self._modes.vectors[:, places]
        return Projected(self._amplitudes._as_predictor(), centre, vectors)

    def _members(self) -> Iterator[Member]:
        count = len(self._modes.centre)
        for places in np.array_split(np.arange(count), 1 + count // MOST_UNREDUCED):
            yield Member(self._block(places), places)

    @cached_property
    def _rough_errors(self) -> FloatArray:
        std = self._rough_moments[1]
        return np.array([self._errors_for(std), std])

    def _block(self, places: IntArray, shape: tuple[int, ...] = (-1,)) -> Surrogate:
        fit, (errors, std) = self._amplitudes, self._rough_errors[:, places]
        variances = (std / self._unit) ** 2
        scatter = fit._scatter and fit._scatter.of_mixtures(self._modes.vectors[:, places])
        block = Surrogate(
            fit._basis,
            self._spread(fit._flat, places).reshape(len(fit._flat), *shape),
            errors @ variances / (variances.sum() or 1),
            scatter,
            None if fit._is_expansion else self._field(places),
            fit._polynomial_error,
        )
        return block._within(self._bounds)

    def _output(self, column: int) -> Surrogate:
        return self._block(np.array([column]), ())

    def _definition(self) -> dict[str, Any]:
        own = self._amplitudes._definition() | {"exponents": self._amplitudes._basis.exponents}
        return (
            {"kind": self._kind, "error": self.error, "shape": np.array(self.shape, int)}
            | {"bounds": np.array(self._bounds)}
            | {f"modes/{key}": value for key, value in vars(self._modes).items()}
            | {f"amplitudes/{key}": value for key, value in own.items()}
        )

    @classmethod
    def _of_definition(cls, arrays: Mapping[str, Any], basis: Basis) -> Surrogate:
        own = below(arrays, "amplitudes/")
        return cls(
            Surrogate._restored(own, Basis(basis.space, own["exponents"])),
            Modes(*(arrays[f"modes/{field.name}"] for field in fields(Modes))),
            tuple(arrays["bounds"].tolist()),
            tuple(arrays["shape"].tolist()),
            arrays["error"],
        )
