"""A solver whose error is exactly of second order, and its inputs."""

import numpy as np

UNIT = {"distribution": "Uniform", "lower": 0, "upper": 1}
SQUARE = {"a": UNIT, "b": UNIT}
MESHES = {"levels": [4, 8, 16], "cost": [1, 4, 16], "spacing": [1 / 4, 1 / 8, 1 / 16]}
TWO = {"levels": [4, 16], "cost": [1, 16]}
TEST = dict(zip("ab", np.random.default_rng(9).random((2, 2000)), strict=True))


def quadratic(x):
    """Its mean is 13 / 12 + 1.5 / cells^2."""
    return x["a"] + x["a"] * x["b"] + x["b"] ** 2 + (1 + x["a"]) / x["cells"] ** 2


def wavy(x):
    return np.sin(5 * x["a"] + 3 * x["b"] ** 2) * np.exp(x["b"]) + (1 + x["a"]) / x["cells"] ** 2


def true_error(surrogate, solver, cells=16):
    truth = solver(TEST | {"cells": cells})
    return np.mean((surrogate(**TEST) - truth) ** 2) / truth.var()


def counts(study):
    levels, runs = np.unique(study.samples[-1], return_counts=True)
    return dict(zip(levels.tolist(), runs.tolist(), strict=True))


def random_runs(solver, sizes, *, nested=True, seed=0):
    """The samples and the values, for so many runs at each number of cells."""
    rng = np.random.default_rng(seed)
    shared = rng.random((2, max(sizes.values())))
    points = [shared[:, :n] if nested else rng.random((2, n)) for n in sizes.values()]
    x = dict(zip("ab", np.hstack(points), strict=True))
    x["cells"] = np.repeat(list(sizes), list(sizes.values()))
    return x, solver(x)
