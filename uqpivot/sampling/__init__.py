"""Matrix in, rows and weights out."""

from .methods import select
from .selection import Selection

__all__ = ["Selection", "select"]
