"""Outputs that are worked out from the solver's own and from the inputs, by an `expression`."""

from .formulas import Formula, check_expressions, flat_results, formulas_of, with_derived
from .nodes import Node

__all__ = ["Formula", "Node", "check_expressions", "flat_results", "formulas_of", "with_derived"]
