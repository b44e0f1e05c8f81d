"""The laws that chaospy lacks, as chaospy distributions."""

from typing import Any

import chaospy
import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ..arrays import FloatArray

_CLIP = 1e-14  # chaospy wants every law to end


class SciPyLaw(chaospy.SimpleDistribution):
    """A law with SciPy's methods. One of its own families, by `name`, can be stored."""

    def __init__(self, name: str, shapes: ArrayLike = (), law: Any = None) -> None:
        self.arguments = None if law else {"name": name, "shapes": np.ravel(shapes).tolist()}
        family = getattr(stats, name, None)
        if not law and not isinstance(family, stats.rv_continuous | stats.rv_discrete):
            raise ValueError(f"{name!r} is no distribution of SciPy's.")
        self.law = law or getattr(stats, name)(*np.ravel(shapes))
        super().__init__(repr_args=[name, *np.ravel(shapes).tolist()])
        self.interpret_as_integer = isinstance(getattr(self.law, "dist", None), stats.rv_discrete)

    def _cdf(self, x: FloatArray) -> FloatArray:
        return self.law.cdf(np.floor(x + 1e-9) if self.interpret_as_integer else x)

    def _ppf(self, q: FloatArray) -> FloatArray:
        return self.law.ppf(np.clip(q, _CLIP, 1 - _CLIP))

    def _pdf(self, x: FloatArray) -> FloatArray:
        return self.law.pmf(np.round(x)) if self.interpret_as_integer else self.law.pdf(x)

    def _lower(self) -> float:
        return float(self.law.ppf(_CLIP))

    def _upper(self) -> float:
        return float(self.law.ppf(1 - _CLIP))


class Finite(chaospy.SimpleDistribution):
    """Some rising values, each with its probability. Those that number labels are `unordered`."""

    def __init__(self, values: ArrayLike, probabilities: ArrayLike, unordered: bool) -> None:
        self.values, self.probabilities = np.array([values, probabilities], dtype=float)
        self.unordered = bool(unordered)
        self.arguments = {
            "values": self.values.tolist(),
            "probabilities": self.probabilities.tolist(),
            "unordered": self.unordered,
        }
        super().__init__(repr_args=[self.values.tolist(), self.probabilities.tolist()])

    def _cdf(self, x: FloatArray) -> FloatArray:
        return np.r_[0, self.probabilities.cumsum()][np.searchsorted(self.values, x, "right")]

    def _ppf(self, q: FloatArray) -> FloatArray:
        return self.values[np.searchsorted(self.probabilities.cumsum()[:-1], q)]

    def _lower(self) -> float:
        return float(self.values[0])

    def _upper(self) -> float:
        return float(self.values[-1])


class Amplitude(SciPyLaw):
    """That of a random field's mode: standard normal. Modes count from 1 in each field."""

    def __init__(self, mode: int, share: float) -> None:
        super().__init__("norm")
        self.mode, self.share = int(mode), float(share)
        self.arguments = {"mode": self.mode, "share": self.share}


OWN_LAWS: dict[str, type] = {kind.__name__: kind for kind in (SciPyLaw, Finite, Amplitude)}
