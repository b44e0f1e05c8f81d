"""The mean of fits of one output to independent designs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import FloatArray
from ..basis import Basis
from ..basis.predictor import aligned
from ..basis.storage import flatten
from ..models.predictors import Mixture
from ..statistics.output_law import few_points
from ..uncertainty import CrossValidation, Noise
from ..uncertainty.corrections import for_average
from .joint import is_expansion, merged
from .protocol import Leaf, Response
from .single import Single

_POINTS = 2048


def averaged(responses: Sequence[Response]) -> Leaf | None:
    """None if they have other inputs or shapes, or are polynomials in other terms."""
    fits = list(map(_in_one_model, responses))
    if (found := _mean(fits)) is None:
        return None
    origins = [each.origin for each in fits if each.origin]
    if len(origins) == len(fits) and (source := averaged([each.source for each in origins])):
        return origins[0].restate(source)
    noises = [each.error_model.noise for each in fits if each.error_model.noise]
    if len(noises) == len(fits):
        noise = Noise(*np.hypot.reduce(noises, axis=0) / np.sqrt(len(fits)))
        usual = replace(
            found.error_model, relative=float(np.mean([e.error for e in fits])), noise=noise
        )
        found = replace(found, error_model=usual).with_error(found.error)
    return found.within(fits[0].bounds) if len({each.bounds for each in fits}) == 1 else found


def _mean(fits: Sequence[Single]) -> Single | None:
    plain, first = all(each.is_expansion for each in fits), fits[0]
    if not all(_match(first, other, plain) for other in fits):
        return None
    known = [each for fit in fits if (each := fit.error_model.cross_validation)]
    if not plain:
        known = [replace(each, influence=each.influence[:0]) for each in known]
    runs = CrossValidation.pooled(known) if len(known) == len(fits) else None
    coefficients = [each.polynomial.coefficients for each in fits]
    if plain:
        mean = np.mean(coefficients, axis=0)
        error = _error(fits, np.array(coefficients), np.sum(mean[1:] ** 2))
        return Single.of(first.basis, mean.reshape(-1, *first.shape), error, runs)

    z = few_points(first.space, _POINTS)
    values = np.array([each(z) for each in fits])
    error = _error(fits, values, z.shape[1] * values.mean(axis=0).var(axis=0).sum())
    terms, stack = aligned([each.basis.exponents for each in fits], coefficients)
    mixture = Mixture(tuple(each.function for each in fits), np.full(len(fits), 1 / len(fits)))
    mean = stack.mean(axis=0).reshape(-1, *first.shape)
    return Single.of(Basis(first.space, terms), mean, error, runs, predictor=mixture)


def _in_one_model(response: Response) -> Single:
    if isinstance(response, Single):
        return response
    if not is_expansion(response):
        raise ValueError(
            "A surrogate is made of several models that are no polynomials. Average its single "
            "places, as surrogate[0], or fit with an order and no bounds."
        )
    fit = merged(response)
    return Single.of(fit.basis, fit.coefficients.reshape(-1, *response.shape), response.error)


def _error(fits: Sequence[Single], stack: FloatArray, variation: float) -> float:
    scatter = stack.var(axis=0, ddof=1).sum() / variation if len(fits) > 1 and variation else 0
    return for_average([each.error for each in fits], scatter)


def _match(first: Single, other: Single, in_terms: bool) -> bool:
    mine, theirs = flatten(first.basis, ""), flatten(other.basis, "")
    free = {"/space/dist"} if in_terms else {"/space/dist", "/exponents"}
    alike = first.shape == other.shape and mine.keys() == theirs.keys()
    return alike and all(np.array_equal(mine[k], theirs[k]) for k in mine.keys() - free)
