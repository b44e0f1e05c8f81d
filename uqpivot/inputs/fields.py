"""A random field, as a function of its modes' amplitudes a_k, which are standard normal.

    value(x) = F^-1(Phi(score(x))),   score(x) = sum_k a_k mode_k(x)

F is the marginal law. This is Grigoriu's translation field, and the modes are those of
`karhunen_loeve`.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..arrays import FloatArray, real_array
from ..basis import make_space
from ..basis.marginals import Coordinate
from ..basis.storage import flatten, unflatten
from ..errors import unknown_choice
from ..outputs.mesh_files import mesh_of
from .spelling import finite, word

FIELD_KEYS = ["points", "length", "kernel", "share", "modes", "at"]
_SHARE = 0.95
_SCORES = np.linspace(-3, 3, 13)  # at which two marginals are compared


@dataclass(frozen=True, eq=False)
class RandomField:
    """`arrays` are plain data, and part of the store's format."""

    arrays: Mapping[str, Any]

    @cached_property
    def shares(self) -> FloatArray:
        """Each mode's share of the variance of the scores."""
        modes = self.arrays["modes"]
        return np.einsum("kn,kn,n->k", modes, modes, self.arrays["weights"])

    def values(self, amplitudes: FloatArray) -> FloatArray:
        """(..., points) from (..., modes)."""
        return _at_scores(self.marginal, amplitudes @ self.arrays["modes"])

    def amplitudes(self, values: FloatArray) -> FloatArray:
        """Those of the nearest field that the modes can make."""
        scores = self._smooth_map.standard(values.ravel()).reshape(values.shape)
        return (scores * self.arrays["weights"]) @ self.arrays["modes"].T / self.shares

    def in_amplitudes(self, amplitudes: FloatArray, gradient: FloatArray) -> FloatArray:
        """Derivatives by the values, (points, ...), as those by the amplitudes, (modes, ...)."""
        slopes = self._smooth_map.slope(amplitudes @ self.arrays["modes"])
        return np.tensordot(self.arrays["modes"], (gradient.T * slopes).T, 1)

    @cached_property
    def marginal(self) -> Coordinate:
        return unflatten(self.arrays, "marginal")

    @property
    def _smooth_map(self) -> Any:
        if self.marginal.law.discrete:
            raise ValueError(
                "The values of a field with a discrete law do not fix its modes' amplitudes. Give "
                "the amplitudes, as `samples` has them."
            )
        return self.marginal.map


def read_field(
    table: Mapping[str, Any], law: Any, bounds: Any, known: Mapping[str, Mapping[str, Any]]
) -> tuple[str, RandomField]:
    """With its key in a store. One that is `known` keeps its modes, whatever this machine finds."""
    from .karhunen_loeve import KERNELS, MOST_MODES, decompose

    if missing := [key for key in FIELD_KEYS[:3] if key not in table]:
        raise ValueError(
            f"A random field needs points, length and kernel, and lacks {' and '.join(missing)}. "
            f"The kernels are {', '.join(KERNELS)}."
        )
    if (kernel := str(word(table["kernel"])).replace("_", "")) not in KERNELS:
        raise ValueError(unknown_choice("kernel", table["kernel"], KERNELS))
    share = finite("share", table.get("share", _SHARE), percent=True)
    count = finite("modes", table.get("modes", 1))
    if not 0 < share < 1 or count not in range(1, MOST_MODES + 1) or {"share", "modes"} <= {*table}:
        raise ValueError(
            f"Give either a share of the variance between 0 and 1, or from 1 to {MOST_MODES} "
            f"modes. Got share = {table.get('share')!r} and modes = {table.get('modes')!r}."
        )
    points, weights = _places(table["points"], word(table.get("at", "nodes")))
    points, lengths = _directions(points, table["length"])
    (marginal,) = make_space(law, transform="normal", bounds=[bounds]).coordinates
    modes = int(count) if "modes" in table else None
    recipe = json.dumps([kernel, share, modes])
    marks = {"points": points, "lengths": lengths, "quantiles": _at_scores(marginal, _SCORES)}
    for key, arrays in known.items():
        if arrays["recipe"] == recipe and all(_close(arrays[k], v) for k, v in marks.items()):
            return key, RandomField(arrays)
    found = decompose(points, weights, kernel, lengths, share=share, count=modes)
    digest = hashlib.sha256(recipe.encode() + b"".join(each.tobytes() for each in marks.values()))
    arrays = marks | {"recipe": recipe, "weights": weights, "modes": found}
    return digest.hexdigest()[:16], RandomField(arrays | flatten(marginal, "marginal"))


def _at_scores(marginal: Coordinate, scores: FloatArray) -> FloatArray:
    z = marginal.law.quantile(ndtr(scores.ravel())) if marginal.law.discrete else scores.ravel()
    values = np.clip(marginal.map.physical(z), marginal.lower, marginal.upper)
    return (np.round(values) if marginal.integer else values).reshape(scores.shape)


def _close(first: FloatArray, second: FloatArray) -> bool:
    reach = 1e-9 * (np.ptp(second) or np.abs(second).max())
    return first.shape == second.shape and np.allclose(first, second, 1e-13, reach)


def _places(given: Any, at: str) -> tuple[FloatArray, FloatArray]:
    """The points, and the share of the domain that each stands for."""
    from . import cell_sizes

    if at not in ("nodes", "cells"):
        raise ValueError(unknown_choice("place for the values", at, ("nodes", "cells")))
    if not isinstance(given, list | tuple | np.ndarray):
        return cell_sizes.of_mesh(mesh_of(given), at == "cells")
    if at == "cells":
        raise ValueError('at = "cells" needs a mesh. Give one as points, or give the centres.')
    points = np.atleast_2d(real_array(given, "points"))
    if points.ndim != 2 or len(points) > 3 or points.shape[1] < 2 or not np.isfinite(points).all():
        raise ValueError(
            f"points has the shape {points.shape}, but must be finite numbers as (dimensions, n), "
            f"in 1 to 3 dimensions.{' Pass its transpose.' * (points.shape[-1] <= 3)}"
        )
    return points, cell_sizes.of_points(points)


def _directions(points: FloatArray, length: Any) -> tuple[FloatArray, FloatArray]:
    """The coordinates that vary, and the correlation length along each."""
    given = list(length) if isinstance(length, list | tuple | np.ndarray) else [length]
    lengths = np.array([finite("length", each, positive=True) for each in given])
    if not (varying := np.ptp(points, axis=1) > 0).any():
        raise ValueError("All points of the field are at one place. Give the places of its values.")
    if len(lengths) not in (1, varying.sum(), len(points)):
        raise ValueError(
            f"length has {len(lengths)} entries, but the points extend in {varying.sum()} "
            "directions. Give one length, or one for each."
        )
    lengths = lengths[varying] if len(lengths) == len(points) else lengths
    return points[varying], np.broadcast_to(lengths, varying.sum()).copy()
