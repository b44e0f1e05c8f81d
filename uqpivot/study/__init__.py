"""The loop: design, solve, fit, validate."""

from .study import Study, upkeep_of

__all__ = ["Study", "upkeep_of"]
