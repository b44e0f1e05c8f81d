"""A surrogate as plain data, for the store and for pickles. The keys are part of the format."""

import json
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ..basis import Basis
from ..basis.storage import picklable, unflatten
from ..inputs.named import NamedInputs
from ..models.storage import from_arrays, to_arrays
from ..outputs import Declarations, Layout
from ..statistics.estimates import OneOutput
from ..statistics.intervals import Intervals
from ..statistics.output_law import sample_points
from ..statistics.scatter import Scatter
from ..summaries.outputs import LEVEL, PERCENTILES

# For the stored percentiles: the final ones of a single number, and all others.
_POINTS, _FEWER_POINTS = 2**17, 2**12


class StoredForm(Intervals):
    _kind: ClassVar[str]  # by which a store knows a subclass
    _kinds: ClassVar[dict[str, type["StoredForm"]]] = {}

    def __init_subclass__(cls) -> None:
        if "_kind" in vars(cls):
            cls._kinds[cls._kind] = cls

    @cached_property
    def _layout(self) -> Layout:
        return Layout.of_unnamed(self.shape, Declarations())

    def _described(self, layout: Layout) -> Self:
        self._layout = layout
        return self

    def _name_inputs(self, inputs: NamedInputs) -> None:
        self._inputs = inputs

    def _statistics(self, final: bool) -> dict[str, Any]:
        if provisional := not final and self._predictor is not None:
            mean, std = map(self._shaped, self._rough_moments)
            first, total = self._rough_indices()
        else:
            mean, std = self.mean, self.std
            first, total = self._sobol("first"), self._sobol("total")
        intervals = np.full((2, 2 + len(PERCENTILES), self._flat.shape[1]), np.nan)
        levels = np.array(PERCENTILES, float)
        if provisional:  # without the cost of choosing a rule
            z = sample_points(self._basis.space, _FEWER_POINTS // 4, 0)[:, :_FEWER_POINTS]
            percentiles = np.percentile(self._values(z), levels, axis=0)
        elif final and self._flat.shape[1] == 1:
            asked = np.append(levels, self._levels_around(levels, LEVEL, _POINTS))
            found = self._bulk_percentiles(asked, _POINTS, 0)[0].reshape(3, -1, 1)
            percentiles, intervals[:, 2:] = found[0], self._widened(found[1:], levels, LEVEL, 0)
        else:
            percentiles = self._bulk_percentiles(levels, _FEWER_POINTS, 0)[0]
        if not provisional:
            intervals[:, :2] = self._moment_ends(LEVEL)
        shapley = self._shaped(self._shapley) if final and self._sobol_note else first * np.nan
        return {
            "intervals": self._shaped(intervals),
            "noise_std": np.asarray(self.noise_std),
            "shapley": shapley,
            "mean": np.asarray(mean),
            "std": np.asarray(std),
            "sobol_first": first,
            "sobol_total": total,
            "percentiles": self._shaped(percentiles),
            "output_error": np.asarray(self._shaped(self._shared_error(np.ravel(std)))),
            "provisional": provisional,
        }

    def _description(self) -> dict[str, Any]:
        inputs = {"inputs": self._inputs.columns, "stated": list(self._inputs.entries)}
        return {"layout": self._layout.to_json()} | {k: json.dumps(v) for k, v in inputs.items()}

    def _definition(self) -> dict[str, Any]:
        """All but the basis that `_from_arrays` reads."""
        arrays = {
            "coefficients": self._flat.reshape(-1, *self.shape),
            "error": self.error,
            "findings": json.dumps(self._findings),
        }
        members = vars(self._scatter) if self._scatter else {}
        arrays |= {f"scatter/{k}": v for k, v in members.items() if v is not None}
        if (predictor := self._predictor) is None:
            return arrays
        if isinstance(predictor, OneOutput):
            arrays["column"] = np.array([predictor.column, predictor.outputs])
            predictor = predictor.whole
        if estimates := vars(self).get("_estimates"):
            arrays |= {f"sampled/{name}": found for name, found in estimates.known.items()}
        return (
            arrays
            | {"polynomial_error": self._polynomial_error}
            | to_arrays(predictor, "predictor")
        )

    @classmethod
    def _from_arrays(cls, arrays: Mapping[str, Any], dist: Any = None) -> Any:
        """Undo `_to_arrays`. `dist` is needed for dependent inputs of a class of the user's."""
        surrogate = cls._restored(arrays, unflatten(arrays, "basis", dist))
        inputs = NamedInputs(json.loads(arrays.get("stated", "[]")), arrays.get("fields", {}))
        names = json.loads(arrays.get("inputs", "[]"))
        surrogate._name_inputs(inputs if inputs.entries else NamedInputs.plain(names))
        if "layout" in arrays:
            surrogate._described(Layout.from_json(arrays["layout"]))
        return surrogate

    @classmethod
    def _restored(cls, arrays: Mapping[str, Any], basis: Basis) -> Any:
        """Undo `_definition`."""
        kind = cls._kinds[arrays.get("kind", "")]
        return kind._of_definition(arrays, basis)

    @classmethod
    def _of_definition(cls, arrays: Mapping[str, Any], basis: Basis) -> Any:
        members, predictor = below(arrays, "scatter/"), None
        if "predictor/kind" in arrays:
            predictor = from_arrays(arrays, "predictor", basis.space)
        if predictor is not None and "column" in arrays:
            predictor = OneOutput(predictor, *arrays["column"].tolist())
        surrogate = cls(
            basis,
            arrays["coefficients"],
            arrays["error"],
            Scatter(**members) if members else None,
            predictor,
            arrays.get("polynomial_error"),
            json.loads(arrays.get("findings", "[]")),
        )
        if (known := below(arrays, "sampled/")) and surrogate._estimates:
            surrogate._estimates.known.update(known)
        return surrogate

    def __getstate__(self) -> dict[str, Any]:
        fields = {"fields": dict(self._inputs.fields)}  # a store keeps these once, on their own
        return self._definition() | self._description() | picklable(self._basis, "basis") | fields

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_flat" in state:  # version 0.1 pickled the attributes
            coefficients = state["_flat"].reshape(-1, *state["shape"])
            restored = type(self)(state["_basis"], coefficients, state["error"], state["_scatter"])
        else:
            restored = self._from_arrays(state)
        vars(self).update(vars(restored))


def below(arrays: Mapping[str, Any], key: str) -> dict[str, Any]:
    return {name.removeprefix(key): arrays[name] for name in arrays if name.startswith(key)}
