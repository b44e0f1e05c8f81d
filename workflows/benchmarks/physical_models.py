"""A default `Study` on physical models, beside the release, LARS and a Gaussian process.

Errors are relative mean squared errors on fresh points. The peers get scrambled Sobol points.
"""

from dataclasses import replace
from functools import partial

from . import physics
from .adaptive_problems import Problem
from .adaptive_studies import follow, fresh_points
from .comparison import Case, Trial, chosen, compare, comparison_parser
from .comparison_peers import peer_trial
from .comparison_tables import print_comparison

_TEST_POINTS = 2**13


def trial(problem: Problem, test_points: int, method: str, seed: int) -> Trial | None:
    if method in ("released", "ours"):
        history = follow(problem, seed, test_points=test_points)
        rounds = [[runs, true, estimate] for runs, _, true, _, estimate in history.rounds]
        return {"error": rounds[-1][1], "seconds": history.seconds, "rounds": rounds}
    z = problem.sobol_points(problem.runs, seed)
    runs, test = (z, problem.solve(problem.physical(z))), fresh_points(problem, test_points)
    return peer_trial(method, problem.bounded, runs, test, logarithm=True)


def main(argv: list[str] | None = None) -> None:
    arguments = comparison_parser(__doc__, seeds=3).parse_args(argv)
    problems, test_points = physics.problems(), _TEST_POINTS
    if arguments.quick:
        problems, test_points = [replace(problem, runs=20) for problem in problems], 256
        arguments.only, arguments.seeds = arguments.only or ["Epidemic peak", "River spill"], 1
    cases = [
        Case(p.name, p.group, p.kind, len(p.inputs), p.runs, partial(trial, p, test_points))
        for p in problems
    ]
    print_comparison(compare(chosen(cases, arguments), arguments, "physical_models"))


if __name__ == "__main__":
    main()
