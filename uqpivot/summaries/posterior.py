"""What a calibration made of each input and of each output that is one number."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..errors import listed
from ..outputs.layout import titled
from .digits import percent, with_spread

_MOST_ROWS = 24


@dataclass(frozen=True, eq=False)
class Update:
    """Samples of one quantity, before and after."""

    name: str
    unit: str
    prior: FloatArray
    posterior: FloatArray
    column: int | None = None  # of an input
    labels: Sequence[Any] = ()

    @property
    def change(self) -> float:
        """The mean distance between like percentiles, in standard deviations of the prior."""
        before, after = (
            np.percentile(e, np.arange(2.5, 100, 5)) for e in (self.prior, self.posterior)
        )
        return float(np.abs(after - before).mean() / (self.prior.std() or 1))

    def figures(self) -> dict[str, Any]:
        return {"prior": self._figures(self.prior), "posterior": self._figures(self.posterior)}

    def cells(self) -> list[str]:
        own = [self._in_words(each) for each in self.figures().values()]
        return [titled(self.name, self.unit), *own[0], *own[1]]

    def _figures(self, samples: FloatArray) -> dict[str, Any]:
        if self.labels:
            shares = np.bincount(samples.round().astype(int), minlength=len(self.labels))
            return {"shares": dict(zip(map(str, self.labels), shares / len(samples), strict=True))}
        ends = np.percentile(samples, [2.5, 97.5]).tolist()
        return {"mean": float(samples.mean()), "std": float(samples.std()), "interval": ends}

    def _in_words(self, figures: dict[str, Any]) -> list[str]:
        if self.labels:
            shares = [f"{k} {percent(share)}" for k, share in figures["shares"].items() if share]
            return [listed(shares), ""]
        std, centres = figures["std"], [figures["mean"], *figures["interval"]]
        mean, low, high = (with_spread(each, std) for each in centres)
        return [f"{mean} ({low} to {high})", f"{std:.3g}"]


def most_changed(updates: Sequence[Update], count: int) -> list[Update]:
    """In their own order."""
    kept = sorted(updates, key=lambda each: -each.change)[:count]
    return [each for each in updates if each in kept]


def posterior_rows(updates: Sequence[Update]) -> list[list[str]]:
    heading = ["Calibrated", "Prior mean (95% range)", "Std", "Posterior mean (95% range)", "Std"]
    return [heading, *(each.cells() for each in most_changed(updates, _MOST_ROWS))]
