"""Solvers given by name, and the names of solvers."""

import importlib.util
import sys
import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..arrays import FloatArray
from ..errors import unknown_choice
from . import code_digests
from .bound_command import BoundCommand
from .bridge import UMBridge
from .command import Command
from .file_digests import digest
from .jobs import RunError

_IMPORTING = threading.RLock()  # a module is in sys.modules before it is whole


@dataclass(frozen=True)
class NamedFunction:
    """`module:function` or `file.py:function`, imported only where it runs."""

    reference: str
    base: Path
    options: dict[str, Any] = field(default_factory=dict)
    _call: str = field(default_factory=lambda: uuid.uuid4().hex, repr=False, compare=False)

    def __post_init__(self) -> None:
        module, _, name = self.reference.rpartition(":")
        if not module or not all(part.isidentifier() for part in name.strip().split(".")):
            raise ValueError(
                f"A function is named as 'model.py:solve' or 'package.module:solve', "
                f"not {self.reference!r}."
            )

    def __call__(self, point: FloatArray) -> Any:
        return self._load()(point, **self.options)

    @property
    def description(self) -> str:
        return f"{self.reference} {dict(sorted(self.options.items())) or ''}".strip()

    @property
    def parts(self) -> dict[str, str]:
        code = code_digests.of_source(*self._module_and_name, self.base)
        return {f"the function {self.reference}": code, "the options": digest(self.options)}

    @property
    def _module_and_name(self) -> tuple[str, str]:
        module, _, name = self.reference.rpartition(":")
        return module.strip(), name.strip()

    def _load(self) -> Callable[..., Any]:
        module, name = self._module_and_name
        with _IMPORTING:
            found: Any = self._import(module)
        for part in name.split("."):
            if not hasattr(found, part):
                known = [key for key in dir(found) if callable(getattr(found, key))]
                public = [key for key in known if not key.startswith("_")]
                raise RunError(f"{module}: {unknown_choice('function', part, public)}")
            found = getattr(found, part)
        return found

    def _import(self, module: str) -> Any:
        path = self.base / module if module.endswith(".py") else None
        folder = str(path.parent if path else self.base)
        if folder not in sys.path:
            sys.path.insert(0, folder)
        if path is None:
            return importlib.import_module(module)
        if not path.is_file():
            raise RunError(f"The solver's file {path} does not exist.")
        # A file may share its name with a module that is loaded already, as signal.py would.
        name = path.stem.replace(".", "_")
        while name in sys.modules and getattr(sys.modules[name], "__file__", "") != str(path):
            name += "_"
        # A worker that outlives a study must not serve the next with the old code.
        if getattr(sys.modules.get(name), "__uqpivot_call__", None) != self._call:
            _execute(path, name)
            sys.modules[name].__dict__["__uqpivot_call__"] = self._call
        return sys.modules[name]


def _execute(path: Path, name: str) -> None:
    specification = importlib.util.spec_from_file_location(name, path)
    assert specification
    sys.modules[name] = importlib.util.module_from_spec(specification)
    try:
        # From the source: bytecode is taken for fresh after an edit within the same second.
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(sys.modules[name]))
    except BaseException:
        del sys.modules[name]
        raise


def parts_of(solver: object) -> dict[str, str]:
    """The digests of what makes a solver's runs, by the words for each part."""
    if isinstance(solver, BoundCommand | NamedFunction):
        return solver.parts
    if isinstance(solver, UMBridge):
        return {"the model's name or configuration": digest(solver.description)}
    return {"the function's code": code_digests.of_callable(solver)}


def description_of(solver: object) -> str | None:
    """Words that change when a solver's settings do. A Python function has none."""
    return solver.description if isinstance(solver, Command | NamedFunction | UMBridge) else None


def name_of(solver: object) -> str:
    """For the reader of a report."""
    if isinstance(solver, Command):
        return solver.name
    if description := description_of(solver):
        return description
    function = getattr(solver, "func", solver)  # of a functools.partial
    name = getattr(function, "__name__", type(function).__name__)
    return "a Python function" if name == "<lambda>" else f"{name} (Python)"
