"""A basis in formulas and words, for readers who do not have this package."""

from collections.abc import Callable, Sequence

import numpy as np

from ..errors import listed
from .basis import Basis
from .couplings import LinearCoupling
from .curves import QuantileCurve
from .laws import Law, NormalLaw, UniformLaw
from .maps import AffineMap, LogMap, Map

_TERMS = (
    "Each row is a term: its coefficient, times p_n(z) for each input, where n is its degree in "
    "that input. The p_n are orthonormal under the law of z, and p_0 = 1."
)


def map_formula(of: Map, x: str, score: Callable[[str, QuantileCurve], str]) -> str:
    """The standardised variable, in Python. `score` writes the normal score under a curve."""
    moved = f"({x} {'-' if of.shift > 0 else '+'} {abs(float(of.shift))!r})" if of.shift else x
    scaled = _divided(moved, of.scale)
    if isinstance(of, AffineMap):
        return scaled
    if isinstance(of, LogMap):
        return _divided(f"np.log({scaled})", of.rate)
    return f"uniform_score({score(scaled, of.curve)})" if of.uniform else score(scaled, of.curve)


def decorrelation(coupling: LinearCoupling, z: Sequence[str]) -> list[str]:
    """Assignments that make the variables independent, in turn. `z` names all variables."""
    own, lines = [z[index] for index in coupling.inputs], []
    for place, row in enumerate(coupling.factor.tolist()):
        earlier = "".join(
            f" {'-' if weight > 0 else '+'} {abs(weight)!r} * {name}"
            for weight, name in zip(row[:place], own, strict=False)
            if weight
        )
        if earlier:
            lines.append(f"{own[place]} = ({own[place]}{earlier}) / {row[place]!r}")
    return lines


def recurrence_of(law: Law, degree: int) -> tuple[list[float], list[float]]:
    """The centres and the links that it takes to reach this degree."""
    return law.recurrence.centres[:degree].tolist(), law.recurrence.links[: degree + 1].tolist()


def basis_in_words(basis: Basis, names: Sequence[str], labels: dict[int, list[object]]) -> str:
    """`labels` are those of the variables that have any."""
    space, alike = basis.space, dict[str, list[str]]()
    for index, (each, name) in enumerate(zip(space.coordinates, names, strict=True)):
        own = f"z = {_variable(each.map)}"
        if index in labels:
            own += f", where x numbers {', '.join(map(str, labels[index]))} from 0"
        family = _polynomials(each.law, int(basis.exponents[:, index].max()))
        alike.setdefault(f"{own}; {family}.", []).append(name)
    lines = [_TERMS, *(f"  {', '.join(own)}: {words}" for words, own in alike.items())]
    for coupling in space.couplings:
        together = listed([names[index] for index in coupling.inputs])
        if isinstance(coupling, LinearCoupling):
            steps = decorrelation(coupling, [f"z[{name}]" for name in names])
            lines += [f"{together} are correlated, so next, in turn:", *(f"  {s}" for s in steps)]
        else:
            lines.append(
                f"{together} are dependent, so the Rosenblatt transform comes next: each z becomes "
                "its probability u given those before it, as 2 u - 1 for Legendre polynomials and "
                "else as a normal score. The surrogate's to_standard gives these variables."
            )
    if space.samples is not None:
        lines.append(
            "The inputs are samples, over which the products are not quite orthogonal. So the "
            "first coefficient is not the mean."
        )
    return "\n".join(lines)


def _variable(of: Map) -> str:
    if isinstance(of, AffineMap | LogMap):
        return map_formula(of, "x", lambda x, _: x).replace("np.", "")
    below = "F(x)" if of.scale > 0 else "(1 - F(x))"
    score = f"2 * {below} - 1" if of.uniform else f"the standard normal quantile of {below}"
    return f"{score}, where F is the cdf of x"


def _polynomials(law: Law, degree: int) -> str:
    if isinstance(law, UniformLaw):
        return "p_n = sqrt(2 n + 1) P_n, with the Legendre polynomials P_n"
    if isinstance(law, NormalLaw):
        return "p_n = He_n / sqrt(n!), with the probabilists' Hermite polynomials He_n"
    centres, links = recurrence_of(law, degree)
    return (
        f"b_(n+1) p_(n+1) = (z - a_n) p_n - b_n p_(n-1), from n = 0, with a = {centres} and "
        f"b = {links}"
    )


def _divided(numerator: str, by: float | np.floating) -> str:
    return numerator if by == 1 else f"{numerator} / {float(by)!r}"
