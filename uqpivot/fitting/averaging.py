"""The mean of K fits s_k to independent designs, and its error.

    error = max(mean of error_k - v, 0) + v / K

Here v is the variance between the fits, relative to that of the output. A fit's error is the best
fit's plus its own scatter, and only that shrinks.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..basis import Basis
from ..basis.predictor import aligned
from ..basis.storage import flatten
from ..models.predictors import Mixture
from ..statistics.output_law import sample_points
from ..statistics.scatter import Scatter
from .composite import Composite, side_by_side
from .surrogate import Surrogate

_POINTS = 2048


def averaged(fits: Sequence[Surrogate]) -> Surrogate:
    if not fits or any(each.shape != fits[0].shape for each in fits):
        raise _unlike(fits)
    layout = fits[0]._layout
    if len(layout.outputs) == 1:
        found = _of_one_output(fits)._described(layout)
    elif any(each.outputs != layout.names for each in fits):
        raise _unlike(fits)
    else:
        found = side_by_side([averaged([f[name] for f in fits]) for name in layout.names], layout)
    found._name_inputs(fits[0]._inputs)
    return found


def _of_one_output(fits: Sequence[Surrogate]) -> Surrogate:
    fits = [_in_one_model(each) if isinstance(each, Composite) else each for each in fits]
    plain = all(each._predictor is None for each in fits)
    if not all(_match(fits[0], other, plain) for other in fits):
        raise _unlike(fits)
    shape, space, count = fits[0].shape, fits[0]._basis.space, len(fits)
    scatters = [each._scatter for each in fits]
    if plain:
        stack = np.array([each._flat for each in fits])
        mean = stack.mean(axis=0)
        error = _error(fits, stack, np.sum(mean[1:] ** 2))
        return Surrogate(fits[0]._basis, mean.reshape(-1, *shape), error, Scatter.pooled(scatters))

    z = sample_points(space, _POINTS, 0)
    z = z[:, :: max(1, z.shape[1] // _POINTS)]
    values = np.array([each._values(z) for each in fits])
    error = _error(fits, values, z.shape[1] * values.mean(axis=0).var(axis=0).sum())
    terms, stack = aligned([each._basis.exponents for each in fits], [each._flat for each in fits])
    scatter = Scatter.pooled([s and replace(s, influence=s.influence[:0]) for s in scatters])
    parts = tuple(each._as_predictor() for each in fits)
    mixture = Mixture(parts, np.full(count, 1 / count))
    coefficients = stack.mean(axis=0).reshape(-1, *shape)
    return Surrogate(Basis(space, terms), coefficients, error, scatter, mixture)


def _in_one_model(fit: Composite) -> Surrogate:
    if not fit._is_expansion:
        raise ValueError(
            f"{fit} is made of several models that are no polynomials. Average its single "
            "places, as surrogate[0], or fit with an order and no bounds."
        )
    basis, flat = fit._polynomial()
    return Surrogate(basis, flat.reshape(-1, *fit.shape), fit.error, None)


def _unlike(fits: Sequence[Surrogate]) -> ValueError:
    return ValueError(
        "Averaging needs one or more surrogates with the same inputs, order and output "
        f"shape, and got {fits}."
    )


def _error(fits: Sequence[Surrogate], stack: np.ndarray, variation: float) -> float:
    error = float(np.mean([each.error for each in fits]))
    if len(fits) == 1 or not variation:
        return error
    scatter = stack.var(axis=0, ddof=1).sum() / variation
    return np.maximum(error - scatter, 0) + scatter / len(fits)


def _match(first: Surrogate, other: Surrogate, in_terms: bool) -> bool:
    mine, theirs = flatten(first._basis, ""), flatten(other._basis, "")
    free = {"/space/dist"} if in_terms else {"/space/dist", "/exponents"}
    alike = first.shape == other.shape and mine.keys() == theirs.keys()
    return alike and all(np.array_equal(mine[k], theirs[k]) for k in mine.keys() - free)
