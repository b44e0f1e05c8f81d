"""The fitted surrogate: evaluating, combining, exporting and storing it."""

import json
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, NoReturn

import chaospy
import numpoly
import numpy as np

from ..arrays import FloatArray, IntArray
from ..basis import Basis, Bounds, Space
from ..basis.export import physical_export, standard_export
from ..basis.predictor import Polynomial
from ..basis.storage import flatten
from ..errors import unknown_choice, warn
from ..inputs.reading import other_law
from ..models.predictors import Clipped
from ..outputs import Layout
from ..statistics.estimates import ColumnEstimates, OneOutput
from ..statistics.intervals import Intervals
from ..statistics.projection import Expansion, project
from ..statistics.with_noise import WithNoise
from ..summaries.digits import percent
from ..summaries.notebook import fit_tables
from ..summaries.outputs import output_summaries, statistics_table
from ..tables.frames import make_frame
from ..threads import one_blas_thread
from .error_shape import Shape, error_shape
from .predictions import Predictions

_MUCH_WORSE = 4.0  # in mean squares: the expansion is typically off by twice as much
_ROUNDING = 1e-20
_WELL_COVERED = 0.99


class Surrogate(Predictions):
    """The best predictor of a solver that its runs support, from `fit`, `fit_samples` or a `Study`.

    Values, gradients and statistics are the predictor's. It need not be a polynomial, but it always
    has a polynomial chaos expansion: `coefficients`, `exponents` and the exports to chaospy.

    With several outputs, ``surrogate[name]`` is the surrogate of one of them. The whole then has
    them along its first axis, or one after another if their shapes differ.

    Attributes
    ----------
    error
        The estimated relative mean squared error, E[(f - s)^2] / Var f. For a curve or a field,
        both are summed over its places. Of several outputs it is the worst. NaN if it cannot be
        estimated.
    shape
        The shape of one result.

    Examples
    --------
    >>> import uqpivot
    >>> inputs = {"load": {"distribution": "Normal", "mean": 10, "std": 2}, "steel": ["a", "b"]}
    >>> runs = uqpivot.design(inputs, 2, 12, rng=0)
    >>> evals = [each["load"] * {"a": 1, "b": 3}[each["steel"]] for each in runs.inputs]
    >>> surrogate = uqpivot.fit(runs, evals)
    >>> print(f"{surrogate.mean:.1f}, {surrogate(load=11, steel='b'):.1f}")
    20.0, 33.0
    >>> surrogate.sobol_total.round(2)
    array([0.17, 0.87])
    """

    _kind = ""
    _coverage: float | None = None

    @property
    def outputs(self) -> list[str]:
        """The names of the outputs."""
        return self._layout.names

    def __getitem__(self, key: str | int) -> "Surrogate":
        """The surrogate of the output of this name, or of the number at this flattened place."""
        layout, size = self._layout, self._flat.shape[1]
        if isinstance(key, int | np.integer):
            if not -size <= key < size:
                raise IndexError(f"The result has {size} numbers, so no place {key}.")
            found = self._output(int(key) % size)
        elif key in layout.names and len(layout.names) == 1:
            return self
        elif key in layout.names:
            place = layout.names.index(key)
            found = self._member(place)._described(Layout.of_named([layout.outputs[place]]))
        elif key in self:
            from .composite import side_by_side

            found = side_by_side([self[f"{key}_real"], self[f"{key}_imag"]])
        else:
            raise KeyError(unknown_choice("output", key, layout.names))
        found._name_inputs(self._inputs)
        return found

    def __contains__(self, name: object) -> bool:
        return name in self.outputs or {f"{name}_real", f"{name}_imag"} <= set(self.outputs)

    def __iter__(self) -> Iterator[str]:
        return iter(self.outputs)

    @property
    def unit(self) -> str:
        """That which was declared for the output, or for all outputs; else ""."""
        units = {each.unit for each in self._layout.outputs}
        return units.pop() if len(units) == 1 else ""

    @property
    def axis(self) -> FloatArray | None:
        """The positions of a curve's values; None for any other output, and for several."""
        first, *others = self._layout.outputs
        return None if others or first.axis is None else first.axis.copy()

    @property
    def mean(self) -> Any:
        """The expected value of the output, over the inputs' distribution."""
        return np.clip(super().mean, *self._bounds)

    @property
    def with_noise(self) -> Intervals:
        """The statistics of single runs: `std`, `percentile`, `probability`, `interval` and so on.

        The noise is taken to be normal, and the same for all inputs.
        """
        if self.shape:
            raise ValueError(
                f"with_noise needs one number, and the result has the shape {self.shape}. "
                "Choose one, as in surrogate[name].with_noise or surrogate[place].with_noise."
            )
        return WithNoise(self, float(self.noise_std)) if self.noise_std else self

    def under(self, dist: Any, *, bounds: Bounds = None) -> "Surrogate":
        """The same predictions, with the statistics and the error of another law of the inputs.

        It takes no new run. The result's `coverage` is the share of the new law that the runs speak
        for, and there is a warning if that is under 99%.

        Parameters
        ----------
        dist
            As for `Study`: the inputs by name, a chaospy distribution, or (inputs, n) samples such
            as a posterior's.
        bounds
            As for `uqpivot.design`.
        """
        inputs = other_law(self._inputs, dist, bounds)
        space = inputs.space(any_degree=True)
        if space.dimensions != self._basis.space.dimensions:
            raise ValueError(
                f"The surrogate has {self._basis.space.dimensions} inputs, but the new law has "
                f"{space.dimensions}. Give the same inputs, in the same order."
            )
        found = self._under(space)._described(self._layout)
        found._name_inputs(self._inputs if self._inputs.entries else inputs.named or self._inputs)
        if (found.coverage or 0) < _WELL_COVERED:
            warn(
                f"The runs cover only {percent(found.coverage or 0)} of the new law. Beyond that "
                "the surrogate extrapolates, and may be further off than its error says. Make a "
                "new study for this law, and tell it the runs that lie within its range."
            )
        return found

    @property
    def coverage(self) -> float | None:
        """For a result of `under`, the share of its law that the runs speak for; else None."""
        return self._coverage

    @property
    def coefficients(self) -> FloatArray:
        """Those of the expansion's orthonormal terms, as (terms, ...).

        For a predictor that is no polynomial, the first use makes the expansion, in a few seconds.
        """
        return self._expansion.coefficients.reshape(-1, *self.shape)

    @property
    def exponents(self) -> IntArray:
        """Each term's degree in each input, as (terms, inputs). The constant is first."""
        return self._expansion.basis.exponents.copy()

    @property
    def expansion_error(self) -> float:
        """As `error`, but of the expansion. The two are equal if the predictor is a polynomial."""
        return self.error + self._expansion.distance

    def to_chaospy(self) -> numpoly.ndpoly:
        """The expansion as a chaospy polynomial in the physical inputs.

        Warns if it is much less accurate than the surrogate, or if rounding spoils its values or
        chaospy's statistics of it. Raises ValueError if the expansion is in transformed inputs.
        `to_standard_chaospy` serves in the last two cases.
        """
        polynomial = physical_export(self._expansion.basis, self.coefficients)
        self._warn_of_poor_expansion()
        return polynomial

    def to_standard_chaospy(self) -> tuple[numpoly.ndpoly, chaospy.Distribution]:
        """The expansion in the variables of `to_standard`, and their distribution.

        Warns in the same cases as `to_chaospy`.
        """
        self._warn_of_poor_expansion()
        return standard_export(self._expansion.basis, self.coefficients)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each number of the result.

        Its columns are the mean, the standard deviation, the Sobol indices, the error and some
        percentiles, as in `uqpivot export --table statistics`.
        """
        names = self._named_inputs.names
        figures = output_summaries(self._figures(final=True), self._layout, self._named_inputs)
        (_, *header), *rows = statistics_table(figures, self._layout, names)
        return make_frame([row[1:] for row in rows], header, [row[0] for row in rows], "output")

    @classmethod
    def average(cls, surrogates: Iterable["Surrogate"]) -> "Surrogate":
        """The mean of fits to independent designs. Polynomials alone must share one basis.

        It pays for the volume designs, whose fits are unbiased: their scatter averages out.
        """
        from .averaging import averaged

        return averaged(list(surrogates))

    def _under(self, space: Space) -> "Surrogate":
        from .restated import Restated

        return Restated(self, space)

    @property
    def _bounds(self) -> tuple[float, float]:
        held = self._predictor
        return (held.lower, held.upper) if isinstance(held, Clipped) else (-np.inf, np.inf)

    def _error_shape(self, z: FloatArray) -> FloatArray:
        return self._shape_of_error(z)

    @cached_property
    def _shape_of_error(self) -> Shape:
        with one_blas_thread():
            return error_shape(self._basis, self._scatter)

    def _within(self, bounds: tuple[float, float]) -> "Surrogate":
        if not np.isfinite(bounds).any():
            return self
        own = self.error if self._predictor is None else self._polynomial_error
        rest = self._scatter, Clipped(self._as_predictor(), *bounds), own, self._findings
        return Surrogate(self._basis, self._flat.reshape(-1, *self.shape), self.error, *rest)

    @property
    def _is_expansion(self) -> bool:
        return self._predictor is None

    def _polynomial(self) -> tuple[Basis, FloatArray]:
        """The polynomial fit to the runs, with its flat coefficients."""
        return self._basis, self._flat

    @cached_property
    def _rough_errors(self) -> FloatArray:
        """Each number's relative error and standard deviation, cheap enough for every round."""
        std = self._rough_moments[1]
        return np.array([self._shared_error(std), std])

    @cached_property
    def _expansion(self) -> Expansion:
        if not self._estimates:
            return Expansion(self._basis, self._flat, 0.0)
        with one_blas_thread():
            expansion = project(self._estimates.integrand, np.ravel(self.std))
        if (
            self._basis.space.samples is None
        ):  # the constant term is the mean, which is known better
            expansion.coefficients[0] = np.ravel(self.mean)
        expansion.coefficients.flags.writeable = False
        return expansion

    @property
    def _terms(self) -> int:
        """The size of the polynomial that the predictor is, but for bounds; 0 if it is none."""
        inner = self._predictor.inner if isinstance(self._predictor, Clipped) else self._predictor
        return self._basis.size if inner is None or isinstance(inner, Polynomial) else 0

    def _warn_of_poor_expansion(self) -> None:
        if self.expansion_error > max(_MUCH_WORSE * self.error, _ROUNDING):
            warn(
                "This surrogate is no polynomial, and its expansion is less accurate: the relative "
                f"error is about {self.expansion_error:.1e}, against {self.error:.1e}. Take values "
                "and statistics from the surrogate itself."
            )

    def _to_arrays(self, *, final: bool = False) -> dict[str, Any]:
        """Plain data for a store, with the main statistics for readers that do not fit.

        Where these must be sampled they are rough, and marked as provisional, unless `final`.
        """
        figures = self._figures(final)  # first, so that the samples' results are kept too
        return self._definition() | self._description() | flatten(self._basis, "basis") | figures

    def _figures(self, final: bool) -> dict[str, Any]:
        outputs = [self[name] for name in self.outputs]
        statistics = self._statistics(final)
        if np.isnan(statistics["shapley"]).all():  # for a field, that is a lot of nothing
            del statistics["shapley"]
        return statistics | {
            "error": self.error,
            "errors": np.array([each.error for each in outputs]),
            "sobol_note": self._sobol_note,
            "output_findings": json.dumps([each._findings for each in outputs]),
            "settled": final,
        }

    def __repr__(self) -> str:
        terms, inputs = self._terms, self._input_count
        size = f"{terms=}, degree={self._exponents.sum(axis=1).max()}, " if terms else ""
        if self._layout.named and len(self.outputs) > 1:
            output = f"outputs={self.outputs}"
        elif self.shape:
            output = f"shape={self.shape}"
        else:
            output = f"mean={self.mean:.6g}, std={self.std:.6g}"
        output += f", unit={self.unit!r}" * bool(self.unit)
        return f"Surrogate({inputs=}, {size}{output}, error={self.error:.2g})"

    def _repr_html_(self) -> str:
        return fit_tables(self._figures(final=True), self._layout, self._terms, self._named_inputs)

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        # Without this, chaospy.E(surrogate, dist) returns None and says nothing.
        raise TypeError(
            "A Surrogate is no array or chaospy polynomial. Use its own .mean, .std, .sobol_total "
            "and .percentile(q), or pass surrogate.to_chaospy() to chaospy."
        )

    def _member(self, place: int) -> "Surrogate":
        """One output of a fit that has them all in one model, as those of version 0.1 do."""
        shape, places = self._layout.outputs[place].shape, self._layout.places[place]
        if not shape:
            return self._output(range(self._flat.shape[1])[places][0])
        errors, std = self._rough_errors[:, places]
        shares = (std / (std.max() or 1)) ** 2
        scatter = self._scatter and self._scatter.of_columns(places)
        coefficients = self._flat[:, places].reshape(-1, *shape)
        return Surrogate(self._basis, coefficients, errors @ shares / (shares.sum() or 1), scatter)

    def _output(self, column: int) -> "Surrogate":
        """The surrogate of one of the flattened outputs."""
        scatter = self._scatter and self._scatter.of_columns([column])
        polynomial = self._basis, self._flat[:, column], self._output_errors[column], scatter
        if self._predictor is None or not self._estimates:
            return Surrogate(*polynomial)
        if not self.shape:
            return self
        predictor = OneOutput(self._predictor, column, self._flat.shape[1])
        part = Surrogate(*polynomial, predictor)
        part._estimates = ColumnEstimates(part._integrand(predictor), self._estimates, column)
        return part
