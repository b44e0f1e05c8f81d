"""Error against runs for `Study` with its default settings, beside OpenTURNS and chaospy.

Errors are relative mean squared errors on fresh points, as medians over the seeds.
"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from uqpivot.store import Fit
from uqpivot.study import stopping
from uqpivot.study.adaptive import DOUBT

from .adaptive_peers import PEERS, peer_error
from .adaptive_plots import plot_errors, plot_estimates
from .adaptive_problems import Problem, problems
from .adaptive_studies import follow
from .recording import parser_for, print_table, record

Results = dict[str, dict[str, Any]]

_TOLERANCES = 10 ** np.arange(-1, -8.1, -0.5)
_MOST_GAIN = 1e4  # so that one exact fit cannot carry a geometric mean
_ROUNDING = 1e-22


def measure_peers(problem: Problem, seeds: int) -> dict[str, dict[str, list[float]]]:
    budgets = problem.runs // 4, problem.runs // 2, problem.runs
    repeats = {peer: 1 if "quadrature" in peer else seeds for peer in PEERS}
    return {
        peer: {str(n): [peer_error(peer, problem, n, s) for s in range(count)] for n in budgets}
        for peer, count in repeats.items()
    }


def curves(entry: dict[str, Any]) -> dict[str, np.ndarray]:
    """For each method, runs and median errors as (2, points)."""
    rounds = min(map(len, entry["studies"]))
    found = {"uqpivot": np.median([study[:rounds] for study in entry["studies"]], axis=0).T[[0, 2]]}
    for peer, errors in entry["peers"].items():
        rows = [(int(n), np.median(np.array(each, dtype=float))) for n, each in errors.items()]
        found[peer] = np.array(rows).T
    return found


def runs_for(curve: np.ndarray, error: float) -> str:
    """Where the curve first comes down to this error, between its points on logarithmic axes."""
    runs, errors = curve[:, np.isfinite(curve[1])]
    reached = np.flatnonzero(errors <= error)
    if not len(reached):
        return f">{curve[0, -1]:.0f}"
    if reached[0] == 0:
        return f"≤{runs[0]:.0f}"
    pair = [reached[0], reached[0] - 1]
    return f"{np.exp(np.interp(np.log(error), np.log(errors[pair]), np.log(runs[pair]))):.0f}"


def print_errors(results: Results) -> None:
    rows, needs = [], []
    gains: dict[str, list[float]] = {}
    for name, entry in results.items():
        lines = curves(entry)
        finals = [line[1, -1] for line in lines.values()]
        best = np.nanmin(finals[1:3])
        gains.setdefault(entry["group"], []).append(best / finals[0])
        cells = [f"{error:.1e}" if np.isfinite(error) else "no rule" for error in finals]
        rows.append([name, entry["inputs"], entry["runs"], *cells, f"{best / finals[0]:.2g}"])
        needs.append([name, f"{best:.1e}", *(runs_for(line, best) for line in lines.values())])
    print_table(["Function", "Inputs", "Runs", "uqpivot", *PEERS, "Gain"], rows)
    print()
    print_table(["Function", "Error", "uqpivot", *PEERS], needs)
    print()
    for group, each in gains.items():
        mean = np.exp(np.mean(np.log(np.minimum(each, _MOST_GAIN))))
        print(f"Gain, {group}: geometric mean {mean:.1f}, median {np.median(each):.1f}")


def print_honesty(results: Results) -> None:
    rows = []
    for group in dict.fromkeys(entry["group"] for entry in results.values()):
        studies = [s for e in results.values() if e["group"] == group for s in e["studies"]]
        true, estimated = np.maximum([study[-1][3:] for study in studies], _ROUNDING).T
        off = np.abs(np.log(estimated / true))
        claims = [true <= 3 * t for s in studies for t in _TOLERANCES if (true := _stops(s, t))]
        shares = [np.mean(off <= np.log(2)), np.mean(off <= np.log(3))]
        worst = np.max([max(s[-1][3], _ROUNDING) / max(s[-1][4], _ROUNDING) for s in studies])
        kept = f"{np.mean(claims):.0%} of {len(claims)}" if claims else "none met"
        rows.append([group, len(studies), *(f"{s:.0%}" for s in shares), f"{worst:.1f}", kept])
    header = ["Within 2x", "Within 3x", "Most times too low", "Tolerances kept within 3x"]
    print()
    print_table(["Group", "Studies", *header], rows)


def _stops(study: list[list[float]], tolerance: float) -> float | None:
    """The true error where this study would have met the tolerance, which moves no point."""
    history: tuple[Fit, ...] = ()
    for runs, terms, _, true, estimated in study:
        history += (Fit(int(runs), int(terms), estimated, recipe={}, notes={}, warnings=[]),)
        if stop := stopping.verdict(history, int(study[-1][0] - runs), tolerance, "", DOUBT):
            return true if stop.reason == "tolerance" else None
    return None


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--peers", type=Path, help="earlier results, to take the peers' from")
    arguments = parser.parse_args(argv)
    known = json.loads(arguments.peers.read_text()) if arguments.peers else {}
    chosen, seeds = problems(), 5
    if arguments.quick:
        chosen, seeds = [replace(chosen[1], runs=24)], 1
    results: Results = {}
    with threadpool_limits(1):
        for problem in chosen:
            results[problem.name] = {
                "group": problem.group,
                "inputs": len(problem.inputs),
                "runs": problem.runs,
                "studies": [follow(problem, seed).rounds for seed in range(seeds)],
                "peers": known.get(problem.name, {}).get("peers") or measure_peers(problem, seeds),
            }
    print_errors(results)
    print_honesty(results)
    record(results, arguments.out, "adaptive_error")
    if arguments.out:
        lines = {name: curves(entry) for name, entry in results.items()}
        plot_errors(lines, arguments.out / "adaptive_error.png")
        plot_estimates(results, arguments.out / "adaptive_estimate.png")


if __name__ == "__main__":
    main()
