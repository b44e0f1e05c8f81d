"""Derived outputs as their expressions of the file's other outputs, where that beats a polynomial.

The largest of several smooth stresses has kinks, but each stress has a short expansion.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import FloatArray, IntArray
from ...derived import Node, formulas_of
from ...outputs import OutputError
from ...responses.protocol import UNBOUNDED
from ..named import NamedResponse
from .pieces import check_points, distance
from .results import Exported, index
from .source import Tables, literal

_MOST_VALUES = 2**24  # of the solver's outputs, at all the points that judge an expression
_LONGEST_OPERAND = 30  # characters
_INFIX = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "floor_divide": "//"}
_FOLDS = {"max": "np.maximum", "min": "np.minimum"}
_EXTREMES = {"largest": "np.fmax", "smallest": "np.fmin"}


def with_expressions(fit: NamedResponse, outputs: list[Exported]) -> list[Exported]:
    try:
        formulas = formulas_of(fit.layout, fit.inputs)
    except OutputError:  # one output was taken alone, without those that it comes from
        return outputs
    if not formulas:
        return outputs
    solved = [each for each in outputs if not each.output.is_derived]
    places = sum(each.output.size for each in solved)
    z = check_points(fit.response.space)[:, : _MOST_VALUES // (places + 1)]
    x = fit.response.space.from_standard(z)
    results = np.hstack([np.zeros((z.shape[1], 0)), *(each.at(x) for each in solved)])

    def nearer(own: Exported) -> Exported:
        node = formulas[own.output.name].node
        apart = distance(node(results, x).clip(*own.output.bounds), own.response(z))
        return replace(own, expression=node, distance=apart) if apart < own.distance else own

    return [nearer(each) if each.output.is_derived else each for each in outputs]


@dataclass(frozen=True)
class ExpressionWriter:
    """Its source has the places last, as `Node.values` has."""

    solved: Sequence[Exported]  # the solver's own outputs
    columns: Sequence[str]  # of the inputs
    tables: Tables

    def lines(self, derived: Exported) -> Iterator[str]:
        """Those of `predict`, after the solver's own outputs."""
        assert derived.expression is not None
        output, steps = derived.output, list[str]()
        whole = self._source(derived.expression, steps)
        yield f"# {literal(output.table['expression'])}"
        yield from steps
        yield f"values = {whole}"
        if output.bounds != UNBOUNDED:
            yield f"values = values.clip{literal(output.bounds)}"
        yield f"results[{literal(output.name)}] = shaped(values, {literal(output.shape)})"

    def _operand(self, node: Node, steps: list[str]) -> str:
        """A long one becomes a step of its own."""
        if len(source := self._source(node, steps)) <= _LONGEST_OPERAND:
            return f"({source})" if node.operation in _INFIX else source
        steps.append(f"part_{len(steps) + 1} = {source}")
        return f"part_{len(steps)}"

    def _source(self, node: Node, steps: list[str]) -> str:
        operands = [self._operand(each, steps) for each in node.operands]
        match node.operation:
            case "number":
                return literal(node.numbers.item())
            case "input":
                return f"x[{literal(self.columns[node.numbers.item()])}][..., None]"
            case "results":
                return self._results(node.numbers)
            case "lookup":
                keys, values = map(literal, node.numbers.tolist())
                return f"looked_up({operands[0]}, {keys}, {values})"
            case "midpoints":
                return f"midpoints({operands[0]})"
            case "mean" | "integral" as name:
                return f"{name}({operands[0]}, {self._weights(node.numbers)})"
            case name if name in _INFIX:
                return f"{operands[0]} {_INFIX[name]} {operands[1]}"
            case name if name in _EXTREMES:
                return f"{_EXTREMES[name]}.reduce({operands[0]}, axis=-1, keepdims=True)"
            case name if name in _FOLDS:
                return f"functools.reduce({_FOLDS[name]}, [{', '.join(operands)}])"
        return f"np.{getattr(np, node.operation).__name__}({', '.join(operands)})"

    def _results(self, columns: IntArray) -> str:
        parts, start = [], 0
        for each in self.solved:
            name, size = literal(each.output.name), each.output.size
            own = columns[(start <= columns) & (columns < start + size)] - start
            whole = f"places(results[{name}], {literal(each.output.shape)})"
            if len(own):
                parts.append(whole if len(own) == size else f"{whole}[..., {index(own)}]")
            start += size
        return parts[0] if len(parts) == 1 else f"np.concatenate([{', '.join(parts)}], axis=-1)"

    def _weights(self, weights: FloatArray) -> str:
        remark = "The length, area or volume that each place stands for."
        return f"{self.tables.add('WEIGHTS', remark, weights[:, None])}[:, 0]"
