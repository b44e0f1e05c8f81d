"""A basis as named arrays, numbers and strings, and back.

The keys are the fields of the classes below, so those fields are part of the store's format.
"""

import json
from collections.abc import Mapping
from typing import Any

from chaospy import Distribution

from ..trees import from_entries, plain_leaf, to_entries
from .basis import Basis
from .couplings import LinearCoupling, RosenblattCoupling
from .curves import QuantileCurve
from .dependence import read_joint
from .graph import decode, encode
from .laws import DiscreteLaw, NormalLaw, TabulatedLaw, UniformLaw
from .maps import AffineMap, LogMap, ScoreMap
from .marginals import Coordinate
from .recurrence import Recurrence
from .space import Space
from .structure import split

_KINDS: dict[str, type] = {
    "basis": Basis,
    "space": Space,
    "coordinate": Coordinate,
    "affine": AffineMap,
    "log": LogMap,
    "score": ScoreMap,
    "uniform": UniformLaw,
    "normal": NormalLaw,
    "tabulated": TabulatedLaw,
    "discrete": DiscreteLaw,
    "recurrence": Recurrence,
    "curve": QuantileCurve,
    "linear": LinearCoupling,
    "rosenblatt": RosenblattCoupling,
}


def flatten(value: Any, key: str) -> dict[str, Any]:
    """The entries for a basis, or a part of one, below `key`."""

    def leaf(part: Any, key: str) -> dict[str, Any]:
        if not isinstance(part, Distribution):
            return plain_leaf(part, key)
        return {} if (graph := encode(part)) is None else {key: json.dumps(graph)}

    return to_entries(value, key, _KINDS, leaf)


def picklable(basis: Basis, key: str) -> dict[str, Any]:
    """As `flatten`, with the dependent distributions of the user's own class as they are."""
    own = {
        f"{key}/space/couplings/{number}/dist": coupling.dist
        for number, coupling in enumerate(basis.space.couplings)
        if isinstance(coupling, RosenblattCoupling)
    }
    return own | flatten(basis, key)


def unflatten(entries: Mapping[str, Any], key: str, dist: Any = None) -> Any:
    """Undo `flatten`. `dist` stands in for a distribution that could not be stored."""

    def build(kind: type, members: dict[str, Any]) -> Any:
        if isinstance(members.get("dist"), str):
            members["dist"] = decode(json.loads(members["dist"]))
        if kind is Space and members["dist"] is None and isinstance(dist, Distribution):
            members["dist"] = dist
        if kind is RosenblattCoupling and members["dist"] is None and dist is not None:
            block = next(each for each in split(dist)[1] if each.inputs == list(members["inputs"]))
            members["dist"] = read_joint(block.dist).dist
        return kind(**members)

    return from_entries(entries, key, _KINDS, build)
