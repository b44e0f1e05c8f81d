"""Choosing the standardised variable of one independent input."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cache

import chaospy
import numpy as np
from scipy.special import ndtr

from ..arrays import FloatArray
from .curves import QuantileCurve, tabulate
from .families import Family, family_of
from .laws import DEEPEST_SCORE, NORMAL, UNIFORM, Law, discrete_law, moment_degree, tabulated_law
from .maps import SCORE_LIMIT, AffineMap, LogMap, Map, ScoreMap
from .own_laws import Amplitude, Finite
from .structure import Marginal, basic_name, basic_parameters, peel

TRANSFORMS = ("auto", "none", "log", "normal", "uniform")

_ROUNDING_SCORE = 7.6  # a tail probability of 1.5e-14, the last that 1 - u resolves
_MOST_ATOMS = 20_000  # with more, rounding a continuous law changes its variance by under 3e-9


@dataclass(frozen=True)
class Coordinate:
    """One input: its map, the law of its standardised variable, and its physical range."""

    map: Map
    law: Law
    lower: float = -np.inf
    upper: float = np.inf
    integer: bool = field(default=False, kw_only=True)
    unordered: bool = field(default=False, kw_only=True)  # its values number labels
    # For a mode of a random field: its number from 1, and its share of the field's variance.
    mode: int = field(default=0, kw_only=True)
    share: float = field(default=1.0, kw_only=True)


def make_coordinate(marginal: Marginal, transform: str, any_degree: bool) -> Coordinate:
    if isinstance(core := marginal.core, Amplitude):
        return Coordinate(AffineMap(0.0, 1.0), NORMAL, mode=core.mode, share=core.share)
    if isinstance(core, Finite):
        return _finite(marginal)
    if core.interpret_as_integer:
        return _discrete(marginal)
    if not marginal.lower < marginal.upper:
        raise ValueError("no probability lies within its bounds")
    closed_form = _in_closed_form(marginal, transform)
    if closed_form is not None:
        return closed_form
    if transform == "log":
        return _in_logarithm(marginal)

    curve = _curve(marginal)
    heavy, exponent = _tail_class(curve)
    # With a fixed order, a power law keeps the polynomials in x that it has: they are exact for
    # a polynomial response, and a degree that does not exist is refused.
    keeps_x = np.isfinite(exponent) and moment_degree(exponent) > 0 and not any_degree
    if transform == "none" or (transform == "auto" and (keeps_x or not heavy)):
        return _in_x(marginal, curve, exponent)
    uniform = transform == "uniform"
    score_map = ScoreMap(marginal.shift, marginal.scale, curve, uniform)
    return Coordinate(score_map, UNIFORM if uniform else score_law(), *_range(marginal))


@cache
def score_law() -> Law:
    """The standard normal, cut where scores stop."""
    cut = peel(chaospy.Normal()).cut(-SCORE_LIMIT, SCORE_LIMIT)
    return tabulated_law(_curve(cut))


def probability_inside(marginal: Marginal) -> float:
    """The probability that the core has within the marginal's cut."""
    lower, upper = marginal.lower, marginal.upper
    if marginal.core.interpret_as_integer:
        lower, upper = np.ceil(lower) - 0.5, np.floor(upper) + 0.5
    return _cut_probabilities(family_of(marginal.core)[0], lower, upper)[1]


def _in_closed_form(marginal: Marginal, transform: str) -> Coordinate | None:
    """Uniform and normal laws, and their exponentials."""
    name = basic_name(marginal.core)
    uncut = marginal.lower == -np.inf and marginal.upper == np.inf
    if name == "normal" and uncut and transform in ("auto", "none", "normal"):
        return Coordinate(AffineMap(marginal.shift, marginal.scale), NORMAL)
    if name == "uniform" and transform in ("auto", "none", "uniform"):
        lower, upper = max(marginal.lower, -1.0), min(marginal.upper, 1.0)
        if not lower < upper:
            raise ValueError("no probability lies within its bounds")
        centre = marginal.shift + marginal.scale * (lower + upper) / 2
        half_width = marginal.scale * (upper - lower) / 2
        ends = sorted((centre - half_width, centre + half_width))
        return Coordinate(AffineMap(centre, half_width), UNIFORM, *ends)

    exponent = _exponent_law(marginal.core, transform, uncut)
    if exponent is None:
        return None
    with np.errstate(divide="ignore"):
        cut = np.log(np.maximum([marginal.lower, marginal.upper], 0))
    inner = make_coordinate(peel(exponent).cut(*cut), "none", any_degree=False)
    assert isinstance(inner.map, AffineMap)
    log_map = LogMap(marginal.shift, marginal.scale * np.exp(inner.map.shift), inner.map.scale)
    return Coordinate(log_map, inner.law, *_range(marginal))


def _exponent_law(
    core: chaospy.Distribution, transform: str, uncut: bool
) -> chaospy.Distribution | None:
    """The law of log(core), if that is normal or uniform and the variable to expand in."""
    name = basic_name(core)
    if name == "log_normal" and (transform in ("auto", "log") or (transform == "normal" and uncut)):
        return chaospy.Normal(0, basic_parameters(core)["a"])
    if name in ("log_uniform", "reciprocal"):
        lower, upper = np.log(core.lower.item()), np.log(core.upper.item())
        many_decades = upper - lower > np.log(100)
        if transform in ("log", "uniform") or (transform == "auto" and many_decades):
            return chaospy.Uniform(lower, upper)
    return None


def _in_x(marginal: Marginal, curve: QuantileCurve, tail_exponent: float) -> Coordinate:
    centre, spread, law = _standardised(curve, tail_exponent)
    affine = AffineMap(marginal.shift + marginal.scale * centre, marginal.scale * spread)
    ends = sorted(marginal.shift + marginal.scale * curve.values[[0, -1]])
    return Coordinate(affine, law, *map(float, ends))


def _in_logarithm(marginal: Marginal) -> Coordinate:
    ends = marginal.shift + marginal.scale * _curve(marginal).values[[0, -1]]
    if ends.min() < 0:
        raise ValueError(
            "transform='log' needs an input that is never negative. "
            "Give it a lower bound, or choose 'normal'"
        )
    centre, spread, law = _standardised(_curve(marginal, logarithm=True), np.inf)
    sign = np.sign(marginal.scale)
    return Coordinate(LogMap(0.0, np.exp(sign * centre), sign * spread), law, *_range(marginal))


def _standardised(curve: QuantileCurve, tail_exponent: float) -> tuple[float, float, Law]:
    centre, spread = float(curve(np.zeros(1))[0]), curve.spread
    if abs(centre) < spread / 2:
        centre = 0.0  # values that crowd towards zero keep their digits
    standard = QuantileCurve(curve.scores, (curve.values - centre) / spread)
    return centre, spread, tabulated_law(standard, tail_exponent)


def _discrete(marginal: Marginal) -> Coordinate:
    family, _ = family_of(marginal.core)
    with np.errstate(all="ignore"):
        ends = np.round(family.ppf(np.array([1e-15, 1 - 1e-15])))
    first = max(ends[0], np.ceil(marginal.lower - 1e-9))
    last = min(ends[1], np.floor(marginal.upper + 1e-9))
    whole = float(marginal.shift).is_integer() and float(marginal.scale).is_integer()
    if last - first >= _MOST_ATOMS:
        smooth = replace(marginal, lower=first - 0.5, upper=last + 0.5)
        coordinate = _in_x(smooth, _curve(smooth), np.inf)
    else:
        atoms = np.arange(first, last + 1)
        edges = np.r_[first - 0.5, atoms + 0.5]
        below = family.cdf(edges)
        masses = np.where(below[1:] < 0.5, np.diff(below), -np.diff(family.sf(edges)))
        atoms, masses = atoms[masses > 1e-15], masses[masses > 1e-15]
        if not len(atoms):
            raise ValueError("no probability lies within its bounds")
        coordinate = atom_coordinate(marginal.shift + marginal.scale * atoms, masses)
    lower, upper = sorted(marginal.shift + marginal.scale * np.array([first, last]))
    return replace(coordinate, lower=float(lower), upper=float(upper), integer=whole)


def _finite(marginal: Marginal) -> Coordinate:
    core = marginal.core
    kept = (marginal.lower <= core.values) & (core.values <= marginal.upper)
    if not (kept := kept & (core.probabilities > 0)).any():
        raise ValueError("no probability lies within its bounds")
    atoms = marginal.shift + marginal.scale * core.values[kept]
    return replace(
        atom_coordinate(atoms, core.probabilities[kept]),
        lower=float(atoms.min()),
        upper=float(atoms.max()),
        integer=bool(np.all(atoms == np.round(atoms))),
        unordered=core.unordered,
    )


def atom_coordinate(atoms: FloatArray, masses: FloatArray) -> Coordinate:
    """The coordinate of a variable that takes these values, in physical units."""
    order = np.argsort(atoms)
    atoms, masses = atoms[order], masses[order] / masses.sum()
    mean = float(masses @ atoms)
    affine = AffineMap(mean, float(np.sqrt(masses @ (atoms - mean) ** 2)) or 1.0)
    return Coordinate(affine, discrete_law(affine.standard(atoms), masses))


def _range(marginal: Marginal) -> list[float]:
    return sorted(marginal.shift + marginal.scale * end for end in (marginal.lower, marginal.upper))


def _cut_probabilities(family: Family, lower: float, upper: float) -> tuple[float, float, float]:
    """The probability below, inside and above an interval, each without cancellation."""
    ends = np.array([lower, upper])
    with np.errstate(all="ignore"):
        below, above = family.cdf(ends), family.sf(ends)
    inside = below[1] - below[0] if below[0] < 0.5 else above[0] - above[1]
    return float(below[0]), float(inside), float(above[1])


def _curve(marginal: Marginal, logarithm: bool = False) -> QuantileCurve:
    """The quantiles of the cut core, or of the physical logarithm with the scale's sign."""
    family, exact_tails = family_of(marginal.core)
    below, inside, above = _cut_probabilities(family, marginal.lower, marginal.upper)
    if np.isnan(inside):
        raise ValueError("its parameters are outside their valid range")
    if not inside > (1e-250 if exact_tails else 1e-7):
        raise ValueError("next to no probability lies within its bounds")

    def at_score(scores: FloatArray) -> FloatArray:
        from_left, from_right = below + inside * ndtr(scores), above + inside * ndtr(-scores)
        left = from_left <= from_right
        values = np.empty(len(scores))
        if left.any():
            values[left] = family.ppf(from_left[left])
        if not left.all():
            values[~left] = family.isf(from_right[~left])
        values = np.clip(values, marginal.lower, marginal.upper)
        if logarithm:
            return np.sign(marginal.scale) * np.log(marginal.shift + marginal.scale * values)
        return values

    depth = DEEPEST_SCORE if exact_tails else _ROUNDING_SCORE
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the far tails are checked and trimmed
        return tabulate(at_score, -depth, depth, exact_tails)


def _tail_class(curve: QuantileCurve) -> tuple[bool, float]:
    """Whether a tail is too heavy for polynomials in x, and the exponent of a power tail.

    As -log(probability) doubles, log|x| grows by log(2) / b for a tail exp(-x^b), and polynomials
    stop being complete at b = 1/2. For a power tail that growth itself doubles each time.
    """
    heavy, exponent = False, np.inf
    median = curve(np.zeros(1))
    for end in curve.scores[[0, -1]]:
        scores = end / np.sqrt([4.0, 2.0, 1.0])
        distances = np.abs(curve(scores) - median)
        if distances[0] == 0:
            continue
        earlier, later = np.diff(np.log(distances))
        if later > 2 * np.log(2):
            heavy = True
            if later > 1.7 * earlier:
                fall = -np.diff(np.log(ndtr(-np.abs(scores))))[1]
                exponent = min(exponent, float(fall / later))
    return heavy, exponent
