from pathlib import Path

import numpy as np
import pytest
from uqpivot_solvers import darcy

from uqpivot.outputs.mesh_files import mesh_of


def rough(cells):
    return np.random.default_rng(0).lognormal(size=(cells + 1) ** 2)


def manufactured_errors(cells):
    """For k = exp(x + 2 y) and h = 1 - x + cos(x) cos(pi y)."""
    x, y = darcy.mesh(cells).p
    k, wave = np.exp(x + 2 * y), np.cos(x) * np.cos(np.pi * y)
    h_x, h_y = -1 - np.sin(x) * np.cos(np.pi * y), -np.pi * np.cos(x) * np.sin(np.pi * y)
    source = -k * (h_x + 2 * h_y - (1 + np.pi**2) * wave)
    flow = darcy._flow(darcy._grid(cells), k, source, 1 - x + wave)
    outflow = np.e * ((np.e**2 - 1) / 2 - 2 * np.sin(1) * (np.e**2 + 1) / (4 + np.pi**2))
    return np.abs(flow.head - (1 - x + wave)).max(), flow.outflow - outflow


def test_errors_of_head_and_outflow_fall_with_the_square_of_the_cell_size(observed_rate):
    cells = [16, 32, 64]
    for errors in np.transpose([manufactured_errors(count) for count in cells]):
        assert observed_rate(cells, errors) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("well", [(0.7, 0.4), (0, 0), (1, 1), (1 / 3, 1), (1, 0.123)])
def test_uniform_ground_has_a_linear_head(well):
    result = darcy.solve({"permeability": np.full(49, 3e-12)}, well=well)
    assert result["outflow"] == pytest.approx(3e-12, rel=1e-12, abs=0)
    assert result["well_head"] == pytest.approx(1 - well[0], abs=1e-12)
    assert result["head"] == pytest.approx(1 - darcy.mesh(6).p[0], abs=1e-12)


def test_layers_give_the_harmonic_mean_in_series_and_the_arithmetic_mean_in_parallel():
    edges, layers = np.array([0, 6.5, 20.5, 32]) / 32, np.array([2, 0.01, 50])
    x, _ = nodes = darcy.mesh().p
    series, parallel = (
        darcy.solve({"permeability": layers[np.digitize(along, edges[1:-1])]}) for along in nodes
    )
    resistance = np.cumsum([0, *np.diff(edges) / layers])
    assert series["outflow"] == pytest.approx(1 / resistance[-1], rel=1e-10)
    assert series["head"] == pytest.approx(
        1 - np.interp(x, edges, resistance / resistance[-1]), abs=1e-10
    )
    assert parallel["outflow"] == pytest.approx(np.diff(edges) @ layers, rel=1e-10)
    assert parallel["head"] == pytest.approx(1 - x, abs=1e-10)


@pytest.mark.parametrize("well", [(0.7, 0.4), (0.1, 0.95)])
def test_adjoints_agree_with_central_differences(well):
    k = rough(4)
    result, gradients = darcy.solve_with_gradients({"permeability": k}, well=well)
    np.testing.assert_equal(result, darcy.solve({"permeability": k}, well=well))
    for node, step in enumerate(1e-5 * np.eye(len(k))):
        up, down = (darcy.solve({"permeability": each}, well=well) for each in (k + step, k - step))
        for name in ("outflow", "well_head"):
            difference = (up[name] - down[name]) / 2e-5
            assert gradients[name]["permeability"][node] == pytest.approx(difference, abs=1e-8)


def test_head_stays_between_its_boundary_values_at_high_contrast():
    head = darcy.solve({"permeability": rough(32) ** 3})["head"]
    assert (head.min(), head.max()) == (0, 1)


def test_inputs_state_the_field_at_the_nodes():
    field = darcy.inputs(0.5, 4, "gaussian", 0.2)["permeability"]
    assert np.array_equal(field.pop("points"), darcy.mesh(4).p)
    law = {"distribution": "LogNormal", "mean": 1, "cov": 0.2}
    assert field == law | {"length": 0.5, "kernel": "gaussian"}


def test_the_mesh_file_holds_the_default_mesh():
    stored, mesh = mesh_of(Path(__file__).parents[2] / "workflows" / "darcy.vtu"), darcy.mesh()
    ((kind, cells),) = stored.cells
    assert kind == "triangle"
    assert np.array_equal(stored.points.T, [*mesh.p, np.zeros(mesh.nvertices)])
    assert np.array_equal(cells.T, mesh.t)


@pytest.mark.parametrize(
    ("permeability", "well", "message"),
    [
        (np.ones(10), (0, 0), r"\(cells \+ 1\)\^2 nodes.*got shape \(10,\)"),
        (np.ones((3, 3)), (0, 0), r"got shape \(3, 3\)"),
        (1.0, (0, 0), r"got shape \(\)"),
        ([1] * 8 + [0], (0, 0), "positive, got 0.0 at node 8"),
        ([1] * 8 + [np.nan], (0, 0), "finite, got nan at node 8"),
        ([1e-200] * 9, (0, 0), r"in \[1e-100, 1e\+100\]"),
        ([1] * 8 + [1e13], (0, 0), r"factor of at most 1e\+12"),
        (np.ones(9), (0.5, 1.5), r"well must be in \[0, 1\], got 1.5"),
        (np.ones(9), 0.5, r"well must be one point \(x, y\)"),
    ],
)
def test_bad_input_is_refused(permeability, well, message):
    with pytest.raises(ValueError, match=message):
        darcy.solve({"permeability": permeability}, well=well)


def test_a_bare_array_and_a_bad_number_of_cells_are_refused():
    with pytest.raises(ValueError, match="dict with 'permeability'"):
        darcy.solve(np.ones(9))
    with pytest.raises(ValueError, match=r"cells must be a whole number in \[2, 1024\], got 2.5"):
        darcy.mesh(2.5)


def test_a_mesh_size_of_its_own_converges_and_keeps_the_adjoints():
    x, y = darcy.mesh(32).p
    k = np.exp(x * y + np.sin(3 * y + x))
    outflows = [darcy.solve({"permeability": k, "cells": n})["outflow"] for n in (8, 16, 32)]
    assert outflows[2] == pytest.approx(darcy.solve({"permeability": k})["outflow"], rel=1e-12)
    assert np.divide(*np.diff(outflows)) == pytest.approx(4, rel=0.1)
    result, gradients = darcy.solve_with_gradients({"permeability": k, "cells": 5})
    assert len(result["head"].points) == 36
    step = 1e-6 * np.cos(5 * x + y)
    up, down = (darcy.solve({"permeability": k + sign * step, "cells": 5}) for sign in (1, -1))
    for name, own in gradients.items():
        assert own["permeability"] @ step == pytest.approx((up[name] - down[name]) / 2, rel=1e-5)
