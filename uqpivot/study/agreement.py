"""Whether a run's repeat gave what the run did, allowing for rounding and declared noise."""

from decimal import Decimal

import numpy as np

from ..arrays import FloatArray
from ..outputs import OutputError, RunResult, tabulate
from ..outputs.values import as_record
from ..store import Contents

# In standard deviations over the runs. The first adds 1e-8 to the relative squared error.
_NEGLIGIBLE, _COARSEST_ROUNDING = 1e-4, 0.01
_ARITHMETIC = 1e-12
_NOISE = 4 * 2**0.5  # four standard deviations of the difference between two runs
_MOST_DIGITS_SEEN = 50  # values, from which a format is told


def disagreement(contents: Contents, run: int, repeat: RunResult) -> str:
    """Words for the first output that differs; or "". One that only either has does not count."""
    runs, ids = contents.runs, contents.runs.counted.tolist()
    shapes = (
        {k: v.values.shape for k, v in as_record(r).items()} for r in (runs.result(run), repeat)
    )
    before, after = shapes
    if not before.keys() & after.keys():
        return f"run {run} gives outputs of other names"
    try:
        table = tabulate([*map(runs.result, ids), repeat], contents.declarations, [*ids, run])
    except OutputError as error:
        return f"run {run} gives a result of another form ({str(error).partition('. ')[0]})"
    for output, values in zip(table.layout.outputs, table.values, strict=True):
        stored, new = values.reshape(len(values), -1)[:-1], values[-1].ravel()
        old = stored[ids.index(run)]
        is_reshaped = before.get(output.name, ()) != after.get(
            output.name, before.get(output.name, ())
        )
        if np.isnan(old).all() or (
            np.isnan(new).all() and not is_reshaped and output.name in before
        ):
            continue
        allowed, misses = _rounding(stored, old, new), np.abs(new - old)
        if contents.settings.stochastic:
            allowed = np.hypot(np.nanmax(allowed), _NOISE * _noise(contents, output.name, stored))
            excess = np.where(np.sqrt(np.nanmean(np.r_[misses, 0] ** 2)) > allowed, misses, 0)
        else:
            excess = np.where(np.isnan(old) != np.isnan(new), np.inf, misses - allowed)
        if (excess := np.nan_to_num(excess)).max() > 0:
            place = int(excess.argmax())
            where = f" at {output.where(place)}" * (output.size > 1)
            now, then = (f"{each[place]:.7g}" for each in (new, old))
            return f"run {run} gives {output.name} = {now}{where}, where it had {then}"
    return ""


def _spread(stored: FloatArray) -> float:
    """At the place where it is largest."""
    known = np.ma.masked_invalid(stored)
    unit = np.abs(known).max() or 1.0
    return float(unit * (known / unit).std(axis=0).max())


def _rounding(stored: FloatArray, old: FloatArray, new: FloatArray) -> FloatArray:
    spread = _spread(stored)
    printed = np.maximum(_last_digit(stored, old), _last_digit(new, old))
    least = _ARITHMETIC * np.abs(old) + _NEGLIGIBLE * spread
    return least + np.minimum(1.01 * printed, _COARSEST_ROUNDING * spread)


def _last_digit(seen: FloatArray, at: FloatArray) -> FloatArray:
    """Its unit at these values, in a format of fixed digits or decimals that gives those `seen`."""
    some = seen[np.isfinite(seen) & (seen != 0)][:_MOST_DIGITS_SEEN].tolist()
    written = [Decimal(repr(each)).normalize().as_tuple() for each in some]
    digits = max((len(each.digits) for each in written), default=17)
    decimals = min((int(each.exponent) for each in written), default=-300)
    leading = np.floor(np.log10(np.maximum(np.abs(at), 1e-280)))
    return 10 ** np.maximum(leading - digits + 1, decimals)


def _noise(contents: Contents, name: str, stored: FloatArray) -> float:
    """Its root mean square over the places. Until it is measured, all the scatter may be noise."""
    if "noise_std" in contents.surrogate and name in (layout := contents.fit_layout).names:
        own = np.ravel(contents.surrogate["noise_std"])[layout.places[layout.names.index(name)]]
        return float(np.sqrt(np.mean(np.nan_to_num(own) ** 2))) or _spread(stored)
    return _spread(stored)
