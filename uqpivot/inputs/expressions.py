"""Arithmetic on named numbers. Python's parser reads it, and none of it is run as code."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ..errors import unknown_choice
from ..tables.text import fold

_LONGEST = 400  # characters, which keeps the parser's depth in bounds
_TOKEN = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?)|([^\W\d]\w*)(\s*\()?|\^")
_OPERATIONS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.FloorDiv: "floor_divide",
    ast.Pow: "power",
    ast.USub: "negative",
    ast.UAdd: "positive",
}
OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "floor_divide": operator.floordiv,
    "power": math.pow,
    "negative": operator.neg,
    "positive": operator.pos,
}
_FROM_MATH = (
    "sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh radians degrees floor ceil"
)
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in _FROM_MATH.split()},
    "abs": abs,
    "min": min,
    "max": max,
    "round": lambda number: round(number),
}
_ALLOWED = "numbers, names, + - * / ^, brackets, pi and functions such as sqrt"


class Expression:
    """Raises ValueError unless `text` is one of the `known` names, or arithmetic on them."""

    def __init__(
        self, text: str, known: Iterable[str] | None, functions: Iterable[str] = FUNCTIONS
    ) -> None:
        """Without `known` names, any will do."""
        self.text, self._functions = text.strip(), list(functions)
        self._known = [m[2] for m in _TOKEN.finditer(text) if m[2]] if known is None else [*known]
        self._leaves: list[Any] = []  # names and numbers, by their numbers in the tree
        if len(self.text) > _LONGEST:
            raise ValueError(f"An expression has at most {_LONGEST} characters, not {len(text)}.")
        # A whole name may have spaces or hyphens in it.
        whole = spelled_as(self.text, self._known)
        source = self._leaf(whole) if whole else _TOKEN.sub(self._token, self.text)
        try:
            self._tree = ast.parse(" ".join(source.split()), mode="eval").body
        except SyntaxError:
            raise self._not_arithmetic() from None
        if "#" in source or not _is_arithmetic(self._tree):
            raise self._not_arithmetic()
        self.names = {each for each in self._leaves if isinstance(each, str)}
        self.is_name = isinstance(self._tree, ast.Name) and bool(self.names)

    def __call__(self, values: Mapping[str, Any]) -> Any:
        if self.is_name:
            return values[self._leaves[0]]
        for name in self.names:
            if not isinstance(values[name], int | float):
                raise ValueError(f"{self.text!r} needs numbers, but {name} is not one.")
        try:
            found = self.folded(
                lambda leaf: values[leaf] if isinstance(leaf, str) else leaf,
                lambda name, operands, _: (OPERATORS.get(name) or FUNCTIONS[name])(*operands),
            )
            if math.isfinite(found):
                return found
            cause = f"it is {found}"
        except (ArithmeticError, TypeError, ValueError) as error:
            cause = str(error)
        at = ", ".join(f"{name} = {values[name]:.6g}" for name in sorted(self.names))
        raise ValueError(f"{self.text!r} has no value{f' at {at}' * bool(at)}: {cause}.")

    def folded(
        self, leaf: Callable[[Any], Any], apply: Callable[[str, list[Any], list[ast.AST]], Any]
    ) -> Any:
        """`leaf` gets each name or number; `apply` an operation, its operands and their trees."""

        def fold(node: Any) -> Any:
            if isinstance(node, ast.Name):
                return leaf(self._leaves[int(node.id[1:])])
            name = node.func.id if hasattr(node, "func") else _OPERATIONS[type(node.op)]
            return apply(name, list(map(fold, _operands(node))), _operands(node))

        return fold(self._tree)

    def text_of(self, part: ast.AST) -> str:
        source = ast.unparse(part).replace(" ** ", "^")
        return re.sub(r"\b_(\d+)\b", lambda match: str(self._leaves[int(match[1])]), source)

    def _token(self, match: re.Match[str]) -> str:
        number, name, call = match.groups()
        if number:
            return self._leaf(
                int(number) if number.isdigit() else float(re.sub("[dD]", "e", number))
            )
        if not name:
            return "**"
        if call:
            if name.lower() not in self._functions:
                raise ValueError(unknown_choice("function", name, self._functions))
            return f" {name.lower()}("
        if not (known := spelled_as(name, self._known)) and name.lower() != "pi":
            raise ValueError(unknown_choice("name", name, self._known))
        return self._leaf(known or math.pi)

    def _leaf(self, leaf: Any) -> str:
        self._leaves.append(leaf)
        return f" _{len(self._leaves) - 1} "

    def _not_arithmetic(self) -> ValueError:
        return ValueError(f"{self.text!r} is no arithmetic, which has only {_ALLOWED}.")


def spelled_as(name: str, known: Iterable[str]) -> str | None:
    """The known name that is meant. Case and spacing count only if they must."""
    if name in (known := list(known)):
        return name
    alike = [each for each in known if fold(each) == fold(name)]
    return alike[0] if len(alike) == 1 else None


def _operands(node: Any) -> list[Any]:
    if isinstance(node, ast.BinOp):
        return [node.left, node.right]
    return node.args if isinstance(node, ast.Call) else [node.operand]


def _is_arithmetic(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        is_known = not getattr(node.func, "id", "_").startswith("_") and not node.keywords
    else:
        is_known = type(getattr(node, "op", None)) in _OPERATIONS
    return isinstance(node, ast.Name) or (is_known and all(map(_is_arithmetic, _operands(node))))
