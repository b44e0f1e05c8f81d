"""Kills a driver at random moments, and counts the recorded runs that are lost or made again."""

import os
import signal
import tempfile
import time
import warnings
from collections import Counter
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path

import chaospy
import numpy as np

import uqpivot
from uqpivot.running import Command

from .recording import parser_for, print_table, record

_BUDGET = 60
_LONGEST_LIFE = 0.4  # seconds; several runs, and now and then a fit and a fold of the journal


def drive(folder: Path, is_external: bool) -> None:
    """Each run notes its point as it starts, and returns it."""
    log = folder / "started"

    def solver(x: np.ndarray) -> float:
        with open(log, "a") as file:
            file.write(f"{float(x[0])!r}\n")
        time.sleep(0.05)
        return float(x[0])

    program = Command("echo {{x1}} >> {{here}}/started; echo {{x1}}", shell=True, base=folder)
    study = uqpivot.Study(folder / "study.h5", chaospy.Uniform(0, 1), order=3, seed=0)
    study.run(program if is_external else solver, budget=_BUDGET, workers=2)


def _drive_in_own_group(folder: Path, is_external: bool) -> None:
    os.setsid()
    drive(folder, is_external)


def _starts(folder: Path) -> Counter[float]:
    log = folder / "started"
    return Counter(map(float, log.read_text().split()) if log.exists() else ())


def kill_until_done(
    folder: Path, is_external: bool, most: int, rng: np.random.Generator
) -> Counter[str]:
    """One study, killed at most `most` times. Every other kill takes the driver's group too."""
    counts, recorded = Counter[str](), dict[float, int]()  # each point's starts when recorded
    while True:
        driver = get_context("fork").Process(target=_drive_in_own_group, args=(folder, is_external))
        before, awaits_a_run = _starts(folder), rng.random() < 0.75  # else it dies while starting
        driver.start()
        while awaits_a_run and driver.is_alive() and _starts(folder) == before:
            time.sleep(0.01)
        driver.join(rng.uniform(0, _LONGEST_LIFE) if counts["kills"] < most else None)
        if driver.is_alive() and driver.pid:
            if counts["kills"] % 2:
                with suppress(ProcessLookupError):
                    os.killpg(driver.pid, signal.SIGKILL)
            driver.kill()
            driver.join()
        counts["kills"] += driver.exitcode == -signal.SIGKILL
        if driver.exitcode not in (0, -signal.SIGKILL):
            raise RuntimeError(f"The driver ended with status {driver.exitcode}.")
        stored = {}
        if (folder / "study.h5").exists():
            study = uqpivot.Study.open(folder / "study.h5")
            stored = dict(zip(study.samples[0], study.evals, strict=True))
        starts = _starts(folder)
        counts["lost"] += len(recorded.keys() - stored.keys())
        recorded = {x: recorded.get(x, starts[x]) for x in stored}
        if driver.exitcode == 0:
            counts["runs"] = len(stored)
            counts["wrong"] = sum(bool(x != value) for x, value in stored.items())
            counts["repeated"] = sum(starts[x] > recorded[x] for x in stored)
            counts["cut off and made again"] = starts.total() - len(stored)
            return counts


def main(argv: list[str] | None = None) -> None:
    arguments = parser_for(__doc__).parse_args(argv)
    kills, rng = 3 if arguments.quick else 500, np.random.default_rng(0)
    results = {"Python workers": Counter[str](), "External programs": Counter[str]()}
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as root:
        warnings.simplefilter("ignore", uqpivot.AccuracyWarning)
        drive(Path(root), False)  # the drivers are forked, and so start with everything imported
        for is_external, counts in zip((False, True), results.values(), strict=True):
            while (left := kills - counts["kills"]) > 0:
                counts.update(
                    kill_until_done(Path(tempfile.mkdtemp(dir=root)), is_external, left, rng)
                )
    keys = ["kills", "runs", "lost", "repeated", "wrong", "cut off and made again"]
    rows = [[name, *(counts[key] for key in keys)] for name, counts in results.items()]
    print_table(["Solver", *map(str.capitalize, keys)], rows)
    record(results, arguments.out, "kills")


if __name__ == "__main__":
    main()
