"""From whatever is given as `dist` to what the mathematics takes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import chaospy
import numpy as np

from ..basis import Space, make_space
from ..errors import input_name, listed, with_names
from ..outputs.declarations import plain_names
from ..tables.frames import is_frame, text_labels
from ..tables.text import fold
from .correlations import joint
from .entries import Stated, read_entry
from .from_scipy import is_scipy
from .laws import read_law
from .named import InOrder, NamedInputs
from .salib import is_salib_problem, salib_laws
from .spelling import is_real


@dataclass(frozen=True)
class Inputs:
    dist: Any  # a chaospy distribution, or samples
    transform: Any
    bounds: Any
    named: NamedInputs | None = None
    by_name: bool = False  # whether the solver takes a dict

    def space(self, *, any_degree: bool = False) -> Space:
        try:
            transform = "auto" if self.transform is None else self.transform
            return make_space(
                self.dist, transform=transform, bounds=self.bounds, any_degree=any_degree
            )
        except ValueError as error:
            error.args = (with_names(str(error), self.named.columns if self.named else ()),)
            raise

    def samples(self, given: Any, count: int, what: str = "samples") -> Any:
        """Points by name or in a data frame as (columns, runs). `count` is that of the columns."""
        named = self.named or NamedInputs.numbered(count)
        return named.samples(given, what)


def read_inputs(
    dist: Any, transform: Any = None, bounds: Any = None, fields: Mapping[str, Any] | None = None
) -> Inputs:
    """`fields` are the arrays of the random fields that a store has, by their keys."""
    if is_frame(dist) and (labels := text_labels(dist.columns)):
        if _is_of_bounds(dist):
            dist = _of_bounds(dist)
        elif len(dist) > len(labels):
            return Inputs(dist.to_numpy().T, transform, bounds, NamedInputs.plain(labels), True)
    if isinstance(dist, Mapping):
        return _by_name(
            InOrder(salib_laws(dist)) if is_salib_problem(dist) else dist,
            transform,
            bounds,
            fields or {},
        )
    members = list(dist) if isinstance(dist, list | tuple) else [dist] * is_scipy(dist)
    if any(map(is_scipy, members)):
        if not all(is_scipy(each) or isinstance(each, chaospy.Distribution) for each in members):
            raise TypeError("A list of inputs holds only laws. Give others in a dict, by name.")
        dist = chaospy.J(*(read_law("", each)[0] for each in members))
    return Inputs(dist, transform, bounds)


def constants_in(dist: Any, fields: Mapping[str, Any]) -> dict[str, Any]:
    """The values of those inputs by name that have only one."""
    if not isinstance(dist, Mapping) or is_salib_problem(dist):
        return {}
    entries = (each.entry for each in _entries(dist, fields))
    return {each["name"]: each["value"] for each in entries if "value" in each}


def other_law(named: NamedInputs, dist: Any, bounds: Any) -> Inputs:
    """Another law of the inputs that are `named`. If it has names too, they decide the order."""
    if not named.entries:
        return read_inputs(dist, None, bounds)
    if is_frame(dist) and not _is_of_bounds(dist):
        return Inputs(named.samples(dist, "dist"), None, bounds)
    if isinstance(dist, Mapping) and not is_salib_problem(dist):
        ranks = {name: rank for rank, name in enumerate(named.names)}
        dist = dict(sorted(dist.items(), key=lambda item: ranks.get(item[0], len(ranks))))
    found = read_inputs(dist, None, bounds, named.fields)
    if found.named and (levels := found.named.levels):
        own = next((each.get("value") for each in named.entries if "level" in each), None)
        level = levels.labels.index(own) if own in levels.labels else levels.best
        found = replace(found, named=found.named.at_level(level))
    if found.named and (
        found.named.names != named.names or named.conflict_with(found.named.entries)
    ):
        raise ValueError(
            f"The new law is of {found.named.in_full}, but the surrogate has {named.in_full}. "
            "Give a law or a value for each of its uncertain inputs, and keep the rest as it is."
        )
    return found


def _entries(given: Mapping[str, Any], fields: Any) -> list[Stated]:
    names, stated = plain_names("the inputs' names", list(given)), []
    if "distribution" in given and isinstance(given["distribution"], str):
        raise ValueError(f"Each input needs a name, as in {{'load': {dict(given)!r:.200}}}.")
    for name, each in zip(names, given.values(), strict=True):
        try:
            stated.append(read_entry(name, each, names, fields))
        except (TypeError, ValueError) as error:
            raise ValueError(f"inputs.{name}: {error}") from None
    return stated


def _by_name(given: Mapping[str, Any], transform: Any, bounds: Any, fields: Any) -> Inputs:
    stated = _entries(given, fields)
    arrays = {each.entry["field"]: each.arrays for each in stated if each.arrays}
    named = NamedInputs([each.entry for each in stated], arrays)
    _check(named)
    pairs = {
        s.entry["name"]: s.options["correlation"] for s in stated if "correlation" in s.options
    }
    dist = joint([law for each in stated for law in each.laws], named.at_level().columns, pairs)
    transforms = _option(stated, "transform", "auto", transform)
    only_laws = all(each.entry["kind"] == "law" for each in stated)
    return Inputs(
        dist,
        "auto" if np.all(np.equal(np.array(transforms, object), "auto")) else transforms,
        _option(stated, "bounds", None, bounds),
        named,
        by_name=not (only_laws and isinstance(given, InOrder)),
    )


def _option(stated: list[Stated], key: str, default: Any, argument: Any) -> Any:
    """One for each column."""
    own = [each.options.get(key, default) for each in stated for _ in each.laws]
    if argument is None or (isinstance(argument, str) and argument == default):
        return own
    if any(each != default for each in own) or any(s.entry["kind"] != "law" for s in stated):
        raise ValueError(f"With these inputs, give {key} in each one's own table, not as `{key}=`.")
    return argument


def _check(named: NamedInputs) -> None:
    if not named.uncertain:
        raise ValueError("No input is uncertain. Give at least one a law or a list of labels.")
    if len(several := [each["name"] for each in named.entries if each["kind"] == "levels"]) > 1:
        raise ValueError(
            f"{listed(several)} have levels, and only one input can. Derive the others from it, "
            f'with by = "{several[0]}" and a table of values, or with an expression.'
        )
    entries = {each["name"]: each for each in named.entries}
    if len(entries) < len(named.entries) or len(set(named.columns)) < len(named.columns):
        raise ValueError(f"Two inputs have one name, among {', '.join(entries)}. Rename one.")
    for each, expression in named.derivations:
        sources = [entries[name] for name in expression.names]
        if "by_label" in each:
            source = sources[0] if expression.is_name else {}
            keys = ([source["value"]] if "value" in source else source.get("labels")) or []
            keys = list(map(str, keys or source.get("values", [])))
            if not keys or set(keys) - each["by_label"].keys():
                raise ValueError(
                    f"inputs.{each['name']}: by must name an input with labels, and values needs "
                    f"an entry for each. Got {list(each['by_label'])} for {keys}."
                )
        elif others := [source["name"] for source in sources if not _is_number(source)]:
            raise ValueError(
                f"inputs.{each['name']}: {others[0]} is not one number. For a value that goes with "
                f'each label, give by = "{others[0]}" and a table of values.'
            )


def _is_number(entry: dict[str, Any]) -> bool:
    values = [entry.get("value", 0), *entry.get("by_label", {}).values()]
    return "labels" not in entry and entry["kind"] != "field" and all(map(is_real, values))


def _is_of_bounds(frame: Any) -> bool:
    return {"lower", "upper"} <= set(map(fold, text_labels(frame.columns)))


def _of_bounds(frame: Any) -> dict[str, Any]:
    """A row for each input, with its name in the index or in a column."""
    columns = {fold(label): frame[label] for label in frame.columns}
    names = columns.get("name", text_labels(getattr(frame, "index", [])))
    if not len(names):
        raise ValueError("A table of bounds needs the inputs' names, as its index or as `name`.")
    return {
        name: {"distribution": "Uniform", "lower": lower, "upper": upper}
        for name, lower, upper in zip(names, columns["lower"], columns["upper"], strict=True)
    }


def with_labels(inputs: Inputs, samples: Any, count: int) -> Inputs:
    """Inputs without names take those of a data frame that has one column for each."""
    labels = text_labels(samples.columns) if is_frame(samples) else []
    defaults = set(map(input_name, range(count)))
    if inputs.named or len(set(labels)) != count or len(labels) != count or defaults & set(labels):
        return inputs
    return replace(inputs, named=NamedInputs.plain(labels))
