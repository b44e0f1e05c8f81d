"""How far each output can be trusted."""

import re
from dataclasses import dataclass

import numpy as np

from ..summaries.outputs import OutputSummary
from .subject import Subject

TONES = ("good", "fair", "poor")
_GRADES = (
    (1e-3, "good", "Follows the solver closely."),
    (0.03, "good", "Good for the main statistics, less so for the tails."),
    (0.25, "fair", "Only a rough guide."),
    (np.inf, "poor", "Not to be relied on."),
)


@dataclass(frozen=True)
class Verdict:
    tone: str
    text: str


def verdict(subject: Subject, summary: OutputSummary) -> Verdict:
    if np.isnan(summary.error):
        return Verdict("poor", "Unknown: the error cannot be estimated yet.")
    tone, text = next((tone, text) for limit, tone, text in _GRADES if summary.error <= limit)
    if tone == "good" and _is_doubted(subject, summary.output.name):
        tone, text = "fair", "Close where the runs are, but see the warnings."
    general = subject.study.goal.get("tolerance")
    if summary.meets(general) is False:
        text += f" It misses its tolerance of {summary.output.tolerance(general):g}."
        tone = max(tone, "fair", key=TONES.index)
    return Verdict(tone, text)


def _is_doubted(subject: Subject, name: str) -> bool:
    """A warning concerns the outputs that it begins with, and without any, all."""
    regions = {each["message"]: each["outputs"] for each in subject.study.regions.get("found", [])}
    for message in subject.doubts:
        head = re.split(r", | and ", message.partition(": ")[0])
        stems = {*head, *(each.rstrip("0123456789_") for each in head)}
        named = regions.get(message) or [each for each in subject.layout.names if each in stems]
        if name in named or not named or head[-1].endswith(" more"):
            return True
    return subject.space.excluded_probability > 1e-6
