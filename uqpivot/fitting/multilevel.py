"""From runs, of one level or several, to the fit of the best and those that go with it."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import FloatArray
from ..basis import Space
from ..errors import gathered, warn
from ..outputs import Layout, ResultTable, RunSet
from ..responses import Leaf, Response, Single
from ..statistics.output_law import few_points
from ..summaries.levels import warnings_on
from ..surrogate.named import NamedResponse, OtherLevels
from ..uncertainty import MeshError
from .convergence import AtLevel, Extrapolation, extrapolated
from .differences import Differences, FitPart
from .least_squares import Underdetermined
from .noise import Replicates
from .outputs import fit_table
from .parts import Part

_POINTS, _MOST_VALUES = 1024, 2**22


def fit_runs(
    space: Space, runs: RunSet, fit_part: FitPart, replicates: Replicates, *, model: str | None
) -> NamedResponse:
    """`fit_part` gets one level's runs and a part of them. The rest is as for `fit_table`."""
    fit = partial(fit_table, space, replicates=replicates, model=model)
    if (levels := runs.levels) is None:
        return NamedResponse(fit(runs, partial(fit_part, runs)), runs.table.layout)
    by_level = {level: own for level in range(len(levels)) if len(own := runs.at_level(level))}
    if levels.best not in by_level:
        raise Underdetermined(
            f"No run is at the best level, {levels.in_words(levels.best)}. Add some, or leave that "
            "level out."
        )
    differences, fits = Differences(space, levels, by_level, fit_part), dict[int, NamedResponse]()

    def named(own: RunSet, fit_own: Callable[[Part], Single]) -> NamedResponse:
        return NamedResponse(fit(own, fit_own, prepared=differences.prepared), runs.table.layout)

    fits[levels.best] = named(by_level[levels.best], partial(differences.fit, levels.best))
    for level in sorted(by_level.keys() - {levels.best}):
        with gathered(), suppress(Underdetermined):
            fits[level] = named(by_level[level], partial(differences.fit, level))
    found = []
    if levels.spacing and len(fits) > 1:
        found = _extrapolations(by_level, fits, levels.spacing)
        limit = replace(by_level[levels.best], table=_table_of(found, runs.table.layout))
        with gathered(), suppress(Underdetermined):
            fits[len(levels)] = named(limit, partial(differences.beyond_best, limit))
        errors = _mesh_errors(found, fits[levels.best], fits[max(fits)])
        for level, each in fits.items():
            key = level if level < len(levels) else None
            fits[level] = _with_mesh_errors(each, [np.hstack([e[key] for e in o]) for o in errors])
    convergences = tuple(each.convergence for own in found for each in own)
    for message in warnings_on(convergences, levels):
        warn(message)
    best = fits.pop(levels.best)
    others = OtherLevels(levels, levels.best, fits, convergences, tuple(differences.links))
    return replace(best, levels=others)


def _extrapolations(
    runs: Mapping[int, RunSet], fits: Mapping[int, NamedResponse], spacing: list[float]
) -> list[list[Extrapolation]]:
    """Of each output: one, or for a short vector one for each number."""
    best, found = runs[max(fits)], []
    for number, output in enumerate(best.table.layout.outputs):
        given = {
            level: _at_level(best, runs[level], number, each.outputs()[output.name])
            for level, each in fits.items()
        }
        places = range(output.size) if output.is_short else [None]
        found.append([extrapolated(output, place, given, spacing) for place in places])
    return found


def _at_level(best: RunSet, runs: RunSet, number: int, fit: Response) -> AtLevel:
    twins = best.twins_in(runs)
    values = runs.table.values[number].reshape(len(runs), -1)[twins]
    is_run = (twins >= 0) & np.isfinite(values).any(axis=1)
    if not is_run.all():
        values[~is_run] = fit(fit.space.to_standard(best.samples[:, ~is_run]))
    errors = fit.gather(
        lambda leaf: leaf.error_model.rms_errors(leaf.statistics.rough_moments[1])[0]
    )
    return AtLevel(values, is_run, errors)


def _table_of(found: list[list[Extrapolation]], layout: Layout) -> ResultTable:
    values = (np.hstack([each.values for each in own]) for own in found)
    pairs = zip(layout.outputs, values, strict=True)
    return ResultTable(layout, [each.reshape(len(each), *output.shape) for output, each in pairs])


def _mesh_errors(
    found: list[list[Extrapolation]], best: NamedResponse, limit: NamedResponse
) -> list[list[dict[int | None, MeshError]]]:
    errors = []
    for own, fit, other in zip(
        found, best.outputs().values(), limit.outputs().values(), strict=True
    ):
        z = few_points(fit.space, _POINTS)[:, : max(_MOST_VALUES // math.prod(fit.shape), 16)]
        corrections = np.split(other(z) - fit(z), len(own), axis=1)
        errors.append([each.errors(c) for each, c in zip(own, corrections, strict=True)])
    return errors


def _with_mesh_errors(fit: NamedResponse, errors: list[FloatArray]) -> NamedResponse:
    """Of each output, the rows of `MeshError`."""
    changed = dict[Leaf, Leaf]()

    def note(leaf: Leaf, own: FloatArray) -> FloatArray:
        changed[leaf] = replace(leaf, error_model=replace(leaf.error_model, mesh=MeshError(*own)))
        return own

    for response, own in zip(fit.outputs().values(), errors, strict=True):
        response.gather(note, own)
    return fit.mapped(lambda leaf: changed.get(leaf, leaf))
