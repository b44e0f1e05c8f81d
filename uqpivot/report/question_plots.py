"""Plots of an output along one input, and of an input before and after a calibration."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..basis.conditional import conditional
from ..errors import gathered
from ..statistics.output_law import few_points
from ..summaries.posterior import Update
from .drawing import BLUE, GREY, PALE_BLUE, legend_above, legible, name_axis, number_label
from .subject import TAIL, Subject, Which

_STEPS, _POINTS = 17, 1024
_BINS = 50


def plot_along_input(subject: Subject, ax: Axes, *, output: Which, column: int) -> None:
    """The mean, and the band of nine in ten values, given each value of that input."""
    space, response, figures = subject.space, subject.response(output), []
    values = space.from_standard(few_points(space, 4 * _POINTS))[column]
    along = np.unique(values)
    if len(along) > _STEPS:
        along = np.linspace(np.quantile(values, 0.01), np.quantile(values, 0.99), _STEPS)
        along = np.unique(along.round()) if space.integer[column] else along
    for value in along:
        fixed = np.where(np.arange(space.dimensions) == column, value, np.nan)
        with gathered():
            others = conditional(space, fixed, 2 * _POINTS)
        x = np.insert(others.from_standard(few_points(others, _POINTS)), column, value, axis=0)
        found = response(space.to_standard(x))[:, 0]
        figures.append([found.mean(), *np.percentile(found, [5, 95])])
    mean, low, high = np.transpose(figures)
    if column in subject.inputs.labels:
        ax.vlines(along, low, high, PALE_BLUE, linewidth=12, label="5% to 95%")
        ax.plot(along, mean, "s", color=BLUE, label="mean")
        ax.margins(x=0.2)
    else:
        ax.fill_between(along, low, high, color=PALE_BLUE, linewidth=0, label="5% to 95%")
        ax.plot(along, mean, color=BLUE, label="mean")
    summary, place = subject.number(output)
    ax.set_ylabel(number_label(summary.output, place))
    _finish(subject, ax, column, along)


def plot_update(subject: Subject, ax: Axes, *, update: Update) -> None:
    """Each law is scaled to the same height, since a posterior may be very narrow."""
    assert update.column is not None
    atoms = np.unique(update.prior)
    for samples, name, colour, offset in (
        (update.prior, "prior", GREY, -0.18),
        (update.posterior, "posterior", BLUE, 0.18),
    ):
        if len(atoms) <= _STEPS:
            gap = np.diff(atoms).min(initial=np.ptp(atoms) or 1)
            shares = np.isclose(samples, atoms[:, None]).mean(axis=1)
            ax.bar(atoms + offset * gap, shares, 0.34 * gap, color=colour, label=name)
            ax.set_ylabel("probability")
        else:
            heights, edges = np.histogram(
                samples, _BINS, tuple(np.quantile(samples, [TAIL, 1 - TAIL]))
            )
            style: dict[str, Any] = {
                "facecolor": (colour, 0.35),
                "edgecolor": colour,
                "linewidth": 1,
            }
            ax.stairs(heights / heights.max(), edges, fill=True, label=name, **style)
            ax.set(ylabel="density, over its peak", yticks=[])
    _finish(subject, ax, update.column, np.zeros(0))


def plot_pair(subject: Subject, ax: Axes, *, pair: tuple[Update, Update]) -> None:
    x, y = (each.posterior for each in pair)
    ax.scatter(x, y, 3, BLUE, alpha=0.3, linewidths=0, rasterized=True)
    for side, each in zip("xy", pair, strict=True):
        assert each.column is not None
        name_axis(ax, side, subject.inputs, each.column, each.posterior)
    ax.spines[["top", "right"]].set_visible(False)
    legible(ax)


def _finish(subject: Subject, ax: Axes, column: int, values: np.ndarray) -> None:
    name_axis(ax, "x", subject.inputs, column, values)
    ax.spines[["top", "right"]].set_visible(False)
    legend_above(ax)
    legible(ax)
