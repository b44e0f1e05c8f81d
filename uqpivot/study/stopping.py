"""When a study ends, and what more runs would bring."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.stats import linregress

from ..errors import listed
from ..store import Fit
from .strategy import Evidence, Stop

_ROUNDING = 1e-22
# A flat or exactly polynomial response may hide a step that no run has met yet.
_CONVINCING_RUNS = 100
FEW_RUNS, _MARGIN = 30, 10.0  # with fewer runs the estimate is rough, and must pass by a margin
_SPAN = 3.0  # the trend is that since the study had this many times fewer runs
_FLAT = -0.25  # the exponent of the runs; a jump in two inputs still converges with about -0.5
_UNRESOLVED = 0.5  # an error this large stays level until the runs begin to resolve the response
_MOST_GROWTH = 1e4
_SPENT = "The budget is spent."


def verdict_on_outputs(
    evidence: Evidence, remaining: int, obstacle: str, doubt: float = 1.0
) -> Stop | None:
    """A study goes on while any output that has a tolerance would."""
    history, general = evidence.history, evidence.tolerance
    tolerances = {each.name: t for each in evidence.outputs if (t := each.tolerance(general))}
    if not history or not tolerances or len(evidence.outputs) == 1:
        return verdict(history, remaining, next(iter(tolerances.values()), None), obstacle, doubt)
    last, stops = history[-1], {}
    for name, tolerance in tolerances.items():
        # One constant among other outputs is no reason for a hundred runs. The message names it.
        own = tuple(replace(f, terms=0, error=f.errors[name]) for f in history if name in f.errors)
        if (stop := verdict(own, remaining, tolerance, obstacle, doubt)) is None:
            return None
        stops[name] = stop
    if len(last.constant) == len(last.errors) and last.runs < _CONVINCING_RUNS and remaining > 0:
        return None
    unmet = [name for name, stop in stops.items() if stop.reason != "tolerance"]
    if not unmet:
        return Stop("tolerance", _met_in_words(last, tolerances))
    unmet.sort(key=lambda name: -np.nan_to_num(last.errors[name] / tolerances[name], nan=np.inf))
    needs = [stops[name].more_runs for name in unmet]
    worst = (
        unmet[needs.index(None)]
        if None in needs
        else max(unmet, key=lambda n: stops[n].more_runs or 0)
    )
    stop, errors = stops[worst], _with_errors(unmet, last)
    told = f"The tolerance is not shown to hold for {errors}."
    if stop.reason == "stalled" and remaining > 0:
        return Stop("stalled", f"{told} {worst}: {stop.message}")
    outlook = stop.message.removeprefix(_SPENT).strip()
    outlook = f" {worst}: {outlook}" if len(unmet) > 1 and outlook else f" {outlook}".rstrip()
    return Stop("budget", f"{_SPENT} {told}{outlook}", stop.more_runs)


def _met_in_words(last: Fit, tolerances: dict[str, float]) -> str:
    shared = set(tolerances.values())
    limit = f"the tolerance of {shared.pop():g}" if len(shared) == 1 else "its tolerance"
    others = [name for name in last.errors if name not in tolerances]
    which = "each output in the stopping rule" if others else "each output"
    words = [f"The estimated error of {which} is within {limit}."]
    words += [f"The rule leaves out {_with_errors(others, last)}."] * bool(others)
    if last.constant:
        words.append(f"No run changed {listed(last.constant)}, but a rare change may be unseen.")
    return " ".join(words)


def _with_errors(names: Sequence[str], fit: Fit) -> str:
    errors = ("unknown" if math.isnan(fit.errors[n]) else f"{fit.errors[n]:.2g}" for n in names)
    return listed([f"{name} (error {error})" for name, error in zip(names, errors, strict=True)])


def verdict(
    history: tuple[Fit, ...],
    remaining: int,
    tolerance: float | None,
    obstacle: str,
    doubt: float = 1.0,
) -> Stop | None:
    """`obstacle` is a sentence on what may keep the error from falling.

    Estimates scatter from round to round, and the first under the tolerance is often a lucky one.
    Unless it passes by the factor `doubt`, another round must confirm it.
    """
    if not history:
        return Stop("budget", _SPENT) if remaining <= 0 else None
    last = history[-1]
    if tolerance is not None and _meets(last, tolerance, remaining):
        is_confirmed = len(history) > 1 and history[-2].error <= tolerance
        if not is_confirmed and doubt * last.error > tolerance and remaining > 0:
            return None
        return Stop("tolerance", f"The estimated error is within the tolerance of {tolerance:g}.")
    if remaining <= 0:
        return _spent(history, tolerance, obstacle)
    if last.error <= _ROUNDING and last.runs >= _CONVINCING_RUNS:
        return Stop("stalled", "The fit is exact but for rounding, so no run could improve it.")
    if tolerance is not None and _is_level(history) and _is_level(history[:-1]):
        return Stop(
            "stalled",
            f"The estimated error has stayed near {last.error:.1e} while the runs tripled, and the "
            f"tolerance is {tolerance:g}. {obstacle} To go on anyway, leave out the tolerance.",
        )
    return None


def _meets(fit: Fit, tolerance: float, remaining: int) -> bool:
    if fit.terms == 1 and fit.runs < _CONVINCING_RUNS and remaining > 0:
        return False
    return fit.error * (_MARGIN if fit.runs < FEW_RUNS else 1) <= tolerance


def _spent(history: tuple[Fit, ...], tolerance: float | None, obstacle: str) -> Stop:
    last, spent = history[-1], _SPENT
    if tolerance is None or not last.error > 0:
        return Stop("budget", spent)
    if last.error <= tolerance:
        more = FEW_RUNS - last.runs
        return Stop("budget", f"{spent} It takes {more} more runs to confirm the error.", more)
    slope = _trend(history)[0]
    if math.isnan(slope):
        return Stop("budget", f"{spent} The rounds are too few to say what the tolerance needs.")
    if _is_level(history):
        return Stop("budget", f"{spent} The error has stopped falling. {obstacle}")
    # A level stretch within the noise of the estimates says little, so the slope gets its benefit.
    growth = math.log(last.error / tolerance) / -min(slope, _FLAT)
    if growth > math.log(_MOST_GROWTH):
        return Stop("budget", f"{spent} The error falls too slowly to reach the tolerance.")
    more = math.ceil(last.runs * math.expm1(growth))
    unit = 10 ** max(len(str(more)) - 2, 0)
    more = unit * math.ceil(more / unit)
    message = f"{spent} At the present rate the tolerance needs about {more} more runs."
    return Stop("budget", message, more)


def _is_level(history: tuple[Fit, ...]) -> bool:
    if not history or history[-1].runs < _CONVINCING_RUNS or history[-1].error > _UNRESOLVED:
        return False
    slope, doubt = _trend(history)
    return _SPAN * history[0].runs <= history[-1].runs and slope - 2 * doubt > _FLAT


def _trend(history: tuple[Fit, ...]) -> tuple[float, float]:
    """The recent slope of log error against log runs, and its standard error."""
    known = {fit.runs: fit.error for fit in history if fit.error > 0}
    if len(known) < 2:
        return math.nan, math.nan
    runs, errors = np.array(sorted(known.items())).T
    start = max(int(np.searchsorted(runs, runs[-1] / _SPAN, "right")) - 1, 0)
    line = linregress(np.log(runs[start:]), np.log(errors[start:]))
    return line.slope, line.stderr if len(runs) - start > 3 else math.inf
