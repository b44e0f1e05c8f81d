"""A surrogate as plain data, for the store and for pickles. The keys are part of the format."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from ..basis.storage import flatten, picklable, unflatten
from ..inputs.named import NamedInputs
from ..outputs import Declarations, Layout
from ..responses import Single, storage
from ..summaries.outliers import Outlier
from .main_statistics import main_statistics
from .named import NamedResponse


def to_arrays(fit: NamedResponse, *, final: bool = False) -> dict[str, Any]:
    statistics = main_statistics(fit, final=final)  # first, so that the samples' results are kept
    basis = flatten(storage.stored_basis(fit.response), "basis")
    return storage.to_arrays(fit.response) | description(fit) | basis | statistics


def description(fit: NamedResponse) -> dict[str, str]:
    inputs = {"inputs": fit.stated.columns, "stated": list(fit.stated.entries)}
    inputs |= {"outliers": list(map(asdict, fit.outliers))} if fit.outliers else {}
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
    return NamedResponse(response, layout, stated, outliers=tuple(Outlier.all_in(arrays)))


def to_pickled(fit: NamedResponse) -> dict[str, Any]:
    if fit.noiseless:
        return to_pickled(fit.noiseless) | {"with_noise": True}
    basis = picklable(storage.stored_basis(fit.response), "basis")
    fields = {"fields": dict(fit.stated.fields)}  # a store keeps these once, on their own
    return storage.to_arrays(fit.response) | description(fit) | basis | fields


def from_pickled(state: dict[str, Any]) -> NamedResponse:
    if "_flat" not in state:
        return from_arrays(state).with_noise() if "with_noise" in state else from_arrays(state)
    # Version 0.1 pickled the attributes.
    coefficients = state["_flat"].reshape(-1, *state["shape"])
    return NamedResponse.unnamed(
        Single.of(state["_basis"], coefficients, state["error"], state["_scatter"])
    )
