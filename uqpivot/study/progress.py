"""Progress: on standard error, and beside the store for `uqpivot status`.

A terminal or a notebook gets a bar. A log gets a line for each fit, and one whenever it has been
silent for long. A thread of its own writes them, since the driver may be inside the solver.
"""

import math
import sys
import threading
import time

from rich import progress
from rich.console import Console
from rich.table import Column

from ..store import State, Store
from ..store.heartbeat import BEAT_SECONDS
from .activity import Activity, activity_in_words

_LONGEST_SILENCE, _TICK_SECONDS = 50.0, 0.25


class Progress:
    def __init__(self, store: Store, activity: Activity, budget: int, *, shown: bool) -> None:
        console = Console(stderr=True)
        live = console.is_terminal or console.is_jupyter
        self._store, self._activity, self._budget = store, activity, budget
        self._logged, self._last_line = shown and not live, time.monotonic()
        self._bar = progress.Progress(
            progress.BarColumn(bar_width=16),
            progress.TextColumn("{task.description}", markup=False, table_column=Column(ratio=1)),
            progress.TimeElapsedColumn(),
            console=console,
            disable=not (shown and live),
            transient=True,
            redirect_stdout=False,
            expand=True,
        )
        self._task = self._bar.add_task("", total=budget)
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> "Progress":
        if not self._bar.disable:
            self._bar.start()
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._ending.set()
        self._thread.join()
        self._store.heartbeat.stop()
        if not self._bar.disable:
            self._bar.stop()

    def fitted(self) -> None:
        if self._logged:
            self._print(self._counts()[1])

    def _watch(self) -> None:
        next_beat = time.monotonic() + 1
        while not self._ending.wait(_TICK_SECONDS):
            figures, now = self._activity.figures(), time.monotonic()
            if now >= next_beat:
                self._store.heartbeat.beat(figures)
                next_beat = now + BEAT_SECONDS
            ended, counts = self._counts()
            words = "; ".join([counts, *activity_in_words(figures)])
            # Even where no progress was asked for, a study without workers must not look hung.
            is_stuck = not figures["workers"] and figures["waiting"]
            if not self._bar.disable:
                self._bar.update(self._task, completed=ended, description=words)
            elif (self._logged or is_stuck) and now - self._last_line > _LONGEST_SILENCE:
                self._print(words)

    def _print(self, words: str) -> None:
        self._last_line = time.monotonic()
        print(words, file=sys.stderr, flush=True)

    def _counts(self) -> tuple[float, str]:
        contents = self._store.contents
        ended, failed, fit = contents.spent, contents.runs.count(State.FAILED), contents.fit
        words = [f"{ended:.0f}/{self._budget} runs", *([f"{failed} failed"] if failed else [])]
        if contents.levels:
            words[0] = f"{contents.runs.ended.sum()} runs, cost {ended:.1f}/{self._budget}"
        if fit is not None and not math.isnan(fit.error):
            words.append(f"error {fit.error:.2g}")
        return ended, ", ".join(words)
