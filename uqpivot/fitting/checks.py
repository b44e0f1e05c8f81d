"""What speaks against the fit of one output, in words."""

import numpy as np

from ..arrays import FloatArray, IntArray
from ..errors import warn
from ..outputs import Output
from ..outputs.layout import with_unit
from ..responses import Leaf, LowRank, Response
from ..responses.side_by_side import rough_std
from ..statistics.output_law import sample_points
from ..uncertainty.corrections import for_bounds
from .parts import Part

_POOR_ERROR = 0.25
_TELLING_SPREAD = 0.1  # of the largest standard deviation along a curve or a field
_CHANCE_BEYOND = 6  # over the runs: the share that lies beyond random runs once in 400 times
_LEAST_BEYOND = 0.02
_MARGINS = 1e-4, 0.02  # in standard deviations: of a number, and the largest of an array
_WITHIN_ERROR = 30  # typical errors: further out, the fit has good reason to be
_POINTS, _MOST_PLACES = 1024, 200


def warn_of_poor_fit(fit: Response, output: Output) -> None:
    if fit.error > _POOR_ERROR:
        warn(
            f"The surrogate's estimated relative error is {fit.error:.2g}, so its statistics "
            "cannot be relied on. It needs more runs, or another order."
        )
    elif output.size > 1:
        errors = fit.gather(lambda leaf: leaf.error_model.relative_errors(rough_std(leaf)))
        std = rough_std(fit)
        poor = errors > _POOR_ERROR
        if output.axis is not None or output.mesh is not None:  # and so all has one unit
            poor &= std > _TELLING_SPREAD * np.nanmax(std, initial=0)
        if poor.any():
            warn(
                f"At {_places(output, np.flatnonzero(poor))} the relative error is above "
                f"{_POOR_ERROR}, so the statistics there cannot be relied on. The values there "
                "vary too little to show in the overall error."
            )


def warn_of_missing_values(output: Output, values: FloatArray, unknown: IntArray) -> None:
    """`unknown` are the places that could not be fitted."""
    known = np.isfinite(values.reshape(len(values), -1))
    if len(unknown) == output.size:
        warn(
            f"Only {known.all(axis=1).sum()} of the {len(known)} finished runs have a value, too "
            "few for a fit, so its predictions and statistics are NaN."
        )
        return
    if len(unknown):
        warn(f"Too few runs reach {_places(output, unknown)}, so the surrogate is NaN there.")
    gaps = np.setdiff1d(np.flatnonzero(~known.all(axis=0)), unknown)
    if len(gaps):
        where = "" if len(gaps) == output.size else f" at {_places(output, gaps)}"
        warn(
            f"{np.sum(~known[:, gaps].all(axis=1))} of the {len(known)} finished runs lack "
            f"{'values' if output.shape else 'a value'}{where}. The fit rests on the other runs, "
            "and extrapolates to the inputs of these."
        )


def warn_of_ends(output: Output, values: FloatArray, lasts: IntArray) -> None:
    """Only a run that lacks the whole curve has missing values then."""
    starts = values.reshape(len(values), -1)[:, :1]
    warn_of_missing_values(output, np.repeat(starts, output.size, axis=1), lasts[:0])
    warn(
        f"The curves end at their own times, between {output.where(lasts.min())} and "
        f"{output.where(lasts.max())}. The surrogate's `end` predicts when. After its end a curve "
        "keeps its last value, in predictions and in statistics."
    )


def with_runs_beyond_bounds(fit: Leaf, part: Part) -> Leaf:
    """What the runs themselves have outside the bounds adds to the error."""
    values, (lower, upper) = part.values, part.output.bounds
    if values.min() >= lower and values.max() <= upper:
        return fit
    excess = (values - values.clip(lower, upper)).reshape(len(values), -1)
    spread = np.abs(values - values.mean(axis=0)).max() or np.abs(excess).max()
    if outside := np.sum(np.abs(excess).max(axis=1) > 1e-6 * spread):
        furthest = with_unit(f"{values.flat[np.abs(excess).argmax()]:.6g}", part.output.unit)
        warn(
            f"{outside} runs lie outside the bounds from {lower:g} to {upper:g}, as far as "
            f"{furthest}. The surrogate stays within them. Check the bounds and the solver."
        )
    return fit.with_error(for_bounds(fit.error, values, excess))


def warn_of_overshoot(fit: Leaf, part: Part) -> None:
    """A smooth fit swings past a plateau, such as that of a fraction at 0 or 1."""
    values = part.values.reshape(len(part.rows), -1)
    if isinstance(fit, LowRank):
        chosen = np.linspace(0, values.shape[1] - 1, _MOST_PLACES).astype(int)
        fit, values = fit.part(chosen, chosen.shape), values[:, chosen]
    predicted = fit(sample_points(fit.space, _POINTS, 0)[:, : 4 * _POINTS])
    unit = np.abs(values).max() or 1.0
    spread = unit * (values / unit).std(axis=0).max()
    margin = _MARGINS[len(part.places) > 1] * spread + 1e-12 * unit
    reach = _WITHIN_ERROR * np.sqrt(fit.error) * spread
    for side, sign, end, bound in (
        ("below", -1, values.min(axis=0), part.output.bounds[0]),
        ("above", 1, values.max(axis=0), part.output.bounds[1]),
    ):
        excess = sign * (predicted - end)
        shares = np.mean((margin < excess) & (excess < reach), axis=0)
        if np.isinf(bound) and shares.max() > max(_LEAST_BEYOND, _CHANCE_BEYOND / len(values)):
            edge = with_unit(f"{end[shares.argmax()]:.4g}", part.output.unit)
            warn(
                f"{'At some places the' if len(shares) > 1 else 'The'} surrogate puts "
                f"{shares.max():.0%} of the probability {side} {edge}, where no run has been. Its "
                "percentiles there may be impossible values. If the output has limits, declare "
                "them as its bounds."
            )


def _places(output: Output, places: IntArray) -> str:
    if len(places) == 1:
        return output.where(places[0])
    count = f"{len(places)} of the {output.size} places"
    if output.mesh is not None:
        return f"{count} (such as {output.where(places[0])})"
    return f"{count} (from {output.where(places[0])} to {output.where(places[-1])})"
