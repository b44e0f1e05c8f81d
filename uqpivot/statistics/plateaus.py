"""An output that takes some values exactly, as where a contact is open or a result is 0 or 1.

    y = h(s),   h(s) = level_k if lower_k <= s <= upper_k, and else s

s is any fit to the runs. h never falls, so an interval or an event of y is one of s.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import FloatArray
from .events import OutputEvent

_WIDTHS = 0.1, 1.0  # the least and the usual distance of an edge from its level, in residuals
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Plateaus:
    levels: FloatArray
    lower: FloatArray
    upper: FloatArray

    @classmethod
    def placed(cls, levels: FloatArray, values: FloatArray, left_out: FloatArray) -> "Plateaus":
        """So that as many runs are predicted to lie on each as do, when each is `left_out`."""
        lower = np.array([-_upper_edge(-level, -values, -left_out) for level in levels])
        upper = np.array([_upper_edge(level, values, left_out) for level in levels])
        for k, (own, next_) in enumerate(pairwise(levels)):
            if upper[k] > lower[k + 1] or not np.any((own < values) & (values < next_)):
                margin = _WIDTHS[0] * (next_ - own)
                edge = np.clip(upper[k] / 2 + lower[k + 1] / 2, own + margin, next_ - margin)
                upper[k] = lower[k + 1] = edge
        return cls(levels, lower, upper)

    def narrowed(self, bounds: tuple[float, float]) -> tuple[float, float]:
        """No value lies beyond a plateau that no run lies beyond."""
        ends = np.where(np.isinf([self.lower[0], self.upper[-1]]), self.levels[[0, -1]], bounds)
        return tuple(ends.clip(*bounds).tolist())

    def __call__(self, s: FloatArray) -> FloatArray:
        for level, lower, upper in zip(self.levels, self.lower, self.upper, strict=True):
            s = np.where((lower <= s) & (s <= upper), level, s)
        return s

    def preimage(self, event: OutputEvent) -> OutputEvent:
        """The same event, of s."""
        return OutputEvent(self._limit(event.above, 1), self._limit(event.below, -1), event.outside)

    def _limit(self, limit: Any, side: int) -> Any:
        """What s must lie above for y to lie above the limit, or below it if `side` is -1."""
        found = limit
        for level, lower, upper in zip(self.levels, self.lower, self.upper, strict=True):
            is_past = limit >= level if side > 0 else limit > level
            within = (lower <= limit) & (limit <= upper) & np.isfinite(limit)
            found = np.where(within, np.where(is_past, upper, lower), found)
        return found


def _upper_edge(level: float, values: FloatArray, left_out: FloatArray) -> float:
    if (count := np.sum(values <= level)) == len(values):
        return np.inf
    last, first = np.sort(left_out)[count - 1 : count + 1]
    residual = np.hypot.reduce(values - left_out) / np.sqrt(len(values))
    least, usual = level + np.multiply(_WIDTHS, residual + _ROUNDING * np.ptp(values))
    return float(max(np.clip(usual, last, last / 2 + first / 2), least))
