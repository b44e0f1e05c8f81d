"""What each level adds to an output's error, and what more runs would make of that.

The squared error is a sum over the levels that the output uses. Each term is taken to fall as

    e(n) = e(n_0) (n_0 / n)^rate

with its level's runs n, as in multilevel Monte Carlo, where the rate is 1. Here it is measured.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import FloatArray
from ..fitting.adaptive import FEWEST_CHECKED
from ..store import Fit
from ..summaries.levels import Link

RATES = 1.5, 1.0  # presumed for a level's own fit, and for a difference
_HELPS = 0.8  # the difference's error, over that of the same level's own fit
TELLING_PAIRS = 16
_LEAST_RATE, _MOST_RATE, _SPAN = 0.5, 3.0, 2.0
_UNRESOLVED = 0.7  # an error this large, over the spread, stays level until the runs resolve it


@dataclass(frozen=True)
class ErrorTerm:
    level: int
    error: float  # root mean square, as it comes into the best level's
    runs: int
    rate: float


def links_of(fit: Fit | None) -> list[Link]:
    return [Link(**each) for each in fit.notes.get("links", [])] if fit else []


def chain_of(links: Sequence[Link], output: str, best: int) -> list[Link]:
    """Those of an output's worst part, from the best level down to the last that helps."""
    own = {(e.level, e.first_place): e for e in links if e.output == output}
    tops = [each for each in own.values() if each.level == best]
    chain = sorted(tops, key=lambda each: np.nan_to_num(each.error))[-1:]
    while chain and (last := chain[-1]).lower is not None and _helps(last):
        chain.append(own[last.lower, last.first_place])
    return chain


def terms_of(chain: Sequence[Link], history: Sequence[Fit]) -> list[ErrorTerm]:
    terms, factor = [], 1.0
    for link in chain:
        is_last = link is chain[-1]
        error, runs = _own_error(link, is_last)
        error = factor * np.nan_to_num(error, nan=link.spread)
        terms.append(ErrorTerm(link.level, error, runs, _rate(link, is_last, history)))
        # More runs below would only measure a roughness. Until that is sure, they come in pairs.
        if link.is_rough and link.runs >= TELLING_PAIRS:
            break
        factor *= 0 if link.is_rough else abs(link.factor)
    return terms


def is_spent(chain: Sequence[Link], history: Sequence[Fit], reach: float) -> bool:
    """Whether the best level would do as well alone, with the runs that it can still `reach`.

    The lowest level shows that, by the error that it had with so many runs.
    """
    if len(chain) < 2 or (lowest := chain[-1]).runs < _SPAN * reach:
        return False
    scale = np.prod([abs(each.factor) for each in chain[:-1]])
    errors = [e.alone for e in _earlier(lowest, history) if FEWEST_CHECKED <= e.runs <= reach]
    return bool(errors) and scale * errors[0] <= chain[0].error


def savings_of(
    links: Sequence[Link], outputs: Sequence[str], costs: FloatArray, history: Sequence[Fit]
) -> list[float]:
    """For each lower level, the cost of the runs at the next that would make up for its loss.

    It is the most that any output needs, and never more than the runs that lie below.
    """
    found = [0.0] * (best := len(costs) - 1)
    for chain in (chain_of(links, name, best) for name in outputs):
        for upper, lower in pairwise(chain):
            gain = upper.alone / upper.error if upper.error > 0 else np.inf
            with np.errstate(over="ignore"):
                runs = upper.runs * np.power(gain, 2 / _rate(chain[-1], True, history))
            saved = (min(runs, chain[-1].runs) - upper.runs) * costs[upper.level]
            found[lower.level] = max(found[lower.level], float(np.nan_to_num(saved)))
    return found


def _helps(link: Link) -> bool:
    """The errors of few runs are too rough to go by, unless the difference varies less too."""
    if link.pairs < TELLING_PAIRS and link.difference_spread > _HELPS * link.spread:
        return False
    return not link.difference >= _HELPS * link.alone  # and if that is not known yet


def _own_error(link: Link, alone: bool) -> tuple[float, int]:
    return (link.alone, link.runs) if alone else (link.difference, link.pairs)


def _rate(link: Link, alone: bool, history: Sequence[Fit]) -> float:
    """Halfway between the presumed one and that since the level had half its runs."""
    presumed, (error, runs) = RATES[not alone], _own_error(link, alone)
    for each in _earlier(link, history):
        before, fewer = _own_error(each, alone)
        if _SPAN * fewer <= runs:
            if fewer < FEWEST_CHECKED or not (error > 0 and 0 < before < _UNRESOLVED * each.spread):
                break
            measured = 2 * np.log(before / error) / np.log(runs / fewer)
            return float(np.clip((presumed + measured) / 2, _LEAST_RATE, _MOST_RATE))
    return presumed


def _earlier(link: Link, history: Sequence[Fit]) -> Iterator[Link]:
    """The same part at the same level in each fit, the latest first."""
    key = link.output, link.first_place, link.level
    links = (each for fit in reversed(history) for each in links_of(fit))
    return (each for each in links if (each.output, each.first_place, each.level) == key)
