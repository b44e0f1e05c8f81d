"""All that stands between a fit's leave-one-out residuals and its error, in the order of use.

Each is a pure function. Those that need a model, and so lie beside it, are named by their module.

Of a model's residuals
    `models.learning`       what tuning has taken from them, as new runs measure it
    `Model.handicap`        what one round does not show of that
    `winners_curse`         the luck of the model that looks best on few runs
    `for_extrapolation`     the spread between folds, where that is larger than their residuals
    `models.residuals`      the weights that carry residuals from the runs to the distribution
Of a stack of models
    `models.polynomial`     what an expansion loses of its model, and variance in the tails
    `models.jump`           the error that no model of these runs can beat
Of least squares at an order
    `for_tails`             the terms ahead, in tails that no run reaches
Of a fit with levels
    `for_sum`               the errors of a lower level's fit and of the difference
    `fitting.convergence`   the mesh error, and what is unsure of it
Of any fit
    `for_noise`             the solver's own scatter
    `for_dropped_modes`     what the modes of a large field leave out
    `for_plateaus`          predictions that are moved onto the wrong plateau
    `for_bounds`            runs that lie outside the output's bounds
    `for_blind_spots`       what the runs' points cannot show, with a size from `blind_spots`
    `without_noise`         the noise in the validation runs of a stochastic solver
    `for_validation`        runs that no fit saw
    `for_average`           the scatter between fits, which shrinks in their mean
    `for_other_law`         the local error, where another law of the inputs lies
"""

import math
from dataclasses import replace

import numpy as np

from ..arrays import BoolArray, FloatArray
from .cross_validation import CrossValidation
from .error_model import MOST_UNEXPLAINED, ErrorModel, Noise

_FEW_RUNS, _MOST_LUCK = 32, 1.5
_NOTABLE = 2.0  # a smaller factor is within the scatter of the estimate
_EVEN_WEIGHT = 30  # validation runs that say as much as the fit's own estimate


def winners_curse(runs: int) -> float:
    """A factor on residuals."""
    return math.hypot(1, min(_FEW_RUNS / runs, _MOST_LUCK))


def for_extrapolation(residuals: FloatArray, seen: float, jackknife: float) -> FloatArray:
    """No run shows how a fit extrapolates, but the folds' mean squared spread does."""
    return residuals * np.sqrt(np.maximum(jackknife / seen, 1))


def for_tails(error: float, with_tails: float) -> float:
    return with_tails if with_tails > _NOTABLE * error else error


def for_sum(
    model: ErrorModel, std: FloatArray, errors: FloatArray, sizes: FloatArray, runs: FloatArray
) -> ErrorModel:
    """With these `errors` at its places, from terms that have such `sizes` and effective `runs`."""
    size = float(np.hypot.reduce(errors))
    if not size > 0:
        return replace(model, relative=size)
    shares = (sizes / np.hypot.reduce(sizes)) ** 2
    return replace(
        model,
        relative=(size / math.hypot(size, np.hypot.reduce(std))) ** 2,
        place_shares=(errors / size) ** 2 if len(errors) > 1 else None,
        averaging_runs=float(1 / np.sum(shares / runs)),
    )


def for_noise(
    model: ErrorModel, variances: FloatArray, std: FloatArray, *, stochastic: bool, merged: bool
) -> ErrorModel:
    """`variances` are the rows of `Noise`, squared and over the fit's own variance.

    The error of a `stochastic` solver is that of its mean response. That of any other includes the
    noise, which the residuals do not show in full if replicates were `merged`.
    """
    unit = np.where(std > 0, std, 1)
    model = replace(model, noise=Noise(*(unit * np.sqrt(variances))))
    noise, missed, _, response = np.vstack([variances, std > 0]) @ (unit / unit.max()) ** 2
    if stochastic:
        return replace(model, relative=float(missed / (response + missed)))
    if merged:
        return replace(model, relative=float((missed + noise) / (response + missed + noise)))
    return reconciled(model, std)


def for_dropped_modes(error: float, std: FloatArray, dropped: FloatArray) -> float:
    """`std` are those of the amplitudes, and `dropped` the mean squares that they leave."""
    total = np.sum(std**2) + dropped.sum()
    return float(error + (dropped.sum() / total if total else 0))


def for_plateaus(error: float, before: CrossValidation, residuals: FloatArray) -> float:
    """It never falls: that few runs were put on the wrong side is often luck."""
    unit = np.abs(before.residuals).max() or 1.0
    old, new = before.shares() @ (np.c_[before.residuals, residuals] / unit) ** 2
    return error * float(np.clip(new / (old or 1), 1, 2))


def for_bounds(error: float, values: FloatArray, excess: FloatArray) -> float:
    """The fit stays within the bounds, so it misses the runs' `excess` over them."""
    unit = np.abs(values - values.mean(axis=0)).max() or np.abs(excess).max()
    variance = np.var(values / unit, axis=0).mean()
    return error + float(np.mean((excess / unit) ** 2) / (variance or 1))


def for_blind_spots(model: ErrorModel, unvaried: BoolArray) -> ErrorModel:
    """The error of what no run has seen lies anywhere, and does not average out."""
    return replace(model, profile=lambda z: np.ones(z.shape[1]), unvaried=unvaried)


def without_noise(error: float, checked: float, noise: float, runs: int) -> float:
    """What noisy validation runs prove of the mean response: the nearest that they allow."""
    most_noise = noise * (1 + 3 * math.sqrt(2 / runs))  # three standard errors of a mean square
    return float(np.clip(error, checked - most_noise, checked))


def for_validation(error: float, checked: float, runs: int) -> float:
    """A few runs can prove an error large, but seldom meet the rare places that make it so."""
    share = runs / (runs + _EVEN_WEIGHT)
    return checked**share * error ** (1 - share) if checked < error else checked


def for_average(errors: list[float], scatter: float) -> float:
    """A fit's error is the best fit's plus its relative `scatter`, and only that shrinks."""
    return float(np.maximum(np.mean(errors) - scatter, 0) + scatter / len(errors))


def for_other_law(
    model: ErrorModel, growth: float, std: FloatArray, new_std: FloatArray
) -> ErrorModel:
    """The error grows by a factor, but for any noise that it includes. At 1 nothing changes."""
    implied, noise = model.implied_errors(std), model.noise
    unit, factor = max(std.max(), new_std.max(), implied.max()) or 1.0, growth**2
    if noise is not None:
        whole, own, scatter = (
            np.sum((e / unit) ** 2) for e in (implied, noise.response_error, noise.std)
        )
        included = np.clip(whole - own, 0, scatter)
        factor = (factor * own + included) / (own + included or 1)
        noise = Noise(noise.std, growth * noise.response_error, max(growth, 1) * noise.run_error)
    squares, variances = factor * (implied / unit) ** 2, (new_std / unit) ** 2
    # The inverse of `ErrorModel.implied_errors`.
    shares = squares * np.maximum(variances / (variances + squares + 1e-300), 1 - MOST_UNEXPLAINED)
    relative = min(shares.sum() / (variances.sum() + 1e-300), max(model.relative, 1))
    relative = relative if std.any() else model.relative
    found = replace(model, relative=float(relative), noise=noise, place_shares=shares)
    errors = growth * implied
    if noise is None and np.any(_NOTABLE * found.implied_errors(new_std) < errors):
        # No relative error can say how far off it is where it hardly varies any more.
        return replace(found, noise=Noise(0 * errors, errors, errors))
    return found


def resized(
    model: ErrorModel, std: FloatArray, relative: float, shares: FloatArray | None = None
) -> ErrorModel:
    """With another relative error, and other `shares` of the places, which all its parts follow."""
    found = replace(model, relative=relative)
    found = found if shares is None else replace(found, place_shares=shares)
    if (noise := model.noise) is None:
        return found
    before, after = model.implied_errors(std), found.implied_errors(std)
    added = np.sqrt(np.maximum(after - before, 0)) * np.sqrt(after + before)
    kept = np.divide(after, before, out=np.ones_like(after), where=after < before)
    errors = np.hypot(kept * noise.response_error, added), np.hypot(noise.run_error, added)
    return replace(found, noise=Noise(noise.std, *errors))


def reconciled(model: ErrorModel, std: FloatArray) -> ErrorModel:
    """The noise is measured at the runs, so it lacks what else has raised the relative error."""
    if (noise := model.noise) is None:
        return model
    implied = model.implied_errors(std)
    if not np.hypot.reduce(implied) > _NOTABLE * np.hypot.reduce(noise.run_error):
        return model
    errors = (np.hypot(each, implied) for each in (noise.response_error, noise.run_error))
    return replace(model, noise=Noise(noise.std, *errors))
