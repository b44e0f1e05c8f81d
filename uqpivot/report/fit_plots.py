"""Plots of what a surrogate says about one output."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..arrays import FloatArray
from ..basis import Law
from ..statistics.output_law import sample_points
from .drawing import (
    BLUE,
    GREY,
    ORANGE,
    PALE_BLUE,
    axes_for,
    label,
    legend_above,
    legible,
    marker_area,
    name_axis,
    number_label,
)
from .subject import TAIL, Subject, Which, ranked, subject_of, usual_range

MOST_BARS = 12

_WHISKERS: dict[str, Any] = {"fmt": "none", "color": "black", "linewidth": 1, "capsize": 2}


def plot_sobol(source: Any, ax: Axes | None = None, *, output: Which = None) -> Axes:
    """First-order and total indices of the leading inputs, with 95% intervals."""
    subject, ax = subject_of(source), axes_for(ax)
    summary, place = subject.number(output)
    shown = ranked(summary.total[:, place])[:MOST_BARS]
    places = np.arange(len(shown))
    for kind, name, offset, colour in (
        ("first", "alone", -0.19, PALE_BLUE),
        ("total", "with interactions", 0.19, BLUE),
    ):
        values = (summary.first if kind == "first" else summary.total)[shown, place]
        ends = subject.intervals(kind, output)[:, shown]
        ax.barh(places + offset, values, 0.36, color=colour, label=name)
        ax.errorbar(values, places + offset, xerr=np.abs(ends - values), **_WHISKERS)
    _name_bars(ax, [subject.names[index] for index in shown])
    legend_above(ax)
    return ax


def plot_shapley(subject: Subject, ax: Axes, *, output: Which) -> None:
    summary, place = subject.number(output)
    shown = ranked(summary.shapley[:, place])[:MOST_BARS]
    ax.barh(np.arange(len(shown)), summary.shapley[shown, place], 0.6, color=BLUE)
    _name_bars(ax, [subject.names[index] for index in shown])


def _name_bars(ax: Axes, names: list[str]) -> None:
    ax.set_yticks(np.arange(len(names)), list(map(label, names)))
    margin = 0.6 + max(0, 3 - len(names)) / 2
    ax.set(xlabel="share of the variance", xlim=(0, None), ylim=(len(names) - 1 + margin, -margin))


def plot_distribution(source: Any, ax: Axes | None = None, *, output: Which = None) -> Axes:
    """The density of the surrogate's output, with its mean and its 5% and 95% points."""
    subject, ax = subject_of(source), axes_for(ax)
    summary, place = subject.number(output)
    values = subject.response(output)(sample_points(subject.space, 2**16, 0))[:, 0]
    lowest, highest = np.quantile(values, [TAIL, 1 - TAIL])
    low, high = (summary.percentile(level)[place] for level in (5, 95))
    margin = 0.05 * (highest - lowest) + 1e-12 * abs(highest) or 1
    edges = np.linspace(lowest - margin, highest + margin, min(80, 2 + len(values) // 20))
    density = np.histogram(values, edges)[0] / len(values) / np.diff(edges)
    ax.stairs(density, edges, fill=True, color=PALE_BLUE)
    ax.axvline(summary.mean[place], color=BLUE, label="mean")
    ax.axvline(low, color=GREY, linestyle="--", linewidth=1, label="5% and 95%")
    ax.axvline(high, color=GREY, linestyle="--", linewidth=1)
    ax.set(xlabel=number_label(summary.output, place), ylabel="density")
    legend_above(ax)
    return legible(ax)


def plot_response(source: Any, ax: Axes | None = None, *, output: Which = None) -> Axes:
    """The surrogate over its two leading inputs, with the others at their medians."""
    subject, ax = subject_of(source), axes_for(ax)
    (summary, place), space = subject.number(output), subject.space
    varying = [
        i for i in subject.columns(ranked(summary.total[:, place])) if space.laws[i].max_degree > 0
    ]
    inputs = sorted(varying[:2]) or [0]
    grids = np.meshgrid(*(_line(space.laws[index]) for index in inputs), indexing="ij")
    z = np.repeat(space.quantiles(np.full((space.dimensions, 1), 0.5)), grids[0].size, axis=1)
    z[inputs] = [grid.ravel() for grid in grids]
    values = subject.response(output)(z).reshape(grids[0].shape)
    x = space.from_standard(z)[inputs].reshape(len(inputs), *values.shape)
    name = number_label(summary.output, place)
    name_axis(ax, "x", subject.inputs, inputs[0], x[0].ravel())
    if len(inputs) == 1:
        _draw_curve(subject, ax, inputs[0], output, x[0], values)
        ax.set_ylabel(name)
        return legible(ax)
    if any(space.laws[index].discrete for index in inputs):
        filled: Any = ax.pcolormesh(*x, values, shading="nearest", rasterized=True)
    else:
        filled = ax.contourf(*x, values, 14)
        filled.set_edgecolor("face")  # hides the seams between the bands
    name_axis(ax, "y", subject.inputs, inputs[1], x[1].ravel())
    ax.figure.colorbar(filled, ax=ax, label=name)
    return legible(ax)


def _line(law: Law) -> FloatArray:
    if law.discrete:
        atoms = law.cells()[0]
        return np.unique(atoms[np.linspace(0, len(atoms) - 1, 80).astype(int)])
    return np.linspace(*usual_range(law), 101)


def _draw_curve(
    subject: Subject, ax: Axes, index: int, output: Which, x: FloatArray, values: FloatArray
) -> None:
    style = "s" if index in subject.inputs.labels else "-"
    ax.plot(x, values, style, color=BLUE, label="surrogate")
    summary, place = subject.number(output)
    if subject.contents and (results := subject.results(summary.output.name)) is not None:
        runs = subject.contents.runs
        at = runs.points[runs.counted, index]
        shown, area = (at >= x.min()) & (at <= x.max()) & subject.best_runs, marker_area(len(runs))
        ax.scatter(at[shown], results[shown, place], area, ORANGE, zorder=3, label="solver")
    legend_above(ax)
