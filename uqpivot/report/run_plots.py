"""Plots of a study's runs."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.stats import rankdata

from ..store import Fit, State
from ..study.failures import outliers_of
from .drawing import (
    BLUE,
    GREY,
    ORANGE,
    PALE_BLUE,
    RED,
    axes_for,
    label,
    legend_above,
    legible,
    marker_area,
    name_axis,
    quantity,
)
from .subject import OUTLIERS, Subject, Which, subject_of

_MOST_PAIRS = 5000
_ROUNDING = 1e-32
MOST_HISTORIES = 6
_RING: dict[str, Any] = {"facecolors": "none", "edgecolors": RED}


def plot_error(study: Any, ax: Axes | None = None) -> Axes:
    """The estimated error after each round, against the runs made: of the worst outputs."""
    contents, ax = subject_of(study).study, axes_for(ax)
    fits: dict[int, Fit] = {}
    for fit in filter(None, (*contents.history, contents.fit)):  # runs may have been set aside
        fits = {runs: each for runs, each in fits.items() if runs < fit.runs} | {fit.runs: fit}
    runs, last = np.array(list(fits)), contents.fit.errors if contents.fit else {}
    lines = {"estimated error": [fit.error for fit in fits.values()]}
    if len(last) > 1:
        worst = sorted(last, key=lambda name: -np.nan_to_num(last[name]))[:MOST_HISTORIES]
        lines = {name: [fit.errors.get(name, np.nan) for fit in fits.values()] for name in worst}
    errors = np.maximum(list(lines.values()), _ROUNDING)
    for name, line, marker in zip(lines, errors, "osv^Dx", strict=False):
        colour = BLUE if len(lines) == 1 else None
        ax.plot(runs, line, marker=marker, color=colour, markersize=4, label=label(name))
    if tolerance := contents.goal.get("tolerance"):
        ax.axhline(tolerance, color=GREY, linestyle="--", label="tolerance")
    if shown := [value for value in (*errors.ravel(), tolerance) if value and np.isfinite(value)]:
        ax.set_ylim(min(shown) / 4, 4 * max(shown))
        ax.set_yscale("log")
    ax.set(xlabel="finished runs", ylabel="mean squared error / variance")
    ax.set_xlim(0, 1.05 * runs.max(initial=1))
    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    legend_above(ax)
    return ax


def plot_validation(study: Any, ax: Axes | None = None, *, output: Which = None) -> Axes:
    """Predictions against solver values that they did not use; by default, of all outputs.

    A curve or a field is shown without its mean, which any fit gets right. Several outputs are
    also divided by their standard deviations.
    """
    subject, ax = subject_of(study), axes_for(ax)
    chosen: list[Which] = [output] if output is not None else list(subject.layout.names)
    kinds: dict[str, list[np.ndarray]] = {}
    for which in chosen:
        summary, places = subject.located(which)[0], subject.checked_places(which)
        mean = summary.mean[places] if len(places) > 1 or len(chosen) > 1 else 0
        spread = np.nanmax(summary.std[places], initial=0) or 1 if len(chosen) > 1 else 1
        for kind, pair in subject.held_out_pairs(which).items():
            kinds.setdefault(kind, []).append(((pair - mean) / spread).reshape(2, -1))
    outliers = kinds.pop(OUTLIERS, [])
    for (kind, pairs), colour in zip(kinds.items(), (BLUE, ORANGE), strict=False):
        actual, predicted = np.hstack(pairs)
        shown = np.random.default_rng(0).permutation(len(actual))[:_MOST_PAIRS]
        style: Any = {
            "color": colour,
            "alpha": 0.7,
            "linewidths": 0,
            "rasterized": len(shown) > 1000,
        }
        ax.scatter(actual[shown], predicted[shown], marker_area(len(shown)), label=kind, **style)
    if outliers:
        actual, predicted = np.hstack(outliers)
        ax.scatter(actual, predicted, 90, label=OUTLIERS, **_RING)
    if kinds:
        middle = float(np.mean(ax.get_xlim()))
        ax.axline((middle, middle), slope=1, color=GREY, linewidth=1, zorder=0)
        legend_above(ax)
    unit = summary.output.unit if len(chosen) == 1 else "std"
    less = " less the mean" if np.ndim(mean) else ""
    ax.set(xlabel=quantity(f"solver{less}", unit), ylabel=quantity(f"predicted{less}", unit))
    return legible(ax)


def plot_design(study: Any, ax: Axes | None = None) -> Axes:
    """Where the runs lie, in the two inputs that tell most about failures or else the output."""
    subject, ax = subject_of(study), axes_for(ax)
    runs = subject.study.runs
    inputs = _telling_inputs(subject)
    x = runs.points[:, inputs[0]]
    y = runs.points[:, inputs[1]] if len(inputs) > 1 else np.arange(len(runs), dtype=float)
    done, area, ids = runs.states == State.DONE, marker_area(len(runs)), np.arange(len(runs))
    levels = subject.study.levels
    is_best = subject.study.run_levels == (levels.best if levels else 0)
    kinds: dict[str, tuple[Any, dict[str, Any]]] = {
        "lower levels": (done & ~is_best, {"color": PALE_BLUE, "linewidths": 0}),
        "finished": (done & is_best & ~runs.validating, {"color": BLUE, "linewidths": 0}),
        "validation": (done & runs.validating, {"color": ORANGE, "linewidths": 0, "marker": "s"}),
        "pending": (runs.states == State.PENDING, {"facecolors": "none", "edgecolors": GREY}),
        "failed": (runs.states == State.FAILED, {"color": RED, "marker": "x", "s": 2 * area}),
        "excluded": (
            np.isin(ids, list(runs.excluded.keys() - runs.outside.keys())),
            {"color": GREY, "marker": "+"},
        ),
        OUTLIERS: (
            np.isin(ids, [e.run for e in outliers_of(subject.study)]),
            _RING | {"s": 4 * area},
        ),
    }
    for kind, (here, style) in kinds.items():
        if here.any():
            style = {"s": area, "rasterized": len(runs) > 1000, **style}
            ax.scatter(x[here], y[here], label=f"{kind} ({here.sum()})", **style)
    name_axis(ax, "x", subject.inputs, inputs[0], x)
    if len(inputs) > 1:
        name_axis(ax, "y", subject.inputs, inputs[1], y)
    else:
        ax.set_ylabel("run")
    if len(runs):
        legend_above(ax)
    return legible(ax)


def _telling_inputs(subject: Subject) -> list[int]:
    runs, ranking = subject.study.runs, subject.columns(subject.ranking())
    failed = runs.states == State.FAILED
    if failed.any() and not failed.all():
        # In standard errors: how far the failures sit to one side, or towards both ends.
        ranks = rankdata(runs.points, axis=0) / (len(runs) + 1) - 0.5
        sided, outer = ranks[failed].mean(axis=0), 2 * np.abs(ranks[failed]).mean(axis=0) - 0.5
        scores = np.maximum(np.abs(sided), np.abs(outer)) * np.sqrt(12 * failed.sum())
        ranking.sort(key=lambda index: -scores[index] if scores[index] > 2.5 else 0)
    return sorted(ranking[:2])
