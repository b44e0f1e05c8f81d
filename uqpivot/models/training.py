"""Runs as the models take them: standardised inputs, and outputs without units."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..basis import Space

MOST_COMPONENTS = 12


@dataclass(frozen=True, eq=False)
class TrainingSet:
    space: Space
    z: FloatArray
    values: FloatArray  # (runs, outputs)
    weights: FloatArray  # the noise variance of a run is inversely proportional to its weight
    shape: tuple[int, ...] = ()  # of the solver's result, if its places are in an order
    importance: FloatArray | float = 1.0  # of each output of a field, beside its variance
    bounds: tuple[float, float] = (-np.inf, np.inf)  # of the values
    # Derivatives in z, for the models that use them: (runs, inputs, outputs), 0 where not known.
    slopes: FloatArray = field(default_factory=lambda: np.zeros((0, 0, 0)))
    sloped_runs: BoolArray = field(default_factory=lambda: np.zeros(0, bool))
    sloped_inputs: BoolArray = field(default_factory=lambda: np.zeros(0, bool))  # known in each

    @classmethod
    def of(
        cls,
        space: Space,
        samples: FloatArray,
        evals: FloatArray,
        weights: FloatArray,
        *,
        ordered: bool = True,
        bounds: tuple[float, float] = (-np.inf, np.inf),
    ) -> "TrainingSet":
        relative = np.clip(weights / np.median(weights), 1e-12, 1e12)
        values = evals.reshape(len(evals), -1)
        shape = evals.shape[1:] if ordered else ()
        return cls(space, space.to_standard(samples), values, relative, shape, 1.0, bounds)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | IntArray | BoolArray) -> "TrainingSet":
        some = replace(
            self, z=self.z[:, rows], values=self.values[rows], weights=self.weights[rows]
        )
        if not self.slopes.size:
            return some
        return replace(some, slopes=self.slopes[rows], sloped_runs=self.sloped_runs[rows])

    def with_slopes(self, slopes: FloatArray) -> "TrainingSet":
        """NaN marks what is not known. An input or a run that lacks a part is left without."""
        known = np.isfinite(slopes).all(axis=2) & ~self.space.unordered
        inputs = known.sum(axis=0) > known.sum(axis=0).max() / 2
        runs = known[:, inputs].all(axis=1) & inputs.any()
        slopes = np.where(np.outer(runs, inputs)[..., None], slopes, 0)
        return replace(self, slopes=slopes, sloped_runs=runs, sloped_inputs=inputs)

    @cached_property
    def normalised(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each output's mean and standard deviation, and the values in those units."""
        mean, rest = centred(self.values, self.weights)
        peaks = np.maximum(rest.max(axis=0), -rest.min(axis=0))
        rest /= np.where(peaks > 0, peaks, 1)  # squares of extreme outputs must stay in range
        sizes = np.sqrt(np.einsum("ij,ij->j", rest, rest) / len(rest))
        rest /= np.where(peaks > 0, sizes, 1)
        return mean, peaks * sizes, rest

    @property
    def units(self) -> FloatArray:
        """What to divide differences by, to normalise them. A constant output's become 0."""
        return np.where(self.normalised[1] > 0, self.normalised[1], np.inf)

    @cached_property
    def output_weights(self) -> FloatArray:
        """How much each normalised output counts, as a unit vector: by its variance."""
        scales = self.normalised[1]
        if not scales.any():
            return scales
        shares = scales / scales.max() * self.importance
        return shares / np.linalg.norm(shares)

    @cached_property
    def components(self) -> FloatArray:
        """What a prior is learned from: the outputs, or a few mixtures that stand for a field."""
        rest = self.normalised[2] * self.output_weights
        if rest.shape[1] <= MOST_COMPONENTS:
            return rest
        vectors = np.linalg.eigh(rest @ rest.T)[1][:, ::-1][:, : MOST_COMPONENTS // 2]
        leading = vectors.T @ rest
        rest -= vectors @ leading
        return np.hstack([vectors * np.linalg.norm(leading, axis=1), mixtures(rest)])

    @cached_property
    def logarithms(self) -> "TrainingSet":
        return replace(self, values=np.log(np.abs(self.values)))


def centred(evals: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The mean of (runs, outputs), and the rest: exactly 0 where only rounding varies."""
    varying = evals - evals[0]
    rounding = 4 * np.finfo(float).eps * np.abs(evals[0])
    varying[:, np.ptp(varying, axis=0) <= rounding] = 0
    offset = weights @ varying / weights.sum()
    varying -= offset
    return evals[0] + offset, varying


def mixtures(columns: FloatArray) -> FloatArray:
    """A few columns whose rows have about the same lengths and angles as those of `columns`."""
    if columns.shape[1] <= MOST_COMPONENTS:
        return columns
    mixing = np.random.default_rng(0).standard_normal((columns.shape[1], MOST_COMPONENTS))
    return columns @ mixing / np.sqrt(MOST_COMPONENTS)
