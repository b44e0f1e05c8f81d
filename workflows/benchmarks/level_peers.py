"""Other ways to use two levels, on random runs. Hindsight splits their budgets."""

import warnings

import numpy as np

from .level_studies import Figures, TwoLevels, errors

_FINE_SHARES = 0.25, 0.5
_MOST_CHEAP = 250  # runs; the rest of the 400 that are recorded test the fit


def multifidelity_kriging(case: TwoLevels, output: str, budget: int, seed: int) -> Figures:
    """SMT's MFK with its default kernel and one start, at the better of two splits."""
    from smt.applications.mfk import MFK

    fine, cheap, found = case.fine[output], case.cheap[output], []
    order = np.random.default_rng(seed).permutation(np.flatnonzero(np.isfinite(fine + cheap)))
    x, test = case.samples.T, order[_MOST_CHEAP:]
    for share in _FINE_SHARES:
        lower = order[: min(round((1 - share) * budget * case.ratio), _MOST_CHEAP)]
        upper = lower[: int(budget - len(lower) / case.ratio)]
        model = MFK(theta0=[1e-2] * x.shape[1], n_start=1, print_global=False)
        model.set_training_values(x[lower], cheap[lower], name=0)
        model.set_training_values(x[upper], fine[upper])
        with warnings.catch_warnings(action="ignore"):
            model.train()
        found.append(errors(model.predict_values(x[test]).ravel(), fine[test]))
    return {key: min(each[key] for each in found) for key in found[0]}


def multilevel_monte_carlo(case: TwoLevels, output: str, budget: int) -> Figures:
    """The variance of its mean at the best split, by Giles's formula, or that of plain sampling."""
    fine, cheap = case.fine[output], case.cheap[output]
    fine, cheap = (each[np.isfinite(fine + cheap)] for each in (fine, cheap))
    roots = np.sqrt([cheap.var() / case.ratio, np.var(fine - cheap) * (1 + 1 / case.ratio)])
    return {"mean": float(min(roots.sum() ** 2 / fine.var(), 1) / budget)}
