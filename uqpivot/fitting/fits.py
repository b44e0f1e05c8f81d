"""The two ways to fit: to a design's runs, and to runs that already exist."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray, IntArray, real_array
from ..basis import Basis, Bounds, Order, Space, Transform, make_basis
from ..derived import with_derived
from ..errors import listed, renamed, unknown_choice, warn, with_names
from ..inputs.gradients import Gradient, read_gradients
from ..inputs.named import NamedInputs
from ..inputs.reading import read_inputs, with_labels
from ..levels import noisy_levels
from ..models import ModelState
from ..outputs import Declarations, ResultTable, RunSet, read_declarations, tabulate
from ..outputs.batches import read_batch
from ..outputs.gradients import misfit, with_gradients
from ..outputs.values import has_numbers
from ..responses import Single
from ..summaries.outliers import warnings_of
from ..surrogate import NamedResponse, Surrogate
from ..tables.frames import check_aligned
from ..threads import one_blas_thread
from .adaptive import fit_adaptive
from .at_order import fit_in_basis
from .level_outliers import outliers_at_all_levels
from .multilevel import fit_runs
from .noise import Replicates
from .parts import Part
from .refits import AtOrder, ByModels, Refitter

MODELS = ("auto", "polynomial")


class Designed(Protocol):
    @property
    def basis(self) -> Basis: ...
    @property
    def samples(self) -> FloatArray: ...
    @property
    def weights(self) -> FloatArray: ...


def fit(design: Designed, evals: Any, *, outputs: Any = None) -> Surrogate:
    """Fit a surrogate to a design's runs, by weighted least squares in the design's basis.

    Parameters
    ----------
    design
        The result of `uqpivot.design`.
    evals
        The solver's output at each column of `design.samples`, in any form of `fit_samples`.
    outputs
        As for `fit_samples`.

    Examples
    --------
    >>> import chaospy, uqpivot
    >>> runs = uqpivot.design(chaospy.Uniform(0, 3), 2, 6, rng=0)
    >>> print(f"{uqpivot.fit(runs, runs.samples[0] ** 2).mean:.2f}")
    3.00
    """
    if not hasattr(design, "basis"):
        raise TypeError(
            f"`design` is a {type(design).__name__}, but must come from uqpivot.design. For points "
            "of your own, use uqpivot.fit_samples(dist, samples, evals)."
        )
    named, declared = getattr(design, "_named", None) or NamedInputs(), read_declarations(outputs)
    table = _checked_table(evals, design.samples, declared)
    _warn_of_outsiders(design.basis.space, design.samples)
    runs = RunSet.of(design.samples, table, design.weights, imported=False)
    runs = _with_derived(runs, declared, named)
    found = fit_in_basis(design.basis, runs, Replicates.among(runs, False, merged=False))
    return _examined(replace(found, stated=named), runs, AtOrder(design.basis))


def fit_samples(
    dist: Any,
    samples: Any,
    evals: Any,
    *,
    order: Order = None,
    model: str = "auto",
    weights: ArrayLike | None = None,
    transform: Transform = "auto",
    bounds: Bounds = None,
    outputs: Any = None,
    stochastic: bool = False,
    gradients: Any = None,
) -> Surrogate:
    """Fit a surrogate to runs that already exist.

    Parameters
    ----------
    dist
        The inputs, as for `Study`.
    samples, evals
        The runs, as (inputs, runs) and (runs, ...). The samples may also be a dict by name, or a
        DataFrame with a row for each run, whose labels then decide. Runs at one point are
        averaged, and their scatter measures the solver's noise. An input with levels has a column
        too, which in an array is the last row. The levels need not share their points.
        Named outputs come as a dict with each one's values in all runs, or as a list with each
        run's dict. NaN marks a part of a result that is missing.
    order
        As for `uqpivot.design`. Without it the model is chosen from the runs.
    model
        Without an order, "auto" gives the best predictor that the runs support, and "polynomial"
        the best polynomial. With an order the fit is always a polynomial.
    weights
        They multiply the squared residuals: the density of `dist` over the density that the
        points were drawn from, or quadrature weights. Equal by default.
    transform, bounds
        As for `uqpivot.design`.
    outputs
        Names for the results, or a dict with a table for each name, as for `Study`.
    stochastic
        Says that the solver has noise of its own, which is then measured, replicates or not.
        `error` is then that of the mean response, and no longer includes the noise.
    gradients
        The derivatives in each run, as (runs, inputs, ...) in physical units, with NaN for any that
        is not known. Or a dict of those by output, or by input. A random field has a row for each
        of its values. There is a warning if they disagree with the values.

    Examples
    --------
    >>> import chaospy, uqpivot
    >>> dist = chaospy.Iid(chaospy.Uniform(0, 1), 2)
    >>> x = dist.sample(20, rule="sobol")
    >>> print(f"{uqpivot.fit_samples(dist, x, x[0] * x[1], order=2).mean:.2f}")
    0.25
    """
    check_model(model)
    inputs = read_inputs(dist, transform, bounds)
    space = inputs.space(any_degree=order is None)
    inputs = with_labels(inputs, samples, space.dimensions)
    named = inputs.named or NamedInputs()
    check_aligned(samples, evals)
    basis = None if order is None else make_basis(space, order)
    points, run_levels = _points(inputs.samples(samples, space.dimensions), named, space)
    if named.levels and stochastic:
        raise ValueError(noisy_levels(named.levels))
    declared = replace(read_declarations(outputs), levels=named.level_count)
    table = _checked_table(evals, points, declared)
    if gradients is not None:
        names = inputs.named or NamedInputs.numbered(space.dimensions)
        given = read_gradients(gradients, names, named.with_level(points, run_levels).T)
        table = _with_gradients(table, given)
    runs = RunSet.of(points, table, _checked_weights(weights, len(table)))
    runs = _with_derived(replace(runs, levels=named.levels, run_levels=run_levels), declared, named)
    replicates = Replicates.among(runs := runs[runs.weights > 0], bool(stochastic), merged=True)
    runs, states = _distinct(runs), dict[str, ModelState]()
    _warn_of_outsiders(space, points, named.columns)

    def fit_part(own: RunSet, part: Part) -> Single:
        seen = np.zeros(len(own), bool)
        found, states[part.key] = fit_adaptive(space, own, part, model, ModelState(), seen)
        return found

    with renamed(named.columns):
        if basis is not None:
            found = fit_in_basis(basis, runs, replicates)
        else:
            with one_blas_thread():
                found = fit_runs(space, runs, fit_part, replicates, model=model)
    refitter = (
        AtOrder(basis)
        if basis
        else ByModels(space, model, lambda part: states.get(part.key, ModelState()))
    )
    return _examined(replace(found, stated=named.at_level()), runs, refitter)


def check_model(model: str) -> None:
    if not isinstance(model, str) or model not in MODELS:
        raise ValueError(unknown_choice("model", model, MODELS))


def _examined(fit: NamedResponse, runs: RunSet, refitter: Refitter) -> Surrogate:
    outliers = outliers_at_all_levels(fit, runs, refitter)
    for message in warnings_of(outliers, in_study=False):
        warn(message)
    return Surrogate(replace(fit, outliers=outliers))


def _points(given: Any, named: NamedInputs, space: Space) -> tuple[FloatArray, IntArray | None]:
    """And each one's level, if there are any."""
    if named.levels is None:
        return space.check_samples(given), None
    if (x := real_array(given, "samples")).ndim != 2 or len(x) != len(named.columns):
        raise ValueError(
            f"`samples` has shape {x.shape}, but needs a row for each of {listed(named.columns)}."
        )
    return space.check_samples(x[:-1]), named.levels.places(x[-1])


def _with_derived(runs: RunSet, declared: Declarations, named: NamedInputs) -> RunSet:
    inputs = named.at_level() if named.entries else NamedInputs.numbered(len(runs.samples))
    table = with_derived(runs.table, declared.derived, inputs, runs.samples)
    return replace(runs, table=table, stated=inputs.entries)


def _checked_table(evals: Any, samples: FloatArray, declared: Declarations) -> ResultTable:
    runs = samples.shape[1]
    results = read_batch(evals, runs, declared)
    shape = results.shape if isinstance(results, np.ndarray) else (len(results),)
    if shape[:1] != (runs,) or 0 in shape:
        swapped = len(shape) > 1 and shape[-1] == runs
        raise ValueError(
            f"`evals` has shape {shape}, but the samples have shape {samples.shape}, so it "
            f"needs ({runs}, ...): one entry for each run.{' Pass evals.T.' if swapped else ''}"
        )
    if failed := [run for run, each in enumerate(results) if not has_numbers(each)]:
        raise ValueError(
            f"`evals` must be finite, but {len(failed)} of {runs} runs are not, the first being "
            f"run {failed[0]} at {samples[:, failed[0]].tolist()}. Run them again, or give the "
            "other runs and their weights to fit_samples."
        )
    return tabulate(results, declared)


def _with_gradients(table: ResultTable, given: list[Gradient]) -> ResultTable:
    for each in given:
        if problem := misfit(each, table.layout):
            raise ValueError(problem)
    return with_gradients(table, given)


def _checked_weights(weights: ArrayLike | None, runs: int) -> FloatArray:
    values = np.ones(runs) if weights is None else real_array(weights, "weights")
    if values.shape != (runs,):
        raise ValueError(f"`weights` has shape {values.shape}, but needs ({runs},): one a run.")
    if not (np.all(np.isfinite(values) & (values >= 0)) and values.any()):
        raise ValueError(
            f"`weights` runs from {values.min()} to {values.max()}, but must be finite, not "
            "negative and not all zero. Leave out the weights of a sparse grid."
        )
    return values


def _distinct(runs: RunSet) -> RunSet:
    """Merge runs at one point: a run that is left out must not leave its twin behind."""
    _, firsts, places = np.unique(runs.keys, axis=1, return_index=True, return_inverse=True)
    if len(firsts) == len(runs):
        return runs
    places, table, weights = places.ravel(), runs.table, runs.weights

    def merged(values: FloatArray) -> FloatArray:
        # As departures from one of the twins, so that equal ones keep every digit.
        first = np.full_like(values[firsts], np.nan)
        np.fmax.at(first, places, values)
        shares = weights.reshape(-1, *[1] * (values.ndim - 1)) * np.isfinite(values)
        sums, totals = np.zeros((2, *first.shape))
        np.add.at(sums, places, shares * np.nan_to_num(values - first[places]))
        np.add.at(totals, places, shares)
        return first + sums / np.where(totals > 0, totals, 1)

    gradients = {place: merged(each) for place, each in table.gradients.items()}
    table = ResultTable(table.layout, list(map(merged, table.values)), gradients)
    return replace(runs[firsts], table=table, weights=np.bincount(places, weights).astype(float))


def _warn_of_outsiders(space: Space, points: FloatArray, names: Sequence[str] = ()) -> None:
    if outsider := space.first_outside(points):
        warn(f"{with_names(outsider, names)}. Check the order and the units of the inputs.")
