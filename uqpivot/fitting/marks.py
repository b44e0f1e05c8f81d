"""Values that look like a solver's mark of failure, such as -9999."""

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..outputs import Output

_FEWEST_OTHERS = 6


def marked_runs(values: FloatArray, output: Output) -> BoolArray:
    """Of (runs, places): those with one value throughout, which another run has too, and which is
    further from the rest than their range is wide. A declared bound is no mark.
    """
    low, high = values.min(axis=1), values.max(axis=1)
    _, alike, counts = np.unique(np.c_[low, high], axis=0, return_inverse=True, return_counts=True)
    marked = (low == high) & (counts[alike.ravel()] > 1) & ~np.isin(low, output.bounds)
    if len(np.unique(low[~marked])) < _FEWEST_OTHERS:
        return np.zeros(len(values), bool)
    while True:  # rounded results repeat too, but lie beside the rest
        least, most = low[~marked].min(), high[~marked].max()
        is_near = marked & (np.maximum(least - low, low - most) <= most - least)
        if not is_near.any():
            return marked
        marked &= ~is_near
