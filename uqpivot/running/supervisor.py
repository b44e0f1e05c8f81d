"""Runs one command in the current folder, ends it at its time-out, and notes how it ended.

It is a process of its own so that all this still happens if the driver is killed. It is run as a
script and imports only the standard library and its neighbour, so it starts in milliseconds.
"""

import importlib
import json
import os
import signal
import site
import subprocess
import sys
import time

STARTED = ".started.json"
EXITED = ".exited"
ENDED = ".ended.json"
STANDARD_OUTPUT = "stdout.log"
STANDARD_ERROR = "stderr.log"
_SETTLING_SECONDS, _SETTLING_SHARE = (0.25, 5.0), 0.02


def supervise(arguments: list[str], timeout: float | None) -> dict[str, object] | None:
    """How the command ended; None if it was called off."""
    sys.path.append(os.path.dirname(__file__))
    processes = importlib.import_module("processes")
    processes.adopt_orphans()
    ending: dict[str, object] = {}

    def cut_short(number: int, frame: object = None) -> None:
        ending.setdefault("overdue" if number == signal.SIGALRM else "called_off", True)
        site.main()  # Installed packages are left out at the start, and psutil is one.
        processes.kill_descendants(os.getpid())

    signal.signal(signal.SIGALRM, cut_short)
    signal.signal(signal.SIGTERM, cut_short)
    start = time.perf_counter()
    with open(STANDARD_OUTPUT, "wb") as output, open(STANDARD_ERROR, "wb") as errors:
        try:
            child = subprocess.Popen(arguments, stdout=output, stderr=errors, process_group=0)
        except OSError as error:
            return {"status": 127, "seconds": 0.0, "problem": f"{arguments[0]}: {error.strerror}"}
    if ending:  # It was called off while it was being started.
        cut_short(signal.SIGTERM)
    signal.setitimer(signal.ITIMER_REAL, timeout or 0)
    status = child.wait()
    signal.setitimer(signal.ITIMER_REAL, 0)
    seconds = time.perf_counter() - start
    processes.kill_group(child.pid)
    if status == 0 and not ending:
        open(EXITED, "w").close()
    # A scheduler's SIGTERM may reach the program first, as SLURM's does a step of srun. A program
    # that catches it may exit with any status and half a result, so no end is believed at once.
    least, most = _SETTLING_SECONDS
    settling = 1.0 if status in (-signal.SIGTERM, 128 + signal.SIGTERM) else least
    deadline = time.monotonic() + min(max(settling, _SETTLING_SHARE * seconds), most)
    while not ending and time.monotonic() < deadline:
        time.sleep(0.01)
    return None if "called_off" in ending else ending | {"status": status, "seconds": seconds}


def main() -> None:
    with open(STARTED, "rb") as file:
        order = json.load(file)
    if (ending := supervise(order["arguments"], order["timeout"])) is not None:
        with open(ENDED + ".new", "w") as note:
            json.dump(ending, note)
        os.replace(ENDED + ".new", ENDED)


if __name__ == "__main__":
    main()
