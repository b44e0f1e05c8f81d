"""A predictor as named arrays, numbers and strings, and back.

The keys are the fields of the classes below, so those fields are part of the store's format.
"""

from collections.abc import Mapping
from typing import Any

from ..basis import Basis, Space
from ..basis.predictor import Polynomial, Predictor
from ..derived import Node
from ..statistics.plateaus import Plateaus
from ..trees import from_entries, plain_leaf, to_entries
from .curves.aligned import Warped
from .curves.registration import Axis
from .curves.stretched import Stretched
from .derived import Derived
from .gradients.kernel import GradientSum
from .interpolating import Interpolating
from .jump.model import Piecewise
from .kernel.embedding import Embedding
from .kernel.posterior import KernelSum
from .kernel.warp import Standardiser
from .predictors import Clipped, Mixture, OneOutput, Pinned, Projected, Snapped
from .scaled import Rescaled
from .scales import Logit, Power

_KINDS: dict[str, type] = {
    "basis": Basis,
    "mixture": Mixture,
    "kernel sum": KernelSum,
    "standardiser": Standardiser,
    "piecewise": Piecewise,
    "embedding": Embedding,
    "rescaled": Rescaled,
    "power": Power,
    "logit": Logit,
    "warped": Warped,
    "axis": Axis,
    "polynomial": Polynomial,
    "clipped": Clipped,
    "pinned": Pinned,
    "gradient sum": GradientSum,
    "projected": Projected,
    "one output": OneOutput,
    "stretched": Stretched,
    "snapped": Snapped,
    "plateaus": Plateaus,
    "derived": Derived,
    "node": Node,
    "interpolating": Interpolating,
}


def to_arrays(predictor: Predictor, key: str) -> dict[str, Any]:
    """The entries for a predictor, below `key`. The space is left out."""
    return to_entries(
        predictor, key, _KINDS, lambda part, at: {} if type(part) is Space else plain_leaf(part, at)
    )


def from_arrays(arrays: Mapping[str, Any], key: str, space: Space) -> Predictor:
    """Undo `to_arrays`."""

    def build(kind: type, members: dict[str, Any]) -> Any:
        return kind(**members | ({"space": space} if kind is Basis else {}))

    return from_entries(arrays, key, _KINDS, build)
