"""What a fit has found of its levels, as it is stored and told."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import counted, listed
from ..levels import Levels

ASSUMED_ORDER, LEAST_ASSUMED_ORDER = 2.0, 0.5  # where none can be observed
WITHOUT_LIMIT = "oscillating", "diverging"


@dataclass(frozen=True)
class Link:
    """How one part of an output was fitted at one level. Errors are root mean squares.

    Its fields are part of the store's format.
    """

    output: str
    first_place: int
    level: int
    runs: int
    spread: float  # of the level's own values
    alone: float  # the error of their fit
    error: float  # with the help of a lower level
    lower: int | None = None  # the one that comes closest to it
    factor: float = 1.0
    pairs: int = 0  # the runs from which the difference was fitted
    difference_spread: float = 0.0
    difference: float = 0.0  # the error of its fit
    is_rough: bool = False  # whether the lower level's error is mostly a roughness of its own


@dataclass(frozen=True)
class Convergence:
    """Of an output, or one number of a short vector. Its fields are part of the store's format."""

    name: str
    output: str
    place: int  # where the last change is largest
    is_pooled: bool  # whether it holds for all places
    kind: str  # observed, assumed, unresolved, constant, oscillating or diverging
    order: float
    levels: list[int]
    offsets: list[float]  # of each one's mean from that of the best, at that place
    stray_places: int = 0  # those that do not converge, though the whole does
    stray_example: str = ""

    @classmethod
    def all_in(cls, arrays: Mapping[str, Any]) -> list["Convergence"]:
        return [cls(**each) for each in json.loads(arrays.get("convergence", "[]"))]

    @property
    def has_limit(self) -> bool:
        return self.kind not in WITHOUT_LIMIT

    @property
    def is_wide(self) -> bool:
        return self.kind in ("assumed", "unresolved")

    def in_words(self, levels: Levels) -> str:
        labels = listed([str(levels.labels[level]) for level in self.levels[-3:]])
        over = f"{levels.name} = {labels}"
        wide = (
            f"The extrapolation takes it to be {ASSUMED_ORDER:g}, and its intervals are wide, "
            f"since they allow for any from {LEAST_ASSUMED_ORDER:g} up."
        )
        least = "It has no extrapolation, and its mesh error is at least the last change."
        return {
            "observed": f"{self.name} converges with the order {self.order:.2f} over {over}.",
            "constant": f"{self.name} is the same at {over}, but for rounding.",
            "assumed": f"Two levels cannot show the order of {self.name}. {wide} Add a third.",
            "unresolved": f"The fits of {self.name} at {over} are too rough to show an order. "
            f"{wide} Run the same points at each level.",
            "oscillating": f"{self.name} oscillates over {over}: it goes one way, and then back. "
            f"{least} These levels are too coarse, or each mesh has errors of its own.",
            "diverging": f"{self.name} does not converge over {over}: its changes do not shrink. "
            f"{least} These levels are too coarse, or it has no limit, as at a singular corner.",
        }[self.kind]


def warnings_on(convergences: Sequence[Convergence], levels: Levels) -> Iterator[str]:
    for each in convergences:
        if not each.has_limit:
            yield f"{each.output}: {each.in_words(levels)}"
        elif each.stray_places:
            yield (
                f"{each.output}: The whole converges, but not {counted(each.stray_places, 'place')}"
                f", such as {each.stray_example}. It may have no limit there, as at a singular "
                "corner, and then neither its mesh error nor its extrapolation holds there."
            )
