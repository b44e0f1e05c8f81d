"""Outliers where there are levels. Above the lowest, a wrong run shows best in the differences."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import IntArray
from ..errors import gathered
from ..outputs import Layout, ResultTable, RunSet
from ..summaries.outliers import Outlier
from ..surrogate import NamedResponse
from ..threads import one_blas_thread
from .least_squares import Underdetermined
from .noise import Replicates
from .outliers import FEWEST_EXAMINED, find_outliers, is_slight
from .outputs import fit_table
from .refits import Refitter


def outliers_at_all_levels(
    fit: NamedResponse, runs: RunSet, refitter: Refitter
) -> tuple[Outlier, ...]:
    """As `find_outliers`."""
    if fit.levels is None or runs.levels is None:
        return find_outliers(fit, runs, refitter)
    found, lower = list[Outlier](), None
    for level in range(len(runs.levels)):
        if len(own := runs.at_level(level)) < FEWEST_EXAMINED:
            continue
        if lower is None and level in fit.levels.available:
            found += find_outliers(fit.at_level(level), own, refitter.at_level(level))
        elif lower is not None:
            sound = lower[~np.isin(lower.ids, [each.run for each in found])]
            found += _against(fit, own, sound, refitter.at_level(level))
        lower = own
    return tuple(sorted(found, key=lambda each: each.run))


def _against(fit: NamedResponse, runs: RunSet, lower: RunSet, refitter: Refitter) -> list[Outlier]:
    """An output is examined by its own values, unless the differences vary less."""
    twins, layout = runs.twins_in(lower), runs.table.layout
    values = [
        _smoother(own, below, twins)
        for own, below in zip(runs.table.values, lower.table.values, strict=True)
    ]
    outputs = [replace(each, table={}) for each in layout.outputs if not each.is_derived]
    layout = Layout.of_named(outputs)
    given = replace(runs, table=ResultTable(layout, values[: len(outputs)]))
    training, found = given[~given.held_out], tuple[Outlier, ...]()
    with one_blas_thread(), gathered(), suppress(Underdetermined):
        fit_part = partial(refitter.fit, runs=training, afresh=True)
        response = fit_table(
            fit.response.space, training, fit_part, Replicates(), model="polynomial"
        )
        found = find_outliers(NamedResponse(response, layout), given, refitter)
    return [_in_own_values(each, runs, given) for each in found]


def _smoother(own: np.ndarray, below: np.ndarray, twins: IntArray) -> np.ndarray:
    differences = own - below[twins]
    differences[twins < 0] = np.nan
    paired = np.isfinite(differences.reshape(len(own), -1)).all(axis=1)
    if paired.sum() < max(FEWEST_EXAMINED, len(own) / 2):
        return own
    spreads = [np.ptp(each[paired], axis=0).sum() for each in (differences, own)]
    return differences if spreads[0] < spreads[1] else own


def _in_own_values(outlier: Outlier, runs: RunSet, examined: RunSet) -> Outlier:
    number, row = runs.table.layout.names.index(outlier.output), np.argmax(runs.ids == outlier.run)
    own, given = (each.table.values[number].reshape(len(runs), -1) for each in (runs, examined))
    place = np.nanargmin(np.abs(given[row] - outlier.value))
    value, miss = float(own[row, place]), outlier.value - outlier.expected
    return replace(
        outlier,
        value=value,
        expected=value - miss,
        unit=runs.table.layout.outputs[number].unit,
        is_slight=is_slight(miss, own[:, place]),
    )
