"""Runs that the user sets aside, takes back, or wants made again."""

from copy import deepcopy
from typing import Any

import numpy as np

from ..errors import runs_in_words
from ..outputs import OutputError
from ..store import Contents, Runs, State, apply, events, journal
from ..store.journal import Event


def exclusion(contents: Contents, given: Any, reason: Any) -> list[Event]:
    if not isinstance(reason, str):
        raise TypeError(f"reason must be text. Got {reason!r}.")
    runs, reason = contents.runs, " ".join(reason.split())
    ids = [run for run in _known(runs, given) if runs.excluded.get(run) != reason]
    ids = [run for run in ids if reason or run not in runs.excluded]
    words = f"Excluded {runs_in_words(ids)}" + (f": {reason.rstrip('.')}." if reason else ".")
    return [events.set_aside(ids, reason or "no reason was given"), events.changed(words)] * bool(
        ids
    )


def inclusion(contents: Contents, given: Any) -> list[Event]:
    runs = contents.runs
    ids = _known(runs, given)
    _refuse_outside(runs, [run for run in ids if run not in runs.excluded])
    if not (ids := [run for run in ids if run in runs.excluded]):
        return []
    included = events.set_aside(included=ids)
    trial = deepcopy(contents)
    apply(trial, journal.as_written(included))
    try:
        if unlike := sorted(trial.runs.misshapen.keys() - runs.misshapen.keys()):
            raise OutputError(trial.runs.errors[unlike[0]])
        trial.check_results()
    except OutputError as error:
        raise OutputError(
            f"These runs are unlike those in use. {error} Nothing was changed."
        ) from None
    return [included, events.changed(f"Included {runs_in_words(ids)} again.")]


def redoing(contents: Contents, given: Any) -> list[Event]:
    runs = contents.runs
    _refuse_outside(runs, ids := _known(runs, given))
    if not (ids := [r for r in ids if runs.states[r] != State.PENDING or runs.has_result(r)]):
        return []
    included = events.set_aside(included=[run for run in ids if run in runs.excluded])
    return [
        events.redone(ids),
        included,
        events.changed(f"Asked for {runs_in_words(ids)} to be made again."),
    ]


def _known(runs: Runs, given: Any) -> list[int]:
    ids = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    for each in ids:
        if isinstance(each, bool) or not isinstance(each, int | np.integer):
            raise TypeError(f"A run's id is a whole number, not {each!r}. Nothing was changed.")
        if not 0 <= each < len(runs):
            known = f"ids 0 to {len(runs) - 1}" if len(runs) else "no runs yet"
            raise ValueError(
                f"The id {each} is unknown: the study has {known}. Nothing was changed."
            )
    return sorted(set(map(int, ids)))


def _refuse_outside(runs: Runs, ids: list[int]) -> None:
    for run in (run for run in ids if run in runs.outside):
        raise ValueError(
            f"Run {run} is set aside for its point ({runs.outside[run]}). Revise the inputs so "
            "that they take it in. Nothing was changed."
        )
