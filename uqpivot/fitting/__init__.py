"""Runs in, a response out."""

from . import released as released
from .at_order import fit_in_basis
from .fits import fit, fit_samples
from .least_squares import Underdetermined

__all__ = ["Underdetermined", "fit", "fit_in_basis", "fit_samples"]
