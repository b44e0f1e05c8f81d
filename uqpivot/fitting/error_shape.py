"""How a surrogate's error varies over the inputs, as a multiple of its root mean square."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..basis import Basis
from ..models import TrainingSet, probes
from ..models.catalogue import MODELS
from ..models.residuals import squared_residuals
from ..models.thinning import fit_thinned
from ..statistics.cubature import blocks
from ..statistics.scatter import Scatter

Shape = Callable[[FloatArray], FloatArray]

_PROBES = 2048
_EVEN = 0.15  # the share of the error that follows the model's variance, and no residual
_MOST_VALUES = 2_000_000


def with_leader(scatter: Scatter, runs: TrainingSet, notes: dict[str, Any]) -> Scatter:
    """With what it takes to fit the leading model again, whose posterior knows where it errs."""
    name = notes["leader"]
    if runs.values.size > _MOST_VALUES:
        return scatter
    leader = {"name": name, "notes": notes["models"][name], "shape": runs.shape}
    text = json.dumps(leader | {"bounds": list(map(str, runs.bounds))})
    return replace(scatter, values=runs.values, run_weights=runs.weights, leader=text)


def error_shape(basis: Basis, scatter: Scatter | None) -> Shape:
    z, masses = probes(basis.space, _PROBES, np.random.default_rng(0))
    squares = (scatter and _of_leader(basis, scatter, z, masses)) or _of_expansion(basis)
    mean = float(masses @ squares(z)) or 1.0

    def shape(z: FloatArray) -> FloatArray:
        parts = [squares(z[:, block]) for block in blocks(max(z.shape[1], 1), 1024)]
        return np.sqrt(np.concatenate(parts) / mean)

    return shape


def _of_leader(basis: Basis, scatter: Scatter, z: FloatArray, masses: FloatArray) -> Shape | None:
    if not scatter.leader:
        return None
    leader = json.loads(scatter.leader)
    arrays: Any = scatter.points, scatter.values, scatter.run_weights
    lower, upper = map(float, leader["bounds"])
    runs = replace(
        TrainingSet(basis.space, *arrays), shape=tuple(leader["shape"]), bounds=(lower, upper)
    )
    posterior = fit_thinned(MODELS[leader["name"]].from_notes(leader["notes"]).fit, runs)
    if posterior is None:
        return None
    squares = squared_residuals(posterior) + 1e-30

    def both(z: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            found = posterior.uncertainty(z)
            return np.nan_to_num([found.residual_weights @ squares, found.variances], nan=1e100)

    shares = np.array([1 - _EVEN, _EVEN]) / (both(z) @ masses)
    return lambda z: shares @ both(z).clip(0, 1e100)


def _of_expansion(basis: Basis) -> Shape:
    """The terms that are left out grow towards the ends as those within do, and a degree faster."""
    linear = Basis(basis.space, np.diag(np.minimum(basis.space.max_degrees, 1)))
    return lambda z: basis.leverage(z) * (1 + linear.leverage(z))
