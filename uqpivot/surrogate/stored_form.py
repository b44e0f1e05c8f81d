"""A surrogate as plain data, for the store and for pickles. The keys are part of the format."""

import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..basis.storage import flatten, picklable, unflatten
from ..inputs.named import NamedInputs
from ..levels import Levels
from ..outputs import Declarations, Layout
from ..responses import Single, storage
from ..summaries.levels import Convergence
from ..summaries.outliers import Outlier
from .main_statistics import main_statistics
from .named import NamedResponse, OtherLevels


def to_arrays(fit: NamedResponse, *, final: bool = False) -> dict[str, Any]:
    statistics = main_statistics(fit, final=final)  # first, so that the samples' results are kept
    basis = flatten(storage.stored_basis(fit.response), "basis")
    return storage.to_arrays(fit.response) | description(fit) | basis | statistics | _of_levels(fit)


def description(fit: NamedResponse) -> dict[str, str]:
    inputs: dict[str, Any] = {"inputs": fit.stated.columns, "stated": list(fit.stated.entries)}
    inputs |= {"outliers": list(map(asdict, fit.outliers))} if fit.outliers else {}
    if fit.levels:
        inputs |= {"convergence": list(map(asdict, fit.levels.convergences))}
    return {"layout": fit.layout.to_json()} | {k: json.dumps(v) for k, v in inputs.items()}


def from_arrays(arrays: Mapping[str, Any], dist: Any = None) -> NamedResponse:
    """Undo `to_arrays`. `dist` is needed for dependent inputs of a class of the user's."""
    if "layout" in arrays:
        layout = Layout.from_json(arrays["layout"])
    else:
        layout = Layout.of_unnamed(np.shape(arrays["coefficients"])[1:], Declarations())
    stated = NamedInputs(json.loads(arrays.get("stated", "[]")), arrays.get("fields", {}))
    if not stated.entries:
        stated = NamedInputs.plain(json.loads(arrays.get("inputs", "[]")))
    basis, pooled = unflatten(arrays, "basis", dist), len(layout.outputs) == 1
    response = storage.from_arrays(arrays, basis, pooled=pooled)
    found = NamedResponse(response, layout, stated, outliers=tuple(Outlier.all_in(arrays)))
    if "levels/stated" not in arrays:
        return found
    own = json.loads(arrays["levels/stated"])
    fits = {
        level: NamedResponse(storage.from_part(arrays, f"levels/{level}/", basis, pooled), layout)
        for level in own["others"]
    }
    given = Levels(**own["levels"]), own["shown"], fits, tuple(Convergence.all_in(arrays))
    return replace(found, levels=OtherLevels(*given))


def _of_levels(fit: NamedResponse) -> dict[str, Any]:
    if (others := fit.levels) is None:
        return {}
    stated = {"levels": asdict(others.levels), "shown": others.shown, "others": list(others.fits)}
    arrays = {"levels/stated": json.dumps(stated)}
    for level, each in others.fits.items():
        arrays |= storage.to_part(f"levels/{level}/", each.response)
    return arrays


def to_pickled(fit: NamedResponse) -> dict[str, Any]:
    if fit.noiseless:
        return to_pickled(fit.noiseless) | {"with_noise": True}
    basis = picklable(storage.stored_basis(fit.response), "basis")
    fields = {"fields": dict(fit.stated.fields)}  # a store keeps these once, on their own
    return storage.to_arrays(fit.response) | description(fit) | basis | fields | _of_levels(fit)


def from_pickled(state: dict[str, Any]) -> NamedResponse:
    if "_flat" not in state:
        return from_arrays(state).with_noise() if "with_noise" in state else from_arrays(state)
    # Version 0.1 pickled the attributes.
    coefficients = state["_flat"].reshape(-1, *state["shape"])
    return NamedResponse.unnamed(
        Single.of(state["_basis"], coefficients, state["error"], state["_scatter"])
    )
