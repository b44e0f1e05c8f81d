"""The solver's own scatter at a fixed point: y = m(z) + noise.

Replicates measure it directly. Without them, for a linear smoother with fitted residuals e_i and
leave-one-out residuals r_i,

    E[e_i r_i] = Var noise,

if the model can follow m. That it can is only believed where runs lie close together, and their
residuals are as unrelated to their neighbours', as even in size and as short in the tails as noise.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import spearmanr

from ..arrays import FloatArray
from ..errors import warn
from ..outputs import RunSet
from ..responses import Single
from ..summaries.outputs import noise_in_words
from ..uncertainty import CrossValidation
from ..uncertainty.corrections import for_noise
from .parts import Part

ENOUGH_REPLICATES = 8  # runs beyond the first at their points
_FEWEST_RUNS = 80
_SMOOTHED = 0.7  # a fit that follows its runs more closely cannot tell noise from detail
_CLOSE = 0.5  # of the typical distance between two runs
_RELATED, _UNEVEN, _KURTOSIS = 0.1, 2.5, 6.0
_NOTABLE = 1e-3  # of the variance
_ROUNDING = 1e-18
_MOST_COMPARED = 2000


@dataclass(frozen=True, eq=False)
class Replicates:
    """Of each output by its name: the pooled standard deviation at its flattened places."""

    stochastic: bool = False  # as the user says
    spreads: dict[str, FloatArray] = field(default_factory=dict)
    count: int = 0
    merged: bool = False  # whether their means are fitted, or each of them

    @classmethod
    def among(cls, runs: RunSet, stochastic: bool, *, merged: bool) -> "Replicates":
        table = runs.table
        _, firsts, groups = np.unique(runs.keys, axis=1, return_index=True, return_inverse=True)
        if len(firsts) == len(table):
            return cls(stochastic)
        spreads = {}
        for name, values in zip(table.layout.names, table.values, strict=True):
            flat = values.reshape(len(values), -1)
            steps = flat - flat[firsts][groups.ravel()]
            sums, counts = np.zeros((2, len(firsts), flat.shape[1]))
            np.add.at(sums, groups.ravel(), np.nan_to_num(steps))
            np.add.at(counts, groups.ravel(), np.isfinite(steps))
            within = np.nan_to_num(steps - (sums / np.maximum(counts, 1))[groups.ravel()])
            freedom = np.maximum(np.maximum(counts - 1, 0).sum(axis=0), 1)
            spreads[name] = np.hypot.reduce(within, axis=0) / np.sqrt(freedom)
        return cls(stochastic, spreads, len(table) - len(firsts), merged)


def with_any_noise(fit: Single, part: Part, replicates: Replicates) -> Single:
    """The fit of the part's targets, with a warning for a user who did not expect noise."""
    runs, std = fit.error_model.cross_validation, fit.statistics.rough_moments[1]
    if runs is None or (variances := _variances(fit, runs, part, replicates)) is None:
        return fit
    known = {"stochastic": replicates.stochastic, "merged": replicates.merged}
    model, unit = for_noise(fit.error_model, variances, std, **known), np.where(std > 0, std, 1)
    noise, response = np.vstack([variances[0], std > 0]) @ (unit / unit.max()) ** 2
    if not replicates.stochastic and noise > _NOTABLE * response:
        words = noise_in_words(model.noise_std(fit.size), std, part.output.unit)
        if not replicates.count:
            words += " If the solver is not stochastic, this is detail that the fit misses."
        if runs.points is not None and _varies(runs.points, runs.residuals / unit):
            words += " The noise is larger for some inputs, so the tails may be wider still."
        warn(words)
    return replace(fit, error_model=model)


def _variances(
    fit: Single, checked: CrossValidation, part: Part, replicates: Replicates
) -> FloatArray | None:
    """The rows of `Noise`, squared and over the fit's variance; None if there is no noise."""
    spreads, std = replicates.spreads.get(part.output.name), fit.statistics.rough_moments[1]
    if spreads is not None and np.all(spreads <= np.sqrt(_ROUNDING) * std.max()):
        return None
    unit, runs = np.where(std > 0, std, 1), len(part.rows)
    measured = None if spreads is None or part.reduction else (spreads[part.places] / unit) ** 2
    in_fit = runs / (runs + replicates.count * replicates.merged)  # the share that means keep
    if checked.points is None or not fit.error > _ROUNDING:  # it matches every mean
        return None if measured is None else np.outer([1, in_fit, in_fit], measured)
    is_known = replicates.stochastic or spreads is not None
    if not is_known and (runs < _FEWEST_RUNS or fit.shape not in ((), (1,))):
        return None
    left_out = checked.residuals / unit
    fitted = (part.targets.reshape(runs, -1) - fit(checked.points)) / unit
    total = checked.shares() @ left_out**2
    noise = unexplained = np.clip(checked.shares() @ (left_out * fitted), 0, total)
    if not (is_known or (noise > _SMOOTHED * total and _is_white(checked.points, left_out[:, 0]))):
        return None
    if measured is not None:
        is_enough = replicates.count >= ENOUGH_REPLICATES or replicates.merged
        noise = measured if is_enough else (np.minimum(measured, total) + unexplained) / 2
    missed = np.maximum(total - np.minimum(in_fit * noise, unexplained), 4 * in_fit * noise / runs)
    return np.array([noise, missed, np.maximum(total, missed)])


def _is_white(z: FloatArray, r: FloatArray) -> bool:
    x = (z / np.where(z.std(axis=1) > 0, z.std(axis=1), 1)[:, None]).T
    distances, nearest = KDTree(x).query(x[:_MOST_COMPARED], 2)
    gaps, own, other = distances[:, 1], r[:_MOST_COMPARED], r[nearest[:, 1]]
    if np.median(gaps) > _CLOSE * np.sqrt(2 * x.shape[1]):
        return False
    chance, close = 1 / np.sqrt(len(own)), gaps <= np.quantile(gaps, 0.25)
    return bool(
        abs(np.mean(own * other) / np.mean(r**2)) < _RELATED + chance
        and np.mean(r**2) < _UNEVEN * np.mean((own - other)[close] ** 2) / 2
        and np.mean(r**4) < _KURTOSIS * np.mean(r**2) ** 2
    )


def _varies(z: FloatArray, residuals: FloatArray) -> bool:
    sizes = np.sum(residuals**2, axis=1)
    varying = (row for row in z if np.ptp(row) > 0)
    return bool(np.ptp(sizes)) and any(
        spearmanr(row, sizes).pvalue < 1e-3 / len(z) for row in varying
    )
