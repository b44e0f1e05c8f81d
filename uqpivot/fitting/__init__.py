"""Runs in, surrogate out."""

from .fits import fit, fit_in_basis, fit_samples
from .least_squares import Underdetermined
from .scatter import Scatter
from .surrogate import Surrogate

__all__ = ["Scatter", "Surrogate", "Underdetermined", "fit", "fit_in_basis", "fit_samples"]
