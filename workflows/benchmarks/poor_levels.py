"""What a level costs that is useless, misleading or hardly cheaper.

The fine level is a published test function, and the cheap one is made from it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .adaptive_problems import Problem, problems
from .level_studies import TwoLevels, geometric_mean, studied
from .recording import parser_for, print_table, record

_PROBLEMS = "WingWeight", "Piston", "RobotArm", "DampedOscillator"
_BUDGETS, _TESTS = (20, 60), 2000

# From standard points, the function of those and its standard deviation; and the cost ratio.
Cheap = Callable[[np.ndarray, Callable[[np.ndarray], np.ndarray], float], np.ndarray]
KINDS: dict[str, tuple[Cheap, float]] = {
    "Unrelated": (lambda z, f, std: std * np.sin(2 * z[0] * z[-1] + z[-2]), 10),
    "Unrelated, at half the cost": (lambda z, f, std: std * np.sin(2 * z[0] * z[-1] + z[-2]), 2),
    "With a rough error of 30%": (lambda z, f, std: f(z) + 0.3 * std * _rough(z), 10),
    "With a rough error of 3%": (lambda z, f, std: f(z) + 0.03 * std * _rough(z), 10),
    "Good, at 80% of the cost": (lambda z, f, std: f(z) + 0.03 * std * z[0], 1.25),
    "Good, at half the cost": (lambda z, f, std: f(z) + 0.03 * std * z[0], 2),
    "Good, in another unit and sign": (lambda z, f, std: -1000 * (f(z) + 0.03 * std * z[0]), 10),
}


def _rough(z: np.ndarray) -> np.ndarray:
    return np.sqrt(2) * np.sin(1e3 * z.sum(axis=0))


def case_of(problem: Problem, cheap: Cheap, ratio: float) -> TwoLevels:
    def fine(z: np.ndarray) -> np.ndarray:
        return problem.function(problem.physical(z))

    def solve(point: dict[str, Any], is_fine: bool) -> dict[str, float]:
        own = problem.standard(np.array([*point.values()])[:, None])
        return {"y": (fine(own) if is_fine else cheap(own, fine, std)).item()}

    z = problem.sobol_points(_TESTS, 0)
    std, inputs = float(fine(z).std()), {f"x{n + 1}": law for n, law in enumerate(problem.dist)}
    values = {"y": fine(z)}, {"y": cheap(z, fine, std)}
    return TwoLevels(problem.name, inputs, solve, ratio, problem.physical(z), *values)


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="default: %(default)s")
    arguments = parser.parse_args(argv)
    chosen = [each for each in problems() if each.name in _PROBLEMS]
    kinds, budgets, seeds = KINDS, list(_BUDGETS), range(arguments.seeds)
    if arguments.quick:
        chosen, kinds, budgets, seeds = chosen[1:2], dict([*KINDS.items()][:1]), [6], range(1)

    def measured(cheap: Cheap, ratio: float, *, levels: bool) -> list[Any]:
        cases = (case_of(each, cheap, ratio) for each in chosen)
        return [
            studied(each, budgets, seed, levels=levels)["y"] for each in cases for seed in seeds
        ]

    results = {"Alone": measured(*KINDS["Unrelated"], levels=False)}
    results |= {name: measured(*each, levels=True) for name, each in kinds.items()}

    def column(name: str, key: str) -> np.ndarray:
        return np.array([[each[key] for each in own] for own in results[name]])

    rows = []
    for name, (_, ratio) in kinds.items():
        losses = column(name, "error") / column("Alone", "error")
        shares = column(name, "cheap").mean(axis=0) / ratio / budgets
        cells = *(f"{each:.2f}" for each in geometric_mean(losses, 0)), f"{shares[-1]:.0%}"
        misses = column(name, "error").clip(1e-6) / column(name, "estimate").clip(1e-6)
        rows.append([name, f"{ratio:g}", *cells, f"{np.nanmax(misses, initial=0):.1f}"])
    at = (f"Error over that alone, at {budget}" for budget in budgets)
    print_table(
        ["Cheap level", "Cost ratio", *at, "Its share", "`.error`: most times too low"], rows
    )
    record(results, arguments.out, "poor_levels")


if __name__ == "__main__":
    main()
