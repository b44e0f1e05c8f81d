"""The levels of a solver, such as its meshes, from the roughest to the best."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import FloatArray, IntArray
from .errors import listed

_ROUNDED = 1e-3  # of the step between two levels, by which a table may miss one


@dataclass(frozen=True)
class Levels:
    """A level is known by its place in `labels`. The fields are part of the store's format."""

    name: str
    labels: list[Any]  # all numbers, or else they count as text
    cost: list[float] | None = None
    spacing: list[float] | None = None
    retired: int = 0  # so many of the first are earlier solvers, which cannot be run any more

    @classmethod
    def among(cls, entries: Sequence[Mapping[str, Any]]) -> "Levels | None":
        """Those that one of the inputs states."""
        for each in entries:
            if each["kind"] == "levels":
                labels = each.get("values") or each["labels"]
                return cls(each["name"], labels, each.get("cost"), each.get("spacing"))
        return None

    @classmethod
    def of_solvers(cls, earlier: int) -> "Levels":
        labels = [f"earlier {n + 1}" for n in range(earlier)] if earlier > 1 else ["earlier"]
        return cls("solver", [*labels, "present"], [1.0] * (earlier + 1), retired=earlier)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def best(self) -> int:
        return len(self) - 1

    @property
    def numbers(self) -> FloatArray:
        """What stands for each in a point's last column: itself, or the place of a label."""
        is_text = any(isinstance(each, str | bool) for each in self.labels)
        return np.array(range(len(self)) if is_text else self.labels, float)

    def nearest(self, numbers: FloatArray) -> IntArray:
        return np.abs(np.nan_to_num(numbers)[:, None] - self.numbers).argmin(axis=1)

    def places(self, numbers: FloatArray) -> IntArray:
        """Raises ValueError for a number that is no level."""
        found, step = self.nearest(numbers), np.diff(np.sort(self.numbers)).min()
        for stray in numbers[~(np.abs(self.numbers[found] - numbers) <= _ROUNDED * step)][:1]:
            raise ValueError(
                f"{self.name} has the levels {listed(list(map(str, self.labels)))}, and not "
                f"{stray:g}. Give one of them, or add that level. In an array it is the last row."
            )
        return found

    def in_words(self, level: int) -> str:
        return f"{self.name} = {self.labels[level]}"


def noisy_levels(levels: Levels) -> str:
    """Why a stochastic solver is refused."""
    return (
        f"The levels of {levels.name} need a solver without noise, which would hide their "
        "differences. Fix its seed and leave out stochastic, or keep only one level."
    )
