"""One input, from any of the forms in which it may be stated."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import chaospy
import numpy as np

from ..basis import make_space
from ..basis.own_laws import Amplitude, Finite
from ..errors import listed
from ..tables.text import fold
from .expressions import Expression, spelled_as
from .fields import FIELD_KEYS, read_field
from .from_scipy import is_scipy
from .laws import read_bounds, read_law
from .levels import read_levels
from .named import Entry
from .spelling import finite, is_real, number, respelled, word

_OF_A_LAW = ["bounds", "transform", "correlation"]
_KINDS = ["value", "expression", "by", "labels", "values", "levels"]
_MOST_CHOICES = 100
_SLIP = 0.011  # by which rounded probabilities, such as three of 0.33, may miss a sum of 1


@dataclass(frozen=True)
class Stated:
    entry: Entry
    laws: list[chaospy.Distribution] = field(default_factory=list)  # one for each column
    options: dict[str, Any] = field(default_factory=dict)  # of a law
    arrays: Mapping[str, Any] | None = None  # of a field


def read_entry(name: str, given: Any, names: list[str], fields: Mapping[str, Any]) -> Stated:
    """`names` are those of all inputs, and `fields` the random fields that are known already."""
    table = respelled(_as_table(given, names), ["unit", "was", *_KINDS, *_OF_A_LAW], None)
    unit, was = table.pop("unit", ""), table.pop("was", None)
    if not isinstance(unit, str) or not unit.isprintable():
        raise ValueError(f"unit must be printable text, not {unit!r}.")
    if "value" in table:
        value = _scalar(respelled(table, ["value"], "key for a constant")["value"])
        found = Stated({"kind": "constant", "value": value, "text": f"the constant {value}"})
    elif "levels" in table:
        found = Stated(read_levels(table, _scalar))
    elif "expression" in table or "by" in table:
        found = Stated({"kind": "derived"} | _derived(table, names))
    elif "labels" in table or "values" in table:
        found = _choice(table)
    else:
        found = _law_or_field(name, table, fields)
    found.entry.update(name=name, unit=unit.strip())
    if was is not None:
        found.entry["was"] = _earlier_value(was, found.entry)
    return found


def _as_table(given: Any, names: list[str]) -> Mapping[str, Any]:
    if isinstance(given, Mapping):
        return given
    if isinstance(given, chaospy.Distribution) or is_scipy(given):
        return {"distribution": given}
    if isinstance(given, list | tuple | range) or np.ndim(given) == 1:
        if len(given := list(given)) == 2 and all(map(is_real, given)):
            low, high = given
            raise ValueError(
                f"[{low}, {high}] could be a range or two values. For a range give distribution = "
                f'"Uniform", lower = {low} and upper = {high}; otherwise values = [{low}, {high}].'
            )
        return {"labels": given}
    if isinstance(given, str) and isinstance(given := number(given), str):
        is_formula = set(given) & set("+-*/^(") or spelled_as(given, names)
        return {"expression" if is_formula else "value": given}
    return {"value": given}


def _earlier_value(given: Any, entry: Entry) -> Any:
    takes_text = "labels" in entry or "by_label" in entry or isinstance(entry.get("value"), str)
    value = given if takes_text else number(given)
    if entry["kind"] == "field" or not (is_real(value) or takes_text) or np.ndim(value):
        kind = "label" if takes_text else "number"
        raise ValueError(
            f"was must be the one {kind} that the input had in the old runs. Got {given!r:.80}."
            + " A random field takes none." * (entry["kind"] == "field")
        )
    labels = [str(each) for each in entry.get("labels", ())]
    return spelled_as(value, labels) or _scalar(value) if isinstance(value, str) else _scalar(value)


def _scalar(given: Any) -> Any:
    given = (
        given.item() if isinstance(given, np.generic | np.ndarray) and given.size == 1 else given
    )
    if isinstance(given, str) and given.isprintable():
        return given
    if not isinstance(given, int | float) or not np.isfinite(float(given)):
        raise ValueError(
            f"Got {given!r:.80}, where a law, a finite number, printable text, a list of labels or "
            "a table is needed."
        )
    return given


def _derived(table: dict[str, Any], names: list[str]) -> Entry:
    keys = ["expression"] if "expression" in table else ["by", "values"]
    given = respelled(table, keys, "key for a derived input")
    try:
        text = Expression(str(given[keys[0]]), names).text
    except ValueError as error:
        raise ValueError(f'{error} Text that is a constant goes under the key "value".') from None
    if "expression" in given:
        return {"expression": text, "text": text}
    if not isinstance(given.get("values"), Mapping):
        raise ValueError(f"values must be a table with an entry for each label of {text}.")
    by_label = {str(label): _scalar(value) for label, value in given["values"].items()}
    words = listed([f"{value} for {label}" for label, value in by_label.items()])
    return {"expression": text, "by_label": by_label, "text": words}


def _choice(table: dict[str, Any]) -> Stated:
    key = "labels" if "labels" in table else "values"
    given = respelled(table, [key, "probabilities"], f"key beside {key}")
    options, chances = given[key], given.get("probabilities")
    if isinstance(options, Mapping) and chances is None:
        chances, options = list(options.values()), list(options)
    if (
        isinstance(options, str)
        or not hasattr(options, "__len__")
        or not 0 < len(options) <= _MOST_CHOICES
    ):
        raise ValueError(f"{key} must be a list of 1 to {_MOST_CHOICES}. Got {options!r:.80}.")
    options = [_scalar(number(each) if key == "values" else each) for each in options]
    if len({fold(str(each)) for each in options}) < len(options) or "" in options:
        raise ValueError(f"The {key} must all differ, and none may be empty. Got {options}.")
    probabilities = _probabilities(chances, len(options))
    if len(options) == 1:
        return Stated({"kind": "constant", "value": options[0], "text": str(options[0])})
    words = ", ".join(f"{each} ({p:.1%})" for each, p in zip(options, probabilities, strict=True))
    entry = {"kind": "choice", "text": words.replace(".0%", "%")}
    if all(map(is_real, options)):
        order = np.argsort(options)
        values = [options[place] for place in order]
        return Stated(entry | {"values": values}, [Finite(values, probabilities[order], False)])
    law = Finite(np.arange(len(options)), probabilities, True)
    return Stated(entry | {"labels": options}, [law])


def _probabilities(given: Any, count: int) -> np.ndarray:
    if given is None:
        return np.full(count, 1 / count)
    entries = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    found = np.array([finite("A probability", p, percent=True, positive=True) for p in entries])
    if len(found) != count or abs(found.sum() - 1) > _SLIP:
        raise ValueError(
            f"{count} probabilities that sum to 1 are needed. Got {len(found)}, with a sum of "
            f"{found.sum():.4g}."
        )
    return found / found.sum()


def _law_or_field(name: str, table: dict[str, Any], fields: Mapping[str, Any]) -> Stated:
    table = respelled(table, FIELD_KEYS, None)
    options = {key: table.pop(key) for key in _OF_A_LAW if key in table}
    options |= {"bounds": read_bounds(options.get("bounds"))}
    options |= {"transform": word(options.get("transform", "auto"))}
    own = {key: table.pop(key) for key in FIELD_KEYS if key in table}
    law, words = read_law(name, table)
    if options["bounds"]:
        lower, upper = options["bounds"]
        words += f", from {lower:g}" if lower is not None else ""
        words += f", up to {upper:g}" if upper is not None else ""
    if not own:
        # chaospy also calls 0.5 * DiscreteUniform() whole.
        integer = bool(law.interpret_as_integer and make_space(law).integer[0])
        return Stated({"kind": "law", "integer": integer, "text": words}, [law], options)
    if options["transform"] != "auto" or "correlation" in options:
        raise ValueError("A random field takes neither a transform nor a correlation.")
    key, found = read_field(own, law, options["bounds"], fields)
    modes, points = found.arrays["modes"].shape
    lost = max(1 - float(found.shares.sum()), 0)
    lengths = " by ".join(f"{each:g}" for each in dict.fromkeys(found.arrays["lengths"]))
    words = (
        f"A field of {words} at {points} points, with the {own['kernel']} kernel and a length of "
        f"{lengths}. Its modes, {modes} in all, leave out {lost:.1%} of the variance"
    )
    entry = {"kind": "field", "field": key, "modes": modes, "points": points, "lost": lost}
    laws = [Amplitude(mode + 1, share) for mode, share in enumerate(found.shares)]
    return Stated(entry | {"text": words}, list(laws), arrays=found.arrays)
