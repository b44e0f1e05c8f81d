"""The report's tables, as rows of text."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from chaospy import Distribution

from ..basis import rebuild
from ..basis.structure import parts
from ..outputs.layout import titled
from ..store import State
from ..study.failures import outliers_of
from ..summaries.outputs import OutputSummary
from .subject import Subject, ranked

_MOST_CAUSES = 10
_LONGEST_ERROR = 4000


@dataclass(frozen=True)
class ReportTable:
    title: str
    heading: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Cause:
    """Runs that failed in one way, and the first of them."""

    headline: str
    count: int
    example: str
    text: str


def input_table(subject: Subject) -> ReportTable:
    rows = _stated_rows(subject) if subject.inputs.is_stated else _law_rows(subject)
    return ReportTable("Inputs", ["Input", "Distribution", "Range of the runs"], rows)


def _stated_rows(subject: Subject) -> list[list[str]]:
    cells, titles = subject.inputs.table(_points_in_use(subject))
    columns = dict(zip(titles, map(np.array, zip(*cells, strict=True)), strict=False))
    spans = {name: _span(each) for name, each in columns.items() if each.dtype.kind in "if"}
    return [
        [
            titled(each["name"], each["unit"]),
            each["text"],
            "" if "value" in each else spans.get(each["name"], ""),
        ]
        for each in subject.inputs.entries
    ]


def _law_rows(subject: Subject) -> list[list[str]]:
    settings = subject.study.settings
    dist = rebuild(settings.inputs)
    laws = [settings.inputs["text"]] * len(subject.names)
    if isinstance(dist, Distribution):
        laws = [str(part) for part in parts(dist) for _ in range(len(part))]
    # A law that several inputs share is written once.
    several = not isinstance(dist, Distribution) or len(parts(dist)) < len(dist)
    repeats = [several and law == before for law, before in zip(laws, [None, *laws], strict=False)]
    points = _points_in_use(subject)
    return [
        [name, "as above" if repeat else law, _span(points[:, index])]
        for index, (name, law, repeat) in enumerate(zip(subject.names, laws, repeats, strict=True))
    ]


def index_table(subject: Subject, summary: OutputSummary) -> ReportTable | None:
    (first, total), name = summary.pooled, summary.output.name
    if summary.has_shapley:
        effects = [[subject.names[i], f"{summary.shares[i]:.2f}"] for i in ranked(summary.shares)]
        return ReportTable(f"Shapley effects on {name}", ["Input", "Share"], effects)
    if len(subject.names) == 1 or np.isnan(total).all():
        return None
    title, heading, cells = f"Sobol indices of {name}", ["Input"], []
    for kind, indices in (("First", first), ("Total", total)):
        heading.append(kind)
        cells.append(["unknown" if np.isnan(value) else f"{value:.4f}" for value in indices])
        if summary.output.size == 1:
            ends = subject.intervals(kind.lower(), name).T
            heading.append("95% interval")
            cells.append(["unknown" if np.isnan(a) else f"{a:.4f} to {b:.4f}" for a, b in ends])
    rows = [[subject.names[i], *(each[i] for each in cells)] for i in ranked(total)]
    return ReportTable(
        title + ", all its values together" * (summary.output.size > 1), heading, rows
    )


def causes(subject: Subject) -> tuple[list[Cause], int]:
    """The commonest causes of failure, and how many runs failed in other ways."""
    runs, groups = subject.study.runs, defaultdict(list)
    for run in runs.ids(State.FAILED).tolist():
        # Messages that differ only in their numbers have one cause.
        headline = runs.errors[run].partition("\n")[0]
        groups["".join(letter for letter in headline if letter.isalpha())].append(run)
    ordered = sorted(groups.values(), key=len, reverse=True)
    found = []
    for ids in ordered[:_MOST_CAUSES]:
        error, point = runs.errors[ids[0]], enumerate(runs.points[ids[0]])
        example = f"Run {ids[0]}, at " + ", ".join(subject.inputs.in_words(*each) for each in point)
        found.append(
            Cause(error.partition("\n")[0][:300], len(ids), example, error[-_LONGEST_ERROR:])
        )
    return found, sum(map(len, ordered[_MOST_CAUSES:]))


def run_tables(subject: Subject) -> list[ReportTable]:
    """The outliers, the runs that are set aside, and the study's changes, if it has any."""
    contents, reasons = subject.study, defaultdict(list)
    for run in contents.runs.ids(State.ASIDE).tolist():
        reasons[contents.runs.why_aside(run)].append(str(run))
    outliers = [
        [str(each.run), each.folder, titled(each.output, each.unit), each.where]
        + [f"{value:.6g}" for value in (each.value, each.expected)]
        for each in outliers_of(contents)
    ]
    heading = ["Run", "Folder", "Output", "At", "Value", "Expected from the others"]
    used = [place for place in range(len(heading)) if any(row[place] for row in outliers)]
    tables = [
        ReportTable(
            "Outliers", [heading[k] for k in used], [[r[k] for k in used] for r in outliers]
        ),
        ReportTable(
            "Runs set aside", ["Runs", "Why"], [[", ".join(v), k] for k, v in reasons.items()]
        ),
        ReportTable(
            "Changes", ["When", "What"], [[e["time"], e["text"]] for e in contents.lineage.changes]
        ),
    ]
    return [each for each in tables if each.rows]


def _points_in_use(subject: Subject) -> np.ndarray:
    runs = subject.study.runs
    return runs.points[runs.states != State.ASIDE]


def _span(values: np.ndarray) -> str:
    return f"{values.min():.5g} to {values.max():.5g}" if len(values) else ""
