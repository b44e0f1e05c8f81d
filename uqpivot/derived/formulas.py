"""From the expressions that were declared to their trees, and to their values in the runs."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..errors import listed
from ..inputs.expressions import FUNCTIONS, Expression
from ..inputs.named import NamedInputs
from ..outputs import Layout, Output, OutputError, ResultTable
from ..tables.text import fold
from .nodes import Node
from .quantities import REDUCTIONS, Quantity, applied, number, of_inputs, of_results

_MOST_NODES = 2000


@dataclass(frozen=True, eq=False)
class Formula:
    """Its node reads the solver's own outputs, flattened and one after another."""

    output: Output
    node: Node


def check_expressions(declared: Mapping[str, dict[str, Any]]) -> None:
    """As far as that is possible before the names of the results are known."""
    for name, table in declared.items():
        try:
            Expression(table["expression"], None, [*FUNCTIONS, *REDUCTIONS])
        except ValueError as error:
            raise ValueError(f"The output {name}: {error}") from None


def formulas_of(layout: Layout, inputs: NamedInputs) -> dict[str, Formula]:
    """Those of the derived outputs that a layout has already."""
    declared = {each.name: each.table for each in layout.outputs if each.is_derived}
    own = [each for each in layout.outputs if not each.is_derived]
    return _formulas(own, declared, inputs) if declared else {}


def with_derived(
    table: ResultTable, declared: Mapping[str, dict[str, Any]], inputs: NamedInputs, x: FloatArray
) -> ResultTable:
    """`x` are the runs' points. It may raise OutputError."""
    if not declared:
        return table
    formulas = _formulas(list(table.layout.outputs), declared, inputs).values()
    results = flat_results(table)
    values = [each.node(results, x).reshape(-1, *each.output.shape) for each in formulas]
    layout = Layout.of_named([*table.layout.outputs, *(each.output for each in formulas)])
    return replace(table, layout=layout, values=[*table.values, *values])


def flat_results(table: ResultTable) -> FloatArray:
    """What a formula reads, as (runs, columns)."""
    pairs = zip(table.layout.outputs, table.values, strict=True)
    return np.hstack([each.reshape(len(each), -1) for own, each in pairs if not own.is_derived])


def _formulas(
    outputs: list[Output], declared: Mapping[str, dict[str, Any]], inputs: NamedInputs
) -> dict[str, Formula]:
    results, own = of_results(outputs), of_inputs(inputs)
    if taken := [name for name in declared if fold(name) in map(fold, [*results, *own])]:
        raise OutputError(
            f"The output {taken[0]} has an expression, but a result or an input has that name too. "
            "Give it another."
        )
    known, found = own | results, dict[str, Formula]()
    expressions = {each["name"]: expression for each, expression in inputs.derivations}

    def resolved(needing: tuple[str, ...], name: Any) -> Quantity:
        if not isinstance(name, str):
            return number(name)
        if name in own and name in results:
            raise ValueError(f"{name} is both an input and a result. Rename one of them.")
        if name in needing:
            raise ValueError(f"{listed(needing[needing.index(name) :])} cannot come from itself.")
        if known.get(name) is None:
            given = expressions.get(name) or Expression(
                declared[name]["expression"], [*known, *declared], [*FUNCTIONS, *REDUCTIONS]
            )
            known[name] = given.folded(partial(resolved, (*needing, name)), partial(apply, given))
        if isinstance(quantity := known[name], str):
            raise ValueError(quantity)
        assert quantity is not None
        if next(islice(quantity.node.walk(), _MOST_NODES, None), None):
            raise ValueError(
                f"With all that it names, it has over {_MOST_NODES} parts. Shorten it."
            )
        return quantity

    def apply(given: Expression, name: str, operands: list[Any], trees: list[ast.AST]) -> Quantity:
        return applied(name, operands, list(map(given.text_of, trees)))

    for name, table in declared.items():
        try:
            found[name] = _formula(name, table, resolved((), name))
        except ValueError as error:
            raise OutputError(f"The expression of {name}: {error}") from None
    return found


def _formula(name: str, table: dict[str, Any], quantity: Quantity) -> Formula:
    domain = quantity.numbers_only().domain or Output(name)
    return Formula(replace(domain, name=name, table=table), quantity.node)
