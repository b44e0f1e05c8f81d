"""One response for a table of results, in which each part has a model of its own."""

from collections.abc import Callable
from dataclasses import replace

from ..basis import Space
from ..errors import gathered, warn_by_output
from ..outputs import ResultTable, RunSet
from ..responses import Leaf, LowRank, Member, Missing, Response, SideBySide, Single
from ..responses.missing import missing_places
from . import checks
from .cover import Cover
from .least_squares import Underdetermined
from .noise import Replicates, with_any_noise
from .parts import Part, parts_of

FitPart = Callable[[Part], Single]


def table_parts(table: ResultTable, *, cheap: bool) -> list[list[Part]]:
    """Those of each output. A lone one keeps the shape of the whole, which may be (1,)."""
    values = table.values
    if len(values) == 1:
        values = [values[0].reshape(len(table), *table.layout.shape)]
    return [
        [part.with_gradients(table.gradients.get(place)) for part in parts_of(*each, cheap=cheap)]
        for place, each in enumerate(zip(table.layout.outputs, values, strict=True))
    ]


def fit_table(
    space: Space, runs: RunSet, fit_part: FitPart, replicates: Replicates, *, cheap: bool
) -> Response:
    """`fit_part` fits a part's targets. Raises Underdetermined if it does so for every part."""
    table, cover = runs.table, Cover.of(space, runs, replicates.stochastic)
    layout, messages = table.layout, dict[str, list[str]]()
    lone, fits, refusals = len(layout.outputs) == 1, [], list[Underdetermined]()
    every = table_parts(table, cheap=cheap)
    for output, values, parts in zip(layout.outputs, table.values, every, strict=True):
        name, members = output.name * bool(not lone or layout.named or output.table), []
        for part in parts:
            own_name = part.name if output.is_short and len(parts) > 1 else ""
            with gathered() as found:
                fit = _fitted(space, part.without(cover.twins), fit_part, replicates, refusals)
            members.append(Member(fit, part.places, own_name))
            known = messages.setdefault(own_name or name, [])
            known += [each for each in found if each not in known]
        fits.append(SideBySide.of_parts(members, layout.shape if lone else output.shape))
        with gathered() as found:
            checks.warn_of_missing_values(output, values, missing_places(fits[-1]))
            checks.warn_of_poor_fit(fits[-1], output)
        messages[name] = messages.get(name, []) + found
        if cover.unvaried is not None:
            fits[-1] = fits[-1].mapped(cover.applied)
    if len(refusals) == sum(map(len, every)):
        raise refusals[0]
    warn_by_output(messages)
    return SideBySide.of_outputs(fits, layout)


def _fitted(
    space: Space,
    part: Part,
    fit_part: FitPart,
    replicates: Replicates,
    refusals: list[Underdetermined],
) -> Response:
    try:
        if not len(part.rows):
            raise Underdetermined("No run has a result. Check the solver.")
        fit = fit_part(part)
    except Underdetermined as refusal:
        refusals.append(refusal)
        return Missing(space, part.values.shape[1:])
    if (checked := fit.error_model.cross_validation) and len(checked) == len(part.rows):
        model = replace(fit.error_model, cross_validation=replace(checked, rows=part.rows))
        fit = replace(fit, error_model=model)
    fit, bounds = with_any_noise(fit, part, replicates), part.output.bounds
    leaf: Leaf
    if part.reduction:
        leaf = LowRank.of(fit, part.reduction[0], bounds, part.values.shape[1:])
    else:
        leaf = fit.within(bounds)
    leaf = checks.with_runs_beyond_bounds(leaf, part)
    checks.warn_of_overshoot(leaf, part)
    return leaf
