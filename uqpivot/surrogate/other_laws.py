"""From a fit to the same one under another law of its inputs, or with some of them fixed."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..basis import Bounds, Space
from ..basis.conditional import at_point, conditional
from ..errors import warn, with_names
from ..inputs.expressions import spelled_as
from ..inputs.named import NamedInputs
from ..inputs.reading import constants_in, other_law
from ..responses.other_law import restated
from ..summaries.digits import percent
from .named import NamedResponse
from .other_levels import at_label

_WELL_COVERED = 0.99
_BEYOND_RUNS, _END_GAPS = 0.1, 3  # of the runs' span; and in mean gaps between two of them
_EXTRAPOLATES = (
    "the surrogate extrapolates, and may be further off than its error says. Revise the study for "
    "this law, and run it further."
)


def under(fit: NamedResponse, dist: Any, bounds: Bounds) -> NamedResponse:
    if fit.noiseless:
        return under(fit.noiseless, dist, bounds).with_noise()
    stated, count = fit.stated, fit.response.space.dimensions
    constants, fixed = constants_in(dist, stated.fields), np.full(count, np.nan)
    if constants and not stated.entries and len(dist) == count:
        stated = NamedInputs.plain([name.strip() for name in dist])
    if newly := {name: value for name, value in constants.items() if name in stated.names}:
        if len(newly) == len(stated.names):
            return given(replace(fit, stated=stated), constants)
        stated, fixed = stated.fixing(newly)
    inputs = other_law(stated, dist, bounds)
    if (space := inputs.space(any_degree=True)).dimensions != np.isnan(fixed).sum():
        raise ValueError(
            f"The surrogate has {count} inputs, but the new law has {space.dimensions}. Give "
            "the same inputs, in the same order."
        )
    return moved(fit, space, fixed, stated if stated.entries else inputs.named or stated)


def given(fit: NamedResponse, values: Mapping[str, Any]) -> NamedResponse:
    if fit.noiseless:
        return given(fit.noiseless, values).with_noise()
    values, space = dict(values), fit.response.space
    if fit.levels and (key := spelled_as(fit.levels.levels.name, values)):
        fit = at_label(fit, values.pop(key))
    stated, fixed = fit.inputs.fixing(values)
    if np.isnan(fixed).all():
        return fit
    if np.isnan(fixed).any():
        return moved(fit, conditional(space, fixed), fixed, stated)
    # A space needs a variable, so these stay, each with its one value.
    return moved(fit, at_point(space, fixed), fixed * np.nan, fit.inputs, _uncovered(fit, fixed))


def moved(
    fit: NamedResponse, space: Space, fixed: FloatArray, stated: NamedInputs, doubt: str = ""
) -> NamedResponse:
    """`space` is of the variables that are NaN in `fixed`. A `doubt` replaces the usual warning."""
    change = partial(restated, space, fixed)
    levels = fit.levels and fit.levels.changed(lambda each: each.mapped(change))
    found = replace(fit.mapped(change), stated=stated, levels=levels)
    if doubt := doubt or _uncovered(fit, fixed):
        warn(f"{doubt}. There {_EXTRAPOLATES}")
    elif (found.coverage or 0) < _WELL_COVERED:
        share = percent(found.coverage or 0)
        warn(f"The runs cover only {share} of the new law. Beyond that {_EXTRAPOLATES}")
    return found


def _uncovered(fit: NamedResponse, fixed: FloatArray) -> str:
    """Words for a fixed value that lies beyond its input's range or the runs; "" if none does."""
    inputs = fit.inputs
    if outsider := fit.response.space.first_outside(fixed[:, None]):
        return with_names(outsider, inputs.columns)
    for leaf in fit.response.leaves():
        source = leaf.origin.source if leaf.origin else leaf
        if (runs := source.error_model.cross_validation) is None or runs.points is None:
            continue
        x = source.space.from_standard(runs.points)
        x = x[np.isnan(leaf.origin.fixed)] if leaf.origin else x
        for column in np.flatnonzero(~np.isnan(fixed)).tolist():
            own, value = x[column], fixed[column]
            reach = np.ptp(own) * max(_BEYOND_RUNS, _END_GAPS / len(own))
            if column in inputs.labels and value not in own:
                return f"No run has {inputs.in_words(column, value)}"
            if not own.min() - reach <= value <= own.max() + reach:
                span = f"{own.min():.4g} to {own.max():.4g}"
                return f"The runs do not cover {inputs.in_words(column, value)}, only {span}"
    return ""
