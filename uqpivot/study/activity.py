"""What a running study is waiting for, as its driver notes it and as anyone may read it."""

import time
from typing import Any

from ..summaries.digits import percent


class Activity:
    """The driver's thread changes it, and others take `figures`."""

    def __init__(self) -> None:
        self.task = "starting"  # what the driver does, beside waiting for runs
        self.waiting = self.runs_left = 0
        self.jobs: dict[str, int] = {}
        self._starts: dict[int, float] = {}
        self._workers, self._since = 0, time.monotonic()
        self._busy = self._offered = self._seconds = 0.0
        self._timed = 0

    @property
    def in_progress(self) -> int:
        return len(self._starts)

    @property
    def mean_seconds(self) -> float | None:
        """Of the runs that this driver has seen end."""
        return self._seconds / self._timed if self._timed else None

    def has_workers(self, count: int) -> None:
        self._tick()
        self._workers = count

    def started(self, run: int) -> None:
        self._tick()
        self._starts[run] = time.time()

    def ended(self, run: int, seconds: float) -> None:
        self._tick()
        self._starts.pop(run, None)
        if seconds >= 0:
            self._seconds, self._timed = self._seconds + seconds, self._timed + 1

    def figures(self) -> dict[str, Any]:
        """JSON data."""
        starts, (busy, offered), mean = dict(self._starts), self._totals(), self.mean_seconds
        oldest = min(starts, key=starts.__getitem__, default=None)
        running = min(len(starts), self._workers)
        return {
            "task": self.task,
            "workers": self._workers,
            "in_progress": running,
            "waiting": self.waiting + len(starts) - running,
            "oldest_run": oldest if running else None,
            "oldest_since": starts[oldest] if running and oldest is not None else None,
            "busy_share": busy / offered if offered else None,
            "seconds_left": (
                mean and self._workers and mean * max(self.runs_left / self._workers, 1)
            )
            or None,
            "jobs": dict(self.jobs),
        }

    def _totals(self) -> tuple[float, float]:
        span = time.monotonic() - self._since
        busy = self._busy + span * min(len(self._starts), self._workers)
        return busy, self._offered + span * self._workers

    def _tick(self) -> None:
        (self._busy, self._offered), self._since = self._totals(), time.monotonic()


def activity_in_words(figures: dict[str, Any]) -> list[str]:
    workers, words = figures["workers"], []
    if figures["in_progress"]:
        age = duration(time.time() - figures["oldest_since"])
        words.append(
            f"{figures['in_progress']} in progress (run {figures['oldest_run']} for {age})"
        )
    if not workers and figures["waiting"]:
        words.append(f"{figures['waiting']} waiting for a worker")
    if figures["task"]:
        words.append(figures["task"])
    if jobs := figures["jobs"]:
        words.append("jobs: " + ", ".join(f"{count} {state}" for state, count in jobs.items()))
    if workers > 1 and figures["busy_share"] is not None:
        words.append(f"{workers} workers, {percent(max(figures['busy_share'], 0.01))} busy")
    if figures["seconds_left"]:
        words.append(f"about {duration(figures['seconds_left'])} to the end of the budget")
    return words


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"
