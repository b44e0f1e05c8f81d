import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from uqpivot_solvers import heat, oscillator, surface_reaction

each_solver = pytest.mark.parametrize(
    "solve", [oscillator.solve, heat.solve, surface_reaction.solve], ids=lambda f: f.__module__
)


def test_solving_imports_neither_chaospy_nor_uqpivot():
    script = (
        "import sys\n"
        "from uqpivot_solvers import heat, oscillator, surface_reaction\n"
        "heat.profile([1, 1])\n"
        "print({'chaospy', 'uqpivot'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("distribution", "lower", "upper"),
    [
        (oscillator.distribution, [1, 0], [3, 2]),
        (oscillator.distribution_3d, [1, 0, 0], [3, 2, 2]),
        (heat.distribution, [0, 0], [3, 5]),
    ],
)
def test_uniform_inputs(distribution, lower, upper):
    u = np.linspace(0, 1, 5)
    quantiles = distribution().inv(np.tile(u, (len(lower), 1)))
    assert quantiles == pytest.approx(np.linspace(lower, upper, 5).T)


@pytest.mark.parametrize(
    ("module", "mean", "std"),
    [(oscillator, 0.5543, 0.0966), (heat, 0.6748, 0.4231), (surface_reaction, 0.6706, 0.4132)],
)
def test_mean_and_standard_deviation(module, mean, std):
    samples = module.distribution().sample(4095, rule="sobol")
    values = [module.solve(x) for x in samples.T]
    assert (np.mean(values), np.std(values)) == pytest.approx((mean, std), abs=2e-3)


@pytest.mark.slow
@each_solver
@pytest.mark.parametrize(
    "x", [(2, 1), np.float32([2, 1]), np.array([[2, 0], [1, 0]])[:, 0], [Fraction(2), 1]]
)
def test_any_real_sequence_gives_the_same_float(solve, x):
    assert type(solve(x)) is float
    assert solve(x) == solve([2.0, 1.0])


@each_solver
@pytest.mark.parametrize(
    ("x", "error", "message"),
    [
        (1.0, ValueError, r"shape \(2,\), got shape \(\)"),
        ([1, 2, 3], ValueError, r"shape \(2,\), got shape \(3,\)"),
        (np.ones((2, 5)), ValueError, r"got shape \(2, 5\).*loop over samples.T"),
        ([1, [2, 3]], ValueError, "flat array"),
        ([1, np.nan], ValueError, "must be finite, got nan"),
        ([np.inf, 1], ValueError, "must be finite, got inf"),
        ([10**400, 1], ValueError, "must be finite"),
        (["1", "2"], TypeError, "real numbers"),
        ([1j, 2], TypeError, "real numbers"),
        ([None, 2], TypeError, "real number, got None"),
    ],
)
def test_bad_point_is_refused(solve, x, error, message):
    with pytest.raises(error, match=message):
        solve(x)


@pytest.mark.parametrize(
    ("solve", "name"),
    [
        (solve, name)
        for solve in (oscillator.solve, oscillator.solve_3d, heat.solve, surface_reaction.solve)
        for name in solve.__kwdefaults__
        if name not in ("form", "cells")
    ],
)
def test_every_constant_is_checked(solve, name):
    x = [1, 1, 1] if solve is oscillator.solve_3d else [1, 1]
    with pytest.raises(ValueError, match=f"{name} must be finite"):
        solve(x, **{name: np.nan})
    for value in ("1", np.complex128(1j), [1, 2]):
        with pytest.raises(TypeError, match=f"{name} must be a real number"):
            solve(x, **{name: value})


@pytest.mark.parametrize(
    ("solve", "x", "constants", "message"),
    [
        (oscillator.solve, [1, 1], {"duration": -1}, "duration must be at least 0, got -1"),
        (oscillator.solve, [1e30, 1], {}, "time steps.*shorten the duration"),
        (oscillator.solve, [-1e4, 1], {}, "overflows"),
        (oscillator.solve, [-1e4, 1], {"position": -1}, "overflows"),
        (heat.solve, [-0.1, 1], {}, r"t must be in \[0, "),
        (heat.solve, [1, 1e4], {}, r"omega must be in \[-128, 128\]"),
        (heat.solve, [1, 1], {"diffusivity": -1}, r"diffusivity must be in \[0, "),
        (heat.solve, [1, 1], {"form": "paper"}, "'standard' or 'printed', got 'paper'"),
        (heat.profile, [1, 1], {"positions": [0.5, 2]}, r"in \[0, 1\], got 2"),
        (heat.profile, [1, 1], {"positions": [np.nan]}, r"in \[0, 1\], got nan"),
        (surface_reaction.solve, [0, 1e5], {}, "y = 100000 gives the desorption rate"),
        (surface_reaction.solve, [0, 0], {"initial": 1.5}, r"initial must be in \[0, 1\]"),
        (surface_reaction.solve, [0, 0], {"reaction": 1e20}, r"reaction must be in \[0, 1e\+12\]"),
    ],
)
def test_input_past_a_limit_is_refused(solve, x, constants, message):
    with pytest.raises(ValueError, match=message):
        solve(x, **constants)
