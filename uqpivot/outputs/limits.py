"""A limit on one output, whose probability a study is to find. It is stored as plain JSON."""

import math
from collections.abc import Mapping
from typing import Any

from ..errors import listed, unknown_choice
from .declarations import is_number
from .layout import Layout

_KEYS = ("output", "above", "below", "accuracy")
_EXAMPLE = '{"output": "peak", "above": 1.7, "accuracy": 0.1}'


def read_limit(given: Any) -> dict[str, Any] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise TypeError(f"limit must be a dict such as {_EXAMPLE}. Got {given!r}.")
    limit = {key: value for key, value in given.items() if value is not None}
    for key, value in limit.items():
        if key not in _KEYS:
            raise ValueError(unknown_choice("key of the limit", key, _KEYS))
        if key == "output":
            if not isinstance(value, str):
                raise TypeError(f"The limit's output must be a name. Got {value!r}.")
        elif not is_number(value) or math.isinf(value):
            raise ValueError(f"The limit's {key} must be a finite number. Got {value!r}.")
        else:
            limit[key] = float(value)
    if not limit.keys() & {"above", "below"}:
        raise ValueError(f"A limit needs above, below or both, as in {_EXAMPLE}. Got {given!r}.")
    if not 0 < limit.get("accuracy", 0.5) < 1:
        raise ValueError(
            f"The limit's accuracy is {limit['accuracy']:g}, but must lie between 0 and 1. For an "
            "interval of 10% to either side, give 0.1."
        )
    return limit


def limited_place(limit: Mapping[str, Any], layout: Layout) -> tuple[int, int]:
    """Which of the outputs it is on, and which of that one's numbers."""
    places = {
        each.label(place) if each.size > 1 else each.name: (number, place)
        for number, each in enumerate(layout.outputs)
        for place in range(each.size if each.is_short or each.size == 1 else 0)
    }
    name = limit.get("output", layout.names[0] if len(layout.names) == 1 else None)
    if name in places:
        return places[name]
    if name in layout.names:
        raise ValueError(
            f"A limit is on one number, but {name} has several. Name one of them, or declare "
            f'an output of the one that counts, such as expression = "max({name})".'
        )
    if name is None:
        raise ValueError(f"The limit must name its output: one of {listed(layout.names)}.")
    raise ValueError(unknown_choice("output for the limit", name, places or layout.names))


def same_event(first: Mapping[str, Any] | None, second: Mapping[str, Any] | None) -> bool:
    return all((first or {}).get(key) == (second or {}).get(key) for key in _KEYS[:3])
