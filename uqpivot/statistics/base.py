"""The statistics of a surrogate.

For an expansion s = sum of c_k phi_k, with orthonormal phi_k and phi_0 = 1:

    E[s] = c_0        Cov[s] = sum over k > 0 of c_k c_k'

Those of any other predictor are sampled, with a polynomial fit to the same runs as a control.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray, Seed
from ..basis import Basis
from ..basis.predictor import Polynomial, Predictor
from ..errors import input_name, unknown_choice, warn, with_names
from ..inputs.named import NamedInputs
from ..threads import one_blas_thread
from . import shapley, sobol
from .estimates import Estimates, OneOutput
from .integrand import Integrand, nominal_cost
from .output_law import standardised_moment
from .pick_freeze import rough_indices
from .scatter import Scatter

_MOST_COVARIANCES = 2**28
_GOOD_POLYNOMIAL = 1e-3  # with this error, its figures are better than those of a small sample


class Statistics:
    """Each statistic has the output's shape, after any leading axes that it names.

    Without a `predictor`, the expansion in `basis` is the surrogate. With one, the expansion is
    a fit to the same runs with `polynomial_error`, and `error` and `scatter` are the predictor's.
    `findings` are sentences about the output, with {0}, {1} and so on for the inputs' names.
    """

    _inputs = NamedInputs()

    def __init__(
        self,
        basis: Basis,
        coefficients: FloatArray,
        error: float,
        scatter: Scatter | None,
        predictor: Predictor | None = None,
        polynomial_error: float | None = None,
        findings: Iterable[str] = (),
    ) -> None:
        self._basis, self._scatter, self._predictor = basis, scatter, predictor
        self._flat = np.array(coefficients, dtype=float).reshape(basis.size, -1)
        self._flat.flags.writeable = False
        self._polynomial_error = np.nan if polynomial_error is None else float(polynomial_error)
        self._findings = tuple(findings)
        self.shape: tuple[int, ...] = np.shape(coefficients)[1:]
        self.error = float(error)

    @property
    def mean(self) -> Any:
        """The expected value of the output, over the inputs' distribution."""
        moments = self._estimates.moments() if self._estimates else self._moments
        return self._shaped(moments[0].copy())

    @property
    def variance(self) -> Any:
        """The square of `std`."""
        return self.std**2

    @property
    def std(self) -> Any:
        """The standard deviation of the output, over the inputs' distribution."""
        if self._estimates:
            return self._shaped(self._estimates.moments()[1].copy())
        return self._shaped(self._polynomial_std())

    @property
    def covariance(self) -> Any:
        """Between every two outputs: the output's shape, twice."""
        self._check_covariance()
        if self._estimates:
            correlation = self._estimates.correlation() if self._flat.shape[1] > 1 else 1
            covariance = correlation * np.outer(self.std, self.std)
        else:
            covariance = self._moments[1].T @ self._moments[1]
        return covariance.reshape(self.shape * 2)[()]

    @property
    def skewness(self) -> Any:
        """The third standardised moment: 0 for a symmetric output."""
        return self._shaped(self._standardised_moment(3, "skewness"))

    @property
    def kurtosis(self) -> Any:
        """The excess kurtosis, as in chaospy: 0 for a normal output."""
        return self._shaped(self._standardised_moment(4, "kurtosis") - 3)

    @property
    def output_error(self) -> Any:
        """The relative error of each number of the result, on its own."""
        return self._shaped(self._output_errors.copy())

    @property
    def sobol_first(self) -> FloatArray:
        """The share of the variance that each input causes alone, as (inputs, ...)."""
        return self._announced_sobol("first")

    @property
    def sobol_second(self) -> FloatArray:
        """The share that each pair causes by interacting, as (inputs, inputs, ...)."""
        return self._announced_sobol("second")

    @property
    def sobol_total(self) -> FloatArray:
        """The share that each input causes, alone or by interacting, as (inputs, ...)."""
        return self._announced_sobol("total")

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
        check_level(level)
        sobol.check_kind(kind)
        estimate = self._announced_sobol(kind)
        if self._scatter is None or np.isnan(self.error):
            warn("The intervals are NaN, since the surrogate's error is unknown. Add runs.")
            return np.full((2, *estimate.shape), np.nan)
        if np.isnan(estimate).all():
            return np.full((2, *estimate.shape), np.nan)
        scatter, errors = self._scatter, self._output_errors
        if self._estimates:
            ends = sobol.angle_intervals(self._estimates.indices(kind), scatter, errors, level)
        elif not len(scatter.influence):  # a fit to gradients too
            exact = self._polynomial_indices(kind)
            ends = sobol.angle_intervals(np.array([exact, 0 * exact]), scatter, errors, level)
        else:
            members, generator = (
                sobol.membership(self._degrees, kind),
                np.random.default_rng(rng),
            )
            ends = sobol.intervals(members, self._flat, scatter, errors, level, generator)
        if kind == "second":
            ends[:, :: self._input_count + 1] = 0
        return np.where(np.isnan(estimate), np.nan, ends.reshape(2, *estimate.shape))

    def sobol_group(self, inputs: Sequence[str | int] | str | int) -> tuple[Any, Any]:
        """The first-order and the total Sobol index of some inputs, taken as one.

        The first is the share of the variance that they cause without the others. The second takes
        in their interactions with the others. `inputs` are names, or places counted from 0.
        """
        first, total = self._group_indices(self._marked(inputs))
        return first, total

    @property
    def shapley(self) -> FloatArray:
        """Each input's fair share of the variance, as (inputs, ...). The shares sum to 1.

        Unlike Sobol indices, these hold for dependent inputs too, in any order. An input that the
        solver ignores has a share if it is correlated with one that matters.
        """
        self._warn_of_constants("Shapley effects are")
        return self._shaped(self._shapley.copy())

    @cached_property
    def _shapley(self) -> FloatArray:
        space = self._basis.space
        if self._predictor is None and not space.couplings and space.samples is None:
            return shapley.of_expansion(self._degrees, self._flat)
        with one_blas_thread():
            return shapley.of_predictor(self._integrand(self._as_predictor()))

    @property
    def _named_inputs(self) -> NamedInputs:
        """With the names x1, x2 and so on, if they have none."""
        if self._inputs.entries:
            return self._inputs
        return NamedInputs.numbered(self._basis.space.dimensions)

    @property
    def _input_count(self) -> int:
        return len(self._basis.space.members)

    @property
    def _degrees(self) -> IntArray:
        return self._basis.space.by_input(self._basis.exponents)

    def _as_predictor(self) -> Predictor:
        return self._predictor or Polynomial(self._basis, self._flat)

    def _marked(self, inputs: Any) -> BoolArray:
        count, names = self._input_count, self._named_inputs.names
        members = np.zeros(count, bool)
        for each in inputs if np.iterable(inputs) and not isinstance(inputs, str) else [inputs]:
            if isinstance(each, str) and each in names:
                members[names.index(each)] = True
            elif (
                type(each) is not bool
                and isinstance(each, int | np.integer)
                and -count <= each < count
            ):
                members[each] = True
            else:
                raise ValueError(f"{unknown_choice('input', each, names)} Or give places from 0.")
        if not members.any():
            raise ValueError(f"The group is empty. Give one or more of: {', '.join(names)}.")
        return members @ self._basis.space.members

    def _group_indices(self, members: BoolArray) -> FloatArray:
        """(2, ...). Dependent inputs are no obstacle if all are in the group, or all outside."""
        space = self._basis.space
        is_split = any(np.ptp(members[each.inputs] * 1) for each in space.couplings)
        if is_split or self._lacks_indices:
            warn(with_names(self._sobol_note, self._inputs.columns))
        self._warn_of_constants("Sobol indices are")
        if self._lacks_indices:
            return np.full((2, *self.shape), np.nan)
        if self._estimates is None:
            terms = sobol.group_membership(self._basis.exponents, members)
            return self._shaped(sobol.indices(terms, self._flat))
        with one_blas_thread():
            integrand = self._estimates.integrand.independent()
            return self._shaped(shapley.group_indices(integrand, np.ravel(self.std), members))

    def _check_covariance(self) -> None:
        if (outputs := self._flat.shape[1]) ** 2 > _MOST_COVARIANCES:
            raise ValueError(
                f"The covariance of {outputs} outputs is too large; the limit is "
                f"{int(_MOST_COVARIANCES**0.5)}. Fit the outputs that you need on their own."
            )

    def _announced_sobol(self, kind: str) -> FloatArray:
        if self._sobol_note:
            warn(with_names(self._sobol_note, self._inputs.columns))
        self._warn_of_constants("Sobol indices are")
        return self._sobol(kind)

    def _sobol(self, kind: str) -> FloatArray:
        shape = (self._input_count,) * (2 if kind == "second" else 1) + self.shape
        if self._lacks_indices:
            return np.full(shape, np.nan)
        if self._estimates:
            return self._estimates.indices(kind)[0].reshape(shape).copy()
        return self._polynomial_indices(kind).reshape(shape)

    @property
    def _lacks_indices(self) -> bool:
        return self._basis.space.samples is not None and bool(self._sobol_note)

    def _polynomial_indices(self, kind: str) -> FloatArray:
        return sobol.indices(sobol.membership(self._degrees, kind), self._flat)

    def _polynomial_std(self) -> FloatArray:
        return np.hypot.reduce(self._moments[1], axis=0, initial=0)

    @property
    def _rough_moments(self) -> tuple[FloatArray, FloatArray]:
        """The flat mean and standard deviation, cheap enough for every round of a study."""
        return (
            self._pilot.pilot_moments if self._pilot else (self._moments[0], self._polynomial_std())
        )

    def _rough_indices(self) -> FloatArray:
        """The same for the first-order and total indices, as (2, inputs, ...)."""
        shape = (2, self._input_count, *self.shape)
        if self._lacks_indices:
            return np.full(shape, np.nan)
        if self._pilot and (found := rough_indices(self._pilot.independent())) is not None:
            return found.reshape(shape)
        return np.reshape([self._polynomial_indices(kind) for kind in ("first", "total")], shape)

    @cached_property
    def _pilot(self) -> Integrand | None:
        """What the rough figures are sampled from; None where the polynomial's will do."""
        if self._predictor is None or self._polynomial_error <= _GOOD_POLYNOMIAL:
            return None
        return self._integrand(self._predictor)

    def _integrand(self, predictor: Predictor) -> Integrand:
        outputs = predictor.outputs if isinstance(predictor, OneOutput) else self._flat.shape[1]
        runs = len(self._scatter.residuals) if self._scatter else 0
        cost = nominal_cost(self._basis, runs, outputs)
        return Integrand(predictor, self._basis, self._flat, self.error, cost)

    @cached_property
    def _estimates(self) -> Estimates | None:
        """None for an expansion. Made late, since validation runs may yet change the error."""
        return None if self._predictor is None else Estimates(self._integrand(self._predictor))

    def _values(self, z: FloatArray) -> FloatArray:
        """At standardised points, as (points, outputs)."""
        return self._basis.combine(z, self._flat) if self._predictor is None else self._predictor(z)

    @cached_property
    def _sobol_note(self) -> str:
        space = self._basis.space
        if space.couplings:
            blocks = ", and ".join(", ".join(map(input_name, c.inputs)) for c in space.couplings)
            return (
                f"Inputs {blocks} are dependent, so these Sobol indices are those of the "
                "transformed inputs: each stands for what its input adds to those it is "
                "conditioned on (the Rosenblatt transform), and they change with the inputs' "
                "order. The Shapley effects do not."
            )
        if space.samples is not None and sobol.dependent_pairs(space.samples).any():
            return (
                "The samples of the inputs are dependent, so Sobol indices are undefined: NaN. "
                "Take the Shapley effects."
            )
        return ""

    @property
    def _constant_places(self) -> BoolArray:
        return np.ravel(self.std if self._estimates else self._flat[1:].any(axis=0)) == 0

    def _warn_of_constants(self, subject: str) -> None:
        if (constant := self._constant_places).any():
            which = f"{constant.sum()} of its places" if constant.size > 1 else "the output"
            warn(f"{subject} NaN for {which}: the variance is 0.")

    def _standardised_moment(self, power: int, name: str) -> FloatArray:
        self._warn_of_constants(f"The {name} is")
        if self._estimates:
            return self._estimates.standardised_moment(power, name).copy()
        return standardised_moment(self._basis, self._flat, power, self._output_errors)

    @cached_property
    def _moments(self) -> tuple[FloatArray, FloatArray]:
        """The polynomial's mean, and deviations D with covariance D' D."""
        z = self._basis.space.standard_samples
        if z is None:
            return self._flat[0], self._flat[1:]
        # Over the samples the basis is not quite orthonormal: factorise it there.
        triangle: Any = np.zeros((0, self._basis.size))
        for block in self._basis.blocks(z.shape[1]):
            triangle = np.linalg.qr(np.vstack([triangle, self._basis.matrix(z[:, block])]), "r")
        rotated = triangle[:, 1:] @ self._flat[1:] / triangle[0, 0]
        return self._flat[0] + rotated[0], rotated[1:]

    @cached_property
    def _output_errors(self) -> FloatArray:
        return self._shared_error(np.ravel(self.std)) if self.shape else np.full(1, self.error)

    def _shared_error(self, std: FloatArray) -> FloatArray:
        """Each output's relative error, given its standard deviation."""
        outputs = self._flat.shape[1]
        misses = self._scatter.squared_errors() if self._scatter and outputs > 1 else np.zeros(1)
        if not misses.any():
            return np.full(outputs, self.error)
        variances = std**2
        shares = misses / misses.sum() * self.error * variances.sum()
        return np.divide(shares, variances, out=np.zeros_like(shares), where=variances > 0)

    def _shaped(self, values: FloatArray) -> Any:
        return values.reshape(values.shape[:-1] + self.shape)[()]


def check_level(level: float) -> None:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise ValueError(f"`level` is {level}, but must lie between 0 and 1, such as 0.95.")
