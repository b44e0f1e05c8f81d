"""Plots and the HTML report.

Each plot takes a `Study`, and a matplotlib `Axes` to draw on, and returns the `Axes`. Those that
show no runs take a `Surrogate` too. `output` is an output's name, or a flattened place.
"""

from .field_plots import plot_field, plot_field_sobol
from .fields import plot_mesh, write_fields
from .fit_plots import plot_distribution, plot_response, plot_sobol
from .page import write_report
from .run_plots import plot_design, plot_error, plot_validation

__all__ = [
    "plot_design",
    "plot_distribution",
    "plot_error",
    "plot_field",
    "plot_field_sobol",
    "plot_mesh",
    "plot_response",
    "plot_sobol",
    "plot_validation",
    "write_fields",
    "write_report",
]
