"""A surrogate's expansion as one Python file that needs only NumPy."""

from .module import write_module

__all__ = ["write_module"]
