"""Plots along an output that is a curve, or any other array."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..arrays import FloatArray, real_array
from ..outputs import Output
from ..summaries.outputs import OutputSummary
from .drawing import BLUE, PALE_BLUE, axes_for, label, legend_above, legible, quantity, scale_for
from .subject import Subject, ranked, subject_of

MOST_LINES = 6

_LINE_STYLES = ("-", "--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)))


def plot_field(
    source: Any,
    ax: Axes | None = None,
    *,
    positions: ArrayLike | None = None,
    output: str | None = None,
) -> Axes:
    """The mean along an output, in the band that holds 90% of its values."""
    summary, ax = _curve(subject_of(source), output), axes_for(ax)
    along, order = _positions(summary.output, ax, positions)
    ax.plot(along, summary.mean[order], color=BLUE, label="mean")
    style: Any = {"color": PALE_BLUE, "linewidth": 0, "rasterized": len(along) > 1000}
    ax.fill_between(
        along, *(summary.percentile(q)[order] for q in (5, 95)), label="5% to 95%", **style
    )
    ax.set_ylabel(quantity(summary.output.name, summary.output.unit))
    legend_above(ax)
    return legible(ax)


def plot_field_sobol(
    source: Any,
    ax: Axes | None = None,
    *,
    positions: ArrayLike | None = None,
    output: str | None = None,
) -> Axes:
    """The total indices of the leading inputs, along an output."""
    subject, ax = subject_of(source), axes_for(ax)
    summary = _curve(subject, output)
    along, order = _positions(summary.output, ax, positions)
    for index, style in zip(ranked(summary.pooled[1]), _LINE_STYLES, strict=False):
        name = label(subject.names[index])
        ax.plot(along, summary.total[index, order], linestyle=style, label=name)
    ax.set(ylabel="total share of the variance", ylim=(0, 1.02))
    legend_above(ax)
    return legible(ax)


def _curve(subject: Subject, name: str | None) -> OutputSummary:
    """By default the first array, or else all outputs in a row."""
    if name is not None:
        return subject.located(name)[0]
    if arrays := [each for each in subject.summaries if each.output.size > 1]:
        return arrays[0]
    parts = {
        key: np.concatenate([getattr(each, key) for each in subject.summaries], axis=-1)
        for key, own in vars(subject.summaries[0]).items()
        if isinstance(own, np.ndarray)
    }
    stems = {name.rstrip("0123456789_") for name in subject.layout.names}
    whole = Output((stems.pop() if len(stems) == 1 else "") or "output", subject.layout.shape)
    return OutputSummary(whole, subject.surrogate.error, findings=[], **parts)


def _positions(output: Output, ax: Axes, given: ArrayLike | None) -> tuple[FloatArray, Any]:
    """And the order of the places along them."""
    if given is not None:
        if len(along := real_array(given, "positions").ravel()) != output.size:
            raise ValueError(
                f"`positions` has {len(along)} values, but {output.name} has {output.size}."
            )
        return along, slice(None)
    if output.axis is not None:
        ax.set(xlabel=quantity(output.axis_name, output.axis_unit), xscale=scale_for(output.axis))
        return output.axis, slice(None)
    if output.mesh is not None and output.shape == (len(output.mesh.points),):
        extents = np.ptp(output.mesh.points, axis=0)
        if np.count_nonzero(extents) == 1:
            along = output.mesh.points[:, extents.argmax()]
            ax.set_xlabel("xyz"[extents.argmax()])
            return np.sort(along), np.argsort(along)
    ax.set_xlabel("place" + (", row by row" * (len(output.shape) > 1)))
    return np.arange(output.size, dtype=float), slice(None)
