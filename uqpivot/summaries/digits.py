"""Numbers as text, with no more digits than mean something."""

import math
from collections.abc import Sequence

import numpy as np


def error_in_words(error: float) -> str:
    return "unknown" if math.isnan(error) else f"{error:.2g}"


def percent(share: float) -> str:
    if share < 1e-6:
        return "under 0.0001%"
    digits = np.format_float_positional(100 * share, 2, fractional=False, trim="-")
    return f"{digits}%"


def with_interval(value: float, low: float, high: float, most_digits: int = 8) -> str:
    """Such as "1.23 (1.18 to 1.31)", with no more digits than the interval supports."""
    texts = supported_digits([value, low, high], (high - low) / 2, most_digits)
    return f"{value:.{most_digits}g}" if len(set(texts)) == 1 else "{} ({} to {})".format(*texts)


def supported_digits(values: Sequence[float], reach: float, most_digits: int = 15) -> list[str]:
    """Rounded to the first digit of `reach`, or its second if the first is 1 or 2."""
    largest = max(map(abs, values))
    if not math.isfinite(reach + largest) or not largest:
        return [f"{each:.{most_digits}g}" for each in values]
    first = math.floor(math.log10(largest))
    last = max(math.floor(math.log10(reach / 3)) if reach > 0 else -999, first - most_digits + 1)
    if reach > abs(values[0]) / 2 and min(values) >= 0:
        # They are of unlike sizes, as small probabilities are.
        return [f"{each:.1e}" if 0 < each < 1e-3 else f"{each:.2g}" for each in values]
    last = min(last, first)
    if first > -4 and last <= 0:
        return [f"{round(each, -last) + 0.0:.{-last}f}" for each in values]
    return [
        f"{round(each / 10.0**first, first - last) + 0.0:.{first - last}f}e{first:+03}"
        for each in values
    ]


def with_spread(value: float, spread: float) -> str:
    """A value with enough digits to show it on the scale of its spread, and no rounding noise."""
    if not spread > 0:
        return f"{value:.6g}"
    if abs(value) < 1e-9 * spread:
        return "0"
    return f"{value:.{int(np.clip(4 + np.log10(abs(value) / spread), 4, 15))}g}"
