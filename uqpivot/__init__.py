"""Polynomial chaos surrogates from few runs of an expensive solver."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .designs import Design, design
    from .errors import AccuracyWarning
    from .fitting import fit, fit_samples
    from .running import Command
    from .sampling import select
    from .study import Study
    from .surrogate import Surrogate

__all__ = [
    "AccuracyWarning",
    "Command",
    "Design",
    "Study",
    "Surrogate",
    "design",
    "fit",
    "fit_samples",
    "select",
]

# Loaded on first use: chaospy and numba take seconds to import, and `uqpivot status` needs neither.
_HOMES = {
    "AccuracyWarning": "errors",
    "Command": "running",
    "Design": "designs",
    "Study": "study",
    "Surrogate": "surrogate",
    "design": "designs",
    "fit": "fitting",
    "fit_samples": "fitting",
    "select": "sampling",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
