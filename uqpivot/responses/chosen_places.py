"""Some places of a response, and draws of their errors that go together as those of the runs do.

Each run that was left out gives one draw: what all fits missed there, at all places.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from .low_rank import LowRank
from .protocol import Leaf, Response
from .single import Single


class JointDraws(NamedTuple):
    rows: IntArray  # their runs
    shares: FloatArray
    misses: FloatArray  # (draws, places), scaled to each place's own error
    is_whole: BoolArray  # the draws whose run all fits have; the others' misses are 0


@dataclass(frozen=True, eq=False)
class ChosenPlaces:
    parts: tuple[Single, ...]
    columns: IntArray  # of the places, among those of all parts

    @classmethod
    def of(cls, response: Response, places: IntArray) -> "ChosenPlaces":
        parts, size = list[Single](), int(np.prod(response.shape))

        def numbered(leaf: Leaf, is_wanted: FloatArray) -> FloatArray:
            own, found = np.flatnonzero(is_wanted), np.zeros(leaf.size)
            if not len(own):
                return found
            if isinstance(leaf, LowRank) or leaf.is_expansion:
                leaf = leaf.part(own, own.shape)
            else:  # it gives all its places at once
                own = np.arange(leaf.size)
            found[own] = sum(each.size for each in parts) + np.arange(len(own))
            parts.append(leaf.fitted)
            return found

        columns = response.gather(numbered, np.isin(np.arange(size), places)[None])[places]
        if (
            is_missing := np.isnan(columns)
        ).any():  # any part with an unknown error stands for those
            unknown = next(n for n, each in enumerate(parts) if np.isnan(each.error))
            columns[is_missing] = sum(each.size for each in parts[:unknown])
        return cls(tuple(parts), columns.astype(int))

    def __call__(self, z: FloatArray) -> FloatArray:
        return np.hstack([each(z) for each in self.parts])[:, self.columns]

    @property
    def width(self) -> int:
        return sum(each.size for each in self.parts)

    @property
    def owners(self) -> IntArray:
        """The part of each place."""
        return np.repeat(np.arange(len(self.parts)), [e.size for e in self.parts])[self.columns]

    @cached_property
    def errors(self) -> FloatArray:
        """The root mean square at each place."""
        own = (e.error_model.rms_errors(e.statistics.rough_moments[1])[0] for e in self.parts)
        return self.at_places(list(own))

    def at_places(self, by_part: list[FloatArray]) -> FloatArray:
        return np.concatenate([np.zeros(0), *by_part])[self.columns]

    def draws(self) -> JointDraws:
        checked = {
            number: (np.arange(len(runs)) if runs.rows is None else runs.rows, runs)
            for number, each in enumerate(self.parts)
            if (runs := each.error_model.cross_validation)
        }
        rows = np.unique(np.concatenate([np.zeros(0, int), *(e[0] for e in checked.values())]))
        shares, counts = np.zeros((2, len(rows)))
        misses = [np.zeros((len(rows), each.size)) for each in self.parts]
        for number, (own, runs) in checked.items():
            at = np.searchsorted(rows, own)
            misses[number][at] = runs.residuals
            shares[at] += runs.shares() / len(checked)
            counts[at] += 1
        found = np.hstack([np.zeros((len(rows), 0)), *misses])[:, self.columns]
        sizes = np.hypot.reduce(np.sqrt(shares)[:, None] * found, axis=0, initial=0)
        found *= np.divide(self.errors, sizes, out=np.zeros_like(sizes), where=sizes > 0)
        return JointDraws(rows, shares, found, counts == len(self.parts))
