"""What runs that no fit has seen say of its error."""

from dataclasses import replace

import numpy as np

from ..arrays import FloatArray
from ..errors import warn_by_output
from ..outputs import RunSet
from ..responses import Leaf
from ..responses.side_by_side import rough_std
from ..surrogate import NamedResponse
from ..uncertainty import Noise
from ..uncertainty.corrections import for_validation, without_noise
from ..uncertainty.error_model import pooled_error

_ALARM = 10.0


def validated(fit: NamedResponse, runs: RunSet, stochastic: bool) -> tuple[NamedResponse, float]:
    """With an error that allows for these runs, and the largest that they show of any output."""
    z, messages = fit.response.space.to_standard(runs.samples), dict[str, list[str]]()
    changed, largest = dict[Leaf, Leaf](), np.nan

    def check(leaf: Leaf, truth: FloatArray) -> FloatArray:
        changed[leaf], checked = _checked(leaf, truth, leaf(z), stochastic)
        return np.full(leaf.size, checked)

    for (name, own), values in zip(fit.outputs().items(), runs.table.values, strict=True):
        truth = values.reshape(len(runs), -1)
        checked = pooled_error(own.gather(check, truth), rough_std(own))
        largest = np.fmax(largest, checked)
        if checked > _ALARM * max(own.error, 1e-20):
            messages[name * (len(runs.table.values) > 1)] = [
                f"The {np.isfinite(truth).any(axis=1).sum()} validation runs show an error of "
                f"{checked:.1e}, where the fit's own estimate is {own.error:.1e}. The response has "
                "a feature that the other runs miss."
            ]
    warn_by_output(messages)
    return _with_extrapolation(fit.mapped(lambda leaf: changed.get(leaf, leaf))), float(largest)


def _with_extrapolation(fit: NamedResponse) -> NamedResponse:
    """That is made of the best level's fit, and so is no better."""
    if fit.levels is None or (limit := fit.levels.fits.get(key := len(fit.levels.levels))) is None:
        return fit
    pairs = zip(limit.outputs().values(), fit.outputs().values(), strict=True)
    least = {leaf: best.error for own, best in pairs for leaf in own.leaves()}
    limit = limit.mapped(
        lambda leaf: leaf.with_error(least[leaf]) if least.get(leaf, 0) > leaf.error else leaf
    )
    return replace(fit, levels=replace(fit.levels, fits=fit.levels.fits | {key: limit}))


def _checked(
    leaf: Leaf, truth: FloatArray, predicted: FloatArray, stochastic: bool
) -> tuple[Leaf, float]:
    misses, std = truth - predicted, leaf.statistics.rough_moments[1]
    if not (count := int(np.isfinite(misses).any(axis=1).sum())):
        return leaf, np.nan
    checked, shares = _relative_error(misses, truth, std), None
    if stochastic and (noise := leaf.error_model.noise):
        explained = _relative_error(noise.std[None], truth, std)
        checked = without_noise(leaf.error, checked, explained, count)
    if checked > leaf.error:  # the error lies where these runs show it too
        counts = np.maximum(np.isfinite(misses).sum(axis=0), 1)
        seen = np.hypot.reduce(np.nan_to_num(misses), axis=0, initial=0) / np.sqrt(counts)
        sizes = np.maximum(seen, std * np.sqrt(leaf.error_model.relative_errors(std)))
        shares = (sizes / sizes.max()) ** 2 if leaf.size > 1 else None
        if not std.any():  # no relative error can say how far off a constant is
            model = replace(
                leaf.error_model, noise=Noise(leaf.error_model.noise_std(leaf.size), seen, seen)
            )
            leaf = replace(leaf, error_model=model)
    return leaf.with_error(for_validation(leaf.error, checked, count), shares), checked


def _relative_error(misses: FloatArray, truth: FloatArray, std: FloatArray) -> float:
    seen = np.isfinite(misses).any(axis=0)
    misses, std = misses[:, seen], std[seen]
    unit = max(np.nanmax(np.abs(misses)), std.max())
    if unit <= 4 * np.finfo(float).eps * np.nanmax(np.abs(truth)):
        return 0.0
    missed = np.nanmean((misses / unit) ** 2, axis=0).sum()
    variance = np.sum((std / unit) ** 2)
    return float(missed / max(variance, missed / 2) if variance else 1.0)
