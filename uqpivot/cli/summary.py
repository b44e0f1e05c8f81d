"""What a study has found, from its store alone."""

import json
import math
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import gathered, warn, with_names
from ..inputs.named import NamedInputs
from ..store import Contents, State, Store
from ..study.activity import activity_in_words
from ..study.failures import doubts, outliers_of
from ..study.level_accounts import accounts, mesh_in_words
from ..summaries.digits import error_in_words
from ..summaries.levels import Convergence
from ..summaries.limits import failing_inputs_in_words, probability_in_words
from ..summaries.outliers import Outlier
from ..summaries.outputs import (
    BRACKETS,
    PERCENTILES,
    PROVISIONAL,
    OutputSummary,
    has_intervals,
    named_findings,
    output_rows,
    output_summaries,
    pooled_indices,
    uncertainty_rows,
)
from ..summaries.posterior import posterior_rows
from .terminal import aligned, say

_MOST_OUTPUTS_LISTED = 6
_MOST_CAUSES_LISTED = 3


def print_summary(
    path: Path,
    *,
    as_json: bool,
    other_law: tuple[Any, Contents, str] | None = None,
    measured: dict[str, Any] | None = None,
) -> None:
    """By default, `measured` is what the study last ran with."""
    store = Store(path)
    running = store.is_running()
    fit, contents, law = other_law or (None, store.read(), None)
    inputs, outputs, updates = fit.inputs if fit else contents.inputs, [], []
    if contents.fit is not None:
        outputs = output_summaries(contents.surrogate, contents.fit_layout, inputs)
    summary = summarise(contents, inputs, outputs, running)
    if contents.fit is not None and (measured := measured or contents.goal.get("measured")):
        from .questions import posterior_of  # late, since only this needs mathematics

        with gathered() as messages:
            updates = posterior_of(path, fit, measured)
        summary["warnings"] += messages
    summary |= {"store": str(store.path), "other_law": law}
    summary["calibration"] = {each.name: each.figures() for each in updates} or None
    summary["activity"] = store.heartbeat.last().get("activity") if running else None
    if as_json:
        print(json.dumps(_plain(summary), indent=2, allow_nan=False))
        return
    rows = _overview(summary, inputs, outliers_of(contents))
    rows += [["Level", each.in_words()] for each in accounts(contents)]
    shown = outputs[:_MOST_OUTPUTS_LISTED] if law is None else []
    rows += [["Mesh", words] for each in shown for words in mesh_in_words(contents, each)]
    overview = aligned(rows)
    posterior = [aligned(posterior_rows(updates))] if updates else []
    say("\n\n".join([overview, *_statistics(summary, outputs), *posterior]))
    for message in summary["warnings"]:
        warn(message)


def summarise(
    contents: Contents, inputs: NamedInputs, outputs: list[OutputSummary], running: bool
) -> dict[str, Any]:
    runs, fit, arrays = contents.runs, contents.fit, contents.surrogate
    names = inputs.names
    tolerance = contents.goal.get("tolerance")
    causes = Counter(runs.errors[run].partition("\n")[0] for run in runs.ids(State.FAILED))
    return {
        "state": "running" if running else "stopped" if contents.stop else "unfinished",
        "stop": contents.stop,
        "title": contents.settings.title,
        "solver": contents.goal.get("solver_name"),
        "inputs": names,
        "stated": contents.settings.stated,
        "outputs": (contents.fit_layout if fit else contents.layout).columns(names),
        "runs": runs.count(State.DONE),
        "failed": runs.count(State.FAILED),
        "pending": runs.count(State.PENDING),
        "set_aside": {str(run): runs.why_aside(run) for run in runs.ids(State.ASIDE).tolist()},
        "outliers": list(map(asdict, outliers_of(contents))),
        "changes": contents.lineage.changes,
        "budget": contents.goal.get("budget"),
        "spent": contents.spent,
        "levels": list(map(asdict, accounts(contents))),
        "convergence": list(map(asdict, Convergence.all_in(arrays))),
        "tolerance": tolerance,
        "solver_seconds": np.nansum(runs.seconds),
        "failures": dict(causes.most_common()),
        "failing_regions": contents.regions.get("found", []),
        "fitted_runs": fit.runs if fit else 0,
        "terms": fit.terms if fit else None,
        "error": fit.error if fit else None,
        "mean": arrays.get("mean"),
        "std": arrays.get("std"),
        "sobol_first": dict(zip(names, arrays["sobol_first"], strict=True)) if fit else None,
        "sobol_total": dict(zip(names, arrays["sobol_total"], strict=True)) if fit else None,
        "sobol_note": with_names(arrays.get("sobol_note", ""), inputs.columns),
        "results": {each.output.name: _result(each, names, tolerance) for each in outputs},
        "limit": contents.limit_findings,
        "provisional": contents.fit_is_provisional,
        "findings": named_findings(outputs),
        "warnings": doubts(contents),
    }


def _result(figures: OutputSummary, names: list[str], general: float | None) -> dict[str, Any]:
    output, (first, total) = figures.output, figures.pooled
    return {
        "unit": output.unit,
        "bounds": list(output.bounds),
        "axis": output.axis,
        "error": figures.error,
        "tolerance": output.tolerance(general),
        "within_tolerance": figures.meets(general),
        "mean": figures.mean.reshape(output.shape),
        "std": figures.std.reshape(output.shape),
        "percentiles": {str(q): figures.percentile(q).reshape(output.shape) for q in PERCENTILES},
        "intervals": {
            str(key): ends.reshape(2, *output.shape)
            for key, ends in zip(
                ("mean", "std", *PERCENTILES), figures.intervals.swapaxes(0, 1), strict=True
            )
        },
        "uncertainty": {
            cause: None if sizes is None else sizes.reshape(output.shape)
            for cause, sizes in figures.uncertainty.items()
        },
        "extrapolated": _extrapolated(figures),
        "noise_std": figures.noise.reshape(output.shape),
        "shapley": dict(zip(names, pooled_indices(figures.shapley, figures.std), strict=True)),
        "sobol_first": dict(zip(names, first, strict=True)),
        "sobol_total": dict(zip(names, total, strict=True)),
    }


def _extrapolated(figures: OutputSummary) -> dict[str, Any] | None:
    if np.isnan(figures.extrapolated).all():
        return None
    mean, std = figures.extrapolated.swapaxes(0, 1).reshape(2, 3, *figures.output.shape)
    return {"mean": mean[0], "std": std[0], "intervals": {"mean": mean[1:], "std": std[1:]}}


def _overview(
    summary: dict[str, Any], inputs: NamedInputs, outliers: list[Outlier]
) -> list[list[str]]:
    counts = [f"{summary['runs']} finished"]
    counts += [f"{summary[state]} {state}" for state in ("failed", "pending") if summary[state]]
    counts += [f"{len(summary['set_aside'])} set aside"] * bool(summary["set_aside"])
    budget = f" (budget {summary['budget']})" if summary["budget"] else ""
    if summary["levels"] and budget:
        budget = f" (a cost of {summary['spent']:.3g}, of the budget of {summary['budget']})"
    rows = [["Study", summary["title"]]] * bool(summary["title"])
    rows += [["Store", summary["store"]], ["Runs", ", ".join(counts) + budget]]
    rows.append(["Inputs", law] if (law := summary["other_law"]) else _state(summary))
    causes = list(summary["failures"].items())[:_MOST_CAUSES_LISTED]
    rows += [["Failed", f"{count} x {cause[:200]}"] for cause, count in causes]
    rows += [["Last change", f"{each['time']}: {each['text']}"] for each in summary["changes"][-1:]]
    rows += [["Outlier", each.in_words()] for each in outliers[:_MOST_OUTPUTS_LISTED]]
    if summary["error"] is None:
        return [*rows, ["Fit", "none yet"]]
    of = f" of the {summary['runs']}" if summary["fitted_runs"] != summary["runs"] else ""
    size = f"{summary['terms']} terms, " if summary["terms"] else ""
    rows.append(["Fit", f"{size}from {summary['fitted_runs']}{of} runs"])
    known = [each for each in summary["results"].values() if not math.isnan(each["error"])]
    which = ", for the worst output" if len(known) > 1 else ""
    error = f"{error_in_words(summary['error'])} (mean squared error over the variance{which})"
    rows.append(["Estimated error", error])
    rows += [["Field", sentence] for sentence in inputs.truncations]
    if limit := summary["limit"]:
        told = probability_in_words(limit), *failing_inputs_in_words(limit, inputs)
        rows += [["Limit", sentence] for sentence in told]
    found = summary["findings"][: 2 * _MOST_OUTPUTS_LISTED]
    more = ["More is in the report."] * (len(found) < len(summary["findings"]))
    return rows + [["Found", sentence] for sentence in found + more]


def _state(summary: dict[str, Any]) -> list[str]:
    if stop := summary["stop"]:
        more = stop["more_runs"]
        untold = more and str(more) not in stop["message"]
        return ["Stopped", stop["message"] + (f" About {more} more runs may do." if untold else "")]
    if summary["state"] == "running":
        waits = activity_in_words(summary["activity"]) if summary["activity"] else []
        return ["State", "; ".join(["running", *waits])]
    return [
        "State",
        "not running" + ("; waiting for `run` or `tell`" if summary["pending"] else ""),
    ]


def _statistics(summary: dict[str, Any], outputs: list[OutputSummary]) -> list[str]:
    if not outputs:
        return []
    names, (heading, *rows) = summary["inputs"], output_rows(outputs)
    if len(outputs) == 1:
        lines = [[k, v.replace("\n", " ")] for k, v in zip(heading[:-1], rows[0], strict=False)]
        blocks = [aligned([line for line in lines if line[1] != "unknown"])]
    else:
        marks = {True: "met", False: "NOT MET", None: ""}
        verdicts = [marks[each.meets(summary["tolerance"])] for each in outputs]
        column = ["Tolerance" * any(verdicts), *verdicts]
        table = [[*row, c] for row, c in zip([heading, *rows], column, strict=True)]
        blocks = [aligned([line for row in table for line in _intervals_below(row)])]
    if len(outputs) <= _MOST_OUTPUTS_LISTED:
        shown = outputs if len(names) > 1 else []  # of one input, each index is 1
        blocks += [_indices(names, each, len(outputs) > 1) for each in shown]
    else:
        leading = [[each.output.name, each.leading_inputs(names)] for each in outputs]
        blocks.append(aligned([["Output", f"Largest {outputs[0].share_name}"], *leading]))
    notes = [
        BRACKETS * has_intervals(outputs),
        summary["sobol_note"],
        PROVISIONAL * summary["provisional"],
    ]
    if any(each.output.size > 1 for each in outputs):
        notes.append(
            "For an output with many values these are ranges, and shares of the variance of all "
            "together. `uqpivot export --table statistics` lists each value."
        )
    if not all(each.std.any() for each in outputs):
        notes.append("An output that does not vary has no Sobol indices.")
    return [aligned(uncertainty_rows(outputs)), *blocks, *filter(None, notes)]


def _intervals_below(row: list[str]) -> list[list[str]]:
    """On a line of their own, or the table would be too wide for a terminal."""
    name, *cells = row
    parts = [cell.partition("\n") for cell in cells]
    second = ["", *(each[2] for each in parts)]
    return [[name, *(each[0] for each in parts)], *[second] * any(second)]


def _indices(names: list[str], figures: OutputSummary, named: bool) -> str:
    rows = [[n, f"{a:.4f}", f"{b:.4f}"] for n, a, b in zip(names, *figures.pooled, strict=True)]
    title = "Sobol indices" + f" of {figures.output.name}" * named
    heading = [title, "first order", "total"]
    if figures.has_shapley:
        heading.append("Shapley effect")
        rows = [[*row, f"{share:.2f}"] for row, share in zip(rows, figures.shares, strict=True)]
    return aligned([heading, *rows])


def _plain(value: Any) -> Any:
    """JSON values, with null for NaN."""
    if isinstance(value, np.ndarray | np.generic):
        if np.isfinite(value).all():  # a large field is not walked through
            return value.tolist()
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
