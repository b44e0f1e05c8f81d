"""Solvers given by name: a function in a file or module, or a model on a UM-Bridge server."""

import importlib.util
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..errors import unknown_choice
from ..outputs import RunResult
from ..outputs.values import pieces
from .command import Command
from .jobs import RunError


@dataclass(frozen=True)
class NamedFunction:
    """`module:function` or `file.py:function`, imported only where it runs."""

    reference: str
    base: Path
    options: dict[str, Any] = field(default_factory=dict)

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

    def _load(self) -> Callable[..., Any]:
        module, _, name = (part.strip() for part in self.reference.rpartition(":"))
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
        if name not in sys.modules:
            _execute(path, name)
        return sys.modules[name]


def _execute(path: Path, name: str) -> None:
    specification = importlib.util.spec_from_file_location(name, path)
    assert specification
    assert specification.loader
    sys.modules[name] = importlib.util.module_from_spec(specification)
    try:
        specification.loader.exec_module(sys.modules[name])
    except BaseException:
        del sys.modules[name]
        raise


class UMBridge:
    """A model served over UM-Bridge, as a solver.

    The study's inputs fill the model's input vectors in order. A call joins its output vectors into
    one, and in a study each is an output of its own.
    `name` may be left out if the server has one model.
    """

    def __init__(
        self, url: str, name: str | None = None, config: dict[str, Any] | None = None
    ) -> None:
        try:
            import umbridge
        except ImportError as error:
            raise ImportError(
                "UM-Bridge models need the extra: install uqpivot[umbridge]."
            ) from error
        url = url.rstrip("/")
        try:
            models = umbridge.supported_models(url)
        except (OSError, ValueError, KeyError) as error:
            raise ConnectionError(f"No UM-Bridge server answers at {url}: {error}") from error
        if name is None and len(models) != 1:
            raise ValueError(f"The server at {url} has the models {models}. Name one.")
        if name is not None and name not in models:
            raise ValueError(unknown_choice("model", name, models))
        self._model, self._config = umbridge.HTTPModel(url, name or models[0]), config or {}
        self.description = f"{name or models[0]} {dict(sorted(self._config.items())) or ''}".strip()
        self._sizes = self._model.get_input_sizes(self._config)

    def __call__(self, point: FloatArray) -> FloatArray:
        return np.squeeze(np.concatenate(self._vectors(point)))

    def _outputs(self, point: FloatArray) -> RunResult:
        parts = [np.squeeze(np.array(each, dtype=float)) for each in self._vectors(point)]
        return parts[0] if len(parts) == 1 else pieces(parts)

    def _vectors(self, point: FloatArray) -> list[list[float]]:
        if len(point) != sum(self._sizes):
            raise RunError(
                f"The model takes {sum(self._sizes)} inputs; the study has {len(point)}."
            )
        vectors = [part.tolist() for part in np.split(point, np.cumsum(self._sizes)[:-1])]
        return self._model(vectors, self._config)


def description_of(solver: object) -> str | None:
    """Words that change when a solver's settings do. Of a Python function, that cannot be told."""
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
