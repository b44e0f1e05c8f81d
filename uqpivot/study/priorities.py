"""Which outputs the next points are to serve."""

import numpy as np

from .strategy import Evidence

_MOST_SERVED = 4  # in one round; each costs a forecast
_IN_SIGHT = 1e-3  # of the worst ratio of error to tolerance: outputs that are nearer wait


def urgencies(evidence: Evidence) -> dict[str, float]:
    """The shares of a round, the largest first. They go by log(error / tolerance).

    By the ratio itself, an output that cannot reach its tolerance would take every point.
    """
    names = [each.name for each in evidence.outputs]
    if len(names) < 2 or not evidence.history:
        return dict.fromkeys(names[:1], 1.0)
    errors = evidence.history[-1].errors
    ruled = {each.name: t for each in evidence.outputs if (t := each.tolerance(evidence.tolerance))}
    wanted = [each.name for each in evidence.outputs if each.tolerance(1.0)] or names
    tolerances = ruled or dict.fromkeys(wanted, 1.0)
    ratios = np.array([errors.get(name, np.nan) / each for name, each in tolerances.items()])
    ratios = np.nan_to_num(ratios) + 1e-300  # no model can say where an unknown output needs runs
    floor = max(ratios.max() * _IN_SIGHT, 1 if ruled and ratios.max() > 1 else 0)
    order = np.argsort(-ratios, kind="stable")[:_MOST_SERVED]
    needs = {list(tolerances)[i]: np.log(ratios[i] / floor) for i in order if ratios[i] > floor}
    return {name: need / sum(needs.values()) for name, need in needs.items()}
