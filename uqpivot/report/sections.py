"""What the page shows of each output, and of the runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..study.level_accounts import convergences_of
from ..summaries.outputs import OutputSummary, output_rows
from .field_plots import MOST_LINES, plot_field, plot_field_sobol
from .fields import is_mapped, plot_mesh
from .findings import MOST_TOLD, sentences
from .fit_plots import MOST_BARS, plot_distribution, plot_response, plot_shapley, plot_sobol
from .level_plots import plot_convergence
from .question_plots import plot_along_input
from .run_plots import MOST_HISTORIES, plot_design, plot_error, plot_validation
from .subject import Subject, ranked
from .tables import ReportTable, index_table
from .verdicts import Verdict, verdict

_MOST_OPEN = 8  # outputs; of more, each section is folded, with a check for its response
_MOST_MAPPED = 3  # inputs
_LEAST_SHARE = 0.05  # of the variance, for an output to be shown along an input


@dataclass(frozen=True)
class Panel:
    title: str
    caption: str
    draw: Callable[..., Any]


@dataclass(frozen=True)
class Overview:
    heading: list[str]
    rows: list[tuple[list[str], Verdict]]


@dataclass(frozen=True)
class PageSection:
    title: str
    sentences: list[str]
    panels: list[Panel]
    indices: ReportTable | None
    folded: bool
    doubts: Sequence[str] = ()


def overview(subject: Subject) -> Overview | None:
    if subject.fit is None:
        return None
    heading, *rows = output_rows(subject.summaries)
    return Overview(
        [*heading, f"Largest {subject.summaries[0].share_name}", "Verdict"],
        [
            ([*row, each.leading_inputs(subject.names)], verdict(subject, each))
            for row, each in zip(rows, subject.summaries, strict=True)
        ],
    )


def output_sections(subject: Subject) -> list[PageSection]:
    outputs = subject.summaries if subject.fit else []
    return [
        PageSection(
            each.output.name,
            sentences(subject, each) if len(outputs) > MOST_TOLD else [],
            _output_panels(subject, each) + _mesh_panels(subject, each),
            index_table(subject, each),
            len(outputs) > _MOST_OPEN,
        )
        for each in outputs
    ]


def check_panels(subject: Subject) -> list[Panel]:
    panels = []
    outputs = [each for each in subject.summaries if np.isfinite(each.error)] if subject.fit else []
    if outputs:
        caption = "The share of the variance that the surrogate misses, as estimated at each round."
        caption += f" The worst {MOST_HISTORIES} are shown." * (len(outputs) > MOST_HISTORIES)
        panels.append(Panel("Error against runs", caption, plot_error))
    if len(subject.study.runs):
        caption = "The fit allows for the points not being a random sample of the inputs."
        if (count := len(subject.study.samples)) > 2:
            caption += f" Two of the {count} variables are shown."
        panels.append(Panel("Where the solver ran", caption, plot_design))
    if outputs and len(subject.summaries) <= _MOST_OPEN:
        panels += [panel for each in outputs for panel in _validation_panels(subject, each)]
    return panels


def _validation_panels(subject: Subject, summary: OutputSummary) -> list[Panel]:
    name = summary.output.name
    if not np.nan_to_num(summary.std).any() or not subject.held_out_pairs(name):
        return []
    caption = "No prediction used its own run. A perfect surrogate puts every point on the line."
    if summary.output.size > 1:
        caption += " The mean at each place is taken off, since any fit gets that right."
    if hidden := np.sum(~subject.usual_runs):
        caption += f" Runs in far tails or out of range are not shown ({hidden} in all)."
    title = "Predicted against solver" + f": {name}" * (len(subject.summaries) > 1)
    return [Panel(title, caption, partial(plot_validation, output=name))]


def _output_panels(subject: Subject, summary: OutputSummary) -> list[Panel]:
    output = summary.output
    if not np.nan_to_num(summary.std).any():
        return []
    if output.size == 1:
        return _number_panels(subject, summary, "")
    panels = (
        _map_panels(subject, summary) if is_mapped(summary) else _curve_panels(subject, summary)
    )
    place = subject.number(output.name)[1]
    is_largest = summary.std[place] == np.nanmax(summary.std)
    but = "" if is_largest else ", of the places that follow several inputs"
    where = f" At {output.where(place)}, where it varies most{but}."
    return panels + _number_panels(subject, summary, where)


def _mesh_panels(subject: Subject, summary: OutputSummary) -> list[Panel]:
    panels = []
    for each in convergences_of(subject.study, summary):
        caption = "The mean at each level" + ", and its limit with a 95% interval" * each.has_limit
        if each.is_pooled and summary.output.size > 1:
            caption += f". At {summary.output.where(each.place)}, where the mesh changes it most"
        title = "Mean against the spacing" + f": {each.name}" * (each.name != each.output)
        panels.append(Panel(title, f"{caption}.", partial(plot_convergence, convergence=each)))
    return panels


def _curve_panels(subject: Subject, summary: OutputSummary) -> list[Panel]:
    name, caption = summary.output.name, "At each place, nine in ten values lie in the band."
    panels = [Panel("Mean and spread", caption, partial(plot_field, output=name))]
    if _has_indices(subject, summary):
        caption = "Total Sobol indices. Interactions count for each input, so they may sum past 1."
        caption += _shortened(subject, MOST_LINES)
        draw = partial(plot_field_sobol, output=name)
        panels.append(Panel("Which input matters where", caption, draw))
    return panels


def _map_panels(subject: Subject, summary: OutputSummary) -> list[Panel]:
    draw = partial(plot_mesh, output=summary.output.name)
    maps = [
        ("Mean", "mean", "The command uqpivot export -o fields.vtu writes these for ParaView."),
        ("Standard deviation", "std", "Over the inputs' distribution."),
        ("Error", "error", "By how much a prediction is typically off, as estimated."),
    ]
    if summary.output.moves:
        caption = "The mesh moves. All maps show its mean shape, and this one how far points stray."
        maps.append(("Shape", "point_scatter", caption))
    if _has_indices(subject, summary):
        total = summary.pooled[1]
        leading = [subject.names[i] for i in ranked(total)[:_MOST_MAPPED] if total[i] >= 0.01]
        maps += [(f"Where {name} matters", name, "Its total Sobol index.") for name in leading]
    return [Panel(title, caption, partial(draw, statistic=key)) for title, key, caption in maps]


def _number_panels(subject: Subject, summary: OutputSummary, where: str) -> list[Panel]:
    panels, name = [], summary.output.name
    if summary.has_shapley:
        caption = "Shapley effects: fair shares of the variance, which hold for dependent inputs."
        caption += where + _shortened(subject, MOST_BARS)
        panels.append(Panel("Which inputs matter", caption, partial(plot_shapley, output=name)))
    elif _has_indices(subject, summary):
        caption = "Sobol indices, with 95% intervals that allow for the surrogate's error."
        caption += where + _shortened(subject, MOST_BARS)
        panels.append(Panel("Which inputs matter", caption, partial(plot_sobol, output=name)))
    caption = "From the surrogate, so features finer than its error may not be the solver's."
    panels.append(Panel("Distribution", caption + where, partial(plot_distribution, output=name)))
    if len(subject.summaries) > _MOST_OPEN:
        return panels + _validation_panels(subject, summary)
    if subject.can_evaluate:
        caption = "The surrogate over the range of the inputs."
        if subject.space.dimensions > 2:
            caption = "The surrogate over the two leading inputs, the others at their medians."
        panels.append(Panel("Response", caption + where, partial(plot_response, output=name)))
        panels += _input_panels(subject, summary, where)
    return panels


def _input_panels(subject: Subject, summary: OutputSummary, where: str) -> list[Panel]:
    """Along the main inputs. A random field has no one value to go by."""
    name, places = summary.output.name, list(subject.inputs.at_level().places())
    shares = (summary.shapley if summary.has_shapley else summary.total)[:, subject.number(name)[1]]
    leading = [places[i] for i in ranked(shares) if shares[i] >= _LEAST_SHARE and len(places) > 1]
    caption = f"With this input fixed, nine in ten values lie in the band.{where}"
    return [
        Panel(
            f"Along {e['name']}", caption, partial(plot_along_input, output=name, column=at.start)
        )
        for e, at in leading[:_MOST_MAPPED]
        if e["kind"] != "field"
    ]


def _has_indices(subject: Subject, summary: OutputSummary) -> bool:
    return len(subject.names) > 1 and bool(np.isfinite(summary.pooled[1]).all())


def _shortened(subject: Subject, most: int) -> str:
    return f" The leading {most} inputs are shown." if len(subject.names) > most else ""
