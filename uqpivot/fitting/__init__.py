"""Runs in, a response out."""

from . import released as released
from .fits import fit, fit_in_basis, fit_samples
from .least_squares import Underdetermined

__all__ = ["Underdetermined", "fit", "fit_in_basis", "fit_samples"]
