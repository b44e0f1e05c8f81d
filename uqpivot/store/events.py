"""The changes that can be made to a store."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from ..outputs import Mesh, RunResult, Value
from ..outputs.values import as_record
from . import records
from .contents import Fit
from .journal import Event
from .runs import Runs


def added(
    runs: Runs, points: FloatArray, outside: Mapping[int, str] | None = None, **columns: ArrayLike
) -> Event:
    """A new round of pending runs at `points` (runs, inputs). `outside` goes by their rows."""
    columns = {"points": points, "rounds": runs.next_round, **columns}
    aside = [[len(runs) + row, words] for row, words in (outside or {}).items()]
    fields = {"first": len(runs)} | ({"outside": aside} if aside else {})
    return Event("add", fields, {k: np.asarray(v) for k, v in columns.items()})


def finished(
    ids: Sequence[int], results: Any, errors: Sequence[str], seconds: Sequence[float]
) -> Event:
    """Ended attempts. `results` has one for each run whose error is empty."""
    fields = {"ids": ids, "errors": list(map(_storable, errors)), "seconds": seconds}
    return _with_results("finish", fields, results)


def replaced(
    outcomes: Mapping[int, RunResult | str],
    cause: str,
    source: Any = (),
    *,
    keeps_gradients: bool = True,
) -> Event:
    """Other results, or errors, for runs that have ended. `source` describes what they had."""
    errors = [_storable(each) if isinstance(each, str) else "" for each in outcomes.values()]
    fields = {"ids": list(outcomes), "errors": errors, "cause": cause, "source": dict(source)}
    results = [each for each in outcomes.values() if not isinstance(each, str)]
    return _with_results("supersede", fields | {"keeps_gradients": keeps_gradients}, results)


def redone(ids: Sequence[int]) -> Event:
    """Runs that are pending again, without their results."""
    fields = {"ids": ids, "errors": [None] * len(ids), "cause": "redone", "source": {}}
    return Event("supersede", fields | {"keeps_gradients": False})


def repeated(run: int, result: RunResult, **source: Any) -> Event:
    """What a changed solver gave at a finished run's point."""
    return _with_results("repeat", {"run": run, "source": source}, [result])


def _with_results(kind: str, fields: dict[str, Any], results: Any) -> Event:
    kinds = {None if isinstance(each, dict) else np.shape(each) for each in results}
    if None not in kinds and len(kinds) < 2:
        return Event(kind, fields, {"values": np.asarray(results, dtype=float)})
    entries, numbers = records.pack([v for each in results for v in as_record(each).values()])
    names = [list(each) if isinstance(each, dict) else None for each in results]
    return Event(kind, fields | {"names": names, "entries": entries}, {"values": numbers})


def with_gradients(given: Mapping[int, Mapping[str, FloatArray]]) -> list[Event]:
    """Those of these runs, by output. They go before the results that come with them."""
    given = {run: each for run, each in given.items() if each}
    entries, numbers = records.pack([Value(v) for each in given.values() for v in each.values()])
    fields = {"ids": list(given), "names": list(map(list, given.values())), "entries": entries}
    return [Event("gradients", fields, {"values": numbers})] if given else []


def new_meshes(meshes: Iterable[Mesh], known: Container[str]) -> list[Event]:
    """They go before the results or the settings that name them."""
    new = {mesh.digest: mesh for mesh in meshes if mesh.digest not in known}
    return [Event("mesh", {"digest": key}, mesh.to_arrays()) for key, mesh in new.items()]


def meshes_of(results: Iterable[RunResult]) -> list[Mesh]:
    return [v.mesh for each in results for v in as_record(each).values() if v.mesh is not None]


def surveyed(ended: int, regions: list[dict[str, Any]]) -> Event:
    """Where runs fail, as `ended` runs show it."""
    return Event("regions", {"ended": ended, "found": regions})


def requeued(ids: ArrayLike) -> Event:
    """Failed runs that are to be tried again."""
    return Event("requeue", {"ids": ids})


def moved(ids: ArrayLike, points: FloatArray) -> Event:
    """Pending runs whose points, (runs, inputs), are rounded as a program will read them."""
    return Event("move", {"ids": ids}, {"points": points})


def withdrawn(first: int) -> Event:
    """The last runs, from this id on, which were never started and are no longer needed."""
    return Event("withdraw", {"first": first})


def fitted(
    fit: Fit, surrogate: dict[str, Any], *, ends_round: bool, supersedes: Sequence[str] = ()
) -> Event:
    """The latest fit. One that ends a round enters the history, and the notes that it
    `supersedes` are dropped from the fit before it.
    """
    arrays = {key: value for key, value in surrogate.items() if isinstance(value, np.ndarray)}
    scalars = {key: value for key, value in surrogate.items() if key not in arrays}
    fields = {"fit": asdict(fit), "scalars": scalars}
    return Event("surrogate", fields | {"ends_round": ends_round, "supersedes": supersedes}, arrays)


def examined(outliers: list[dict[str, Any]]) -> Event:
    """Those of the stored fit."""
    return Event("outliers", {"found": outliers})


def configured(**settings: Any) -> Event:
    return Event("settings", settings)


def set_aside(
    excluded: Iterable[int] = (), reason: str = "", included: Iterable[int] = ()
) -> Event:
    pairs = [[run, _storable(reason)] for run in excluded]
    return Event("aside", {"excluded": pairs, "included": list(included)})


def revised(
    settings: dict[str, Any],
    edition: int,
    points: FloatArray,
    outside: Mapping[int, str],
    variables: tuple[list[str], list[str]],
    implied: dict[str, Any],
) -> Event:
    """Other inputs, with all runs' `points` in them. `variables` has the keys before and after."""
    fields = {"settings": settings, "edition": edition, "outside": list(outside.items())}
    return Event(
        "revise", fields | {"variables": variables, "implied": implied}, {"points": points}
    )


def new_fields(fields: Mapping[str, Mapping[str, Any]], known: Container[str]) -> list[Event]:
    """Random fields, which go before the settings that name them."""
    found = []
    for key in (key for key in fields if key not in known):
        texts = {name: each for name, each in fields[key].items() if isinstance(each, str)}
        arrays = {name: np.asarray(each) for name, each in fields[key].items() if name not in texts}
        found.append(Event("field", {"key": key, "texts": texts}, arrays))
    return found


def changed(text: str) -> Event:
    """An entry in the study's list of changes. It goes with the events that make the change."""
    time = datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")
    return Event("change", {"time": time, "text": _storable(text)})


def noted(**lineage: Any) -> Event:
    return Event("lineage", lineage)


def levelled(coarse: list[list[int]]) -> Event:
    """The versions of the solver whose runs are lower levels, the lowest first."""
    return Event("coarse", {"coarse": coarse})


def solver_used(name: str, parts: dict[str, str], *, mixes: bool) -> Event:
    """The version that makes runs from now on, and whether they may join those of the last."""
    version = {"name": _storable(name), "parts": parts}
    return Event("solver", {"version": version, "mixes": mixes})


def started(budget: int, tolerance: float | None, limit: dict[str, Any] | None = None) -> Event:
    return Event("start", {"budget": budget, "tolerance": tolerance, "limit": limit})


def measured(measurements: dict[str, Any] | None) -> Event:
    return Event("start", {"measured": measurements})


def limited(limit: dict[str, Any]) -> Event:
    return Event("start", {"limit": limit})


def named_solver(**words: str) -> Event:
    """`solver` changes with the solver's settings, and `solver_name` is for readers."""
    return Event("start", {key: _storable(text) for key, text in words.items()})


def stopped(
    reason: str, message: str, more_runs: int | None = None, suspects: Sequence[int] = ()
) -> Event:
    stop = {"reason": reason, "message": message, "more_runs": more_runs}
    return Event("stop", {"stop": stop, "suspects": suspects})


def _storable(text: str) -> str:
    """HDF5 takes neither NUL nor lone surrogates, and a solver may print both."""
    return text.replace("\0", "\\x00").encode(errors="backslashreplace").decode()
