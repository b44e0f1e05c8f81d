"""A study's answer in plain words."""

from dataclasses import dataclass

import numpy as np

from ..errors import listed, with_names
from ..outputs.layout import with_unit
from ..statistics.sensitivity import dependence_note
from ..store import State
from ..study.level_accounts import accounts, mesh_in_words
from ..study.stopping import FEW_RUNS
from ..summaries.digits import percent
from ..summaries.limits import failing_inputs_in_words, probability_in_words
from ..summaries.outputs import BRACKETS, SHOWN, OutputSummary, has_intervals, named_findings
from .subject import Subject, ranked
from .verdicts import TONES, verdict

MOST_TOLD = 3  # outputs; of more, each one's sentences are in its own section
_NEGLIGIBLE_SHARE = 0.01
_MOST_NAMED = 5


@dataclass(frozen=True)
class Finding:
    topic: str
    paragraphs: list[str]
    tone: str = ""  # good, fair or poor


def findings(subject: Subject) -> list[Finding]:
    if subject.fit is None:
        nothing = Finding("Result", ["There are too few finished runs for a fit yet."], "fair")
        return [nothing, _progress(subject)]
    outputs = subject.summaries
    note = with_names(dependence_note(subject.space), subject.inputs.columns)
    note *= not all(each.has_shapley for each in outputs)
    inputs, found = [note], []
    if len(outputs) <= MOST_TOLD:
        inputs = [*(_leading_inputs(subject, each, len(outputs) > 1) for each in outputs), note]
        found = named_findings(outputs)
    told = [
        Finding("Uncertainty", list(map(_uncertainty, outputs[:MOST_TOLD]))),
        _limit(subject),
        Finding(
            "Mesh",
            [s for each in outputs for s in mesh_in_words(subject.study, each)]
            * (len(outputs) <= MOST_TOLD),
        ),
        Finding("Result", list(map(_result, outputs)) * (len(outputs) <= MOST_TOLD)),
        Finding("Inputs that matter", list(filter(None, inputs)) + subject.inputs.truncations),
        Finding("How it varies", found),
        Finding("Levels", [each.in_words() for each in accounts(subject.study)]),
    ]
    return [*(each for each in told if each.paragraphs), _trust(subject), _progress(subject)]


def _uncertainty(summary: OutputSummary) -> str:
    causes = "the inputs", "the surrogate's error", "the solver's noise", "the solver's mesh"
    sizes = dict(zip(causes, summary.uncertainty_cells(), strict=True))
    unknown = [cause for cause, size in sizes.items() if size == "not measured"]
    known = [f"{size} from {cause}" for cause, size in sizes.items() if cause not in unknown]
    told = f"{summary.output.name} has a standard deviation of {listed(known)}. " * bool(known)
    return f"{told}What comes from {listed(unknown)} was not measured."


def _limit(subject: Subject) -> Finding:
    if not (found := subject.study.limit_findings):
        return Finding("Limit", [])
    low, high = found["interval"]
    caveat = "The interval cannot allow for a way to get there that no run has come near."
    told = [probability_in_words(found), *failing_inputs_in_words(found, subject.inputs), caveat]
    return Finding("Limit", told, "good" if high <= 2 * low else "fair")


def sentences(subject: Subject, summary: OutputSummary) -> list[str]:
    """On one output, for its own section."""
    told = _result(summary), _leading_inputs(subject, summary, False), *summary.findings
    return [*filter(None, told), *mesh_in_words(subject.study, summary)]


def _result(summary: OutputSummary) -> str:
    output, mean, std = summary.output, summary.in_words(summary.mean), summary.std
    if np.isnan(std).all():
        return f"Too few runs have a value of {output.name} for a fit."
    if output.size > 1:
        largest = with_unit(f"{np.nanmax(std):.4g}", output.unit)
        where = f"is largest, {largest}, at {output.where(int(np.nanargmax(std)))}"
        return (
            f"Over the {output.size} values of {output.name}, the mean runs from {mean}. The "
            f"standard deviation {where if np.nanmax(std) else 'is 0 throughout'}."
        )
    if not std.any():
        return f"{output.name} was {mean} in every run."
    mean, spread, low, high = (summary.stated(key).partition("\n")[0] for key in SHOWN)
    return (
        f"{output.name} has a mean of {mean} and a standard deviation of {spread}. Nine in ten of "
        f"its values lie between {low} and {high}."
    )


def _leading_inputs(subject: Subject, summary: OutputSummary, named: bool) -> str:
    (first, total), lead = summary.pooled, f"For {summary.output.name}: " * named
    if summary.has_shapley:
        order = ranked(summary.shares)[:_MOST_NAMED]
        effects = [f"{summary.shares[index]:.0%} for {subject.names[index]}" for index in order]
        return (
            f"{lead}{subject.names[order[0]]} matters most. The Shapley effect, which is an "
            f"input's fair share of the variance, is {listed(effects)}."
        )
    if np.isnan(total).all():
        is_unknown = dependence_note(subject.space) or np.isnan(summary.std).all()
        return "" if is_unknown else f"{lead}No input had any effect."
    if len(total) == 1:
        return f"{lead}{subject.names[0]} is the only input."
    ranking = ranked(total)
    unknown, ranking = ranking[np.isnan(total[ranking])], ranking[~np.isnan(total[ranking])]
    leading = [i for i in ranking[:_MOST_NAMED] if total[i] >= _NEGLIGIBLE_SHARE] or [ranking[0]]
    shares = [f"{percent(total[index])} for {subject.names[index]}" for index in leading]
    text = (
        f"{lead}{subject.names[leading[0]]} matters most. The total Sobol index, which is the "
        "share of the variance that an input causes alone or with others, is "
        f"{listed(shares)}."
    )
    if len(rest := ranking[len(leading) :]):
        who = subject.names[rest[0]] if len(rest) == 1 else f"the other {len(rest)} inputs together"
        share = min(total[rest].sum(), 1 - first[leading].sum())
        size = "less than 1%" if share < _NEGLIGIBLE_SHARE else f"at most {percent(share)}"
        text += f" For {who} it is {size}."
    if (interacting := 1 - float(np.nansum(first))) > 0.05:
        text += (
            f" Interactions between inputs cause {percent(interacting)} of the variance. They "
            "count for each input involved, so the total indices add up to more than 100%."
        )
    if len(unknown):
        text += f" The runs say nothing of {listed([subject.names[i] for i in unknown])}."
    return text


def _trust(subject: Subject) -> Finding:
    verdicts = {each.output.name: verdict(subject, each) for each in subject.summaries}
    tone = max((each.tone for each in verdicts.values()), key=TONES.index)
    if len(verdicts) == 1:
        summary = subject.summaries[0]
        text = verdicts[summary.output.name].text
        if not np.isnan(summary.error):
            miss = np.sqrt(summary.error * np.nanmean(summary.std**2))
            averaged = " on average over its places" if summary.output.size > 1 else ""
            text += (
                f" By its own estimate the surrogate misses {percent(summary.error)} of the "
                f"variance. A prediction is typically off by "
                f"{with_unit(f'{miss:.2g}', summary.output.unit)}{averaged}; the mean and the "
                "standard deviation are off by no more than that, and usually by much less."
            )
    else:
        weak = [name for name, each in verdicts.items() if each.tone != "good"]
        text = f"Take care with {listed(weak)}." if weak else "Every output is fitted well."
        text += (
            " Each has a model of its own. Its error is the share of its variance that the model "
            "misses, by its own estimate."
        )
    text += " This is how well it follows the solver"
    is_measured = all(each.uncertainty["mesh"] is not None for each in subject.summaries)
    text += " at its best level." if is_measured else ", whose own error was not measured."
    text += f" {BRACKETS}" * has_intervals(subject.summaries)
    if len(subject.study.runs.counted) < FEW_RUNS:
        text += " With so few runs, the estimate is itself rough."
    doubts = list(subject.doubts)
    if (excluded := subject.space.excluded_probability) > 1e-6:
        doubts.append(
            f"All figures hold within bounds that leave out {percent(excluded)} of cases."
        )
    return Finding("How far to trust it", [text, *doubts], tone)


def _progress(subject: Subject) -> Finding:
    contents = subject.study
    runs, budget = contents.runs, contents.goal.get("budget")
    counts = [f"{runs.count(State.DONE)} runs finished"]
    fates = {State.FAILED: "failed and are left out", State.PENDING: "are pending"}
    for state, words in (fates | {State.ASIDE: "are set aside"}).items():
        counts += [f"{runs.count(state)} {words}"] * bool(runs.count(state))
    cost = f" at a cost of {contents.spent:.3g}" * bool(contents.levels)
    tally = listed(counts) + (f",{cost} of a budget of {budget}." if budget else ".")
    if contents.fit and not contents.has_runs_of(contents.fit):
        tally += f" This page shows an earlier fit, to {contents.fit.runs} runs."
    if subject.running:
        return Finding("Still running", [f"{tally} The figures will change."], "fair")
    if contents.stop is None:
        return Finding("Not finished", [f"{tally} The study waits to be run further."], "fair")
    return Finding("Why it stopped", [f"{contents.stop['message']} {tally}"])
