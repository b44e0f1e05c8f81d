"""The fit of runs for which an order was given.

With levels it is multilevel weighted least squares, after Haji-Ali, Nobile, Tempone and Wolfers
(2020): the fewer runs a difference of two levels has, the lower is its degree.
"""

from contextlib import suppress

import numpy as np

from ..basis import Basis
from ..errors import gathered, warn
from ..outputs import RunSet
from ..responses import Single
from ..responses.joint import fitted_exponents
from ..surrogate import NamedResponse
from .least_squares import Underdetermined, fit_least_squares
from .multilevel import fit_runs
from .noise import Replicates
from .parts import Part
from .with_gradients import fit_with_gradients

_AMPLE, _ENOUGH = 2.0, 1.5  # runs a term: for the whole order, and for a part of it to be tried


def fit_in_basis(basis: Basis, runs: RunSet, replicates: Replicates) -> NamedResponse:
    def fit_part(own: RunSet, part: Part) -> Single:
        if part.level and len(part.rows) < _AMPLE * basis.size:
            return _of_best_degree(basis, own, part)
        return _fitted(basis, own, part)

    found = fit_runs(basis.space, runs, fit_part, replicates, model=None)
    if runs.levels and (terms := len(fitted_exponents(found.response))) < basis.size:
        warn(
            f"The fit has only {terms} of the order's {basis.size} terms, since no level that "
            "helps has runs enough for more. Add runs, or lower the order."
        )
    return found


def truncations(basis: Basis) -> list[Basis]:
    """Its terms up to each total degree."""
    degrees = basis.exponents.sum(axis=1)
    return [Basis(basis.space, basis.exponents[degrees <= each]) for each in np.unique(degrees)]


def _fitted(basis: Basis, runs: RunSet, part: Part) -> Single:
    samples, weights = runs.samples[:, part.rows], runs.weights[part.rows]
    if part.gradients is not None:
        return fit_with_gradients(basis, samples, part, weights)
    return fit_least_squares(basis, samples, part.targets, weights)


def _of_best_degree(basis: Basis, runs: RunSet, part: Part) -> Single:
    known = len(part.rows)
    if part.gradients is not None:
        known += int(np.isfinite(part.gradients).all(axis=2).sum())
    fits = []
    for each in (e for e in truncations(basis) if _ENOUGH * e.size <= known or e.size == 1):
        with suppress(Underdetermined), gathered() as messages:
            fits.append((_fitted(each, runs, part), messages))
    fit, messages = min(fits, key=lambda each: np.nan_to_num(each[0].error, nan=np.inf))
    for message in messages:
        warn(message)
    return fit
