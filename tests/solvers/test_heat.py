import itertools

import numpy as np
import pytest
from scipy.special import erf
from uqpivot_solvers import _rod, heat

each_form = pytest.mark.parametrize("form", ["standard", "printed"])


@each_form
def test_series_over_the_whole_domain(form, independent):
    edges = itertools.product([1e-4, 1e-3, 0.01, 3], [0, 0.5, 2.5, 5])
    inside = np.random.default_rng(0).uniform([0, 0], [3, 5], (40, 2))
    for x in [*edges, *inside]:
        assert heat.solve(x, form=form) == pytest.approx(independent.heat(x, form=form), abs=1e-6)


@each_form
def test_series_with_other_constants(form, independent):
    rng = np.random.default_rng(1)
    positions = np.linspace(0, 1, 101)
    for _ in range(20):
        x = 10 ** rng.uniform(-2, 1), rng.uniform(-20, 20)
        constants = {
            "form": form,
            "diffusivity": 10 ** rng.uniform(-3, 1),
            "decay": 10 ** rng.uniform(-2, 1.5),
            "offset": rng.uniform(-3, 3),
            "cooling": rng.uniform(-9, 9),
        }
        profile = heat.profile(x, positions=positions, **constants)
        assert profile == pytest.approx(
            independent.temperature(x, **constants)(positions), abs=1e-5
        )
        assert heat.solve(x, **constants) == pytest.approx(
            independent.heat(x, **constants), abs=1e-5
        )


@pytest.mark.parametrize("decay", [0, 0.25, 2.25], ids=["steady", "first mode", "second mode"])
def test_cooling_that_is_steady_or_resonates(decay, independent):
    exact = independent.heat([1, 2], decay=decay)
    assert heat.solve([1, 2], decay=decay) == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize("t", [0, 1e-6, 0.05, 3])
def test_exact_solution_without_the_offset(t):
    exact = np.exp(-t) * np.sin(np.pi * np.arange(1, 101) / 100)
    assert heat.profile([t, 1], offset=0) == pytest.approx(exact, abs=1e-9)
    assert heat.solve([t, 1], offset=0) == pytest.approx(np.exp(-t), abs=1e-9)


def test_printed_form_satisfies_its_equations():
    def u(position, t):
        return heat.profile([t, 1.3], positions=position, form="printed")

    t, h = 0.4, 1e-3
    u_t = (u([0.6, 1], t + h) - u([0.6, 1], t - h)) / (2 * h)
    u_xx = (u(0.6 - h, t) - 2 * u(0.6, t) + u(0.6 + h, t)) / h**2
    assert u_t == pytest.approx([u_xx / np.pi, -np.pi * np.exp(-t)], rel=1e-4)
    assert u(0.6, 0) == pytest.approx(np.sin(1.3 * np.pi * 0.6))


@pytest.mark.parametrize("t", [0, 5e-324, 1e-16])
@pytest.mark.parametrize("omega", [-2, -1.2, -0.4, 0, 0.2, 0.5, 5])
def test_maximum_starts_at_that_of_the_initial_state(t, omega):
    initial = np.sin(omega * np.pi * np.linspace(0, 1, 60_001)) + 1
    assert heat.solve([t, omega]) == pytest.approx(initial.max(), abs=1e-6)


@pytest.mark.parametrize("t", [1e-4, 1e-8, 1e-12, 1e-16])
def test_thin_boundary_layers_are_those_of_a_half_line(t):
    depth, scaled = np.sqrt(t) / np.pi, np.linspace(0, 10, 41)
    left = heat.profile([t, 0], positions=depth * scaled)
    assert left == pytest.approx(erf(scaled / 2), abs=1e-6)
    heated = heat.solve([t, 0], cooling=-1 / depth, decay=0)
    assert heated == pytest.approx(1 + 2 / np.sqrt(np.pi), abs=1e-6)


def test_limits_of_no_diffusion_and_endless_time():
    assert heat.solve([1, 2], diffusivity=0) == pytest.approx(2, abs=1e-7)
    assert heat.solve([1e100, 2], cooling=-3, decay=0) == pytest.approx(3, abs=1e-7)
    assert heat.solve([1e100, 2]) == 0


def error_on(grid):
    problem = heat._pose([0.5, 1], "standard", None, 0, np.pi, 1)
    positions = np.linspace(0, 1, 1001)
    values = _rod.evaluate(*heat._temperature(problem, grid), positions)
    return np.abs(values - np.exp(-0.5) * np.sin(np.pi * positions)).max()


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_error_falls_with_the_cell_size_to_the_power_degree_plus_one(degree, observed_rate):
    cells = [8, 16, 32]
    errors = [error_on(_rod.Grid(count, 0, degree)) for count in cells]
    assert observed_rate(cells, errors) == pytest.approx(degree + 1, abs=0.15)


def test_error_falls_exponentially_with_the_degree():
    errors = np.array([error_on(_rod.Grid(2, 0, degree)) for degree in (2, 4, 6, 8)])
    assert (errors[1:] < errors[:-1] / 50).all()


def test_a_mesh_size_of_its_own_gives_the_second_order():
    exact = heat.solve([0.5, 1.5])
    misses = [abs(heat.solve({"t": 0.5, "cells": n, "omega": 1.5}) - exact) for n in (16, 256)]
    assert np.log(misses[0] / misses[1]) / np.log(16) == pytest.approx(2, abs=0.4)
    with pytest.raises(ValueError, match="whole number"):
        heat.solve([0.5, 1.5], cells=2.5)
