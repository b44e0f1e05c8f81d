"""What the names in an expression stand for, and what arithmetic makes of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray
from ..inputs.expressions import OPERATORS
from ..inputs.named import NamedInputs
from ..inputs.spelling import is_real
from ..outputs import Mesh, Output
from ..outputs.declarations import stem_of
from ..outputs.layout import numbered
from .nodes import Node

REDUCTIONS = ("mean", "integral", "norm")  # besides max and min
_EXTREMES = {"max": "largest", "min": "smallest"}


@dataclass(frozen=True, eq=False)
class Quantity:
    """One number, or numbers at the places of an output, or vectors there."""

    node: Node
    domain: Output | None = None
    components: tuple[Node, ...] = ()

    def numbers_only(self) -> "Quantity":
        if self.components and self.domain:
            name = self.domain.name
            raise ValueError(
                f"{name} is a field of vectors. Take their length, norm({name}), or one component, "
                f"such as {name}_0."
            )
        return self


def number(value: float) -> Quantity:
    return Quantity(Node("number", numbers=np.array([value], float)))


def of_inputs(inputs: NamedInputs) -> dict[str, Quantity | str | None]:
    """Text says why one cannot be used. Those that have an expression of their own are None."""
    columns = {each["name"]: at.start for each, at in inputs.places()}
    entries, found = {each["name"]: each for each in inputs.entries}, dict[str, Any]()
    for name, each in entries.items():
        if "level" in each:
            found[name] = f"{name} is a level, and an output must mean the same at each."
        elif "by_label" in each:
            found[name] = None
        elif is_real(each.get("value")):
            found[name] = number(each["value"])
        elif each["kind"] in ("law", "choice") and "labels" not in each:
            found[name] = Quantity(Node("input", numbers=np.array([columns[name]])))
        else:
            found[name] = None if each["kind"] == "derived" else f"{name} is not one number."
    for each, expression in inputs.derivations:
        if "by_label" in each:
            (source,) = expression.names
            found[each["name"]] = _by_label(each, entries[source], columns.get(source))
    return found


def of_results(outputs: Sequence[Output]) -> dict[str, Quantity]:
    """Each output, each number of a short one, and each component of a field of vectors."""
    found, ends = dict[str, Quantity](), np.cumsum([each.size for each in outputs]).tolist()
    for output, end in zip(outputs, ends, strict=True):
        columns = np.arange(end - output.size, end)
        own = _read(columns, output)
        if output.is_short and output.size > 1:
            found |= {output.label(n): _read(columns[[n]]) for n in range(output.size)} | found
        elif output.mesh is not None and output.size > output.shape[0]:
            domain = replace(output, shape=output.shape[:1])
            parts = [_read(each, domain) for each in columns.reshape(output.shape[0], -1).T]
            found |= dict(zip(numbered(output.name, (len(parts),)), parts, strict=True)) | found
            own = replace(own, domain=domain, components=tuple(each.node for each in parts))
        found[output.name] = own
    for stem in {stem_of(each.name) for each in outputs} - found.keys():
        # The numbers of a result that has no names are outputs of their own.
        own_columns = [end - 1 for end, e in zip(ends, outputs, strict=True) if _is_of(stem, e)]
        if own_columns:
            found[stem] = _read(np.array(own_columns), Output(stem, (len(own_columns),)))
    return found


def applied(operation: str, operands: list[Quantity], texts: list[str]) -> Quantity:
    """`texts` are the operands as they were written."""
    if not operands or (len(operands) > 1 and operation not in (*OPERATORS, *_EXTREMES)):
        raise ValueError(f"{operation} takes one argument here, and got {len(operands)}.")
    if operation == "norm" and (first := operands[0]).components:
        return Quantity(Node("sqrt", (_sum([_square(e) for e in first.components]),)), first.domain)
    nodes = [each.numbers_only().node for each in operands]
    if len(operands) == 1 and operation in (*REDUCTIONS, *_EXTREMES):
        return Quantity(_reduced(operation, nodes[0], operands[0].domain, texts[0]))
    if operation in _EXTREMES:
        nodes = [replace(node, text=text) for node, text in zip(nodes, texts, strict=True)]
    domains = [each.domain for each in operands if each.domain]
    for other in (each for each in domains if not _are_alike(domains[0], each)):
        raise ValueError(
            f"{domains[0].name} and {other.name} have their values at different places. Reduce one "
            "of them first, with max, min, mean or integral."
        )
    return Quantity(Node(operation, tuple(nodes)), next(iter(domains), None))


def _reduced(operation: str, node: Node, domain: Output | None, text: str) -> Node:
    if domain is None:
        raise ValueError(
            f"{operation} needs a curve, a field or a vector, but {text} is one number."
        )
    if operation in _EXTREMES and not domain.is_short:
        return Node(_EXTREMES[operation], (node,))
    if operation in _EXTREMES:  # number by number, so that each is a way to fail
        places = range(domain.size)
        parts = (replace(node.at(np.array([n])), text=domain.label(n)) for n in places)
        return Node(operation, tuple(parts))
    if operation == "norm":
        if not domain.is_short:
            raise ValueError(f"norm is the length of a vector, and {text} is none.")
        return Node("sqrt", (Node("integral", (_square(node),), np.ones(domain.size)),))
    if domain.axis is not None:
        return Node(operation, (Node("midpoints", (node,)),), np.abs(np.diff(domain.axis)))
    if domain.moves:
        raise ValueError(
            f"the mesh of {domain.name} moves, so each run's {operation} needs its own cells. Let "
            "the solver give it as a result."
        )
    if domain.mesh is not None and (sizes := _sizes(domain.mesh, domain.on_cells)) is not None:
        return Node(operation, (node,), sizes)
    if operation == "integral":
        raise ValueError(
            f"an integral needs positions. Declare an axis or a mesh for {domain.name}."
        )
    return Node(operation, (node,), np.ones(domain.size))


@lru_cache(maxsize=4)
def _sizes(mesh: Mesh, on_cells: bool) -> FloatArray | None:
    from ..inputs.cell_sizes import measured  # late, since SciPy takes a while

    return measured(mesh, on_cells)[1]


def _by_label(entry: dict[str, Any], source: dict[str, Any], column: int | None) -> Quantity | str:
    values = entry["by_label"]
    if "level" in source or not all(map(is_real, values.values())):
        return f"{entry['name']} is not one number that is the same at each level."
    if column is None:
        return number(values[str(source["value"])])
    labels = source.get("labels") or source["values"]
    keys = range(len(labels)) if "labels" in source else labels
    table = np.array([keys, [values[str(each)] for each in labels]], float)
    return Quantity(Node("lookup", (Node("input", numbers=np.array([column])),), table))


def _read(columns: IntArray, output: Output | None = None) -> Quantity:
    return Quantity(Node("results", numbers=columns), output if len(columns) > 1 else None)


def _is_of(stem: str, output: Output) -> bool:
    return output.size == 1 and stem_of(output.name) == stem


def _are_alike(first: Output, second: Output) -> bool:
    places = [(e.shape, e.on_cells, e.mesh and e.mesh.digest) for e in (first, second)]
    return places[0] == places[1] and np.array_equal(first.axis, second.axis)  # type: ignore[arg-type]


def _square(node: Node) -> Node:
    return Node("power", (node, number(2).node))


def _sum(nodes: list[Node]) -> Node:
    return reduce(lambda total, each: Node("add", (total, each)), nodes)
