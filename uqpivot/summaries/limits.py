"""What a fit says of a study's limit, in words."""

import math
from collections.abc import Mapping
from typing import Any

from ..errors import listed
from ..inputs.named import NamedInputs
from ..outputs.layout import with_unit
from .digits import with_interval

_MOST_NAMED = 6


def probability_in_words(found: Mapping[str, Any]) -> str:
    """From a fit's notes on the limit."""
    above, below = (
        None if key not in found else f"{key} {with_unit(f'{found[key]:g}', found['unit'])}"
        for key in ("above", "below")
    )
    joint = " and " if found.get("above", 0) < found.get("below", 0) else " or "
    event = f"{found['name']} is {joint.join(filter(None, [above, below]))}"
    low, high = found["interval"]
    if math.isnan(high):
        return f"The runs are too few to say how likely it is that {event}."
    if not found["probability"]:
        rest = f", but the runs allow a probability of up to {high:.1g}" * bool(high)
        return f"No input was found for which {event}{rest}."
    figure = with_interval(found["probability"], low, high)
    return f"The probability that {event} is {figure}."


def failing_inputs_in_words(found: Mapping[str, Any], inputs: NamedInputs) -> list[str]:
    """A sentence for each way to fail, with the inputs that are furthest from usual first."""
    causes = [f"{e['name']} in {e['share']:.0%}" for e in found.get("causes", []) if e["share"]]
    sentences = [f"What decides is {listed(causes)} of those cases."] * bool(causes)
    for way in found["ways"]:
        order = sorted(range(len(way["point"])), key=lambda index: -abs(way["scores"][index]))
        values = [inputs.in_words(index, way["point"][index], 4) for index in order[:_MOST_NAMED]]
        share = f" in {way['share']:.0%} of those cases" * (len(found["ways"]) > 1)
        sentences.append(f"The likeliest inputs{share} are near {listed(values)}.")
    return sentences
