"""The solvers stand alone, so they have this of their own."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """numba's compiler, without a cache where no folder is writable."""

    def decorate(function: Callable[..., Any]) -> Any:
        kernel = numba.njit(**options)(function)
        with suppress(RuntimeError, AttributeError):  # the second if compiling is switched off
            kernel.enable_caching()
        return kernel

    return decorate
