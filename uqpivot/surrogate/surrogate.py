"""The one class of fitted surrogate. It reads arguments, delegates, and shapes the answers."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NoReturn, final

import chaospy
import numpoly
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray, IntArray, Seed
from ..basis import Bounds
from ..basis.export import physical_export, standard_export
from ..basis.predictor import Polynomial
from ..errors import warn, with_names
from ..outputs.measured import read_measured
from ..responses import Response, joint
from ..responses.protocol import Find
from ..statistics import probabilities, sensitivity, sobol
from ..statistics.intervals import error_sizes, relative_errors
from ..statistics.moments import NAMES
from ..summaries.notebook import fit_tables
from ..summaries.outputs import output_summaries, statistics_table
from ..tables.frames import make_frame
from . import arguments, intervals, stored_form
from .calibration import calibrated, posterior_samples
from .main_statistics import main_statistics
from .named import NamedResponse, average
from .other_laws import given, under
from .other_levels import extrapolated
from .standalone import write_module


@final
class Surrogate:
    """The best predictor of a solver that its runs support, from `fit`, `fit_samples` or a `Study`.

    Values, gradients and statistics are the predictor's. It need not be a polynomial, but it always
    has a polynomial chaos expansion: `coefficients`, `exponents` and the exports to chaospy.

    With several outputs, ``surrogate[name]`` is the surrogate of one of them. The whole then has
    them along its first axis, or one after another if their shapes differ.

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

    def __init__(self, fit: NamedResponse) -> None:
        self._fit = fit

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one result. Each statistic has it, after any leading axes that it names."""
        return self._response.shape

    @property
    def error(self) -> float:
        """The estimated relative mean squared error, E[(f - s)^2] / Var f; NaN if it is unknown.

        For a curve or a field, both are summed over its places. Of several outputs it is the worst.
        """
        return self._response.error

    @property
    def output_error(self) -> Any:
        """The relative error of each number of the result, on its own."""
        return self._gather(relative_errors)

    @property
    def noise_std(self) -> Any:
        """The standard deviation of the solver's own scatter at a fixed point; 0 if none is found.

        With noise, values and statistics are those of the mean response. `with_noise` has the rest.
        """
        return self._gather(lambda leaf: leaf.error_model.noise_std(leaf.size))

    @property
    def uncertainty(self) -> dict[str, Any]:
        """Standard deviations in the output's unit, by their cause; None if one was not measured.

        `inputs` is `std`, `surrogate` is the typical error of a prediction, `noise` is the solver's
        own scatter, and `mesh` is the solver's own error, which takes levels with a `spacing`. NaN
        marks single places that lack one.
        """
        surrogate, noise, mesh = self._gather(error_sizes)
        found = {"inputs": self.std, "surrogate": surrogate, "noise": noise, "mesh": mesh}
        return {cause: None if np.isnan(size).all() else size for cause, size in found.items()}

    @property
    def outliers(self) -> list[int]:
        """The runs that the others contradict: ids in a study, and places in `fit_samples`.

        They stay in the fit until they are excluded. Such a run may also be right, and the only one
        to have met some feature of the solver.
        """
        return sorted({each.run for each in self._fit.outliers})

    @property
    def outputs(self) -> list[str]:
        """The names of the outputs."""
        return self._fit.layout.names

    @property
    def unit(self) -> str:
        """That which was declared for the output, or for all outputs; else ""."""
        units = {each.unit for each in self._fit.layout.outputs}
        return units.pop() if len(units) == 1 else ""

    @property
    def axis(self) -> FloatArray | None:
        """The positions of a curve's values; None for any other output, and for several."""
        first, *others = self._fit.layout.outputs
        return None if others or first.axis is None else first.axis.copy()

    @property
    def end(self) -> "Surrogate | None":
        """For a curve that ends at its own time, the surrogate of its last position; else None.

        Beyond that position the curve keeps its last value, in predictions and in statistics.
        """
        return None if (found := self._fit.end()) is None else Surrogate(found)

    def __getitem__(self, key: str | int) -> "Surrogate":
        """The surrogate of the output of this name, or of the number at this flattened place."""
        is_place = isinstance(key, int | np.integer)
        return self._of(self._fit.place(int(key)) if is_place else self._fit.output(str(key)))

    def __contains__(self, name: object) -> bool:
        return self._fit.has_output(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.outputs)

    def __call__(self, /, *samples: ArrayLike, **named: Any) -> Any:
        """Evaluate; the result has the output's shape, and then that of the points.

        Parameters
        ----------
        *samples
            A number or an array for each uncertain input, in order: ``surrogate(*samples)``. Or
            one dict, or one DataFrame with a row for each point.
        **named
            The same by name: ``surrogate(R=100, core="air")``. A random field comes as its values,
            along the last axis.
        """
        x, shape = arguments.read_points(self._fit, samples, named)
        return self._response(self._response.space.to_standard(x)).T.reshape(self.shape + shape)[()]

    def gradient(self, /, *samples: ArrayLike, **named: Any) -> FloatArray:
        """The derivatives in physical units, as (inputs,) + output shape + samples' shape.

        The points are given as in a call. A label's row is NaN, and a random field has a row for
        the amplitude of each mode.
        """
        (x, shape), space = arguments.read_points(self._fit, samples, named), self._response.space
        slopes = space.physical_gradient(x, self._response.gradient(space.to_standard(x)))
        slopes[space.unordered] = np.nan
        return slopes.transpose(0, 2, 1).reshape(len(x), *self.shape, *shape)

    def to_standard(self, /, *samples: ArrayLike, **named: Any) -> FloatArray:
        """The independent standardised variables at physical points, as (inputs, ...)."""
        x, shape = arguments.read_points(self._fit, samples, named)
        return self._response.space.to_standard(x).reshape(len(x), *shape)

    @property
    def mean(self) -> Any:
        """The expected value of the output, over the inputs' distribution."""
        return self._gather(lambda leaf: leaf.statistics.moments()[0].clip(*leaf.bounds))

    @property
    def std(self) -> Any:
        """The standard deviation of the output, over the inputs' distribution."""
        return self._gather(lambda leaf: leaf.statistics.moments()[1])

    @property
    def variance(self) -> Any:
        """The square of `std`."""
        return self.std**2

    @property
    def covariance(self) -> Any:
        """Between every two outputs: the output's shape, twice."""
        found = joint.covariance((self._fit.noiseless or self._fit).response)
        if self._fit.noiseless:
            found = found + np.diag(np.ravel(self.noise_std) ** 2)
            if len(found) > 1:
                warn("The noise is taken to be independent between places. That was not measured.")
        return found.reshape(self.shape * 2)[()]

    @property
    def skewness(self) -> Any:
        """The third standardised moment: 0 for a symmetric output."""
        return self._standardised_moment(3)

    @property
    def kurtosis(self) -> Any:
        """The excess kurtosis, as in chaospy: 0 for a normal output."""
        return self._standardised_moment(4) - 3

    def percentile(self, q: ArrayLike, *, size: int | None = None, rng: Seed = 0) -> Any:
        """The values below which the output lies in `q` percent of cases, as q's shape + output's.

        Parameters
        ----------
        q
            One level or several, from 0 to 100. One far in a tail is found by importance sampling.
        size
            How many Sobol points to use in the bulk. By default 131,072, and more for a surrogate
            that is no polynomial if its error calls for them.
        rng
            Scrambles the points. With the default, every call gives the same result.
        """
        levels = arguments.read_percentiles(q)
        found = self._gather(
            lambda leaf: probabilities.percentiles(leaf, levels.ravel(), size, rng)
        )
        return found.reshape(levels.shape + self.shape)[()]

    def probability(
        self,
        *,
        above: ArrayLike | None = None,
        below: ArrayLike | None = None,
        size: int | None = None,
        rng: Seed = 0,
    ) -> Any:
        """The probability that the output is above one value, or below another.

        It is as accurate far into either tail, and 0 only if the surrogate never gets there.
        `interval` says how far the solver's own probability may differ.

        Parameters
        ----------
        above, below
            They broadcast against the output's shape, so leading axes give several at once. With
            both, it is the probability of lying between them if `above` is the smaller, and else
            that of lying beyond either.
        size, rng
            As in `percentile`.
        """
        event, shape = arguments.read_event(above, below, self.shape)
        return self._response.gather(
            lambda leaf, own: probabilities.probabilities(leaf, own, size, rng), event
        ).reshape(shape)[()]

    def exceedance(self, threshold: ArrayLike, *, size: int | None = None, rng: Seed = 0) -> Any:
        """The same as ``probability(above=threshold)``."""
        arguments.read_thresholds(threshold, "threshold", self.shape)
        return self.probability(above=threshold, size=size, rng=rng)

    def interval(self, statistic: str, *args: Any, level: float = 0.95, **kwargs: Any) -> Any:
        """Where the solver's own value of a statistic lies: both ends, as (2, ...).

        The interval allows for the surrogate's error and for any sampling. Like `error`, it cannot
        allow for a feature that no run has met.

        Parameters
        ----------
        statistic
            "mean", "std", "percentile", "probability", or "value" for predictions.
        args, kwargs
            The statistic's own: ``interval("percentile", 99)``,
            ``interval("probability", above=1.7)``, ``interval("value", *samples)``.
        level
            The confidence level, between 0 and 1.
        """
        return intervals.interval(self._fit, statistic, level, args, kwargs)

    @property
    def sobol_first(self) -> FloatArray:
        """The share of the variance that each input causes alone, as (inputs, ...)."""
        return self._sobol("first")

    @property
    def sobol_second(self) -> FloatArray:
        """The share that each pair causes by interacting, as (inputs, inputs, ...)."""
        return self._sobol("second")

    @property
    def sobol_total(self) -> FloatArray:
        """The share that each input causes, alone or by interacting, as (inputs, ...)."""
        return self._sobol("total")

    def sobol_interval(
        self, kind: str = "first", *, level: float = 0.95, rng: Seed = 0
    ) -> FloatArray:
        """Confidence intervals for the solver's Sobol indices: both ends, as (2, inputs, ...).

        They allow for the choice of runs, the variance that the surrogate misses, and any sampling.

        Parameters
        ----------
        kind
            "first", "second" or "total". The second-order ends are (2, inputs, inputs, ...).
        level
            The confidence level, between 0 and 1.
        rng
            Draws the bootstrap of a polynomial. With the default, every call gives the same result.
        """
        arguments.check_level(level)
        sobol.check_kind(kind)

        def ends(leaf: Any) -> FloatArray:
            found = sensitivity.index_ends(leaf.statistics, leaf.error_model, kind, level, rng)
            return sensitivity.where_varied(leaf, found, kind)

        return self._sobol(kind, ends)

    def sobol_group(self, inputs: Sequence[str | int] | str | int) -> tuple[Any, Any]:
        """The first-order and the total Sobol index of some inputs, taken as one.

        The first is the share of the variance that they cause without the others. The second takes
        in their interactions with the others. `inputs` are names, or places counted from 0.
        """
        members, space = arguments.read_group(self._fit, inputs), self._response.space
        # Dependent inputs are no obstacle if all are in the group, or all outside.
        is_split = any(np.ptp(members[each.inputs] * 1) for each in space.couplings)
        self._warn_of("Sobol indices are", dependence=is_split or sensitivity.lacks_indices(space))
        if sensitivity.lacks_indices(space):
            return tuple(np.full((2, *self.shape), np.nan))
        return tuple(self._gather(partial(sensitivity.group_indices, members), in_blocks=True))

    @property
    def shapley(self) -> FloatArray:
        """Each input's fair share of the variance, as (inputs, ...). The shares sum to 1.

        Unlike Sobol indices, these hold for dependent inputs too, in any order. An input that the
        solver ignores has a share if it is correlated with one that matters.
        """
        self._warn_of("Shapley effects are")
        return self._gather(
            lambda leaf: sensitivity.where_varied(leaf, leaf.statistics.shapley), in_blocks=True
        )

    @property
    def with_noise(self) -> "Surrogate":
        """The statistics of single runs: `std`, `percentile`, `probability`, `interval` and so on.

        The noise is taken to be normal, and the same for all inputs. It is one more input, `noise`,
        which is standard normal, comes last, and is 0 where a call leaves it out.
        """
        return self._of(self._fit.with_noise())

    def under(self, dist: Any, *, bounds: Bounds = None) -> "Surrogate":
        """The same predictions, with the statistics and the error of another law of the inputs.

        It takes no new run. The result's `coverage` is the share of the new law that the runs speak
        for, and there is a warning if that is under 99%.

        Parameters
        ----------
        dist
            As for `Study`: the inputs by name, a chaospy distribution, or (inputs, n) samples such
            as a posterior's. By name, an input may be a constant.
        bounds
            As for `uqpivot.design`.
        """
        return Surrogate(under(self._fit, dist, bounds))

    def given(self, /, **values: Any) -> "Surrogate":
        """The surrogate with some inputs fixed, as in ``given(load=12)``, or of another level.

        The other inputs have their conditional law, and are the only ones that the result takes.
        There is a warning for a value that the runs do not cover.
        """
        return self._of(given(self._fit, values))

    def calibrated(self, measured: Mapping[str, Any], *, rng: Seed = 0) -> "Surrogate":
        """The surrogate under the posterior law of the inputs, given measurements of its outputs.

        The inputs' law is the prior. The likelihood allows for the surrogate's error, the solver's
        noise and the mesh error. There is a warning if no input explains the measurements, or if
        the surrogate is too rough where the posterior lies.

        Parameters
        ----------
        measured
            Such as ``{"drag": {"value": 0.42, "std": 0.01}}``. A `value` has the output's shape,
            with NaN where nothing was measured, or lists repeats of one number. A curve may be
            measured at `positions` of its own. A `std` is one number, one for each value, or a
            share such as "2%".
        rng
            Draws the samples. With the default, every call gives the same result.
        """
        return Surrogate(calibrated(self._fit, read_measured(measured), rng))

    @property
    def posterior(self) -> dict[str, Any] | None:
        """For a result of `calibrated`, the samples of each uncertain input; else None."""
        return posterior_samples(self._fit)

    @property
    def extrapolated(self) -> "Surrogate":
        """The surrogate at spacing 0, whose intervals allow for the mesh error.

        Raises ValueError unless an input has levels with a `spacing`, and they converge.
        """
        return Surrogate(extrapolated(self._fit))

    @property
    def coverage(self) -> float | None:
        """After `under`, `given` or `calibrated`, the share of the law that the runs speak for."""
        return self._fit.coverage

    @classmethod
    def average(cls, surrogates: Iterable["Surrogate"]) -> "Surrogate":
        """The mean of fits to independent designs. Polynomials alone must share one basis.

        It pays for the volume designs, whose fits are unbiased: their scatter averages out.
        """
        fits = list(surrogates)
        if (found := average([unwrapped(each) for each in fits])) is None:
            raise ValueError(
                "Averaging needs one or more surrogates with the same inputs, order and output "
                f"shape, and got {fits}."
            )
        return cls(found)

    @property
    def coefficients(self) -> FloatArray:
        """Those of the expansion's orthonormal terms, as (terms, ...).

        For a predictor that is no polynomial, the first use makes the expansion, in a few seconds.
        """
        found = self._expansion.coefficients.reshape(-1, *self.shape).view()
        found.flags.writeable = False
        return found

    @property
    def exponents(self) -> IntArray:
        """Each term's degree in each input, as (terms, inputs). The constant is first."""
        return self._expansion.basis.exponents.copy()

    @property
    def expansion_error(self) -> float:
        """As `error`, but of the expansion. The two are equal if the predictor is a polynomial."""
        return joint.expansion_error(self._response)

    def to_chaospy(self) -> numpoly.ndpoly:
        """The expansion as a chaospy polynomial in the physical inputs.

        Warns if it is much less accurate than the surrogate, or if rounding spoils its values or
        chaospy's statistics of it. Raises ValueError if the expansion is in transformed inputs.
        `to_standard_chaospy` serves in the last two cases.
        """
        polynomial = physical_export(self._expansion.basis, self.coefficients)
        joint.warn_of_poor_expansion(self._response)
        return polynomial

    def to_standard_chaospy(self) -> tuple[numpoly.ndpoly, chaospy.Distribution]:
        """The expansion in the variables of `to_standard`, and their distribution.

        Warns in the same cases as `to_chaospy`.
        """
        joint.warn_of_poor_expansion(self._response)
        return standard_export(self._expansion.basis, self.coefficients)

    def to_python(self, path: str | os.PathLike[str], *, title: str = "") -> None:
        """Write the expansion as one file that needs only NumPy, as `uqpivot export` does.

        Its ``predict(**inputs)`` gives a dict by output, and `title` is its heading. Warns if it is
        much less accurate than the surrogate.
        """
        write_module(self._fit, Path(path), title)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each number of the result.

        Its columns are the mean, the standard deviation, the Sobol indices, the error and some
        percentiles, as in `uqpivot export --table statistics`.
        """
        layout, inputs = self._fit.layout, self._fit.inputs
        summaries = output_summaries(main_statistics(self._fit, final=True), layout, inputs)
        (_, *header), *rows = statistics_table(summaries, layout, inputs.names)
        return make_frame([row[1:] for row in rows], header, [row[0] for row in rows], "output")

    def __repr__(self) -> str:
        terms, inputs = joint.term_count(self._response), len(self._response.space.members)
        degree = joint.fitted_exponents(self._response).sum(axis=1).max()
        size = f"{terms=}, degree={degree}, " if terms else ""
        if self._fit.layout.named and len(self.outputs) > 1:
            output = f"outputs={self.outputs}"
        elif self.shape:
            output = f"shape={self.shape}"
        else:
            output = f"mean={self.mean:.6g}, std={self.std:.6g}"
        output += f", unit={self.unit!r}" * bool(self.unit)
        return f"Surrogate({inputs=}, {size}{output}, error={self.error:.2g})"

    def _repr_html_(self) -> str:
        arrays, terms = main_statistics(self._fit, final=True), joint.term_count(self._response)
        return fit_tables(arrays, self._fit.layout, terms, self._fit.inputs)

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        # Without this, chaospy.E(surrogate, dist) returns None and says nothing.
        raise TypeError(
            "A Surrogate is no array or chaospy polynomial. Use its own .mean, .std, .sobol_total "
            "and .percentile(q), or pass surrogate.to_chaospy() to chaospy."
        )

    def __getstate__(self) -> dict[str, Any]:
        return stored_form.to_pickled(self._fit)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._fit = stored_form.from_pickled(state)

    @property
    def _response(self) -> Response:
        return self._fit.response

    @cached_property
    def _expansion(self) -> Polynomial:
        return joint.merged(self._response, projected=True)

    def _of(self, fit: NamedResponse) -> "Surrogate":
        return self if fit is self._fit else Surrogate(fit)

    def _gather(self, find: Find, *, in_blocks: bool = False) -> Any:
        """A new array, with the result's shape last."""
        flat = np.array(self._response.gather(find, in_blocks=in_blocks))
        return flat.reshape(flat.shape[:-1] + self.shape)[()]

    def _standardised_moment(self, power: int) -> Any:
        def moment(leaf: Any) -> FloatArray:
            return leaf.statistics.standardised_moment(power, relative_errors(leaf))

        self._warn_of(f"The {NAMES[power]} is")
        return self._gather(moment, in_blocks=True)

    def _sobol(self, kind: str, ends: Find | None = None) -> FloatArray:
        """The indices, or their `ends`."""
        self._warn_of("Sobol indices are", dependence=True)
        find = ends or partial(sensitivity.indices, kind=kind)
        found = self._response.gather(find, in_blocks=bool(ends) or kind == "second").copy()
        inputs = (len(self._response.space.members),) * (2 if kind == "second" else 1)
        return found.reshape(found.shape[:-2] + inputs + self.shape)

    def _warn_of(self, subject: str, *, dependence: bool = False) -> None:
        if dependence and (note := sensitivity.dependence_note(self._response.space)):
            warn(with_names(note, self._fit.stated.columns))
        self._response.gather(lambda leaf: sensitivity.warn_of_constants(leaf, subject))


def unwrapped(surrogate: Surrogate) -> NamedResponse:
    """The package's one way in, so that a `Surrogate` has no member that is not for users."""
    return surrogate._fit  # noqa: SLF001
