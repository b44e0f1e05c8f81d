"""The outputs of a study, and where each lies in the whole result."""

import json
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import FloatArray
from .declarations import Declarations
from .meshes import Mesh

MOST_SEPARATE = 15  # numbers in a short vector; more are a curve or a field


@dataclass(frozen=True, eq=False)
class Output:
    name: str
    shape: tuple[int, ...] = ()
    table: dict[str, Any] = field(default_factory=dict)  # what was declared of it
    axis: FloatArray | None = None
    mesh: Mesh | None = None
    on_cells: bool = False
    moves: bool = False  # its mesh's points differ from run to run

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def unit(self) -> str:
        return self.table.get("unit", "")

    @property
    def bounds(self) -> tuple[float, float]:
        return tuple(self.table.get("bounds", (-math.inf, math.inf)))

    @property
    def is_short(self) -> bool:
        """Whether it is a few numbers, each a quantity of its own."""
        return self.size <= MOST_SEPARATE and self.axis is None and self.mesh is None

    @property
    def is_derived(self) -> bool:
        return "expression" in self.table

    @property
    def axis_name(self) -> str:
        return self.table.get("axis_name", "position")

    @property
    def axis_unit(self) -> str:
        return self.table.get("axis_unit", "")

    @property
    def end(self) -> "Output":
        """The last position at which a curve has a value, as an output of its own."""
        return Output(f"end of {self.name}", (), {"unit": self.axis_unit})

    def tolerance(self, general: float | None) -> float | None:
        """None if it has no part in the stopping rule."""
        own = self.table.get("tolerance", general)
        return None if own == math.inf else own

    def label(self, place: int) -> str:
        return "_".join([self.name, *map(str, np.unravel_index(place, self.shape))])

    def where(self, place: int) -> str:
        """Words for one of its flattened places."""
        if self.axis is not None:
            return f"{self.axis_name} {with_unit(f'{self.axis[place]:.4g}', self.axis_unit)}"
        if self.mesh is None:
            return self.label(place)
        node = place // (self.size // self.shape[0])
        if self.on_cells:
            return f"cell {node}"
        point = self.mesh.points[node, np.ptp(self.mesh.points, axis=0) > 0]
        if self.moves:
            return f"node {node}, near ({', '.join(f'{x:.2g}' for x in point)})"
        return f"the point ({', '.join(f'{x:.4g}' for x in point)})"


@dataclass(frozen=True, eq=False)
class Layout:
    """The whole has the outputs one after another, or with `interleaved` as its last axis."""

    outputs: tuple[Output, ...]
    shape: tuple[int, ...]
    named: bool = False  # by the solver, so that the declarations do not decide the names
    interleaved: bool = False
    stem: str = ""  # if the numbers of the whole are simply numbered

    @classmethod
    def of_named(cls, outputs: list[Output], stem: str = "") -> "Layout":
        shapes = {each.shape for each in outputs}
        shape: tuple[int, ...] = (sum(each.size for each in outputs),)
        if len(shapes) == 1 and not stem:
            shape = (len(outputs),) * (len(outputs) > 1) + shapes.pop()
        return cls(tuple(outputs), shape, True, False, stem)

    @classmethod
    def of_unnamed(cls, shape: tuple[int, ...], declared: Declarations) -> "Layout":
        """Names that do not fit the shape are passed over."""
        names, size, count = declared.names, math.prod(shape), len(declared.names)
        own: tuple[int, ...] = ()
        interleaved = False
        if count > 1 and count != size and count in shape[:1] + shape[-1:]:
            interleaved = count != shape[0]
            own = shape[:-1] if interleaved else shape[1:]
        elif count != size and size <= MOST_SEPARATE:
            names = numbered(declared.stem, shape)
        elif count != size:
            names, own = [declared.stem], shape
        shared = declared.of(declared.stem) if count == 1 else {}
        outputs = tuple(Output(name, own, declared.of(name) or shared) for name in names)
        return cls(outputs, shape, False, interleaved)

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.outputs]

    @cached_property
    def places(self) -> list[slice]:
        """Of each output, in the flattened whole."""
        if self.interleaved:
            return [slice(k, None, len(self.outputs)) for k in range(len(self.outputs))]
        ends = np.cumsum([0, *(each.size for each in self.outputs)]).tolist()
        return [slice(start, end) for start, end in pairwise(ends)]

    def columns(self, inputs: list[str], *, units: bool = False) -> list[str]:
        """A title for each number of the whole, none of which is an input's."""
        if self.stem:
            return numbered(self.stem, self.shape)
        taken, titles = {name.casefold() for name in ["id", *inputs]}, [""] * math.prod(self.shape)
        for output, place in zip(self.outputs, self.places, strict=True):
            labels = numbered(output.name, output.shape)
            while taken & (folded := {label.casefold() for label in labels}):
                labels = [f"out_{label}" for label in labels]
            taken |= folded
            titles[place] = [titled(label, output.unit if units else "") for label in labels]
        return titles

    def to_json(self) -> str:
        """What the declarations do not say."""
        outputs = [
            {
                "name": each.name,
                "shape": each.shape,
                "table": {key: value for key, value in each.table.items() if key != "axis"},
                "axis": None if each.axis is None else each.axis.tolist(),
                "mesh": each.mesh and each.mesh.digest,
                "on_cells": each.on_cells,
                "moves": each.moves,
            }
            for each in self.outputs
        ]
        return json.dumps(vars(replace(self)) | {"outputs": outputs})

    @classmethod
    def from_json(cls, text: str, declared: Declarations | None = None) -> "Layout":
        """With what is `declared` now, such as a new unit."""
        whole = json.loads(text)
        outputs = tuple(
            Output(
                each["name"],
                tuple(each["shape"]),
                each["table"] if declared is None else declared.of(each["name"]),
                None if each["axis"] is None else np.array(each["axis"]),
                declared.meshes.get(each["mesh"]) if declared else None,
                each["on_cells"],
                each.get("moves", False),
            )
            for each in whole["outputs"]
        )
        layout = cls(**whole | {"outputs": outputs, "shape": tuple(whole["shape"])})
        if declared is None or layout.named:
            return layout
        renamed = cls.of_unnamed(layout.shape, declared)
        alike = [each.shape for each in renamed.outputs] == [each.shape for each in outputs]
        return renamed if alike else layout


def numbered(stem: str, shape: tuple[int, ...]) -> list[str]:
    return ["_".join([stem, *map(str, index)]) for index in np.ndindex(shape)]


def with_unit(number: str, unit: str) -> str:
    return f"{number} {unit}".rstrip()


def titled(name: str, unit: str) -> str:
    """As the title of a column or an axis."""
    return f"{name} [{unit}]" if unit else name
