"""What runs cannot show, whatever their results, so that leaving one out cannot show it either.

Each input is taken as its probability u, so the law is uniform in a cube. Two things are looked
for, and each counts only where random runs would hardly ever have it:

- A polynomial of a low degree in one, two or three inputs that is nearly 0 at all runs, as on a
  grid or a sweep. Its mean square there is the least eigenvalue of the terms' Gram matrix.
- A half-space that holds no run, as after a filter.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.spatial import KDTree
from scipy.stats import qmc

from ..arrays import BoolArray, FloatArray, IntArray
from ..basis import Law, Space
from ..errors import input_name, listed

_CHANCE = 1e-3  # that random runs fail one kind of test
_MARGIN = 0.1  # on the eigenvalue that chance would allow, for designs that favour the ends
_HIDDEN = {1: 0.5, 2: 0.5, 3: 0.25}  # the error that a hidden term of each degree is taken to cause
_LEAST_REGION = 0.2  # of the probability; the models extrapolate that far with their own error
_MOST_GROUPS, _MOST_RUNS, _PROBES, _MOST_NAMED = 5000, 2000, 1024, 3
_TWIN, _MANY_TWINS = 0.02, 0.2  # of the typical distance between runs; and of the runs
_MOST_TWINS = 16  # of one run


@dataclass(frozen=True)
class BlindSpot:
    words: str
    error: float  # relative. Nothing measures it, so it only has to be plainly large


def unvaried_inputs(space: Space, samples: FloatArray) -> BoolArray:
    """Those that are the same in all runs, unless their law makes that likely."""
    likeliest = np.array([law.cells()[1].max() if law.discrete else 0 for law in space.laws])
    return (np.ptp(samples, axis=1) == 0) & (likeliest ** (samples.shape[1] - 1) < _CHANCE)


def blind_spots(space: Space, samples: FloatArray, *, independent: bool) -> list[BlindSpot]:
    """The simplest ones. Inputs that are not `independent` are only looked at one by one."""
    found, unvaried = [], unvaried_inputs(space, samples)
    if unvaried.any():
        found.append(BlindSpot(f"{_inputs(np.flatnonzero(unvaried))} never varied", _HIDDEN[1]))
    rows: IntArray = np.flatnonzero(~unvaried & [not law.discrete for law in space.laws])
    runs = np.random.default_rng(0).permutation(samples.shape[1])[:_MOST_RUNS]
    u = _probabilities(space, samples[:, runs])
    narrow, rows = _narrow_ranges(u, rows)
    few, rows = _few_values(u, rows)
    found += narrow + few
    if independent and len(rows) > 1:
        of_pairs = _hidden_products(u, rows, 2) or _empty_side(u, rows)
        found += of_pairs or _hidden_products(u, rows, 3)
    return found


def near_twins(space: Space, samples: FloatArray) -> BoolArray:
    """The runs that all but repeat an earlier one, if there are more than chance would give."""
    firsts = np.sort(np.unique(samples, axis=1, return_index=True)[1])  # exact ones measure noise
    z, twins = np.nan_to_num(space.to_standard(samples)), np.zeros(samples.shape[1], bool)
    # Far in a tail all values have much the same probability, so their own distance counts too.
    places = (_probabilities(space, samples) + 0.05 * z / (z.std(axis=1)[:, None] + 1e-300)).T[
        firsts
    ]
    reach = _TWIN * len(firsts) ** (-1 / len(samples))
    nearest = KDTree(places).query(places, _MOST_TWINS, p=np.inf, distance_upper_bound=reach)[1]
    twins[firsts] = nearest.min(axis=1) < np.arange(len(firsts))
    return twins & (twins.sum() >= max(_MANY_TWINS * len(firsts), 3))


def _probabilities(space: Space, samples: FloatArray) -> FloatArray:
    grid = (1 - np.cos(np.linspace(0, np.pi, 513)[1:-1])) / 2

    def of(law: Law, z: FloatArray) -> FloatArray:
        if law.discrete:
            return z
        beyond = (z - z.clip(law.lower, law.upper)) / (law.upper - law.lower)  # they differ too
        return np.interp(z, law.quantile(grid), grid) + beyond

    return np.array(list(map(of, space.laws, np.nan_to_num(space.to_standard(samples)))))


def _narrow_ranges(u: FloatArray, rows: IntArray) -> tuple[list[BlindSpot], IntArray]:
    """With the other rows."""
    outside = 1 - np.ptp(u[rows], axis=1)
    if not (is_narrow := outside > max(_LEAST_REGION, min(15 / u.shape[1], 0.95))).any():
        return [], rows
    where = f"the probability of {_inputs(rows[[outside.argmax()]])}"
    words = f"{outside.max():.0%} of {where} lies beyond all the runs"
    return [BlindSpot(words, _error_beyond(outside.max()))], rows[~is_narrow]


def _few_values(u: FloatArray, rows: IntArray) -> tuple[list[BlindSpot], IntArray]:
    """With the rows that take three or more, and so may still hide a product."""
    found, left = [], rows
    for degree in (2, 3):
        terms = legvander(2 * u[left] - 1, degree) * np.sqrt(2 * np.arange(degree + 1) + 1)
        is_hidden = _least_eigenvalues(terms) < _allowed(u.shape[1], degree + 1, degree, len(rows))
        if is_hidden.any():
            is_exact = all(len(np.unique(u[row])) <= degree for row in left[is_hidden])
            what = "only" if is_exact else "little more than"
            words = f"the runs have {what} {degree} values of {_inputs(left[is_hidden])}"
            found.append(BlindSpot(words, _HIDDEN[degree]))
        left = left[~is_hidden]
        rows = left if degree == 2 else rows
    return found, rows


def _hidden_products(u: FloatArray, rows: IntArray, size: int) -> list[BlindSpot]:
    if not len(groups := _groups(rows, size)):
        return []
    linear, least, runs = np.sqrt(3) * (2 * u - 1), [], u.shape[1]
    for block in np.array_split(groups, 1 + groups.size * runs // 2**18):
        terms = np.ones((len(block), runs, 1))
        for factor in linear[block.T]:
            terms = np.concatenate([terms, terms * factor[..., None]], axis=2)
        least += _least_eigenvalues(terms).tolist()
    hidden = groups[np.array(least) < _allowed(runs, 2**size, size, len(groups))]
    words = [_product_in_words(u, group) for group in hidden[:_MOST_NAMED]]
    if len(hidden) > len(words):
        words[-1] += f" (and so for {len(hidden) - len(words)} more such groups)"
    return [BlindSpot(each, _HIDDEN[size]) for each in words]


def _product_in_words(u: FloatArray, group: IntArray) -> str:
    own, names = u[group], listed(list(map(input_name, group)))
    if len(group) == 2 and abs(np.ravel(np.corrcoef(own))[1]) > 0.8:
        return f"inputs {names} only vary together"
    if np.all(own != np.median(own, axis=1, keepdims=True), axis=0).any():
        return f"too few runs vary {names} together"
    return f"no run changes {names} together"


def _empty_side(u: FloatArray, rows: IntArray) -> list[BlindSpot]:
    """Along the diagonals of two inputs, and away from the centre of half of the runs."""
    count, pairs = u.shape[1], _groups(np.arange(len(rows)), 2)
    x, unit = u[rows] - 0.5, np.eye(len(rows))
    diagonals = [a * unit[i] + b * unit[j] for i, j in pairs for a in (1, -1) for b in (1, -1)]
    directions = np.array([*diagonals, *(-x[:, half::2].mean(axis=1) for half in (0, 1))])
    probes = qmc.Sobol(len(rows), rng=0).random(_PROBES).T - 0.5
    empty = np.mean(directions @ probes > (directions @ x).max(axis=1, keepdims=True), axis=1)
    # A direction that half of the runs chose is tested by the others alone.
    tried = np.r_[np.full(len(diagonals), len(diagonals)), 2, 2]
    chances = tried * (1 - empty) ** np.r_[np.full(len(diagonals), count), count // 2, count // 2]
    if (empty := empty * (chances < _CHANCE)).max() <= _LEAST_REGION:
        return []
    direction = directions[empty.argmax()]
    leading = np.abs(direction) > 0.4 * np.abs(direction).max()
    sides = (
        f"{_inputs(rows[own])} {'is' if own.sum() == 1 else 'are'} {side}"
        for side, own in (("high", leading & (direction > 0)), ("low", leading & (direction < 0)))
        if own.any()
    )
    where = " and ".join(sides)
    words = f"{empty.max():.0%} of the probability lies beyond all the runs, where {where}"
    return [BlindSpot(words, _error_beyond(empty.max()))]


def _error_beyond(share: float) -> float:
    """That of a kink just beyond the runs grows with the cube of the share that lies there."""
    return _HIDDEN[1] * min(2 * share, 1) ** 3


def _least_eigenvalues(terms: FloatArray) -> FloatArray:
    """Of (groups, runs, terms)."""
    return np.linalg.eigvalsh(terms.swapaxes(1, 2) @ terms / terms.shape[1])[:, 0]


def _allowed(runs: int, terms: int, degree: int, groups: int) -> float:
    """The least eigenvalue that chance gives any of the groups."""
    if (freedom := runs - terms + 1) < 2:
        return -1.0
    # The runs may fall near a polynomial's roots, as in Wishart's law, or all near one another.
    power = max(2 / freedom, 2 * degree / (runs - 1))
    return _MARGIN * (_CHANCE / max(groups, 1)) ** power * freedom / (3 * runs)


def _groups(rows: IntArray, size: int) -> IntArray:
    """All of this size, among as many of the first rows as can be afforded."""
    count = max(n for n in range(len(rows) + 1) if math.comb(n, size) <= _MOST_GROUPS)
    return np.array(list(itertools.combinations(rows[:count], size)), int)


def _inputs(rows: IntArray) -> str:
    return f"input{'s' * (len(rows) > 1)} {listed(list(map(input_name, rows)))}"
