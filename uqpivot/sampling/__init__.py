"""Matrix in, rows and weights out."""

from .methods import select

__all__ = ["select"]
