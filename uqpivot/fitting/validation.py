"""What runs that no fit has seen say of its error."""

from dataclasses import replace

import numpy as np

from ..arrays import FloatArray
from ..errors import gathered, warn, warn_by_output
from ..outputs import RunSet
from ..responses import Response, SideBySide
from ..responses.side_by_side import rough_std
from ..surrogate import NamedResponse
from ..uncertainty.corrections import for_validation

_ALARM = 10.0


def validated(fit: NamedResponse, runs: RunSet) -> tuple[NamedResponse, float]:
    """With an error that allows for these runs, and the largest that they show of any output."""
    z, found, messages = fit.response.space.to_standard(runs.samples), [], {}
    for (name, output), truth in zip(fit.outputs().items(), runs.table.values, strict=True):
        with gathered() as messages[name * (len(runs.table.values) > 1)]:
            found.append(_of_output(output, z, truth.reshape(len(truth), -1)))
    warn_by_output(messages)
    outputs, errors = zip(*found, strict=True)
    whole = SideBySide.of_outputs(outputs, fit.layout) if len(outputs) > 1 else outputs[0]
    return replace(fit, response=whole), float(np.fmax.reduce(errors))


def _of_output(fit: Response, z: FloatArray, truth: FloatArray) -> tuple[Response, float]:
    misses = truth - fit(z)
    if not (count := int(np.isfinite(misses).any(axis=1).sum())):
        return fit, np.nan
    own, checked = fit.error, _relative_error(misses, truth, rough_std(fit))
    if checked > _ALARM * max(own, 1e-20):
        warn(
            f"The {count} validation runs show an error of {checked:.1e}, where the fit's own "
            f"estimate is {own:.1e}. The response has a feature that the other runs miss."
        )
    return fit.with_error(for_validation(own, checked, count)), checked


def _relative_error(misses: FloatArray, truth: FloatArray, std: FloatArray) -> float:
    seen = np.isfinite(misses).any(axis=0)
    misses, std = misses[:, seen], std[seen]
    unit = max(np.nanmax(np.abs(misses)), std.max())
    if unit <= 4 * np.finfo(float).eps * np.nanmax(np.abs(truth)):
        return 0.0
    missed = np.nanmean((misses / unit) ** 2, axis=0).sum()
    variance = np.sum((std / unit) ** 2)
    return float(missed / max(variance, missed / 2) if variance else 1.0)
