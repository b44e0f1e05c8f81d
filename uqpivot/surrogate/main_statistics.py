"""The statistics that are stored with a fit, for readers that do not fit.

Where they must be sampled they are rough, and marked as provisional, unless they are `final`.
"""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..responses import Leaf, LowRank, Single
from ..responses.protocol import UNBOUNDED
from ..statistics import intervals, sensitivity
from ..statistics.output_law import sample_points
from ..summaries.outputs import LEVEL, PERCENTILES
from .named import NamedResponse

# For the percentiles: the final ones of a single number, a field's rough ones, and all others.
_POINTS, _FEWEST_POINTS, _FEWER_POINTS = 2**17, 2**9, 2**12
_LEVELS = np.array(PERCENTILES, float)


def main_statistics(fit: NamedResponse, *, final: bool) -> dict[str, Any]:
    response, outputs = fit.response, fit.outputs().values()
    found = {leaf: dict[str, FloatArray]() for leaf in response.leaves()}

    def whole(key: str) -> Any:
        def find(leaf: Any) -> FloatArray:
            found[leaf] = found[leaf] or _of_leaf(leaf, final)
            return found[leaf][key]

        flat = response.gather(find)
        return flat.reshape(flat.shape[:-1] + response.shape)

    keys = "mean", "std", "sobol_first", "sobol_total", "percentiles", "output_error", "intervals"
    arrays = {key: whole(key) for key in (*keys, "noise_std", "rms_error")}
    if fit.levels and fit.levels.convergences:
        arrays["mesh_error"] = whole("mesh_error")
        if final and (limit := fit.levels.fits.get(len(fit.levels.levels))):
            arrays["extrapolated"] = limit.response.gather(_mean_and_std) * _has_limit(fit)
    note = sensitivity.dependence_note(response.space)
    if final and note and not np.isnan(shapley := whole("shapley")).all():
        arrays["shapley"] = shapley
    findings = ([text for leaf in each.leaves() for text in leaf.findings] for each in outputs)
    return arrays | {
        "provisional": not final and not all(leaf.is_expansion for leaf in found),
        "error": response.error,
        "errors": np.array([each.error for each in outputs]),
        "sobol_note": note,
        "output_findings": json.dumps([list(dict.fromkeys(each)) for each in findings]),
        "settled": final,
    }


def _of_leaf(leaf: Single | LowRank, final: bool) -> dict[str, FloatArray]:
    ends = np.full((2, 2 + len(_LEVELS), leaf.size), np.nan)
    if final or leaf.is_expansion:
        found, ends[:, :2] = _of_bulk(leaf), intervals.moment_ends(leaf, LEVEL)
    else:
        found = _rough(leaf)
    found["shapley"] = np.broadcast_to(np.nan, found["sobol_first"].shape)
    if isinstance(leaf, LowRank):
        percentiles = leaf.statistics.percentiles(_LEVELS, None if final else _FEWEST_POINTS, 0)[0]
    elif final and leaf.size == 1:
        asked = np.append(_LEVELS, intervals.levels_around(leaf.space, _LEVELS, LEVEL, _POINTS))
        sampled = leaf.statistics.percentiles(asked, _POINTS, 0)[0].reshape(3, -1, 1)
        percentiles = sampled[0]
        ends[:, 2:] = intervals.widened(leaf, sampled[1:], _LEVELS, LEVEL, 0)
    elif final or leaf.is_expansion:
        percentiles = leaf.statistics.percentiles(_LEVELS, _FEWER_POINTS, 0)[0]
    else:  # without the cost of choosing a rule
        z = sample_points(leaf.space, _FEWER_POINTS // 4, 0)[:, :_FEWER_POINTS]
        percentiles = np.percentile(leaf(z), _LEVELS, axis=0)
    if final and isinstance(leaf, Single) and sensitivity.dependence_note(leaf.space):
        found["shapley"] = sensitivity.where_varied(leaf, leaf.statistics.shapley)
    noise = leaf.error_model.noise_std(leaf.size)
    found["rms_error"] = leaf.error_model.rms_errors(found["std"])[0]
    mesh = leaf.error_model.mesh
    found["mesh_error"] = mesh.size if mesh else noise * np.nan
    return found | {"percentiles": percentiles, "intervals": ends, "noise_std": noise}


def _mean_and_std(leaf: Leaf) -> FloatArray:
    """(the value and both ends of its interval, mean and std, places)"""
    mean, std, _ = leaf.statistics.moments()
    return np.array([[mean.clip(*leaf.bounds), std], *intervals.moment_ends(leaf, LEVEL)])


def _of_bulk(leaf: Leaf) -> dict[str, FloatArray]:
    mean, std, _ = leaf.statistics.moments()
    indices = [sensitivity.indices(leaf, kind) for kind in ("first", "total")]
    return _named(leaf, mean.clip(*leaf.bounds), std, *indices)


def _rough(leaf: Single | LowRank) -> dict[str, FloatArray]:
    if isinstance(leaf, LowRank):  # those of its polynomial fit
        plain = replace(leaf, amplitudes=replace(leaf.amplitudes, predictor=None), bounds=UNBOUNDED)
        found = _of_bulk(plain)
        return found | {"mean": found["mean"].clip(*leaf.bounds)}
    if sensitivity.lacks_indices(leaf.space):
        indices = np.full((2, len(leaf.space.members), leaf.size), np.nan)
    else:
        indices = sensitivity.where_varied(leaf, leaf.statistics.rough_indices())
    return _named(leaf, *leaf.statistics.rough_moments, *indices)


def _named(leaf: Leaf, *arrays: FloatArray) -> dict[str, FloatArray]:
    found = dict(zip(("mean", "std", "sobol_first", "sobol_total"), arrays, strict=True))
    return found | {"output_error": leaf.error_model.relative_errors(found["std"])}


def _has_limit(fit: NamedResponse) -> FloatArray:
    """At each flattened place 1, or NaN if the levels do not converge."""
    assert fit.levels is not None
    found, places = np.ones(np.prod(fit.layout.shape, dtype=int)), fit.layout.places
    for each in (each for each in fit.levels.convergences if not each.has_limit):
        own = found[places[fit.layout.names.index(each.output)]]
        own[slice(None) if each.is_pooled else each.place] = np.nan
    return found
