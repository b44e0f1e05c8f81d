"""An output against the spacing of its levels."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..summaries.levels import Convergence
from .drawing import BLUE, GREY, ORANGE, axes_for, label, legend_above, legible, number_label
from .subject import subject_of


def plot_convergence(study: Any, ax: Axes | None = None, *, convergence: Convergence) -> Axes:
    """Each level's mean, as the best one's plus their difference at the points that they share."""
    subject, ax = subject_of(study), axes_for(ax)
    levels, summary = subject.study.levels, subject.located(convergence.output)[0]
    assert levels is not None
    assert levels.spacing is not None
    spacing = np.array(levels.spacing)[convergence.levels]
    means = summary.mean[convergence.place] + np.array(convergence.offsets)
    ax.plot(spacing, means, "o", color=BLUE, label="levels")
    for level, place in zip(convergence.levels, zip(spacing, means, strict=True), strict=True):
        style: Any = {"textcoords": "offset points", "color": GREY, "fontsize": 8}
        ax.annotate(label(str(levels.labels[level])), place, (5, 5), **style)
    limit, low, high = summary.extrapolated[:, 0, convergence.place]
    if np.isfinite(limit):
        line = np.linspace(0, spacing[-3:].max(), 50)
        rise = (means[-1] - limit) * (line / spacing[-1]) ** convergence.order
        ax.plot(line, limit + rise, color=GREY, linewidth=1, label=f"order {convergence.order:.2g}")
        ends = np.nan_to_num([[limit - low], [high - limit]])
        ax.errorbar([0], [limit], ends, fmt="s", color=ORANGE, capsize=4, label="spacing 0")
    ax.set(xlabel="spacing", ylabel=number_label(summary.output, convergence.place))
    ax.set_xlim(-0.05 * spacing.max(), 1.12 * spacing.max())
    ax.margins(y=0.1)
    legend_above(ax)
    return legible(ax)
