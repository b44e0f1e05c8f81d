"""A Python function's own code, without its comments, its docstring or the rest of its file."""

import ast
import dis
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

from .file_digests import digest

_MOST_WRAPPERS = 4


def of_callable(function: Any) -> str:
    """From the code that runs, since its file may have been edited after the import."""
    return digest(_essence(function, _MOST_WRAPPERS))


def of_source(module: str, name: str, base: Path) -> str:
    """Without importing anything. It is "" where the source is not to be found."""
    try:
        tree = ast.parse(_source_file(module, base).read_bytes())
    except (OSError, SyntaxError, ValueError):
        return ""
    own = [each for each in tree.body if name.partition(".")[0] in _names_bound(each)]
    for node in (node for each in own for node in ast.walk(each)):
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and ast.get_docstring(node) is not None:
            node.body = node.body[1:]
    return digest(list(map(ast.unparse, own)))


def _essence(function: Any, depth: int) -> Any:
    """With the functions that it wraps, as a decorator's does, and the plain values given to it."""
    if isinstance(function, partial):
        return [_essence(function.func, depth), _plain(function.args), _plain(function.keywords)]
    function = getattr(function, "__func__", getattr(function, "py_func", function))
    wrapped = [function.__wrapped__] if hasattr(function, "__wrapped__") else []
    if not isinstance(getattr(function, "__code__", None), CodeType):
        call = type(function).__call__
        own = _essence(call, depth) if hasattr(call, "__code__") else None
        own = [own, getattr(function, "__name__", type(function).__name__)]
    else:
        own = [
            _instructions(function.__code__),
            _plain(function.__defaults__),
            _plain(function.__kwdefaults__),
        ]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # it is empty
                inner = cell.cell_contents
                wrapped += [inner] * isinstance(inner, FunctionType | MethodType | partial)
    return [own, [_essence(each, depth - 1) for each in wrapped if depth]]


def _instructions(code: CodeType) -> list[Any]:
    def argument(value: Any) -> Any:
        if isinstance(value, CodeType):
            return _instructions(value)
        return sorted(map(repr, value)) if isinstance(value, frozenset) else repr(value)

    return [[each.opname, argument(each.argval)] for each in dis.get_instructions(code)]


def _plain(value: Any) -> Any:
    """Other objects may differ from call to call for reasons of their own, as a cache does."""
    if isinstance(value, tuple | dict):
        pairs = value.items() if isinstance(value, dict) else enumerate(value)
        return {str(key): _plain(each) for key, each in pairs}
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufc":
        return digest(value.tobytes())
    return repr(value) if isinstance(value, int | float | complex | str) else None


def _source_file(module: str, base: Path) -> Path:
    if module.endswith(".py"):
        return base / module
    *packages, last = module.split(".")
    for folder in (Path(each, *packages) for each in (str(base), *sys.path)):
        for path in (folder / last / "__init__.py", folder / f"{last}.py"):
            if path.is_file():
                return path
    raise FileNotFoundError(module)


def _names_bound(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    names = set()
    for node in ast.walk(statement):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.id)
        elif isinstance(node, ast.FunctionDef | ast.alias):
            names.add(getattr(node, "asname", None) or node.name)
    return names
