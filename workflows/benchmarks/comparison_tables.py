"""The tables of a comparison. Errors are medians over the seeds, and a gain is a ratio of two."""

import math
from typing import Any

import numpy as np

from .comparison import METHODS, Results
from .recording import print_table

Errors = dict[str, dict[str, float]]  # by case and method; NaN where it was not measured

_MOST_GAIN = 1e3  # so that one exact fit cannot carry a geometric mean
_EARLY_RUNS = 30  # with fewer, no estimate of the error is expected to hold
_ROUNDING = 1e-22


def print_comparison(results: Results) -> None:
    errors = {name: _medians(entry) for name, entry in results.items()}
    for group in dict.fromkeys(entry["group"] for entry in results.values()):
        members = {name: entry for name, entry in results.items() if entry["group"] == group}
        print(f"\nGroup: {group}\n")
        _print_errors(members, errors)
        print()
        for line in (*gain_lines({name: errors[name] for name in members}), *time_lines(members)):
            print(f"- {line}")
        print()
        _print_honesty(members)


def _medians(entry: dict[str, Any]) -> dict[str, float]:
    found = dict.fromkeys(METHODS, math.nan)
    for method in METHODS:
        if trials := entry.get(method):
            found[method] = float(np.median(_floored([trial["error"] for trial in trials])))
    return found | {"peer": float(np.fmin(found["LARS"], found["GP"]))}


def _floored(errors: list[Any]) -> np.ndarray:
    """An error that is not a number, or null in a record, counts as infinite."""
    values = np.array(errors, dtype=float)
    return np.where(np.isnan(values), np.inf, np.maximum(values, _ROUNDING))


def _print_errors(results: Results, errors: Errors) -> None:
    rows = []
    for name, entry in results.items():
        own = errors[name]
        cells = [_cell(own[method], ".1e") for method in METHODS]
        gains = [_cell(own[rival] / own["ours"], ".3g") for rival in ("released", "peer")]
        rows.append([name, entry["kind"], entry["inputs"], entry["runs"], *cells, *gains])
    header = ["OpenTURNS LARS", "GP", "Released", "Ours", "Gain over released", "Gain over peers"]
    columns = zip(["Case", "Kind", "Inputs", "Runs", *header], *rows, strict=True)
    header, *rows = map(list, zip(*(each for each in columns if any(each[1:])), strict=True))
    print_table(header, rows)


def _cell(value: float, style: str) -> str:
    return "" if math.isnan(value) else format(value, style)


def gain_lines(errors: Errors) -> list[str]:
    lines = []
    rivals = {"released": "the release", "GP": "the GP", "peer": "the stronger peer"}
    if all(each["peer"] == each["GP"] for each in errors.values()):
        del rivals["peer"]
    for rival, label in rivals.items():
        ratios = {name: each["ours"] / each[rival] for name, each in errors.items()}
        if ratios := {name: ratio for name, ratio in ratios.items() if not math.isnan(ratio)}:
            mean = np.exp(-np.mean(np.log(np.maximum(list(ratios.values()), 1 / _MOST_GAIN))))
            ranked = sorted(ratios.items(), key=lambda pair: -pair[1])
            losses = ", ".join(f"{name} {ratio:.2f}" for name, ratio in ranked if ratio > 1)
            lines.append(
                f"Gain over {label}: {mean:.2f} in the geometric mean of {len(ratios)}. "
                f"Worst ratio of errors: {ranked[0][1]:.2f} ({ranked[0][0]}). "
                f"Losses: {losses or 'none'}."
            )
    return lines


def time_lines(results: Results) -> list[str]:
    seconds: dict[str, dict[str, float]] = {"released": {}, "ours": {}}
    lines = []
    for version, own in seconds.items():
        for name, entry in results.items():
            if trials := entry.get(version):
                own[name] = float(np.median([trial["seconds"] for trial in trials]))
        if own:
            each = {name: time / results[name]["runs"] for name, time in own.items()}
            lines.append(f"Own seconds a run, {version}: {_median_and_most(each)}.")
    released, ours = seconds.values()
    if ratios := {name: ours[name] / released[name] for name in ours if name in released}:
        lines.append(f"Own time over the release's: {_median_and_most(ratios)}.")
    return lines


def _median_and_most(values: dict[str, float]) -> str:
    median, most = np.median(list(values.values())), max(values, key=values.__getitem__)
    return f"{median:.2g} in the median, at most {values[most]:.2g} ({most})"


def _print_honesty(results: Results) -> None:
    rows = []
    for version in ("released", "ours"):
        studies = [(n, trial["rounds"]) for n, e in results.items() for trial in e.get(version, [])]
        last = [(name, rounds[-1]) for name, rounds in studies]
        if last:
            rows.append([version, "at the end", *honesty(last)])
        every = [(name, row) for name, rounds in studies for row in rounds if row[0] >= _EARLY_RUNS]
        if every and every != last:
            rows.append([version, f"all with {_EARLY_RUNS}+ runs", *honesty(every)])
    header = ["Fits", "Count", "Within 2x", "Within 3x", "Most times too low"]
    print_table(["`.error` of", *header], rows)


def honesty(fits: list[tuple[str, list[float]]]) -> list[str]:
    """How the estimates compare with the truth, for named rows of runs, truth and estimate."""
    ratios = _floored([row[1] for _, row in fits]) / _floored([row[2] for _, row in fits])
    shares = [f"{np.mean((ratios <= most) & (ratios >= 1 / most)):.0%}" for most in (2, 3)]
    worst = int(np.argmax(ratios))
    return [str(len(fits)), *shares, f"{ratios[worst]:.1f} ({fits[worst][0]})"]
