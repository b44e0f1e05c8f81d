"""An input with `levels`, as it is stated."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from ..tables.text import fold
from .named import Entry
from .spelling import finite, is_real, number, respelled

_MOST_LEVELS = 12


def read_levels(table: dict[str, Any], scalar: Callable[[Any], Any]) -> Entry:
    """`scalar` checks one number or label."""
    given = respelled(table, ["levels", "cost", "spacing"], "key beside levels")
    if not _is_list(given["levels"]) or not 2 <= len(given["levels"]) <= _MOST_LEVELS:
        raise ValueError(
            f"levels must be a list of 2 to {_MOST_LEVELS} numbers or labels, the best last. Got "
            f"{given['levels']!r:.80}."
        )
    labels = list(map(scalar, given["levels"]))
    are_numbers = all(map(is_real, labels))
    distinct = set(labels) if are_numbers else {fold(str(each)) for each in labels}
    if len(distinct) < len(labels) or "" in labels:
        raise ValueError(f"The levels must all differ, and none may be empty. Got {labels}.")
    entry: Entry = {"kind": "levels", "values" if are_numbers else "labels": labels}
    entry |= {
        key: _for_each_level(key, given[key], len(labels))
        for key in ("cost", "spacing")
        if given.get(key) is not None
    }
    if any(first <= second for first, second in pairwise(entry.get("spacing", ()))):
        raise ValueError(
            f"spacing must fall from each level to the next, since the best comes last. Got "
            f"{entry['spacing']}. It is the size of a cell or a step, and not their number."
        )
    if "cost" in entry and entry["cost"][-1] < min(entry["cost"][:-1]):
        raise ValueError(
            f"The best level comes last, but that one is the cheapest: cost is {entry['cost']}. "
            "Turn the lists round. If it is the best as well, no other level is of use."
        )
    return entry | {"text": f"the levels {', '.join(map(str, labels))}"}


def _for_each_level(key: str, given: Any, count: int) -> list[float]:
    if not _is_list(given) or len(given) != count:
        raise ValueError(f"{key} needs a number for each of the {count} levels. Got {given!r:.80}.")
    return [finite(f"Each {key}", number(each), positive=True) for each in given]


def _is_list(given: Any) -> bool:
    return isinstance(given, list | tuple | range) or np.ndim(given) == 1
