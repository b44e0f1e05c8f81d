"""The functions that an exported file calls. It gets a copy of those that it needs.

So they use only the imports below and no other name of this file, and keep to what old versions of
Python and NumPy know.
"""

import math
import unicodedata
import warnings

import numpy as np
from numpy.typing import ArrayLike


def by_name(given: dict, names: list) -> dict:
    """The arguments, under the inputs' own names. Python respells some letters of a keyword."""
    spellings = {unicodedata.normalize("NFKC", name): name for name in names}
    given = {key if key in names else spellings.get(key, key): given[key] for key in given}
    for key in given:
        if key not in names:
            raise TypeError(f"There is no input {key!r}. The inputs are {names}.")
    return given


def check_constants(given: dict, constants: dict) -> None:
    for name, value in constants.items():
        found = np.asarray(given.get(name, value))
        are_numbers = found.dtype.kind in "iuf" and not isinstance(value, str)
        if not np.all(np.isclose(found, value, 1e-6, 0) if are_numbers else found == value):
            raise ValueError(
                f"This file holds only for {name} = {value!r:.80}, and got {given[name]!r:.80}. "
                "Leave it out."
            )


def checked(given: dict, inputs: dict) -> dict:
    """An array of numbers for each input, all of one shape."""
    x = {}
    for name, stated in inputs.items():
        if name not in given:
            field = f", or the values of the field {stated['field']!r}" if "field" in stated else ""
            raise TypeError(f"The input {name!r} is missing. Give it by name{field}.")
        if "labels" in stated:
            x[name] = label_numbers(name, given[name], stated["labels"])
            continue
        x[name] = numbers(name, given[name])
        if "values" in stated:
            check_listed(name, x[name], stated["values"])
        else:
            warn_outside(name, x[name], *stated["range"])
    try:
        shape = np.broadcast_shapes(*(each.shape for each in x.values()))
    except ValueError:
        shapes = {name: x[name].shape for name in x}
        raise ValueError(f"The inputs must broadcast to one shape, and have {shapes}.") from None
    return {name: np.broadcast_to(x[name], shape) for name in x}


def numbers(name: str, given: ArrayLike) -> np.ndarray:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} takes a number or an array, and got {given!r:.80}.") from None


def label_numbers(name: str, given: ArrayLike, labels: dict) -> np.ndarray:
    by_text = {str(label): number for label, number in labels.items()}
    texts = np.asarray(given, dtype=object)
    try:
        return np.array([by_text[str(each)] for each in texts.flat], float).reshape(texts.shape)
    except KeyError as error:
        raise ValueError(f"{name} takes one of {list(labels)}, and not {error}.") from None


def check_listed(name: str, x: np.ndarray, values: list) -> None:
    """No run says anything of what lies between the values."""
    slack = 1e-3 * min(np.diff(values), default=0)  # for rounded numbers
    is_listed = np.abs(x[..., None] - values).min(axis=-1) <= slack
    if not is_listed.all():
        raise ValueError(f"{name} takes one of {values}, and not {x[~is_listed][0]:g}.")


def warn_outside(name: str, x: np.ndarray, lower: float, upper: float) -> None:
    slack = 1e-6 * np.minimum(np.abs([lower, upper]), upper - lower)  # for rounded numbers
    is_inside = (lower - slack[0] <= x) & (x <= upper + slack[1])
    if not is_inside.all():
        warnings.warn(
            f"{name} is {x[~is_inside][0]:.10g}, outside its range from {lower:.10g} to "
            f"{upper:.10g}. The polynomial extrapolates there, and its error does not hold.",
            stacklevel=4,
        )


def warn_unlikely(z: dict, names: list, furthest: float) -> None:
    """Correlated inputs may each be in range, at values that they never take together."""
    if any(np.any(np.abs(z[name]) > furthest) for name in names):
        warnings.warn(
            f"The values of {names} are far from those that they take together. The polynomial "
            "extrapolates there, and its error does not hold.",
            stacklevel=4,
        )


def field_values(name: str, given: ArrayLike, points: int) -> np.ndarray:
    values = numbers(name, given)
    if values.shape[-1:] != (points,):
        raise ValueError(
            f"The field {name} has {points} values, which come along the last axis. Got the "
            f"shape {values.shape}."
        )
    return values


def amplitudes(name: str, scores: np.ndarray, weights: np.ndarray) -> dict:
    """Those of a random field's modes, from the normal score at each of its points."""
    found = scores @ weights
    return {f"{name}_mode_{mode + 1}": found[..., mode] for mode in range(weights.shape[1])}


def normal_score(x: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """The value of a standard normal variable that has as much probability below it, up to 7.

    A row of `quantiles` is a score, x there, and its slope. Between two rows x is a cubic in the
    score, which bisection inverts.
    """
    scores, values, slopes = quantiles.T
    row = np.clip(np.searchsorted(values, x) - 1, 0, len(values) - 2)
    width = scores[row + 1] - scores[row]
    secant = (values[row + 1] - values[row]) / width
    bend = (slopes[row] + slopes[row + 1] - 2 * secant) / width
    cubic, square = bend / width, (secant - slopes[row]) / width - bend
    offset = np.zeros(np.shape(x))
    for halvings in range(1, 49):
        trial = offset + width / 2**halvings
        rise = ((cubic * trial + square) * trial + slopes[row]) * trial
        offset = np.where(rise <= x - values[row], trial, offset)
    return np.where(np.isnan(x), np.nan, np.clip(scores[row] + offset, -7, 7))


def uniform_score(scores: np.ndarray) -> np.ndarray:
    """The probability below a normal score, stretched to reach from -1 to 1."""
    return np.vectorize(math.erf, [float])(scores / math.sqrt(2))


def series(z: dict, recurrences: dict, terms: np.ndarray) -> np.ndarray:
    """The sum of the terms: the points' shape, and then one axis for the coefficients' columns.

    A row of `terms` has a degree for each variable, and then its coefficients. They multiply the
    product of the variables' polynomials of those degrees.
    """
    points = np.stack([z[name] for name in recurrences], axis=-1)
    flat = points.reshape(-1, len(z))
    degrees, coefficients = terms[:, : len(z)].astype(int), terms[:, len(z) :]
    sums = np.empty((len(flat), coefficients.shape[1]))
    for start in range(0, len(flat), 1000):  # so that many points take little memory
        block = flat[start : start + 1000]
        products = np.ones((len(terms), len(block)))
        for column, (centres, links) in enumerate(recurrences.values()):
            rows = np.flatnonzero(degrees[:, column])
            products[rows] *= polynomials(block[:, column], centres, links)[degrees[rows, column]]
        sums[start : start + 1000] = products.T @ coefficients
    return sums.reshape(*points.shape[:-1], sums.shape[1])


def polynomials(z: np.ndarray, centres: list, links: list) -> np.ndarray:
    """A row for each degree of one variable's orthonormal polynomials, by their recurrence."""
    p = [np.zeros(len(z)), np.ones(len(z))]
    for n, centre in enumerate(centres):
        p.append(((z - centre) * p[-1] - links[n] * p[-2]) / links[n + 1])
    return np.array(p[1:])


def legendre(degree: int) -> tuple:
    """The recurrence for a variable that is uniform from -1 to 1."""
    return [0] * degree, [0] + [n / math.sqrt(4 * n**2 - 1) for n in range(1, degree + 1)]


def hermite(degree: int) -> tuple:
    """The recurrence for a standard normal variable."""
    return [0] * degree, [math.sqrt(n) for n in range(degree + 1)]


def missing(z: dict, size: int) -> np.ndarray:
    """NaN at each point, for an output that is filled in stretch by stretch."""
    return np.full((*np.shape(next(iter(z.values()))), size), np.nan)


def shaped(values: np.ndarray, shape: tuple) -> np.ndarray:
    """With the output's own shape first, and then that of the points."""
    return np.moveaxis(values, -1, 0).reshape(shape + values.shape[:-1])[()]


def places(result: np.ndarray, shape: tuple) -> np.ndarray:
    """Undo `shaped`."""
    points = np.shape(result)[len(shape) :]
    return np.moveaxis(np.reshape(result, (math.prod(shape), *points)), 0, -1)


def looked_up(x: np.ndarray, keys: list, values: list) -> np.ndarray:
    return np.take(values, np.abs(x - keys).argmin(axis=-1))[..., None]


def midpoints(curve: np.ndarray) -> np.ndarray:
    return (curve[..., 1:] + curve[..., :-1]) / 2


def integral(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Over the places that have a value."""
    return np.nansum(values * weights, axis=-1, keepdims=True)


def mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return integral(values, weights) / integral(np.isfinite(values), weights)


def table(text: str) -> np.ndarray:
    return np.loadtxt(text.strip().splitlines(), ndmin=2)
