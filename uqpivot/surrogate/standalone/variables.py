"""The source that reads the inputs of an exported file, and standardises them."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...basis import Space
from ...basis.couplings import LinearCoupling
from ...basis.curves import QuantileCurve
from ...basis.laws import DiscreteLaw, NormalLaw, UniformLaw
from ...basis.maps import SCORE_LIMIT
from ...basis.marginals import Coordinate
from ...basis.wording import decorrelation, map_formula, recurrence_of
from ...inputs.named import NamedInputs
from .ranges import FURTHEST, ranges_of
from .source import Tables, assigned, comment, function, literal


def stated_columns(inputs: NamedInputs, space: Space) -> dict[str, dict[str, Any]]:
    """The file's INPUTS: for each column its unit, and its range, its values or its labels."""
    found, ranges = dict[str, dict[str, Any]](), ranges_of(space)
    for entry, at in inputs.places():
        name, own = entry["name"], space.coordinates[at.start]
        if entry["kind"] == "field":
            modes = zip(inputs.columns[at], ranges[at], strict=True)
            found |= {mode: {"field": name, "range": ends} for mode, ends in modes}
            continue
        found[name] = {"unit": entry.get("unit", "")}
        if "labels" in entry:
            numbered = enumerate(entry["labels"])
            found[name]["labels"] = {label: n for n, label in numbered if _is_taken(n, own)}
        elif "values" in entry:
            found[name]["values"] = [each for each in entry["values"] if _is_taken(each, own)]
        else:
            found[name]["range"] = ranges[at.start]
    return found


def _is_taken(value: float, by: Coordinate) -> bool:
    """Another law, such as a posterior, may leave one out. The expansion knows nothing of it."""
    if not isinstance(by.law, DiscreteLaw):
        return True
    return bool(np.isclose(by.law.atoms, by.map.standard(np.array(value))).any())


def constants_of(inputs: NamedInputs) -> dict[str, Any]:
    return {each["name"]: each["value"] for each in inputs.entries if each["kind"] == "constant"}


def reading_lines(inputs: NamedInputs, tables: Tables) -> Iterator[str]:
    """The start of `predict`, which ends with the inputs x and the standardised variables z."""
    constants = constants_of(inputs)
    others = [each["name"] for each in inputs.entries if each["kind"] in ("derived", "field")]
    names = ", ".join(["*INPUTS", *["*CONSTANTS"] * bool(constants), *map(literal, others)])
    yield f"given = by_name(inputs, [{names}])"
    if constants:
        yield "check_constants(given, CONSTANTS)"
    for entry in inputs.entries:
        if entry["kind"] == "field" and not inputs.random_field(entry).marginal.law.discrete:
            field, name = inputs.random_field(entry), literal(entry["name"])
            weights = tables.add(
                "FIELD",
                f"For {name}, a row for each point: the weight of its score in each amplitude.",
                field.arrays["weights"][:, None] * field.arrays["modes"].T / field.shares,
            )
            scores = map_formula(field.marginal.map, "field", partial(_score, tables, name))
            yield f"if {name} in given:"
            yield f"    field = field_values({name}, given[{name}], {entry['points']})"
            yield f"    scores = {scores}"
            yield f"    given = {{**amplitudes({name}, scores, {weights}), **given}}"
    yield "x = checked(given, INPUTS)"
    yield "z = standardised(x)"


def standardising(space: Space, names: Sequence[str], tables: Tables) -> str:
    z, lines = [f"z[{literal(name)}]" for name in names], ["z = dict(x)"]
    for each, name, own in zip(space.coordinates, map(literal, names), z, strict=True):
        formula = map_formula(each.map, f"x[{name}]", partial(_score, tables, name))
        lines += [f"{own} = {formula}"] * (formula != f"x[{name}]")
    for coupling in space.couplings:
        assert isinstance(coupling, LinearCoupling)
        together = literal([names[index] for index in coupling.inputs])
        lines += ["# Correlated inputs lose the part that those before them explain."]
        lines += [*decorrelation(coupling, z), f"warn_unlikely(z, {together}, {FURTHEST})"]
    return function("standardised(x)", "The variables of the polynomials.", [*lines, "return z"])


def recurrences(space: Space, names: Sequence[str], degrees: Sequence[int]) -> str:
    found = {}
    for name, law, degree in zip(names, space.laws, degrees, strict=True):
        if isinstance(law, UniformLaw | NormalLaw):
            found[name] = f"{'legendre' if isinstance(law, UniformLaw) else 'hermite'}({degree})"
        else:
            centres, links = map(literal, recurrence_of(law, degree))
            found[name] = f"(\n        {centres},\n        {links},\n    )"
    remark = comment("The centres and the links of each variable's polynomials.")
    return f"{remark}\n{assigned('RECURRENCES', found)}"


def _score(tables: Tables, name: str, x: str, curve: QuantileCurve) -> str:
    first, last = np.searchsorted(curve.scores, [-SCORE_LIMIT, SCORE_LIMIT])
    rows = np.column_stack([curve.scores, curve.values, curve.slope(curve.scores)])
    remark = f"The quantiles of {name}, as `normal_score` takes them."
    return (
        f"normal_score({x}, {tables.add('QUANTILES', remark, rows[max(first - 1, 0) : last + 1])})"
    )
