"""From a caller's arguments to the settings that a store keeps."""

import json
import math
import numbers
import secrets
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Seed
from ..inputs.named import NamedInputs
from ..outputs.declarations import plain_names
from ..store import Contents, Settings
from ..store.journal import to_json
from ..tables.text import fold

if TYPE_CHECKING:
    from ..inputs.reading import Inputs

ADAPTIVE, AUTOMATIC = "adaptive", "auto"
INPUT_KEYS = ("inputs", "names", "stated", "by_name", "bounds", "transform")


def described(dist: Any) -> tuple[dict[str, Any], int]:
    """What a store keeps of the inputs, and their number."""
    from ..basis import describe

    inputs = json.loads(to_json(describe(dist)))
    return inputs, len(inputs.get("samples", dist))


def naming(inputs: "Inputs", names: Any) -> dict[str, Any]:
    """The settings that say how the inputs are known."""
    if inputs.named is None:
        return {"names": names, "stated": [], "by_name": False}
    if names is not None and list(names) != inputs.named.names:
        raise ValueError(
            f"The inputs have the names {inputs.named.names} already, and `names` is {names}. "
            "Leave it out."
        )
    stated = list(inputs.named.entries)
    return {"names": inputs.named.columns, "stated": stated, "by_name": inputs.by_name}


def chosen_settings(dimensions: int, **given: Any) -> dict[str, Any]:
    """The settings that were not left out, as JSON values."""
    from ..basis import plain_order

    plain = {
        "order": lambda order: None if _is(order, ADAPTIVE) else plain_order(order, dimensions),
        "method": lambda method: None if _is(method, AUTOMATIC) else method,
        "bounds": _plain_bounds,
        "seed": _plain_seed,
        "validation": lambda runs: whole_number("validation", runs, 0),
        "names": lambda names: plain_names("names", names),
        "stochastic": bool,
        "title": lambda text: _plain_text("title", text),
        "description": lambda text: _plain_text("description", text),
    }
    chosen = {key: value for key, value in given.items() if value is not None}
    chosen |= {key: convert(chosen[key]) for key, convert in plain.items() if key in chosen}
    chosen |= {"seeded": True} if "seed" in chosen else {}
    try:
        return json.loads(to_json(chosen))
    except AttributeError:
        raise TypeError(f"Settings must be plain numbers, text and lists. Got {chosen}.") from None


def settle(
    inputs: dict[str, Any], dimensions: int, stored: Settings | None, chosen: dict[str, Any]
) -> Settings:
    """The settings in force: those chosen, and for the rest the stored ones or the defaults."""
    fresh = Settings(
        NamedInputs.numbered(dimensions).names, inputs, seed=secrets.randbits(62), seeded=False
    )
    if stored is not None and len(stored.names) != dimensions:
        stored = replace(stored, names=fresh.names, bounds=None, transform=fresh.transform)
    settings = replace(stored or fresh, **chosen, inputs=inputs)
    _check_names(settings, dimensions)
    return settings


def _check_names(settings: Settings, dimensions: int) -> None:
    if len(settings.names) != dimensions:
        raise ValueError(f"There are {dimensions} inputs, but the names are {settings.names}.")
    seen = {"id": "id"}
    others = [each["name"] for each in settings.stated if each["name"] not in settings.names]
    outputs = dict.fromkeys([*(settings.outputs or []), *settings.declared])
    for name in [*settings.names, *others, *outputs]:
        if fold(name) in seen:
            raise ValueError(
                f"The name {name!r} could not be told from the column {seen[fold(name)]!r} in a "
                "table. Choose another."
            )
        seen[fold(name)] = name


def inputs_differ(stored: Settings, wanted: Settings, implied: dict[str, Any]) -> bool:
    """In more than names, units and transforms. A constant that one lacks is as `implied`."""
    from ..basis import same_inputs

    old, new = (
        implied | {e["name"]: e["value"] for e in s.stated if "value" in e}
        for s in (stored, wanted)
    )
    if any(old[name] != new[name] for name in implied):
        return True
    moved = any(
        name != other and name in stored.names
        for name, other in zip(wanted.names, stored.names, strict=False)
    )
    moved |= NamedInputs(stored.stated).conflict_with(wanted.stated)
    return moved or wanted.bounds != stored.bounds or not same_inputs(stored.inputs, wanted.inputs)


def needs_revision(contents: Contents, wanted: Settings) -> bool:
    """Also if `was` says that the old runs had another value than they are taken to have."""
    known, given = contents.lineage.implied, earlier_values(wanted)
    if any(known.get(name, value) != value for name, value in given.items()):
        return True
    return inputs_differ(contents.settings, wanted, known | given)


def earlier_values(settings: Settings) -> dict[str, Any]:
    return {each["name"]: each["was"] for each in settings.stated if "was" in each}


def other_inputs(path: Path, stored: Settings, wanted: Settings) -> ValueError:
    return ValueError(
        f"{path} was made with other inputs.\n"
        f"  Stored: {_inputs_in_words(stored)}\n"
        f"  Given:  {_inputs_in_words(wanted)}\n"
        "To go on with the given ones, and with every run that still informs, use `uqpivot revise "
        "STUDY_FILE`, or Study(path, dist, revise=True). Or go back to the stored inputs. "
        "`uqpivot status STORE --inputs STUDY_FILE` answers for another law, and changes nothing."
    )


def changes_in_words(old: Settings, new: Settings) -> str:
    before, after = ({e["name"]: e.get("text") for e in s.stated} for s in (old, new))
    if not (all(before.values()) and all(after.values()) and before and after):
        return f"they are now {_inputs_in_words(new)}"
    changes = [f"{name} is now {text}" for name, text in after.items() if before.get(name) != text]
    changes += [f"{name} is gone" for name in before if name not in after]
    return "; ".join(changes) or "their order, their correlations or their earlier values changed"


def whole_number(name: str, value: Any, least: int) -> int:
    if not _is_finite(value) or value != int(value) or value < least:
        raise ValueError(f"{name} must be a whole number, {least} or more. Got {value!r}.")
    return int(value)


def positive_or_none(name: str, value: Any) -> float | None:
    if value is None:
        return None
    if not _is_finite(value) or value <= 0:
        raise ValueError(f"{name} must be a number above 0, or be left out. Got {value!r}.")
    return float(value)


def _inputs_in_words(settings: Settings) -> str:
    if NamedInputs(settings.stated).is_stated:
        return NamedInputs(settings.stated).in_full
    bounds = "" if settings.bounds is None else f", within {settings.bounds}"
    return f"{', '.join(settings.names)} ~ {settings.inputs['text']}{bounds}"


def _is_finite(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _is(value: Any, word: str) -> bool:
    return isinstance(value, str) and value == word


def _plain_bounds(bounds: Any) -> Any:
    """One spelling for each meaning, so that stored and given bounds can be compared."""
    if not np.iterable(bounds) or isinstance(bounds, str):
        return None if bounds in (-math.inf, math.inf) else bounds
    entries = [_plain_bounds(entry) for entry in bounds]
    return None if all(entry is None for entry in entries) else entries


def _plain_seed(seed: Seed) -> int:
    if isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(1 << 62))
    return whole_number("seed", seed, 0)


def _plain_text(kind: str, text: Any) -> str:
    if not isinstance(text, str):
        raise TypeError(f"{kind} must be text. Got {text!r}.")
    return text.strip()
