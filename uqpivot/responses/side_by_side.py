"""Separate fits: of several outputs, or of the stretches of one that different runs reach."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray
from ..basis import Space
from ..errors import gathered, warn_by_output
from ..outputs import Layout
from ..uncertainty.error_model import pooled_error
from .protocol import Find, Leaf, Response


@dataclass(frozen=True, eq=False)
class Member:
    response: Response
    places: IntArray  # in the flattened whole
    name: str = ""  # if its warnings are to be told under one


@dataclass(frozen=True, eq=False)
class SideBySide:
    members: tuple[Member, ...]
    shape: tuple[int, ...]
    error: float

    @classmethod
    def of_outputs(cls, outputs: Sequence[Response], layout: Layout) -> Response:
        """The error is the worst of theirs."""
        if len(outputs) == 1:
            return outputs[0]
        places = [np.arange(math.prod(layout.shape))[each] for each in layout.places]
        members = tuple(map(Member, outputs, places, layout.names))
        return cls(members, layout.shape, float(np.max([each.error for each in outputs])))

    @classmethod
    def of_parts(cls, members: Sequence[Member], shape: tuple[int, ...]) -> Response:
        """Of one output. Its places share a unit, so their errors count by their variances."""
        if len(members) == 1:
            return members[0].response
        errors = np.array([each.response.error for each in members])
        spreads = np.array([np.hypot.reduce(rough_std(each.response)) for each in members])
        return cls(tuple(members), shape, pooled_error(errors, spreads))

    @property
    def space(self) -> Space:
        return self.members[0].response.space

    def __call__(self, z: FloatArray) -> FloatArray:
        return self.gather(lambda leaf: leaf(z))

    def gradient(self, z: FloatArray) -> FloatArray:
        return self.gather(lambda leaf: leaf.gradient(z))

    def leaves(self) -> Iterable[Leaf]:
        return (leaf for each in self.members for leaf in each.response.leaves())

    def gather(self, find: Find, *by_place: Any, in_blocks: bool = False) -> FloatArray:
        return joined(self.members, math.prod(self.shape), find, by_place, in_blocks)

    def mapped(self, change: Callable[[Leaf], Leaf]) -> Response:
        members = [replace(each, response=each.response.mapped(change)) for each in self.members]
        return SideBySide.of_parts(members, self.shape)

    def select(self, places: IntArray, shape: tuple[int, ...]) -> Response:
        if shape == self.shape:
            return self
        member = next(each for each in self.members if places[0] in each.places)
        return member.response.select(np.searchsorted(member.places, places), shape)


def joined(
    members: Iterable[Member], size: int, find: Find, by_place: Sequence[Any], in_blocks: bool
) -> FloatArray:
    """As `Response.gather`. Each member's warnings are told under its name."""
    whole, messages = None, dict[str, list[str]]()
    for member in members:
        columns = (each[:, member.places] for each in by_place)
        with gathered() as own:
            found = member.response.gather(find, *columns, in_blocks=in_blocks)
        if whole is None:
            whole = np.empty((*found.shape[:-1], size))
        whole[..., member.places] = found
        known = messages.setdefault(member.name, [])
        known += [each for each in own if each not in known]
    assert whole is not None
    warn_by_output(messages)
    return whole


def rough_std(response: Response) -> FloatArray:
    """At each place, cheap enough for every round of a study."""
    return response.gather(lambda leaf: leaf.statistics.rough_moments[1])
