"""More points for a design that has some already."""

from .failures import success_chance
from .fresh import fresh_columns, unused_points
from .gaps import farthest, fill_gaps
from .growth import grow
from .variance import least_variance

__all__ = [
    "farthest",
    "fill_gaps",
    "fresh_columns",
    "grow",
    "least_variance",
    "success_chance",
    "unused_points",
]
