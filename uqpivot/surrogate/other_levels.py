"""From the fit of one level to that of another, or of spacing 0."""

from typing import Any

from ..errors import listed, warn
from ..inputs.spelling import is_real
from ..tables.text import fold
from .named import NamedResponse


def at_label(fit: NamedResponse, label: Any) -> NamedResponse:
    assert fit.levels is not None
    levels = fit.levels.levels
    level = next((n for n, each in enumerate(levels.labels) if _is_label(each, label)), None)
    if level is None:
        raise ValueError(
            f"{levels.name} has the levels {listed(list(map(str, levels.labels)))}, and not "
            f"{label!r}. Give one of them."
        )
    if level not in fit.levels.available:
        raise ValueError(
            f"No run at {levels.in_words(level)} has a result, so it has no surrogate. A study "
            "passes over a level that cannot pay."
        )
    return fit.at_level(level)


def extrapolated(fit: NamedResponse) -> NamedResponse:
    if fit.noiseless:
        return extrapolated(fit.noiseless).with_noise()
    if fit.levels is None or not (levels := fit.levels.levels).spacing:
        raise ValueError(
            "An extrapolation needs an input with levels, and their spacing: the size of a cell or "
            'a step at each, as in {"levels": [8, 16, 32], "spacing": [1 / 8, 1 / 16, 1 / 32]}.'
        )
    if len(levels) not in fit.levels.available:
        raise ValueError("An extrapolation needs results at two levels or more. Add runs.")
    convergences = fit.levels.convergences
    if failing := [each.in_words(levels) for each in convergences if not each.has_limit]:
        others = " Take another output alone, as in surrogate[name].extrapolated."
        raise ValueError(" ".join(failing[:3]) + others * (len(failing) < len(convergences)))
    for each in [each for each in convergences if each.is_wide][:3]:
        warn(each.in_words(levels))
    return fit.at_level(len(levels))


def _is_label(own: Any, given: Any) -> bool:
    if is_real(own) and is_real(given):
        return bool(abs(own - given) <= 1e-9 * abs(own))
    return fold(str(own)) == fold(str(given))
